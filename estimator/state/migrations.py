"""Stored states of earlier formats, brought up to today's."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from estimator.arrays import Flags
from estimator.bank import Bank
from estimator.model.plant import Plant
from estimator.windows import NEVER

FORMAT = 3

Numbers = dict[str, NDArray]


def flattened(arrays: Mapping[str, NDArray]) -> Numbers:
    """With each field of a structured array as an array of its own."""
    return {
        f"{name}.{field}" if field else name: array[field] if field else array
        for name, array in arrays.items()
        for field in array.dtype.names or [""]
    }


def upgraded(stored: Numbers, version: int, bank: Bank, initial: Numbers) -> Numbers:
    """What an earlier format did not keep has its initial value."""
    if version < 2:
        stored = _from_format_1(stored, bank.plant)
    if version < 3:
        stored = _from_format_2(stored, bank.detectors[0].name)
    return initial | stored if version < FORMAT else stored


def _from_format_2(old: Numbers, detector: str) -> Numbers:
    """Format 2 had one detector, and did not note the first row."""
    new = {re.sub(r"^detector\.", f"detectors.{detector}.", name): old[name] for name in old}
    return new | {"register.first_row": np.array([NEVER])}


def _from_format_1(old: Numbers, plant: Plant) -> Numbers:
    """Format 1 had one record for all parts of the step, and kept sets of tags as bit masks."""

    def members(name: str, count: int) -> Flags:
        return old[f"now.{name}"][0] >> np.arange(count) & 1 == 1

    p = len(plant.sensors)
    new = {
        "clock.missing": np.append(
            members("missing_inputs", len(plant.inputs)), members("missing_sensors", p)
        ),
        "estimator.x": old["x"],
        "estimator.votes": old["votes"],
        "detector.now.acquiring": old["now.listening"],
        "detector.now.awaiting": np.array([members("unheard", p).any()]),
        "detector.awaited": members("unheard", p),
        "detector.x": old["judge_x"],
        "detector.energy": old["heard"],
        "standing.isolated": members("isolated", p),
        "standing.candidates": members("candidates", p),
    }
    for part, names in (
        ("clock", ("last_index", "window_start", "rows", "outage", "starved", "cold")),
        ("estimator", ("choice", "disagreement", "vote", "agreed")),
        ("standing", ("status", "size", "strength", "patience", "incidents")),
    ):
        new |= {f"{part}.now.{name}": old[f"now.{name}"] for name in names}
    kept = ("slack", "inherited", "drift", "peak", "excess", "settled", "counted")
    return new | {f"detector.{name}": old[name] for name in (*kept, "z_sum", "z_squares")}
