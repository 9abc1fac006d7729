import sys

import numpy as np
import pytest

from estimator.forensics.decoder import decode, solver_name
from estimator.trials.simulation import simulate

ROWS = 50


def decoded(plant, attack, seed=0):
    """The guess is a poor one, so that the answer cannot come from it."""
    truth = simulate(plant, ROWS, seed)
    values = truth.values.copy()
    values[len(plant.inputs) :] += attack
    guess = truth.x + np.random.default_rng(seed).uniform(-0.15, 0.15, truth.x.shape)
    return decode(plant, values, guess), truth


def attack_on(sensors, size, p=4):
    attack = np.zeros((p, ROWS))
    attack[sensors] = size
    return attack


def accused(decoding):
    return np.flatnonzero(decoding.lying.any(axis=1)).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_honest_sensors_are_not_accused(example_bank, seed):
    decoding, truth = decoded(example_bank.plant, 0, seed)
    assert accused(decoding) == []
    assert np.abs(decoding.x - truth.x).max() < 0.1


@pytest.mark.parametrize("sensor", range(4))
@pytest.mark.parametrize("size", [1.0, np.random.default_rng(1).uniform(-2.5, 2.5, ROWS), -np.inf])
def test_the_liar_is_found_and_the_state_recovered(example_bank, sensor, size):
    decoding, truth = decoded(example_bank.plant, attack_on(sensor, size), seed=sensor)
    assert accused(decoding) == [sensor]
    assert np.abs(decoding.x - truth.x).max() < 0.3


def test_two_liars_in_different_units(tanks_bank):
    plant = tanks_bank.plant
    truth = simulate(plant, ROWS, 0)
    values = truth.values.copy()
    for sensor in (0, 3):
        values[len(plant.inputs) + sensor] += 30 * plant.noise[sensor]
    assert accused(decode(plant, values, truth.x)) == [0, 3]


def test_a_missing_reading_is_no_lie_and_a_missing_input_has_no_answer(example_bank):
    plant = example_bank.plant
    decoding, truth = decoded(plant, attack_on(1, np.nan) + attack_on(2, 4))
    assert accused(decoding) == [2]
    truth.values[0, 7] = np.nan
    assert decode(plant, truth.values, truth.x) is None


def test_clarabel_stands_in_for_ecos(example_bank, monkeypatch):
    monkeypatch.setitem(sys.modules, "ecos", None)
    assert solver_name() == "Clarabel"
    assert accused(decoded(example_bank.plant, attack_on(2, 4))[0]) == [2]
