"""The tests of the whole plant in plain NumPy, over all samples at once."""

import numpy as np

from estimator.witnesses.relations import LEVEL, SLOW, Role
from estimator.witnesses.scene import Trust


def beyond_doubt(tags):
    return np.maximum(np.abs(tags["errors"]) - tags["doubt"][:, :, None], 0)


def misfit(rule, now, tags):
    usual = tags["spread"] ** 2 + (tags["tolerance"][:, :, None, None] / 4) ** 2
    squared = (beyond_doubt(tags) ** 2 / usual)[..., [SLOW, LEVEL]].mean(axis=-1)
    first_two = (tags["heard"] != 0) & (tags["heard"].cumsum(axis=-1) <= 2)
    each = squared.min(axis=-1, where=first_two, initial=rule.cap)
    counts = tags["tested"] & (tags["role"] != Role.CONSTANT) & (tags["trust"] != Trust.WATCHED)
    excused = min(rule.excused, tags.shape[1] // 2)
    others = np.sort(each * counts, axis=1)[:, ::-1][:, excused:]
    mean = others.sum(axis=1) / np.maximum(counts.sum(axis=1) - excused, 1)
    gain = now["tick"][0] / rule.span
    ticks = now["is_tick"]
    distrusted = (counts & (tags["trust"] == Trust.DISTRUSTED)).sum(axis=1)[ticks]
    # It drops to the present misfit whenever one more of the few that may be lying is found.
    found = (np.diff(distrusted, prepend=0) > 0) & (distrusted <= excused)
    at_ticks, average = [], 0.0
    for present, is_found in zip(mean[ticks], found, strict=True):
        average = min(average, present) if is_found else average
        average += gain * (present - average)
        at_ticks.append(average)
    return np.append(0, at_ticks)[now["is_tick"].cumsum()]


def frozen(learnt, tags):
    bent, tags = np.zeros(len(tags), bool), tags.copy()
    tags["tested"] &= tags["role"] != Role.CONSTANT
    for tag, grain in zip(tags.T, learnt.grain, strict=True):
        bends = np.diff(tag["change"][tag["tested"]], prepend=0)
        bent[tag["tested"]] |= np.abs(bends) > grain + 1e-9
    running = (tags["role"] <= Role.ANGLE) & (
        np.abs(tags["level"] - tags["rest"]) > tags["tolerance"]
    )
    straight = ~bent & (tags["tested"].sum(axis=1) > 1) & (running & tags["tested"]).any(axis=1)
    rows = np.arange(len(tags))
    return rows - np.maximum.accumulate(np.where(straight, -1, rows))


def statistics(rule, learnt, now, tags):
    """(rows, tests)"""
    return np.column_stack([misfit(rule, now, tags), frozen(learnt, tags), now["is_strange"]])
