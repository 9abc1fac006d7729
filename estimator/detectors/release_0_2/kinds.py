"""What kind of fault an episode is, from a straight line fitted to its residual."""

import numpy as np

from estimator.detectors.release_0_2.settings import NOW, REST, STUCK, Settings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled
from estimator.samples import Kind


@compiled
def classify(settings: Settings, state: State, i: int, wrong: bool) -> None:
    """Take a step at which the sensor is wrong into the line, and name the kind so far.

    A bias is level, a drift grows, and a replay strays about any line, since it does not follow
    the process.
    """
    rule, tag, fit, episode = settings.rule, state.tags[i], state.fits[i], state.episodes[i]
    if not wrong:
        return
    episode.weight += 1 - episode.weight / rule.memory
    g = 1 / episode.weight
    late, off = episode.age - episode.mean_age, state.residual[i, NOW] - episode.mean
    episode.mean_age += g * late
    episode.mean += g * off
    episode.age_variance = (1 - g) * (episode.age_variance + g * late * late)
    episode.covariance = (1 - g) * (episode.covariance + g * late * off)
    episode.variance = (1 - g) * (episode.variance + g * off * off)
    moved = tag.expected - episode.expected_mean
    episode.expected_mean += g * moved
    episode.expected_variance = (1 - g) * (episode.expected_variance + g * moved * moved)
    episode.gain_covariance = (1 - g) * (episode.gain_covariance + g * moved * off)
    noisy = (
        settings.slack * fit.noise >= rule.release
        and fit.own_zigzag > rule.white_zigzag * fit.own_pace
    )
    episode.noisy_share += g * (noisy - episode.noisy_share)

    limit = settings.limits[i, REST if tag.resting else STUCK]
    flat = tag.run > 0 and tag.exposure >= limit
    episode.flat_share += max(g, 1 / rule.slow) * (flat - episode.flat_share)

    # The line's rms about its mean, positive if the error grows, and the rms about the line.
    size = abs(episode.mean)
    growth = np.sign(episode.mean) * episode.covariance / np.sqrt(episode.age_variance + 1)
    straying = np.sqrt(max(episode.variance - growth**2 - fit.spread**2, 0.0))
    if tag.absurd:
        kind = Kind.OTHER
    elif flat or episode.flat_share > 0.5:
        kind = Kind.STUCK
    elif episode.noisy_share > 0.5:
        kind = Kind.NOISE
    elif max(straying, -growth) > rule.straying * size:
        kind = Kind.REPLAY
    elif not episode.abrupt and growth > rule.growth * size:
        kind = Kind.DRIFT
    else:
        kind = Kind.BIAS
    episode.kind = kind.value


@compiled
def is_steady(settings: Settings, state: State, i: int) -> bool:
    """Whether the sensor is off by a constant, on top of which it would raise no alarm."""
    episode, fit = state.episodes[i], state.fits[i]
    near = abs(state.residual[i, NOW] - episode.mean) < fit.allowed
    return near and episode.variance - fit.spread**2 < (fit.allowed * settings.rule.steady) ** 2


@compiled
def still_follows(settings: Settings, state: State, i: int) -> bool:
    """Whether the readings go with the expected value, but for an offset and a gain."""
    episode = state.episodes[i]
    together = episode.expected_variance + episode.gain_covariance
    variance = together + episode.gain_covariance + episode.variance
    return together > settings.rule.following * np.sqrt(variance * episode.expected_variance)


@compiled
def was_a_fault(settings: Settings, state: State, i: int) -> bool:
    """Whether nothing may be learnt from an episode. One that merely faded was the process."""
    episode = state.episodes[i]
    if episode.kind in (Kind.STUCK.value, Kind.NOISE.value, Kind.OTHER.value):
        return True
    if settings.tidy and episode.standing == Standing.ACCUSED:
        return True
    if (episode.kind == Kind.REPLAY or episode.relapses) and still_follows(settings, state, i):
        return False
    gross = episode.mean**2 + episode.variance > (settings.rule.gross * state.fits[i].allowed) ** 2
    return episode.returned > 0 or (gross and episode.age >= settings.rule.slow)
