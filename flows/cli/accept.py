"""`truetag accept`"""

from typing import Annotated

from typer import Argument

from flows.cli.action_options import Database, Why, act
from flows.cli.operation_options import Notify


def command(
    db: Database,
    tags: Annotated[
        list[str] | None,
        Argument(metavar="TAG", help="Sensors: names or globs. [default: the whole plant]"),
    ] = None,
    *,
    why: Why,
    notify: Notify = None,
) -> None:
    """Take what these sensors, or the whole plant, do now as normal.

    A plant with a model of its own is not changed: the command says what its plant file needs.
    """
    from pipeline.operator.acting import accept

    act(db, notify, lambda: accept(db, tags or (), why))
