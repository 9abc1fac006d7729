"""Take what a sensor, or the whole plant, does from now on as normal."""

import numpy as np

from estimator.arrays import Flags
from estimator.detectors.release_0_2.baselines import drift
from estimator.detectors.release_0_2.settings import NOBODY, NOW, Settings
from estimator.detectors.release_0_2.signals import rebase
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled, inlined


def accept(settings: Settings, state: State, sensors: Flags) -> None:
    """A sensor takes its level afresh. With every sensor, the relations are learnt afresh too."""
    tags = settings.inputs + np.flatnonzero(sensors)
    state.tags["reference"][tags] += drift(settings, state).error[sensors] / settings.scale[tags]
    state.episodes["standing"][tags], state.episodes["fresh"][tags] = Standing.TRUSTED, False
    state.episodes["probation"][tags] = 0
    for name in (
        "shift",
        "regained",
        "above",
        "below",
        "astray",
        "noisy",
        "pattern",
        "odd",
        "run",
        "exposure",
        "crowded",
        "pending_steps",
    ):
        state.tags[name][tags] = 0
    state.pending[tags] = state.memory[tags] = 0
    if not sensors.all():
        state.tags["adopted"][tags] = 1
        return
    state.plant["since_accept"], state.plant["misfit"] = 1, settings.usual_misfit
    for name in ("upset", "unlearnt", "uneasy", "shaken"):
        state.plant[name] = 0
    state.plant["caution"] = settings.rule.caution
    state.tags["adopted"], state.fits["heard"] = 0, NOBODY


@compiled
def adopt(settings: Settings, state: State) -> None:
    """Move the baseline of each sensor just accepted to the mean of its new residuals."""
    reschooling = is_reschooling(settings, state)
    for i in range(len(settings.role)):
        tag = state.tags[i]
        if reschooling:
            tag.reference = tag.baseline
        if not (tag.adopted and tag.present):
            continue
        if tag.absurd:  # no operator meant that, so it is judged as it comes
            tag.adopted = 0
            continue
        cut_off = abs(state.signals[i, NOW]) == settings.rule.wild
        change = state.residual[i, NOW] / tag.adopted
        rebase(state, i, change)
        tag.reference += change
        for signal in range(NOW):
            state.signals[i, signal] -= state.residual[i, signal]
        tag.above = tag.below = tag.astray = tag.noisy = 0.0
        tag.settled, tag.stale = 0, 1.0
        tag.adopted = (tag.adopted + (not cut_off)) % (settings.rule.adoption + 1)


@inlined
def is_reschooling(settings: Settings, state: State) -> bool:
    """Whether the whole plant was accepted so lately that nothing can be judged yet."""
    return 0 < state.plant[0].since_accept <= settings.rule.reschooling
