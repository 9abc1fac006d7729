"""What other files have settled, as one file sees it.

A short file often cannot show whether 03/04 is in March, or whether quality 0 is good. Another
file from the same export can. Files count as the same export if their columns have the same names.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

Answers = Mapping[str, str | None]  # by question; None where files have disagreed
TIME_ROUND = "time round the repeated hour"  # this answer holds for one file alone


@dataclass(frozen=True)
class Stretch:
    """The time that a file covers, in µs since 1970."""

    first_us: int
    last_us: int


@dataclass(frozen=True)
class Floating(Stretch):
    """A file that lies wholly in the hour that the clocks repeat, timed as the first time round."""

    shift_us: int  # how much later the second time round is
    step_us: int  # the longest between its rows; 0 if it has one time only
    digest: str  # of its first rows: a copy of the file has the same


@dataclass
class Precedents:
    """Reading a file again with `known` set to what was `used` gives the same rows."""

    known: Answers = field(default_factory=dict)
    checked: bool = False  # the layout was checked against all rows when the file was first read
    may_wait: bool = False  # other files are still to be read, and may answer what is open

    used: dict[str, str] = field(default_factory=dict)
    settled: dict[str, str] = field(default_factory=dict)  # by this file, for those that follow
    unanswered: bool = False
    floating: Floating | None = None
    stretch: Stretch | None = None  # of the rows that were read
    series: set[tuple[str, str]] = field(default_factory=set)  # tag and device of those asked for
    _export: str = ""

    @property
    def news(self) -> dict[str, str]:
        """What this file has settled and no other had."""
        return {q: answer for q, answer in self.settled.items() if self.known.get(q) != answer}

    def identify_export(self, traits: Iterable[str]) -> None:
        self._export = digest(traits)

    def recall(self, topic: str) -> str | None:
        return self._answer(f"{self._export} {topic}")

    def ask(self, topic: str) -> str | None:
        """Recall something that the file needs, so that it is worth waiting for other files."""
        answer = self.recall(topic)
        self.unanswered |= answer is None
        return answer

    def time_round(self) -> str | None:
        return self._answer(TIME_ROUND)

    def settle(self, topic: str, answer: str) -> None:
        self.settled[f"{self._export} {topic}"] = answer

    def adopt(self, topic: str, answer: str) -> None:
        """Settle something that this file must itself recall, as it took a pass to find."""
        self.settle(topic, answer)
        self.used[f"{self._export} {topic}"] = answer

    def borrow(self, member: "Precedents") -> None:
        """Take note of what a file in this archive has needed from outside it."""
        self.unanswered |= member.unanswered
        self.used |= {q: answer for q, answer in member.used.items() if self.known.get(q) == answer}

    def cover(self, first_us: int, last_us: int) -> None:
        so_far = self.stretch or Stretch(first_us, last_us)
        self.stretch = Stretch(min(first_us, so_far.first_us), max(last_us, so_far.last_us))

    def _answer(self, question: str) -> str | None:
        answer = self.used.get(question) or self.known.get(question)
        if answer is not None:
            self.used[question] = answer
        return answer


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\x1f".join(texts).encode(errors="replace")).hexdigest()[:12]
