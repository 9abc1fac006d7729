"""`truetag import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator.errors import InputError
from flows.cli.read_options import with_read_options
from flows.cli.terminal import progress_bar, say
from pipeline.logs.find import find_logs
from pipeline.logs.options import ReadOptions

_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".dat", ".jsonl", ".xlsx", ".xls", ".gz", ".zip")


@with_read_options
def command(
    files: Annotated[
        list[str],
        Argument(metavar="FILE", help="Log files, zip archives, folders or globs."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="LOG.parquet", help="The file to write.")
    ],
    *,
    options: ReadOptions,
) -> None:
    """Merge exports into one Parquet log, and say what was understood."""
    from pipeline.logs.import_summary import summary_lines
    from pipeline.logs.importing import import_logs

    target = output.resolve()
    if any(Path(file).resolve() == target for file in files):
        raise InputError(f"{output}: is one of the files to read. Give -o another name.")
    if output.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{output}: the output is Parquet. Give -o a name that ends in .parquet.")
    # An earlier import may have left its output in the folder.
    paths = [path for path in find_logs(files) if path.resolve() != target]
    if not paths:
        raise InputError(f"{', '.join(files)}: no log files there. Check the path.")
    with progress_bar("Importing") as progress:
        result = import_logs(paths, output, options, progress)
    for line in summary_lines(result, output):
        say(line)
