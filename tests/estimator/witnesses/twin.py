"""The stage of the witnesses in plain NumPy, with all tags and groups at once."""

import numpy as np

from estimator.limits import HUGE
from estimator.witnesses.relations import ALONE, FAST, LEVEL, NOBODY, SLOW, SPANS, STEP, Role
from estimator.witnesses.scene import Trust

LEFT_OVER, RESET, ROUNDING = 0.3, 0.1, 1e-9


def nearest_turn(angle, bearing, turn):
    return bearing + (angle - bearing + turn / 2) % turn - turn / 2


class Counter:
    def __init__(self):
        self.total, self.index, self.before_reset = np.nan, 0, np.nan

    def increase(self, total, index):
        before, samples = self.total, index - self.index
        self.total, self.index = total, index
        if total == before:
            return 0.0
        was_reset, was_blip = 0 <= total < RESET * before, total >= self.before_reset
        self.before_reset = before if was_reset else np.nan
        return np.nan if was_reset or was_blip else (total - before) / samples


class Stage:
    def __init__(self, rule, relations):
        self.rule, self.relations, count = rule, relations, len(relations.role)
        self.each = np.arange(count)
        self.is_sensor, self.is_angle = self.each >= relations.inputs, relations.role == Role.ANGLE
        self.index, self.samples = relations.last_index, 0
        self.means = relations.last_means * (np.arange(4) < LEVEL)
        self.level, self.unrest = self.means[:, STEP].copy(), relations.spread[:, 0, STEP].copy()
        self.activity, self.doubt = np.zeros((2, count, 4))
        self.lately, self.absorbed, self.change = np.zeros((3, count))
        self.trust, self.calm_index = np.zeros((2, count), int)
        self.away, self.baseline = np.ones(count, int), np.zeros((count, ALONE + 1))
        self.far_for, self.stranger = np.zeros((2, count), int)
        self.gathering = 0
        self.counters = {i: Counter() for i in self.each[relations.role == Role.COUNTER]}

    def see(self, index, readings, stopped):
        self.away += index - self.index - 1
        self.index, self.samples = index, self.samples + 1
        self.is_tick = self.samples % self.rule.tick == 0
        level = self._levels(readings)
        self.stopped = stopped | self._strangers(level, ~stopped & ~np.isnan(level))
        self.present, self.clipped = (
            ~np.isnan(level) & ~self.stopped,
            readings == self.relations.ceiling,
        )
        self.tested = self.present & (self.away == 0) & self.is_sensor
        self.testifies = self.present & (self.away == 0) & (self.trust == Trust.TRUSTED)
        self.testifies &= ~self.clipped
        change = level - self.level
        change = np.where(
            self.is_angle, nearest_turn(change, 0, 360 / self.relations.scale), change
        )
        self.change = np.where(self.present, change * (np.abs(change) > ROUNDING), self.change)
        self.level = np.where(self.present, level, self.level)
        varying = np.count_nonzero(self.present & (self.relations.role != Role.CONSTANT))
        changed = np.count_nonzero(self.change[self.present])
        self.moving = min(2 * changed / varying, 1) ** 2 if varying > 1 else 1
        self.moves = self.level[:, None] - self.means
        self._note_activity()
        self._predict()
        censored = self.clipped & self.is_sensor & (self.error[:, SLOW] < self.relations.tolerance)
        self.present, self.tested = self.present & ~censored, self.tested & ~censored
        self._gather()

    def _outside(self, level):
        level, (lowest, highest) = level - self.means[:, LEVEL], self.relations.extremes.T
        return np.abs(level - level.clip(lowest, highest)) * ~self.is_angle

    def _strangers(self, level, seen):
        rule, is_far = (
            self.rule,
            self._outside(level) > np.maximum(self.rule.far, self.relations.tolerance),
        )
        self.far_for[seen] = ((self.far_for + 1) * is_far)[seen]
        joins = (self.far_for <= rule.together) * self.gathering > 0
        is_out = self._outside(level) > self.relations.tolerance
        self.stranger[seen & is_out & (joins | (self.stranger > 0))] = rule.together
        self.stranger[seen] = np.maximum(self.stranger - 1, 0)[seen]
        return seen & (self.stranger > 1)

    def _gather(self):
        new = (self.far_for > 0) & (self.far_for <= self.rule.together)
        broken = new & self.tested & (np.abs(self.error[:, LEVEL]) > self.rule.far / 2)
        is_strange = new.sum() > 3 and (self.gathering > 0 or broken.any())
        self.gathering = self.rule.together if is_strange else max(self.gathering - 1, 0)
        self.tested &= ~(new & is_strange)

    def _levels(self, readings):
        relations, wildest = self.relations, self.rule.wildest
        readings = readings.clip(-HUGE, HUGE)
        for i, counter in self.counters.items():
            if not np.isnan(readings[i]):
                readings[i] = counter.increase(readings[i], self.index)
        free = (readings - relations.centre) / relations.scale
        middle = np.where(self.is_angle, self.means[:, SLOW], self.means[:, LEVEL])
        level = free.clip(middle - wildest, middle + wildest)
        level[~self.is_sensor & (level != free)] = np.nan
        for i in self.each[self.is_angle & (np.abs(readings) <= 720)]:
            bearings = [
                level[j] - self.means[j, LEVEL] + intercept + self.means[i, LEVEL]
                for j, intercept in zip(
                    relations.members[i, :, 0], relations.intercept[i], strict=True
                )
                if 0 <= j < i and not np.isnan(level[j]) and self.trust[j] == Trust.TRUSTED
            ]
            own = self.means[i, SLOW] if self.trust[i] == Trust.DISTRUSTED else self.level[i]
            level[i] = nearest_turn(free[i], [*bearings, own][0], 360 / relations.scale[i])
        return level

    def _note_activity(self):
        rule, counts = self.rule, self.testifies | self.stopped
        moves = (np.abs(self.moves) + self.doubt) / self.relations.usual_move
        moves[self.stopped] = rule.most_activity * (self.away[self.stopped, None] == 0)
        decayed = self.activity[:, :LEVEL] * (1 - 1 / np.maximum(SPANS, rule.least_hold))
        outside = self._outside(self.level)
        activity = np.column_stack([np.maximum(moves[:, :LEVEL], decayed), outside])
        self.activity[counts] = activity[counts]
        capped = np.minimum(activity[counts], [*[rule.most_activity] * LEVEL, 1])
        self.bustle = (capped.sum(axis=0) / max(len(capped), 1)) ** 2

    def _predict(self):
        """After the tags come the time of day, and an empty seat that adds nothing."""
        rule, relations, members = self.rule, self.relations, self.relations.members
        phase = 2 * np.pi * (self.index * relations.days_per_sample % 1)
        clock = [np.sin(phase), np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)]
        theirs = np.vstack([self.moves, clock, np.zeros(4)])[members]
        self.errors = self.moves[:, None] - np.einsum("tgsab,tgsa->tgb", relations.weights, theirs)
        self.errors[:, :, LEVEL] -= relations.intercept
        seats = (members != NOBODY).sum(axis=2)
        self.heard = np.append(self.testifies, [True, True])[members].all(axis=2) & (seats > 0)
        self.heard[:, ALONE] = True
        self.lead = self.heard.argmax(axis=1)
        self.spread = relations.spread[self.each, self.lead]
        self.error = self.errors[self.each, self.lead]

        activity = np.vstack([self.activity, np.zeros((2, 4))])[members]
        active = (activity**2).sum(axis=2) / np.maximum(seats, 1)[:, :, None]
        own = rule.calm_share + rule.own_share * (self.unrest / self.spread[:, STEP]) ** 2
        variance = own[:, None, None] + rule.witness_share * active + rule.plant_share * self.bustle
        variance[:, :, LEVEL] = 1 + active[:, :, LEVEL] + rule.wander * self.bustle[LEVEL]
        self.widening = np.sqrt(variance)

    def distrust(self, i, samples):
        """It has been wrong for so long, by its whole excursion."""
        excursion = self.error[i, SLOW] + self.absorbed[i]
        self._move_mean(i, SLOW, -self.absorbed[i])
        self.baseline[i] -= excursion * -np.expm1(-samples / self.rule.baseline_span)
        self.absorbed[i] = self.lately[i] = 0

    def start_afresh(self, i):
        self._forget(i, FAST)
        self._forget(i, SLOW)
        self.absorbed[i], self.lately[i], self.calm_index[i] = 0, 0, self.index

    def remember(self):
        rule, is_distrusted = self.rule, self.trust == Trust.DISTRUSTED
        missing, awake = self.is_sensor & ~self.present & ~self.stopped, ~self.stopped[:, None]
        surplus = np.where(missing, self.error[:, SLOW], 0)
        self.level, self.moves = self.level - surplus, self.moves - surplus[:, None]
        self.error -= surplus[:, None]
        for i in self.each[self.is_sensor & self.present & (self.away > 0)]:
            if self.away[i] >= SPANS[FAST]:
                self._forget(i, FAST)
            if self.stranger[i]:
                self._forget(i, SLOW)
            spread = self.relations.spread[i, 0]
            walked = min(spread[STEP] * self.away[i] ** 0.5, spread[LEVEL])
            self.doubt[i, SLOW] = max(self.doubt[i, SLOW], rule.gap_spreads * walked)
            if not is_distrusted[i] and self.absorbed[i] == 0:
                self.calm_index[i] = self.index - 1
        size = np.minimum(np.abs(self.error[:, STEP]), 1)
        self.unrest += (
            (self.is_sensor & self.present & (self.away == 0))
            * (size - self.unrest)
            / rule.unrest_span
        )

        slow, followed = self.error[:, SLOW], self.is_sensor & self.present & ~is_distrusted
        self.lately += followed * (slow - self.lately) / SPANS[FAST]
        self.absorbed += followed * slow / SPANS[SLOW]
        usual = self.spread[:, SLOW]
        is_small = (np.abs(self.lately) < usual) & (np.abs(slow) < 3 * usual)
        has_turned = (slow * self.absorbed < 0) & (self.lately * self.absorbed < 0)
        calm = followed & (is_small | has_turned)
        self.absorbed[calm], self.calm_index[calm] = 0, self.index
        gain = self.is_tick * rule.tick / rule.baseline_span * (followed[:, None] & self.heard)
        self.baseline += gain * (self.errors[:, :, LEVEL] - self.baseline)

        of_level = self.error[:, LEVEL] - self.baseline[self.each, self.lead]
        coasting = (slow - of_level) / rule.baseline_span - slow / SPANS[SLOW]
        self.means[:, SLOW] += (self.is_sensor & ~followed & ~self.stopped) * coasting
        self.means[:, :LEVEL] += awake * self.moves[:, :LEVEL] / SPANS
        self.doubt[:, :LEVEL] *= 1 - awake / np.array(SPANS)
        self.away = (self.away + 1) * ~self.present

    def _forget(self, i, band):
        error = self.error[i, band]
        self.doubt[i, band] = LEFT_OVER * min(abs(error), 1) + self.spread[i, band]
        self._move_mean(i, band, error)

    def _move_mean(self, i, band, change):
        self.means[i, band] += change
        self.moves[i, band] -= change
        self.error[i, band] -= change
