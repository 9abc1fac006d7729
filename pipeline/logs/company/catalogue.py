"""The tags of several files as one list. Namesakes of other devices or units are kept apart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.tags import Tag, bare_key, tag_key
from pipeline.logs.units import same_unit
from pipeline.logs.vocabulary import without_unit


class Catalogue:
    def __init__(self) -> None:
        self._tags: list[Tag] = []
        self._named: dict[str, list[int]] = defaultdict(list)  # by the key of the tag's name
        self._qualified: dict[str, list[int]] = defaultdict(list)  # and of its name with a device

    def __len__(self) -> int:
        return len(self._tags)

    def enlist(self, tags: Sequence[Tag], path: Path) -> list[int]:
        """Add a file's new tags, and return the place of each of its tags in the list."""
        places: dict[int, int] = {}
        taken: set[int] = set()
        for exactly in (True, False):
            for own, tag in enumerate(tags):
                if own in places:
                    continue
                found = [at for at in self._like(tag, exactly=exactly) if at not in taken]
                if exactly and len(found) != 1:
                    continue
                places[own] = self._join(tag, found, path)
                taken.add(places[own])
        return [places[own] for own in range(len(tags))]

    def tags(self) -> tuple[Tag, ...]:
        """Each is named with its device or unit, if a namesake has another."""
        return tuple(replace(tag, name=self._name(tag)) for tag in self._tags)

    def _like(self, tag: Tag, *, exactly: bool) -> list[int]:
        key = bare_key(tag.name)
        found = self._named.get(key, [])
        if exactly:
            return [at for at in found if _is_same(self._tags[at], tag)]
        found = [*found, *self._qualified.get(key, [])]
        found += [at for name in tag.qualified for at in self._named.get(bare_key(name), [])]
        return [at for at in dict.fromkeys(found) if _agree(self._tags[at], tag)]

    def _join(self, tag: Tag, found: list[int], path: Path) -> int:
        if found[1:]:
            names = " and ".join(repr(self._name(self._tags[at])) for at in found[:2])
            raise AmbiguousLogError(
                f"{path}: its tag {tag.name!r} could be either of {names} in the other files."
                " Spell it as one of those, or read this file by itself."
            )
        if not found:
            self._named[bare_key(tag.name)].append(len(self._tags))
            for key in set(map(bare_key, tag.qualified)):
                self._qualified[key].append(len(self._tags))
            self._tags.append(tag)
            return len(self._tags) - 1
        known = self._tags[found[0]]
        if found[0] in self._qualified.get(bare_key(tag.name), []):
            known = replace(known, name=tag.name)  # this file has several devices, and names them
        self._tags[found[0]] = replace(
            known, devices=known.devices or tag.devices, unit=known.unit or tag.unit
        )
        return found[0]

    def _name(self, tag: Tag) -> str:
        namesakes = [self._tags[at] for at in self._named.get(bare_key(tag.name), [])]
        name = tag.name
        if any(not same_unit(tag.unit, other.unit) for other in namesakes):
            name = f"{without_unit(name)} [{tag.unit}]" if without_unit(name) == name else name
        telling = {column for other in namesakes for column in _disagreements(tag, other)}
        return ".".join([*(value for column, value in tag.devices if column in telling), name])


def _is_same(one: Tag, other: Tag) -> bool:
    return (one.name, one.devices, one.unit) == (other.name, other.devices, other.unit)


def _agree(one: Tag, other: Tag) -> bool:
    return same_unit(one.unit, other.unit) and not _disagreements(one, other)


def _disagreements(one: Tag, other: Tag) -> list[str]:
    """The device columns that both files have, and that name different devices."""
    theirs = dict(other.devices)
    return [c for c, value in one.devices if tag_key(theirs.get(c, value)) != tag_key(value)]
