"""The compiled verdict against its plain twin, on random plants and attacks."""

from collections import Counter
from dataclasses import replace

import numpy as np

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.samples import Chunk, Status
from estimator.trials.simulation import simulate
from tests.estimator.detectors.consistency.twin import twin_verdicts
from tests.estimator.plants import FUNCTIONS, random_plant, run, sets, sparse_plant

PLANTS, ROWS = 18, 600


def random_bank(seed):
    functions = FUNCTIONS[:1] if seed == 0 else ()
    plant = random_plant(seed, functions, p=5, q=1 + (seed % 4 == 3))
    if seed >= 12:
        plant = sparse_plant(seed)
        plant = replace(plant, A=0.8 * plant.A)  # so that a short log gets past warming up
    bank = design_bank(replace(plant, window=(20, 3, 10, 1, 10)[seed % 5]))
    clean = Chunk(np.arange(3000), simulate(plant, 3000, seed=99).values)
    return bank if seed % 3 == 2 else calibrate(bank, [clean])


def troubled_log(plant, seed):
    """Lies from within the noise to a million times it, and stretches of missing values."""
    random, values = np.random.default_rng(seed), simulate(plant, ROWS, seed).values
    for size in (0.7, 1.5, 2, 3, 10, 1e6):
        i, start = random.integers(len(plant.sensors)), random.integers(ROWS - 80)
        shape = random.choice([np.ones(80), random.uniform(-1, 1, 80), np.linspace(0, 2, 80)])
        values[len(plant.inputs) + i, start : start + 80] += size * plant.noise[i] * shape
    for every in (1, 1, 1, 7):
        start = random.integers(5, ROWS)
        values[random.integers(len(values)), start : start + random.integers(90) : every] = np.nan
    return values


def test_the_verdict_equals_its_twin_in_every_status():
    seen = Counter()
    for seed in range(PLANTS):
        bank = random_bank(seed)
        values = troubled_log(bank.plant, seed)
        verdicts = run(bank, values)[1]
        status, isolated, evidence = zip(*twin_verdicts(bank, values), strict=True)
        assert [Status(code).name.lower() for code in verdicts.status] == list(status), seed
        assert sets(verdicts.isolated) == list(isolated), seed
        for ours, twin in zip(verdicts.evidence, evidence, strict=True):
            np.testing.assert_allclose(ours, twin, rtol=1e-6, atol=1e-6)
        seen.update(status)
    assert min(seen[status.name.lower()] for status in Status) >= 10, seen
