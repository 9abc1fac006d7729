"""Two bytes for each reading taken, by which a later copy is told from a changed one.

They outlive the logs, which historians delete or overwrite. One change in 65,535 goes unseen.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from estimator.arrays import Floats, Ints
from estimator.errors import TruetagError
from estimator.kernel.compiler import entry_point
from pipeline.logs.log_file import Rows
from pipeline.store.arrow import append, column, table
from pipeline.store.banks import stored_banks
from pipeline.store.prunings import pruned_before_us

Prints = NDArray[np.uint16]  # (tags, rows); 0 where there is no number

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_UNSIGNED, _INFINITY = np.uint64(2**63 - 1), np.uint64(0x7FF << 52)  # bits of a double
_PRINTS_IN_WORD = 4
_WORDS_FETCHED = 2_000_000


def fingerprints(values: Floats) -> Prints:
    prints = np.empty(values.shape[::-1], np.uint16)
    _mix(_bits(values), prints)
    return prints.T


def _bits(values: Floats) -> NDArray[np.uint64]:
    return np.require(values, requirements=("C", "W")).view(np.uint64)


@entry_point
def _mix(bits: NDArray[np.uint64], prints: Prints) -> None:
    for tag in range(len(bits)):
        for row in range(len(prints)):
            size = bits[tag, row] & _UNSIGNED
            top = ((bits[tag, row] if size else size) * _MIXER) >> np.uint64(48)  # −0 is 0
            prints[row, tag] = 0 if size > _INFINITY else max(top, np.uint64(1))


@dataclass(frozen=True)
class Block:
    """A chunk's fingerprints as 64-bit words, which DuckDB writes far faster than blobs."""

    bank_id: int
    first_us: int
    last_us: int
    rows: int
    words: Ints  # the prints, row by row; then the times, unless they are evenly spaced


def fingerprint_block(rows: Rows, bank_id: int) -> Block | None:
    time = rows.time
    if not len(time):
        return None
    size = _words_of_prints(*rows.values.shape)
    listed = time[:0] if _is_even(np.require(time, requirements=("C", "W"))) else time
    words = np.empty(size + len(listed), np.int64)
    words[size - 1], words[size:] = 0, listed
    _mix(_bits(rows.values), words.view(np.uint16)[: rows.values.size].reshape(len(time), -1))
    return Block(bank_id, int(time[0]), int(time[-1]), len(time), words)


@entry_point
def _is_even(time: Ints) -> bool:
    uneven = False
    for row in range(2, len(time)):
        uneven |= time[row] - time[row - 1] != time[1] - time[0]
    return not uneven


def add_fingerprints(db: DuckDBPyConnection, block: Block) -> None:
    facts = (block.bank_id, block.first_us, block.last_us, block.rows, len(block.words))
    db.execute(
        f"""INSERT INTO _store.fingerprint_blocks
        SELECT coalesce(sum(word_count), 0), {", ".join(f"{fact:d}" for fact in facts)}
        FROM _store.fingerprint_blocks"""
    )
    append(db, "_store.fingerprints", table({"word": column(block.words)}))


def stored_fingerprints(
    db: DuckDBPyConnection, tags: Sequence[str], time: Ints
) -> tuple[Prints, NDArray[np.bool_]]:
    """What was taken at these distinct, sorted times, and where that cannot be told.

    There the bank lacked the tag, or the prints were pruned.
    """
    prints = np.zeros((len(tags), len(time)), np.uint16)
    unwatched = np.zeros(prints.shape, bool)
    for bank in stored_banks(db):
        for times, stored in _blocks(db, bank.bank_id, len(bank.tags), time):
            at = np.minimum(np.searchsorted(time, times), len(time) - 1)
            found = time[at] == times
            for row, tag in enumerate(tags):
                if tag in bank.tags:  # two runs may each have taken some tags of one time
                    np.maximum.at(prints[row], at[found], stored[bank.tags.index(tag), found])
                else:
                    unwatched[row, at[found]] = True
    if (kept_us := pruned_before_us(db)) is not None:
        unwatched |= (time < kept_us) & (prints == 0)
    return prints, unwatched


def first_time_after(db: DuckDBPyConnection, time_us: int) -> int | None:
    """The time of the first row that a run took after this one."""
    found = db.execute(
        """SELECT bank_id, last_us FROM _store.fingerprint_blocks WHERE last_us > ?
        ORDER BY first_word LIMIT 1""",
        [time_us],
    ).fetchone()
    if found is None:
        return None
    [bank] = (bank for bank in stored_banks(db) if bank.bank_id == found[0])
    times, _ = next(_blocks(db, bank.bank_id, len(bank.tags), np.array([found[1]])))
    return int(times[times > time_us][0])


def _blocks(
    db: DuckDBPyConnection, bank_id: int, tags: int, time: Ints
) -> Iterator[tuple[Ints, Prints]]:
    """The times and prints of the blocks that reach over any of these times, some at once."""
    spans = db.execute(
        """SELECT first_word, word_count, first_us, last_us, row_count
        FROM _store.fingerprint_blocks WHERE bank_id = ? AND last_us >= ? AND first_us <= ?
        ORDER BY first_word""",
        [bank_id, int(time[0]), int(time[-1])],
    ).fetchall()
    blocks = np.array(spans, np.int64).reshape(-1, 5)
    reached = np.searchsorted(time, blocks[:, 2]) < np.searchsorted(time, blocks[:, 3], "right")
    for _, group in groupby(blocks[reached].tolist(), lambda block: block[0] // _WORDS_FETCHED):
        near = list(group)
        start, end = near[0][0], near[-1][0] + near[-1][1]
        words = db.execute(
            f"SELECT word FROM _store.fingerprints WHERE rowid >= {start:d} AND rowid < {end:d}"
        ).fetchnumpy()["word"]
        if len(words) != end - start:
            raise TruetagError("the database has lost some fingerprints of its logs: restore it")
        parts = (
            _unpack(tags, np.asarray(words)[first - start :][:count], *facts)
            for first, count, *facts in near
        )
        times, prints = zip(*parts, strict=True)
        yield np.concatenate(times), np.concatenate(prints).T


def _unpack(tags: int, words: Ints, first_us: int, last_us: int, rows: int) -> tuple[Ints, Prints]:
    listed = words[_words_of_prints(tags, rows) :]
    even = first_us + np.arange(rows) * ((last_us - first_us) // max(rows - 1, 1))
    prints = words.view(np.uint16)[: rows * tags].reshape(rows, tags)
    return listed if len(listed) else even, prints


def _words_of_prints(tags: int, rows: int) -> int:
    return -(-tags * rows // _PRINTS_IN_WORD)
