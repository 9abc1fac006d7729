"""Restarting observers that a lie, a missing sensor or a gap has led astray."""

import math

from estimator.arrays import Floats
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.memory import Memory, Scratch
from estimator.kernel.selection import squared_distance
from estimator.kernel.tables import Tables
from estimator.kernel.verdict import NOBODY

# Times the estimate's bound. Any nearer and an observer is left to recover as the paper's would.
_ASTRAY = 1e6


@compiled
def start_cold(tables: Tables, memory: Memory) -> None:
    """After a gap the state is unknown: the last estimate is only a place to begin."""
    now = memory.now[0]
    now.listening, now.unheard, now.agreed = tables.judges.listening, -1, 0
    for judge in range(len(memory.slack)):
        _restart(memory, judge, memory.x, now.choice, 0.0, False)


@compiled
def recover_estimator(tables: Tables, memory: Memory) -> None:
    estimator, x, now = tables.estimator, memory.x, memory.now[0]
    lost = math.isinf(now.disagreement)
    reach = (_ASTRAY * (estimator.error_bound + now.disagreement)) ** 2
    for lane in range(x.shape[1]):
        if lost or squared_distance(estimator.weight, x, lane, x, now.choice) > reach:
            for j in range(len(x)):
                x[j, lane] = 0.0 if lost else x[j, now.choice]


@compiled
def recover_judges(tables: Tables, memory: Memory, scratch: Scratch, trusted: int) -> None:
    """Give the next window a fair hearing, so that it is judged on its own samples."""
    if memory.now[0].listening:
        return
    for judge in range(tables.judges.judge_count):
        if trusted == NOBODY:
            _restart_from_estimate(tables, memory, judge)
        elif judge != trusted:
            _restart_from_judge(tables, memory, scratch, judge, trusted)


@inlined
def _restart_from_judge(
    tables: Tables, memory: Memory, scratch: Scratch, judge: int, trusted: int
) -> None:
    judges, left_out = tables.judges, tables.estimator.left_out
    misled = scratch.violated[judge] and left_out[trusted] & ~left_out[judge]
    deprived = memory.now[0].missing_sensors & ~left_out[judge]
    if not (misled or deprived or _is_lost(tables, memory, judge)):
        return
    slack = 0.0
    for j in range(len(memory.x)):
        free = judges.state_reach[j, trusted] * memory.slack[trusted]
        slack += judges.state_weight[j, judge] * (judges.state_error[j, trusted] + free)
    if misled or not memory.slack[judge] <= slack:
        _restart(memory, judge, memory.judge_x, trusted, slack, True)


@inlined
def _restart_from_estimate(tables: Tables, memory: Memory, judge: int) -> None:
    judges, estimator, now = tables.judges, tables.estimator, memory.now[0]
    slack = judges.most_slack[judge]
    astray, sound = False, now.agreed >= estimator.settling
    if sound:
        slack = 0.0
        for j in range(len(memory.x)):
            slack += judges.state_weight[j, judge] * estimator.error_bound / estimator.weight[j]
        apart = squared_distance(estimator.weight, memory.judge_x, judge, memory.x, now.choice)
        astray = math.sqrt(apart) > estimator.error_bound + estimator.own_error_bound[judge]
    if astray or _is_lost(tables, memory, judge):
        _restart(memory, judge, memory.x, now.choice, slack, sound)


@inlined
def _restart(memory: Memory, judge: int, x: Floats, lane: int, slack: float, sound: bool) -> None:
    """From a sound estimate a judge is as good as settled, though its proof still needs slack."""
    memory.slack[judge], memory.inherited[judge] = slack, slack * sound
    for j in range(len(x)):
        memory.judge_x[j, judge] = x[j, lane]


@inlined
def _is_lost(tables: Tables, memory: Memory, judge: int) -> bool:
    return not memory.slack[judge] <= tables.judges.most_slack[judge]
