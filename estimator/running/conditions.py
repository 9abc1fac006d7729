"""A condition such as `pump_kw > 5`, as `--only-while` and the plant file give it."""

import math
import re
from collections.abc import Sequence

from estimator.errors import InputError
from estimator.limits import HUGE
from estimator.running.finding import Gate

_FORM = re.compile(r"(.*[^<>=\s])\s*(<=|>=|==|<|>)\s*([^<>=\s]+)", re.DOTALL)


def split_condition(text: str) -> tuple[str, str, float]:
    """The tag, the comparison and the number."""
    found = _FORM.fullmatch(text.strip())
    try:
        if found and abs(number := float(found[3])) < HUGE:
            return found[1], found[2], number
    except ValueError:
        pass
    raise InputError(
        f"{text!r} is not a condition: write a tag, one of > >= < <= ==, and a number, "
        "such as 'pump_kw > 5'"
    )


def gate_of(text: str, tags: Sequence[str]) -> Gate:
    tag, comparison, number = split_condition(text)
    if tag not in tags:
        raise InputError(f"the condition {text!r} reads {tag!r}: name another sensor, or an input")
    low, high = {
        ">": (math.nextafter(number, HUGE), HUGE),
        ">=": (number, HUGE),
        "<": (-HUGE, math.nextafter(number, -HUGE)),
        "<=": (-HUGE, number),
        "==": (number, number),
    }[comparison]
    return Gate(tags.index(tag), low, high)
