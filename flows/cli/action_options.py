"""What `shelve`, `unshelve` and `accept` share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flows.cli.terminal import say, warn

if TYPE_CHECKING:
    from pipeline.store.actions import Action

Database = Annotated[Path, Argument(metavar="DB", help="The plant's database.")]
Tags = Annotated[
    list[str], Argument(metavar="TAG", help="Sensors: names, or globs such as 'TT_*'.")
]
Why = Annotated[str, Option(metavar="TEXT", help="The reason, which is stored and announced.")]


def act(db: Path, notify: Sequence[str] | None, store: Callable[[], "Action"]) -> None:
    """Store an action, and announce it at once if there are destinations."""
    from pipeline.alerts.audience import audience_of
    from pipeline.alerts.delivery import deliver
    from pipeline.run.sentences import spell_action

    audience = audience_of(notify or ())
    action = store()
    say(f"Action {action.action_id}: {spell_action(action)}")
    # Whoever acts does not get to choose who else hears of it.
    deliver(db, audience, warn, retiring=False)
