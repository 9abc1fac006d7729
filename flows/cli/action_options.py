"""What `shelve`, `unshelve` and `accept` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flows.cli.terminal import say

if TYPE_CHECKING:
    from pipeline.store.actions import Action

Database = Annotated[Path, Argument(metavar="DB", help="The plant's database.")]
Tags = Annotated[
    list[str], Argument(metavar="TAG...", help="Sensors: names, or globs such as 'TT_*'.")
]
Why = Annotated[str, Option(metavar="TEXT", help="The reason, which is stored and announced.")]


def confirm(action: "Action") -> None:
    from pipeline.run.sentences import spell_action

    say(f"Action {action.action_id}: {spell_action(action)}")
