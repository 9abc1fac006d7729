"""`truetag fit`: from the tags that a user names to a fitted plant."""

import math
from collections.abc import Sequence

from estimator.errors import InputError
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
