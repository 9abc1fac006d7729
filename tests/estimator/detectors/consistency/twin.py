"""The default verdict in plain NumPy and sets, from the equations in docs/method.md.

It takes the bank's bounds, its thresholds and the secure estimate as given: each has its own tests.
It covers logs without gaps: a row is lost by making its input NaN.
"""

from dataclasses import dataclass, field

import numpy as np

from estimator.detectors.consistency.tables import ConsistencyRule
from estimator.detectors.interface import observe
from estimator.incidents.hysteresis import HysteresisRule
from estimator.observers.subsets import count_hypotheses
from estimator.samples import Chunk
from estimator.state import State
from estimator.windows import WindowsRule

RULE, HOLD, GAPS = ConsistencyRule(), HysteresisRule(), WindowsRule()


class Judge:
    def __init__(self, bank, number):
        self.plant, self.number, self.observer = bank.plant, number, bank.observers[number]
        self.reads = list(self.observer.sensors)
        self.out = frozenset(range(len(bank.plant.sensors))) - set(self.reads)
        self.bounds, self.bound = bank.bounds, bank.bounds.residual[number]
        self.reach, self.decay = bank.bounds.reach[number], bank.bounds.decay[number]
        self.settled_slack = (self.bound / self.reach)[self.reads].min()
        self.steady_slack = RULE.steady_share * (bank.plant.noise / self.reach)[self.reads].min()
        self.most_slack = RULE.most_slack * self.settled_slack
        self.start, self.hidden = bank.bounds.start, 0
        self.hidden_reach = np.where(
            np.isin(range(len(self.bound)), self.reads), 0, self.start.hidden_reach[number]
        )
        self.levels = None
        if bank.calibration and number < count_hypotheses(bank.plant):
            per_judge = vars(bank.calibration).items()
            self.levels = {k: v[number] for k, v in per_judge if k.endswith(("g", "e", "h"))}
        self.restart(np.zeros(len(bank.plant.states)), 0, 0)
        self.drift = np.zeros(len(self.bound))
        self.forget_window()

    def restart(self, x, slack, inherited):
        self.x, self.slack, self.inherited = x.copy(), slack, inherited

    def start_cold(self, x):
        self.restart(x, self.most_slack, 0)
        self.hidden = self.most_slack

    def acquire(self, r, missing, acquired):
        """The slack and the hidden error that the residuals since a cold start imply."""
        start, number = self.start, self.number
        squares = (abs(r) / self.bound + 1) ** 2
        self.energy = np.where(missing & start.is_sparse, 1e200, squares) + (
            acquired and self.energy
        )
        slack = start.gain[number] * np.sqrt(self.energy[self.reads].sum())
        if not start.is_sparse:
            self.slack = min(slack, self.most_slack)
        elif acquired == start.samples - 1:
            energy = self.energy[self.reads].sum() + self.energy[self.hidden_reach > 0].sum()
            self.hidden = min(start.hidden_gain[number] * np.sqrt(energy), self.hidden)
            self.slack = min(max(slack, start.exposure[number] * self.hidden), self.slack)

    def forget_window(self):
        self.peak, self.excess = np.zeros((2, len(self.bound)))
        self.settled, self.z = 0, np.empty((0, len(self.bound)))

    def take(self, u, y, acquired):
        """`acquired` is how many samples of a cold start came before, or None after them."""
        plant, missing = self.plant, np.isnan(y)
        r = np.where(missing, 0, plant.measure(self.x, u) - y)
        skipped = [i for i in self.reads if missing[i]]
        unsettled = self.slack - self.inherited
        self.hidden *= self.decay
        if acquired is None:
            allowance = self.reach * self.slack + self.hidden_reach * self.hidden
            self.peak = np.maximum(self.peak, abs(r))
            self.excess = np.maximum(self.excess, abs(r) - allowance)
            self.settled += unsettled < self.settled_slack
            if self.levels and unsettled < self.steady_slack and not skipped:
                z = np.where(missing, np.nan, self.levels["conditioning"] @ r)
                self.z = np.vstack([self.z, z])
        largest = self.bound + self.reach * self.slack
        widening = (self.bounds.skip_gain[self.number] * largest)[skipped].sum()
        self.slack = self.decay * self.slack + widening
        if acquired is not None:
            self.acquire(r, missing, acquired)
        self.inherited *= self.decay
        v = plant.H @ self.x + self.observer.K @ r[self.reads]
        f = np.array([f_i(v_i) for f_i, v_i in zip(plant.f, v, strict=True)])
        drive = plant.B @ u + plant.state_offset
        self.x = plant.A @ self.x + plant.G @ f + self.observer.L @ r[self.reads] + drive

    def close(self, missing, whole):
        """Work out the window's statistics."""
        N, M = self.plant.window, RULE.running_samples
        self.deprived = bool(missing - self.out)
        self.unbroken = whole and not self.deprived
        self.violated = set(np.flatnonzero(self.excess > self.bound))
        self.usable = 2 * self.settled >= N
        self.covered = self.usable and 2 * len(self.z) >= N
        if self.levels and N < M:
            offset = (self.z - self.levels["mean_centre"]).sum(axis=0)
            offset[list(missing)] = 0
            drift = ((M - N) * self.drift + offset / self.levels["drift_width"]) / M
            self.drift = drift.clip(-RULE.most_drift, RULE.most_drift)

    def calibrated(self, counted, unbroken):
        """The evidence against each sensor, as if `counted` of its samples had counted."""
        N, levels = self.plant.window, self.levels
        added = RULE.skip_width * np.minimum(counted, N - counted) * (levels["rms_centre"] / N) ** 2
        width = np.sqrt(levels["mean_width"] ** 2 + (0 if unbroken else added))
        mean = abs(np.nansum(self.z, axis=0) - levels["mean_centre"] * counted) / N / width
        rms = np.sqrt(np.nansum(self.z**2, axis=0) / N)
        return np.max(
            [mean, (rms - levels["rms_centre"]) / levels["rms_width"], abs(self.drift)], 0
        )

    def against_all_but(self, accused):
        if not len(self.z):
            return 0
        levels, present = self.levels, (~np.isnan(self.z)).sum(axis=0)
        evidence = list(self.calibrated(len(self.z), self.unbroken)[self.reads])
        evidence += [self.calibrated(present, False)[i] for i in self.out - accused if present[i]]
        if self.unbroken:
            offset = np.nansum(self.z, axis=0) - levels["mean_centre"] * len(self.z)
            length = np.linalg.norm(levels["joint_whitening"] @ offset) / self.plant.window
            evidence.append((length - levels["joint_centre"]) / levels["joint_width"])
        return max(evidence)

    def against_each(self):
        certified = self.excess / self.bound
        if not len(self.z):
            return certified
        return np.maximum(certified * (certified > 1), self.calibrated(len(self.z), self.unbroken))


class Hypothesis:
    def __init__(self, accused, judges, missing):
        self.accused = accused
        eligible = [judge for judge in judges if accused <= judge.out <= accused | missing]
        self.judge = judge = max(eligible, key=lambda judge: (judge.usable, judge.covered))
        refuting = (j for j in judges if accused <= j.out)
        proofs = [j.excess[i] / j.bound[i] for j in refuting for i in j.violated - accused]
        self.certified, self.calibrated = max(proofs, default=0), judge.against_all_but(accused)
        self.evidence = max(self.certified, self.calibrated)
        self.quiet = (
            judge.usable
            and (judge.covered or judge.deprived or not judge.levels)
            and self.calibrated < HOLD.release
            and (judge.peak <= judge.bound)[judge.reads].all()
        )


@dataclass
class Standing:
    status: str = "clear"
    isolated: frozenset = field(default_factory=frozenset)
    size: int = 0
    strength: float = 0
    patience: int = 0


def explanation(hypotheses, standing):
    """(status, isolated, hypothesis) of this window by itself."""
    surviving = [h for h in hypotheses if h.evidence <= 1]
    if not surviving:
        return "unexplained", frozenset(), None
    smallest = [h for h in surviving if len(h.accused) == len(surviving[0].accused)]
    best = min(smallest, key=lambda h: h.calibrated if h.judge.covered else np.inf)
    if not best.accused:
        return "clear", frozenset(), best
    for h in smallest:
        if (standing.status, standing.isolated) == ("isolated", h.accused):
            return "isolated", h.accused, h
    as_good = best.calibrated + RULE.clearly_better
    tied = [h.accused for h in smallest if not h.judge.covered or h.calibrated <= as_good]
    if len(tied) > 1:
        return "ambiguous", frozenset.intersection(*tied), best
    return ("isolated", best.accused, best) if best.judge.usable else ("ambiguous", set(), best)


def decide(plant, hypotheses, standing):
    """Update the standing verdict, and return the judge to trust."""
    status, isolated, best = explanation(hypotheses, standing)
    size = len(best.accused) if best else plant.max_attacked + 1
    standing.patience = standing.patience + 1 if size < standing.size and best.quiet else 0
    if size < standing.size:
        hasty = standing.status == "unexplained" and size and not best.judge.violated
        windows = HOLD.marginal_patience if standing.strength < HOLD.marginal else 1 + bool(hasty)
        samples = HOLD.least_narrowing if size else HOLD.least_lull
        if standing.patience < max(windows, samples / plant.window):
            size = standing.size
    if size == (len(best.accused) if best else plant.max_attacked + 1):
        standing.status, standing.isolated = status, isolated
    smaller = min((h.evidence for h in hypotheses if len(h.accused) < size), default=np.inf)
    faded = HOLD.fading * standing.strength * (size == standing.size)
    standing.strength, standing.size = max(faded, min(smaller, HOLD.strongest)), size
    return best.judge if best and status != "ambiguous" and best.judge.usable else None


def sensor_evidence(bank, hypotheses, trusted, status):
    def least_refuted(without):
        fitting = [h for h in hypotheses if h.judge.usable and without <= h.accused]
        return min(fitting, key=lambda h: h.evidence, default=hypotheses[0]).judge

    evidence = (trusted or least_refuted(set())).against_each()
    if status == "unexplained" and bank.calibration:
        for i in np.flatnonzero(bank.calibration.visibility < RULE.followed):
            evidence[i] = least_refuted({i}).against_each()[i]
    return evidence


def recover(bank, judges, trusted, estimate, sound):
    bounds, scale = bank.bounds, bank.plant.scale
    hidden = [bounds.start.hidden_state_reach[judge.number] * judge.hidden for judge in judges]
    sound = sound and (hidden / scale).sum(axis=1).max() <= bounds.estimate
    for judge in judges:
        weight, lost = bounds.state_weight[judge.number], not judge.slack <= judge.most_slack
        if trusted is None:
            apart = np.linalg.norm((judge.x - estimate) / scale)
            slack = weight @ scale * bounds.estimate
            if sound and (lost or apart > bounds.estimate + bounds.error[judge.number]):
                judge.restart(estimate, slack, slack)
            elif lost:
                judge.restart(estimate, judge.most_slack, 0)
        elif judge is not trusted:
            t = trusted.number
            slack = weight @ (bounds.state_error[t] + bounds.state_reach[t] * trusted.slack)
            misled = judge.violated and trusted.out - judge.out
            widened = slack + weight @ hidden[t]
            if misled or ((judge.deprived or lost) and not judge.slack <= widened):
                judge.restart(trusted.x, widened, slack)


def verdict(bank, judges, standing, missing, acquiring):
    """(status, isolated, evidence, trusted judge) of a window that has enough rows."""
    hypotheses = [
        Hypothesis(j.out, judges, missing) for j in judges[: count_hypotheses(bank.plant)]
    ]
    honest, unjudged = hypotheses[0], (set(), np.nan)
    alarmed = standing.status != "clear" and any(h.judge.usable for h in hypotheses)
    if not (honest.judge.usable or honest.evidence > 1 or alarmed):
        will_settle = acquiring or any(judge.out == missing for judge in judges)
        return "warmup" if will_settle else "no_data", *unjudged, None
    if missing and bank.calibration and not honest.judge.covered and honest.evidence <= 1:
        return "no_data", *unjudged, honest.judge if honest.judge.usable else None
    trusted = decide(bank.plant, hypotheses, standing)
    evidence = sensor_evidence(bank, hypotheses, trusted, standing.status)
    return standing.status, standing.isolated, evidence, trusted


class Acquisition:
    """When the judges bound their error: after an outage, and again for sensors that came late."""

    def __init__(self, bank):
        self.start = bank.bounds.start
        self.most_tries = RULE.acquisition_tries if self.start.is_sparse else 1
        self.tries = dict.fromkeys(range(len(bank.plant.sensors)), self.most_tries)
        self.done, self.lacked = 0, set()

    @property
    def is_going(self):
        return self.done < self.start.samples

    def take(self, absent):
        """How many of its samples came before this one, or None if it is over."""
        there = {i for i, tries in self.tries.items() if tries and i not in absent}
        if due := {i for i in there if self.tries[i] == self.most_tries or not self.is_going}:
            self.tries |= {i: self.tries[i] - 1 for i in due}
            self.done, self.lacked = 0, set()
        self.done, self.lacked = self.done + 1, self.lacked | absent
        if self.done == self.start.samples:
            self.tries = {i: tries for i, tries in self.tries.items() if i in self.lacked}
        return self.done - 1 if self.done <= self.start.samples else None


def twin_verdicts(bank, values):
    """Yield (status, isolated, evidence) for each window of a log that starts with a window."""
    plant, start = bank.plant, State.initial(bank)
    secure = observe(bank, start.clock, start.estimator, Chunk(np.arange(len(values.T)), values))
    secure, N, p = secure.estimate, plant.window, len(plant.sensors)
    inputs, readings = np.split(values.T.clip(-1e30, 1e30), [len(plant.inputs)], axis=1)
    judges, standing = [Judge(bank, n) for n in range(len(bank.bounds.residual))], Standing()
    outage, starved, cold, acquisition = 1, 0, True, Acquisition(bank)
    for w in range(len(inputs) // N):
        rows, missing = 0, set()
        for k in range(w * N, (w + 1) * N):
            absent = set(np.flatnonzero(np.isnan(readings[k])))
            missing, enough = missing | absent, 2 * len(absent) < p
            starved = 0 if enough else starved + 1
            if np.isnan(inputs[k]).any() or starved > GAPS.longest_coast:
                outage += 1
                continue
            if outage:
                cold, outage = cold or GAPS.lost_one_in * outage > N, 0
                acquisition = Acquisition(bank)
                for judge in judges:
                    judge.start_cold(secure.x[:, k])
            rows, acquired = rows + enough, acquisition.take(absent)
            for judge in judges:
                judge.take(inputs[k], readings[k], acquired)
        for judge in judges:
            judge.close(missing, rows == N)
        if GAPS.lost_one_in * (N - rows) > N:
            *found, trusted = "no_data", set(), np.nan, None
        elif cold:
            *found, trusted, cold = "warmup", set(), np.nan, None, False
        else:
            *found, trusted = verdict(bank, judges, standing, missing, acquisition.is_going)
        yield found
        if not acquisition.is_going:
            recover(bank, judges, trusted, secure.closing_x[:, w], secure.sound[w])
        for judge in judges:
            judge.forget_window()
