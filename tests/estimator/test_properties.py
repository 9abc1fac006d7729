"""What must hold for every plant and every attack. Seeded, so a failure repeats."""

from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator.design import design_bank
from estimator.design.capability import sure_detection
from estimator.samples import Status
from tests.estimator.plants import FUNCTIONS, error_norm, extreme_log, random_plant, run

ROWS = 1200
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
cases = st.integers(0, 19)
seeds = st.integers(0, 2**32)


@cache
def case(number):
    functions = FUNCTIONS[number : number + 1] if number < len(FUNCTIONS) else ()
    q = 1 if functions else 1 + number % 2
    plant = random_plant(number, functions, p=12 if number == 18 else None, q=q)
    return design_bank(plant), *extreme_log(plant, ROWS, seed=number)


@quick
@given(cases, seeds, st.floats(0, 6), st.floats(0, 0.2))
def test_no_certified_alarm_while_the_plant_file_is_true(number, seed, distance, lost):
    bank, random = case(number)[0], np.random.default_rng(seed)
    start = 10**distance * random.normal(size=len(bank.plant.states))
    _, values = extreme_log(bank.plant, 600, seed, start)
    values[random.random(values.shape) < lost**2] = np.nan
    values[random.integers(len(values)), random.integers(600) : random.integers(600)] = np.nan
    index = np.flatnonzero(random.random(600) > lost**3)
    assert run(bank, values[:, index], index)[1].status.max() <= Status.CLEAR


@quick
@given(cases, seeds, st.lists(st.floats(), min_size=1, max_size=6), st.booleans())
def test_no_values_move_the_estimate_or_depend_on_chunks(number, seed, lies, added):
    (bank, x, honest), random = case(number), np.random.default_rng(seed)
    plant, values = bank.plant, honest.copy()
    liars = random.choice(len(plant.sensors), plant.max_attacked, replace=False)
    rows, start = len(plant.inputs) + liars, random.integers(ROWS // 2)
    values[rows, start:] = added * values[rows, start:] + random.choice(
        lies, (len(rows), ROWS - start)
    )

    estimates, verdicts = run(bank, values)
    assert error_norm(plant, estimates, x).max() <= bank.bounds.estimate
    assert Status.UNEXPLAINED not in verdicts.status
    if plant.max_attacked == 1:
        assert not np.delete(verdicts.isolated, liars, axis=1).any()
    again, repeated = run(bank, values, cuts=sorted(random.integers(ROWS, size=3)))
    assert again.x.tobytes() == estimates.x.tobytes()
    assert repeated.evidence.tobytes() == verdicts.evidence.tobytes()


@quick
@given(cases, seeds, st.booleans())
def test_an_attack_of_the_size_that_check_states_is_caught(number, seed, sudden):
    (bank, _, honest), random = case(number), np.random.default_rng(seed)
    i, values = random.integers(len(bank.plant.sensors)), honest.copy()
    size = 1.001 * sure_detection(bank)[0 if sudden else 1][i] * random.choice([-1, 1])
    values[len(bank.plant.inputs) + i, 800:] += size if sudden else np.linspace(0, size, 400)
    assert run(bank, values)[1].status[20 if sudden else -1] > Status.CLEAR
