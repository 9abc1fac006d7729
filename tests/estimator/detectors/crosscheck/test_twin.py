import numpy as np
import pytest

from estimator.detectors.interface import observe
from estimator.samples import Chunk, Status
from estimator.state import State
from estimator.trials.simulation import simulate
from tests.conftest import calibrated_on_simulation
from tests.estimator.detectors.crosscheck import twin
from tests.estimator.grouped.banks import case, one_in_each_group
from tests.estimator.plants import run


@pytest.mark.parametrize(("number", "calibrated"), [(1, False), (2, True), (7, True)])
def test_the_loops_agree_with_their_twin(number, calibrated):
    bank = calibrated_on_simulation(case(number), 8000) if calibrated else case(number)
    plant, random, N = bank.plant, np.random.default_rng(number), bank.plant.window
    values, m = simulate(plant, 16 * N, seed=0).values, len(plant.inputs)
    for w, size in enumerate((0.5, 1, 1, 2, 5, 1e3), 2):
        liars = one_in_each_group(bank, random)
        lies = size * plant.noise[liars, None] * random.uniform(-(w == 5), 2, (len(liars), N))
        values[m + liars, 2 * w * N : (2 * w + 1) * N] += lies
    values[m + random.integers(len(plant.sensors), size=12), np.arange(4 * N, 16 * N, N)] = np.nan

    state, verdicts = State.initial(bank), run(bank, values)[1]
    secure = observe(bank, state.clock, state.estimator, Chunk(np.arange(16 * N), values)).estimate
    assert Status.ISOLATED in verdicts.status
    for w in range(3, 16):
        rows = slice(w * N, (w + 1) * N)
        window = values[:, rows], secure.x[:, rows], secure.margin[rows]
        assert np.allclose(
            verdicts.evidence[w], twin.evidence(bank, *window, verdicts.isolated[w - 1])
        )
