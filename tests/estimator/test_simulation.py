from dataclasses import replace

import numpy as np
import pytest

from estimator.errors import InputError
from estimator.trials.simulation import simulate
from tests.estimator.plants import FUNCTIONS, random_plant


def test_a_simulation_obeys_the_model_and_fills_its_bounds():
    plant = random_plant(0, FUNCTIONS)
    log = simulate(plant, 210_000, seed=0)  # more than one block
    x, (u, y) = log.x.T, np.split(log.values.T, [len(plant.inputs)], axis=1)
    w, m = x[1:] - plant.advance(x[:-1], u[:-1]), y - plant.measure(x, u)
    assert np.abs(w).max(axis=0) == pytest.approx(plant.disturbance, rel=1e-3)
    assert np.abs(m).max(axis=0) == pytest.approx(plant.noise, rel=1e-3)


def test_an_unstable_plant_is_held_by_its_input_or_refused(example_bank):
    plant = replace(example_bank.plant, A=1.05 * example_bank.plant.A)
    assert np.abs(simulate(plant, 5000, seed=0).x).max() < 10
    with pytest.raises(InputError, match="runs away"):
        simulate(replace(plant, B=0 * plant.B, disturbance=np.ones(2)), 5000, seed=0)


def test_inputs_keep_to_their_stated_range(tanks_bank):
    pump = simulate(tanks_bank.plant, 20_000, seed=0).values[0]
    assert (pump.min(), pump.max()) == pytest.approx((20, 80), abs=1.5)
