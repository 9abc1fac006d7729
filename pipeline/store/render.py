"""A query's result as text. DuckDB spells the values, so that every type is covered."""

import csv
from collections.abc import Iterator
from typing import IO

from duckdb import DuckDBPyRelation

from pipeline.store.schema import identifier
from pipeline.text import printable

TABLE_ROWS = 10_000

# A spreadsheet runs a cell that starts like a formula, unless it starts with an apostrophe.
_FORMULA = r"'^([=@\t\r]|[+-].*[^0-9.eE:+-])', '''\1'"
_FORMULA_MARKS = tuple("=@+-\t\r")  # a name, unlike a cell, is never a number
_NUMBERS = ("int", "float", "double", "decimal")


def write_table(result: DuckDBPyRelation, out: IO[str]) -> bool:
    """Aligned columns, for reading. Returns whether every row was shown."""
    texts = ", ".join(f"coalesce({value}::VARCHAR, 'NULL')" for value, _ in _columns(result))
    rows = result.project(texts).limit(TABLE_ROWS + 1).fetchall()
    if result.columns == ["explain_key", "explain_value"]:
        out.writelines(f"{printable(plan)}\n" for _, plan in rows)
        return True
    cells = [
        [printable(cell).replace("\n", "\\n") for cell in row]
        for row in (result.columns, *rows[:TABLE_ROWS])
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    numeric = [
        kind != "interval" and any(n in kind for n in _NUMBERS) for _, kind in _columns(result)
    ]
    for row in cells:
        padded = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        out.write("  ".join(padded).rstrip() + "\n")
    return len(rows) <= TABLE_ROWS


def write_csv(result: DuckDBPyRelation, out: IO[str]) -> None:
    texts = ", ".join(
        f"regexp_replace({value}, {_FORMULA})" if kind == "varchar" else f"{value}::VARCHAR"
        for value, kind in _columns(result)
    )
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(
        f"'{name}" if name.startswith(_FORMULA_MARKS) else name for name in result.columns
    )
    writer.writerows(result.project(texts).iter_rows())


def write_json(result: DuckDBPyRelation, out: IO[str]) -> None:
    """An array with one object on each line. JSON has no NaN or infinity: they become null."""
    members = []
    for name, (value, kind) in zip(_distinct(result.columns), _columns(result), strict=True):
        if kind in ("float", "double"):
            value = f"CASE WHEN isfinite({value}) THEN {value} END"
        elif kind == "timestamp with time zone":
            value = f"regexp_replace({value}::VARCHAR, ' (.*)\\+00$', 'T\\1+00:00')"
        members.append(f"{identifier(name)} := {value}")
    separator = "[\n"
    for (text,) in result.project(f"to_json(struct_pack({', '.join(members)}))").iter_rows():
        out.write(separator + text)
        separator = ",\n"
    out.write("\n]\n" if separator == ",\n" else "[]\n")


def _columns(result: DuckDBPyRelation) -> list[tuple[str, str]]:
    """Each column by position, as names can repeat, and its type."""
    return [(f"#{number}", kind.id) for number, kind in enumerate(result.types, 1)]


def _distinct(names: list[str]) -> Iterator[str]:
    taken = set()
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        yield name
