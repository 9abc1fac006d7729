"""`truetag check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from estimator.errors import blaming
from flows.cli.run_options import Grouped
from flows.cli.terminal import complain, progress_bar, say


def command(
    plant_file: Annotated[Path, Argument(metavar="PLANT.toml", help="The plant file.")],
    grouped: Grouped = False,
) -> None:
    """Say what a plant's sensors can withstand, before any log."""
    from estimator.design import design_bank
    from estimator.design.capability import find_grouped_redundancy, find_redundancy
    from estimator.observers.groups import needs_groups
    from pipeline.commissioning.checking import describe_bounds, describe_redundancy
    from pipeline.files.plant_file import read_plant

    plant = read_plant(plant_file)
    with blaming(plant_file):
        grouped = needs_groups(plant, asked=grouped)
    redundancy = (find_grouped_redundancy if grouped else find_redundancy)(plant)
    say("\n".join(describe_redundancy(plant, redundancy)))
    if redundancy.largest_q is None:
        return
    if redundancy.exact and redundancy.largest_q < plant.max_attacked:
        plant = plant.withstanding(redundancy.largest_q)
    with blaming(plant_file), progress_bar("Designing observers") as progress:
        bank = design_bank(plant, progress, note=complain, grouped=grouped)
    say("\n".join(["", *describe_bounds(bank)]))
