from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from estimator.bank import Bank
from estimator.design import design_bank, design_observers
from estimator.design.capability import find_grouped_redundancy
from estimator.errors import InputError
from estimator.observers.certificate import ErrorDynamics
from estimator.samples import Status
from pipeline.files.bank_file import bank_from_json, bank_to_json
from tests.estimator.grouped.banks import case, ring
from tests.estimator.plants import error_norm, extreme_log, random_plant, run


def integrators(C, q):
    """Two states that drift independently."""
    plant = random_plant(1, p=len(C), q=q)
    return replace(plant, A=np.eye(2), C=np.array(C, float), noise=np.full(len(C), 0.1))


def test_groups_are_made_only_if_asked_for_or_needed():
    assert not design_bank(random_plant(0, p=6, q=2)).is_grouped
    assert len(design_bank(random_plant(0, p=6, q=2), grouped=True).observers) == 1 + 5
    assert len(design_bank(random_plant(0, p=60, q=10)).observers) == 1 + 21


def test_the_groups_are_nearly_the_best_of_all():
    plant = integrators(np.random.default_rng(0).normal(size=(6, 2)), q=1)
    pairs = list(combinations(range(6), 2))
    gamma = {o.sensors: o.gamma for o in design_observers(plant, pairs)}
    partitions = [three for three in combinations(pairs, 3) if len(set(sum(three, ()))) == 6]
    worst = sorted(max(gamma[pair] for pair in three) for three in partitions)
    found = max(o.gamma for o in design_bank(plant, grouped=True).observers[1:])
    assert found < 1.15 * worst[0] < np.median(worst)


def test_groups_overlap_where_disjoint_ones_are_too_few():
    """Any two of the five sensors will do, but no one alone."""
    angles = np.arange(5) * np.pi / 5
    bank = design_bank(integrators(np.c_[np.cos(angles), np.sin(angles)], q=1), grouped=True)
    assert bank.dynamics.reads[1:].sum(axis=0).tolist() == [2] * 5
    x, values = extreme_log(bank.plant, 400, seed=0)
    values[-1, 200:] = 1e308
    estimates, verdicts = run(bank, values)
    assert error_norm(bank.plant, estimates, x).max() <= bank.bounds.estimate
    assert (verdicts.status[-1], verdicts.isolated[-1].argmax()) == (Status.ISOLATED, 4)


def test_a_refusal_says_what_is_reachable_and_its_advice_works():
    reads = [0] * 7 + [1] * 3
    with pytest.raises(InputError, match=r"lower max_attacked to 1, or duplicate y[789]"):
        design_bank(integrators(np.eye(2)[reads], q=2), grouped=True)
    found = find_grouped_redundancy(integrators(np.eye(2)[reads], q=2))
    assert (found.largest_q, len(found.duplicates)) == (1, 2)
    reads += [reads[i] for i in found.duplicates]
    assert design_bank(integrators(np.eye(2)[reads], q=2), grouped=True).is_grouped


def test_a_stable_plant_needs_only_a_sensor_for_each_group():
    plant = integrators(np.eye(2)[[0, 0, 0, 1, 1]], q=1)
    found = find_grouped_redundancy(replace(plant, A=0.9 * plant.A))
    assert (found.largest_q, len(found.duplicates)) == (2, 2)


def test_the_multipliers_come_near_the_semidefinite_program(tanks_bank):
    exact = tanks_bank.observers[-5:]
    found = design_observers(tanks_bank.plant, [o.sensors for o in exact], grouped=True)
    extent = ErrorDynamics.of(tanks_bank.plant, found).extent  # what both minimise
    assert (extent < 1.05 * tanks_bank.dynamics.extent[-5:]).all()


def test_the_multipliers_find_that_pipes_only_level_tanks():
    """Leaking tanks need no sensor of their own, but only a well-tuned τ shows that."""
    plant = replace(ring().plant, A=0.98 * np.eye(10))
    assert design_observers(plant, [(0, 30, 50, 70)], grouped=True) != [None]


def test_a_bank_file_keeps_groups_and_thresholds():
    text = bank_to_json(ring())
    assert bank_to_json(bank_from_json(text, "ring")) == text
    with pytest.raises(InputError, match="mean_width is not above 0"):
        bank_from_json(text.replace('"mean_width": [', '"mean_width": [-'), "ring")


@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 4], [1, 2, 3, 4, 5, 0]])
def test_groups_that_q_liars_could_outvote_are_refused(kept):
    bank = case(1)
    with pytest.raises(InputError, match="not those that this plant needs"):
        Bank(bank.plant, tuple(bank.observers[o] for o in kept))


def test_the_vote_needs_the_exact_bank():
    with pytest.raises(InputError, match='"vote" needs the exact bank'):
        design_bank(replace(random_plant(0, p=60, q=10), method="vote"))
