"""Fitted plants against the plants that made their logs."""

from dataclasses import replace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.errors import InputError
from estimator.identification.fit import FitSettings, blank_plant, fit_plant
from estimator.samples import Chunk, Status
from tests.estimator.plants import run, sets

A = np.array([[0.9, 0.2], [-0.2, 0.9]])
B = np.array([[1.0], [0.3]])
C = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, 1.0]])
D = np.array([[0], [0], [3], [0], [0.0]])
DISTURBANCE, NOISE, OFFSET = 0.3, 0.4, 100  # the first two are standard deviations
MINUTE = 60_000_000


def log(rows, seed=0):
    """The input, then five sensors."""
    rng = np.random.default_rng(seed)
    u, x = np.repeat(rng.normal(size=(1, rows // 20)), 20, axis=1), np.zeros((2, rows))
    for k in range(rows - 1):
        x[:, k + 1] = A @ x[:, k] + B @ u[:, k] + DISTURBANCE * rng.normal(size=2)
    return np.vstack([u, C @ x + D @ u + OFFSET + NOISE * rng.normal(size=(5, rows))])


def fit(values, index=None, inputs=1, **settings):
    names = tuple(f"t{i}" for i in range(len(values)))
    chunk = Chunk(np.arange(values.shape[1]) if index is None else index, values)
    settings = FitSettings(name="test", inputs=names[:inputs], sensors=names[inputs:], **settings)
    return fit_plant(chunk, MINUTE, settings)


def calibrated(plant, values):
    """With the tests of a modelled plant, which show whether the model and its bounds are sound."""
    plant = replace(plant, method="consistency", tolerance=0.1 * plant.tolerance)
    return calibrate(design_bank(plant), [Chunk(np.arange(values.shape[1]), values)])


def judged(bank, values):
    verdicts = run(bank, values)[1]
    is_judged = verdicts.status >= Status.CLEAR
    return set(
        zip(
            verdicts.status[is_judged],
            map(frozenset, sets(verdicts.isolated[is_judged])),
            strict=True,
        )
    )


def assert_is_the_true_plant(plant, units=1):
    assert len(plant.states) == 2
    assert np.allclose(np.sort(np.linalg.eigvals(plant.A)), [0.9 - 0.2j, 0.9 + 0.2j], atol=0.01)
    gain = plant.C @ np.linalg.solve(np.eye(2) - plant.A, plant.B) + plant.D
    assert np.allclose(gain / units, C @ np.linalg.solve(np.eye(2) - A, B) + D, atol=0.2)


@pytest.fixture(scope="module")
def clean():
    return log(3000)


@pytest.fixture(scope="module")
def fitted(clean):
    return fit(clean)


def test_order_poles_gains_and_offsets_are_recovered(fitted):
    plant = fitted.plant
    assert_is_the_true_plant(plant)
    at_rest = np.linalg.solve(np.eye(2) - plant.A, plant.state_offset)
    assert np.allclose(plant.measure(at_rest, np.zeros(1)), OFFSET, atol=0.2)
    assert (plant.noise > 4 * NOISE).all() and (plant.noise < 7 * NOISE).all()


def test_new_clean_data_is_clear_and_a_bias_is_isolated(fitted, clean):
    bank, new = calibrated(fitted.plant, clean), log(10_000, seed=1)
    assert judged(bank, new) == {(Status.CLEAR, frozenset())}
    for i in range(5):
        lied = new[:, :1000].copy()
        lied[1 + i] += 3
        assert judged(bank, lied) == {(Status.ISOLATED, frozenset([i]))}


def test_units_do_not_matter(clean):
    units = np.array([[1e-6], [1], [1e9], [-1], [1e3]])
    values = np.vstack([clean[:1], clean[1:] * units + 1e3 * units])
    assert_is_the_true_plant(fit(values).plant, units)


def test_gaps_holes_and_wild_readings_are_not_learnt(clean):
    values = clean.copy()
    values[np.random.default_rng(0).random(values.shape) < 0.01] = np.nan
    values[2, 500:600] = np.nan
    values[1, 1000], values[3, 2000:2002] = -9999, np.inf
    kept = np.arange(3000) % 400 < 300
    result = fit(values[:, kept], index=np.flatnonzero(kept))
    assert_is_the_true_plant(result.plant)
    assert [tag.wild for tag in result.report.tags] == [0, 1, 0, 2, 0, 0]
    assert (result.plant.noise < 7 * NOISE).all()


def test_a_long_log_is_sampled_but_its_bounds_cover_every_row(clean, monkeypatch):
    monkeypatch.setattr("estimator.identification.linear._MOST_ROWS", 2500)
    values = np.hstack([clean, log(3000, seed=1)])
    values[1, [1515, 4040]] += 20
    plant = fit(values).plant
    assert plant.noise[0] > 20 > 3 * plant.noise[1:].max()


def test_a_log_without_one_complete_row_and_with_an_empty_tag_is_fitted(clean):
    values = np.vstack([clean, np.full(3000, np.nan)])
    values[1 + np.arange(3000) % 5, np.arange(3000)] = np.nan
    result = fit(values)
    assert (result.empty, result.plant.sensors) == (("t6",), ("t1", "t2", "t3", "t4", "t5"))
    assert min(tag.explained for tag in result.report.tags[1:]) > 0.7


def test_a_counter_moves_no_state(clean):
    plant = fit(np.vstack([clean, np.cumsum(np.abs(clean[1] - 90))])).plant
    assert plant.learning.roles[-1] == "counter"
    assert not plant.C[-1].any()


def test_a_plant_that_drifts_gets_a_stable_model_that_follows_it():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(0.1, 1, 4000))
    values = np.outer([1, 2, -1, 0.5], walk) + rng.normal(size=(4, 4000))
    plant = fit(values[:, :2000], inputs=0).plant
    assert np.abs(np.linalg.eigvals(plant.A)).max() < 1
    assert judged(calibrated(plant, values[:, :2000]), values[:, 2000:]) == {
        (Status.CLEAR, frozenset())
    }


@pytest.mark.parametrize(
    ("spoil", "settings", "message"),
    [
        (lambda v: v[:, :99], {}, "99 rows .* 100 are needed"),
        (lambda v: np.ones_like(v), {}, "every sensor is constant"),
        (lambda v: v * np.nan, {}, "'t5' has no numeric reading"),
        (lambda v: v, {"sensitivity": 0}, "sensitivity is 0"),
        (lambda v: v, {"max_attacked": 3}, "less than half"),
        (lambda v: v, {"tolerance": {"t1": 0.0}}, "tolerance of 't1'"),
        (lambda v: v, {"tolerance": {"t1": np.nan}}, "tolerance of 't1'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(clean, spoil, settings, message):
    with pytest.raises(InputError, match=message):
        fit(spoil(clean), **settings)


@pytest.mark.parametrize(
    ("seconds", "window", "rate"), [(1, 10, 3e-7), (60, 10, 2e-5), (3600, 1, 1e-4)]
)
def test_the_default_window_and_rate_follow_the_period(seconds, window, rate):
    plant = blank_plant(FitSettings(name="p", sensors=("a", "b", "c")), seconds * 1_000_000)
    assert (plant.window, plant.false_alarm_rate, plant.max_attacked) == (window, rate, 1)
