"""The calibrated test on what real logs bring: heavy tails, short windows, holes, tank levels."""

from dataclasses import replace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.identification.fit import FitSettings, blank_plant
from estimator.samples import Chunk, Status
from tests.estimator.plants import exactly, run, story


def thermometers(clean, **changes):
    """Five sensors on one slow state, with bounds too wide for the certified test to matter."""
    blank = blank_plant(FitSettings(name="t", sensors=tuple("abcde"), window=1), 1)
    model = {"A": np.array([[0.9]]), "C": np.ones((5, 1)), "noise": np.full(5, 100.0)}
    plant = replace(blank, **model, disturbance=np.array([100.0]), false_alarm_rate=1e-5)
    chunk = Chunk(np.arange(clean.shape[1]), clean)
    return calibrate(design_bank(replace(plant, **changes)), [chunk])


def normal(rows, seed):
    return np.random.default_rng(seed).normal(size=(5, rows))


def test_heavy_tails_keep_the_false_alarm_rate():
    rng = np.random.default_rng(0)
    spiky = rng.laplace(size=(5, 110_000)) * np.where(rng.random((5, 110_000)) < 0.02, 4, 1)
    verdicts = run(thermometers(spiky[:, :10_000]), spiky[:, 10_000:])[1]
    assert verdicts.incident.max() <= 3  # one is expected


def test_short_windows_add_up_a_bias_that_no_single_sample_shows():
    bank, values = thermometers(normal(5000, 0)), normal(400, 1)
    values[2, 100:300] += 3
    assert bank.calibration.mean_width[0, 2] > 5
    verdicts = run(bank, values)[1]
    assert exactly(verdicts.isolated[120:300], 2).all()
    assert verdicts.incident.max() == 1


@pytest.mark.parametrize("size", [30, 1e300])
def test_the_running_mean_forgets_a_lie_of_any_size_and_survives_chunking(size):
    bank, values = thermometers(normal(5000, 0)), normal(200, 1)
    values[0, 50:100] += size
    verdicts = run(bank, values)[1]
    assert exactly(verdicts.isolated[50:100], 0).all()
    assert (verdicts.status[120:] == Status.CLEAR).all()
    cut = run(bank, values, cuts=(55, 103))[1]
    assert np.array_equal(cut.evidence, verdicts.evidence, equal_nan=True)


@pytest.mark.parametrize("window", [1, 10])
@pytest.mark.parametrize(("bias", "status"), [(1, Status.CLEAR), (3, Status.ISOLATED)])
def test_an_error_within_the_tolerance_never_alarms(window, bias, status):
    bank = thermometers(0.01 * normal(2000, 0), tolerance=np.ones(5), window=window)
    values = 0.01 * normal(200, 1)
    values[3] += bias
    assert (run(bank, values)[1].status[-5:] == status).all()


def test_scattered_holes_do_not_prevent_calibration():
    whole = normal(20_000, 0)
    holed = np.where(np.random.default_rng(1).random(whole.shape) < 0.02, np.nan, whole)
    expected, found = (thermometers(v, window=100).calibration for v in (whole, holed))
    assert np.allclose(found.mean_width, expected.mean_width, rtol=0.2)


def test_more_liars_than_q_lead_the_suspects():
    bank, values = thermometers(normal(5000, 0), window=10), normal(300, 1)
    values[1] += 20
    values[4] -= 15
    verdicts = run(bank, values)[1]
    assert (verdicts.status[2:] == Status.UNEXPLAINED).all()
    assert (np.sort(verdicts.suspects[2:, :2]) == [1, 4]).all()


@pytest.mark.parametrize("window", [1, 10])
def test_a_window_that_the_calibrated_test_could_not_check_is_not_clear(window):
    bank, values = thermometers(normal(5000, 0), window=window), normal(400, 1)
    values[0, 100:] += 20
    values[3:, 200:] = np.nan
    verdicts = run(bank, values)[1]
    assert story(bank, verdicts) == [(100 // window, "isolated", ["a"])]
    assert (verdicts.status[200 // window :] == Status.NO_DATA).all()


def test_a_sensor_that_is_often_missing_is_tested_when_it_is_there():
    bank, values = thermometers(normal(5000, 0), window=20), normal(4000, 1)
    values[2, 100::3] = np.nan
    values[2, 3000:] += 20
    assert story(bank, run(bank, values)[1]) == [(150, "isolated", ["c"])]


def test_a_plant_that_votes_gets_the_same_thresholds():
    voting, usual = (thermometers(normal(2000, 0), method=m) for m in ("vote", "consistency"))
    np.testing.assert_equal(vars(voting.calibration), vars(usual.calibration))
