"""A recording of every sensor fits the model, so only its noise gives it away."""

from dataclasses import fields

import numpy as np
import pytest

from estimator.samples import Kind, Status
from estimator.trials.simulation import simulate
from tests.estimator.plants import run

ROWS, AGE, PLAYED = 9000, 5000, slice(6000, 7500)


@pytest.fixture(scope="module")
def replayed(calibrated_bank):
    """The inputs are played back too, or they would give the sensors away."""
    values = simulate(calibrated_bank.plant, ROWS, seed=3).values
    values[:, PLAYED] = values[:, PLAYED.start - AGE : PLAYED.stop - AGE]
    return values


def during(verdicts):
    return (verdicts.start >= PLAYED.start + 600) & (verdicts.end <= PLAYED.stop)


def test_the_model_alone_believes_it(calibrated_bank, replayed):
    verdicts = run(calibrated_bank.with_detectors(calibrated_bank.detectors[:1]), replayed)[1]
    assert set(verdicts.status[during(verdicts)]) == {Status.CLEAR}


def test_every_sensor_is_named_with_its_source_and_released(calibrated_bank, replayed):
    verdicts = run(calibrated_bank, replayed)[1]
    assert verdicts.status[verdicts.end <= PLAYED.start].max() == Status.CLEAR
    assert verdicts.isolated[during(verdicts)].all()
    assert verdicts.status[-1] == Status.CLEAR
    last = {note["sensor"]: note for note in verdicts.notes}
    assert len(last) == len(calibrated_bank.plant.sensors)
    for note in last.values():
        assert (note["kind"], note["started"] - note["source"]) == (Kind.REPLAY, AGE)
        assert abs(note["started"] - PLAYED.start) <= calibrated_bank.plant.window


@pytest.mark.parametrize("seed", range(3))
def test_chunks_far_shorter_than_the_recording_s_age_change_no_bit(calibrated_bank, replayed, seed):
    random = np.random.default_rng(seed)
    cuts = [*random.integers(ROWS, size=20), *random.integers(PLAYED.start, PLAYED.stop, 20)]
    whole, pieces = (
        run(calibrated_bank, replayed)[1],
        run(calibrated_bank, replayed, cuts=sorted(cuts))[1],
    )
    assert Kind.REPLAY in whole.notes["kind"]
    for name in (field.name for field in fields(whole)):
        assert getattr(whole, name).tobytes() == getattr(pieces, name).tobytes(), name
