"""The catalogue of scalar nonlinearities. Each one knows its value and its slope bounds."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from estimator.arrays import Floats
from estimator.errors import InputError
from estimator.limits import MAX_TABLE_POINTS


@dataclass(frozen=True)
class Sine:
    name: ClassVar[str] = "sin"
    slopes: ClassVar[tuple[float, float]] = (-1.0, 1.0)

    def __call__(self, v: Floats) -> Floats:
        return np.sin(v)


@dataclass(frozen=True)
class Tanh:
    name: ClassVar[str] = "tanh"
    slopes: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __call__(self, v: Floats) -> Floats:
        return np.tanh(v)


@dataclass(frozen=True)
class _Ranged:
    range: tuple[float, float]

    def __post_init__(self) -> None:
        low, high = self.range
        if not (math.isfinite(low) and math.isfinite(high) and low < high):
            raise InputError(f"range is [{low}, {high}]: give two finite numbers, the lower first")


@dataclass(frozen=True)
class Saturation(_Ranged):
    """v, clipped to the range."""

    name: ClassVar[str] = "saturation"
    slopes: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __call__(self, v: Floats) -> Floats:
        return np.clip(v, *self.range)


@dataclass(frozen=True)
class DeadZone(_Ranged):
    """Zero inside the range; outside it, the distance from the nearer end, signed."""

    name: ClassVar[str] = "dead_zone"
    slopes: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __call__(self, v: Floats) -> Floats:
        return v - np.clip(v, *self.range)


@dataclass(frozen=True)
class SignedPower(_Ranged):
    """sign(v) |v|^exponent while |v| is in the range.

    Below the range it is the chord through zero, above it the tangent, so the slope stays bounded.
    """

    exponent: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        low = self.range[0]
        if low < 0:
            raise InputError(f"range starts at {low}, but it bounds |v|: give magnitudes")
        if low == 0 and self.exponent < 1:
            raise InputError("range starts at 0, where a root is infinitely steep: start above 0")

    @property
    def chord(self) -> float:
        return math.pow(self.range[0], self.exponent - 1)

    @property
    def tangent(self) -> float:
        return self.exponent * math.pow(self.range[1], self.exponent - 1)

    @property
    def slopes(self) -> tuple[float, float]:
        return min(self.chord, self.tangent), max(self.chord, self.tangent)

    def __call__(self, v: Floats) -> Floats:
        low, high = self.range
        size = np.abs(v)
        curve = np.clip(size, low, high) ** self.exponent
        beyond = self.tangent * np.maximum(size - high, 0)
        return np.copysign(np.where(size < low, self.chord * size, curve + beyond), v)


@dataclass(frozen=True)
class SignedSqrt(SignedPower):
    name: ClassVar[str] = "signed_sqrt"
    exponent: ClassVar[float] = 0.5


@dataclass(frozen=True)
class SignedSquare(SignedPower):
    name: ClassVar[str] = "signed_square"
    exponent: ClassVar[float] = 2.0


@dataclass(frozen=True)
class Table:
    """Straight lines through the points (x, y). The first and last lines continue outward."""

    name: ClassVar[str] = "table"
    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.x) != len(self.y) or not 2 <= len(self.x) <= MAX_TABLE_POINTS:
            raise InputError(
                f"the table has {len(self.x)} x and {len(self.y)} y values: "
                f"give equally many, from 2 to {MAX_TABLE_POINTS}"
            )
        if not np.isfinite([self.x, self.y]).all() or (np.diff(self.x) <= 0).any():
            raise InputError("the table's values must be finite, and its x must strictly increase")

    @property
    def gradients(self) -> Floats:
        return np.diff(self.y) / np.diff(self.x)

    @property
    def slopes(self) -> tuple[float, float]:
        return float(self.gradients.min()), float(self.gradients.max())

    def __call__(self, v: Floats) -> Floats:
        below = self.gradients[0] * np.minimum(v - self.x[0], 0)
        above = self.gradients[-1] * np.maximum(v - self.x[-1], 0)
        return np.asarray(np.interp(v, self.x, self.y) + below + above)


Nonlinearity = Sine | Tanh | Saturation | DeadZone | SignedSqrt | SignedSquare | Table

# A plant file gives the name; the dataclass fields are the keys that it takes beside it.
CATALOGUE: dict[str, type[Nonlinearity]] = {
    kind.name: kind for kind in (Sine, Tanh, Saturation, DeadZone, SignedSqrt, SignedSquare, Table)
}
