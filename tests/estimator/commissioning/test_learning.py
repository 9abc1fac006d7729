"""Clean logs are taken as they are, and the report tells the truth about them."""

import numpy as np
import pytest

from estimator.commissioning.learning import learn
from estimator.detectors.registry import hearing_of
from estimator.errors import InputError
from estimator.samples import Status
from estimator.witnesses.relations import NOBODY
from tests.estimator.fitted import (
    CLEAN_ROWS,
    TAGS,
    chunk_of,
    learnt_from,
    named,
    readings,
    rough,
    run,
    smooth,
    usual,
    witnesses,
)


def names_a_bias(learnt, tags=TAGS):
    values = readings(500, seed=2)[:tags]
    values[1, 300:] += 1
    found = run(learnt, values)
    return named(found) == [1] and found.status[:300].max() == Status.CLEAR


def test_sentinels_and_infinities_are_reported_and_left_out():
    values = readings(CLEAN_ROWS, seed=1)
    values[1, 100:400:2], values[1, 900] = -9999, np.inf
    learnt = learnt_from(values)
    assert (learnt.report.tags[1].wild, learnt.report.tags[1].wild_values) == (151, (-9999, np.inf))
    assert np.nanmin(learnt.cleaned.values) > 40
    assert names_a_bias(learnt)


def test_a_shutdown_is_reported_and_left_out():
    values = readings(CLEAN_ROWS, seed=1)
    values[:, 1000:1150] = 0
    learnt = learnt_from(values)
    (unit,) = learnt.report.units
    assert [(stop.start, stop.end) for stop in unit.stops] == [(1000, 1150)]
    assert names_a_bias(learnt)


@pytest.mark.parametrize("fault", ["offset", "flat"])
def test_a_faulty_stretch_widens_nothing(fault):
    values = readings(CLEAN_ROWS, seed=1)
    values[1, 1000:1100] = values[1, 999] if fault == "flat" else values[1, 1000:1100] + 4
    learnt = learnt_from(values)
    (stretch,) = learnt.report.tags[1].faulty
    assert 960 < stretch.start <= 1000
    assert 1100 <= stretch.end < 1160
    assert learnt.report.tags[1].detectable < 1.3 * usual().report.tags[1].detectable


def test_no_row_need_be_complete():
    values = readings(CLEAN_ROWS, seed=1)
    values[np.arange(CLEAN_ROWS) // 7 % TAGS, np.arange(CLEAN_ROWS)] = np.nan
    assert names_a_bias(learnt_from(values))


def test_a_short_log_will_do_but_not_a_tiny_one():
    assert names_a_bias(learnt_from(readings(400, seed=1)))
    with pytest.raises(InputError, match="60 rows"):
        learnt_from(readings(60, seed=1))


def test_a_lone_sensor_and_one_never_seen_are_unprotected_but_accepted():
    values = np.vstack([readings(1000, seed=1)[0], np.full(1000, np.nan)])
    learnt = learnt_from(values, tolerance=0.2)
    assert learnt.plant.learning.witnesses == ((), ())
    assert learnt.report.tags[1].detectable == np.inf
    later = readings(500, seed=2)[:2]
    later[0, 300:] = later[0, 299]
    assert named(run(learnt, later)) == [0]


def test_a_copy_is_no_witness_of_its_original():
    values = readings(CLEAN_ROWS, seed=1)
    learnt = learnt_from(np.vstack([values, 1.8 * values[2] + 32]))
    assert [tag.copy_of for tag in learnt.report.tags] == [None] * TAGS + [2]
    assert TAGS not in witnesses(learnt, 2)
    assert 2 not in witnesses(learnt, TAGS)


def test_an_input_is_a_witness_and_is_never_accused():
    values = readings(CLEAN_ROWS, 1, np.array([[1.0], [2.0]]))
    learnt = learnt_from(values, inputs=1)
    assert witnesses(learnt, 1) == [0]
    later = readings(500, 2, np.array([[1.0], [2.0]]))
    later[0, 100] = np.inf
    later[1, 300:] += np.linspace(0, 6, 200)
    found = run(learnt, later)
    assert found.status[:300].max() == Status.CLEAR
    assert found.isolated[300:].any()


def test_the_time_of_day_witnesses_a_daily_cycle():
    daily = np.sin(2 * np.pi * np.arange(CLEAN_ROWS) / 24) + 0.1 * smooth(CLEAN_ROWS, seed=5)
    learnt = learnt_from(np.vstack([readings(CLEAN_ROWS, seed=1), daily]))
    assert witnesses(learnt, TAGS)[0] == TAGS + 1
    assert learnt.report.tags[TAGS].explained > 0.9


def test_the_promised_bias_is_named_and_a_third_of_it_is_not():
    for i, tag in enumerate(usual().report.tags):
        for share, is_named in ((1, True), (1 / 3, False)):
            values = readings(1100, seed=10 + i)
            values[i, 1000:] += share * tag.detectable
            assert run(usual(), values).isolated[1040, i] == is_named


@pytest.mark.parametrize("rows", [100, 130, 200])
def test_a_short_log_gets_promises_too(rows):
    """Not for every tag: the biases are tried with relations fitted to only half of it."""
    assert sum(tag.detectable < 1.5 for tag in learnt_from(readings(rows, 1)).report.tags) >= 6


def test_no_bias_of_more_than_half_a_turn_is_promised():
    random = np.random.default_rng(0)
    direction = random.normal(0, 15, CLEAN_ROWS).cumsum() + random.normal(0, 3, (4, CLEAN_ROWS))
    direction[3] += 60 * smooth(CLEAN_ROWS, seed=2)[0]
    learnt = learnt_from(direction % 360)
    assert learnt.plant.learning.roles == ("angle",) * 4
    *sharp, vague = (tag.detectable for tag in learnt.report.tags)
    assert max(sharp) <= 180 < vague == np.inf


def test_sensitivity_trades_quiet_against_sharp():
    values = readings(CLEAN_ROWS, seed=1) + 0.3 * smooth(CLEAN_ROWS, 7, TAGS)
    learnt = [learnt_from(values, sensitivity=s) for s in (0.5, 3)]
    quiet, sharp = (each.report for each in learnt)
    sizes = [np.mean([tag.detectable for tag in report.tags]) for report in (sharp, quiet)]
    assert sizes[0] < 0.8 * sizes[1]
    assert sharp.alarms_per_month >= quiet.alarms_per_month
    later = readings(20_000, seed=2) + 0.4 * smooth(20_000, 8, TAGS)
    alarmed = [np.mean(run(each, later).status > Status.CLEAR) for each in learnt]
    assert alarmed[1] > 1.5 * alarmed[0]


def test_groups_of_witnesses_share_no_member():
    for tag, groups in enumerate(hearing_of(usual().entries).relations.members):
        seated = groups[groups != NOBODY].tolist()
        assert len({tag, *seated}) == len(seated) + 1
        assert (groups[:, 0] != NOBODY).sum() >= 3


@pytest.mark.parametrize("make", [readings, rough])
def test_design_learns_from_the_fitted_plant_what_fit_did(make):
    plant = usual(make).plant
    again = learn(plant, plant.learning, [chunk_of(make(CLEAN_ROWS, seed=1), 0)])
    assert again.plant.learning == plant.learning
    for mine, theirs in zip(again.entries[1:], usual(make).entries[1:], strict=True):
        np.testing.assert_equal(mine.learnt._asdict(), theirs.learnt._asdict())
    np.testing.assert_equal(vars(again.entries[0].learnt), vars(usual(make).entries[0].learnt))


def test_a_drift_limit_sets_the_reach_of_its_sensor_alone():
    limits = tuple(0.5 * (np.arange(TAGS) == 1))
    limited = learnt_from(readings(CLEAN_ROWS, seed=1), drift_limits=limits)
    reach, otherwise = ([tag.reach for tag in x.report.tags] for x in (limited, usual()))
    assert 0.5 < reach.pop(1) < 0.8 < otherwise.pop(1)
    assert reach == otherwise
    values = readings(5000, seed=2)
    values[1] += np.linspace(0, 0.9, 5000)
    assert (named(run(limited, values)), named(run(usual(), values))) == ([1], [])


def test_a_totaliser_far_from_zero_weakens_no_sensor_that_it_witnesses():
    values = readings(CLEAN_ROWS, seed=1)
    total = 1e6 + np.cumsum(values[0] + np.random.default_rng(0).normal(0, 0.02, CLEAN_ROWS))
    learnt = learnt_from(np.vstack([values, total]))
    assert TAGS in witnesses(learnt, 0)
    for tag, without in zip(learnt.report.tags, usual().report.tags, strict=False):
        assert tag.reach < 1.2 * without.reach
        assert tag.detectable < 2 * without.detectable


def test_an_alarm_in_the_clean_log_spoils_no_later_trial_of_a_bias():
    values = readings(CLEAN_ROWS, seed=1)
    values[0, 70:90] += 3 * np.sin(np.linspace(0, np.pi, 20))
    assert all(tag.detectable < 2 for tag in learnt_from(values).report.tags[1:])
