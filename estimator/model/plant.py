"""The plant: its model, its sensors and how its windows are judged."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimator import limits
from estimator.arrays import Floats
from estimator.errors import InputError
from estimator.model.nonlinearities import Nonlinearity

DEFAULT_FALSE_ALARM_RATE = 1e-7  # once in three years, at one window per second


@dataclass(frozen=True, kw_only=True)
class Learning:
    """What the detectors of a fitted plant are told, beside the clean log."""

    roles: tuple[str, ...]  # of each tag, inputs first, such as "analogue" or "angle"
    witnesses: tuple[tuple[str, ...], ...]  # for each sensor
    sensitivity: float  # above 1 is sharper, and below 1 quieter
    shift_after: int  # the most samples for which a steady offset is an alarm; 0 for ever
    drift_limits: tuple[float, ...] = ()  # for each sensor, in its units, with 0 for none; or empty
    only_while: tuple[str, ...] = ()  # for each sensor, such as "pump > 5" or ""; or empty
    skip: tuple[tuple[int, int], ...] = ()  # stretches of the clean log: [start, end) in µs


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A plant with n states, m inputs, p sensors and r nonlinearities.

        x⁺ = A x + G f(H x) + B u + state_offset + w,      |w| ≤ disturbance
        y  = C x + D u + sensor_offset + attack + m,       |m| ≤ noise

    Errors name the keys of the plant file.
    """

    name: str
    period_us: int
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sensors: tuple[str, ...]
    max_attacked: int  # q

    A: Floats  # (n, n)
    B: Floats  # (n, m)
    G: Floats  # (n, r)
    H: Floats  # (r, n)
    f: tuple[Nonlinearity, ...]
    state_offset: Floats  # (n,)
    disturbance: Floats  # (n,)
    scale: Floats  # (n,) divides the states inside every norm

    C: Floats  # (p, n)
    D: Floats  # (p, m)
    sensor_offset: Floats  # (p,)
    noise: Floats  # (p,)
    tolerance: Floats  # (p,) floor under the calibrated test, in the sensor's units; 0 for none

    window: int  # N, in samples
    attacked: int  # q*, for the vote
    method: Literal["consistency", "vote", "learned"] = "consistency"
    learning: Learning | None = None  # for the method "learned"
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE  # of the calibrated test, per clean window

    input_ranges: tuple[tuple[float, float], ...] = ()  # for simulation only; empty for ±3 each

    def __post_init__(self) -> None:
        self._check_names()
        self._check_matrices()
        self._check_isolation()

    @property
    def tags(self) -> tuple[str, ...]:
        """The columns that a log must have."""
        return self.inputs + self.sensors

    @property
    def mid_slope(self) -> Floats:
        """The middle of each nonlinearity's range of slopes."""
        return np.array([sum(f.slopes) / 2 for f in self.f])

    @property
    def slope_radius(self) -> Floats:
        """How far each nonlinearity's slope can be from that middle."""
        return np.array([(f.slopes[1] - f.slopes[0]) / 2 for f in self.f])

    @property
    def mid_slope_A(self) -> Floats:
        """A of the linear plant that has those middle slopes."""
        return self.A + (self.G * self.mid_slope) @ self.H

    def witnesses(self, sensor: int, most: int = 8) -> list[int]:
        """The tag numbers of the other sensors that see most nearly what this one does."""
        seen = self.C * self.scale / self.noise[:, None]
        likeness = np.abs(seen @ seen[sensor])
        others = [i for i in np.argsort(-likeness, kind="stable").tolist() if i != sensor]
        alike = [i for i in others if likeness[i] > 0] or others
        return [len(self.inputs) + i for i in alike[:most]]

    def withstanding(self, q: int) -> "Plant":
        """The same plant with another max_attacked."""
        return replace(self, max_attacked=q, attacked=q, method=self.method if q else "consistency")

    def advance(self, x: Floats, u: Floats) -> Floats:
        """x⁺ without disturbance. Leading axes of x and u broadcast."""
        v = x @ self.H.T
        for i, f in enumerate(self.f):
            v[..., i] = f(v[..., i])
        return x @ self.A.T + v @ self.G.T + u @ self.B.T + self.state_offset

    def measure(self, x: Floats, u: Floats) -> Floats:
        """y without noise or attack. Leading axes of x and u broadcast."""
        return x @ self.C.T + u @ self.D.T + self.sensor_offset

    def _check_names(self) -> None:
        if not self.name.strip():
            raise InputError("name is empty: give the plant a name, which its alerts will carry")
        for key, count, least, most in (
            ("states", len(self.states), 1, limits.MAX_STATES),
            ("inputs", len(self.inputs), 0, limits.MAX_INPUTS),
            ("sensors", len(self.sensors), 1, limits.MAX_SENSORS),
            ("model.f", len(self.f), 0, limits.MAX_NONLINEARITIES),
        ):
            if count < least:
                raise InputError(f"{key} is empty: give at least one")
            if count > most:
                raise InputError(
                    f"{key} has {count} entries and the limit is {most}: "
                    "split the plant into process units, and run them as a fleet"
                )
        # SQL and the log readers both ignore case.
        for key, names in (("states", self.states), ("inputs and sensors", self.tags)):
            name, count = Counter(name.strip().casefold() for name in names).most_common(1)[0]
            if count > 1:
                raise InputError(f"{key}: {name!r} is named {count} times; name each one once")
            if not all(name.strip() for name in names):
                raise InputError(f"{key}: a name is empty; give each one a name")

    def _check_matrices(self) -> None:
        size = {
            "states": len(self.states),
            "inputs": len(self.inputs),
            "sensors": len(self.sensors),
            "entries of f": len(self.f),
        }
        for key, values, axes in (
            ("model.A", self.A, ("states", "states")),
            ("model.B", self.B, ("states", "inputs")),
            ("model.G", self.G, ("states", "entries of f")),
            ("model.H", self.H, ("entries of f", "states")),
            ("model.offset", self.state_offset, ("states",)),
            ("model.disturbance", self.disturbance, ("states",)),
            ("model.scale", self.scale, ("states",)),
            ("sensors: C", self.C, ("sensors", "states")),
            ("sensors: D", self.D, ("sensors", "inputs")),
            ("sensors: offset", self.sensor_offset, ("sensors",)),
            ("sensors: noise", self.noise, ("sensors",)),
            ("sensors: tolerance", self.tolerance, ("sensors",)),
        ):
            expected = tuple(size[axis] for axis in axes)
            if values.shape != expected:
                raise InputError(
                    f"{key} has shape {_spell(values.shape)}: "
                    f"make it {_spell(expected)} ({_spell(axes)})"
                )
            if not (np.abs(values) < limits.HUGE).all():
                raise InputError(f"{key} holds a value that is not finite: give ordinary numbers")
        if len(self.input_ranges) not in (0, len(self.inputs)):
            raise InputError("simulation.inputs: give one [low, high] for each input")
        for key, names, wrong, remedy in (
            ("noise", self.sensors, self.noise <= 0, "above 0"),
            ("tolerance", self.sensors, self.tolerance < 0, "0 or more"),
            ("model.disturbance", self.states, self.disturbance < 0, "0 or more"),
            ("model.scale", self.states, self.scale <= 0, "above 0"),
        ):
            if wrong.any():
                raise InputError(f"{key} of {names[wrong.argmax()]!r} must be {remedy}")

    def _check_isolation(self) -> None:
        p, q = len(self.sensors), self.max_attacked
        if self.period_us < 1:
            raise InputError("period must be one microsecond or more")
        if q < 0:
            raise InputError(f"max_attacked is {q}: give 0 or more")
        if 2 * q >= p:
            raise InputError(
                f"max_attacked is {q}, but must be less than half of the {p} sensors: "
                f"lower it to {(p - 1) // 2}, or give at least {2 * q + 1} sensors"
            )
        if not min(1, q) <= self.attacked <= q:
            raise InputError(
                f"isolation.attacked is {self.attacked}: give {min(1, q)} to max_attacked ({q})"
            )
        if self.method == "vote" and q == 0:
            raise InputError('isolation.method "vote" needs max_attacked of 1 or more')
        if not 1 <= self.window <= limits.MAX_WINDOW:
            raise InputError(
                f"isolation.window is {self.window}: give 1 to {limits.MAX_WINDOW:,} samples"
            )
        if not 1e-15 <= self.false_alarm_rate <= 0.1:
            raise InputError(
                f"the false-alarm rate is {self.false_alarm_rate}: "
                "give a share of windows from 1e-15 to 0.1"
            )


def _spell(shape: tuple[object, ...]) -> str:
    return " × ".join(map(str, shape))
