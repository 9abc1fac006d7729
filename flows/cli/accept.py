"""`truetag accept`"""

from typing import Annotated

from typer import Argument

from flows.cli.action_options import Database, Why, confirm


def command(
    db: Database,
    tags: Annotated[
        list[str] | None,
        Argument(metavar="[TAG...]", help="Sensors: names or globs. [default: the whole plant]"),
    ] = None,
    *,
    why: Why,
) -> None:
    """Take what these sensors, or the whole plant, do now as normal.

    A plant with a model of its own is not changed: the command says what its plant file needs.
    """
    from pipeline.operator.acting import accept

    confirm(accept(db, tags or (), why))
