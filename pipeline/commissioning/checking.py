"""What `truetag check` says about a plant."""

import math

from estimator.bank import Bank
from estimator.design.capability import Redundancy, sure_detection, warmup_samples
from estimator.design.groups import spell_duplicates
from estimator.model.plant import Plant
from estimator.observers.subsets import spell_subsets
from pipeline.text import aligned
from pipeline.times import spell_duration

_NAMED_SUBSETS = 20


def describe_redundancy(plant: Plant, redundancy: Redundancy) -> list[str]:
    q, p = redundancy.largest_q, len(plant.sensors)
    lines = [f"Plant {plant.name}: n = {len(plant.states)}, p = {p}."]
    if q is None:
        return [*lines, "No observer exists even for all sensors together: check A and C."]
    at_least = "" if redundancy.exact else "at least "
    lines.append(f"Largest q (sensors that may lie at once): {at_least}{q}.")
    if redundancy.exact and q < plant.max_attacked:
        lines.append(f"max_attacked = {plant.max_attacked} is too high: `design` will refuse it.")
    if not redundancy.exact:
        why = "is past the limit" if redundancy.grouped else "has too many subsets to try here"
        return [*lines, f"q = {q + 1} {why}."]
    unobserved = spell_subsets(plant, redundancy.unobserved, _NAMED_SUBSETS)
    if redundancy.grouped:
        lines.append(
            f"q = {q + 1} needs {2 * q + 3} groups with an observer each: none were found."
        )
    elif unobserved:
        lines.append(f"Subsets with no observer, which rule out q = {q + 1}: {unobserved}.")
    else:
        lines.append(f"Subsets with no observer: none. q = {q + 1} needs {2 * q + 3} sensors.")
    copies = spell_duplicates(plant, redundancy.duplicates)
    return [*lines, f"To reach q = {q + 1}, duplicate {copies}."]


def describe_kind(bank: Bank) -> str:
    if not bank.is_grouped:
        return "It is the paper's exact bank."
    groups = bank.dynamics.reads[1:]
    sizes = " to ".join(map(str, sorted({groups.sum(axis=1).min(), groups.sum(axis=1).max()})))
    kind = "disjoint" if groups.sum(axis=0).max() == 1 else "overlapping"
    return f"It is a grouped bank: {len(groups)} {kind} groups of {sizes} sensors."


def describe_bounds(bank: Bank) -> list[str]:
    plant, bound = bank.plant, bank.bounds.estimate
    errors = ", ".join(
        f"{state} ±{bound * scale:.3g}"
        for state, scale in zip(plant.states, plant.scale, strict=True)
    )
    rows = [["sensor", "noise", "as a sudden step", "however slowly it grows"]]
    for tag, *sizes in zip(plant.sensors, plant.noise, *sure_detection(bank), strict=True):
        rows.append([tag, *(f"{size:.3g}" if math.isfinite(size) else "-" for size in sizes)])
    warmup = warmup_samples(bank)
    fitted = plant.tolerance.any()
    finer = (
        "fitted detectors (`design --clean`) catch"
        if plant.method == "learned"
        else "calibrated test (`design --clean`) catches"
    )
    return [
        f"With q = {plant.max_attacked} ({len(bank.observers):,} observers), and only as far as "
        "the plant file's model and bounds are true:",
        *([describe_kind(bank)] if bank.is_grouped else []),
        f"Bound on the estimate's error: |e| ≤ {bound:.3g} ({errors}).",
        f"Warm-up: about {warmup} samples ({spell_duration(warmup * plant.period_us)}), "
        "and at least one window.",
        "The size of attack that the certified test must catch, in each sensor's units:",
        *(f"  {line}" for line in aligned(rows)),
        f"The {finer} much smaller ones.",
        *(["Bounds that were estimated from data are not proofs."] if fitted else []),
    ]
