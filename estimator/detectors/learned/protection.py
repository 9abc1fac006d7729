"""How well each sensor is protected, measured on later rows than its regression was fitted to."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from estimator.arrays import Floats, Structs
from estimator.detectors.learned.rehearsal import quantiles
from estimator.detectors.learned.settings import FAST, LEVEL, SIGNALS, Settings

_PROMPTLY = 32  # steps within which a bias is to be named
_SHARE_OF_TIMES = 0.95
_SPARE = 1.2  # for what the baseline takes up meanwhile, and for a plant that has moved on


def share_explained(trace: Structs) -> float:
    """Of one tag's variance, by its witnesses."""
    judged = trace[~np.isnan(trace["residual"])]
    variance = np.var(judged["expected"] + judged["residual"]) if len(judged) else 0.0
    return max(1 - float(np.mean(judged["residual"] ** 2) / variance), 0.0) if variance else 0.0


def smallest_bias(settings: Settings, i: int, trace: Structs) -> float:
    """In the tag's units: a sudden bias that is named promptly, 19 times in 20. Inf if none is.

    Had a bias b begun at some step, it would be named if it filled a cumulative sum in time,
    b > allowed · (1 + level_sum / steps) + |mean residual|, or if it counted as a jump that stays.
    """
    rule, judged = settings.rule, trace[~np.isnan(trace["innovation"])]
    if settings.regulated[i] or len(judged) < _PROMPTLY:
        return np.inf
    residual, ahead = judged["residual"], -(_PROMPTLY // 2)
    allowed = uniform_filter1d(judged["allowed"], _PROMPTLY, origin=ahead)
    offset = np.abs(uniform_filter1d(residual, _PROMPTLY, origin=ahead))
    by_level = allowed * (1 + rule.level_sum / _PROMPTLY) + offset
    by_level = np.maximum(by_level, _beyond_dispute(settings, i))

    strays = np.maximum(
        maximum_filter1d(residual, _PROMPTLY, origin=ahead) - residual,
        maximum_filter1d(-residual, _PROMPTLY, origin=ahead) + residual,
    )
    stays = np.maximum(2 * strays, (np.abs(residual) + strays) / (1 - rule.jump_fades))
    by_jump = np.maximum(judged["allowed_jump"] + np.abs(judged["innovation"]), stays)
    (bias,) = quantiles(np.minimum(by_level, by_jump), _SHARE_OF_TIMES)
    return float(_SPARE * bias * settings.scale[i])


def _beyond_dispute(settings: Settings, i: int) -> float:
    """The offset, in deviations, at which no one witness could be the liar instead."""
    rule, witnesses = settings.rule, settings.witnesses[i]
    unaided, worst = _fast_variance(settings.covariance[i], np.zeros(len(witnesses), bool)), 0.0
    for j in witnesses[(witnesses >= settings.inputs) & (witnesses < len(settings.role))]:
        variance = _fast_variance(settings.covariance[i], witnesses != j)
        worst = max(worst, np.sqrt(variance) * (1 + rule.weakness * (variance / unaided) ** 2))
    return rule.alibi * settings.limits[i, LEVEL] * worst


def _fast_variance(covariance: Floats, heard: Floats) -> float:
    """Of a tag's fast mean, given the witnesses that are heard."""
    given, own = np.flatnonzero(np.repeat(heard, SIGNALS)), len(covariance) - SIGNALS + FAST
    cross, among = covariance[given, own], covariance[np.ix_(given, given)]
    explained = cross @ np.linalg.solve(among + 1e-6 * np.eye(len(given)), cross)
    return max(float(covariance[own, own] - explained), 1e-12)
