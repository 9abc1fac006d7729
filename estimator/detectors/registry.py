"""The detectors. To add one, give it a folder and a line here."""

from collections.abc import Sequence

from estimator.bank import Bank
from estimator.detectors.consistency.detector import Consistency
from estimator.detectors.crosscheck.detector import Crosscheck
from estimator.detectors.interface import Detector, Sign, WindowDetector
from estimator.detectors.release_0_2.detector import Learned
from estimator.detectors.vote import Vote
from estimator.errors import InputError
from estimator.incidents.hysteresis import HysteresisRule
from estimator.incidents.kinds import KindsRule
from estimator.observers.bounds import BoundsRule
from estimator.samples import Chunk
from estimator.secure.grouped.tables import GroupsRule
from estimator.secure.tables import EstimateRule
from estimator.windows import WindowsRule

DETECTORS: tuple[type[Detector], ...] = (
    Consistency,
    Vote,
    Crosscheck,
    Learned,
)


def detector_named(name: str, version: int) -> type[Detector]:
    kinds = {kind.name: kind for kind in DETECTORS}
    if name not in kinds:
        raise InputError(
            f"lists the detector {name!r}, and this truetag knows only {', '.join(kinds)}: "
            "upgrade to a newer truetag"
        )
    if version > kinds[name].version:
        raise InputError(
            f"lists version {version} of the detector {name!r}, and this truetag knows up to "
            f"{kinds[name].version}: upgrade to a newer truetag"
        )
    return kinds[name]


def check_detectors(bank: Bank) -> None:
    kinds = [detector_named(entry.name, entry.version) for entry in bank.detectors]
    if len(set(kinds)) < len(kinds):
        raise InputError("detectors lists one of them twice")
    if [place for place, kind in enumerate(kinds) if issubclass(kind, WindowDetector)] != [0]:
        raise InputError("detectors must begin with one that judges windows, and list no second")
    for kind, entry in zip(kinds, bank.detectors, strict=True):
        kind.check(bank, entry)


def model_detector(bank: Bank) -> type[WindowDetector]:
    """The one that judges this bank's plant without a clean log."""
    return next(kind for kind in (Vote, Crosscheck, Consistency) if kind.serves(bank))


def calibrate(bank: Bank, chunks: Sequence[Chunk]) -> Bank:
    """The bank with today's detectors, and all that they learn. Each chunk is one clean log."""
    bank = bank.with_detectors(())
    kind = Learned if Learned.serves(bank) else model_detector(bank)
    return bank.with_detectors((kind.entry(kind.calibrate(bank, chunks)),))


def all_signs() -> list[tuple[str, Sign]]:
    """Each with the name of the detector that owns it."""
    return [(kind.name, sign) for kind in DETECTORS for sign in kind.signs]


def rule_parts(bank: Bank) -> tuple[type, ...]:
    """Every set of constants that shapes this bank's results, beside its detectors' own."""
    estimate = GroupsRule if bank.is_grouped else EstimateRule
    return (WindowsRule, BoundsRule, estimate, HysteresisRule, KindsRule)
