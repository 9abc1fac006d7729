"""What calibration learns from clean logs, and the calibrated test compares each window with."""

from dataclasses import dataclass, fields

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Calibration
from estimator.errors import InputError
from estimator.model.plant import Plant


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorThresholds(Calibration):
    """For a window of each sensor's residuals. Evidence is (statistic − centre) / width."""

    windows: int
    mean_centre: Floats  # (p,) for their mean, on either side
    mean_width: Floats
    scatter_centre: Floats  # (p,) for their root mean square about that mean, upward only
    scatter_width: Floats

    def check(self, plant: Plant) -> None:
        for name in (field.name for field in fields(self)[1:]):
            values = getattr(self, name)
            if values.shape != plant.noise.shape or not np.isfinite(values).all():
                raise InputError(f"calibration.{name} does not fit the plant")
            if name.endswith("width") and (values <= 0).any():
                raise InputError(f"calibration.{name} is not above 0")
