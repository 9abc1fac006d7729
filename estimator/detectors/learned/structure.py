"""The readable part of what is learnt. It stands in the plant file, where a user may edit it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import Ints
from estimator.detectors.release_0_2.settings import MOST_WITNESSES, NOBODY, Role
from estimator.errors import InputError
from estimator.model.plant import Learning, Plant

CLOCK = "(time of day)"


@dataclass(frozen=True)
class TagStructure:
    role: Role
    witnesses: tuple[int, ...]  # other tags, the best first; the number of tags is the clock
    tolerance: float  # no sensor is named for a smaller error, in its units; 0 for the default


Structure = tuple[TagStructure, ...]  # inputs first


def learning_of(
    structure: Structure, tags: Sequence[str], inputs: int, sensitivity: float, shift_after: int
) -> Learning:
    """In the words of the plant file, which holds the sensors' tolerances elsewhere."""
    names = [*tags, CLOCK]
    return Learning(
        roles=tuple(tag.role.name.lower() for tag in structure),
        witnesses=tuple(tuple(names[j] for j in tag.witnesses) for tag in structure[inputs:]),
        sensitivity=sensitivity,
        shift_after=shift_after,
    )


def structure_of(plant: Plant, learning: Learning) -> Structure:
    """The inverse of `learning_of`. Raises InputError for what a user's edit has made unusable."""
    roles = {role.name.lower(): role for role in Role}
    if len(learning.roles) != len(plant.tags) or len(learning.witnesses) != len(plant.sensors):
        raise InputError("each tag needs a role, and each sensor a list of witnesses")
    for tag, role in zip(plant.tags, learning.roles, strict=True):
        if role not in roles:
            raise InputError(f"the role of {tag} is {role!r}, and not one of {', '.join(roles)}")
    number = {name: j for j, name in enumerate([*plant.tags, CLOCK])}
    angles = {tag for tag, role in zip(plant.tags, learning.roles, strict=True) if role == "angle"}

    structure = [TagStructure(roles[role], (), 0.0) for role in learning.roles[: len(plant.inputs)]]
    for tag, witnesses, least in zip(
        plant.sensors, learning.witnesses, plant.tolerance, strict=True
    ):
        if len(set(witnesses)) != len(witnesses) or len(witnesses) > MOST_WITNESSES:
            raise InputError(f"{tag} can have {MOST_WITNESSES} witnesses at most, and each once")
        for witness in witnesses:
            if witness not in number or witness == tag:
                raise InputError(
                    f"{witness} cannot witness {tag}: it is not another tag of the plant"
                )
            if (witness in angles) != (tag in angles):
                raise InputError(f"{witness} cannot witness {tag}: only one of them is an angle")
        heard = tuple(number[witness] for witness in witnesses)
        structure.append(TagStructure(roles[learning.roles[number[tag]]], heard, float(least)))
    return tuple(structure)


def witness_table(structure: Structure) -> Ints:
    """(tags, k), as in Settings."""
    seats = max(1, *(len(tag.witnesses) for tag in structure))
    rows = [tag.witnesses + (NOBODY,) * (seats - len(tag.witnesses)) for tag in structure]
    return np.array(rows, np.int64)
