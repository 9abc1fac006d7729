"""How one plant's run in a fleet went."""

from collections.abc import Callable
from dataclasses import dataclass, field

from estimator.errors import TruetagError
from pipeline.run.request import Watcher
from pipeline.run.summary import Summary
from pipeline.store.alerts import Alert


@dataclass
class Outcome:
    """How a plant's run went. It has either a summary or an error."""

    alerts: list[Alert] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: Summary | None = None
    error: str | None = None


Finish = Callable[[str, Outcome], None]  # called in this process, as each plant ends


def outcome_of(run: Callable[[Watcher], Summary]) -> Outcome:
    outcome = Outcome()
    try:
        outcome.summary = run(Watcher(alert=outcome.alerts.append, warning=outcome.warnings.append))
    except Exception as error:
        outcome.error = str(error) if isinstance(error, TruetagError) else repr(error)
    return outcome
