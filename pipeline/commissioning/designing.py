"""`truetag design`: from a plant, and perhaps a clean log, to its bank."""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist

from estimator.bank import Bank
from estimator.design import design_bank
from estimator.kernel.lanes import WIDTH
from estimator.model.plant import Plant
from estimator.observers.subsets import count_observers


def with_false_alarm_rate(plant: Plant, rate: float) -> Plant:
    """Fitted detectors have no rate to set, so their alarm levels move as a normal law's would."""
    changed = replace(plant, false_alarm_rate=rate)
    if plant.method != "learned" or plant.learning is None:
        return changed
    sharper = NormalDist().inv_cdf(plant.false_alarm_rate) / NormalDist().inv_cdf(rate)
    learning = replace(plant.learning, sensitivity=plant.learning.sensitivity * sharper)
    return replace(changed, learning=learning)


def design_observers_of(
    plant: Plant,
    progress: Callable[[int, int], None] | None,
    note: Callable[[str], None],
    *,
    grouped: bool,
    has_clean_log: bool,
) -> Bank:
    """Fitted detectors use no observer, so their bank needs only enough for `estimates`."""
    if plant.method == "learned" and has_clean_log and count_observers(plant) > WIDTH:
        return design_bank(plant, progress, grouped=True)
    if plant.method == "learned" and not has_clean_log:
        note(
            "A fitted plant is judged by its detectors, which need the clean log: add --clean "
            "LOG. Without it this bank has only the certified test, on bounds that were estimated."
        )
    return design_bank(plant, progress, note, grouped=grouped)
