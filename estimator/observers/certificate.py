"""The proof that an observer's error is bounded, checked in NumPy on the stored gains.

Write each nonlinearity's increment as Δf = mid Δq + δ, with |δ| ≤ radius |Δq|. Then

    e⁺ = F e + G δ − M m − w,      Δq = Q e − K m,

where F = A + L C + G mid Q, Q = H + K C and M = L + G mid K. A certificate (P, κ, c3) shows that

    V(e⁺) − (1 − c3) V(e) + Σ κ (radius² Δq² − δ²) < 0,      V(e) = eᵀ P e,

whenever m and w are zero. The gains from m and w then follow from a Schur complement.
Every array here has one observer on its first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.model.plant import Plant
from estimator.observers.observer import Observer

_STRICTNESS = 1e-11  # relative; well above the rounding in the check itself
_MANY_CHANNELS = 128  # of noise and disturbance: more than any bank of format 1 has


@dataclass(frozen=True, eq=False)
class ErrorDynamics:
    """A stack of observers. L and K have a column for every sensor, zero where it is not read."""

    plant: Plant
    reads: Flags  # (observers, p)
    L: Floats
    K: Floats
    P: Floats
    kappa: Floats
    c3: Floats

    @classmethod
    def of(cls, plant: Plant, observers: Sequence[Observer]) -> "ErrorDynamics":
        count, p = len(observers), len(plant.sensors)
        reads = np.zeros((count, p), bool)
        L, K = np.zeros((count, len(plant.states), p)), np.zeros((count, len(plant.f), p))
        for o, observer in enumerate(observers):
            columns = list(observer.sensors)
            reads[o, columns] = True
            L[o][:, columns] = observer.L
            K[o][:, columns] = observer.K
        P = np.array([observer.P for observer in observers])
        kappa = np.array([observer.kappa for observer in observers])
        c3 = np.array([observer.c3 for observer in observers])
        return cls(plant, reads, L, K, (P + P.mT) / 2, kappa, c3)

    @cached_property
    def Q(self) -> Floats:
        return self.plant.H + self.K @ self.plant.C

    @cached_property
    def M(self) -> Floats:
        return self.L + (self.plant.G * self.plant.mid_slope) @ self.K

    @cached_property
    def F(self) -> Floats:
        return self.plant.mid_slope_A + self.M @ self.plant.C

    @cached_property
    def root(self) -> Floats:
        """R with P = Rᵀ R, so that the P-norm of e is |R e|."""
        return np.linalg.cholesky(self.P).mT

    @cached_property
    def inverse_root(self) -> Floats:
        return np.linalg.inv(self.root)

    @cached_property
    def extent(self) -> Floats:
        """The largest |e / scale| with V(e) = 1."""
        return np.linalg.norm(self.inverse_root / self.plant.scale[:, None], 2, axis=(1, 2))

    def holds(self) -> Flags:
        """Which certificates are valid."""
        with np.errstate(all="ignore"):
            numbers = (self.L, self.K, self.P, self.kappa)
            finite = [np.isfinite(a).all(axis=tuple(range(1, a.ndim))) for a in numbers]
            in_range = (self.kappa > 0).all(axis=1) & (self.c3 > 0) & (self.c3 < 1)
            valid = np.all(finite, axis=0) & in_range & positive_definite(self.P)
            if not valid.all():
                valid[valid] = self.only(valid).holds() if valid.any() else False
                return valid
            return positive_definite(self._margin)

    def level(self, noise: Floats, disturbance: Floats) -> Floats:
        """The least μ₁ with V⁺ ≤ (1 − c3) V + c3 μ₁ |d|², d = (m / noise, w / disturbance)."""
        count, r = len(self.c3), len(self.plant.f)
        moved = np.diag(disturbance)[:, disturbance > 0]
        to_state = np.concatenate(
            [self.M * noise, np.broadcast_to(moved, (count, *moved.shape))], 2
        )
        to_argument = np.concatenate([self.K * noise, np.zeros((count, r, moved.shape[1]))], 2)
        forced = self._weigh(to_state, to_argument)
        if forced.shape[2] >= _MANY_CHANNELS:  # a rotation of d leaves all but a few of them idle
            forced = np.linalg.qr(forced.mT).R.mT
        cross = self._free.mT @ forced
        form = forced.mT @ forced + cross.mT @ np.linalg.solve(self._margin, cross)
        return np.maximum(np.linalg.eigvalsh(form)[:, -1], 0) / self.c3

    def gains(self) -> tuple[Floats, Floats]:
        """γ and γ_w: what |e / scale| settles to, per unit of ‖m‖ and of ‖w‖."""
        n, p = len(self.plant.states), len(self.plant.sensors)
        gamma = self.extent * np.sqrt(self.level(np.ones(p), np.zeros(n)))
        gamma_w = self.extent * np.sqrt(self.level(np.zeros(p), np.ones(n)))
        return gamma, gamma_w

    def _weigh(self, to_state: Floats, to_argument: Floats) -> Floats:
        """Rows whose squares sum to V(e⁺) + Σ κ radius² Δq²."""
        weight = np.sqrt(self.kappa) * self.plant.slope_radius
        return np.concatenate([self.root @ to_state, weight[:, :, None] * to_argument], 1)

    @cached_property
    def _free(self) -> Floats:
        """Those rows as a function of (R e, √κ δ): coordinates in which nothing has units."""
        r = len(self.plant.f)
        from_delta = self.plant.G / np.sqrt(self.kappa)[:, None, :]
        to_state = np.concatenate([self.F @ self.inverse_root, from_delta], 2)
        to_argument = np.concatenate(
            [self.Q @ self.inverse_root, np.zeros((len(self.c3), r, r))], 2
        )
        return self._weigh(to_state, to_argument)

    @cached_property
    def _margin(self) -> Floats:
        """Positive definite exactly when the certificate holds."""
        n, r = self.plant.G.shape
        allowed = np.concatenate([np.tile(1 - self.c3[:, None], n), np.ones((len(self.c3), r))], 1)
        return allowed[:, :, None] * np.eye(n + r) - self._free.mT @ self._free

    def only(self, keep: Flags) -> "ErrorDynamics":
        numbers = (a[keep] for a in (self.L, self.K, self.P, self.kappa, self.c3))
        return ErrorDynamics(self.plant, self.reads[keep], *numbers)


def positive_definite(matrices: Floats) -> Flags:
    """Judged on a unit diagonal, so that the states' units do not matter."""
    size = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    unit = matrices / size[:, :, None] / size[:, None, :]
    finite = np.asarray(np.isfinite(unit).all(axis=(1, 2)))
    least = np.linalg.eigvalsh(np.where(finite[:, None, None], unit, 0))[:, 0]
    return finite & (least > _STRICTNESS)
