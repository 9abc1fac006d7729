"""Finding units, and their vote."""

import numpy as np
import pytest

from estimator.errors import InputError
from estimator.running.conditions import gate_of
from estimator.running.finding import find_units, stops_of
from estimator.running.units import LAST_ROW, Mode, Way, modes
from estimator.witnesses.survey import role_of
from tests.estimator.fitted import readings
from tests.estimator.process_plants import furnace, pump_house

ON = np.arange(3000) % 500 < 420


def units_of(values, gates=None):
    return find_units(values, np.array([role_of(tag) for tag in values]), gates or {})


def table(tags):
    return np.array(list(tags.values()))


@pytest.mark.parametrize(
    ("at_stop", "way"), [("zero", Way.RESTS), ("blank", Way.BLANK), ("hold", Way.HOLDS)]
)
def test_a_burner_is_found_whatever_its_tags_do_in_a_stop(at_stop, way):
    values = table(furnace(3000, 1, at_stop, running=ON))
    units = units_of(values)
    assert units.way.tolist() == [way] * 5 + [Way.ANYTHING] * 7
    assert (stops_of(units, values) == ~ON).all()
    assert np.flatnonzero(units.side[0]).tolist() == [5, 6, 7, 8]  # and not the weather


def test_pumps_that_take_turns_are_a_unit_each_and_no_telltale_of_another():
    tags = pump_house(3000, 1)
    units, pump = units_of(table(tags)), np.array([name[:2] for name in tags])
    assert len(units.gate) == 3
    for number in range(3):
        assert len(set(pump[(units.unit == number) | (units.side[number] != 0)])) == 1


@pytest.mark.parametrize("gap", [np.nan, "held"])
def test_tags_that_only_share_a_link_are_no_unit(gap):
    values = readings(3000, 1)
    values[:4, 1000:1200] = values[:4, 999:1000] if gap == "held" else gap
    assert len(units_of(values).gate) == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_vote_is_the_rule_as_written_however_the_log_is_cut(seed):
    random, units = np.random.default_rng(seed), units_of(table(furnace(3000, 1, running=ON)))
    values = table(furnace(400, 2, running=np.ones(400, bool)))
    idle = random.random((5, 400)) < random.random(400)
    values[:5][idle] = 0
    expected, stopped = [], False
    for count in idle.sum(axis=0):
        stopped = True if count >= 4 else False if count <= 1 else stopped
        expected.append(stopped)
    last, parts = np.zeros(12, LAST_ROW), np.split(values, np.sort(random.integers(0, 400, 9)), 1)
    found = np.hstack([modes(units, last, part) for part in parts])[:5]
    assert (found & Mode.STOPPED > 0).tolist() == [expected] * 5
    assert ((found & Mode.DISSENTS > 0) == (~idle & expected)).all()


@pytest.mark.parametrize("comparison", [">", ">=", "<", "<=", "=="])
def test_a_condition_means_what_python_means_and_a_missing_gate_is_shut(comparison):
    gate = np.tile([4.0, 5.0, 6.0, np.nan], 50)
    values = np.vstack([gate, readings(200, 1)])
    units = units_of(values, {1: gate_of(f"a:b  {comparison} 5", ["a:b"])})
    holds = {">": gate > 5, ">=": gate >= 5, "<": gate < 5, "<=": gate <= 5, "==": gate == 5}
    assert (stops_of(units, values)[0] == ~holds[comparison]).all()


@pytest.mark.parametrize(
    "text", ["", "a", "a > ", "> 5", "a => 5", "a > five", "a > nan", "a > 1e99", "b > 5"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="condition"):
        gate_of(text, ["a"])


def test_telltales_stand_in_for_a_gate_that_has_no_reading():
    values = table(furnace(3000, 1, running=ON))
    units = units_of(values, {1: gate_of("fuel > 5", ["fuel"])})
    values[0, 100:200] = values[0, 470:490] = np.nan
    assert (stops_of(units, values)[0] == ~ON).all()


def test_a_temperature_that_falls_to_near_zero_is_a_telltale_however_long_the_stops():
    units = units_of(table(furnace(9000, 1, running=np.arange(9000) % 3000 < 1500)))
    assert np.flatnonzero(units.unit == 0).tolist() == [0, 1, 2, 3, 4]
