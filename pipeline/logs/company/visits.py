"""Going through several files so that each can lean on the others, whichever comes first.

for visit in Company().visits(paths):
    with visit:
        log = open_log(visit.path, options, precedents=visit.precedents)
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pipeline.logs.company.precedents import TIME_ROUND, Answers, Precedents
from pipeline.logs.company.repeated_hour import Neighbour, Stray, place
from pipeline.logs.errors import AmbiguousLogError


@dataclass
class Visit:
    """One try at a file. As a context, it swallows a refusal that a later file may lift."""

    path: Path
    precedents: Precedents
    put_off: bool = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        asked = self.precedents
        is_open = asked.may_wait and (asked.unanswered or asked.floating is not None)
        self.put_off = is_open and isinstance(error, AmbiguousLogError)
        return self.put_off


class Company:
    def __init__(
        self,
        settled: Iterable[Mapping[str, str]] = (),
        neighbours: Iterable[Neighbour] = (),
        fallback: Answers | None = None,
    ) -> None:
        """The first two are from files read earlier; `fallback` answers what none of them does."""
        self._answers: dict[str, str | None] = {}
        self._fallback, self._neighbours = fallback or {}, list(neighbours)
        for answers in settled:
            self._learn(answers)

    @property
    def settled(self) -> dict[str, str]:
        return {question: answer for question, answer in self._answers.items() if answer}

    def visits(self, paths: Iterable[Path]) -> Iterator[Visit]:
        """Each file in turn, and then again those that had to wait for the others."""
        waiting = []
        for path in paths:
            yield (visit := self._visit(path, may_wait=True))
            waiting += self._review(visit)
        strays = [visit for visit in waiting if visit.precedents.floating]
        # Only once its dates can be read does a file show that it lies in the repeated hour.
        for path in [visit.path for visit in waiting if not visit.precedents.floating]:
            yield (visit := self._visit(path, may_wait=True))
            if self._review(visit) and not visit.precedents.floating:
                yield self._visit(path, may_wait=False)  # to be refused
            elif visit.put_off:
                strays.append(visit)
        rounds = place(list(_strays(strays)), self._neighbours)
        for stray in strays:
            yield self._visit(stray.path, may_wait=False, time_round=rounds.get(stray.path))

    def _visit(self, path: Path, *, may_wait: bool, time_round: str | None = None) -> Visit:
        known = ChainMap({TIME_ROUND: time_round}, self._answers, cast(Any, self._fallback))
        return Visit(path, Precedents(known, may_wait=may_wait))

    def _review(self, visit: Visit) -> list[Visit]:
        """Take note of what a file showed. Returns the visit if it has to be made again."""
        if visit.put_off:
            return [visit]
        found = visit.precedents
        self._learn(found.settled)
        if found.stretch:
            self._neighbours.append(Neighbour(visit.path, frozenset(found.series), found.stretch))
        return []

    def _learn(self, answers: Mapping[str, str]) -> None:
        for question, answer in answers.items():
            if self._answers.setdefault(question, answer) != answer:
                self._answers[question] = None


def _strays(visits: list[Visit]) -> Iterator[Stray]:
    for visit in visits:
        if floating := visit.precedents.floating:
            yield Stray(visit.path, frozenset(visit.precedents.series), floating)
