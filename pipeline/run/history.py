"""Reading again exactly the samples that past runs fed to the step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from estimator.samples import Chunk
from pipeline.intake.feed import Portion, feed, sealed
from pipeline.intake.grid import Grid
from pipeline.intake.source import Locate, merged_rows, recorded_path
from pipeline.store.checkpoints import Checkpoint, first_checkpoints
from pipeline.store.runs import Pass, all_passes
from pipeline.store.sources import StoredSource, all_sources


@dataclass(frozen=True)
class History:
    """The record of what was read, in memory, so that the database need not stay open."""

    passes: list[Pass]
    sources: dict[int, StoredSource]
    starts: dict[int, Checkpoint]  # by bank

    def sources_between(self, first_us: int, last_us: int) -> list[StoredSource]:
        """The sources that runs merged for this span of time."""
        found, after = {}, first_us
        for taken in self.passes:
            for source_id in taken.source_ids:
                source = self.sources[source_id].source
                if max(source.first_us, after) <= min(source.last_us, taken.through_us, last_us):
                    found[source_id] = self.sources[source_id]
            after = max(after, taken.through_us)
        return list(found.values())

    def chunks(
        self,
        checkpoint: Checkpoint,
        locate: Locate = recorded_path,
        tags: Sequence[str] | None = None,
    ) -> Iterator[Chunk]:
        """The samples from a checkpoint to the end of its bank's service.

        Rows that a run set aside are set aside again. Files are opened only as they are reached.
        """
        portions = self.portions(checkpoint, locate, tags)
        return (portion.chunk for _, portion in portions if len(portion.chunk.index))

    def portions(
        self, checkpoint: Checkpoint, locate: Locate, tags: Sequence[str] | None = None
    ) -> Iterator[tuple[int, Portion]]:
        """Likewise, with the grid after each chunk, and each with its run."""
        grid = Grid.from_json(checkpoint.grid)
        grid = grid.for_tags(tags or grid.tags)
        for taken in self.passes:
            if taken.bank_id != checkpoint.bank_id or taken.run_id < checkpoint.run_id:
                continue
            sources = [self.sources[i].source for i in taken.source_ids]
            sources = [source for source in sources if source.first_us <= taken.through_us]
            if taken.run_id == checkpoint.run_id and grid.last_us is not None:
                # The run had taken the rest, whose files may be gone by now.
                sources = [s for s in sources if min(s.last_us, taken.through_us) > grid.last_us]
            rows = merged_rows(sources, grid.tags, grid.last_us, locate)
            for portion in feed(rows, grid, hold_us=taken.hold_us, through_us=taken.through_us):
                grid = portion.grid
                yield taken.run_id, portion
            if taken.sealed and grid.is_open:
                portion = sealed(grid, taken.hold_us)
                grid = portion.grid
                yield taken.run_id, portion


def read_history(db: DuckDBPyConnection) -> History:
    return History(
        passes=all_passes(db),
        sources={stored.source_id: stored for stored in all_sources(db)},
        starts={point.bank_id: point for point in first_checkpoints(db)},
    )
