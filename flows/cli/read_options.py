"""The flags that every command shares for reading logs."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from pipeline.logs.options import ReadOptions


def _read_options(
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE",
            help="Zone of times that name none, such as Europe/Berlin. [default: UTC]",
        ),
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 03/04/2026.")
    ] = None,
    decimal_comma: Annotated[
        bool | None, Option("--decimal-comma/--decimal-point", help="How to read 1,234.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Encoding of text logs, such as cp1251.")
    ] = None,
    time_column: Annotated[
        str | None, Option(metavar="NAME", help="The column that holds the time.")
    ] = None,
    time_format: Annotated[
        str | None,
        Option(metavar="FORMAT", help="Such as '%y%m%d %H%M'; for numbers s, ms, us, ns or excel."),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet to read in a workbook.")
    ] = None,
    good_quality: Annotated[
        list[str] | None, Option(metavar="FLAG", help="A quality flag that means good. Repeatable.")
    ] = None,
    missing_value: Annotated[
        list[float] | None,
        Option(metavar="NUMBER", help="A number that means no reading, such as -9999. Repeatable."),
    ] = None,
    device_column: Annotated[
        list[str] | None,
        Option(
            "--device-column",
            "--tag-column",
            metavar="NAME",
            help="A column that names each row's device or tag, or 'none'. Repeatable.",
        ),
    ] = None,
    quality_column: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A column of quality flags, or 'none'. Repeatable."),
    ] = None,
    keep_first: Annotated[
        bool,
        Option("--keep-first", help="Accept many rows for the same time, and keep the first."),
    ] = False,
) -> ReadOptions:
    return ReadOptions(
        timezone=timezone,
        day_first=day_first,
        decimal_comma=decimal_comma,
        encoding=encoding,
        time_column=time_column,
        time_format=time_format,
        sheet=sheet,
        good_quality=tuple(good_quality or ()),
        missing_values=tuple(missing_value or ()),
        device_columns=tuple(device_column or ()),
        quality_columns=tuple(quality_column or ()),
        keep_first=keep_first or None,
    )


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's keyword-only parameter `options: ReadOptions` as the flags above."""
    flags = inspect.signature(_read_options).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *flags.values())
        if parameter.name != "options"
    ]

    @wraps(command)
    def with_flags(**given: Any) -> None:
        options = _read_options(**{name: given.pop(name) for name in flags})
        command(**given, options=options)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
