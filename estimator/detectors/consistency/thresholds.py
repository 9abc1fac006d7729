"""What calibration learns from clean logs, and the calibrated test compares each window with."""

from dataclasses import dataclass, fields

import numpy as np

from estimator.arrays import Floats
from estimator.errors import InputError

RELEASE = 0.6  # an alarm is raised by evidence above 1, and held until it is below this
MEMORY = 8  # samples: shorter windows are helped by a running mean about this long


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """h counts the hypotheses, each an observer that leaves out up to q sensors.

    Its residuals r become z = conditioning · r: how far each sensor is from what the subset's
    other sensors imply, in that sensor's units. Each statistic of a window's z gives the evidence
    (statistic − centre) / width, which raises an alarm above 1.
    """

    windows: int  # how many clean windows were used
    conditioning: Floats  # (h, p, p)
    mean_centre: Floats  # (h, p) for the mean of z, on either side
    mean_width: Floats
    drift_width: Floats  # (h, p) for the running mean over several short windows
    rms_centre: Floats  # (h, p) for its root mean square, upward only
    rms_width: Floats
    joint_whitening: Floats  # (h, p, p) whitens the centred means
    joint_centre: Floats  # (h,) for the length of the result
    joint_width: Floats
    # (p,) a sensor's rms when it is read, over that when it is left out. Well below 1 for one
    # that its own past predicts, such as a tank level: little of a steady lie shows in its z.
    shown: Floats
    gravity: Floats  # (p,) weighs each sensor's evidence in the order of suspects

    def check(self, hypotheses: int, sensors: int) -> None:
        axes = {"conditioning": 3, "joint_whitening": 3, "joint_centre": 1, "joint_width": 1}
        for field in fields(self):
            values = getattr(self, field.name)
            if field.type is not Floats:
                continue
            expected = (hypotheses, sensors, sensors)[: axes.get(field.name, 2)]
            if field.name in ("shown", "gravity"):
                expected = (sensors,)
            if values.shape != expected or not np.isfinite(values).all():
                raise InputError(f"calibration.{field.name} does not fit the plant")
            if field.name.endswith("width") and (values <= 0).any():
                raise InputError(f"calibration.{field.name} is not above 0")
