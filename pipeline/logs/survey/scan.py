"""One pass over a whole table with one layout, which shows each batch to every kind of survey."""

from collections import defaultdict

import numpy as np
import pyarrow.compute as pc

from estimator.arrays import Ints
from pipeline.logs.arrow import flags
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.roles import Layout
from pipeline.logs.limits import MAX_TAGS
from pipeline.logs.options import ReadOptions
from pipeline.logs.survey.device_search import DeviceSearch, plain_series
from pipeline.logs.survey.hidden_flags import HiddenFlagSearch
from pipeline.logs.survey.known_flags import FlagSurvey
from pipeline.logs.survey.notation import NotationSurvey
from pipeline.logs.table import SCAN_ROWS, Batch, blank_rows, excerpt


class Scan:
    def __init__(
        self, columns: Columns, layout: Layout, options: ReadOptions, *, doubting: bool
    ) -> None:
        """`doubting` also looks for devices and flags that the layout has missed."""
        self._table, self.layout = columns.table, layout
        self.notation = NotationSurvey(columns, layout.values)
        self.flags = FlagSurvey(columns, layout.values, self.notation)
        self.devices: DeviceSearch | None = None
        self.hidden_flags: HiddenFlagSearch | None = None
        self.outline = plain_series(columns, layout) if doubting else None
        if doubting and not self.outline:
            self.devices = DeviceSearch(columns, layout, options, self.notation)
        if doubting and not options.quality_columns:
            self.hidden_flags = HiddenFlagSearch(columns, layout, self.notation)
        self.labels: dict[str, None] = {}
        # Which value columns each label fills, where the others are not its tags.
        is_sparse = self._table.omits_absent and bool(layout.labels and layout.values[1:])
        self.stated: dict[str, set[int]] | None = defaultdict(set) if is_sparse else None
        self._timed = self._untimed = 0
        self._first_untimed = ""
        self._run()

    def _run(self) -> None:
        layout = self.layout
        values = [*self.notation.spelt, *self.flags.judged.values()]
        needed = {*layout.labels, *self.flags.judged, *(at for v in values for at in v.sources)}
        needed.update(*(search.needed for search in (self.devices, self.hidden_flags) if search))
        if needed or layout.times.needs_survey:
            for batch in self._table.batches(sorted(needed | set(layout.times.columns)), SCAN_ROWS):
                self._observe(batch)
        else:
            self.labels[""] = None
        if self._untimed > self._timed and (self._untimed > 20 or not self._timed):
            raise AmbiguousLogError(
                f"{self._first_untimed}, as do most rows. Give --time-format, such as"
                " '%d.%m.%Y %H:%M', or name another --time-column."
            )

    def _observe(self, batch: Batch) -> None:
        if batch.misshapen and not self._first_untimed:
            line, text = batch.misshapen[0]
            self._first_untimed = f"{self._table.place(line)}: {excerpt(text)} has too many cells"
        self._untimed += len(batch.misshapen)
        stamps = self.layout.times.observe(batch)
        time, untimed = stamps.us, stamps.unreadable
        if untimed is not None and untimed.any():
            self._observe_untimed(batch.where(untimed))
            # Totals and footers are evidence of nothing.
            time, batch = time[~untimed], batch.where(~untimed)
        self._timed += len(batch.lines)
        if not len(batch.lines):
            return
        labels, series = self.layout.row_labels(batch)
        self._observe_labels(batch, labels, series)
        self.notation.observe(batch, labels, series)
        self.flags.observe(batch, series)
        if self.devices:
            self.devices.observe(time, batch)
        if self.hidden_flags:
            self.hidden_flags.observe(batch, series)

    def _observe_untimed(self, batch: Batch) -> None:
        batch = batch.where(~blank_rows(batch))
        times = self.layout.times.text(batch)
        # Words in place of a time are a remark or a footer, and no sign of a wrong format.
        rows = np.flatnonzero(flags(pc.match_substring_regex(times, r"\d|^$")))
        self._untimed += len(rows)
        if len(rows) and not self._first_untimed:
            place, cell = self._table.place(batch.lines[rows[0]]), excerpt(str(times[rows[0]]))
            self._first_untimed = f"{place}: has {cell} for a time"

    def _observe_labels(self, batch: Batch, labels: list[str], series: Ints) -> None:
        self.labels.update(dict.fromkeys(labels))
        if len(self.labels) * len(self.layout.values) > MAX_TAGS:
            raise CorruptLogError(
                f"{self._table.path}: has more than the limit of {MAX_TAGS:,} tags. Export fewer"
                " tags to a file."
            )
        if self.stated is not None:
            for value in self.layout.values:
                for at in np.unique(series[flags(value.cells(batch).is_valid())]):
                    self.stated[labels[at]].add(value.position)
