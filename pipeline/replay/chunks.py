"""Cutting samples into the chunks that suit a replay, whatever the runs had."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from estimator.samples import Chunk

# Each chunk costs a query, and a run every minute leaves a great many small ones.
_LEAST_VALUES = 250_000


def recut(chunks: Iterable[Chunk], starts: Sequence[int]) -> Iterator[Chunk]:
    """The same rows in large chunks, with a new one starting at each of these sorted indices."""
    for chunk in _joined(chunks):
        cuts = np.unique(np.searchsorted(chunk.index, starts)).astype(int)
        parts = map(Chunk, np.split(chunk.index, cuts), np.split(chunk.values, cuts, axis=1))
        yield from (part for part in parts if len(part.index))


def _joined(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    waiting: list[Chunk] = []
    size = 0
    for chunk in chunks:
        waiting.append(chunk)
        size += chunk.values.size
        if size >= _LEAST_VALUES:
            yield _join(waiting)
            waiting, size = [], 0
    if waiting:
        yield _join(waiting)


def _join(chunks: list[Chunk]) -> Chunk:
    return Chunk(np.hstack([c.index for c in chunks]), np.hstack([c.values for c in chunks]))
