"""Signals that are not plain analogue ones, and repeated readings that are no fault."""

from functools import cache

import numpy as np
import pytest

from estimator.detectors.learned.survey import wild_readings
from estimator.detectors.release_0_2.settings import Role
from estimator.samples import Kind, Status
from tests.estimator.detectors.learned.plant import (
    CLEAN_ROWS,
    learnt_from,
    named,
    readings,
    run,
    smooth,
)

SWITCH, FLOW, POWER, COARSE, ANALYSER, COUNTER, CONSTANT, VANE = range(8, 16)


def mixed(rows, seed, off=slice(0)):
    """The usual tags, then a pump, a coarse tag, an analyser, a counter and three vanes."""
    values, random = readings(rows, seed), np.random.default_rng(seed)
    on = smooth(rows, seed + 1)[0] > -0.3
    on[off] = False
    flow, power = on * (np.array([[20], [7]]) + 0.2 * random.normal(size=(2, rows)))
    heading = np.cumsum(random.normal(0, 12, rows))
    vanes = (heading + np.array([[0], [5], [-8]]) + random.normal(0, 2, (3, rows))) % 360
    held = values[0, np.arange(rows) // 5 * 5]
    total = np.cumsum(values[3] - 44 + 0.05 * random.normal(size=rows))
    return np.vstack(
        [values, on, flow, power, values[4].round(), held, total, 0 * total + 7, vanes]
    )


@cache
def learnt():
    return learnt_from(mixed(CLEAN_ROWS, seed=1))


def test_each_tag_is_given_its_role():
    roles = [tag.role for tag in learnt().structure]
    assert roles[SWITCH:] == [
        *(Role.SWITCH, *[Role.ANALOGUE] * 4, Role.COUNTER, Role.CONSTANT, *[Role.ANGLE] * 3)
    ]
    assert set(learnt().structure[VANE].witnesses) == {VANE + 1, VANE + 2}


def test_rests_steps_holds_wraps_and_a_reset_raise_no_alarm():
    values = mixed(4000, seed=2, off=slice(1000, 2500))
    values[COUNTER, 3000:] -= values[COUNTER, 2999]
    assert run(learnt().settings, values).status.max() == Status.CLEAR


@pytest.mark.parametrize("tag", [FLOW, COARSE, ANALYSER, VANE])
def test_but_each_may_be_stuck(tag):
    values = mixed(1500, seed=2)
    values[tag, 500:] = 0 if tag == FLOW else values[tag, 499]
    found = run(learnt().settings, values)
    assert named(found) == [tag]
    assert found.isolated[800:, tag].all()
    assert found.kind[-1, tag] == Kind.STUCK


def test_a_lie_below_the_range_does_not_make_a_resting_pump_stuck():
    def with_zero_error(rows, seed, **options):
        values = mixed(rows, seed, **options)
        values[FLOW] = np.maximum(values[FLOW], 0.01 * seed)
        return values

    values = with_zero_error(3000, seed=2, off=slice(200, 2500))
    values[FLOW, 300:400] = -3.5
    found = run(learnt_from(with_zero_error(CLEAN_ROWS, seed=1)).settings, values)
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
    assert named(run(nightly.settings, parked(2000, 2, [0.3] * 4))) == []

    faulty = learnt_from(parked(10_000, 1, [0.3, 0.3, -0.2]))
    assert len(faulty.report.tags[-1].faulty) == 3
    assert named(run(faulty.settings, parked(600, 2, [0.3]))) == [len(faulty.structure) - 1]


def test_a_turned_vane_is_named_across_north():
    values = mixed(1500, seed=2)
    values[VANE, 500:750] = (values[VANE, 500:750] + 60) % 360
    found = run(learnt().settings, values)
    assert named(found) == [VANE]
    np.testing.assert_allclose((found.reported - found.expected)[530:750, VANE], 60, atol=12)


def test_the_last_honest_vane_is_left_alone():
    values = mixed(4000, seed=2)
    values[VANE + 1 :, 200:] = [[100], [200]]
    assert named(run(learnt().settings, values), slice(250, None)) == [VANE + 1, VANE + 2]


def test_a_counter_that_runs_fast_is_named():
    values = mixed(800, seed=2)
    values[COUNTER, 500:] += 2 * np.arange(300)
    assert named(run(learnt().settings, values)) == [COUNTER]


def test_a_constant_that_moves_is_an_alarm_that_blames_nobody():
    values = mixed(800, seed=2)
    values[CONSTANT, 500:] = 8
    assert (run(learnt().settings, values).status[520:] == Status.UNEXPLAINED).all()
