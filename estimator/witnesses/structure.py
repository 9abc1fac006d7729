"""The readable part of what is learnt. It stands in the plant file, where a user may edit it."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Ints
from estimator.errors import InputError
from estimator.model.plant import Learning, Plant
from estimator.witnesses.relations import MOST_WITNESSES, Role

CLOCK = "(time of day)"


class Structure(NamedTuple):
    role: Ints  # (tags,) inputs first
    witnesses: Flags  # (tags, tags + 1) who may witness each; the last is the time of day


def structure_of(plant: Plant, learning: Learning) -> Structure:
    """Raises InputError for what a user's edit has made unusable."""
    roles = {role.name.lower(): role for role in Role}
    if len(learning.roles) != len(plant.tags) or len(learning.witnesses) != len(plant.sensors):
        raise InputError("each tag needs a role, and each sensor a list of witnesses")
    for tag, role in zip(plant.tags, learning.roles, strict=True):
        if role not in roles:
            raise InputError(f"the role of {tag} is {role!r}, and not one of {', '.join(roles)}")
    number = {name: j for j, name in enumerate([*plant.tags, CLOCK])}
    angles = {tag for tag, role in zip(plant.tags, learning.roles, strict=True) if role == "angle"}

    heard = np.zeros((len(plant.tags), len(number)), bool)
    for tag, witnesses in zip(plant.sensors, learning.witnesses, strict=True):
        if len(set(witnesses)) != len(witnesses) or len(witnesses) > MOST_WITNESSES:
            raise InputError(f"{tag} can have {MOST_WITNESSES} witnesses at most, and each once")
        for witness in witnesses:
            if witness not in number or witness == tag:
                raise InputError(
                    f"{witness} cannot witness {tag}: it is not another tag of the plant"
                )
            if (witness in angles) != (tag in angles):
                raise InputError(f"{witness} cannot witness {tag}: only one of them is an angle")
            heard[number[tag], number[witness]] = True
    return Structure(np.array([roles[role] for role in learning.roles], np.int64), heard)
