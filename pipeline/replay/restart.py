"""A checkpoint where no run left one, worked out from the logs."""

from collections.abc import Iterator
from dataclasses import replace

from estimator.samples import Chunk
from estimator.state import State
from pipeline.replay.compare import Comparison
from pipeline.replay.locate import LogFinder
from pipeline.replay.record import RunRecord
from pipeline.run.request import Watcher
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.results import stored_rows


def advance_checkpoint(
    record: RunRecord, point: Checkpoint, time_us: int, finder: LogFinder, watcher: Watcher
) -> Checkpoint:
    """As near to a time as whole rows come. The stored results on the way must be reproduced."""
    last_us = (time_us // record.period_us - 1) * record.period_us
    passes = [taken for taken in record.history.passes if taken.through_us <= last_us]
    for taken in record.history.passes[len(passes) :][:1]:
        passes.append(replace(taken, through_us=last_us, sealed=False))
    reached = point

    def chunks() -> Iterator[Chunk]:
        nonlocal reached
        for run_id, portion in replace(record.history, passes=passes).portions(
            point, finder.locate
        ):
            reached = replace(reached, run_id=run_id, grid=portion.grid.to_json())
            if len(portion.chunk.index):
                yield portion.chunk

    bank, comparison = record.bank(point.bank_id), Comparison(record.path, point.next_us)
    origin = (point.next_us or record.first_us) // record.period_us
    steps = record.steps(bank, State.from_bytes(bank, point.state), chunks(), ())
    for chunk, state, estimates, verdicts in steps:
        comparison.add(bank.plant, stored_rows(bank, point.bank_id, estimates, verdicts))
        if mismatch := comparison.result.first_beyond_rounding:
            raise record.changed(mismatch.description)
        end = int(chunk.index[-1]) + 1
        reached = replace(reached, next_us=end * record.period_us, state=state.to_bytes())
        watcher.progress("Recomputing", end - origin, time_us // record.period_us - origin)
    samples = comparison.result.samples
    return replace(reached, samples=point.samples + samples) if samples else point
