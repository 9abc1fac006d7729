"""Refusing files that give one of a plant's tags for different things."""

from collections.abc import Sequence

from pipeline.intake.source import Source
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.tags import tag_key
from pipeline.logs.units import same_unit


def refuse_namesakes(fresh: Sequence[Source], earlier: Sequence[Source] = ()) -> None:
    """A tag has one unit for good, and one device at a time: a logger may be replaced."""
    _refuse_other_units(fresh, earlier)
    _refuse_other_devices(fresh, earlier)


def _refuse_other_units(fresh: Sequence[Source], earlier: Sequence[Source]) -> None:
    first = {tag: source for source in earlier for tag in source.notes.get("units", {})}
    for source in fresh:
        for tag, unit in source.notes["units"].items():
            other = first.setdefault(tag, source)
            if not same_unit(unit, usual := other.notes["units"][tag]):
                raise AmbiguousLogError(
                    f"{source.path}: gives {tag!r} in {unit}, but {other.path} gives it in {usual}."
                    " Export it in one unit, or name the tag with the unit that is meant, as in"
                    f" '{tag} [{usual}]'."
                )


def _refuse_other_devices(fresh: Sequence[Source], earlier: Sequence[Source]) -> None:
    furthest: dict[str, Source] = {}
    new = set(map(id, fresh))
    for source in sorted((s for s in (*earlier, *fresh) if s.rows), key=lambda s: s.first_us):
        for tag, device in source.notes.get("devices", {}).items():
            other = furthest.setdefault(tag, source)
            theirs = other.notes["devices"][tag]
            at_once = source.first_us < other.last_us or source.first_us == other.first_us
            if at_once and tag_key(device) != tag_key(theirs) and new & {id(source), id(other)}:
                raise AmbiguousLogError(
                    f"{source.path}: gives {tag!r} of {device!r}, and {other.path} gives it of"
                    f" {theirs!r} for the same time. Name the tag with its device, as in"
                    f" '{theirs}.{tag}', or give --device-column none if they are one series."
                )
            if source.last_us > other.last_us:
                furthest[tag] = source
