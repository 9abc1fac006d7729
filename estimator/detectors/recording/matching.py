"""Finding an earlier stretch with the same noise, in bounded time and memory.

A tag's texture is its second difference x, over its usual size, squashed to x / (1 + |x|) and kept
in one byte. Two stretches a and b are as far apart as Σ (a − b)² / Σ (a² + b²), which is about 1
for honest ones and near 0 for a copy. Where the texture rises makes a key, and an index of keys
proposes the stretches to compare, so the work for a sample does not grow with the memory.
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Floats, Ints, Struct, Structs
from estimator.kernel.compiler import entry_point, plain

KEY_BITS = 16  # few enough to survive added noise, and enough to propose few strangers
_FULL = 127  # the byte for a texture of 1
_RISE = _FULL // 3  # half the usual size, so that noise on a coarse reading flips no bit
_LIVELY = _FULL // 4, 5 * _FULL // 6  # less is a flat stretch, and more an event: both recur
_CYCLE = 0.3  # the distance below which a stretch repeats within itself
_INDEXED = 4  # one key in so many is used, by its own value, so both copies choose alike


class RecordingRule(NamedTuple):
    span: int = 64  # samples that must match: by chance, so many all but never do
    lively: float = 0.25  # share of them that must have texture, since flat stretches all match
    release: float = 2.0  # times the limit, at which a match has ended


MATCH = np.dtype([
    ("last", "<f8"), ("change", "<f8"),  # the last reading, and its change
    ("lag", "<i8"),  # in samples taken, of the match that is being followed; 0 for none
    ("apart", "<f8"), ("size", "<f8"),  # running means of (a − b)² and a² + b²
    ("since", "<i8"), ("source", "<i8"),  # on the time grid: where it began, and came from
])  # fmt: skip

ECHO = np.dtype([("evidence", "f4"), ("since", "i8"), ("source", "i8")])


class Tape(NamedTuple):
    taken: Ints  # (1,) samples so far
    times: Ints  # (memory,) a ring of their places on the time grid
    texture: Codes  # (tags, memory) a ring
    matches: Structs  # (tags,) of MATCH


class Learnt(NamedTuple):
    usual: Floats  # (tags,) size of a second difference, in the tag's units
    limit: Floats  # (tags,) distance below which a stretch is a copy; 0 for a tag that is exempt


def listen(
    rule: RecordingRule, learnt: Learnt, tape: Tape, index: Ints, values: Floats
) -> tuple[Structs, Floats]:
    """(tags, rows) of ECHO, and each tag's least distance from its past. It moves the tape on."""
    memory, rows, taken = len(tape.times), len(index), int(tape.taken[0])
    kept = min(taken, memory)
    past, new = (
        np.arange(taken - kept, taken) % memory,
        slice(max(kept, kept + rows - memory), None),
    )
    places = np.arange(taken - kept, taken + rows)[new] % memory
    times, line = np.concatenate([tape.times[past], index]), np.empty(kept + rows, np.int8)
    echoes, nearest = np.zeros(values.shape, ECHO), np.full(len(values), np.inf)
    latest = np.empty(1 << KEY_BITS, np.int64)
    for i in np.flatnonzero(learnt.limit):
        line[:kept] = tape.texture[i].take(past)
        _texture(tape.matches[i : i + 1], learnt.usual[i], values[i], line[kept:])
        match = tape.matches[i : i + 1]
        nearest[i] = _match(rule, learnt.limit[i], memory, match, line, times, latest, echoes[i])
        tape.texture[i, places] = line[new]
    tape.times[places], tape.taken[0] = times[new], taken + rows
    return echoes, nearest


@entry_point
def _texture(matches: Structs, usual: float, readings: Floats, texture: Codes) -> None:
    match = matches[0]
    for row in range(len(readings)):
        change = readings[row] - match.last
        x = (change - match.change) / usual
        texture[row] = int(_FULL * x / (1 + abs(x))) if math.isfinite(x) else 0
        match.last, match.change = readings[row], change


@entry_point
def _match(
    rule: RecordingRule,
    limit: float,
    memory: int,
    matches: Structs,
    line: Codes,
    times: Ints,
    latest: Ints,
    echoes: Structs,
) -> float:
    """`line` is the remembered texture and then the new. The index is made again from it, and
    only stretches that any cut of the log would remember are used."""
    match, first, key, nearest = matches[0], len(line) - len(echoes), 0, math.inf
    reach = memory - 2 * rule.span
    latest[:] = 0
    for t in range(len(line)):
        key = (2 * key + (line[t] > _RISE)) & ((1 << KEY_BITS) - 1)
        is_indexed = key != 0 and (key * 2654435761 >> 13) % _INDEXED == 0
        if t >= first and match.lag:
            _follow(rule, limit, match, line[t], line[t - match.lag])
        elif t >= first and is_indexed and rule.span <= min(t - latest[key], latest[key]):
            lag = t - latest[key]
            if lag <= reach:
                nearest = min(nearest, _compare(rule, limit, match, line, t, lag))
            if match.lag:
                start = _start(rule, limit, line, t, lag, min(memory - lag, t - lag))
                match.since, match.source = times[start], times[start - lag]
        if is_indexed:
            latest[key] = t
        if t >= first and match.lag:
            echo = echoes[t - first]
            echo.since, echo.source = match.since, match.source
            echo.evidence = min(rule.release * limit * match.size / (match.apart + 1e-9), 10.0)
    return nearest


@plain
def _compare(
    rule: RecordingRule, limit: float, match: Struct, line: Codes, t: int, lag: int
) -> float:
    apart = size = lively = 0.0
    for k in range(t - rule.span + 1, t + 1):
        a, b = float(line[k]), float(line[k - lag])
        apart, size, lively = (
            apart + (a - b) ** 2,
            size + a * a + b * b,
            lively + (_LIVELY[0] < abs(a) < _LIVELY[1]),
        )
    if lively < rule.lively * rule.span:
        return math.inf
    if apart < _CYCLE * size and _is_cycle(rule, line, t):
        return math.inf
    if apart < limit * size:
        match.lag, match.apart, match.size = lag, apart / rule.span, size / rule.span
    return apart / size


@plain
def _is_cycle(rule: RecordingRule, line: Codes, t: int) -> bool:
    """Whether the stretch repeats within itself, as a hunting valve does and noise does not."""
    for lag in range(2, rule.span // 2):
        apart = size = 0.0
        for k in range(t - rule.span + 1 + lag, t + 1):
            a, b = float(line[k]), float(line[k - lag])
            apart, size = apart + (a - b) ** 2, size + a * a + b * b
        if apart < _CYCLE * size:
            return True
    return False


@plain
def _follow(rule: RecordingRule, limit: float, match: Struct, now: int, then: int) -> None:
    a, b, gain = float(now), float(then), 4 / rule.span
    match.apart += gain * ((a - b) ** 2 - match.apart)
    match.size += gain * (a * a + b * b - match.size)
    if match.apart >= rule.release * limit * match.size or match.size < 1:
        match.lag = 0


@plain
def _start(rule: RecordingRule, limit: float, line: Codes, t: int, lag: int, most: int) -> int:
    """The start that gives the match its highest sum of (allowed − actual) distance."""
    start, total, best = t, 0.0, 0.0
    for k in range(t, t - min(most, 8 * rule.span), -1):
        a, b = float(line[k]), float(line[k - lag])
        total += limit * (a * a + b * b) - (a - b) ** 2
        if total > best:
            start, best = k, total
    return start
