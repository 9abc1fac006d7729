"""Who is to blame when a tag and its witnesses disagree."""

from typing import Any

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.release_0_2.episodes import suspect
from estimator.detectors.release_0_2.residuals import examine
from estimator.detectors.release_0_2.settings import EVERYBODY, FAST, NOBODY, Settings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled
from estimator.samples import Kind


@compiled
def screen(settings: Settings, state: State, work: Floats) -> None:
    """Stop hearing the most suspicious sensor, examine the others again, and repeat.

    A fault in the shape of a tag's own readings comes first, since a witness can hardly cause it.
    A pattern comes next, and only one in a step: the network must see the others without it.
    """
    rule, count = settings.rule, len(settings.role)
    first = True
    while True:
        worst, rank = NOBODY, (False, False, 0.0)
        for i in range(settings.inputs, count):
            tag, fit = state.tags[i], state.fits[i]
            if not tag.usable:
                continue
            level = max(tag.above + fit.level, tag.below - fit.level) - 1
            astray = tag.astray >= rule.suspicion * rule.astray_sum
            noise = tag.noisy + min(fit.noise, rule.strongest_noise) - 1
            shape = max(fit.jump, fit.stuck, fit.noise * (noise >= rule.suspicion * rule.noise_sum))
            odd = first and tag.pattern >= rule.pattern_suspicion
            if shape >= 1 or odd or astray or level >= rule.suspicion * rule.level_sum:
                size = tag.pattern if odd else fit.offset + abs(fit.level)
                mine = (True, odd, shape) if shape >= 1 else (False, odd, size)
                if mine > rank:
                    worst, rank = i, mine
        if worst == NOBODY:
            return
        first = False
        if state.fits[worst].stuck < 1 and not rank[1]:
            # An honest tag seems to jump, too, when it moves and a witness fails to follow.
            rival, lead = _cross_examine(settings, state, worst, work)
            other = state.tags[rival]
            known = other.run > 1 or other.above + other.below + other.astray > 0
            if lead < 0 and (not rank[0] or (known and lead < -rule.margin)):
                worst = rival
        suspect(state, worst)
        examine(settings, state, 0, count, True, work)


@compiled
def review(settings: Settings, state: State, i: int, work: Floats) -> None:
    """Ask of an accused sensor whether one witness could be the liar instead."""
    episode, margin = state.episodes[i], settings.rule.margin
    if episode.leap != 0 or episode.kind == Kind.STUCK or episode.kind == Kind.NOISE:
        episode.rival = NOBODY
    elif state.fits[i].offset >= 1:
        rival, lead = _cross_examine(settings, state, i, work)
        # A wider margin to leave `ambiguous` than to enter it, so that the verdict does not flap.
        clear = margin if episode.rival == NOBODY else 3 * margin
        episode.rival = rival if lead < clear else NOBODY
        if lead < -clear:
            suspect(state, rival)
            episode.standing, episode.fresh = Standing.SUSPECT.value, False
            tag = state.tags[i]
            tag.above = tag.below = tag.astray = tag.odd = 0.0
    elif episode.rival == NOBODY and not settings.tidy:
        episode.rival = _twin(settings, state, i, work)


@compiled
def _twin(settings: Settings, state: State, i: int, work: Floats) -> int:
    """The witness without which nothing explains i or shows it to be off, or NOBODY.

    A pattern can accuse for less of an offset than cross-examination needs.
    """
    rival = _cross_examine(settings, state, i, work)[0]
    trial = _examine_without(settings, state, i, rival, work)
    return rival if trial.unexplained > 0.5 > state.fits[i].unexplained else NOBODY


@compiled
def _cross_examine(settings: Settings, state: State, i: int, work: Floats) -> tuple[int, float]:
    """The witness j that could best be the liar instead of i, and by how much i leads it:

        lead = e(i without j)² − e(j without i)²,

    where e is the evidence of an offset. For normal errors that is proportional to the log
    likelihood ratio of "i lies" to "j lies". It is infinite if no witness gives i an alibi.
    """
    rival, lead = NOBODY, np.inf
    for j in settings.witnesses[i]:
        if not (settings.inputs <= j < len(settings.role) and state.tags[j].usable):
            continue
        against_i = _examine_without(settings, state, i, j, work).offset
        if against_i < settings.rule.alibi * min(state.fits[i].offset, 1.0):
            against_j = _examine_without(settings, state, j, i, work).offset
            if against_i**2 - against_j**2 < lead:
                rival, lead = j, against_i**2 - against_j**2
    return rival, lead


@compiled
def _examine_without(settings: Settings, state: State, i: int, witness: int, work: Floats) -> Any:
    """Sensor i's fit with a witness left out. It is the spare row, so the next call replaces it."""
    spare = len(settings.role)
    trial = state.fits[spare]
    trial.tag, trial.left_out, trial.heard = i, witness, NOBODY
    examine(settings, state, spare, spare + 1, False, work)
    return trial


@compiled
def find_concealer(settings: Settings, state: State, work: Floats) -> int:
    """The sensor that could best be hiding an upset, or NOBODY.

    With every witness believed, it should have moved furthest, and yet looks more ordinary.
    """
    best, furthest, spare = NOBODY, 1.0, len(settings.role)
    trial = state.fits[spare]
    for i in range(settings.inputs, spare):
        if state.tags[i].present:
            trial.tag, trial.left_out, trial.heard = i, EVERYBODY, NOBODY
            doubted = False
            for j in settings.witnesses[i]:
                doubted |= j != NOBODY and state.tags[j].present > state.tags[j].usable
            if doubted:
                examine(settings, state, spare, spare + 1, False, work)
            error, level = state.fits[spare if doubted else i].fast, state.signals[i, FAST]
            tolerances = abs(error) * settings.scale[i] / settings.tolerance[i]
            if tolerances > furthest and abs(level - error) > abs(level):
                best, furthest = i, tolerances
    return best
