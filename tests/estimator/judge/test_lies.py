"""Which sensor is named, for what, and when it is let go."""

import numpy as np
import pytest

from estimator.samples import Kind, Status
from tests.estimator.fitted import (
    CLEAN_ROWS,
    GAINS,
    SHIFT_AFTER,
    START,
    TAGS,
    Watch,
    learnt_from,
    named,
    readings,
    rough,
    run,
    usual,
    witnesses,
)

LIE, LATE, AFTER = slice(300, 420), slice(380, 420), slice(450, None)
CALM = 3  # a seed with which the untidy plant has no spike of its own for a good while
ERROR = {readings: 0.1, rough: 0.3}  # of an expected value, where the untidy plant wanders
ALARMED = {readings: 0, rough: 0.02}  # the share of an honest log


@pytest.fixture(params=[readings, rough], ids=["tidy", "untidy"])
def make(request):
    return request.param


def falsified(kind, honest):
    return {
        Kind.BIAS: honest[LIE] + 1.5,
        Kind.DRIFT: honest[LIE] + np.linspace(0, 2, 120),
        Kind.STUCK: honest[299],
        Kind.REPLAY: honest[100:220],
        Kind.NOISE: honest[LIE] + np.random.default_rng(0).uniform(-1, 1, 120),
    }[kind]


def test_an_honest_plant_is_clear_after_its_warmup():
    status = run(usual(), readings(20_000, seed=2)).status
    assert (status[:11] == Status.WARMUP).all()
    assert (status[11:] == Status.CLEAR).all()


def test_an_honest_untidy_plant_is_seldom_in_alarm():
    status = run(usual(rough), rough(20_000, seed=2)).status
    assert np.mean(status > Status.CLEAR) < 0.02


@pytest.mark.parametrize("kind", [Kind.BIAS, Kind.DRIFT, Kind.STUCK, Kind.REPLAY, Kind.NOISE])
def test_each_kind_of_lie_is_named_reconstructed_and_released(make, kind):
    honest = make(700, CALM)
    values = honest.copy()
    values[1, LIE] = falsified(kind, honest[1])
    found = run(usual(make), values, traced=True)
    assert named(found) == [1]
    assert found.isolated[LATE, 1].all()
    assert found.kind[419, 1] == kind
    assert abs(found.onset[419, 1] - START - 300) < (30 if kind != Kind.BIAS else 3)
    assert np.abs(found.rows.expected[1, LATE] - honest[1, LATE]).mean() < ERROR[make]
    assert (found.status[AFTER] == Status.CLEAR).all()


def test_an_error_within_the_tolerance_is_no_alarm(make):
    learnt = learnt_from(make(CLEAN_ROWS, seed=1), tolerance=1.0)
    values = make(700, CALM)
    values[1, LIE] += 0.8
    assert run(learnt, values).status.max() == Status.CLEAR


@pytest.mark.parametrize(("size", "culprits"), [(0.4, []), (6, [1])])
def test_one_spike_names_its_sensor_only_if_it_is_large(make, size, culprits):
    values = make(500, CALM)
    values[1, 300] += size
    found = run(usual(make), values)
    assert named(found) == named(found, slice(300, 301)) == culprits
    assert (found.status[310:] == Status.CLEAR).all()


def test_three_liars_at_once_are_all_named(make):
    values = make(700, CALM)
    size = 1 if make is readings else 2  # the last has few witnesses left, and raised limits
    values[[0, 4, 6], LIE] += size * np.array([[1.5], [-1.5], [2]])
    found = run(usual(make), values)
    assert named(found) == [0, 4, 6]
    assert found.isolated[LATE, [0, 4, 6]].all()


@pytest.mark.parametrize("hindrance", ["stuck", "missing", "patchy"])
def test_a_standing_fault_or_missing_tags_hide_no_lie(make, hindrance):
    values = make(700, CALM)
    values[1, LIE] += 1.5
    best = witnesses(usual(make), 1)[:2]
    if hindrance == "patchy":
        values[np.arange(700) % TAGS, np.arange(700)] = np.nan
    else:
        values[best, 50:] = values[best, 49:50] if hindrance == "stuck" else np.nan
    assert run(usual(make), values).isolated[315:345, 1].all()


def test_between_twins_only_a_jump_tells_who_lies(make):
    twins = np.array([[1.0], [1.0]])
    learnt = learnt_from(make(CLEAN_ROWS, 1, twins))
    late = slice(395, 410)
    for liar in (0, 1):
        values = make(700, CALM, twins)
        values[liar, LIE] += np.linspace(0, 1.5, 120)
        found = run(learnt, values)
        assert (found.status[late] == Status.AMBIGUOUS).all()
        assert found.candidates[late].all()
        assert named(found, slice(410)) == []
        assert 1 - liar not in named(found)
        values[liar, LIE] += 5
        assert named(run(learnt, values), LATE) == [liar]


def test_an_upset_is_unexplained_and_blames_nobody(make):
    values = make(700, CALM)
    values[:, LIE] = make(120, 5, np.eye(TAGS))
    found = run(usual(make), values)
    upset = slice(330 if make is readings else 340, 420)
    assert np.mean(found.status[upset] == Status.UNEXPLAINED) > (0.99 if make is readings else 0.9)
    assert named(found, upset) == []
    assert found.status[-1] == Status.CLEAR


def test_a_frozen_feed_is_said_to_be_so(make):
    values = make(700, CALM)
    values[:, LIE] = values[:, 299:300]
    found = run(usual(make), values)
    assert found.frozen[305:420].all()
    assert (found.status[305:420] == Status.UNEXPLAINED).all()
    assert not found.frozen[420:].any()
    assert named(found) == []


@pytest.mark.parametrize("hostile", [1e308, -1e308, np.inf, -np.inf, -9999.0])
def test_a_hostile_value_is_named_and_poisons_nothing(make, hostile):
    learnt, values = usual(make), make(1200, CALM)
    values[3, 300:900] = hostile
    watch = Watch(learnt)
    found = watch.hear(values)
    assert named(found) == [3]
    assert found.isolated[300:900, 3].all()
    assert not found.shifted.any()
    # At its first sample the others have been predicted from it before it is accused.
    assert np.abs(np.delete(found.expected, 300, axis=0) - 50).max() < 10
    assert (found.status[1000:] == Status.CLEAR).all()
    assert np.isfinite(watch.states["witnesses"].tags["means"]).all()


def test_a_steady_offset_shifts_is_watched_again_and_may_end(make):
    values = make(2000, CALM)
    values[1, 300:1500] += 2
    values[1, 1000:1100] += 2
    found = run(usual(make), values)
    assert found.isolated[310:360, 1].all()
    assert not found.isolated[650:1000, 1].any()
    assert found.shifted[650:1500, 1].all()
    assert np.mean((found.reported - found.expected)[700:1000, 1]) == pytest.approx(
        2, abs=ERROR[make]
    )
    assert found.isolated[1003:1020, 1].all()
    assert not found.shifted[1600:].any()
    assert not found.isolated[1320:, 1].any()


@pytest.mark.parametrize("fault", ["stuck", "noisy", "shifting is off"])
def test_what_is_never_shifted(make, fault):
    learnt, values = usual(make), make(1500, CALM)
    if fault == "stuck":
        values[1, 300:] = values[1, 299]
    elif fault == "noisy":
        values[1, 300:] += 2 + np.random.default_rng(0).uniform(-2, 2, 1200)
    else:
        learnt = learnt_from(make(CLEAN_ROWS, seed=1), shift_after=0)
        values[1, 300:] += 2
    found = run(learnt, values)
    assert found.isolated[340:, 1].all()
    assert not found.shifted.any()


def test_a_slow_error_within_reach_is_no_alarm_and_shows_as_drift(make):
    watch, values = Watch(usual(make)), make(6000, CALM)
    values[1] += np.linspace(0, 0.8, 6000)
    assert np.mean(watch.hear(values).status > Status.CLEAR) <= ALARMED[make]
    error, usual_error, _ = watch.drift()
    assert error[1] == pytest.approx(0.8, abs=ERROR[make])
    assert error[1] > usual_error[1]
    assert np.abs(error).argmax() == 1


@pytest.mark.parametrize("rows", [100, 1000, 10_000])
def test_a_ramp_of_any_slowness_is_named_by_a_fifth_more_than_its_reach(make, rows):
    for liar, tag in enumerate(usual(make).report.tags):
        values = make(rows + 400, seed=20 + liar)
        ramp = np.clip((np.arange(rows + 400) - 300) / rows, 0, 1)
        values[liar] += (-1) ** liar * 1.2 * tag.reach * ramp
        assert tag.reach < 4 * np.hypot(*GAINS[liar])
        isolated = run(usual(make), values).isolated
        assert isolated[:, liar].any()
        assert np.delete(isolated, liar, axis=1).any(axis=1).mean() <= ALARMED[make]


@pytest.mark.parametrize("share", [0.7, 1.2], ids=["unnoticed", "named"])
def test_the_end_of_a_slow_lie_is_no_new_lie(make, share):
    values = make(5000, CALM)
    values[1, :4000] += np.linspace(0, share * usual(make).report.tags[1].reach, 4000)
    found = run(usual(make), values)
    assert (found.status[4005:4300] == Status.CLEAR).all()
    assert not found.shifted[4300:].any()


@pytest.mark.parametrize("rows", [1, 100], ids=["step", "ramp"])
def test_a_liar_is_named_though_its_two_best_witnesses_lie_to_match(make, rows):
    """All three tell of a load that is not there."""
    liars, values = [1, *witnesses(usual(make), 1)[:2]], make(700, CALM)
    false_load = 3 * np.clip((np.arange(700) - 299) / rows, 0, 1)
    values[liars] += GAINS[liars, :1] * false_load
    found = run(usual(make), values)
    assert 1 in named(found)
    assert set(named(found)) <= set(liars)


@pytest.mark.parametrize("liars", [[1], [0, 4, 6], list(range(TAGS))], ids=["one", "few", "all"])
def test_a_recording_with_noise_added_is_named_with_its_source(make, liars):
    values = make(1500, CALM)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(liars), 250))
    values[liars, 1000:1250] = values[liars, 200:450] + noise
    found = run(usual(make), values)
    assert named(found, slice(1150, 1250)) == liars
    assert (found.kind[1249, liars] == Kind.REPLAY).all()
    assert (found.onset - found.source)[1249, liars].tolist() == [800] * len(liars)
    assert (found.status[1350:] == Status.CLEAR).all()


def test_an_accused_sensor_that_goes_missing_is_released(make):
    values = make(500, CALM)
    values[1, 300:400] += 2
    values[1, 400:] = np.nan
    found = run(usual(make), values)
    assert found.isolated[399, 1]
    assert (found.status[415:] == Status.CLEAR).all()
    assert np.isnan(found.evidence[400:, 1]).all()


def test_a_sensor_that_comes_back_mended_is_not_accused_again(make):
    for seed in range(2, 8):
        values = make(500, seed)
        values[1, 300:400] += 2
        values[1, 400:430] = np.nan
        assert named(run(usual(make), values), slice(430, None)) == []


def test_an_accepted_sensor_takes_its_new_level_and_is_watched_again(make):
    learnt, values = usual(make), make(1000, CALM)
    values[1, 100:300] += 2
    values[1, 300:400] = np.nan
    values[1, 400:] -= 50
    values[1, 800:] += 2
    watch = Watch(learnt)
    assert named(watch.hear(values[:, :300])) == [1]
    watch.accept(np.arange(TAGS) == 1)
    found = watch.hear(values[:, 300:])
    assert (found.status[:500] == Status.CLEAR).all()
    assert found.isolated[503:540, 1].all()


def test_an_accepted_plant_with_new_relations_is_quiet_but_a_large_step_is_named(make):
    """Accepting widens the limits. It does not fit the relations again."""
    watch, values = (
        Watch(usual(make)),
        make(3000, CALM, np.random.default_rng(4).normal(size=(TAGS, 2))),
    )
    values[1, 2800:] += 15
    assert watch.hear(values[:, :300]).status[-1] > Status.CLEAR
    watch.accept(np.ones(TAGS, bool))
    found = watch.hear(values[:, 300:])
    assert (found.status[:239] == Status.WARMUP).all()
    assert np.mean(found.status[240:2500] > Status.CLEAR) <= 5 * ALARMED[make]
    assert named(found, slice(2500, 2550)) == [1]


def test_near_misses_raise_a_sensor_s_limits_for_a_while_but_never_its_anchor_s():
    def delay(rows_of_peace, bumps, lie):
        values = readings(1000 + rows_of_peace + len(lie) + 100, CALM)
        for start in range(200, 1000, 200):
            values[1, start : start + 20] += bumps * np.sin(np.linspace(0, np.pi, 20))
        values[1, -len(lie) :] += lie
        found = run(usual(), values)
        assert found.status[: -len(lie)].max() == Status.CLEAR
        return np.flatnonzero(found.isolated[-len(lie) :, 1])[0]

    small = np.minimum(np.arange(100) / 25, 1) * 0.6
    beyond_reach = np.minimum(np.arange(900) / 600, 1) * 1.2 * usual().report.tags[1].reach
    assert delay(0, bumps=0.35, lie=small) > delay(0, bumps=0, lie=small)
    assert delay(8000, bumps=0.35, lie=small) == delay(8000, bumps=0, lie=small)
    assert delay(0, bumps=0.35, lie=beyond_reach) == delay(0, bumps=0, lie=beyond_reach)


def test_a_lie_that_changes_its_sign_has_not_ended(make):
    values = make(700, CALM)
    values[1, 300:340] += 2
    values[1, 340:400] -= 2
    found = run(usual(make), values)
    assert found.isolated[305:400, 1].all()
    assert (found.status[410:] == Status.CLEAR).all()


def test_of_three_twins_the_one_that_drifts_is_named(make):
    three = np.ones((3, 1))
    values = make(3000, CALM, three)
    values[2] += np.linspace(0, 4, 3000)
    assert named(run(learnt_from(make(CLEAN_ROWS, 1, three)), values)) == [2]


def test_a_drift_between_two_twins_is_announced_once(make):
    twins = np.ones((2, 1))
    values = make(6000, CALM, twins)
    values[0] += np.minimum(np.arange(6000) / 1500, 1) * 1.8
    status = run(learnt_from(make(CLEAN_ROWS, 1, twins)), values).status
    assert 0 < np.sum(status == Status.AMBIGUOUS) < SHIFT_AFTER


def test_a_liar_whose_twin_lies_alike_gets_its_true_size(make):
    gains = np.vstack([GAINS, GAINS[1]])
    honest = make(700, CALM, gains)
    values = honest.copy()
    values[[1, TAGS], LIE] += 3
    found = run(learnt_from(make(CLEAN_ROWS, 1, gains)), values)
    assert named(found) == [1, TAGS]
    assert found.size[419, [1, TAGS]] == pytest.approx(3, abs=0.6)
    assert (found.status[425:] == Status.CLEAR).all()
