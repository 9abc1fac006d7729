"""How a bank decides: the version of its rule, and every constant that shapes a result.

Each part of the step declares its constants as a NamedTuple, whose defaults go into new banks.
A stored bank keeps the values that it was made with, so retuning a default changes no old result.
A change of logic needs a new version, with the old logic kept for the results that it gave.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from estimator.errors import InputError

# 1: release 0.1.0. It is kept only to reproduce what that release stored.
# 2: the start-up bound covers states that an observer cannot see, `clear` needs every sensor
#    present to have been tested, and a new bank's first window starts where the last one ended.
#    It also gives each window's reported and expected readings, and keeps findings.
# 3: a finding never starts before the first row that its bank was given.
VERSION = 3

Constants = TypeVar("Constants", bound=tuple)


@dataclass(frozen=True, eq=False)
class Rule:
    version: int = VERSION
    constants: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by `part_name`

    def of(self, part: type[Constants]) -> Constants:
        """One part's constants: those stated, or else today's defaults."""
        defaults: Any = part()
        stated = self.constants.get(part_name(part))
        if stated is None:
            return defaults
        if stated.keys() != set(defaults._fields):
            keys = ", ".join(defaults._fields)
            raise InputError(f"rule.{part_name(part)} must have the keys {keys}")
        values = {}
        for key, default in defaults._asdict().items():
            value = stated[key]
            if not 0 <= value < math.inf or value != type(default)(value):
                raise InputError(f"rule.{part_name(part)}.{key} is {value!r}, which it cannot be")
            values[key] = type(default)(value)
        return defaults._replace(**values)

    def spelt_out(self, parts: Iterable[Any]) -> dict[str, Any]:
        """As a bank file holds it, with nothing left to the defaults."""
        constants = {part_name(part): self.of(part)._asdict() for part in parts}
        return {"version": self.version} | constants


def part_name(part: type) -> str:
    """Its key in a bank file: `hysteresis` for the class HysteresisRule."""
    return part.__name__.removesuffix("Rule").lower()
