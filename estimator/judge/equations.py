"""The suspects for one sensor's error, and the equations of their offsets: see `blame.py`."""

from estimator.arrays import Struct, Structs
from estimator.judge.court import MOST_SUSPECTS
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import hear_all
from estimator.witnesses.relations import ALONE, BANDS, FAST, LEVEL, NOBODY, SEATS, SLOW


@plain
def write_equations(court: Struct, now: Struct, tags: Structs, i: int) -> tuple:
    """Fill in `court.sums`: for each band, Σ x xᵀ / spread² over the groups that are heard, where
    x is each suspect's coefficient and then the error.

    Returns how many suspects are the sensor and its witnesses, and how many groups are heard.
    """
    witnesses, equations = _summon(court, now, tags, i), 0
    n = court.summoned
    for band in range(BANDS):
        for a in range(n + 1):
            for b in range(n + 1):
                court.sums[band, a, b] = 0.0
    for place in range(n):
        tag = tags[court.suspects[place]]
        hear_all(now, tags, tag)
        for group in range(tag.lead, ALONE + 1):
            if tag.heard[group]:
                for seat in range(SEATS):
                    court.places[seat] = _place(court, tag.members[group, seat])
                court.places[SEATS], court.places[SEATS + 1] = place, n
                _add_group(court, tag, group)
                equations += 1
    return witnesses, equations


@plain
def _summon(court: Struct, now: Struct, tags: Structs, i: int) -> int:
    """The sensor, its witnesses, theirs, and so on. Inputs are trusted, and so no suspects."""
    court.suspects[0], court.summoned, asked, witnesses = i, 1, 0, 0
    while asked < court.summoned:
        tag = tags[court.suspects[asked]]
        for group in range(ALONE):
            for seat in range(SEATS):
                j = tag.members[group, seat]
                is_sensor = now.inputs <= j < len(tags) - 1 and tags[j].testifies
                if is_sensor and court.summoned < MOST_SUSPECTS and _place(court, j) == NOBODY:
                    court.suspects[court.summoned] = j
                    court.summoned += 1
        asked, witnesses = asked + 1, witnesses or court.summoned
    return witnesses


@plain
def _place(court: Struct, j: int) -> int:
    for place in range(court.summoned):
        if court.suspects[place] == j:
            return place
    return NOBODY


@plain
def _add_group(court: Struct, tag: Struct, group: int) -> None:
    for band in range(BANDS):
        if not court.weight[band]:
            continue
        for seat in range(SEATS):
            court.terms[seat] = -tag.weights[group, seat, band, band]
        court.terms[SEATS], court.terms[SEATS + 1] = 1.0, tag.errors[group, band]
        doubt = court.move_doubt
        if band == LEVEL and court.weight[SLOW] and group != ALONE:  # old drift is not this move
            court.terms[SEATS + 1] -= tag.baseline[group]
            doubt = court.level_doubt / 2
        elif band == LEVEL:
            doubt = court.level_doubt
        precision = _precision(tag, group, band, doubt) * (
            court.own_weight if group == ALONE else 1
        )
        for a in range(SEATS + 2):
            for b in range(SEATS + 2):
                if court.places[a] != NOBODY and court.places[b] != NOBODY:
                    product = precision * court.terms[a] * court.terms[b]
                    court.sums[band, court.places[a], court.places[b]] += product


@plain
def _precision(tag: Struct, group: int, band: int, doubt: float) -> float:
    """A weak group agrees with any move of the tag. So it counts only for what it explains, or
    that move would be counted again and again."""
    spread = tag.spread[group, band]
    share = 1.0 if group == ALONE else max(1 - (spread / tag.usual_move[band]) ** 2, 0)
    widened = spread * tag.widening[group, SLOW if band == FAST else band]
    return share / (widened**2 + doubt**2)
