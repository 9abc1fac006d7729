"""`truetag fit`: from the tags that a user names to a fitted plant."""

import math
from collections.abc import Mapping, Sequence

from estimator.errors import InputError, blaming
from estimator.running.conditions import split_condition
from pipeline.logs.tag_lists import select_tags, split_tag_list
from pipeline.logs.tags import tag_key


def choose_tags(
    offered: Sequence[str], sensors: Sequence[str], inputs: Sequence[str], exclude: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """(sensors, inputs) for the flags' values. A glob for the sensors passes over the inputs."""
    unwanted = select_tags(offered, exclude, "--exclude")
    trusted = [tag for tag in select_tags(offered, inputs, "--inputs") if tag not in unwanted]
    named = {tag_key(name) for names in sensors for name in split_tag_list(names, offered)}
    if both := [tag for tag in trusted if tag_key(tag) in named]:
        raise InputError(
            f"{both[0]!r} is in both --sensors and --inputs. Inputs are trusted and sensors are "
            "not: name it in one."
        )
    watched = select_tags(offered, sensors, "--sensors")
    return tuple(tag for tag in watched if tag not in unwanted + trusted), tuple(trusted)


def parse_sizes(sensors: Sequence[str], given: Sequence[str], flag: str) -> dict[str, float]:
    """From values such as "0.5" (every sensor) and "L_*=0.02". A later one wins."""
    sizes: dict[str, float] = {}
    for text in given:
        names, _, number = text.rpartition("=")
        try:
            size = float(number)
        except ValueError:
            size = math.nan
        if not 0 < size < math.inf:
            raise InputError(f"{flag} is {text!r}: give a number above 0 such as 0.5, or TAGS=0.5")
        chosen = select_tags(sensors, [names or "*"], f"{flag}, which is for sensors only")
        sizes |= dict.fromkeys(chosen, size)
    return sizes


def parse_conditions(
    offered: Sequence[str], sensors: Sequence[str], given: Sequence[str], flag: str
) -> dict[str, str]:
    """From values such as "TT_*: pump > 5". A later one wins, and no tag waits for itself."""
    conditions: dict[str, str] = {}
    spelt = {tag_key(tag): tag for tag in offered}
    for text in given:
        with blaming(flag):
            both, comparison, number = split_condition(text)
        # A tag may have a colon in its name.
        cuts = [at for at, letter in enumerate(both) if letter == ":"]
        cut = next((at for at in cuts if tag_key(both[at + 1 :].strip()) in spelt), None)
        if cut is None and cuts:
            raise InputError(
                f"{flag} is {text!r}, which ends in no tag of the log: correct that name"
            )
        if cut is None:
            raise InputError(
                f"{flag} is {text!r}: write 'TAGS: TAG > X', where TAG is a tag of the log"
            )
        gate = spelt[tag_key(both[cut + 1 :].strip())]
        chosen = select_tags(sensors, [both[:cut].strip()], f"{flag}, which is for sensors only")
        if not (waiting := [tag for tag in chosen if tag != gate]):
            raise InputError(f"{flag} is {text!r}, but a tag cannot wait for itself: name another")
        conditions |= dict.fromkeys(waiting, f"{gate} {comparison} {number!r}")
    return conditions


def with_gates(
    sensors: Sequence[str], inputs: Sequence[str], conditions: Mapping[str, str]
) -> tuple[str, ...]:
    """The inputs, and then the tags that only a condition reads."""
    gates = (split_condition(condition)[0] for condition in conditions.values())
    return tuple(tag for tag in dict.fromkeys([*inputs, *gates]) if tag not in sensors)
