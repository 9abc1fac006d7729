"""Accuracy on made-up plants that stop, start and run their units in turns."""

from functools import cache, partial

import numpy as np
import pytest

from estimator.samples import Status
from estimator.witnesses.survey import runs_of
from tests.estimator.fitted import Watch, learnt_from, named, run
from tests.estimator.process_plants import furnace, heat_exchanger, pump_house

WAYS = ("zero", "blank", "hold")
PLANTS = {way: partial(furnace, at_stop=way) for way in WAYS}
PLANTS |= {"pumps": pump_house, "exchanger": heat_exchanger}
ROWS, LIE = np.arange(3000), slice(500, 600)
FUEL, DUCT, BURNER = 0, 3, slice(5)


def log(plant, seed=2, rows=3000, **how):
    return np.array(list(PLANTS[plant](rows, seed, **how).values()))


@cache
def learnt(plant):
    return learnt_from(log(plant, seed=1, rows=4000))


def alarms(found):
    return runs_of(found.status > Status.CLEAR).tolist()


@pytest.mark.parametrize("plant", PLANTS)
def test_it_is_quiet_and_names_most_lies_of_one_deviation(plant):
    honest, random = log(plant, rows=12_000), np.random.default_rng(0)
    status = run(learnt(plant), honest).status
    assert np.mean(status >= Status.CLEAR) > 0.99
    assert np.mean(status > Status.CLEAR) < 0.01

    values, lies = honest.copy(), []
    for number, start in enumerate(range(300, 11_700, 400)):
        tag, rows = random.integers(9), slice(start, start + 120)
        size = np.nanstd(honest[tag]) * random.choice([-1, 1])
        values[tag, rows] += (
            size * [1, np.linspace(0, 2, 120), random.uniform(-1, 1, 120)][number % 3]
        )
        lies.append((tag, rows))
    isolated = run(learnt(plant), values).isolated
    accused = [(tag, np.flatnonzero(isolated[rows].mean(axis=0) >= 0.25)) for tag, rows in lies]
    assert np.mean([tag in tags for tag, tags in accused]) > 0.75
    assert [tags for tag, tags in accused if set(tags) - {tag}] == []


@pytest.mark.parametrize("way", WAYS)
def test_a_stop_may_last_for_any_time(way):
    assert alarms(run(learnt(way), log(way, running=(ROWS < 500) | (ROWS > 2500)))) == []


def test_a_pump_may_stay_on_duty_for_any_time():
    assert alarms(run(learnt("pumps"), log("pumps", duty=np.eye(3)[:, 0 * ROWS]))) == []


def test_a_transmitter_may_clip_more_than_it_did():
    assert alarms(run(learnt("exchanger"), log("exchanger", push=2.0))) == []


@pytest.mark.parametrize("way", WAYS)
def test_stops_do_not_widen_what_may_pass_while_it_runs(way):
    values = log(way, running=ROWS >= 0)
    values[DUCT, LIE] += 0.3  # a quarter of its deviation, if the stops were counted
    assert named(run(learnt(way), values)) == [DUCT]


@pytest.mark.parametrize("way", WAYS)
def test_a_unit_that_only_claims_to_be_off_is_an_alarm_that_blames_nobody(way):
    values = log(way, running=ROWS >= 0)
    values[BURNER, 500:700] = {"zero": 0, "blank": np.nan, "hold": values[BURNER, 499:500]}[way]
    found = run(learnt(way), values)
    assert (found.status[540:620] == Status.UNEXPLAINED).all()
    assert len(alarms(found)) == 1
    assert named(found) == []


@pytest.mark.parametrize("liars", [[FUEL], [0, 1, 2]])
def test_sensors_that_read_a_load_in_a_stop_are_named_with_its_size(liars):
    values = log("zero", running=(ROWS < 400) | (ROWS > 800))
    values[liars, LIE] = values[liars, 0:100] / 2
    found = run(learnt("zero"), values)
    assert named(found) == liars
    assert found.isolated[515:600, liars].all()
    assert (found.onset[599, FUEL], found.expected[599, FUEL]) == (100_500, 0)
    assert found.size[599, FUEL] == pytest.approx(values[FUEL, LIE].mean(), rel=0.05)
    assert found.status[620:].max() == Status.CLEAR


def test_a_short_stop_does_not_end_an_accusation():
    values = log("zero", running=(ROWS < 550) | (ROWS > 600))
    values[FUEL, 500:700] /= 2
    assert runs_of(run(learnt("zero"), values).isolated[:, FUEL]).tolist() == [[500, 700]]


@pytest.mark.parametrize("way", ["zero", "blank"])
def test_a_stop_that_was_never_seen_is_unexplained_once_and_hides_no_other_liar(way):
    never = learnt_from(log(way, seed=1, running=ROWS >= 0))
    values = log(way, running=(ROWS < 500) | (ROWS > 2000))
    found = run(never, values)
    ((start, end),) = alarms(found)
    assert 500 <= start < end < 600
    assert named(found) == []
    values[-2, 1000:1100] += 50
    assert named(run(never, values)) == [len(values) - 2]


@pytest.mark.parametrize("plant", ["hold", "pumps", "exchanger"])
def test_cutting_the_log_changes_no_bit(plant):
    values, watch = log(plant), Watch(learnt(plant))
    values[1, 380:520] += 500
    cuts = np.sort(np.random.default_rng(0).integers(0, 3000, 60))
    whole, parts = run(learnt(plant), values), [watch.hear(v) for v in np.split(values, cuts, 1)]
    assert whole.isolated.any()
    for field in ("status", "isolated", "evidence", "expected"):
        np.testing.assert_array_equal(
            np.concatenate([getattr(p, field) for p in parts]), getattr(whole, field)
        )


@pytest.mark.parametrize("way", ["zero", "blank"])
def test_a_lie_that_outlasts_its_alarm_in_a_stop_is_shifted_until_it_ends(way):
    values = log(way, running=(ROWS < 400) | (ROWS > 1500))
    values[FUEL, 500:1000] = 200
    found = run(learnt(way), values)
    assert named(found) == [FUEL]
    assert runs_of(found.isolated[:, FUEL] | found.shifted[:, FUEL]).tolist() == [[506, 1000]]


@pytest.mark.parametrize("way", WAYS)
def test_every_tag_of_a_unit_has_a_detectable_bias(way):
    assert all(tag.detectable < np.inf for tag in learnt(way).report.tags[BURNER])


def test_a_tag_that_is_not_far_out_in_a_new_stop_is_not_blamed_either():
    def with_wide_tag(seed, running):
        values = log("zero", seed, running=running)
        return np.vstack([values, np.maximum(values[FUEL] - 52, 0)])

    never = learnt_from(with_wide_tag(1, ROWS >= 0))
    assert named(run(never, with_wide_tag(2, (ROWS < 500) | (ROWS > 1500)))) == []


def test_the_end_of_a_telltale_s_lie_in_a_stop_is_no_new_lie():
    values = log("zero", running=(ROWS < 400) | (ROWS > 1500))
    for tag in range(5, 9):
        lied = values.copy()
        lied[tag, 700:800] += 1.2 * learnt("zero").entries[1].learnt.scale[tag]
        accusations = runs_of(run(learnt("zero"), lied).isolated.any(axis=1))
        assert [start for start, _ in accusations if start >= 800] == []
