"""What the flags in a table's quality columns mean."""

import re
from collections import Counter
from functools import partial

import numpy as np

from estimator.arrays import Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells.quality import given_flags, judge_flags
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.roles import ValueColumn
from pipeline.logs.survey.notation import NotationSurvey
from pipeline.logs.table import Batch, excerpt


class FlagSurvey:
    def __init__(
        self, columns: Columns, values: list[ValueColumn], notation: NotationSurvey
    ) -> None:
        self._columns, self._notation = columns, notation
        self.judged = {flag: value for value in values for flag in value.qualities}
        self._counts: dict[int, Counter[str]] = {flag: Counter() for flag in self.judged}
        self._lively: dict[int, set[str]] = {flag: set() for flag in self.judged}

    @property
    def seen(self) -> dict[int, set[str]]:
        return {column: set(counts) for column, counts in self._counts.items()}

    def observe(self, batch: Batch, series: Ints) -> None:
        for column, value in self.judged.items():
            seen, rows = distinct(as_text(batch.columns[column]))
            self._counts[column].update(dict(zip(seen, np.bincount(rows).tolist(), strict=True)))
            for position, flag in enumerate(seen):
                if re.fullmatch(r"(0|1|100)([.,]0*)?", flag) and flag not in self._lively[column]:
                    values = self._notation.roughly(value, batch)
                    chosen = np.flatnonzero((rows == position) & ~np.isnan(values))
                    chosen = chosen[np.argsort(series[chosen], kind="stable")]
                    same_tag = np.diff(series[chosen]) == 0
                    if (same_tag & (values[chosen[1:]] != values[chosen[:-1]])).any():
                        self._lively[column].add(flag)

    def settle(
        self, given: tuple[str, ...], precedents: Precedents, facts: dict[str, str]
    ) -> dict[int, set[str]]:
        """Each column's good flags."""
        good = {
            column: {""} | given_flags(counts, given) if given else self._judge(column, precedents)
            for column, counts in self._counts.items()
        }
        verdicts: dict[bool, set[str]] = {True: set(), False: set()}
        for column, counts in self._counts.items():
            for flag in counts.keys() - {""}:
                verdicts[flag in good[column]].add(excerpt(flag))
        if good:
            good_list, bad_list = (", ".join(sorted(verdicts[v])[:8]) or "none" for v in verdicts)
            facts["quality columns"] = self._columns.listing(sorted(good))
            facts["quality"] = f"good: {good_list}; bad: {bad_list}"
        return good

    def _judge(self, column: int, precedents: Precedents) -> set[str]:
        table, counts = self._columns.table, self._counts[column]
        topic = f"scheme of the flags in column {column}"
        earlier = partial(precedents.ask, topic)
        verdict = judge_flags(table.names[column], counts, self._lively[column], earlier)
        if verdict is None:
            seen = ", ".join(f"{excerpt(f)} on {n:,} rows" for f, n in counts.most_common(5))
            raise AmbiguousLogError(
                f"{table.path}: {self._columns.listing([column])} holds {seen}, and systems"
                " differ on which of these is good. Name it with --good-quality, or give"
                " --quality-column none if these are no quality flags."
            )
        if verdict.scheme:
            precedents.settle(topic, verdict.scheme)
        return verdict.good
