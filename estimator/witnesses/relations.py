"""How each tag follows from disjoint groups of other tags. It is learnt once, and never changes.

A tag's level is z = (reading − centre) / scale, in deviations of the clean log. It has four moves,

    d[band] = z − (its exponential mean over 1, 8 or 64 samples, or its anchor)

and each group of witnesses predicts all four from the moves of its members. The error is

    e[band] = d[band] − Σ weights[member, :, band] · d[member, :]

The shorter means let a regression express a lag, and the level lets it express a tank that fills.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.errors import InputError
from estimator.running.units import Units

STEP, FAST, SLOW, LEVEL = range(4)
BANDS = 4
SPANS = (1.0, 8.0, 64.0)  # samples in the means of the first three bands

GROUPS, SEATS = 5, 4  # two accomplices spoil two groups of five, and leave a majority
MOST_WITNESSES = 16  # in all groups together
ALONE = GROUPS  # a last group with no members, which expects the tag to stay where it was
NOBODY = -1  # an empty seat
TURN = 360.0


class Role(IntEnum):
    """The numbers are stored in banks: never change them."""

    ANALOGUE = 0
    ANGLE = 1  # in degrees
    SWITCH = 2
    COUNTER = 3  # its level is its increase per sample
    CONSTANT = 4


class Relations(NamedTuple):
    """Arrays have a row for each tag, inputs first. They are in deviations, unless they say so."""

    inputs: int  # how many of the first tags are trusted
    days_per_sample: float
    last_index: int  # of the clean log
    units: Units
    role: Ints
    centre: Floats  # in the tag's units
    scale: Floats  # in the tag's units
    tolerance: Floats  # no sensor is named for a smaller error
    extremes: Floats  # (tags, 2) its lowest and highest levels
    rest: Floats  # the level at which it reads nothing, such as zero or 4 mA
    ceiling: Floats  # the reading at which it clips, in its units; HUGE for none
    usual_move: Floats  # (tags, BANDS) root mean square
    last_means: Floats  # (tags, BANDS) as the clean log left them
    members: Ints  # (tags, GROUPS + 1, SEATS), best first; the number of tags is the time of day
    weights: Floats  # (tags, GROUPS + 1, SEATS, BANDS, BANDS)
    intercept: Floats  # (tags, GROUPS + 1) of the level
    spread: Floats  # (tags, GROUPS + 1, BANDS) rms error on rows that the weights had not seen

    def check(self, inputs: int, tags: int) -> None:
        """Raise InputError unless the loops, which check nothing, can safely read this."""
        groups = (tags, GROUPS + 1)
        check_shapes(self.units, (tags,), **self.units.shapes(tags))
        check_shapes(
            self,
            (tags,),
            extremes=(tags, 2),
            usual_move=(tags, BANDS),
            last_means=(tags, BANDS),
            members=(*groups, SEATS),
            weights=(*groups, SEATS, BANDS, BANDS),
            intercept=groups,
            spread=(*groups, BANDS),
        )
        positive = (self.scale, self.tolerance, self.usual_move, self.spread)
        demands = {
            "they are not for this plant's inputs": self.inputs == inputs,
            "a unit or its condition is unknown": self.units.are_usable(),
            "a role is unknown": np.isin(self.role, list(Role)).all(),
            "a witness must be a tag": np.all((self.members >= NOBODY) & (self.members <= tags)),
            "the last group must be empty": np.all(self.members[:, ALONE] == NOBODY),
            "scales, tolerances and spreads must be above 0": all((x > 0).all() for x in positive),
        }
        for demand, met in demands.items():
            if not met:
                raise InputError(f"the relations are unusable: {demand}")

    def witnesses_of(self, tag: int) -> list[int]:
        return [j for j in self.members[tag].ravel().tolist() if j != NOBODY]


def check_shapes(learnt: NamedTuple, usual: tuple[int, ...], /, **others: tuple[int, ...]) -> None:
    """Every array must be finite, and have the usual shape unless another is given for it."""
    for name, value in learnt._asdict().items():
        if isinstance(value, np.ndarray) and value.shape != (shape := others.get(name, usual)):
            raise InputError(f"{name} has shape {value.shape}, but {shape} is needed")
        if not isinstance(value, tuple) and not np.isfinite(value).all():
            raise InputError(f"{name} must be finite")
