"""The certified test's guarantee on plants whose sensors each see only a part of the state."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.model.nonlinearities import Sine, Tanh
from estimator.samples import Chunk, Status
from estimator.trials.simulation import simulate
from pipeline.files.plant_file import read_plant
from tests.estimator.plants import extreme_log, run, sparse_plant, story

ROWS = 1600


@pytest.fixture(scope="module")
def lone():
    return design_bank(read_plant(Path(__file__).with_name("lone-sensor.toml")))


def far_from_zero(plant, seed):
    random, n = np.random.default_rng(seed), len(plant.states)
    return extreme_log(plant, ROWS, seed, 10 ** random.uniform(0, 6, n) * random.normal(size=n))[1]


def with_losses(values, random):
    """Tags that go missing around the start or later, wholly or now and then, and a gap."""
    values = values.copy()
    for _ in range(random.integers(1, 4)):
        start = random.choice([0, 1, 2, 3, 10, 30, random.integers(ROWS)])
        lost = slice(start, start + random.integers(1, 800), random.choice([1, 1, 2, 5]))
        values[random.integers(len(values)), lost] = np.nan
    values[random.random(values.shape) < random.choice([0, 0, 0.01, 0.1])] = np.nan
    gap = random.integers(ROWS)
    index = np.r_[0:gap, gap + random.integers(300) : ROWS]
    return values[:, index], index


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_lone_sensor_is_not_blamed_for_the_start(lone, calibrated):
    clean = Chunk(np.arange(20_000), simulate(lone.plant, 20_000, seed=0).values)
    bank = calibrate(lone, [clean]) if calibrated else lone
    _, verdicts = run(bank, simulate(bank.plant, 5000, seed=1).values)
    assert set(verdicts.status) == {Status.WARMUP, Status.CLEAR}


def test_a_lone_sensor_is_still_tested(lone):
    values = simulate(lone.plant, 9000, seed=1).values
    values[3, 6000:] += np.linspace(0, 20, 3000)  # too slow for any observer that reads it
    assert story(lone, run(lone, values)[1])[-1][1:] == ("isolated", ["y4"])


def honest_statuses(seed):
    """Of a true plant's whole log, and then of the same log with three kinds of loss."""
    bank, random = design_bank(sparse_plant(seed)), np.random.default_rng(seed)
    values = far_from_zero(bank.plant, seed)
    logs = [(values, None), *(with_losses(values, random) for _ in range(3))]
    return [run(bank, *log)[1].status for log in logs]


def test_no_alarm_on_true_plants():
    plants = [honest_statuses(seed) for seed in range(50)]
    assert [seed for seed, logs in enumerate(plants) if max(map(max, logs)) > Status.CLEAR] == []
    # The others have poles so slow that they are still warming up.
    assert sum(whole[-1] == Status.CLEAR for whole, *_ in plants) > 30


@pytest.mark.parametrize("f", [Sine(), Tanh()], ids=["sine", "tanh"])
def test_no_alarm_when_a_hidden_state_enters_a_nonlinearity(lone, f):
    G, H = np.array([[0.005], [0]]), np.array([[0, 1.0]])
    bank = design_bank(replace(lone.plant, A=np.diag([0.8, 0.95]), G=G, H=H, f=(f,)))
    for seed in range(10):
        status = run(bank, far_from_zero(bank.plant, seed))[1].status
        assert status.max() == status[-1] == Status.CLEAR


def test_one_liar_never_gets_an_honest_sensor_blamed():
    for seed in (seed for seed in range(24) if seed % 4 != 3):
        bank, random = design_bank(sparse_plant(seed)), np.random.default_rng(seed)
        plant, values = bank.plant, far_from_zero(bank.plant, seed)
        for i, size in enumerate(10.0 ** random.uniform(0, 9, len(plant.sensors))):
            lied, start = values.copy(), random.choice([0, 2, 50, 1000])
            lied[len(plant.inputs) + i, start : start + 400] += size * plant.noise[i]
            verdicts = run(bank, lied)[1]
            assert not np.delete(verdicts.isolated, i, axis=1).any(), (seed, i)
            assert Status.UNEXPLAINED not in verdicts.status, (seed, i)
