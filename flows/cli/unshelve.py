"""`truetag unshelve`"""

from typing import Annotated

from typer import Option

from flows.cli.action_options import Database, Tags, confirm


def command(
    db: Database,
    tags: Tags,
    why: Annotated[str | None, Option(metavar="TEXT", help="The reason, if any.")] = None,
) -> None:
    """Watch shelved sensors again before their time is up."""
    from pipeline.operator.acting import unshelve

    confirm(unshelve(db, tags, why))
