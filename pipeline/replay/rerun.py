"""Stepping through the logs again: the verdicts, and the rows that are to be traced."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from estimator.bank import Bank
from estimator.errors import InputError
from estimator.incidents.actions import Actions
from estimator.samples import Chunk
from estimator.state import State
from pipeline.replay.case import Case
from pipeline.replay.chunks import recut
from pipeline.replay.compare import Comparison, Reproduction
from pipeline.replay.locate import FoundLog, LogFinder
from pipeline.replay.what_if import WhatIf
from pipeline.replay.workspace import Workspace
from pipeline.run.request import Watcher
from pipeline.store.actions import on_grid
from pipeline.store.arrow import append
from pipeline.store.banks import StoredBank
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.results import stored_rows
from pipeline.store.rules import RuleHistory
from pipeline.store.sensors import set_protection
from pipeline.store.signs import set_signs


@dataclass
class Leg:
    """The shown rows of one bank, kept on disk, and the state before them."""

    stored: StoredBank
    bank: Bank
    state: State
    spool: Path
    actions: Actions
    sizes: list[int] = field(default_factory=list)

    def keep(self, chunk: Chunk) -> None:
        with self.spool.open("ab") as file:
            np.save(file, chunk.index)
            np.save(file, chunk.values)
        self.sizes.append(len(chunk.index))

    def pieces(self, rows: int) -> Iterator[Chunk]:
        with self.spool.open("rb") as file:
            for size in self.sizes:
                index, values = np.load(file), np.load(file)
                for first in range(0, size, rows):
                    yield Chunk(index[first : first + rows], values[:, first : first + rows])


@dataclass(frozen=True)
class Rerun:
    legs: list[Leg]
    logs: list[FoundLog]
    reproduction: Reproduction | None  # None for a what-if
    edits: list[str]  # what was done to the logs for which a copy stood in

    @property
    def samples(self) -> int:
        return sum(sum(leg.sizes) for leg in self.legs)


def rerun(case: Case, work: Workspace, watcher: Watcher) -> Rerun:
    """Leaves the shown windows, and the findings so far, in the workspace."""
    finder = LogFinder(case.record, case.request.logs)
    actions = on_grid(case.record.actions, case.record.period_us)
    if case.what_if:
        bank, chunks = case.what_if.bank, _altered_chunks(case, case.what_if, finder)
        state = case.what_if.starting_state(case.record, case.checkpoints[0])
        leg = Leg(case.what_if.origin, bank, state, work.folder / "rows", actions)
        _advance(case, work, leg, chunks, None, watcher)
        legs, reproduction = [leg], None
    else:
        legs, comparison = [], Comparison(case.record.path, case.checkpoints[0].next_us)
        for point in case.checkpoints:
            bank = case.record.bank(point.bank_id)
            stored, state = (
                case.record.banks[point.bank_id - 1],
                State.from_bytes(bank, point.state),
            )
            legs.append(Leg(stored, bank, state, work.folder / f"rows{point.bank_id}", actions))
            chunks = _chunks(case, point, finder, bank.plant.tags)
            _advance(case, work, legs[-1], chunks, comparison, watcher)
        reproduction = comparison.result
    legs = [leg for leg in legs if leg.sizes]
    if not legs:
        raise case.record.changed("its logs give no sample where it has results")
    return Rerun(legs, finder.found, reproduction, list(finder.edits.values()))


def _advance(
    case: Case,
    work: Workspace,
    leg: Leg,
    chunks: Iterator[Chunk],
    comparison: Comparison | None,
    watcher: Watcher,
) -> None:
    plant = leg.bank.plant
    set_protection(work.db, leg.stored.bank_id, leg.bank)
    set_signs(work.db)
    start, end = case.shown.start_us // plant.period_us, case.shown.end_us // plant.period_us
    origin = (case.checkpoints[0].next_us or case.record.first_us) // plant.period_us
    # A what-if asks how the bank would judge today, whichever release made the record.
    record = replace(case.record, rules=RuleHistory()) if case.what_if else case.record
    for chunk, state, estimates, verdicts in record.steps(
        leg.bank, leg.state, chunks, (start, end)
    ):
        rows = stored_rows(leg.bank, leg.stored.bank_id, estimates, verdicts)
        if comparison:
            comparison.add(plant, rows)
        wanted = np.flatnonzero((verdicts.end > start) & (verdicts.start < end))
        if len(wanted):
            append(work.db, "_store.windows", rows.windows.slice(wanted[0], len(wanted)))
        due = np.count_nonzero(verdicts.notes["time"] <= end)
        append(work.db, "_store.notes", rows.notes.slice(0, due))
        if chunk.index[0] < start:
            leg.state = state
        elif chunk.index[0] < end:
            leg.keep(chunk)
        watcher.progress("Replaying", min(int(chunk.index[-1]) + 1, end) - origin, end - origin)


def _chunks(
    case: Case, point: Checkpoint, finder: LogFinder, tags: Sequence[str]
) -> Iterator[Chunk]:
    """As far as the first sample after those shown, which closes any window before a gap."""
    end = case.shown.end_us // case.record.period_us
    for chunk in case.history.chunks(point, finder.locate, tags):
        count = int(np.searchsorted(chunk.index, end)) + 1
        yield Chunk(chunk.index[:count], chunk.values[:, :count])
        if count <= len(chunk.index):
            return


def _altered_chunks(case: Case, what_if: WhatIf, finder: LogFinder) -> Iterator[Chunk]:
    tags = what_if.bank.plant.tags
    first = (case.shown.start_us - what_if.run_in_us) // case.record.period_us
    dropped = np.isin(tags, what_if.without)
    heard = dropped | np.isin(tags, [tag for bank in case.record.banks for tag in bank.tags])
    chunks = chain.from_iterable(_chunks(case, point, finder, tags) for point in case.checkpoints)
    for chunk in recut(chunks, (first,)):
        if chunk.index[0] >= first or what_if.learns:
            heard |= ~np.isnan(chunk.values).all(axis=1)
            yield Chunk(chunk.index, np.where(dropped[:, None], np.nan, chunk.values))
    if not heard.all():
        raise InputError(
            f"{case.request.bank}: the logs have no reading of {tags[heard.argmin()]!r} in that "
            "time. Give a bank whose tags are in the logs."
        )
