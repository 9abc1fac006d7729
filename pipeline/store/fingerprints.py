"""Two bytes for each reading taken, by which a later copy is told from a changed one.

They outlive the logs, which historians delete or overwrite. One change in 65,535 goes unseen.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from estimator.arrays import Floats, Ints
from estimator.kernel.compiler import entry_point
from pipeline.logs.log_file import Rows
from pipeline.store.arrow import append, blob_column, column, table
from pipeline.store.banks import stored_banks

Prints = NDArray[np.uint16]  # (tags, rows); 0 where there is no number

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_UNSIGNED, _INFINITY = np.uint64(2**63 - 1), np.uint64(0x7FF << 52)  # bits of a double
# Larger blobs write faster, but DuckDB rewrites its last 122,880 of them at every checkpoint.
_BLOB_READINGS = 128


def fingerprints(values: Floats) -> Prints:
    prints = np.empty(values.shape[::-1], np.uint16)
    _mix(np.require(values, requirements=("C", "W")).view(np.uint64), prints)
    return prints.T


@entry_point
def _mix(bits: NDArray[np.uint64], prints: Prints) -> None:
    for tag in range(len(bits)):
        for row in range(len(prints)):
            size = bits[tag, row] & _UNSIGNED
            top = ((bits[tag, row] if size else size) * _MIXER) >> np.uint64(48)  # −0 is 0
            prints[row, tag] = 0 if size > _INFINITY else max(top, np.uint64(1))


def fingerprint_rows(rows: Rows, bank_id: int) -> pa.Table:
    """Rows of `_store.fingerprints`. `times` is empty where they are evenly spaced."""
    tags, count = rows.values.shape
    starts = np.arange(0, count, max(_BLOB_READINGS // tags, 1))
    lengths = np.diff(starts, append=count)
    spacing = np.diff(rows.time)
    uneven = bool((spacing != spacing[:1]).any())
    return table(
        {
            "first_us": column(rows.time[starts]),
            "last_us": column(rows.time[starts + lengths - 1]),
            "bank_id": column(np.full(len(starts), bank_id, np.int32)),
            "times": blob_column(rows.time, lengths * uneven),
            "prints": blob_column(fingerprints(rows.values).T, lengths * tags),
        }
    )


def add_fingerprints(db: DuckDBPyConnection, rows: pa.Table) -> None:
    append(db, "_store.fingerprints", rows)


def stored_fingerprints(
    db: DuckDBPyConnection, tags: Sequence[str], time: Ints
) -> tuple[Prints, NDArray[np.bool_]]:
    """What was taken at these distinct, sorted times, and where the bank lacked the tag."""
    prints = np.zeros((len(tags), len(time)), np.uint16)
    unwatched = np.zeros(prints.shape, bool)
    for bank in stored_banks(db):
        for times, stored in _blocks(db, bank.bank_id, len(bank.tags), time[0], time[-1]):
            at = np.minimum(np.searchsorted(time, times), len(time) - 1)
            found = time[at] == times
            for row, tag in enumerate(tags):
                if tag in bank.tags:  # two runs may each have taken some tags of one time
                    np.maximum.at(prints[row], at[found], stored[bank.tags.index(tag), found])
                else:
                    unwatched[row, at[found]] = True
    return prints, unwatched


def _blocks(
    db: DuckDBPyConnection, bank_id: int, tags: int, first_us: int, last_us: int
) -> Iterator[tuple[Ints, Prints]]:
    db.execute(
        """SELECT first_us, last_us, times, prints FROM _store.fingerprints
        WHERE bank_id = ? AND last_us >= ? AND first_us <= ?""",
        [bank_id, int(first_us), int(last_us)],
    )
    while rows := db.fetchmany(8192):
        firsts, lasts, listed, blobs = zip(*rows, strict=True)
        lengths = np.array([len(blob) for blob in blobs]) // (2 * tags)
        steps = (np.array(lasts) - firsts) // np.maximum(lengths - 1, 1)
        within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        times = np.repeat(firsts, lengths) + within * np.repeat(steps, lengths)
        uneven = np.repeat([bool(blob) for blob in listed], lengths)
        times[uneven] = np.frombuffer(b"".join(listed), np.int64)
        yield times, np.frombuffer(b"".join(blobs), "<u2").reshape(-1, tags).T
