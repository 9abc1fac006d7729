"""Stored thresholds of the calibrated test."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    windows: int
