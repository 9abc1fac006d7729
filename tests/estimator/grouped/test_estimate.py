import numpy as np
import pytest

from estimator.detectors.interface import observe
from estimator.samples import Chunk
from estimator.state import State
from estimator.trials.simulation import simulate
from tests.estimator.grouped import twin
from tests.estimator.grouped.banks import case, one_in_each_group, ring
from tests.estimator.plants import error_norm, run


@pytest.mark.parametrize("number", [1, 3, 6, 10])
def test_the_loop_agrees_with_its_twin(number):
    bank, random = case(number), np.random.default_rng(number)
    plant, m = bank.plant, len(bank.plant.inputs)
    values = simulate(plant, 240, seed=number).values
    for first, size in ((60, 4), (120, 1e308), (180, 40)):
        liars = one_in_each_group(bank, random)
        values[m + liars, first : first + 30] += np.minimum(plant.noise[liars, None], 1) * size
    values[m + random.integers(len(plant.sensors), size=12), np.arange(3, 240, 20)] = np.nan

    state = State.initial(bank)
    found = observe(bank, state.clock, state.estimator, Chunk(np.arange(240), values)).estimate
    x, choice, pi, margin, distrusted = twin.estimate(bank, values)
    assert distrusted.any()
    assert np.array_equal(found.distrusted, distrusted)
    assert np.array_equal(found.choice, choice)
    assert np.allclose(found.x.T, x)
    assert np.allclose([found.disagreement, found.margin], [pi, margin])


def test_the_loop_for_long_chunks_gives_the_same_bits():
    bank = case(0)
    values = simulate(bank.plant, 70_000, seed=0).values
    values[-1, 1000:2000], values[-2, 3000:3020] = 1e308, np.nan
    (whole, verdicts), (cut, again) = run(bank, values), run(bank, values, cuts=[35_000])
    assert whole.x.tobytes() == cut.x.tobytes()
    assert verdicts.evidence.tobytes() == again.evidence.tobytes()


def test_liars_are_left_out_and_cost_little_accuracy():
    bank, liars = ring(), [0, 2, 3, 4]  # four of the first tank's sensors
    log = simulate(bank.plant, 3000, seed=5)
    values = log.values.copy()
    values[np.add(liars, 10), 600:] += (
        3 * (bank.plant.noise * np.sign(bank.plant.C[:, 0]))[liars, None]
    )
    (honest, _), (attacked, verdicts) = run(bank, log.values), run(bank, values)
    before, after = (np.std((e.x - log.x)[0, 700:]) for e in (honest, attacked))
    assert np.sqrt(np.mean((attacked.x - log.x)[0, 700:] ** 2)) < 1.5 * before < 1.5 * after
    assert attacked.distrusted[700:, liars].all()
    assert np.flatnonzero(verdicts.voted[11:].any(axis=0)).tolist() == liars
    assert not verdicts.voted[1:10].any()


def test_a_huge_lie_that_hops_at_every_sample_does_not_move_the_estimate():
    bank, random = ring(), np.random.default_rng(0)
    log = simulate(bank.plant, 900, seed=5)
    for row in range(300, 900):
        log.values[10 + one_in_each_group(bank, random), row] = 1e308
    assert error_norm(bank.plant, run(bank, log.values)[0], log.x)[100:].max() < 0.05
