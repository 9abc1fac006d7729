"""The kind and size of a sensor's error, from the windows of one episode.

With eₖ = reported − expected in the episode's k-th window:

    stuck   most windows repeat the reading of the one before
    noise   the mean error is small beside the error of single samples
    drift   a straight line through the eₖ rises by much of their mean, and fits them
    bias    the eₖ are steady
    other   none of these

A detector that knows better, such as one that sees every sample's shape, says so itself.
"""

import math
from typing import NamedTuple

from estimator.arrays import Struct
from estimator.kernel.compiler import inlined
from estimator.rule import stored_as
from estimator.samples import Kind


@stored_as("kinds")
class KindsRule(NamedTuple):
    # These only choose a word, so they are round numbers.
    noise_errors: float = 3.0  # the mean of noise is within so many standard errors of zero
    noise_share: float = 0.2  # or within this share of its root mean square
    drift_rise: float = 0.7  # of the mean error. A ramp from zero rises by twice its mean.
    drift_fit: float = 0.6  # of the windows' variance, which the line must explain
    bias_spread: float = 0.5  # of the mean error: the most that steady windows spread


# What an episode adds up, as fields of a structured array.
SUMS = [
    ("windows", "<f8"),
    ("repeats", "<f8"),  # windows whose mean reading was that of the one before
    ("errors", "<f8"),  # Σ e
    ("squares", "<f8"),  # Σ e²
    ("moments", "<f8"),  # Σ k e
    ("scatter", "<f8"),  # Σ of the variance of the samples' errors within a window
    ("reported", "<f8"),  # in the latest window that shows the fault
    ("expected", "<f8"),
]


@inlined
def add_window(
    episode: Struct, kind: int, reported: float, expected: float, scatter: float
) -> None:
    error = reported - expected
    episode.repeats += episode.windows > 0 and reported == episode.reported
    episode.errors += error
    episode.squares += error * error
    episode.moments += episode.windows * error
    episode.scatter += scatter * scatter
    episode.windows += 1
    # An error that comes and goes is shown by a window that had it.
    is_steady = kind == Kind.BIAS or kind == Kind.DRIFT or kind == Kind.STUCK
    if is_steady or not 2 * math.hypot(error, scatter) < _rms(episode):
        episode.reported, episode.expected = reported, expected


@inlined
def forget_windows(episode: Struct) -> None:
    episode.windows = episode.repeats = episode.errors = 0.0
    episode.squares = episode.moments = episode.scatter = 0.0
    episode.reported = episode.expected = math.nan


@inlined
def kind_of(rule: KindsRule, episode: Struct, window: int) -> int:
    n = episode.windows
    if n == 0:
        return Kind.OTHER.value
    if episode.repeats > 0 and 2 * episode.repeats >= n - 1:
        return Kind.STUCK.value
    mean = episode.errors / n
    chance = min(max(rule.noise_errors / math.sqrt(n * window), rule.noise_share), 0.5)
    if abs(mean) < chance * _rms(episode):
        return Kind.NOISE.value
    variance = episode.squares / n - mean * mean
    if n >= 4:  # the first window and the last may each hold only a part of a bias
        spread_of_k = (n * n - 1) / 12
        slope = (episode.moments / n - mean * (n - 1) / 2) / spread_of_k
        fits = slope * slope * spread_of_k > rule.drift_fit * variance
        if fits and slope * n / mean > rule.drift_rise:
            return Kind.DRIFT.value
    steady = n < 4 or variance < (rule.bias_spread * mean) ** 2
    return Kind.BIAS.value if steady else Kind.OTHER.value


@inlined
def size_of(episode: Struct, kind: int) -> float:
    """The mean error of a bias, the latest of a drift, and else the root mean square."""
    if kind == Kind.BIAS:
        return episode.errors / episode.windows
    return episode.reported - episode.expected if kind == Kind.DRIFT else _rms(episode)


@inlined
def _rms(episode: Struct) -> float:
    return math.sqrt((episode.squares + episode.scatter) / episode.windows)
