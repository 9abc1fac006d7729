"""What calibration learns from clean logs, and the calibrated test compares each window with."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Calibration
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.subsets import count_hypotheses


@dataclass(frozen=True, eq=False, kw_only=True)
class Thresholds(Calibration):
    """h counts the hypotheses, each an observer that leaves out up to q sensors.

    Its residuals r become z = conditioning · r: how far each sensor is from what the subset's
    other sensors imply, in that sensor's units. Each statistic of a window's z gives the evidence
    (statistic − centre) / width, which raises an alarm above 1.
    """

    windows: int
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
    visibility: Floats
    severity: Floats  # (p,) weighs each sensor's evidence in the order of suspects

    def check(self, plant: Plant) -> None:
        h, p = count_hypotheses(plant), len(plant.sensors)
        for names, shape in (
            (("conditioning", "joint_whitening"), (h, p, p)),
            (("mean_centre", "mean_width", "drift_width", "rms_centre", "rms_width"), (h, p)),
            (("joint_centre", "joint_width"), (h,)),
            (("visibility", "severity"), (p,)),
        ):
            for name in names:
                values = getattr(self, name)
                if values.shape != shape or not np.isfinite(values).all():
                    raise InputError(f"calibration.{name} does not fit the plant")
                if name.endswith("width") and (values <= 0).any():
                    raise InputError(f"calibration.{name} is not above 0")
