"""What must hold for every grouped bank and every attack. Seeded, so a failure repeats."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator.design.capability import sure_detection
from estimator.samples import Status
from tests.estimator.grouped.banks import CASES, case, one_in_each_group, ring
from tests.estimator.plants import error_norm, extreme_log, run

ROWS = 600
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)
banks = st.integers(0, CASES - 1).map(case)


def damaged(values, random, lost):
    """(values, index) with scattered holes, one tag away for a while, and lost rows."""
    values[random.random(values.shape) < lost**2] = np.nan
    values[random.integers(len(values)), random.integers(ROWS) : random.integers(ROWS)] = np.nan
    index = np.flatnonzero(random.random(ROWS) > lost**3)
    return values[:, index], index


@quick
@given(banks, seeds, st.floats(0, 6), st.floats(0, 0.3))
def test_no_certified_alarm_while_the_plant_file_is_true(bank, seed, distance, lost):
    random = np.random.default_rng(seed)
    start = 10**distance * random.normal(size=len(bank.plant.states))
    _, values = extreme_log(bank.plant, ROWS, seed, start)
    assert run(bank, *damaged(values, random, lost))[1].status.max() <= Status.CLEAR


@quick
@given(banks, seeds, st.lists(st.floats(), min_size=1, max_size=6), st.booleans())
def test_no_values_move_the_estimate_or_get_an_honest_sensor_accused(bank, seed, lies, added):
    plant, random = bank.plant, np.random.default_rng(seed)
    x, values = extreme_log(plant, ROWS, seed)
    liars, start = one_in_each_group(bank, random), random.integers(ROWS // 2)
    rows, sent = len(plant.inputs) + liars, random.choice(lies, (len(liars), ROWS - start))
    values[rows, start:] = added * values[rows, start:] + sent

    estimates, verdicts = run(bank, values)
    assert error_norm(plant, estimates, x).max() <= bank.bounds.estimate
    assert Status.UNEXPLAINED not in verdicts.status
    assert not np.delete(verdicts.isolated, liars, axis=1).any()


@quick
@given(st.integers(0, 7).map(case), seeds, st.floats(-1, 2))
def test_liars_who_agree_on_another_state_do_not_either(bank, seed, distance):
    plant, random = bank.plant, np.random.default_rng(seed)
    x, values = extreme_log(plant, ROWS, seed)
    liars, shift = one_in_each_group(bank, random), random.normal(size=len(plant.states))
    shift *= 10**distance * bank.bounds.estimate
    values[len(plant.inputs) + liars] += np.outer(plant.C[liars] @ shift, np.linspace(0, 1, ROWS))

    estimates, verdicts = run(bank, values)
    assert error_norm(plant, estimates, x).max() <= bank.bounds.estimate
    assert not np.delete(verdicts.isolated, liars, axis=1).any()


@quick
@given(st.integers(0, 7).map(case), seeds, st.booleans())
def test_an_attack_of_the_size_that_check_states_is_isolated(bank, seed, sudden):
    (_, values), random = extreme_log(bank.plant, ROWS, seed), np.random.default_rng(seed)
    i = random.integers(len(bank.plant.sensors))
    size = 1.001 * sure_detection(bank)[1][i] * random.choice([-1, 1])
    values[len(bank.plant.inputs) + i, 400:] += size if sudden else np.linspace(0, size, 200)
    assert run(bank, values)[1].isolated[10 if sudden else -1, i]


@settings(quick, max_examples=10)
@given(seeds, st.floats(0, 0.15), st.floats(-1, 3))
def test_chunks_change_no_bit(seed, lost, size):
    bank, random = ring(), np.random.default_rng(seed)
    _, values = extreme_log(bank.plant, ROWS, seed)
    liars = one_in_each_group(bank, random)
    values[10 + liars, 200:400] += 10**size * bank.plant.noise[liars, None]
    values, index = damaged(values, random, lost)
    cuts = sorted(random.integers(len(index), size=4))
    for whole, cut in zip(run(bank, values, index), run(bank, values, index, cuts), strict=True):
        for name, array in vars(whole).items():
            if array is not None:
                assert array.tobytes() == getattr(cut, name).tobytes(), name
