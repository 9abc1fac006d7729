"""What kind of fault an episode is, from a straight line fitted to its residual."""

import numpy as np

from estimator.detectors.learned.settings import NOW, REST, STUCK, Settings
from estimator.detectors.learned.state import State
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
    episode.noisy_share += g * ((fit.noise >= rule.release) - episode.noisy_share)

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
    if episode.kind in (Kind.STUCK.value, Kind.NOISE.value, Kind.OTHER.value):
        return False
    near = abs(state.residual[i, NOW] - episode.mean) < fit.allowed
    near &= abs(state.signals[i, NOW]) < settings.rule.wild
    return near and episode.variance - fit.spread**2 < (fit.allowed * settings.rule.steady) ** 2
