"""How small a bias the certified and calibrated tests name."""

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.design.capability import sure_detection
from estimator.detectors.consistency.thresholds import Thresholds
from estimator.detectors.interface import SURELY


def detectable_bias(bank: Bank) -> Floats:
    sudden, however = sure_detection(bank)
    certified = np.where(np.isfinite(however), however, sudden)
    if not isinstance(levels := bank.calibration, Thresholds):
        return certified
    # The judge on all sensors settles with a bias b at the residual r = −(I + C (I − F)⁻¹ M) b.
    F, M, C = bank.dynamics.F[0], bank.dynamics.M[0], bank.plant.C
    r = np.eye(len(C)) + C @ np.linalg.solve(np.eye(len(F)) - F, M)
    z = levels.conditioning[0] @ r
    alone = np.abs(z / levels.mean_width[0][:, None]).max(axis=0)
    together = np.linalg.norm(levels.joint_whitening[0] @ z, axis=0)
    together /= levels.joint_centre[0] + levels.joint_width[0]
    return SURELY / np.maximum(np.maximum(alone, together), SURELY / certified)
