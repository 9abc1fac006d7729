"""The physics tests of one sensor, in plain NumPy. It keeps the samples, and no running sums."""

from typing import NamedTuple

import numpy as np

from estimator.detectors.physics.checks import NOISE
from estimator.witnesses.relations import FAST, LEVEL, SLOW, SPANS, STEP, Role
from tests.estimator.detectors.twins import testimony


class Step(NamedTuple):
    size: float
    index: int
    noise: float  # the variance that it is set against, before its later errors are known
    errors: list  # its fast error, and then each one-step error since


class Physics:
    def __init__(self, rule, learnt, i):
        self.rule, self.limit, self.floor = rule, learnt.limit[i], learnt.floor[i]
        self.rests, self.step, self.run = learnt.rests[i], None, []
        self.last_change = self.last_error = self.mean_square = self.reversals = 0.0
        self.moved = self.quiet = 0
        self.grain, self.grains = 0.0, learnt.grains[i]

    def testify(self, now, tag):
        if not tag["tested"]:
            self.last_change, self.step = 0.0, None
            return None
        lead, index = tag["lead"], now["index"]
        error, change = tag["errors"][lead, STEP], tag["change"]
        leap = np.median([0, error, change])  # what both the reading and its error did
        below = max(tag["rest"] - tag["level"], 0), np.inf, index
        settled, (flat, resting) = self._settled(index, tag, leap), self._flat(now, tag)
        findings = [
            (abs(leap) / tag["widening"][lead, STEP], leap, index),
            *(settled, flat, self._noise(index, tag), below, below, resting),
        ]
        self.last_change, self.last_error = change, error
        self.mean_square += (error**2 - self.mean_square) / SPANS[FAST]
        return [
            testimony(statistic, limit, size, floor, group=lead)
            | ({"since": since} if since else {})
            for (statistic, size, since), limit, floor in zip(
                findings, self.limit[:, lead], self.floor, strict=True
            )
        ]

    def _settled(self, index, tag, leap):
        rule, errors = self.rule, tag["errors"][tag["lead"]]
        if abs(leap) > (abs(self.step.size) if self.step else tag["tolerance"] / 2):
            own = rule.step_noise * tag["widening"][tag["lead"], STEP]
            self.step = Step(leap, index, self.mean_square / 2 + own**2, [errors[FAST]])
        elif self.step:
            self.step.errors.append(errors[STEP])
        if not self.step or len(self.step.errors) < rule.settling:
            return 0.0, 0.0, None
        step, self.step = self.step, None
        path = np.cumsum(step.errors)
        around = step.noise + np.square(step.errors[1:]).sum() / (2 * rule.settling)
        stayed = np.clip(min(path.mean() / step.size, 2 * path[-1] / step.size), 0, 1)
        return stayed * abs(step.size) / np.sqrt(around), path.mean(), step.index

    def _flat(self, now, tag):
        rule, level, tolerance = self.rule, tag["level"], tag["tolerance"]
        errors, spread = tag["errors"][tag["lead"]], tag["spread"][tag["lead"]]
        due = min(abs(errors[STEP]) / tag["usual_move"][STEP], rule.most_exposure)
        is_at_an_end = level <= tag["extremes"][0] or level >= tag["extremes"][1]
        is_at_an_end &= tag["role"] != Role.ANGLE
        flat = resting = size = 0.0
        if tag["change"]:
            has_stood = now["index"] > self.moved + 1
            self.grain = min(abs(tag["change"]), tolerance if has_stood else self.grain)
            self.run, self.moved = [], now["index"]
        elif is_at_an_end or np.abs(level - self.rests).min() < rule.rest_band * tolerance:
            usual = rule.rest_spreads * spread[LEVEL] + tolerance
            is_doubted = abs(errors[LEVEL]) > usual * tag["widening"][tag["lead"], LEVEL]
            self.run.append((now["moving"] * (rule.idle + due) * is_doubted, 0.0))
            resting = sum(weight for weight, _ in self.run)
        else:
            self.run.append((now["moving"] * (rule.idle + due), errors[STEP]))
            flat, missed = np.sum(self.run, axis=0)
            size = max(abs(missed), abs(errors[SLOW] + tag["absorbed"])) + spread[SLOW]
            size = max(size - self.grains * self.grain, 0)
        return (flat, size, self.moved + 1), (resting, errors[LEVEL], self.moved + 1)

    def _noise(self, index, tag):
        rule, limit = self.rule, self.limit[NOISE, tag["lead"]]
        moves = tag["change"], self.last_change, tag["errors"][tag["lead"], STEP], self.last_error
        reversal = min(*np.abs(moves), rule.loudest * limit, 1) * (moves[0] * moves[1] < 0)
        self.reversals += (reversal - self.reversals) / rule.noise_span
        if self.reversals < limit / rule.loudest:
            self.quiet = index
        return self.reversals, np.inf, self.quiet
