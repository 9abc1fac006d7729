"""Finding the column, or the few columns, that give each row's time."""

import re
from dataclasses import dataclass
from itertools import pairwise

import pyarrow as pa

from pipeline.logs.cells.dates import read_stamp
from pipeline.logs.cells.formatted_times import FormattedTimes
from pipeline.logs.cells.local_time import zone_in_name
from pipeline.logs.cells.numbers import read_number
from pipeline.logs.cells.spelled_times import SpelledTimes
from pipeline.logs.cells.times import (
    COUNTS,
    CountedTimes,
    Times,
    TypedTimes,
    plausible_count,
)
from pipeline.logs.cells.zoned_times import ZonedTimes, is_zone
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import excerpt
from pipeline.logs.vocabulary import CALENDAR_WORDS, MILLISECOND_WORDS, is_time_word

Parts = tuple[int, ...]  # the columns that together give one time
_ZONE_WORD = re.compile(
    r"(tz|timezone|zeitzone|fuseauhoraire|zonahoraria|fusoorario)(cd|code|name|id|offset)?"
    r"|(utc|gmt)offset"
)


@dataclass(frozen=True)
class TimeColumns:
    chosen: list[Parts]  # several if each tag has a time column of its own
    taken: set[int]  # every column that holds a time, chosen or not


def find_time_columns(columns: Columns, options: ReadOptions) -> TimeColumns:
    candidates = _candidates(columns)
    taken = {column for parts in candidates for column in parts}
    taken.update(columns.of_kind(Kind.STAMP, Kind.DATE, Kind.CLOCK))
    if options.time_column:
        chosen = [_named(columns, options.time_column, candidates)]
    elif not candidates:
        chosen = [_by_name_alone(columns, options)]
    elif _each_leads_values(columns, candidates, taken):
        chosen = candidates
    else:
        chosen = [_best(columns, candidates)]
    return TimeColumns(chosen, taken.union(*chosen))


def time_reader(columns: Columns, parts: Parts, others: list[int], options: ReadOptions) -> Times:
    """`others` are the columns among which one may give the zone."""
    clock = _clock_reader(columns, parts, options)
    zone = next((at for at in others if _gives_zone(columns, at, max(clock.columns))), None)
    if zone is None or zone_in_name(" ".join(columns.names[at] for at in parts)):
        return clock
    return ZonedTimes(columns.table, clock, zone, options.timezone)


def _gives_zone(columns: Columns, column: int, last_time_column: int) -> bool:
    name, kind = columns.words[column], columns.kinds[column]
    if _ZONE_WORD.fullmatch(name):  # though TZ may be a temperature
        return kind in (Kind.TEXT, Kind.CLOCK) or (kind is Kind.NUMBER and name != "tz")
    if kind is not Kind.TEXT or not all(map(is_zone, cells := set(columns.sample(column)))):
        return False
    # Further from the time, EST may be an estimate and WEST a part of the plant.
    return column == last_time_column + 1 or not cells <= {"EST", "WEST", "WET"}


def _clock_reader(columns: Columns, parts: Parts, options: ReadOptions) -> Times:
    first, time_format = parts[0], options.time_format
    if len(parts) == 1 and pa.types.is_timestamp(columns.table.types[first]):
        return TypedTimes(first)
    if time_format and time_format not in COUNTS:
        return FormattedTimes(parts, time_format)
    if len(parts) == 1 and columns.kinds[first] is Kind.NUMBER:
        count = COUNTS[time_format] if time_format else plausible_count(columns.sample(first))
        if count:
            return CountedTimes(first, count, inferred=not time_format)
    if not _is_spelled(columns, parts):
        example = " ".join(next(filter(None, columns.sample(part)), "") for part in parts)
        raise AmbiguousLogError(
            f"{columns.table.path}: {excerpt(example)} in {columns.listing(parts)} is not a date"
            " and time that truetag knows. Give --time-format: strptime codes such as"
            " '%y%m%d %H%M', or s or ms to count from 1970."
        )
    after = parts[-1] + 1
    has_fraction = after < len(columns.words) and columns.words[after] in MILLISECOND_WORDS
    if has_fraction and all(re.fullmatch(r"\d{0,3}", cell) for cell in columns.sample(after)[:5]):
        return SpelledTimes(columns.table, parts, after, options)
    return SpelledTimes(columns.table, parts, None, options)


def _is_spelled(columns: Columns, parts: Parts) -> bool:
    if len(parts) == 1:
        return columns.kinds[parts[0]] in (Kind.STAMP, Kind.DATE)
    if len(parts) > 2 or columns.kinds[parts[1]] is not Kind.NUMBER:
        return True
    # A clock as one number: without its leading zeros, 15 could be 15:00, 00:15 or 00:00:15.
    cells = [cell for cell in columns.sample(parts[1]) if cell]
    is_hour = columns.words[parts[1]] in CALENDAR_WORDS[3] and max(map(len, cells), default=0) <= 2
    return is_hour or set(map(len, cells)) in ({4}, {6})


def _candidates(columns: Columns) -> list[Parts]:
    found: list[Parts] = []
    clocks = columns.of_kind(Kind.CLOCK)
    for column in columns.of_kind(Kind.STAMP, Kind.DATE):
        clock = min(clocks, key=lambda at: (abs(at - column), at < column), default=None)
        if clock is not None and _is_day(columns, column):
            found.append((column, clock))
        else:
            found.append((column,))
    for column in columns.of_kind(Kind.NUMBER):
        named = is_time_word(columns.names[column]) and len(columns.words[column]) > 2
        if named and plausible_count(columns.sample(column)):
            found.append((column,))
    if all(len(parts) == 1 and columns.kinds[parts[0]] is Kind.DATE for parts in found):
        return _calendar(columns, found)
    return sorted(found)


def _is_day(columns: Columns, column: int) -> bool:
    return columns.kinds[column] is Kind.DATE or all(
        re.search(r"[T ]0?0:00(:00(\.0+)?)?$", cell) for cell in columns.sample(column)[:9] if cell
    )


def _calendar(columns: Columns, dates: list[Parts]) -> list[Parts]:
    """Columns of years, months, days, hours and so on; or dates, with the hour if it is apart."""
    fields = [
        next((at for at in columns.of_kind(Kind.NUMBER) if columns.words[at] in words), None)
        for words in CALENDAR_WORDS
    ]
    present = [at for at in fields[: [*fields, None].index(None)] if at is not None]
    if len(present) >= 3:
        return [tuple(present)]
    if not dates:
        return []
    if fields[3] is not None and fields[4] is None:
        return [(dates[0][0], fields[3])]
    for column, name in enumerate(columns.names):
        clock = column == fields[3] or (is_time_word(name) and len(columns.words[column]) > 2)
        if clock and (column,) not in dates:
            return [(dates[0][0], column)]
    return dates


def _named(columns: Columns, name: str, candidates: list[Parts]) -> Parts:
    wanted = [name] if name in columns.names else name.split("+")
    parts = tuple(columns.named(part, "--time-column") for part in wanted)
    return next((whole for whole in candidates if set(parts) <= set(whole)), parts)


def _by_name_alone(columns: Columns, options: ReadOptions) -> Parts:
    named = [column for column, name in enumerate(columns.names) if is_time_word(name)]
    if named:
        return (max(named, key=lambda column: len(columns.words[column]) > 2),)
    counting = [at for at in columns.of_kind(Kind.NUMBER) if _counts_time(columns, at)]
    if len(counting) == 1 or (options.time_format and columns.names):
        return (counting[0] if len(counting) == 1 else 0,)
    raise AmbiguousLogError(
        f"{columns.table.path}: found no time among {columns.listing(range(len(columns.names)))}."
        " Name it with --time-column, and give --time-format if it is spelt unusually."
    )


def _counts_time(columns: Columns, column: int) -> bool:
    sample = columns.sample(column)
    numbers = [read_number(cell) or 0 for cell in sample[:9]]
    runs_on = len(set(numbers)) > 1 and sorted(numbers) in (numbers, numbers[::-1])
    if not (runs_on and plausible_count(sample)):
        return False
    # Record numbers and meter readings rise too, and may be as large as spreadsheet days.
    is_days = column == 0 and (not columns.names[0] or any(number % 1 for number in numbers))
    return is_days if numbers[0] < 1e8 else column == 0 or not columns.names[column]


def _each_leads_values(columns: Columns, candidates: list[Parts], taken: set[int]) -> bool:
    """Whether the table is time, value, time, value and so on."""
    starts = [min(parts) for parts in candidates]
    alike = len({columns.kinds[parts[0]] for parts in candidates}) == 1
    # Names differ in `start, value, end, note`, but `A time` and `B time` have a word in common.
    names = [set(re.findall(r"[^\W\d_]+", columns.names[at].casefold())) for at in starts]
    named_alike = not any(names) or bool(set.intersection(*names))
    leads = all(
        any(at not in taken for at in range(start, end))
        for start, end in pairwise([*starts, len(columns.names)])
    )
    return len(starts) > 1 and alike and leads and (named_alike or len(starts) > 2)


def _best(columns: Columns, candidates: list[Parts]) -> Parts:
    if len(candidates) == 1:
        return candidates[0]
    ranks = [_rank(columns, parts) for parts in candidates]
    best = [parts for parts, rank in zip(candidates, ranks, strict=True) if rank == max(ranks)]
    if any(columns.sample(parts[0]) != columns.sample(best[0][0]) for parts in best):
        raise AmbiguousLogError(
            f"{columns.table.path}: {columns.listing([parts[0] for parts in best])} could each be"
            " the time of a row. Choose one with --time-column."
        )
    return best[0]


def _rank(columns: Columns, parts: Parts) -> tuple[bool, ...]:
    first = parts[0]
    name, kind, sample = columns.names[first], columns.kinds[first], columns.sample(first)
    if pa.types.is_timestamp(columns.table.types[first]):
        absolute = columns.table.types[first].tz is not None
    elif kind is Kind.NUMBER:
        absolute = not (plausible_count(sample) or COUNTS["excel"]).local
    else:
        stamp = read_stamp(next(filter(None, sample), ""))
        absolute = stamp is not None and stamp[0].offset is not None
    return (
        kind is not Kind.DATE or len(parts) > 1,
        is_time_word(name) or not name,
        not columns.words[first].startswith("server"),
        name == "time" and pa.types.is_timestamp(columns.table.types[first]),
        absolute or zone_in_name(name) is not None,
        kind is not Kind.NUMBER,
        columns.words[first] == "time",
        len(set(sample)) > 1,
    )
