"""The detectors. To add one, give it a folder and a line here."""

from collections.abc import Sequence
from functools import lru_cache

from estimator.bank import Bank
from estimator.detectors.consistency.detector import Consistency
from estimator.detectors.crosscheck.detector import Crosscheck
from estimator.detectors.interface import Detector
from estimator.detectors.release_0_2.detector import Learned
from estimator.detectors.vote import Vote
from estimator.incidents.hysteresis import HysteresisRule
from estimator.incidents.kinds import KindsRule
from estimator.observers.bounds import BoundsRule
from estimator.samples import Chunk
from estimator.secure.grouped.tables import GroupsRule
from estimator.secure.tables import EstimateRule
from estimator.windows import WindowsRule

# A bank is judged by the first that serves it.
DETECTORS: tuple[type[Detector], ...] = (
    Learned,
    Vote,
    Crosscheck,
    Consistency,
)


def kind_of(bank: Bank, *, calibrated: bool) -> type[Detector]:
    """The detector of this bank's plant and observers, with or without a calibration."""
    return next(kind for kind in DETECTORS if kind.serves(bank, calibrated))


@lru_cache(maxsize=4)
def detector_of(bank: Bank) -> Detector:
    return kind_of(bank, calibrated=bank.calibration is not None)(bank)


def calibrate(bank: Bank, chunks: Sequence[Chunk]) -> Bank:
    """The bank with all that its detector learns from clean logs. Each chunk is one log."""
    bank = bank.calibrated(None)
    return bank.calibrated(kind_of(bank, calibrated=True).calibrate(bank, chunks))


def rule_parts(bank: Bank) -> tuple[type, ...]:
    """Every set of constants that shapes this bank's results."""
    detector = kind_of(bank, calibrated=bank.calibration is not None)
    estimate = GroupsRule if bank.is_grouped else EstimateRule
    return (WindowsRule, BoundsRule, estimate, HysteresisRule, KindsRule, *detector.rules)
