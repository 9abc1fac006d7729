"""Fit the covariance of each tag and its witnesses to a clean log."""

import numpy as np

from estimator.detectors.learned.record import clock_signals, mean_before, signals_of, unwrapped
from estimator.detectors.release_0_2.baselines import fast_weights, steady_gains
from estimator.detectors.release_0_2.settings import (
    FAST,
    LAST,
    NOBODY,
    NOW,
    SIGNALS,
    SLOW,
    Role,
    Settings,
)
from estimator.detectors.release_0_2.steps import Steps

_FEWEST_ROWS = 10
_DECIMALS = 9  # keep a bank file small, and far below the noise floor
_OUTLIER = 8.0  # times the median residual: over five standard deviations of a normal one


def with_relations(settings: Settings, steps: Steps) -> Settings:
    """These settings with all that is fitted to each tag. A tag with too few rows keeps its own."""
    names = ("covariance", "pace", "wander", "cold_error", "regulated")
    fitted = settings._replace(**{name: getattr(settings, name).copy() for name in names})
    for i in range(len(settings.role)):
        _fit_tag(fitted, steps, i)
    return fitted


def _fit_tag(settings: Settings, steps: Steps, i: int) -> None:
    """Only the rows that have the tag and its own witnesses are used, so none need be complete."""
    rule, count, seated = settings.rule, len(settings.role), np.append(settings.witnesses[i], i)
    is_tag = (seated != NOBODY) & (seated != count)
    tags = seated[is_tag]
    readings = steps.readings[:, tags]
    rows = np.isfinite(readings).all(axis=1)
    if rows.sum() < _FEWEST_ROWS:
        return
    readings = unwrapped(readings[rows]) if settings.role[i] == Role.ANGLE else readings[rows]
    levels = (readings - settings.centre[tags]) / settings.scale[tags]
    signals = np.zeros((len(levels), len(seated), SIGNALS))
    signals[:, is_tag] = signals_of(levels, rule)
    signals[:, seated == count] = clock_signals(steps.number[rows], settings.days_per_step)[:, None]

    x, own = signals.reshape(len(levels), -1), signals[:, -1]
    covariance = x.T @ x / len(x)
    # Weigh down the rows far from a first fit, so that a faulty stretch widens nothing for good.
    residual = np.abs(own[:, FAST] - x[:, :-SIGNALS] @ fast_weights(covariance))
    far = max(_OUTLIER * np.median(residual), 4 * settings.tolerance[i] / settings.scale[i])
    x = x * (far / np.maximum(residual, far))[:, None]
    settings.covariance[i] = covariance = np.round(x.T @ x / len(x), _DECIMALS)

    static = levels[:, -1] - levels[:, :-1] @ steady_gains(covariance)[is_tag[:-1]]
    settings.cold_error[i] = static.std()
    settings.wander[i] = mean_before(static - static.mean(), rule.baseline / 4).std()
    settings.pace[i] = max((own[:, NOW] - own[:, FAST]).std() / rule.fast, 1e-6)
    # White noise keeps 1 / (2 slow − 1) of its variance in the slow mean.
    lasting = own[:, SLOW].var() * (2 * rule.slow - 1)
    jitters = lasting < 2 * own[:, NOW].var() < 2 * (own[:, NOW] - own[:, LAST]).var()
    settings.regulated[i] = {Role.ANALOGUE: jitters, Role.CONSTANT: True}.get(
        settings.role[i], False
    )
