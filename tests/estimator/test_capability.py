from dataclasses import replace

import numpy as np

from estimator.design.capability import find_redundancy
from tests.estimator.plants import random_plant


def two_integrators(reads):
    """Each sensor reads one of two states that drift independently."""
    plant, p = random_plant(1, p=len(reads)), len(reads)
    assert len(plant.states) == 2
    return replace(plant, A=np.eye(2), C=np.eye(2)[reads], noise=np.ones(p))


def test_the_less_watched_state_sets_q():
    found = find_redundancy(two_integrators([0, 0, 0, 0, 0, 1, 1, 1, 1]))
    assert (found.largest_q, found.unobserved) == (1, [(0, 1, 2, 3, 4)])
    assert len(found.duplicates) == 1
    assert found.duplicates[0] >= 5


def test_following_the_advice_raises_q():
    reads = [0, 0, 1]
    for q in range(2):
        found = find_redundancy(two_integrators(reads))
        assert found.largest_q == q
        reads += [reads[i] for i in found.duplicates]
    assert sorted(reads) == [0] * 5 + [1] * 5


def test_a_state_that_nobody_reads():
    assert find_redundancy(two_integrators([0, 0, 0])).largest_q is None
