"""`truetag inject`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flows.cli.read_options import with_read_options
from flows.cli.run_options import Hold, Logs
from flows.cli.terminal import complain
from pipeline.logs.options import ReadOptions


@with_read_options
def command(
    logs: Logs,
    attack: Annotated[
        list[str],
        Option(
            metavar='"TAG KIND [SIZE] FROM TO"',
            help="KIND is bias, drift, noise or scale, with a SIZE; or freeze or replay. FROM and "
            "TO (exclusive) are times such as 2026-03-01T12:00, or count from the log's start, "
            'such as 90min. Repeatable. Example: "y3 bias 4 10min 20min". '
            "Put a tag with spaces in single quotes.",
        ),
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="LOG.parquet", help="The falsified log to write.")
    ],
    truth: Annotated[
        Path | None,
        Option(metavar="TRUTH.csv", help="The truth file to write. [default: LOG.truth.csv]"),
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="For noise attacks.")] = 0,
    hold: Hold = 0,
    *,
    options: ReadOptions,
) -> None:
    """Add attacks to a copy of a log, with a truth file."""
    from pipeline.files.atomic import refuse_to_overwrite
    from pipeline.intake.load import load_logs, tags_in_logs
    from pipeline.logs.find import find_logs
    from pipeline.trials.injection import inject

    truth = truth or output.with_suffix(".truth.csv")
    refuse_to_overwrite(output, find_logs(logs))
    refuse_to_overwrite(truth, [*find_logs(logs), output])
    tags = tags_in_logs(logs, options)
    log = load_logs(logs, tags, None, options, hold_us=hold)
    for warning in log.warnings:
        complain(warning)
    inject(log, tags, attack, seed, output, truth)
    complain(f"Wrote {output} and {truth}.")
