"""A survey's decisions as separate statements, so that two surveys can be compared.

If all that a survey of a file's end states was stated for the whole file before, then the end is
read just as it would be with the whole. What the end has no rows for, it states nothing about.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.logs.survey.findings import Findings
from pipeline.logs.tags import Tag

_DECISIVE_FACTS = ("format", "layout", "time column", "times", "time zone", "units")


def rulings(
    findings: Findings, facts: Mapping[str, str], found: Mapping[str, Tag | None]
) -> Iterator[str]:
    """`found` has the file's own tag for each one that is to be read."""
    layout, series = findings.layout, findings.series
    yield from (f"{name}: {facts[name]}" for name in _DECISIVE_FACTS if name in facts)
    if "dates" in facts:
        yield f"dates: {facts['dates'].partition(',')[0]}"  # on whichever grounds
    yield f"roles: {layout.times.columns, layout.labels, layout.flags, series.devices}"
    if series.is_long:
        yield f"an empty cell is a bad reading: {len(findings.values) == 1}"
    for at in {value.position for value in layout.values} - {v.position for v in findings.values}:
        yield f"column {at} is ignored"
    for at, flags in findings.flags.items():
        yield from (f"{flag!r} in {at} is good: {flag in findings.good[at]}" for flag in flags)

    slots = zip(series.slots.ravel().tolist(), np.ndindex(series.slots.shape), strict=True)
    values = {series.tags[slot]: findings.values[at] for slot, (_, at) in slots if slot >= 0}
    for name, tag in found.items():
        if tag in values:
            yield f"{name!r} is {tag} in {values[tag]}"
    for at in {values[tag].position for tag in found.values() if tag in values}:
        notation = findings.notations[at]
        if notation.is_modes:
            yield f"column {at} holds modes"
        if at in findings.numbered:
            yield f"column {at} holds numbers with {notation.mark!r}"
        yield from (f"column {at} has the unit {unit}" for unit in notation.units.items())
