"""Dealing the sensors into groups, so that no group's observer is poor.

A group's cost is a measure of its Kalman covariance, in scaled states: a smooth stand-in for its
error bound, and hundreds of times quicker to find. The groups take turns to pick the sensor that
helps them most, and then trade sensors while that lowers the sum of their costs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.design.riccati import FLOOR, doubling, resolution
from estimator.model.plant import Plant

# Every state gets a faint imaginary sensor, so a group that is blind to some has a finite cost,
# which falls with each one that it comes to see.
_FAINT = 1e-6
_DECAY = 0.05  # c3: a state that forgets more slowly than this is worth a sensor in each group
_WANTED, _OFFERED = 8, 4  # sensors tried in one round of trading
_PATIENCE = 2  # fruitless rounds for each group that end the trading
_ROUNDS = 120
_WORTHWHILE = 1e-3  # of the two groups' cost


Cost = Callable[[Floats], Floats]


def total_variance(Sigma: Floats) -> Floats:
    """It falls with every state that a group comes to see, which leads a search to cover them."""
    return np.trace(Sigma, axis1=1, axis2=2)


def worst_variance(Sigma: Floats) -> Floats:
    """In the worst direction, and cubed so that the worst groups decide a sum, as in the bound."""
    return np.linalg.eigvalsh(Sigma)[:, -1] ** 3


def flattened(plant: Plant) -> Plant:
    """The linear plant of the flattest slopes, which hide what shows only through a function."""
    flattest = np.array([np.clip(0, *f.slopes) for f in plant.f])
    A = plant.A + (plant.G * flattest) @ plant.H
    return replace(plant, A=A, G=plant.G[:, :0], H=plant.H[:0], f=())


class Dealer:
    def __init__(self, plant: Plant, cost: Cost = total_variance) -> None:
        self._cost, unit = cost, resolution(plant)
        models = [plant.mid_slope_A, flattened(plant).A] if plant.f else [plant.A]
        self._models = np.array(models) * unit / unit[:, None] / np.sqrt(1 - _DECAY)
        self._C = plant.C * unit / plant.noise[:, None]
        self._Q = np.diag((plant.disturbance / unit) ** 2 + FLOOR**2)

    def deal(self, count: int, overlap: int) -> Flags:
        """(count, p) groups, with no sensor in more than `overlap`. The costliest is first."""
        groups = np.zeros((count, len(self._C)), bool)
        left = np.full(len(self._C), overlap)
        while (left * ~groups).any():
            Sigma = self._covariances(groups)
            for g in np.argsort(-self._cost(Sigma), kind="stable"):
                free = np.flatnonzero(left * ~groups[g])
                if len(free):
                    best = free[self._help(Sigma[g])[free].argmax()]
                    groups[g, best], left[best] = True, left[best] - 1
        self._trade(groups)
        return groups[np.argsort(-self._cost(self._covariances(groups)), kind="stable")]

    def most_helpful(self, groups: Flags) -> Ints:
        """For each group, the sensor that it would gain most from."""
        helps = np.array([self._help(Sigma) for Sigma in self._covariances(groups)])
        return np.where(groups, -1, helps).argmax(axis=1)

    def _trade(self, groups: Flags) -> None:
        """The costliest group that has not just failed to find a trade looks for one."""
        random, Sigma = np.random.default_rng(0), self._covariances(groups)
        failures = np.zeros(len(groups), int)
        for _ in range(_ROUNDS):
            cost = self._cost(Sigma)
            g = np.lexsort((-cost, failures))[0]
            if failures[g] == _PATIENCE:
                return
            failures[g] += 1
            partners, mine, theirs = self._offers(groups, g, Sigma[g], random)
            if not len(partners):
                continue
            my_Sigma, their_Sigma = self._covariances(mine), self._covariances(theirs)
            before = cost[g] + cost[partners]
            saving = before * (1 - _WORTHWHILE) - self._cost(my_Sigma) - self._cost(their_Sigma)
            if saving[best := saving.argmax()] > 0:
                pair = [g, partners[best]]
                groups[pair] = mine[best], theirs[best]
                Sigma[pair], failures[pair] = (my_Sigma[best], their_Sigma[best]), 0

    def _offers(
        self, groups: Flags, g: np.intp, Sigma: Floats, random: np.random.Generator
    ) -> tuple[Ints, Flags, Flags]:
        """Trades of a sensor that group g wants, for one of its own or for none.

        Returns the partner in each, and both groups as they would be.
        """
        helps, own = self._help(Sigma), np.flatnonzero(groups[g])
        others = np.flatnonzero(~groups[g])
        ranked = others[np.argsort(-helps[others], kind="stable")]
        partners, mine, theirs = [], [], []
        for wanted in random.permutation(ranked[: 3 * _WANTED])[:_WANTED]:
            partner = random.choice(np.flatnonzero(groups[:, wanted]))
            spare = random.permutation(own[~groups[partner, own]])[:_OFFERED]
            for offered in (wanted, *spare):  # the first is a gift
                traded = np.zeros(groups.shape[1], bool)
                traded[[wanted, offered]] = True
                if (groups[partner] ^ traded).any():
                    partners.append(partner)
                    mine.append(groups[g] ^ traded)
                    theirs.append(groups[partner] ^ traded)
        return np.array(partners), np.array(mine), np.array(theirs)

    def _help(self, Sigma: Floats) -> Floats:
        """What one reading of each sensor takes off the trace: |Σ cᵀ|² / (1 + c Σ cᵀ)."""
        moved = self._C @ Sigma
        return (moved**2).sum(axis=1) / (1 + (moved * self._C).sum(axis=1))

    def _covariances(self, groups: Flags) -> Floats:
        shape = (len(groups), *self._Q.shape)
        information = np.array([self._C[group].T @ self._C[group] for group in groups])
        information += _FAINT * np.eye(len(self._Q))
        total = np.zeros(shape)
        for A in self._models:
            with np.errstate(all="ignore"):
                Sigma, found = doubling(
                    np.broadcast_to(A.T, shape), information, np.broadcast_to(self._Q, shape)
                )
            total += np.where(found[:, None, None], Sigma, Sigma / _FAINT**2)
        return total
