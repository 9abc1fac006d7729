"""The tests of the plant as a whole, which blame nobody."""

from estimator.detectors.learned.settings import NOW, SHOCK, Settings
from estimator.detectors.learned.state import Standing, State
from estimator.kernel.compiler import compiled
from estimator.samples import Kind


@compiled
def watch_for_shock(settings: Settings, state: State) -> None:
    """A shock is one innovation far beyond any in the clean log, in a tag not yet accused."""
    rule, plant = settings.rule, state.plant[0]
    plant.shock = 0.0
    for i in range(settings.inputs, len(settings.role)):
        tag, fit = state.tags[i], state.fits[i]
        if tag.settled >= rule.settling and state.episodes[i].standing != Standing.ACCUSED:
            usual = settings.limits[i, SHOCK] * fit.innovation_spread
            least = settings.tolerance[i] / settings.scale[i]
            allowed = max(usual, least) + rule.doubt * plant.cold * settings.cold_error[i]
            plant.shock = max(plant.shock, abs(fit.innovation) / allowed)
    plant.shaken = max(plant.shaken - 1, 0.0)
    if plant.shock >= (rule.shock_release if plant.shaken > 0 else 1.0):
        plant.shaken = rule.shock_hold


@compiled
def watch_for_upset(settings: Settings, state: State) -> float:
    """Follow the mean of min(z², cap) over the trusted sensors' bands. Return the pace of learning.

    Once the liars are left out, the other sensors agree. In an upset they still do not.
    """
    rule, plant = settings.rule, state.plant[0]
    total, judged, doubted = 0.0, 0, 0
    for i in range(settings.inputs, len(settings.role)):
        tag, fit = state.tags[i], state.fits[i]
        if tag.usable and tag.settled >= rule.settling:
            floor = (settings.precision[i] / settings.scale[i]) ** 2
            floor += (plant.cold * settings.cold_error[i]) ** 2
            wander = (tag.stale * settings.wander[i]) ** 2
            total += min(fit.slow**2 / (fit.slow_spread**2 + floor + wander), rule.misfit_cap)
            total += min(fit.fast**2 / (fit.fast_spread**2 + floor + wander), rule.misfit_cap)
            total += min(fit.innovation**2 / (fit.innovation_spread**2 + floor), rule.misfit_cap)
            if settings.regulated[i]:  # away from its set point, whoever agrees
                usual = settings.covariance[i, -1, -1] + floor
                total += 2 * min(
                    max(state.signals[i, NOW] ** 2 / usual - rule.outlier**2, 0.0), rule.misfit_cap
                )
            judged += 1
        elif tag.present and state.episodes[i].standing != Standing.TRUSTED:
            doubted += not is_established(settings, state, i)
    too_many = max(doubted - max(rule.liars, len(settings.role) // 20), 0)
    misfit = 0.0
    if judged + too_many:
        misfit = (total / 3 + too_many * rule.misfit_cap) / (judged + too_many)
        plant.misfit += (misfit - plant.misfit) / rule.slow

    room = settings.upset_misfit - settings.usual_misfit
    excess = (plant.misfit - settings.usual_misfit) / room
    lasting = min(excess, (misfit - settings.usual_misfit) / room)
    plant.uneasy = rule.unease if doubted and lasting > rule.naming else max(plant.uneasy - 1, 0.0)
    plant.upset = plant.upset + 1 if excess >= (rule.upset_release if plant.upset else 1.0) else 0
    if not plant.upset:
        return 0.0 if plant.shaken else 1.0
    return rule.upset_learning if 0 < 2 * settings.shift_after < plant.upset else 0.0


@compiled
def is_established(settings: Settings, state: State, i: int) -> bool:
    """Whether the sensor is wild, or was stuck well before: no upset explains either."""
    episode = state.episodes[i]
    stuck = episode.kind == Kind.STUCK and episode.named >= settings.rule.established
    return stuck or episode.kind == Kind.OTHER


@compiled
def may_be_named(settings: Settings, state: State, i: int) -> bool:
    """Whether an accused sensor is to blame, rather than the process around it."""
    if is_established(settings, state, i):
        return True
    if (
        state.plant[0].upset
        or state.plant[0].uneasy > 0
        or (settings.regulated[i] and state.episodes[i].kind != Kind.STUCK)
    ):
        return False
    episode = state.episodes[i]
    witnesses = doubted = 0
    for j in settings.witnesses[i]:
        if settings.inputs <= j < len(settings.role):
            witnesses += 1
            other = state.episodes[j]
            if other.standing != Standing.TRUSTED and other.kind != Kind.STUCK:
                if settings.regulated[j]:
                    episode.doubted_at = episode.age
                doubted += 1
    if episode.doubted_at and episode.age - episode.doubted_at < settings.rule.unease:
        return False
    return doubted < max(settings.rule.liars, settings.rule.crowd * witnesses)
