"""Which version of the rule gave which results. `verify` and `replay` use each on its own side."""

from dataclasses import dataclass
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from estimator import rule
from pipeline.store.schema import format_of

# Before format 3 each format had its own rule, and only the upgrade to format 2 was recorded.
_RULES_BY_FORMAT = {
    1: "SELECT 1, 0, NULL",
    2: """SELECT 1, 0, NULL UNION ALL
        SELECT 2, coalesce(max(bank_id), 0), max(next_us) FROM _store.upgrades""",
}


class RuleChange(NamedTuple):
    rule: int
    banks: int  # how many had been put into service by then
    since_us: int | None  # the first sample that it applies to; None if there had been none


@dataclass(frozen=True)
class RuleHistory:
    changes: tuple[RuleChange, ...] = ()  # in order; with none, today's rule applies throughout

    def at(self, time_us: int) -> int:
        """The rule that judged the sample at this time."""
        begun = (c.rule for c in self.changes if c.since_us is None or c.since_us <= time_us)
        return max(begun, default=rule.VERSION)

    def of_bank(self, bank_id: int) -> int:
        """The rule under which a bank was put into service."""
        return max((c.rule for c in self.changes if c.banks < bank_id), default=rule.VERSION)

    def end_of(self, version: int, end_us: int) -> int | None:
        """Where the results of this rule and earlier ones end, or None if there are none."""
        return next((c.since_us for c in self.changes if c.rule > version), end_us)


def rule_history(db: DuckDBPyConnection) -> RuleHistory:
    query = _RULES_BY_FORMAT.get(format_of(db), "FROM _store.rules")
    return RuleHistory(tuple(map(RuleChange._make, db.execute(f"{query} ORDER BY 1").fetchall())))


def take_up_todays_rule(db: DuckDBPyConnection, history: RuleHistory) -> None:
    """From the next sample and the next bank on. `history` is what came before."""
    now = "SELECT (SELECT count(*) FROM banks), (SELECT next_us FROM _store.position)"
    [(banks, next_us)] = db.execute(now).fetchall()
    earlier = [change for change in history.changes if change.rule < rule.VERSION]
    db.execute("DELETE FROM _store.rules")
    for change in (*earlier, RuleChange(rule.VERSION, banks, next_us)):
        db.execute("INSERT INTO _store.rules VALUES (?, ?, ?)", change)
