"""The one value that is carried from chunk to chunk."""

import io
from dataclasses import dataclass
from functools import lru_cache
from zipfile import BadZipFile

import numpy as np

from estimator.bank import Bank
from estimator.errors import InputError
from estimator.kernel.memory import NEVER, Memory, fresh_memory
from estimator.kernel.tables import Tables, tables_of
from estimator.model.plant import Plant
from estimator.observers.subsets import mask_of, names_in
from estimator.samples import Status

FORMAT = 1


@lru_cache(maxsize=4)
def tables_for(bank: Bank) -> Tables:
    return tables_of(bank)


@dataclass(frozen=True, eq=False)
class State:
    """Every observer, the open window and the standing verdict. A step never alters one."""

    memory: Memory

    @classmethod
    def initial(cls, bank: Bank) -> "State":
        """Before the first row: every x̂ is zero, and the plant is clear."""
        return cls(fresh_memory(tables_for(bank)))

    @classmethod
    def succeeding(cls, bank: Bank, old_plant: Plant, old: "State") -> "State":
        """A cold start on another bank of the same period, keeping the position and any incident.

        An accused sensor that the new bank lacks is dropped from the standing verdict.
        """
        state, plant = cls.initial(bank), bank.plant
        if old.last_index is None:
            return state
        now, before = state.memory.now, old.memory.now[0]
        for name in ("status", "incidents", "strength"):
            now[name] = before[name]
        for name in ("isolated", "candidates"):
            accused = names_in(int(before[name]), old_plant.sensors)
            now[name] = mask_of(i for i, tag in enumerate(plant.sensors) if tag in accused)
        unexplained = before["status"] == Status.UNEXPLAINED
        q = plant.max_attacked
        now["size"] = q + 1 if unexplained else min(before["size"], q + 1)
        last_index = old.last_index
        start = (last_index + 1) // plant.window * plant.window
        now["last_index"], now["window_start"] = last_index, start
        now["rows"], now["cold"], now["outage"] = last_index + 1 - start, 1, 1
        return state

    @classmethod
    def from_bytes(cls, bank: Bank, data: bytes) -> "State":
        state = cls.initial(bank)
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as stored:
                version, arrays = int(stored["format"]), dict(stored)
        except (ValueError, KeyError, OSError, EOFError, BadZipFile) as error:
            raise InputError("a stored observer state is damaged: restore the database") from error
        if version > FORMAT:
            raise InputError(f"a stored observer state has format {version}: upgrade truetag")
        for name, array in zip(Memory._fields, state.memory, strict=True):
            if name not in arrays or arrays[name].shape != array.shape:
                raise InputError(
                    "a stored observer state does not fit its bank: restore the database"
                )
            array[...] = arrays[name]
        # The kernel uses these as indices without checking them.
        now = state.memory.now[0]
        if not (
            0 <= now["choice"] < len(bank.observers) and 0 <= now["vote"] < len(arrays["votes"])
        ):
            raise InputError("a stored observer state is damaged: restore the database")
        return state

    def to_bytes(self) -> bytes:
        """A NumPy .npz archive, without pickles. Equal states give equal bytes."""
        buffer = io.BytesIO()
        np.savez(buffer, format=FORMAT, **self.memory._asdict())
        return buffer.getvalue()

    @property
    def last_index(self) -> int | None:
        """The grid index of the last row that was taken in."""
        index = int(self.memory.now[0]["last_index"])
        return None if index == NEVER else index
