"""The learned tests in plain NumPy, from the formulas of docs/learned-tests.md.

It covers analogue sensors with missing readings, from a cold start to the first accusation.
"""

import numpy as np

from estimator.detectors.release_0_2.settings import LEVEL

SLOW, FAST, LAST, NOW = range(4)
TRUSTED, SUSPECT, ACCUSED = range(3)


class Twin:
    def __init__(self, settings):
        self.settings, self.rule, count = settings, settings.rule, len(settings.role)
        self.witnesses = [[j for j in row if j >= 0] for row in settings.witnesses]
        self.tolerance = settings.tolerance / settings.scale
        self.precision = settings.precision / settings.scale
        self.baseline, self.stale = np.zeros(count), np.ones(count)
        self.signals, self.residual, self.spreads = np.zeros((3, count, 4))
        self.covariance, self.pending = settings.covariance.copy(), 0 * settings.covariance
        self.waiting, self.settled, self.last_innovation, self.zigzag = np.zeros((4, count))
        self.unrest, self.sums, self.standing = np.ones(count), np.zeros((count, 3)), [0] * count
        self.steps, self.misfit = 0, settings.usual_misfit

    def step(self, readings):
        """What the trace notes of this step."""
        settings, rule = self.settings, self.rule
        level = (readings - settings.centre) / settings.scale - self.baseline
        self.present = ~np.isnan(level)
        self.signals[self.present, NOW] = level[self.present]
        if self.steps == 0:
            self.signals[:] = level[:, None]
        self.cold = (1 - 1 / rule.slow) ** self.steps * settings.cold_error
        self.steps += 1

        fits = self._screen()
        note = {name: np.array([fit[name] for fit in fits]) for name in fits[0]}
        self._accumulate(note)
        self._follow_misfit(note)
        note |= {"standing": np.array(self.standing), "misfit": self.misfit}
        note |= {"zigzag": self.zigzag.copy(), "residual": self.residual[:, NOW].copy()}
        for i in np.flatnonzero(self.standing):
            if (self.sums[i] >= [rule.level_sum, rule.level_sum, rule.astray_sum]).any():
                self.standing[i] = ACCUSED
        self._relearn(note)
        self._remember()
        return note

    @property
    def usable(self):
        return self.present & (np.array(self.standing) == TRUSTED)

    def _examine(self, i):
        settings, rule, own = self.settings, self.rule, slice(-4, None)
        seats = [seat for seat, j in enumerate(self.witnesses[i]) if self.usable[j]]
        heard = [self.witnesses[i][seat] for seat in seats]
        taken = [4 * seat + signal for seat in [*seats, -1] for signal in range(4)]
        C = (
            rule.fitted_share * settings.covariance[i]
            + (1 - rule.fitted_share) * self.covariance[i]
        )
        floor = (rule.noise_floor * self.precision[[*heard, i], None]) ** 2
        floor = floor / [rule.slow, rule.fast, 1, 1] + 1e-7
        C = C[np.ix_(taken, taken)] + np.diag(floor.ravel())
        weights = np.linalg.solve(C[:-4, :-4], C[:-4, own])
        S = C[own, own] - C[own, :-4] @ weights
        carry = np.linalg.solve(S[:NOW, :NOW], S[:NOW, NOW])

        r = self.signals[i] - self.signals[heard].ravel() @ weights
        if not self.present[i]:
            self.signals[i, NOW] += carry @ r[:NOW] - r[NOW]
            r[NOW] = carry @ r[:NOW]
        slow = np.array([1 - 1 / rule.slow, 0, 0, 1 / rule.slow])
        fast = np.array([0, 1 - 1 / rule.fast, 0, 1 / rule.fast])
        bands = np.array([slow, fast, [*-carry, 1]])
        spread = np.sqrt(np.diag(bands @ S @ bands.T))
        self.residual[i], self.spreads[i] = r, [*spread[:2], *[np.sqrt(S[NOW, NOW])] * 2]

        unrest = self.unrest[heard].mean() if heard else 1
        widening = np.sqrt(1 + rule.unrest_share * (unrest**2 - 1))
        weakness = 1 + rule.weakness * (spread[1] ** 2 / (fast @ C[own, own] @ fast)) ** 2
        usual = settings.limits[i, LEVEL] * weakness * widening * spread[1]
        doubt = rule.doubt * np.hypot(self.stale[i] * settings.wander[i], self.cold[i])
        return {
            "bands": bands @ r,
            "spreads": spread,
            "allowed": np.linalg.norm(
                [usual * (1 if heard else rule.alone), doubt, self.tolerance[i]]
            ),
            "level_unit": widening * spread[1],
            "innovation_unit": widening**1.5 * spread[2],
        }

    def _screen(self):
        rule = self.rule
        while True:
            fits, ranks = [self._examine(i) for i in range(len(self.standing))], {}
            for i in np.flatnonzero(self.usable):
                e = self.residual[i, NOW] / fits[i]["allowed"]
                level = max(self.sums[i, 0] + e, self.sums[i, 1] - e) - 1
                if max(level / rule.level_sum, self.sums[i, 2] / rule.astray_sum) >= rule.suspicion:
                    ranks[i] = abs(e) + np.abs(fits[i]["bands"][:2]).max() / fits[i]["allowed"]
            if not ranks:
                return fits
            self.standing[max(ranks, key=ranks.get)] = SUSPECT

    def _accumulate(self, note):
        rule, innovation = self.rule, note["bands"][:, 2]
        e = self.residual[:, NOW] / note["allowed"]
        evidence = np.column_stack([e, -e, np.abs(e) / rule.astray_level])
        sums = self.sums + np.clip(evidence, -rule.strongest, rule.strongest) - 1
        full = [rule.level_sum, rule.level_sum, rule.astray_sum]
        self.sums[self.present] = np.clip(sums, 0, full)[self.present]

        ready = self.present & (self.settled >= rule.settling)
        unrest = rule.unrest_scale * np.abs(innovation) / note["spreads"][:, 2]
        unrest = np.minimum(unrest, rule.abruptness * (1 + self.unrest))
        self.unrest += ready * (unrest - self.unrest) / rule.slow
        zigzag = np.abs(innovation - self.last_innovation) / 2
        self.zigzag += ready * (zigzag - self.zigzag) / rule.noise_time
        self.last_innovation[self.present] = innovation[self.present]

    def _follow_misfit(self, note):
        wander = (self.stale * self.settings.wander)[:, None] * [1, 1, 0]
        variance = note["spreads"] ** 2 + (self.precision**2 + self.cold**2)[:, None] + wander**2
        misfits = np.minimum(note["bands"] ** 2 / variance, self.rule.misfit_cap)
        if (judged := self.usable & (self.settled >= self.rule.settling)).any():
            self.misfit += (misfits[judged].mean() - self.misfit) / self.rule.slow

    def _relearn(self, note):
        rule = self.rule
        for i in np.flatnonzero(self.present):
            if (self.steps + i) % rule.learn_every or self._pace == 0:
                continue
            units = note["level_unit"][i], note["innovation_unit"][i]
            distance = np.abs(note["bands"][i, 1:] / units).max()
            weight = rule.learn_every / max(distance / rule.outlier, 1) ** 2
            x, doubt = np.zeros((2, len(self.pending[i]) // 4, 4))
            for seat, j in enumerate(self.witnesses[i]):
                x[seat] = self.signals[j] - self.residual[j] * (not self.usable[j])
                doubt[seat] = self.spreads[j] ** 2 * (not self.usable[j])
            x[-1] = self.signals[i]
            self.pending[i] += weight * (np.outer(x, x) + np.diag(doubt.ravel()))
            self.waiting[i] += weight
            ordinary = abs(note["bands"][i, 0]) < rule.ordinary * note["spreads"][i, 0]
            if self.usable[i] and self.waiting[i] >= rule.quarantine * (1 if ordinary else 2):
                total = rule.relearning * self.covariance[i] + self.pending[i]
                self.covariance[i] = total / (rule.relearning + self.waiting[i])
                self.pending[i] = self.waiting[i] = 0

    @property
    def _pace(self):
        return 0 if self.settings.tidy and (self.present & ~self.usable).any() else 1

    def _remember(self):
        rule, now = self.rule, self.signals[:, NOW].copy()
        gain = self._pace / rule.baseline
        change = gain * np.where(self.usable, now, now - self.residual[:, NOW])
        self.stale += np.where(self.usable, -gain * self.stale, (1 - self.stale) / rule.staling)
        self.settled = (self.settled + 1) * self.present
        self.baseline += change
        means = self.signals[:, :NOW]
        means += (now[:, None] - means) / [rule.slow, rule.fast, 1] - change[:, None]
