"""`truetag fit`."""

import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from estimator.errors import blaming
from flows.cli.clean_options import CleanFrom, CleanTo
from flows.cli.read_options import with_read_options
from flows.cli.run_options import Hold, Logs
from flows.cli.terminal import complain, progress_bar, say
from pipeline.logs.options import ReadOptions

_OWN_OPTIONS = (
    *("-o", "--output", "--sensors", "--inputs", "--exclude", "--tolerance", "--window"),
    *("--max-attacked", "--sensitivity", "--period", "--name", "--drift-limit"),
    *("--only-while", "--skip"),
)
_OWN_SWITCHES = ("--shift", "--no-shift")


@with_read_options
def command(
    logs: Logs,
    sensors: Annotated[
        list[str],
        Option(metavar="A,B,…", help="The tags that may lie: names, or globs such as 'L_*'."),
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="PLANT.toml", help="The plant file to write.")
    ],
    inputs: Annotated[
        list[str] | None, Option(metavar="C,…", help="Tags that drive the plant and are trusted.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="D,…", help="Tags that the globs should pass over.")
    ] = None,
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="[TAGS=]X",
            help="An error too small to matter, in the sensors' units. Repeatable. "
            "[default: from each sensor's spread, range and resolution]",
        ),
    ] = None,
    drift_limit: Annotated[
        list[str] | None,
        Option(
            metavar="[TAGS=]X",
            help="Raise an alarm when a sensor has moved this far from its witnesses, however "
            "slowly, in the sensors' units. Repeatable. [default: from the clean log]",
        ),
    ] = None,
    only_while: Annotated[
        list[str] | None,
        Option(
            metavar="'TAGS: TAG > X'",
            help="Judge these sensors only while their unit runs. Repeatable. [default: units "
            "are found in the log]",
        ),
    ] = None,
    skip: Annotated[
        list[str] | None,
        Option(metavar="FROM/TO", help="Leave this stretch of the log out. Repeatable."),
    ] = None,
    window: Annotated[
        int | None,
        Option(metavar="N", help="Samples in a verdict. [default: ten minutes, 1 to 10 samples]"),
    ] = None,
    max_attacked: Annotated[
        int | None,
        Option(
            metavar="Q",
            help="The table `estimates` withstands this many liars. The verdicts "
            "do not depend on it. [default: 1]",
        ),
    ] = None,
    sensitivity: Annotated[
        float, Option(metavar="X", help="Above 1 names smaller lies; below 1 is quieter.")
    ] = 1.0,
    shift: Annotated[
        bool,
        Option(help="Whether a steady offset stops being an alarm after some hours."),
    ] = True,
    period: Annotated[
        str | None,
        Option(metavar="DURATION", help="Time between samples, such as 10s. [default: the log's]"),
    ] = None,
    start: CleanFrom = None,
    end: CleanTo = None,
    name: Annotated[
        str | None,
        Option(metavar="TEXT", help="The plant's name, in alerts. [default: the plant file's]"),
    ] = None,
    hold: Hold = 0,
    *,
    options: ReadOptions,
) -> None:
    """Learn a plant file from logs without attacks."""
    from estimator.identification.fit import FitSettings, blank_plant, fit_plant
    from pipeline.commissioning.fitting import (
        choose_tags,
        parse_conditions,
        parse_sizes,
        with_gates,
    )
    from pipeline.commissioning.protection import describe_fit
    from pipeline.files.atomic import refuse_to_overwrite
    from pipeline.files.lessons_file import lessons_path, write_lessons
    from pipeline.files.plant_file import write_plant
    from pipeline.intake.load import load_logs, tags_in_logs
    from pipeline.logs.find import find_logs
    from pipeline.times import parse_period, parse_stretch

    refuse_to_overwrite(output, find_logs(logs))
    offered = tags_in_logs(logs, options)
    watched, trusted = choose_tags(offered, sensors, inputs or (), exclude or ())
    conditions = parse_conditions(offered, watched, only_while or (), "--only-while")
    with blaming("--skip"):
        stretches = tuple(map(parse_stretch, skip or ()))
    settings = FitSettings(
        name=name or output.stem,
        sensors=watched,
        inputs=with_gates(watched, trusted, conditions),
        only_while=conditions,
        skip=stretches,
        tolerance=parse_sizes(watched, tolerance or (), "--tolerance"),
        drift_limit=parse_sizes(watched, drift_limit or (), "--drift-limit"),
        window=window,
        max_attacked=max_attacked,
        sensitivity=sensitivity,
        shifting=shift,
    )
    tags = blank_plant(settings, period_us=1).tags
    period_us = parse_period(period) if period else None
    log = load_logs(logs, tags, period_us, options, hold_us=hold, span_us=(start, end))
    for warning in log.warnings:
        complain(warning)
    with blaming(", ".join(logs)), progress_bar("Fitting") as progress:
        fit = fit_plant(log.chunk, log.period_us, settings, progress)

    report = describe_fit(fit)
    write_plant(fit.plant, output, "\n".join([shlex.join(["truetag", *sys.argv[1:]]), "", *report]))
    write_lessons(fit.lessons, lessons_path(output))
    say("\n".join(report))
    design = ["truetag", "design", str(output), "-o", str(output.with_suffix(".bank.json"))]
    design += [word for path in logs for word in ("--clean", path)]
    complain(f"Wrote {output}. Next: {shlex.join([*design, *_shared_flags(sys.argv[2:], logs)])}")


def _shared_flags(words: list[str], logs: list[str]) -> Iterator[str]:
    """Those that say how to read the logs, which `design` needs too."""
    remaining = iter(words)
    for word in remaining:
        if word in _OWN_OPTIONS:
            next(remaining, None)
        elif word not in (*logs, *_OWN_SWITCHES) and word.partition("=")[0] not in _OWN_OPTIONS:
            yield word
