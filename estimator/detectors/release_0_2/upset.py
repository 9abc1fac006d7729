"""The tests of the plant as a whole, which blame nobody."""

from estimator.detectors.release_0_2.settings import NOW, SHOCK, Settings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled, inlined
from estimator.samples import Kind

_SENSOR_FAULTS = Kind.STUCK.value, Kind.OTHER.value  # which no process shows


@compiled
def watch_for_shock(settings: Settings, state: State) -> None:
    """A shock is one innovation far beyond any in the clean log, in a tag not yet accused."""
    rule, plant, shock = settings.rule, state.plant[0], 0.0
    for i in range(settings.inputs, len(settings.role)):
        tag, fit = state.tags[i], state.fits[i]
        if tag.settled >= rule.settling and state.episodes[i].standing != Standing.ACCUSED:
            usual = plant.caution * settings.limits[i, SHOCK] * fit.innovation_spread
            least = settings.tolerance[i] / settings.scale[i]
            allowed = max(usual, least) + rule.doubt * plant.cold * settings.cold_error[i]
            shock = max(shock, abs(fit.innovation) / allowed)
    plant.shaken = max(plant.shaken - 1, 0.0)
    if shock >= (rule.shock_release if plant.shaken > 0 else 1.0):
        plant.shaken = rule.shock_hold


@compiled
def watch_for_upset(settings: Settings, state: State) -> float:
    """Follow the trusted sensors' mean misfit, and return the pace at which to learn.

    Once a few liars are left out, the other sensors agree. In an upset they still do not.
    """
    rule, plant, count = settings.rule, state.plant[0], len(settings.role)
    total, judged, doubted = 0.0, 0, 0
    for i in range(settings.inputs, count):
        tag = state.tags[i]
        tag.crowded = max(tag.crowded - 1, 0.0)
        if tag.usable and tag.settled >= rule.settling:
            total += _misfit(settings, state, i)
            judged += 1
        elif tag.present and state.episodes[i].standing != Standing.TRUSTED:
            doubted += not _is_established(settings, state, i)
            if _is_in_a_crowd(settings, state, i):
                tag.crowded = rule.unease
    too_many = max(doubted - max(rule.liars, int(rule.suspects_per_tag * count)), 0)
    misfit = plant.misfit
    if judged + too_many:
        misfit = (total + too_many * rule.misfit_cap) / (judged + too_many) / plant.caution
        plant.misfit += (misfit - plant.misfit) / rule.slow

    uneasy = doubted and min(misfit, plant.misfit) > settings.uneasy_misfit
    plant.uneasy = rule.unease if uneasy else max(plant.uneasy - 1, 0.0)
    room = (settings.upset_misfit - settings.usual_misfit) * (
        rule.upset_release if plant.upset else 1
    )
    plant.upset = plant.misfit >= settings.usual_misfit + room
    # A tidy plant has no need to learn while anything at all is in doubt.
    wary = plant.upset or plant.shaken > 0 or (settings.tidy and doubted)
    plant.unlearnt = plant.unlearnt + 1 if wary else 0
    if 0 < 2 * settings.shift_after < plant.unlearnt:
        return rule.upset_learning
    return 0.0 if plant.unlearnt else 1.0


@inlined
def _misfit(settings: Settings, state: State, i: int) -> float:
    """The mean of min(z², cap) over the residual's three bands."""
    tag, fit, cap = state.tags[i], state.fits[i], settings.rule.misfit_cap
    floor = (settings.precision[i] / settings.scale[i]) ** 2
    floor += (state.plant[0].cold * settings.cold_error[i]) ** 2
    wander = (tag.stale * settings.wander[i]) ** 2
    total = min(fit.slow**2 / (fit.slow_spread**2 + floor + wander), cap)
    total += min(fit.fast**2 / (fit.fast_spread**2 + floor + wander), cap)
    total += min(fit.innovation**2 / (fit.innovation_spread**2 + floor), cap)
    if settings.regulated[i]:  # away from its set point is a misfit, whoever agrees
        away = state.signals[i, NOW] ** 2 / (settings.covariance[i, -1, -1] + floor)
        total += 2 * min(max(away - settings.rule.jitter**2, 0.0), cap)
    return total / 3


@inlined
def _is_in_a_crowd(settings: Settings, state: State, i: int) -> bool:
    """Whether several of its witnesses have gone wrong with it, or one that is regulated.

    A clean jump is a sensor's own doing. And on a tidy plant, the misfit is the better judge.
    """
    doubted = 0
    for j in settings.witnesses[i]:
        if settings.inputs <= j < len(settings.role):
            other = state.episodes[j]
            if other.standing != Standing.TRUSTED and other.kind not in _SENSOR_FAULTS:
                if settings.regulated[j]:
                    return True
                doubted += other.jump == 0
    return doubted >= settings.rule.liars and not settings.tidy


@inlined
def _is_established(settings: Settings, state: State, i: int) -> bool:
    """Whether the sensor is absurd, or was stuck long before: no upset explains either."""
    episode = state.episodes[i]
    stuck = episode.kind == Kind.STUCK and episode.named >= settings.rule.established
    return stuck or episode.kind == Kind.OTHER


@inlined
def may_be_named(settings: Settings, state: State, i: int) -> bool:
    """Whether an accused sensor is to blame, rather than the process around it."""
    plant, stuck = state.plant[0], state.episodes[i].kind == Kind.STUCK
    in_doubt = plant.upset or plant.uneasy > 0
    unprovable = (settings.regulated[i] or state.tags[i].crowded > 0) and not stuck
    return _is_established(settings, state, i) or not (in_doubt or unprovable)
