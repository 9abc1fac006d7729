"""What an operator did, as the step sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import Flags
from estimator.model.plant import Plant
from estimator.samples import Chunk


@dataclass(frozen=True)
class Shelving:
    """A tag is read as missing from one grid index until another, which is exclusive."""

    tag: str
    start: int
    end: int


@dataclass(frozen=True)
class Acceptance:
    """From this grid index on, what these sensors do is normal."""

    tags: tuple[str, ...]
    start: int


@dataclass(frozen=True)
class Actions:
    shelvings: Sequence[Shelving] = ()
    acceptances: Sequence[Acceptance] = ()

    def applied_to(self, plant: Plant, chunk: Chunk) -> Chunk:
        values = chunk.values
        for shelving in self.shelvings:
            first, end = np.searchsorted(chunk.index, [shelving.start, shelving.end])
            if first < end and shelving.tag in plant.tags:
                values = values.copy() if values is chunk.values else values
                values[plant.tags.index(shelving.tag), first:end] = np.nan
        return Chunk(chunk.index, values)

    def accepted(self, plant: Plant, last_index: int | None, chunk: Chunk) -> Flags:
        """The sensors that are accepted between the last row before this chunk and its first."""
        accepted = np.zeros(len(plant.sensors), bool)
        for acceptance in self.acceptances if len(chunk.index) else ():
            if chunk.index[0] < acceptance.start <= chunk.index[-1]:
                raise ValueError("a new chunk must start at each acceptance")
            if last_index is not None and last_index < acceptance.start <= chunk.index[0]:
                accepted |= np.isin(plant.sensors, acceptance.tags)
        return accepted
