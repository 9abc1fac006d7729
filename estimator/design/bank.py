"""From a plant to its bank."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.design.decay import Solver, search_decay
from estimator.design.riccati import resolution, solve_riccati
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.observer import Observer
from estimator.observers.subsets import Subset, bank_subsets, spell_subsets

Progress = Callable[[int, int], None]

_BLIND = 0.01  # an observer that corrects less than this share of a residual ignores its sensors
_ASSUMED_DISTURBANCE = 0.3  # of the sensors' resolution
_LINEAR_BATCH = 256
_NAMED_FAILURES = 5


def design_bank(
    plant: Plant, progress: Progress | None = None, note: Callable[[str], None] | None = None
) -> Bank:
    """Design every observer. `progress` gets (done, total); `note` gets what the user must know."""
    subsets = bank_subsets(plant)
    observers = design_observers(plant, subsets, progress, note)
    failed = [subset for subset, found in zip(subsets, observers, strict=True) if found is None]
    if failed:
        raise InputError(_explain_failure(plant, failed))
    return Bank(plant, tuple(observer for observer in observers if observer is not None))


def design_observers(
    plant: Plant,
    subsets: Sequence[Subset],
    progress: Progress | None = None,
    note: Callable[[str], None] | None = None,
) -> list[Observer | None]:
    """The observer for each subset, or None where no certificate was found."""
    solve = _sighted_solver(plant, note or (lambda _: None))
    batch = 1 if plant.f else _LINEAR_BATCH
    observers: list[Observer | None] = []
    for first in range(0, len(subsets), batch):
        observers += _design_batch(plant, solve, subsets[first : first + batch])
        if progress:
            progress(len(observers), len(subsets))
    return observers


def _solver(plant: Plant) -> Solver:
    if not plant.f:
        return partial(solve_riccati, plant)
    from estimator.design.lmi import SlopeBoundedLmi  # cvxpy takes a second to import

    return SlopeBoundedLmi(plant)


def _sighted_solver(plant: Plant, note: Callable[[str], None]) -> Solver:
    """A stable model that claims to be exact is best observed by ignoring every sensor."""
    solve = _solver(plant)
    if not _is_blind(plant, solve):
        return solve
    assumed = np.maximum(plant.disturbance, _ASSUMED_DISTURBANCE * resolution(plant))
    assumed = np.maximum(assumed, _ASSUMED_DISTURBANCE * _own_resolution(plant))
    solve = _solver(replace(plant, disturbance=assumed))
    if _is_blind(plant, solve):
        note(
            "The observers are blind: the model forgets its state within a sample, so earlier "
            "readings do not correct the estimate, and π and the vote mean nothing. The verdicts "
            "hold. Check model.A and model.disturbance."
        )
    else:
        note(
            "The model is stable and has little or no disturbance, so the best observers would be "
            "blind to the sensors. The gains were designed for model.disturbance = "
            f"[{', '.join(f'{w:.3g}' for w in assumed)}] instead. The bounds still take the model "
            "as stated: give the real disturbance, or model error will raise alarms."
        )
    return solve


def _own_resolution(plant: Plant) -> Floats:
    """How finely the sensors give each state if the others are known; 0 if they do not read it."""
    strength = np.linalg.norm(plant.C / plant.noise[:, None], axis=0)
    return np.divide(1, strength, out=np.zeros_like(strength), where=strength > 0)


def _is_blind(plant: Plant, solve: Solver) -> bool:
    best, found = search_decay(solve, np.ones((1, len(plant.sensors)), bool))
    if not found[0]:
        return False
    shift = np.abs(best.M[0]) + np.abs(plant.G * plant.slope_radius) @ np.abs(best.K[0])
    return bool(np.abs(np.linalg.eigvals(shift @ np.abs(plant.C))).max() < _BLIND)


def _design_batch(plant: Plant, solve: Solver, subsets: Sequence[Subset]) -> list[Observer | None]:
    reads = np.array([[i in subset for i in range(len(plant.sensors))] for subset in subsets])
    best, found = search_decay(solve, reads)
    observers: list[Observer | None] = [None] * len(subsets)
    if not found.any():
        return observers
    best = best.only(found)
    for o, (place, gamma, gamma_w) in enumerate(
        zip(np.flatnonzero(found), *best.gains(), strict=True)
    ):
        observers[place] = _observer(best, o, float(gamma), float(gamma_w))
    return observers


def _observer(stack: ErrorDynamics, o: int, gamma: float, gamma_w: float) -> Observer:
    reads = stack.reads[o]
    return Observer(
        sensors=tuple(np.flatnonzero(reads).tolist()),
        L=stack.L[o][:, reads],
        K=stack.K[o][:, reads],
        gamma=gamma,
        gamma_w=gamma_w,
        P=(stack.P[o] + stack.P[o].T) / 2,
        kappa=stack.kappa[o],
        c3=float(stack.c3[o]),
    )


def _explain_failure(plant: Plant, failed: list[Subset]) -> str:
    named = spell_subsets(plant, failed, _NAMED_FAILURES)
    slopes = ", or narrow the ranges in model.f" if plant.f else ""
    if len(failed[0]) == len(plant.sensors):
        remedy = f"even all sensors together miss an unstable state: check A and C{slopes}"
    else:
        remedy = (
            f"max_attacked = {plant.max_attacked} needs one for every subset of "
            f"{len(plant.sensors) - 2 * plant.max_attacked} sensors: lower max_attacked, or add a "
            f"sensor that sees the states they miss{slopes}; `truetag check` says which"
        )
    return f"no observer exists for the sensors {named}; {remedy}"
