"""Each tag against what its usable witnesses imply."""

from estimator.arrays import Floats
from estimator.detectors.release_0_2.evidence import weigh
from estimator.detectors.release_0_2.regression import solve
from estimator.detectors.release_0_2.settings import (
    EVERYBODY,
    FAST,
    LAST,
    NOBODY,
    NOW,
    SIGNALS,
    SLOW,
    Settings,
)  # fmt: skip
from estimator.detectors.release_0_2.state import State
from estimator.kernel.compiler import compiled, inlined


@compiled
def examine(
    settings: Settings, state: State, first: int, end: int, again: bool, work: Floats
) -> None:
    """Fill these rows of `fits`; `again` only those whose usable witnesses have changed."""
    for row in range(first, end):
        fit, heard, unrest, sensors = state.fits[row], 0, 0.0, 0
        for seat, j in enumerate(settings.witnesses[fit.tag]):
            if j == NOBODY or j == fit.left_out:
                continue
            witness = state.tags[j]
            if witness.usable or (witness.present and fit.left_out == EVERYBODY):
                heard |= 1 << seat
                if settings.inputs <= j < len(settings.role):
                    unrest += witness.unrest
                    sensors += 1
        if heard != fit.heard:
            fit.heard = heard
            solve(settings, state, row, work)
        elif again:
            continue
        _find_residuals(settings, state, row)
        weigh(settings, state, row, unrest / sensors if sensors else 1.0)


@inlined
def _find_residuals(settings: Settings, state: State, row: int) -> None:
    """A missing reading is filled in so that its innovation is zero.

    residuals = own signals − weightsᵀ witnesses' signals
    innovation = present residual − carry · earlier residuals
    """
    fit, signals, weights = state.fits[row], state.signals, state.weights[row]
    slow = fast = last = now = 0.0
    for seat, j in enumerate(settings.witnesses[fit.tag]):
        if fit.heard >> seat & 1:
            theirs, block = signals[j], weights[SIGNALS * seat :]
            for signal in range(SIGNALS):
                slow += block[signal, SLOW] * theirs[signal]
                fast += block[signal, FAST] * theirs[signal]
                last += block[signal, LAST] * theirs[signal]
                now += block[signal, NOW] * theirs[signal]
    own, residual, carry = signals[fit.tag], state.residual[row], state.carry[row]
    slow, fast, last = own[SLOW] - slow, own[FAST] - fast, own[LAST] - last
    carried = carry[SLOW] * slow + carry[FAST] * fast + carry[LAST] * last
    if not state.tags[fit.tag].present:
        own[NOW] = now + carried
    now = own[NOW] - now
    residual[SLOW], residual[FAST], residual[LAST], residual[NOW] = slow, fast, last, now
    fit.slow = slow + (now - slow) / settings.rule.slow
    fit.fast = fast + (now - fast) / settings.rule.fast
    fit.innovation = now - carried
