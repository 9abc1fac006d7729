"""Lies of many kinds, sizes, lengths and spacings, so that the network can rely on none of them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from estimator.arrays import Flags, Floats
from estimator.detectors.release_0_2.settings import Role
from estimator.detectors.release_0_2.steps import Steps
from training.plants import Plant

_KINDS = {"bias": 3, "drift": 3.5, "stuck": 1.2, "replay": 4, "noise": 1.5}
_KINDS |= {"gain": 0.7, "ramp": 0.7, "jittering": 0.5}
_MATTERS = 1.25  # tolerances


class Attacked(NamedTuple):
    steps: Steps
    lying: Flags  # (steps, tags)
    weight: Floats  # (steps, tags) of each label: none until a lie could have been seen


def attack(plant: Plant, most_at_once: int, random: Generator) -> Attacked:
    settings, honest = plant.settings, plant.steps.readings
    told, lying, weight = honest.copy(), np.zeros(honest.shape, bool), np.ones(honest.shape)
    start, kinds = random.integers(150, 400), np.array(list(_KINDS.values()))
    while (end := start + int(np.exp(random.uniform(np.log(40), np.log(330))))) < len(honest):
        count = min(random.integers(most_at_once) + 1, np.count_nonzero(plant.targets))
        for i in random.choice(len(plant.targets), count, False, plant.targets) if count else ():
            rows = slice(start + random.integers(20) * (random.random() < 0.3), end)
            size = max(settings.scale[i], 3 * settings.tolerance[i]) * random.lognormal(-0.1, 0.4)
            kind = random.choice(list(_KINDS), p=kinds / kinds.sum())
            false = _falsified(honest[:, i], rows, kind, size * random.choice([-1, 1]), random)
            error = false - honest[rows, i]
            if settings.role[i] == Role.ANGLE:
                false, error = false % 360, (error + 180) % 360 - 180
            error = np.abs(error) / (_MATTERS * settings.tolerance[i])
            if np.isnan(error).mean() < 0.2 and np.nanmean(error**2) > 1:
                told[rows, i], lying[rows, i] = false, True
                seen = np.clip((np.cumsum(error > 1) - 1) / 6, 0, 1)
                weight[rows, i] = seen * min(130 / len(false), 1) ** 0.7
                weight[end : end + 3, i] = 0
        start = end + random.integers(100, 350)
    touched = lying | np.roll(lying, 1, axis=0)
    repeated = np.where(touched, told == np.roll(told, 1, axis=0), plant.steps.repeated)
    return Attacked(plant.steps._replace(readings=told, repeated=repeated), lying, weight)


def _falsified(honest: Floats, rows: slice, kind: str, size: float, random: Generator) -> Floats:
    now, last = honest[rows], honest[rows.start - 1]
    count, age = len(now), np.arange(len(now)) + 1
    match kind:
        case "bias":
            return now + size
        case "drift":
            return now + 2 * size * age / count
        case "ramp":
            return now + size * np.minimum(age / random.uniform(2, 20), 1)
        case "noise":
            flat, bell = random.uniform(-1, 1, count), random.normal(0, 0.6, count)
            return now + size * (flat if random.random() < 0.5 else bell)
        case "gain":
            above = now - np.fmin.reduce(honest)
            return now + size * above / (np.nan_to_num(above).mean() + abs(size) / 2)
        case "stuck":
            return 0 * now + last
        case "jittering":
            usual = np.median(np.nan_to_num(np.abs(np.diff(honest[rows.start - 40 : rows.start]))))
            return 0 * now + last + random.normal(0, usual * random.uniform(0.3, 1), count)
    back = min(count if random.random() < 0.5 else random.integers(count, 5 * count), rows.start)
    return 0 * now + honest[rows.start - back :][:count]
