"""Each sensor's mean error, given those of the others.

In units of their widths, a window's mean residuals are z = U e + noise + lie. The estimate's own
mean error e shows in every sensor, and small lies can add to it. So it is fitted and taken out:

    ê = Σᵢ weightᵢ Vᵢ zᵢ,        V = U (sway⁻¹ + Uᵀ weight U)⁻¹,
    evidenceᵢ = |zᵢ − Uᵢ ê| / √(1 / worthᵢ ∓ Uᵢ Vᵢ),

with the minus for a sensor that is in the fit, at a weight equal to its worth, and the plus for
one that is left out. Both give the same number: how far it is from what the others imply.
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.kernel.compiler import compiled

_LEAST_VARIANCE = 1e-12  # rounding could leave less of it for a state's only sensor


class Fit(NamedTuple):
    z: Floats  # (p,)
    worth: Floats  # (p,) 1 for a whole window of samples, and 0 for none
    weight: Floats  # (p,) its worth, or 0 if it is left out
    evidence: Floats  # (p,)
    V: Floats  # (p, n)
    room: Floats  # (n,)


def blank_fit(p: int, n: int) -> Fit:
    return Fit._make((*np.zeros((4, p)), np.zeros((p, n)), np.zeros(n)))


@compiled
def keep_all(V: Floats, fit: Fit) -> None:
    for i in range(len(V)):
        fit.weight[i] = 1.0
        for j in range(V.shape[1]):
            fit.V[i, j] = V[i, j]


@compiled
def reweigh(U: Floats, fit: Fit, k: int, weight: float) -> None:
    """V ← V − Δ (V Uₖᵀ) Vₖ / (1 + Δ Uₖ Vₖᵀ), as the weight of sensor k changes by Δ."""
    change, V, n = weight - fit.weight[k], fit.V, U.shape[1]
    if change == 0:
        return
    fit.weight[k], leverage = weight, 0.0
    for j in range(n):
        fit.room[j] = V[k, j]
        leverage += U[k, j] * V[k, j]
    gain = change / max(1 + change * leverage, _LEAST_VARIANCE)
    for i in range(len(U)):
        shared = 0.0
        for j in range(n):
            shared += V[i, j] * U[k, j]
        for j in range(n):
            V[i, j] -= gain * shared * fit.room[j]


@compiled
def find_evidence(U: Floats, fit: Fit) -> None:
    e, (p, n) = fit.room, U.shape
    for j in range(n):
        e[j] = 0.0
    for i in range(p):
        for j in range(n):
            e[j] += fit.weight[i] * fit.z[i] * fit.V[i, j]
    for i in range(p):
        error, leverage = fit.z[i], 0.0
        for j in range(n):
            error -= U[i, j] * e[j]
            leverage += U[i, j] * fit.V[i, j]
        variance = 1 / fit.worth[i] + (-leverage if fit.weight[i] else leverage)
        fit.evidence[i] = abs(error) / math.sqrt(max(variance, _LEAST_VARIANCE))
