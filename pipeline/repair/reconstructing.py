"""Stepping through the logs again, with some readings kept from the bank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.detectors.panel import panel_of
from estimator.incidents.actions import Shelving
from estimator.samples import Chunk, Estimates, Status
from estimator.state import State
from estimator.step import step
from pipeline.repair.job import Job
from pipeline.replay.accusations import Trust
from pipeline.replay.chunks import recut
from pipeline.replay.expectation import expectation, rows_to_trace
from pipeline.store.actions import on_grid
from pipeline.store.checkpoints import Checkpoint


@dataclass(frozen=True)
class Piece:
    chunk: Chunk  # the job's tags, as they were reported
    bank: Bank
    expected: dict[str, tuple[Floats, Floats]]  # with its spread, for each tag that is distrusted


def pieces(job: Job, distrusted: Sequence[Shelving], until: int) -> Iterator[Piece]:
    """From the job's checkpoint to a grid index.

    Tests that learn are given no distrusted reading, so no lie shapes its own reconstruction.
    Observers need no such care: one that has never read the sensor is asked.
    """
    actions, tags = on_grid(job.record.actions, job.record.period_us), job.tags
    cuts = sorted([until, *(accepted.start for accepted in actions.acceptances)])
    for point in job.checkpoints:
        bank = job.record.bank(point.bank_id)
        state, own = State.from_bytes(bank, point.state), list(map(tags.index, bank.plant.tags))
        for chunk in _chunks(job, point, cuts, until, rows_to_trace(bank)):
            distrusted = [span for span in distrusted if span.end > chunk.index[0]]
            now = [span for span in distrusted if span.start <= chunk.index[-1]]
            expected = {}
            if distrusted:
                kept_back = [*actions.shelvings, *(now if panel_of(bank).adapts else ())]
                fed = replace(actions, shelvings=kept_back)
                seen = fed.applied_to(bank.plant, Chunk(chunk.index, chunk.values[own]))
                state, traced, _ = step(bank, state, seen, fed, trace=bool(now))
                for tag in {span.tag for span in now} & set(bank.plant.sensors):
                    expected[tag] = _settled_expectation(bank, seen, traced, tag, job.trust)
            yield Piece(chunk, bank, expected)


def _chunks(job: Job, point: Checkpoint, cuts: list[int], until: int, rows: int) -> Iterator[Chunk]:
    for chunk in recut(job.history.chunks(point, job.finder.locate, job.tags), cuts):
        if chunk.index[0] >= until:
            return
        for first in range(0, len(chunk.index), rows):
            yield Chunk(chunk.index[first : first + rows], chunk.values[:, first : first + rows])


def _settled_expectation(
    bank: Bank, chunk: Chunk, traced: Estimates, tag: str, trust: Trust
) -> tuple[Floats, Floats]:
    """Observers that are warming up may be anywhere."""
    expected, spread = expectation(bank, chunk, traced, tag, trust)
    if traced.readings is None:
        cold = trust.status(chunk.index * bank.plant.period_us) == Status.WARMUP
        expected = np.where(cold, np.nan, expected)
    return expected, spread
