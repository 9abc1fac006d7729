"""Each tag's regression on its witnesses: solving it, and keeping it up to date."""

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.release_0_2.settings import (
    FAST,
    LAST,
    NOBODY,
    NOW,
    SIGNALS,
    SLOW,
    Settings,
)
from estimator.detectors.release_0_2.state import State
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.lanes import add_multiple


@compiled
def solve(settings: Settings, state: State, row: int, work: Floats) -> None:
    """Regress a tag on the witnesses that are heard. Leaving the others out is exact.

    With x the witnesses' signals and y its own, Gaussian elimination on their covariance C gives

        weights = Cxx⁻¹ Cxy,    S = Cyy − Cyx weights,

    where S is the covariance of the four residuals. Three more pivots regress the present
    residual on the earlier ones, which gives `carry` and the spread of the innovation.
    """
    rule, fit, k = settings.rule, state.fits[row], settings.witnesses.shape[1]
    i, own, n = fit.tag, SIGNALS * k, SIGNALS * (k + 1)
    taken = fit.heard | 1 << k
    _blend(settings, state, i, work)
    unaided = _spread_of_mean(work, own, FAST, rule.fast)

    for a in range(n - 1):
        if a == own:
            fit.slow_spread = _spread_of_mean(work, own, SLOW, rule.slow)
            fit.fast_spread = _spread_of_mean(work, own, FAST, rule.fast)
            fit.spread = np.sqrt(work[own + NOW, own + NOW])
        if taken >> a // SIGNALS & 1:
            for b in range(a + 1, n):
                if taken >> b // SIGNALS & 1:
                    add_multiple(work[b, b:], -work[a, b] / work[a, a], work[a, b:])
    fit.innovation_spread = np.sqrt(work[n - 1, n - 1])
    fit.unexplained = (fit.fast_spread / unaided) ** 2
    fit.weakness = 1 + rule.weakness * fit.unexplained**2

    carry, weights = state.carry[row], state.weights[row]
    for a in range(LAST, -1, -1):
        rest = work[own + a, own + NOW]
        for b in range(a + 1, NOW):
            rest -= work[own + a, own + b] * carry[b]
        carry[a] = rest / work[own + a, own + a]
    for a in range(own - 1, -1, -1):
        for signal in range(SIGNALS):
            weights[a, signal] = 0.0
            if taken >> a // SIGNALS & 1:
                rest = work[a, own + signal]
                for b in range(a + 1, own):
                    rest -= work[a, b] * weights[b, signal]
                weights[a, signal] = rest / work[a, a]


@compiled
def _blend(settings: Settings, state: State, i: int, work: Floats) -> None:
    """The upper triangle of C: partly as fitted, mostly as it runs, and with a floor of noise."""
    rule, n, count = settings.rule, len(work), len(settings.role)
    share = 0.0 if state.plant[0].since_accept else rule.fitted_share
    for a in range(n):
        target, fitted, running = (
            work[a, a:],
            settings.covariance[i, a, a:],
            state.covariance[i, _diagonal(a, n) :],
        )
        for b in range(len(target)):
            target[b] = running[b] + share * (fitted[b] - running[b])
        # No tag is trusted more finely than a share of its precision. That keeps C regular too.
        j = settings.witnesses[i, a // SIGNALS] if a < n - SIGNALS else i
        fine = settings.precision[j] / settings.scale[j] if 0 <= j < count else 0.1
        averaged = rule.slow if a % SIGNALS == SLOW else rule.fast if a % SIGNALS == FAST else 1.0
        work[a, a] += (rule.noise_floor * fine) ** 2 / averaged + 1e-7


@compiled
def _spread_of_mean(covariance: Floats, own: int, signal: int, steps: float) -> float:
    """The standard deviation of (1 − g) signal + g NOW, with g = 1 / steps."""
    a, b, g = own + signal, own + NOW, 1 / steps
    return np.sqrt(
        (1 - g) ** 2 * covariance[a, a]
        + 2 * g * (1 - g) * covariance[a, b]
        + g**2 * covariance[b, b]
    )


@compiled
def relearn(settings: Settings, state: State, pace: float, x: Floats) -> None:
    """Gather w x xᵀ, with x the signals of a tag's witnesses and its own, and learn it later:

        C ← C + (Σ w x xᵀ − C Σ w) / (relearning + Σ w).

    The sum waits for its quarantine, and for the tag to be clear of all suspicion, so a growing
    lie does not widen its own alarm level. A witness that is not heard enters with its
    reconstruction and the variance of that, as in expectation–maximisation.
    """
    rule, k, n = settings.rule, settings.witnesses.shape[1], len(x)
    # What was known before the whole plant was accepted anew counts for next to nothing.
    since = state.plant[0].since_accept
    memory = min(rule.relearning, since) if since else rule.relearning
    afresh = 0 < since <= rule.reschooling
    quarantine = rule.slow if afresh else rule.quarantine
    for i in range(settings.inputs, len(settings.role)):
        tag, fit, pending = state.tags[i], state.fits[i], state.pending[i]
        due = (state.plant[0].steps + i) % rule.learn_every == 0 and pace > 0
        if not (due and tag.present and (tag.usable or tag.pending_steps < 2 * rule.quarantine)):
            continue
        distance = max(
            abs(fit.fast) / fit.level_unit, abs(fit.innovation) / fit.innovation_unit, rule.outlier
        )
        weight = pace * rule.learn_every * (1.0 if afresh else (rule.outlier / distance) ** 2)
        for seat in range(k + 1):
            j = settings.witnesses[i, seat] if seat < k else i
            for signal in range(SIGNALS):
                a = SIGNALS * seat + signal
                x[a] = 0.0 if j == NOBODY else state.signals[j, signal]
                if j != NOBODY and j != i and not state.tags[j].usable:
                    other = state.fits[j]
                    spreads = other.slow_spread, other.fast_spread, other.spread, other.spread
                    x[a] -= state.residual[j, signal]
                    pending[_diagonal(a, n)] += weight * spreads[signal] ** 2
        for signal in range(SIGNALS):  # a row next to the last would have to wait for it
            for a in range(signal, n, SIGNALS):
                add_multiple(pending[_diagonal(a, n) :], weight * x[a], x[a:])
        tag.pending_steps += weight

        unremarkable = abs(fit.slow) < rule.ordinary * fit.slow_spread
        if tag.usable and tag.pending_steps >= quarantine * (1 if unremarkable else 2):
            learn_pending(state, i, memory)


@inlined
def _diagonal(a: int, n: int) -> int:
    """Where row a starts in an upper triangle of n rows."""
    return a * n - a * (a - 1) // 2


@compiled
def learn_pending(state: State, i: int, memory: float) -> None:
    """Blend in the sum that has waited, with the running covariance worth `memory` steps."""
    running, pending, steps = state.covariance[i], state.pending[i], state.tags[i].pending_steps
    for at in range(len(running)):
        running[at] += (pending[at] - running[at] * steps) / (memory + steps)
        pending[at] = 0.0
    state.tags[i].pending_steps, state.fits[i].heard = 0.0, NOBODY
