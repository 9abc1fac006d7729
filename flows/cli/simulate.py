"""`truetag simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flows.cli.terminal import complain


def command(
    plant: Annotated[Path, Argument(metavar="PLANT.toml", help="The plant file.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="LOG.parquet", help="The log to write.")
    ],
    rows: Annotated[int, Option(min=1, max=10**10, metavar="N", help="Its length.")] = 100_000,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same log.")] = 0,
    start: Annotated[str, Option(metavar="TIME", help="Its first time.")] = "2026-01-01",
    states: Annotated[
        bool, Option("--states", help="Add the true states, as true_<state>.")
    ] = False,
) -> None:
    """Write an honest log from a plant's model."""
    from estimator.errors import blaming
    from pipeline.files.atomic import refuse_to_overwrite
    from pipeline.files.plant_file import read_plant
    from pipeline.times import parse_time
    from pipeline.trials.writing import write_simulation

    refuse_to_overwrite(output, [plant])
    model, start_us = read_plant(plant), parse_time(start)
    with blaming(plant):
        write_simulation(output, model, rows, seed, start_us, with_states=states)
    complain(f"Wrote {rows:,} rows to {output}.")
