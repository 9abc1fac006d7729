"""Grouped banks that several tests share."""

from functools import cache

import numpy as np

from estimator.design import design_bank
from pipeline.files.examples import example_path
from pipeline.files.plant_file import read_plant
from tests.conftest import calibrated_on_simulation
from tests.estimator.plants import FUNCTIONS, random_plant, sparse_plant

CASES = 14


@cache
def ring(calibrated=True):
    if calibrated:
        return calibrated_on_simulation(ring(calibrated=False), 20_000)
    return design_bank(read_plant(example_path("ring.toml")))


@cache
def case(number):
    """Nonlinear plants, linear ones with up to 19 groups, and some with partly blind groups."""
    if number >= 8:
        return design_bank(sparse_plant(number), grouped=True)
    q = (1, 2, 3, 9)[number % 4]
    functions = FUNCTIONS[2 * number : 2 * number + 2]
    return design_bank(random_plant(number, functions, p=3 * q + 2, q=q), grouped=True)


def one_in_each_group(bank, random):
    """q liars, who spoil as many groups as they can."""
    groups = random.permutation(len(bank.observers) - 1)[: bank.plant.max_attacked] + 1
    return np.array([random.choice(bank.observers[g].sensors) for g in groups])
