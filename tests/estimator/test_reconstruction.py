import numpy as np
import pytest

from estimator.forensics.reconstruction import all_disagreements, error_bounds, reconstruct
from estimator.samples import Chunk
from estimator.state import State
from estimator.step import step
from estimator.trials.simulation import simulate

ROWS, WARM = 1500, 300


def traced(bank, sensor, lie):
    truth = simulate(bank.plant, ROWS, seed=3)
    values = truth.values.copy()
    values[len(bank.plant.inputs) + sensor, 500:] += lie
    _, estimates, _ = step(bank, State.initial(bank), Chunk(np.arange(ROWS), values), trace=True)
    return truth, values, estimates


@pytest.mark.parametrize("name", ["example_bank", "calibrated_bank"])
@pytest.mark.parametrize("lie", [4.0, 1e308])
def test_the_reconstruction_is_the_true_output_within_the_noise(request, name, lie):
    bank = request.getfixturevalue(name)
    plant = bank.plant
    for sensor in range(4):
        truth, values, estimates = traced(bank, sensor, lie)
        observer = next(o for o, found in enumerate(bank.observers) if sensor not in found.sensors)
        expected, _ = reconstruct(bank, values, estimates, sensor, np.full(ROWS, observer))
        error = (expected - plant.C[sensor] @ truth.x)[WARM:]
        assert np.sqrt(np.mean(error**2)) < plant.noise[sensor]


@pytest.mark.parametrize("name", ["example_bank", "tanks_bank"])
@pytest.mark.parametrize("lie", [0.7, 4.0, 1e308])
def test_the_bound_holds_and_the_least_pi_is_the_chosen_one(request, name, lie):
    bank = request.getfixturevalue(name)
    truth, _, estimates = traced(bank, 2, lie)
    bounds = error_bounds(bank, estimates)[:, WARM:]
    assert (np.abs(estimates.x - truth.x)[:, WARM:] <= bounds).all()
    assert (bounds <= bank.bounds.estimate * bank.plant.scale[:, None]).all()
    with np.errstate(all="ignore"):
        pi = all_disagreements(bank, estimates.observers)
    inside = estimates.index % bank.plant.window > 0  # between windows, poisoned observers restart
    assert np.nanmin(pi, axis=1)[inside] == pytest.approx(estimates.disagreement[inside])
