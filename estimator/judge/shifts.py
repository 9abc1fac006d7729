"""An offset that is no longer an alarm, and the way back from one."""

from estimator.arrays import Struct
from estimator.kernel.compiler import plain
from estimator.witnesses.memory import start_afresh
from estimator.witnesses.prediction import lead_error
from estimator.witnesses.relations import ALONE, LEVEL, STEP, Role
from estimator.witnesses.scene import Trust


@plain
def shift(court: Struct, tag: Struct, episode: Struct, is_shown: bool) -> None:
    """Unless its anchor has nothing against it, its finding stays open and it is no witness."""
    offset = lead_error(tag, LEVEL) if is_shown else episode.size
    if offset / episode.size > court.gone:
        episode.shift, episode.offset, tag.trust = offset, offset, Trust.WATCHED.value


@plain
def follow_shift(court: Struct, tag: Struct, episode: Struct) -> None:
    error = lead_error(tag, LEVEL)
    if stake(tag, error) > episode.stake / 2:
        episode.offset += (error - episode.offset) / court.shift_span
        if episode.offset / episode.shift < court.gone:
            episode.shift, tag.trust = 0.0, Trust.TRUSTED.value


@plain
def has_stepped_back(court: Struct, tag: Struct, size: float, error: float) -> bool:
    """Whether the reading has just taken back most of an error of this size, and left `error`."""
    step_back = min(-lead_error(tag, STEP) / size, -tag.change / size)
    return (
        abs(error / size) < court.gone and step_back > 0.5 and abs(size) > court.leap * tag.unrest
    )


@plain
def come_home(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """A shifted sensor stays so if it has only come back from a second lie on top of the first."""
    episode.undo = 0.0
    is_sharp = abs(episode.shift) > court.leap * tag.unrest
    if is_sharp and lead_error(tag, LEVEL) / episode.shift < court.gone:
        episode.shift, tag.trust = 0.0, Trust.TRUSTED.value
    start_afresh(now, tag)


@plain
def expect_return(court: Struct, now: Struct, episode: Struct, error: float) -> None:
    """A move that named nobody may be a lie all the same. Its end must not be taken for one."""
    if now.index >= episode.undo_index or abs(error) > abs(episode.undo):
        episode.undo, episode.undo_index = error, now.index + court.undoing


@plain
def stake(tag: Struct, error: float) -> float:
    """How far from rest the sensor should be. A wrong gain shows in proportion to that."""
    return max(abs(tag.moves[LEVEL] - error - tag.rest), tag.tolerance)


@plain
def is_off_anchor(court: Struct, tag: Struct, error: float) -> bool:
    """Whether its level bears an error out, against the clean log and against recent samples."""
    of_level = lead_error(tag, LEVEL)
    is_clear = abs(of_level) > court.home_spreads * tag.spread[tag.lead, LEVEL]
    return is_clear and min(of_level / error, (of_level - tag.baseline[tag.lead]) / error) > 0.5


@plain
def is_return(court: Struct, now: Struct, tag: Struct, episode: Struct, test: int) -> bool:
    """Whether the move is the end of a lie: it undoes a known error, comes back from far outside
    the clean range, or lands on the anchor."""
    said = tag.testimony[test]
    if court.tests[test].band == LEVEL or is_off_anchor(court, tag, said.error):
        return False
    known = episode.offset if episode.shift else episode.undo * (now.index < episode.undo_index)
    if known and court.gone < -said.error / known < 1 / court.gone:
        return True
    lowest, highest, level = tag.extremes[0], tag.extremes[1], tag.moves[LEVEL]
    before, far = level - said.error, abs(said.error) / 2
    was_outside = tag.role != Role.ANGLE and not lowest - far < before < highest + far
    if was_outside and lowest <= level <= highest:
        return True
    can_tell = abs(said.error) > court.home_spreads * tag.spread[said.group, LEVEL]
    is_home = abs(tag.errors[said.group, LEVEL]) < court.home * abs(said.error)
    return said.group != ALONE and can_tell and is_home
