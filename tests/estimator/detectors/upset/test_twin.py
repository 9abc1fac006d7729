import numpy as np

from tests.estimator.detectors.upset.twin import statistics
from tests.estimator.witnesses.episodes import column, entry, heard


def test_it_equals_its_twin_at_every_sample_of_whole_episodes():
    upset, tags, plant = entry("upset"), heard().tags[:, :-1], heard().tags[:, -1]
    twin = statistics(upset.constants, upset.learnt, heard().now, tags)
    tests, evidence = (
        column("upset") + np.arange(len(upset.learnt.limit)),
        twin / upset.learnt.limit,
    )
    np.testing.assert_allclose(plant["testimony"]["surprise"][:, tests], twin, atol=1e-9)
    np.testing.assert_allclose(plant["evidence"][:, tests], evidence, atol=1e-9)
    assert ((evidence[:-1] > 1) & (evidence[1:] <= 1)).any(axis=0).all()
