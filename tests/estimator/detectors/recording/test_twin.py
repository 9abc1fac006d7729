import numpy as np
import pytest

from estimator.detectors.recording.detector import Recording
from estimator.detectors.recording.matching import Learnt
from estimator.samples import Chunk
from tests.estimator.detectors.recording.twin import echoes
from tests.estimator.witnesses.episodes import column, entry, heard


def test_it_equals_its_twin_at_every_sample_of_a_fitted_plant():
    (log, _, _, tags), rule, learnt = (
        heard(),
        entry("recording").constants,
        entry("recording").learnt,
    )
    evidence, said = (
        tags["evidence"][..., column("recording")],
        tags["testimony"][..., column("recording")],
    )
    assert np.flatnonzero(evidence.any(axis=0)).tolist() == [6]
    for i, readings in enumerate(log.values):
        twin = echoes(rule, learnt.usual[i], learnt.limit[i], 1 << 16, log.index, readings)
        np.testing.assert_allclose(evidence[:, i], twin[0], rtol=1e-6)
        np.testing.assert_array_equal([said["since"][:, i], said["source"][:, i]], twin[1:])


@pytest.mark.parametrize("pieces", [1, 2, 60])
def test_it_equals_its_twin_while_a_short_tape_goes_round(pieces):
    """Recordings of three ages, with more noise in each tag. The oldest has been forgotten."""
    random, memory, rows = np.random.default_rng(pieces), 1000, 6000
    values, index = random.normal(size=(4, rows)), np.cumsum(random.choice([1, 1, 1, 9], rows))
    for start, age in ((1900, 300), (3700, 850), (5500, 1100)):
        noise = random.normal(size=(4, 250)) * [[0], [0.1], [0.3], [0.5]]
        values[:, start : start + 250] = values[:, start - age : start - age + 250] + noise
    values[random.random(values.shape) < 0.002] = np.nan
    detector = Recording(4, Recording.entry(Learnt(np.full(4, 1.65), np.full(4, 0.25))))
    tape = detector.initial_state()._replace(
        times=np.zeros(memory, np.int64), texture=np.zeros((4, memory), np.int8)
    )
    parts = np.split(np.arange(rows), np.sort(random.integers(rows, size=pieces - 1)))
    said = np.hstack([detector.echoes(tape, Chunk(index[k], values[:, k].copy())) for k in parts])

    assert said["evidence"][:2, [2140, 3940]].all()
    assert not said["evidence"][:, 4100:].any()
    for readings, compiled in zip(values, said, strict=True):
        twin = echoes(detector.rule, 1.65, 0.25, memory, index, readings)
        np.testing.assert_allclose(compiled["evidence"], twin[0], rtol=1e-6)
        np.testing.assert_array_equal([compiled["since"], compiled["source"]], twin[1:])
