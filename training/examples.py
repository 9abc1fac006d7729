"""Stretches of one sensor's cues, as the detector showed them while it judged an attacked log."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from estimator.arrays import Flags, Floats, Structs
from estimator.detectors.learned.record import runs_of
from estimator.detectors.release_0_2.assessment import judge
from estimator.detectors.release_0_2.settings import CUES, NEVER, PATTERN
from estimator.detectors.release_0_2.state import Standing, initial_state
from training.backpropagation import Network
from training.lies import attack
from training.plants import Plant

STEPS, _LEAD_IN = 384, 48
EXAMPLE = np.dtype([
    ("cues", "<f2", (STEPS, CUES)), ("lying", "?", STEPS), ("weight", "<f4", STEPS),
    ("is_lie", "?"),  # else any lie in it has no weight
])  # fmt: skip

_ASTRAY, _STUCK = (3, 1.1), (17, 1.25)  # a cue, and its value at the plain test's usual limit
_SHARE_OF_HARD, _SHARE_OF_EASY = 0.4, 0.04


def examples(plant: Plant, network: Network, runs: int, random: Generator) -> Structs:
    """The detector uses this network, so the next one learns from what its suspicions cause."""
    settings = plant.settings._replace(**{n: w.astype(float) for n, w in network._asdict().items()})
    count = len(settings.role)
    found: list[tuple] = []
    for run in range(runs):
        steps, lying, weight = attack(plant, 1 + run % 2 * min(count // 4, 2), random)
        cues = np.zeros((len(lying), count, CUES))
        trace = judge(settings, initial_state(settings), steps, traced=True, cues=cues)[1]
        for i in np.flatnonzero(settings.limits[:, PATTERN] < NEVER):
            rows = np.flatnonzero(~np.isnan(trace["residual"][:, i]))
            if len(rows) > STEPS:
                standing = trace["standing"][rows, i]
                found += _cut(cues[rows, i], lying[rows, i], weight[rows, i], standing, random)
    return np.array(found, EXAMPLE)


def _cut(
    cues: Floats, lying: Flags, weight: Floats, standing: Floats, random: Generator
) -> Iterator[tuple]:
    """Every lie, many of the honest stretches that look doubtful, and a few of the others."""
    # The logs hold real faults too. So a flat line or a long alarm is hardly taught as honest.
    accused = np.cumsum((standing == Standing.ACCUSED) & ~lying)
    age = accused - np.maximum.accumulate(np.where(standing == Standing.ACCUSED, 0, accused))
    weight = weight * np.where(lying, 1, (cues[:, _STUCK[0]] < _STUCK[1]) / (1 + age / 60))
    doubtful = ~lying & ((standing > Standing.TRUSTED) | (np.abs(cues[:, _ASTRAY[0]]) > _ASTRAY[1]))

    def example(start: int, is_lie: bool, factor: float = 1.0) -> tuple:
        rows = slice(start := np.clip(start, 0, len(cues) - STEPS), start + STEPS)
        unseen = np.cumprod(lying[rows]) > 0 if is_lie else lying[rows]
        counted = ~unseen & (np.arange(STEPS) >= _LEAD_IN)
        return cues[rows].astype(np.float16), lying[rows], factor * weight[rows] * counted, is_lie

    for first, end in runs_of(lying):
        room = max(STEPS - (end - first) - 30, _LEAD_IN + 10)
        yield example(first - random.integers(_LEAD_IN, room), True)
    for start in range(random.integers(STEPS // 2), len(cues) - STEPS, STEPS - _LEAD_IN):
        rows = slice(start + _LEAD_IN, start + STEPS)
        if doubtful[rows].sum() > 2 and not lying[start : start + STEPS].any():
            if random.random() < _SHARE_OF_HARD:
                yield example(start, False)
        elif random.random() < _SHARE_OF_EASY:
            yield example(start, False, 2.0)
