"""How far the estimate is proved.

An honest group's error is a forced part, at most b, plus at most its *slack*: what is left of a
cold start and of filled-in values. So the estimate z is within

    margin = the (s + 1)-th least of |z − x̂_g| + slack_g

of the true state plus an honest group's forced part. Each group keeps its own slack, so a liar can
neither shorten the others' wait nor prolong it.
"""

import math

from estimator.arrays import Floats
from estimator.kernel.compiler import inlined
from estimator.kernel.observers import Sample
from estimator.secure.grouped.choice import keep_least
from estimator.secure.grouped.tables import Gains, GroupsState, Proof

_NEGLIGIBLE = 1e-100  # a slack stops here, short of the slow arithmetic of subnormal numbers


@inlined
def start_cold(proof: Proof, state: GroupsState) -> None:
    for group in range(1, len(state.slack)):
        state.slack[group] = state.transient[group] = proof.most_slack
        state.heard[group] = 0


@inlined
def find_margin(
    state: GroupsState, apart: Floats, choice: int, pairs: Floats, nearest: Floats
) -> tuple[float, float, float]:
    """The margin, the (s + 1)-th least transient, and the largest slack."""
    largest = 0.0
    for group in range(1, len(apart)):
        pairs[group, 0] = math.sqrt(apart[group, choice]) + state.slack[group]
        pairs[group, 1] = state.transient[group]
        largest = max(largest, state.slack[group])
    keep_least(pairs, 0, nearest)
    return nearest[len(nearest) - 1, 0], nearest[len(nearest) - 1, 1], largest


@inlined
def restart_strays(state: GroupsState, apart: Floats, choice: int, reach: float) -> None:
    """A group that is farther from the estimate than an honest one can be starts again from it.

    It is then of use as soon as its liar moves on. `reach` is the margin plus 2 b.
    """
    for observer in range(len(apart)):
        if observer:
            strayed = apart[observer, choice] > (reach + state.slack[observer]) ** 2
        else:
            strayed = choice != 0
        if strayed:
            state.heard[observer] = 0
            for j in range(len(state.x)):
                state.x[j, observer] = state.x[j, choice]


@inlined
def follow_slack(proof: Proof, C: Floats, state: GroupsState, sample: Sample) -> None:
    """slack ← λ · slack, or else gain · √Σ (|rᵢ| / boundᵢ + 1)² over some unbroken samples."""
    for group in range(1, len(state.slack)):
        known = max(state.slack[group] * proof.decay[group], _NEGLIGIBLE)
        if known > proof.least_start[group]:
            known = min(known, _acquire(proof, C, state, sample, group))
        else:
            state.heard[group] = 0
        left = max(state.transient[group] * proof.decay[group], _NEGLIGIBLE)
        state.slack[group], state.transient[group] = known, min(left, known)


@inlined
def _acquire(proof: Proof, C: Floats, state: GroupsState, sample: Sample, group: int) -> float:
    energy = state.energy[group] if state.heard[group] else 0.0
    for i in range(len(C)):
        if not proof.witnesses[group, i]:
            continue
        if sample.missing[i]:
            state.heard[group] = 0
            return math.inf
        residual = -sample.y[i]
        for j in range(len(state.x)):
            residual += C[i, j] * state.x[j, group]
        energy += (abs(residual) / proof.residual[group, i] + 1) ** 2
    state.energy[group], state.heard[group] = energy, (state.heard[group] + 1) % proof.samples
    return math.inf if state.heard[group] else proof.start_gain[group] * math.sqrt(energy)


@inlined
def allow_for_filling(
    proof: Proof, gains: Gains, slack: Floats, sample: Sample, margin: float
) -> None:
    """slack ← slack + gainᵢ · (reachᵢ · margin + forcedᵢ) for each filled-in sensor i"""
    for group in range(1, len(slack)):
        for entry in range(gains.first[group], gains.first[group + 1]):
            i = gains.sensor[entry]
            if sample.missing[i]:
                added = proof.fill_gain[entry] * (proof.reach[i] * margin + proof.forced[i])
                slack[group] = min(slack[group] + added, proof.most_slack)
