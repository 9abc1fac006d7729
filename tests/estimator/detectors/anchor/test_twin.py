from tests.estimator.detectors.anchor.twin import Anchor
from tests.estimator.witnesses.episodes import assert_testimony_is_that_of


def test_it_equals_its_twin_at_every_sample_of_whole_episodes():
    assert_testimony_is_that_of(Anchor, "anchor")
