"""Restarting judges that a lie, a missing sensor or a gap has led astray."""

import math

from estimator.arrays import Floats
from estimator.detectors.consistency.decision import NOBODY
from estimator.detectors.consistency.state import JudgesState, Scratch
from estimator.detectors.consistency.tables import Judges
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.observers import squared_distance
from estimator.secure.loop import SecureEstimate


@compiled
def recover(
    judges: Judges,
    state: JudgesState,
    scratch: Scratch,
    trusted: int,
    secure: SecureEstimate,
    w: int,
) -> None:
    """After window w, give the next a fair hearing, so that it is judged on its own samples."""
    if state.now[0].acquiring:
        return
    sound = secure.sound[w] and not (judges.sparse and _may_hide_an_error(judges, state))
    for judge in range(len(judges.reads)):
        if trusted == NOBODY:
            _restart_from_estimate(judges, state, judge, secure.closing_x, w, sound)
        elif judge != trusted:
            _restart_from_judge(judges, state, scratch, judge, trusted)


@inlined
def _restart_from_judge(
    judges: Judges, state: JudgesState, scratch: Scratch, judge: int, trusted: int
) -> None:
    """slack = Σⱼ weightⱼ · (the trusted judge's bound on the error of state j)"""
    misled = False
    for i in range(len(scratch.missing) if scratch.violated[judge] else 0):
        misled |= judges.reads[judge, i] and not judges.reads[trusted, i]
    if not (misled or scratch.deprived[judge] or _is_lost(judges, state, judge)):
        return
    slack = hidden = 0.0
    for j in range(len(state.x)):
        weight = judges.state_weight[j, judge]
        free = judges.state_reach[j, trusted] * state.slack[trusted]
        slack += weight * (judges.state_error[j, trusted] + free)
        hidden += weight * judges.hidden_state_reach[j, trusted] * state.hidden[trusted]
    if misled or not state.slack[judge] <= slack + hidden:
        _restart(state, judge, state.x, trusted, slack + hidden, slack)


@inlined
def _restart_from_estimate(
    judges: Judges, state: JudgesState, judge: int, estimates: Floats, w: int, sound: bool
) -> None:
    """slack = Σⱼ weightⱼ · scaleⱼ · (the secure estimate's bound), if it can be believed."""
    slack, inherited, astray = judges.most_slack[judge], 0.0, False
    if sound:
        slack = 0.0
        for j in range(len(state.x)):
            slack += judges.state_weight[j, judge] * judges.error_bound / judges.weight[j]
        apart = squared_distance(judges.weight, state.x, judge, estimates, w)
        inherited, astray = slack, math.sqrt(apart) > judges.error_bound + judges.error[judge]
    if astray or _is_lost(judges, state, judge):
        _restart(state, judge, estimates, w, slack, inherited)


@inlined
def _restart(
    state: JudgesState, judge: int, x: Floats, column: int, slack: float, inherited: float
) -> None:
    """From a sound estimate a judge is as good as settled, though its proof still needs slack."""
    state.slack[judge], state.inherited[judge] = slack, inherited
    for j in range(len(x)):
        state.x[j, judge] = x[j, column]


@inlined
def _may_hide_an_error(judges: Judges, state: JudgesState) -> bool:
    """Observers that are all blind to a state agree on it however wrong they are: π is no sign."""
    for judge in range(len(judges.reads)):
        error = 0.0
        for j in range(len(judges.weight)):
            error += judges.hidden_state_reach[j, judge] * judges.weight[j] * state.hidden[judge]
        if error > judges.error_bound:
            return True
    return False


@inlined
def _is_lost(judges: Judges, state: JudgesState, judge: int) -> bool:
    return not state.slack[judge] <= judges.most_slack[judge]
