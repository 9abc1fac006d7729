"""The detectors. To add one, give it a folder and a line here."""

from collections.abc import Sequence

from estimator.bank import Bank, Entry
from estimator.commissioning.lessons import Lessons, fingerprint
from estimator.detectors.anchor.detector import Anchor
from estimator.detectors.consistency.detector import Consistency
from estimator.detectors.crosscheck.detector import Crosscheck
from estimator.detectors.interface import Detector, ModelDetector, Sign, WindowDetector
from estimator.detectors.parting.detector import Parting
from estimator.detectors.physics.detector import Physics
from estimator.detectors.recording.detector import Recording, learn_textures
from estimator.detectors.release_0_2.detector import Learned
from estimator.detectors.stops.detector import Stops
from estimator.detectors.testimony import SampleDetector
from estimator.detectors.upset.detector import Upset
from estimator.detectors.vote import Vote
from estimator.errors import InputError
from estimator.incidents.hysteresis import HysteresisRule
from estimator.incidents.kinds import KindsRule
from estimator.judge.hearing import Hearing, Judge, Witnesses
from estimator.observers.bounds import BoundsRule
from estimator.samples import Chunk
from estimator.secure.grouped.tables import GroupsRule
from estimator.secure.tables import EstimateRule
from estimator.windows import WindowsRule

# A new bank of a fitted plant gets all of these.
SAMPLE_DETECTORS: tuple[type[SampleDetector], ...] = (
    Physics,
    Parting,
    Anchor,
    Recording,
    Stops,
    Upset,
)
# A modelled plant gets the first of these that serves it.
MODEL_DETECTORS: tuple[type[ModelDetector], ...] = (
    Vote,
    Crosscheck,
    Consistency,
)
DETECTORS: tuple[type[Detector], ...] = (
    *MODEL_DETECTORS,
    Learned,
    Judge,
    Witnesses,
    *SAMPLE_DETECTORS,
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
    first, *others = kinds = [detector_named(e.name, e.version) for e in bank.detectors]
    if len(set(kinds)) < len(kinds):
        raise InputError("detectors lists one of them twice")
    if first is Judge:
        fits = others[:1] == [Witnesses] and set() < set(others[1:]) <= set(SAMPLE_DETECTORS)
    else:
        fits = issubclass(first, WindowDetector) and others in ([], [Recording])
    if not fits:
        raise InputError(
            "detectors must be the judge, the witnesses and some that testify to them; or else one "
            "that judges windows, and perhaps 'recording'"
        )
    for kind, entry in zip(kinds, bank.detectors, strict=True):
        kind.check(bank, entry)


def hearing_of(entries: Sequence[Entry]) -> Hearing:
    """For the entries of a fitted plant's bank."""
    judge, witnesses, *others = entries
    kinds, tags = {kind.name: kind for kind in SAMPLE_DETECTORS}, len(witnesses.learnt.role)
    return Hearing(judge, witnesses, [kinds[entry.name](tags, entry) for entry in others])


def model_detector(bank: Bank) -> type[ModelDetector]:
    """The one that judges this bank's plant without a clean log."""
    return next(kind for kind in MODEL_DETECTORS if kind.serves(bank))


def calibrate(bank: Bank, chunks: Sequence[Chunk], known: Lessons | None = None) -> Bank:
    """The bank with today's detectors, and all that they learn. Each chunk is one clean log."""
    bank, plant = bank.with_detectors(()), bank.plant
    if known and [known.fingerprint] == [fingerprint(plant, chunk) for chunk in chunks]:
        return bank.with_detectors(known.entries)
    if plant.method == "learned" and plant.learning:
        from estimator.commissioning.learning import learn  # a run needs none of its SciPy

        return bank.with_detectors(learn(plant, plant.learning, chunks).entries)
    kind = model_detector(bank)
    thresholds, longest = kind.calibrate(bank, chunks), max(chunks, key=lambda c: len(c.index))
    textures = learn_textures(longest, len(plant.inputs))
    return bank.with_detectors((kind.entry(thresholds), Recording.entry(textures)))


def all_signs() -> list[tuple[str, Sign]]:
    """Each with the name of the detector that owns it."""
    return [(kind.name, sign) for kind in DETECTORS for sign in kind.signs]


def rule_parts(bank: Bank) -> tuple[type, ...]:
    """Every set of constants that shapes this bank's results, beside its detectors' own."""
    estimate = GroupsRule if bank.is_grouped else EstimateRule
    return (WindowsRule, BoundsRule, estimate, HysteresisRule, KindsRule)
