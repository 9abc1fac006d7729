"""A sensor's way from trusted to suspect to accused, and back: all of its hysteresis."""

from estimator.detectors.release_0_2.kinds import classify, is_steady, still_follows, was_a_fault
from estimator.detectors.release_0_2.regression import learn_pending
from estimator.detectors.release_0_2.settings import FAST, JUMP, NOBODY, NOW, SLOW, Settings
from estimator.detectors.release_0_2.signals import forget_pattern, rebase
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled
from estimator.samples import Kind

_NEVER_SHIFTED = Kind.STUCK.value, Kind.NOISE.value, Kind.OTHER.value


@compiled
def suspect(state: State, i: int) -> None:
    """Open an episode, or resume one that has only just ended: a fault may come and go."""
    episode = state.episodes[i]
    episode.standing, episode.kind, episode.rival = Standing.SUSPECT.value, Kind.NONE.value, NOBODY
    if not episode.probation:
        episode.age = episode.named = episode.relapses = 0
        episode.weight = 0.0
    episode.onset = min(state.tags[i].fine_at + 1, state.plant[0].last_step)
    episode.returned = episode.abrupt = 0
    episode.quiet = episode.jump = episode.leap = 0.0
    state.tags[i].usable = False


@compiled
def follow(settings: Settings, state: State, i: int) -> None:
    """One step of a sensor that is not trusted."""
    rule, tag, fit, episode = settings.rule, state.tags[i], state.fits[i], state.episodes[i]
    if tag.present:
        episode.age += 1
        _follow_jump(settings, state, i)
        # What is too little to accuse a sensor of an untidy plant is enough not to release it,
        # unless its error strays about: that is for the pattern test to judge.
        level = min(abs(fit.level) * fit.slack, abs(fit.fast) / fit.allowed)
        level /= fit.slack if episode.kind == Kind.REPLAY else 1.0
        held = max(level, settings.slack * max(fit.noise, fit.stuck)) >= rule.release
        held |= episode.standing == Standing.SUSPECT
        wrong = held or episode.jump != 0 or tag.pattern >= rule.pattern_release
        classify(settings, state, i, wrong)
        if wrong:
            episode.quiet = max(episode.quiet - 2, 0.0)
            if episode.age > episode.returned + rule.slow:
                episode.returned = 0
        else:  # a stuck sensor is right now and then, by chance
            episode.quiet += rule.stuck_quiet if episode.kind == Kind.STUCK and tag.run else 1.0
        if episode.kind == Kind.STUCK and tag.run:
            episode.onset = min(episode.onset, state.plant[0].last_step - tag.run + 1)
    elif tag.absent >= rule.absence:  # it may come back mended
        forget_pattern(state, i)
        _release(settings, state, i)

    if episode.standing == Standing.SUSPECT:
        sums = max(tag.above, tag.below) / rule.level_sum
        sums = max(sums, tag.astray / rule.astray_sum, tag.noisy / rule.noise_sum)
        sums = max(sums, tag.odd / rule.pattern_sum)
        stayed = episode.jump != 0 and episode.jump_age >= rule.jump_time
        wild = episode.kind == Kind.OTHER
        if sums >= 1 or stayed or wild or fit.stuck >= 1:
            episode.standing, episode.fresh = Standing.ACCUSED.value, True
            episode.relapses += episode.probation > 0
            episode.leap, episode.abrupt = episode.jump, episode.jump != 0
        elif sums == 0 and episode.jump == 0 and tag.pattern < rule.pattern_release:
            _release(settings, state, i)
    if episode.standing == Standing.ACCUSED:
        patience = rule.patience_per_step * episode.age + rule.relapse_patience * episode.relapses
        patience = min(rule.patience + patience, rule.most_patience)
        patience += rule.jump_patience * (episode.leap != 0)
        if _shift(settings, state, i):
            _release(settings, state, i)
            episode.probation = 0
        elif episode.quiet >= patience:
            _release(settings, state, i)


@compiled
def _follow_jump(settings: Settings, state: State, i: int) -> None:
    """A jump counts for as long as the residual stays where it landed."""
    rule, fit, episode = settings.rule, state.fits[i], state.episodes[i]
    now, size = state.residual[i, NOW], abs(fit.innovation)
    if episode.jump != 0:
        episode.jump_age += 1
        share = (now - episode.before) / episode.jump
        stays = (
            abs(share - 1) < 0.5 if episode.jump_age < rule.jump_time else share > rule.jump_fades
        )
        if not stays or now / episode.jump < rule.jump_fades:
            episode.jump = 0.0
    if episode.standing == Standing.SUSPECT:
        if episode.jump == 0 and fit.jump >= 1:
            episode.jump, episode.before, episode.jump_age = fit.innovation, now - fit.innovation, 0
    elif size > max(settings.limits[i, JUMP] * fit.innovation_unit, fit.allowed_jump / 2) / 2:
        homewards = abs(now) < abs(now - fit.innovation) / 2 and size > rule.jump_fades * abs(
            episode.leap
        )
        if homewards or (episode.leap != 0 and size > abs(episode.leap) / 2):
            episode.jump = episode.leap = 0.0
            episode.returned = episode.age


@compiled
def _shift(settings: Settings, state: State, i: int) -> bool:
    """Take an offset into the baseline, if it has stood long enough or undoes an earlier shift."""
    tag, episode = state.tags[i], state.episodes[i]
    undone = abs(episode.mean + tag.shift) < abs(tag.shift) / 2
    due = undone or 0 < settings.shift_after <= episode.named
    cut_off = abs(state.signals[i, NOW]) == settings.rule.wild
    barred = cut_off or (episode.kind in _NEVER_SHIFTED and not (undone and tag.run == 0))
    if barred or not (due and tag.present):
        return False
    if is_steady(settings, state, i):
        episode.returned = episode.age
    elif undone or settings.tidy or not still_follows(settings, state, i):
        return False
    else:
        tag.regained, episode.returned = True, 0
        learn_pending(state, i, settings.rule.quarantine / 2)
    tag.shift = 0.0 if undone else tag.shift + episode.mean
    rebase(state, i, episode.mean)
    forget_pattern(state, i)
    episode.fresh = False
    return True


@compiled
def _release(settings: Settings, state: State, i: int) -> None:
    """Trust the sensor again, and take what is left of the episode out of its means."""
    tag, fit, episode = state.tags[i], state.fits[i], state.episodes[i]
    residual = state.residual[i]
    for signal, spread in ((SLOW, fit.slow_spread), (FAST, fit.fast_spread)):
        most = max(abs(residual[NOW]) * spread / fit.spread, spread)
        excess = residual[signal] - min(max(residual[signal], -most), most)
        state.signals[i, signal] -= excess
        residual[signal] -= excess
    if episode.standing == Standing.ACCUSED:
        tag.settled, tag.unrest, episode.probation = 0, 1.0, settings.rule.probation
    if was_a_fault(settings, state, i):
        tag.pending_steps = 0.0
        state.pending[i].fill(0.0)
    tag.above = tag.below = tag.astray = tag.noisy = tag.odd = 0.0
    episode.standing = Standing.TRUSTED.value
