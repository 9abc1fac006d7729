"""The state of each part of the step, and how it is stored."""

import io
from dataclasses import dataclass, replace
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from estimator.arrays import Arrays
from estimator.bank import Bank
from estimator.detectors.interface import States
from estimator.detectors.panel import panel_of
from estimator.errors import InputError
from estimator.incidents.findings import Register, empty_register, succeeding_register
from estimator.incidents.hysteresis import Standing, all_clear
from estimator.incidents.ledger import succeeding_standing
from estimator.model.plant import Plant
from estimator.secure.tables import EstimatorState, initial_estimator
from estimator.state.migrations import FORMAT, flattened, upgraded
from estimator.windows import NEVER, Clock, initial_clock, succeeding_clock


@dataclass(frozen=True, eq=False)
class State:
    """A step never alters one. Changing any part's names or shapes needs a new FORMAT."""

    clock: Clock
    estimator: Arrays
    detectors: States
    standing: Standing
    register: Register

    @classmethod
    def initial(cls, bank: Bank) -> "State":
        """Before the first row: every x̂ is zero, and the plant is clear."""
        return cls(
            initial_clock(bank.plant),
            initial_estimator(bank),
            panel_of(bank).initial_state(),
            all_clear(len(bank.plant.sensors)),
            empty_register(bank),
        )

    @classmethod
    def succeeding(cls, bank: Bank, old_plant: Plant, old: "State") -> "State":
        """A cold start on another bank of the same period, keeping the place and any incident."""
        state = cls.initial(bank)
        if old.last_index is None:
            return state
        return replace(
            state,
            clock=succeeding_clock(bank.plant, old.clock, abutting=bank.rule.version >= 2),
            standing=succeeding_standing(bank.plant, old_plant, old.standing),
            register=succeeding_register(bank, old_plant, old.register),
        )

    @classmethod
    def from_bytes(cls, bank: Bank, data: bytes) -> "State":
        state = cls.initial(bank)
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                version, stored = int(archive["format"]), dict(archive)
            stored = upgraded(flattened(stored), version, bank, state.arrays())
        except (ValueError, KeyError, IndexError, OSError, EOFError, BadZipFile) as error:
            raise _unusable("is damaged") from error
        if version > FORMAT:
            raise InputError(f"a stored observer state has format {version}: upgrade truetag")
        for name, array in state.arrays().items():
            if name not in stored or stored[name].shape != array.shape:
                raise _unusable("does not fit its bank")
            array[...] = stored[name]
        if not (bank.is_grouped or _has_valid_indices(bank, state.estimator)):
            raise _unusable("is damaged")
        return state

    def to_bytes(self) -> bytes:
        """A NumPy .npz archive, without pickles. Equal states give equal bytes."""
        buffer = io.BytesIO()
        np.savez(buffer, format=FORMAT, allow_pickle=False, **self._parts())
        return buffer.getvalue()

    def arrays(self) -> dict[str, NDArray]:
        """Views of all its numbers, by names such as "estimator.x" and "clock.now.rows"."""
        return flattened(self._parts())

    def copy(self, bank: Bank) -> "State":
        copy = State.initial(bank)  # which lays the arrays out as the loops want them
        for fresh, original in zip(copy._parts().values(), self._parts().values(), strict=True):
            fresh[...] = original
        return copy

    @property
    def last_index(self) -> int | None:
        """The grid index of the last row that was taken in."""
        index = int(self.clock.now[0]["last_index"])
        return None if index == NEVER else index

    def _parts(self) -> dict[str, NDArray]:
        parts = {
            "clock": self.clock,
            "estimator": self.estimator,
            **{f"detectors.{name}": state for name, state in self.detectors.items()},
            "standing": self.standing,
            "register": self.register,
        }
        return {
            f"{stored_name}.{name}": array
            for stored_name, part in parts.items()
            for name, array in part._asdict().items()
        }


def _has_valid_indices(bank: Bank, estimator: EstimatorState) -> bool:
    """The compiled loops use these without checking them."""
    now = estimator.now[0]
    return 0 <= now["choice"] < len(bank.observers) and 0 <= now["vote"] < len(estimator.votes)


def _unusable(why: str) -> InputError:
    return InputError(f"a stored observer state {why}: restore the database")
