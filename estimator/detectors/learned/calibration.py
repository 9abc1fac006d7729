"""Set the alarm levels from errors on rows that the regressions were not fitted to."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from estimator.arrays import Flags, Floats, Structs
from estimator.detectors.learned.record import mean_before
from estimator.detectors.learned.rehearsal import Fold, quantiles, rehearse
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.detectors.release_0_2.settings import (
    JUMP,
    LEVEL,
    NEVER,
    NOISE,
    PATTERN,
    REST,
    SHOCK,
    STUCK,
    Role,
    Settings,
)
from estimator.detectors.release_0_2.state import Standing
from estimator.detectors.release_0_2.steps import Steps
from estimator.kernel.compiler import entry_point


class Margin(NamedTuple):
    """limit = factor · typical · (record / typical) ** power, for a record no less than `least`.

    A tag's record is the lowest limit at which the clean log raises no alarm. It rests on one or
    two events, so a power below 1 draws it towards what is typical of other plants.
    """

    factor: float
    typical: float
    power: float
    least: float

    def limit(self, record: float) -> float:
        return self.factor * self.typical * (max(record, self.least) / self.typical) ** self.power


# Tuned on the measured logs that docs/learned-tests.md lists.
_MARGINS = {
    LEVEL: Margin(1.35, 2.6, 0.35, 1.0),
    JUMP: Margin(1.7, 8.0, 1.2, 4.0),
    NOISE: Margin(1.5, 1.15, 0.6, 0.8),
    STUCK: Margin(1.8, 1.0, 1.0, 4.0),
    REST: Margin(1.5, 1.0, 1.0, 12.0),
    SHOCK: Margin(1.45, 1.0, 1.0, 4.5),
}
_WORST_SHOCK = 2.5  # a tag's worst innovation may be this many times its record
_SMALL_PLANT, _GROWTH = 20, 0.25  # each sensor more is a further chance of a false alarm
# The weight of a tail is the innovations' 99.9th percentile over their 90th: 2 for normal errors,
# and 3 for exponential ones. A tidy plant has lighter ones than _HEAVY_TAIL, and its relations
# hold: the typical tag's wander is under _STEADY of its residual's spread.
_NORMAL_TAIL, _HEAVY_TAIL, _STEADY = 2.0, 3.5, 0.26
# Excess misfit: the largest of a factor times the clean log's, a sum of z² over the sensors, and
# a least value. A tidy plant that is uneasy names nobody.
_UNEASY, _UPSET = (0.55, 13.0, 0.15), (3.0, 25.0, 0.4)
_LEAD_IN = 32  # steps
_GROSS = 3.0  # times the usual limit: a fault in the clean log, or anywhere on an untidy plant
_UNFORESEEN = 2.0  # further widening there, for what a new way of running brings
_PATTERN_LIMIT = 7.5  # tuned; a score of 6 stands for even odds among the training examples
_ACCUSED_PER_STEP = 1e-4  # no more is expected of an honest tag


def faulty_steps(settings: Settings, steps: Steps) -> Flags:
    """(steps, tags): where a tag of the clean log is grossly off, noisy or stuck."""
    whole = [Fold(settings.covariance, steps)]
    limits = np.full(settings.limits.shape, NEVER)
    for test in (LEVEL, NOISE):
        limits[:, test] = _GROSS * _MARGINS[test].typical
    for i, exposure in enumerate(rehearse(settings, whole).trace["exposure"].T):
        record = _longest_run(exposure, steps.readings[:, i])
        limits[i, STUCK] = _GROSS * _MARGINS[STUCK].limit(record)
    standing = rehearse(settings._replace(limits=limits), whole).trace["standing"]
    # An episode is left out from its first suspicion, and from the steps that led up to that.
    faulty = standing == Standing.ACCUSED
    for step in range(len(faulty) - 2, -1, -1):
        faulty[step] |= faulty[step + 1] & (standing[step] == Standing.SUSPECT)
    return maximum_filter1d(faulty, _LEAD_IN, axis=0, origin=-(_LEAD_IN // 2))


def calibrate(settings: Settings, folds: list[Fold], sensitivity: float) -> Settings:
    """The settings, which had no alarm levels, with them."""
    rule, sensors = settings.rule, len(settings.role) - settings.inputs
    trace, _, state = rehearse(settings, folds)
    limits, tails, wanders = settings.limits.copy(), [], []
    for i in range(settings.inputs, len(limits)):
        readings = np.concatenate([fold.steps.readings[:, i] for fold in folds])
        records, tail = _records(trace[:, i].copy(), readings, rule)
        limits[i, list(records)] = [_MARGINS[test].limit(records[test]) for test in records]
        tails.append(tail)
        (spread,) = quantiles(trace["level_unit"][:, i], 0.5)
        wanders.append(settings.wander[i] / spread if spread else 0.0)
    del trace

    # A plant that wanders, or whose errors have heavy tails, will outdo its clean log by far.
    (tail,) = quantiles(np.array(tails), 0.5)
    tidy = tail < _HEAVY_TAIL and np.median(wanders) < _STEADY
    limits[:, REST] = np.maximum(limits[:, REST], limits[:, STUCK])
    limits[:, :SHOCK] *= 1 + _GROWTH * np.log(max(sensors / _SMALL_PLANT, 1))
    settings = settings._replace(limits=limits, tidy=int(tidy))
    settings = settings if tidy else untidy(settings)

    trace = rehearse(settings, folds).trace
    usual, high = quantiles(trace["misfit"][:, -1], 0.5, 0.98)
    uneasy, upset = (
        max(factor * (high - usual), total / sensors, least) / sensitivity
        for factor, total, least in (_UNEASY, _UPSET)
    )
    if not tidy:
        uneasy = upset = upset * max(tail / _NORMAL_TAIL, _UNFORESEEN)
    return _sharpened(settings, trace["standing"], sensitivity)._replace(
        usual_misfit=usual,
        uneasy_misfit=usual + uneasy,
        upset_misfit=usual + upset,
        baseline=state.tags["baseline"][:-1].copy(),
        last_step=int(state.plant["last_step"][0]),
    )


def untidy(settings: Settings) -> Settings:
    """The pattern test decides, and the other tests are left to catch what is gross.

    Such a plant has ways of running that its clean log never showed. So a tag may rest for longer
    than it did there, a switch may flip at other times, and a tag that never moved is not judged.
    """
    limits = settings.limits.copy()
    constant, switch = settings.role == Role.CONSTANT, settings.role == Role.SWITCH
    limits[:, REST] *= _UNFORESEEN
    limits[switch, JUMP] *= _UNFORESEEN
    limits[:, SHOCK] = NEVER
    # With this, a large plant's false alarms grow only as the square root of its size.
    pattern = _PATTERN_LIMIT + np.log(max((len(limits) - settings.inputs) / _SMALL_PLANT, 1)) / 2
    limits[:, PATTERN] = np.where(constant | switch, NEVER, pattern)
    return settings._replace(
        tidy=0,
        slack=_GROSS,
        limits=limits,
        tolerance=np.where(constant, NEVER, settings.tolerance),
        precision=np.where(constant, NEVER, settings.precision),
    )


def _sharpened(settings: Settings, standing: Floats, sensitivity: float) -> Settings:
    """The network's score is a logarithm of odds, so its limit moves by logarithms.

    That limit also rises for a tag that is accused again and again in the clean log.
    """
    if settings.tidy:
        limits = settings.limits.copy()
        limits[:, :PATTERN] /= sensitivity
        return settings._replace(limits=limits)
    accused, limits = standing == Standing.ACCUSED, settings.limits.copy()
    excess = (accused[1:] > accused[:-1]).sum(axis=0) / (1 + _ACCUSED_PER_STEP * len(accused))
    limits[:, PATTERN] += np.log(np.maximum(excess, 1)) - 2 * np.log(min(sensitivity, _GROSS))
    return settings._replace(limits=limits, slack=max(_GROSS / sensitivity, 1.0))


def _records(trace: Structs, readings: Floats, rule: LearnedRule) -> tuple[dict[int, float], float]:
    """One tag's record in each test, and the weight of its innovations' tail, or NaN."""
    level = (trace["residual"] / trace["level_unit"]).astype(float)
    noise = (trace["zigzag"] / trace["innovation_unit"]).astype(float)
    shocks = np.abs(trace["innovation"]) / trace["innovation_spread"]
    usual, rare, worst = quantiles(shocks, 0.9, 0.999, 1)
    records = {
        LEVEL: _lowest_quiet_limit(level, rule.strongest, rule.level_sum),
        JUMP: _largest_jumps(trace, rule),
        NOISE: _lowest_quiet_limit(noise, rule.strongest_noise, rule.noise_sum),
        STUCK: _longest_run(trace["exposure"], readings),
        REST: quantiles(trace["rest"], 1)[0],
        SHOCK: max(rare, worst / _WORST_SHOCK),
    }
    return records, rare / usual if usual > 0.3 else np.nan  # else it mostly stands still


@entry_point
def _lowest_quiet_limit(z: Floats, strongest: float, full: float) -> float:
    """By bisection, the lowest limit at which the cumulative sums of z / limit stay below full."""
    low, high = 0.2, 200.0
    for _ in range(10):
        limit, above, below = np.sqrt(low * high), 0.0, 0.0
        for value in z:
            if not np.isnan(value) and max(above, below) < full:
                evidence = min(max(value / limit, -strongest), strongest)
                above, below = max(above + evidence - 1, 0.0), max(below - evidence - 1, 0.0)
        low, high = (low, limit) if max(above, below) < full else (limit, high)
    return high


def _largest_jumps(trace: Structs, rule: LearnedRule) -> float:
    """The geometric mean of the two largest jumps that were abrupt, and stayed."""
    size, residual = np.abs(trace["innovation"]), trace["residual"]
    abrupt = size > rule.abruptness * mean_before(np.nan_to_num(size), rule.fast)
    at = np.flatnonzero(abrupt[: -rule.jump_time])
    moved = residual[at[:, None] + np.arange(1, rule.jump_time)] - residual[at, None]
    at = at[(np.abs(moved) < size[at, None] / 2).all(axis=1)]
    jumps = np.append(size[at] / trace["innovation_unit"][at], [_MARGINS[JUMP].least] * 2)
    return float(np.sqrt(np.sort(jumps)[-2:].prod()))


def _longest_run(exposure: Floats, readings: Floats) -> float:
    """The exposure of one run in ten thousand, by an exponential tail. A stuck run counts once.

    A sensor seldom sticks three times at exactly the same reading. Such a run is a parked
    position or a least speed, and counts in full.
    """
    known = ~np.isnan(exposure)
    exposure, readings = exposure[known], readings[known]
    ends = (np.append(exposure[1:], 0) < exposure) | (exposure == 0)
    exposure, readings = exposure[ends], readings[ends]
    high, rare = quantiles(np.sort(exposure)[:-1], 0.99, 0.999)
    order = np.lexsort((exposure, readings))
    outdone_twice = order[:-2][readings[order[:-2]] == readings[order[2:]]]
    return max(2 * rare - high, exposure[outdone_twice].max(initial=0))
