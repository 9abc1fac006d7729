"""The several logs of one archive, read as one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from estimator.arrays import Ints
from pipeline.logs.company.catalogue import Catalogue
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.company.visits import Company
from pipeline.logs.formats.content import Content
from pipeline.logs.log_file import LogFile, Notes, Rows, whole_span
from pipeline.logs.pivot import stack
from pipeline.logs.tags import Tag

Opener = Callable[[Content, Precedents], LogFile]
_MOST_FACTS = 3  # where the files differ


@dataclass(frozen=True)
class _Member:
    """Enough to open a file again, since thousands cannot all be held open."""

    content: Content
    answers: dict[str, str]
    tags: tuple[str, ...]
    positions: list[int]  # of its tags among the archive's
    span: tuple[int, int] | None


class ArchiveLog(LogFile):
    def __init__(
        self, path: Path, contents: Sequence[Content], opener: Opener, precedents: Precedents
    ) -> None:
        self.path, self.notes = path, Notes()
        self._contents = {content.path: content for content in contents}
        self._open, self._precedents, self._catalogue = opener, precedents, Catalogue()

    @cached_property
    def described(self) -> tuple[Tag, ...]:
        return self._catalogue.tags() if self._members else ()

    def span(self) -> tuple[int, int] | None:
        return whole_span(member.span for member in self._members)

    def read(
        self, tags: Sequence[str], batch_rows: int, since_us: int | None = None
    ) -> Iterator[Rows]:
        self.notes.clear_counts()
        places = self._places(tags)
        for member in self._members:
            pairs = zip(places[member.positions].tolist(), member.tags, strict=True)
            wanted = {place: tag for place, tag in pairs if place >= 0}
            is_past = since_us is not None and member.span and member.span[1] < since_us
            if is_past or not wanted:
                continue
            log = self._reopen(member)
            for rows in log.read(list(wanted.values()), batch_rows, since_us):
                silent = np.zeros(rows.values.shape, bool) if rows.silent is None else rows.silent
                cells = dict(zip(wanted, zip(rows.values, silent, strict=True), strict=True))
                yield from stack(rows.time, cells, len(tags), batch_rows)
            self._add_counts(log)

    def read_all(self, most_cells: int) -> Iterator[tuple[Ints, Rows]]:
        """File by file: with one tag in each, rows of all the tags would be nearly all silence."""
        self.notes.clear_counts()
        for member in self._members:
            log = self._reopen(member)
            for _, rows in log.read_all(most_cells):
                yield np.array(member.positions), rows
            self._add_counts(log)

    def _reopen(self, member: _Member) -> LogFile:
        return self._open(member.content, Precedents(member.answers, checked=True))

    @cached_property
    def _members(self) -> list[_Member]:
        members, facts = [], dict[str, dict[str, None]]()
        company = Company(fallback=self._precedents.known)
        for visit in company.visits(self._contents):
            with visit:
                content = self._contents[visit.path]
                log = self._open(content, visit.precedents)
                log.find(log.tags)
                span = log.span()
                positions = self._catalogue.enlist(log.described, log.path)
                members.append(_Member(content, visit.precedents.used, log.tags, positions, span))
                for name, fact in log.notes.facts.items():
                    facts.setdefault(name, {})[fact] = None
            self._precedents.borrow(visit.precedents)
        self._precedents.settled |= company.settled
        self._summarise(facts, [member for member in members if member.tags])
        return members

    def _summarise(self, facts: dict[str, dict[str, None]], members: list[_Member]) -> None:
        for name, spellings in facts.items():
            self.notes.facts[name] = "; ".join(list(spellings)[:_MOST_FACTS])
        self.notes.facts["format"] = f"zip archive of {self.notes.facts['format']}"
        # Several files may have rows for one time, as several rows of a long layout do.
        self.notes.facts["layout"] = f"long, in {len(members):,} files" if members else "no rows"

    def _add_counts(self, log: LogFile) -> None:
        self.notes.add_counts(log.notes, f"{log.path.relative_to(self.path)}, ")
