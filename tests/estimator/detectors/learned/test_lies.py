"""Which sensor is named, for what, and when it is let go."""

import numpy as np
import pytest

from estimator.detectors.release_0_2.acceptance import accept
from estimator.detectors.release_0_2.baselines import drift
from estimator.detectors.release_0_2.state import initial_state
from estimator.samples import Kind, Status
from tests.estimator.detectors.learned.plant import (
    CLEAN_ROWS,
    TAGS,
    learnt_from,
    named,
    readings,
    rough,
    run,
    usual,
)

LIE, LATE, AFTER = slice(300, 420), slice(380, 420), slice(450, None)
ERROR = {readings: 0.1, rough: 0.3}  # of an expected value, where the untidy plant wanders


@pytest.fixture(params=[readings, rough], ids=["tidy", "untidy"])
def make(request):
    assert usual(request.param).settings.tidy == (request.param is readings)
    return request.param


def falsified(kind, honest):
    return {
        Kind.BIAS: honest[LIE] + 1,
        Kind.DRIFT: honest[LIE] + np.linspace(0, 2, 120),
        Kind.STUCK: honest[299],
        Kind.REPLAY: honest[100:220],
        Kind.NOISE: honest[LIE] + np.random.default_rng(0).uniform(-1, 1, 120),
    }[kind]


def test_an_honest_plant_is_clear_after_its_warmup():
    status = run(usual().settings, readings(20_000, seed=2)).status
    assert (status[:11] == Status.WARMUP).all()
    assert (status[11:] == Status.CLEAR).all()


def test_an_honest_untidy_plant_is_seldom_in_alarm():
    status = run(usual(rough).settings, rough(20_000, seed=2)).status
    assert np.mean(status > Status.CLEAR) < 0.02


@pytest.mark.parametrize("kind", [Kind.BIAS, Kind.DRIFT, Kind.STUCK, Kind.REPLAY, Kind.NOISE])
def test_each_kind_of_lie_is_named_reconstructed_and_released(make, kind):
    honest = make(700, seed=2)
    values = honest.copy()
    values[1, LIE] = falsified(kind, honest[1])
    found = run(usual(make).settings, values, traced=True)
    assert named(found) == [1]
    assert found.isolated[LATE, 1].all()
    assert found.kind[419, 1] == kind
    # The pattern test is late to doubt a drift, which is as large as a bias only halfway through.
    latest = 100_330 if make is readings else 100_360 if kind == Kind.DRIFT else 100_345
    assert 100_300 <= found.onset[419, 1] < latest
    assert np.std(found.rows.expected[1, LIE] - honest[1, LIE]) < ERROR[make]
    assert (found.status[AFTER] == Status.CLEAR).all()


def test_an_error_within_the_tolerance_is_no_alarm(make):
    settings = learnt_from(make(CLEAN_ROWS, seed=1), tolerance=np.full(TAGS, 1.0)).settings
    values = make(700, seed=2)
    values[1, LIE] += 0.8
    assert run(settings, values).status.max() == Status.CLEAR


def test_one_small_spike_names_nobody(make):
    values = make(500, seed=2)
    values[1, 300] += 3
    assert named(run(usual(make).settings, values)) == []


def test_three_liars_at_once_are_all_named(make):
    values = make(700, seed=2)
    values[[0, 4, 6], LIE] += [[1.5], [-1.5], [2]]
    found = run(usual(make).settings, values)
    assert named(found) == [0, 4, 6]
    assert found.isolated[LATE, [0, 4, 6]].all()


@pytest.mark.parametrize("hindrance", ["stuck", "missing", "patchy"])
def test_a_standing_fault_or_missing_tags_hide_no_lie(make, hindrance):
    values = make(700, seed=2)
    values[1, LIE] += 1
    best = list(usual(make).structure[1].witnesses[:2])
    if hindrance == "patchy":
        values[np.arange(700) % TAGS, np.arange(700)] = np.nan
    else:
        values[best, 50:] = values[best, 49:50] if hindrance == "stuck" else np.nan
    assert run(usual(make).settings, values).isolated[LATE, 1].all()


def test_between_twins_only_a_jump_tells_who_lies(make):
    twins = np.array([[1.0], [1.0]])
    settings = learnt_from(make(CLEAN_ROWS, 1, twins)).settings
    late = LATE if make is readings else slice(400, 420)
    for liar in (0, 1):
        values = make(700, 2, twins)
        values[liar, LIE] += np.linspace(0, 1.5, 120)
        found = run(settings, values)
        assert (found.status[late] == Status.AMBIGUOUS).all()
        assert found.candidates[late].all()
        assert named(found) == []
        values[liar, LIE] += 5
        assert named(run(settings, values), LATE) == [liar]


def test_an_upset_is_unexplained_and_blames_nobody(make):
    values = make(700, seed=2)
    values[:, LIE] = make(120, 5, np.eye(TAGS))
    found = run(usual(make).settings, values)
    upset = slice(330 if make is readings else 340, 420)
    assert (found.status[upset] == Status.UNEXPLAINED).all()
    assert named(found, upset) == []
    assert found.status[-1] == Status.CLEAR


def test_a_frozen_feed_is_said_to_be_so(make):
    values = make(700, seed=2)
    values[:, LIE] = values[:, 299:300]
    found = run(usual(make).settings, values)
    assert found.frozen[305:420].all()
    assert (found.status[305:420] == Status.UNEXPLAINED).all()
    assert not found.frozen[420:].any()
    assert named(found) == []


@pytest.mark.parametrize("hostile", [1e308, -1e308, np.inf, -np.inf, -9999.0])
def test_a_hostile_value_is_named_and_poisons_nothing(make, hostile):
    settings, values = usual(make).settings, make(1200, seed=2)
    values[3, 300:900] = hostile
    state = initial_state(settings)
    found = run(settings, values, state)
    assert named(found) == [3]
    assert found.isolated[300:900, 3].all()
    assert not found.shifted.any()
    assert np.abs(found.expected - 50).max() < 10
    assert (found.status[1000:] == Status.CLEAR).all()
    assert np.isfinite(state.covariance).all()


def test_a_steady_offset_shifts_is_watched_again_and_may_end(make):
    values = make(2000, seed=2)
    values[1, 300:1500] += 2
    values[1, 1000:1100] += 2
    found = run(usual(make).settings, values)
    assert found.isolated[320:595, 1].all()
    assert (found.status[650:1000] == Status.CLEAR).all()
    assert found.shifted[650:1500, 1].all()
    assert np.mean((found.reported - found.expected)[700:1000, 1]) == pytest.approx(
        2, abs=ERROR[make]
    )
    assert found.isolated[1020:1100, 1].all()
    assert not found.shifted[1530:].any()
    assert named(found, slice(1200, None)) == []


@pytest.mark.parametrize("fault", ["stuck", "noisy", "shifting is off"])
def test_what_is_never_shifted(make, fault):
    settings, values = usual(make).settings, make(1500, seed=2)
    if fault == "stuck":
        values[1, 300:] = values[1, 299]
    elif fault == "noisy":
        values[1, 300:] += 2 + np.random.default_rng(0).uniform(-1, 1, 1200)
    else:
        settings, values[1, 300:] = settings._replace(shift_after=0), values[1, 300:] + 2
    found = run(settings, values)
    assert found.isolated[340:, 1].all()
    assert not found.shifted.any()


def test_a_lie_too_slow_for_an_alarm_shows_as_drift(make):
    settings, values = usual(make).settings, make(12_000, seed=2)
    values[1] += np.linspace(0, 1.5, 12_000)
    state = initial_state(settings)
    assert run(settings, values, state).status.max() == Status.CLEAR
    error, usual_error = drift(settings, state)
    assert error[1] == pytest.approx(1.45, abs=0.15)
    assert np.flatnonzero(np.abs(error) > usual_error).tolist() == [1]
    assert error[1] > 3 * usual_error[1]


def test_an_accused_sensor_that_goes_missing_is_released(make):
    values = make(500, seed=2)
    values[1, 300:400] += 2
    values[1, 400:] = np.nan
    found = run(usual(make).settings, values)
    assert found.isolated[399, 1]
    assert (found.status[415:] == Status.CLEAR).all()
    assert np.isnan(found.evidence[400:, 1]).all()


def test_a_sensor_that_comes_back_mended_is_not_accused_again(make):
    for seed in range(2, 8):
        values = make(500, seed)
        values[1, 300:400] += 2
        values[1, 400:430] = np.nan
        assert named(run(usual(make).settings, values), slice(430, None)) == []


def test_an_accepted_sensor_takes_its_new_level_and_is_watched_again(make):
    settings, values = usual(make).settings, make(1000, seed=2)
    values[1, 100:300] += 2
    values[1, 300:400] = np.nan
    values[1, 400:] -= 50
    values[1, 800:] += 2
    state = initial_state(settings)
    assert run(settings, values[:, :300], state).isolated[-1, 1]
    accept(settings, state, np.arange(TAGS) == 1)
    found = run(settings, values[:, 300:], state, start=100_300)
    assert (found.status[:500] == Status.CLEAR).all()
    assert found.isolated[520:, 1].all()
    assert np.abs(drift(settings, state).error).max() < ERROR[make]


def test_an_accepted_plant_learns_its_new_relations(make):
    settings, gains = usual(make).settings, np.random.default_rng(4).normal(size=(TAGS, 2))
    values = make(3000, 2, gains)
    values[1, 2800:] += 3
    state = initial_state(settings)
    assert run(settings, values[:, :300], state).status[-1] > Status.CLEAR
    accept(settings, state, np.ones(TAGS, bool))
    found = run(settings, values[:, 300:], state, start=100_300)
    assert (found.status[:239] == Status.WARMUP).all()
    assert (found.status[240:2500] == Status.CLEAR).all()
    assert named(found, slice(2550, None)) == [1]
    assert np.abs(drift(settings, state).error).max() < 0.2
