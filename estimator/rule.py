"""How a bank decides: the version of its rule, and every constant that shapes a result.

Each part of the step declares its constants as a NamedTuple, whose defaults go into new banks.
A stored bank keeps the values that it was made with, so retuning a default changes no old result.
A change of logic needs a new version, with the old logic kept for the results that it gave.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from estimator.errors import InputError

# 1: release 0.1.0. It is kept only to reproduce what that release stored.
# 2: the start-up bound covers states that an observer cannot see, `clear` needs every sensor
#    present to have been tested, and a new bank's first window starts where the last one ended.
#    It also gives each window's reported and expected readings, and keeps findings.
# 3: a finding never starts before the first row that its bank was given, and says which
#    detector accused its sensor.
VERSION = 3

Constants = TypeVar("Constants", bound=tuple)

_STORED_NAMES: dict[type, str] = {}


def stored_as(name: str) -> Callable[[type[Constants]], type[Constants]]:
    """Give a part's constants their key in bank files, which must never change."""

    def note(part: type[Constants]) -> type[Constants]:
        _STORED_NAMES[part] = name
        return part

    return note


@dataclass(frozen=True, eq=False)
class Rule:
    """What is common to all detectors. Each has its own version and constants besides."""

    version: int = VERSION
    constants: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by `stored_as`

    def of(self, part: type[Constants]) -> Constants:
        """One part's constants: those stated, or else today's defaults."""
        name = _STORED_NAMES[part]
        stated = self.constants.get(name)
        return part() if stated is None else stated_constants(part, stated, f"rule.{name}")

    def require(self, parts: Iterable[Any]) -> None:
        """A constant that a stored bank left to the defaults would change with them."""
        for part in parts:
            if _STORED_NAMES[part] not in self.constants:
                raise InputError(f"rule.{_STORED_NAMES[part]} is missing")
            self.of(part)

    def spelt_out(self, parts: Iterable[Any]) -> dict[str, Any]:
        """As a bank file holds it, with nothing left to the defaults."""
        constants = {_STORED_NAMES[part]: self.of(part)._asdict() for part in parts}
        return {"version": self.version} | constants


def stated_constants(part: type[Constants], stated: Mapping[str, float], place: str) -> Constants:
    """With the types of the defaults. `place` names them in errors."""
    defaults: Any = part()
    if stated.keys() != set(defaults._fields):
        raise InputError(f"{place} must have the keys {', '.join(defaults._fields)}")
    values = {}
    for key, default in defaults._asdict().items():
        value = stated[key]
        if not 0 <= value < math.inf or value != type(default)(value):
            raise InputError(f"{place}.{key} is {value!r}, which it cannot be")
        values[key] = type(default)(value)
    return defaults._replace(**values)
