"""The best observer for each of some subsets of the sensors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from estimator.arrays import Floats
from estimator.design.decay import Solver, search_decay
from estimator.design.multipliers import solve_with_multipliers
from estimator.design.riccati import resolution, solve_riccati
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.observer import Observer
from estimator.observers.subsets import Subset

Progress = Callable[[int, int], None]
Note = Callable[[str], None]

_BLIND = 0.01  # an observer that corrects less than this share of a residual ignores its sensors
_ASSUMED_DISTURBANCE = 0.3  # of the sensors' resolution
_RICCATI_BATCH = 256


def design_observers(
    plant: Plant,
    subsets: Sequence[Subset],
    progress: Progress | None = None,
    note: Note | None = None,
    *,
    grouped: bool = False,
) -> list[Observer | None]:
    """The observer for each subset, or None where no certificate was found."""
    solve = _sighted_solver(plant, note or (lambda _: None), grouped)
    batch = 1 if plant.f and not grouped else _RICCATI_BATCH
    observers: list[Observer | None] = []
    for first in range(0, len(subsets), batch):
        observers += _design_batch(plant, solve, subsets[first : first + batch])
        if progress:
            progress(len(observers), len(subsets))
    return observers


def _solver(plant: Plant, grouped: bool) -> Solver:
    if not plant.f:
        return partial(solve_riccati, plant)
    if grouped:  # a semidefinite program on so many sensors would take minutes
        return partial(solve_with_multipliers, plant)
    from estimator.design.lmi import SlopeBoundedLmi  # cvxpy takes a second to import

    return SlopeBoundedLmi(plant)


def _sighted_solver(plant: Plant, note: Note, grouped: bool) -> Solver:
    """A stable model that claims to be exact is best observed by ignoring every sensor."""
    solve = _solver(plant, grouped)
    if not _is_blind(plant, solve):
        return solve
    assumed = np.maximum(plant.disturbance, _ASSUMED_DISTURBANCE * resolution(plant))
    assumed = np.maximum(assumed, _ASSUMED_DISTURBANCE * _own_resolution(plant))
    solve = _solver(replace(plant, disturbance=assumed), grouped)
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
    reads = np.zeros((len(subsets), len(plant.sensors)), bool)
    for row, subset in zip(reads, subsets, strict=True):
        row[list(subset)] = True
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
