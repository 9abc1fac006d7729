"""`truetag unshelve`"""

from typing import Annotated

from typer import Option

from flows.cli.action_options import Database, Tags, act
from flows.cli.operation_options import Notify


def command(
    db: Database,
    tags: Tags,
    why: Annotated[str | None, Option(metavar="TEXT", help="The reason, if any.")] = None,
    notify: Notify = None,
) -> None:
    """Watch shelved sensors again before their time is up."""
    from pipeline.operator.acting import unshelve

    act(db, notify, lambda: unshelve(db, tags, why))
