"""On the ring of tanks: ten inputs, a hundred sensors, q = 4 and windows of 60."""

from dataclasses import replace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.panel import panel_of
from estimator.detectors.registry import calibrate
from estimator.errors import InputError
from estimator.samples import Basis, Chunk, Status
from estimator.trials.simulation import simulate
from tests.conftest import calibrated_on_simulation
from tests.estimator.grouped.banks import one_in_each_group, ring
from tests.estimator.plants import exactly, random_plant, run, sets, story

N = 60
LIARS = [2, 3, 47, 98]
NAMES = ["LR_1A", "LR_1B", "WT_5B", "PDT_10A"]


def log(*lies, windows=20):
    """Each lie is (sensors, size in noise bounds, first window, end)."""
    plant = ring().plant
    values = simulate(plant, windows * N, seed=7).values
    for sensors, size, first, end in lies:
        values[np.add(sensors, 10), first * N : end * N] += size * plant.noise[sensors, None]
    return values


def told(values, index=None, calibrated=True):
    return story(ring(), run(ring(calibrated), values, index)[1])


@pytest.mark.parametrize(("size", "basis"), [(1.5, Basis.CALIBRATED), (np.inf, Basis.CERTIFIED)])
def test_four_liars_are_named_for_as_long_as_they_lie(size, basis):
    verdicts = run(ring(), log((LIARS, size, 5, 10)))[1]
    assert story(ring(), verdicts) == [(5, "isolated", NAMES), (10, "clear", [])]
    assert (verdicts.basis[5:10] == basis).all()


def test_the_size_of_a_lie_is_given_in_the_sensor_s_units():
    verdicts = run(ring(), log(([2], 4, 5, 10)))[1]
    assert np.allclose((verdicts.reported - verdicts.expected)[6:10, 2], 60, atol=5)


def test_a_noisy_sensor_is_named():
    values = log()
    values[10 + 2, 5 * N :] += np.resize([-25, 25], 15 * N)
    assert told(values) == [(5, "isolated", ["LR_1A"])]


def test_a_bias_of_the_stated_size_is_named_and_does_not_chatter():
    size = panel_of(ring()).protection().detectable[0] / ring().plant.noise[0]
    assert size < 1
    [(first, *verdict)] = told(log(([0], size, 5, 60), windows=60))
    assert (first <= 6, verdict) == (True, ["isolated", ["LT_1A"]])


@pytest.mark.parametrize("size", [5, 1e6])
def test_attackers_who_move_on_after_each_window_are_followed(size):
    random = np.random.default_rng(0)
    hops = [one_in_each_group(ring(), random) for _ in range(15)]
    verdicts = run(ring(), log(*((liars, size, w, w + 1) for w, liars in enumerate(hops, 5))))[1]
    assert sets(verdicts.isolated[5:]) == [set(liars) for liars in hops]


@pytest.mark.parametrize(("size", "calibrated"), [(3, True), (1e3, True), (1e3, False)])
def test_more_than_q_liars_are_unexplained_and_blame_nobody(size, calibrated):
    liars = [group.sensors[g] for g, group in enumerate(ring().observers[1:7])]
    [start, (end, *verdict)] = told(log((liars, size, 5, 10)), calibrated=calibrated)
    assert (start, end <= 12, verdict) == ((5, "unexplained", []), True, ["clear", []])


def test_a_false_input_is_unexplained():
    values = log()
    values[0, 5 * N :] += 100
    assert told(values) == [(5, "unexplained", [])]


def test_liars_are_named_through_scattered_holes_a_dead_sensor_and_a_gap():
    values = log((LIARS[:3], 3, 5, 20))
    values[10:][np.random.default_rng(0).random((100, 20 * N)) < 0.01] = np.nan
    values[10 + 70] = np.nan
    index = np.delete(np.arange(20 * N), slice(12 * N, 13 * N))
    verdicts = run(ring(), values[:, index], index)[1]
    assert story(ring(), verdicts) == [(5, "isolated", NAMES[:3])]
    assert exactly(verdicts.isolated[15:], *LIARS[:3]).all()


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_window_is_not_clear_unless_its_sensors_were_checked(calibrated):
    """With every other sensor of the first tank away, nothing can contradict the last."""
    values = log(([0], 5, 7, 10))
    values[10 + np.flatnonzero(ring().plant.C[:, 0])[1:], 5 * N : 10 * N] = np.nan
    status = run(ring(calibrated), values)[1].status
    assert (status[6:10] == Status.NO_DATA).all()
    assert (status[12:] == Status.CLEAR).all()


def test_of_two_sensors_that_only_check_each_other_neither_is_isolated():
    plant = replace(
        random_plant(1, p=7),
        A=0.5 * np.eye(2),
        C=np.eye(2)[[0] * 5 + [1] * 2],
        noise=np.full(7, 0.01),
    )
    bank = calibrated_on_simulation(design_bank(plant, grouped=True), 8000)
    values = simulate(plant, 800, seed=0).values
    values[-1, 400:] += 0.01
    verdicts = run(bank, values)[1]
    assert story(bank, verdicts) == [(10, "ambiguous", [])]
    assert set(verdicts.suspects[-1, :2]) == {5, 6}


@pytest.mark.parametrize(
    ("lies", "message"),
    [((), "too little clean data"), ((([2], 100, 5, 10),), "break the .* bounds, blaming LR_1A:")],
)
def test_a_log_that_cannot_calibrate_is_refused(lies, message):
    with pytest.raises(InputError, match=message):
        calibrate(ring(), [Chunk(np.arange(20 * N), log(*lies))])
