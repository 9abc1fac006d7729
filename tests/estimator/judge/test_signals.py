"""Signals that are not plain analogue ones, and repeated readings that are no fault."""

from functools import cache

import numpy as np
import pytest

from estimator.samples import Kind, Status
from estimator.witnesses.survey import wild_readings
from tests.estimator.fitted import (
    ANALYSER,
    CLEAN_ROWS,
    COARSE,
    CONSTANT,
    COUNTER,
    FLOW,
    SWITCH,
    TAGS,
    VANE,
    learnt_from,
    mixed,
    named,
    readings,
    run,
    smooth,
    witnesses,
)


@cache
def learnt():
    return learnt_from(mixed(CLEAN_ROWS, seed=1))


def test_each_tag_is_given_its_role():
    assert learnt().plant.learning.roles[SWITCH:] == (
        *("switch", *["analogue"] * 4, "counter", "constant", *["angle"] * 3),
    )
    assert set(witnesses(learnt(), VANE)) == {VANE + 1, VANE + 2}


def test_rests_steps_holds_wraps_and_a_reset_raise_no_alarm():
    values = mixed(4000, seed=2, off=slice(1000, 2500))
    values[COUNTER, 3000:] -= values[COUNTER, 2999]
    assert run(learnt(), values).status.max() == Status.CLEAR


@pytest.mark.parametrize("tag", [FLOW, COARSE, ANALYSER, VANE])
def test_but_each_may_be_stuck(tag):
    values = mixed(1500, seed=2)
    values[tag, 500:] = 0 if tag == FLOW else values[tag, 499]
    found = run(learnt(), values)
    assert named(found) == [tag]
    assert found.isolated[830:, tag].all()
    assert found.kind[-1, tag] == Kind.STUCK


def test_a_lie_below_the_range_does_not_make_a_resting_pump_stuck():
    def with_zero_error(rows, seed, **options):
        values = mixed(rows, seed, **options)
        values[FLOW] = np.maximum(values[FLOW], 0.01 * seed)
        return values

    values = with_zero_error(3000, seed=2, off=slice(200, 2500))
    values[FLOW, 300:400] = -8
    found = run(learnt_from(with_zero_error(CLEAN_ROWS, seed=1)), values)
    assert named(found, slice(500)) == [FLOW]
    assert found.status[600:].max() == Status.CLEAR


@pytest.mark.parametrize(
    ("level", "rows", "is_code"),
    [(0, 5, False), (0.2, 5, False), (-1.3, 5, False), (80, 300, False), (80, 5, True)]
    + [(code, 300, True) for code in (-1, -200, -9999, 999.9)],
)
def test_a_rest_is_no_code(level, rows, is_code):
    flow = np.random.default_rng(0).normal(200, 2, 1000)
    flow[100 : 100 + rows] = level
    assert wild_readings(flow).sum() == rows * is_code


def parked(rows, seed, positions):
    """A tracker that follows a load, but stands at a position for 150 rows in every 500."""
    values = np.vstack([readings(rows, seed), smooth(rows, seed + 7)])
    for night, position in enumerate(positions):
        values[-1, 500 * night + 300 : 500 * night + 450] = position
    return values


def test_a_parked_position_is_learnt_but_stuck_stretches_are_not():
    nightly = learnt_from(parked(10_000, 1, [0.3] * 4))
    assert nightly.report.tags[-1].faulty == ()
    assert named(run(nightly, parked(2000, 2, [0.3] * 4))) == []

    faulty = learnt_from(parked(10_000, 1, [0.3, 0.3, -0.2]))
    assert len(faulty.report.tags[-1].faulty) == 3
    assert named(run(faulty, parked(600, 2, [0.3]))) == [TAGS]


def test_a_turned_vane_is_named_across_north():
    values = mixed(1500, seed=2)
    values[VANE, 500:750] = (values[VANE, 500:750] + 60) % 360
    found = run(learnt(), values)
    assert named(found) == [VANE]
    np.testing.assert_allclose((found.reported - found.expected)[530:750, VANE], 60, atol=12)


def test_the_last_honest_vane_is_left_alone():
    values = mixed(4000, seed=2)
    values[VANE + 1 :, 200:] = [[100], [200]]
    assert named(run(learnt(), values), slice(250, None)) == [VANE + 1, VANE + 2]


def test_a_counter_that_runs_fast_is_named():
    values = mixed(800, seed=2)
    values[COUNTER, 500:] += 2 * np.arange(300)
    assert named(run(learnt(), values)) == [COUNTER]


def test_a_frozen_feed_is_not_blamed_on_its_counter():
    values = mixed(500, seed=2)
    values[:, 300:420] = values[:, 299:300]
    found = run(learnt(), values)
    assert found.frozen[320:420].all()
    assert (found.status[320:420] == Status.UNEXPLAINED).all()


def test_a_counter_that_falls_is_named_at_once():
    values = mixed(800, seed=2)
    values[COUNTER, 500:] = values[COUNTER, 499] - 2 * np.arange(1, 301)
    found = run(learnt(), values)
    assert named(found) == [COUNTER]
    assert found.isolated[500:, COUNTER].all()


def test_a_tag_that_never_moved_is_not_judged_and_hides_no_lie():
    values = mixed(800, seed=2)
    values[CONSTANT, 300:] = 35
    values[1, 500:] += 2
    found = run(learnt(), values)
    assert learnt().report.tags[CONSTANT].detectable == np.inf
    assert found.status[:500].max() == Status.CLEAR
    assert named(found) == [1]


def test_a_set_point_may_be_moved():
    def with_set_point(seed, levels):
        return np.vstack([readings(500 * len(levels), seed), np.repeat(levels, 500)])

    clean = with_set_point(1, [80, 80.5, 81.5, 81, 82, 82.5])
    found = run(learnt_from(clean), with_set_point(2, [82.5, 79.5, 82, 84.5]))
    assert found.status.max() == Status.CLEAR
