"""The views `findings` and `sensors`, which take an operator's latest actions into account."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from estimator.samples import Condition, FindingState, Kind
from pipeline.store.banks import StoredBank
from pipeline.store.tag_sets import names_sql
from pipeline.store.view_sql import create_view, number, spelled

# Of a note. A detector gives an angle within 180° of the reading, so perhaps off the sensor's dial.
EXPECTED_READING = """nullif(CASE WHEN NOT is_angle THEN expected
    WHEN reported < 0 THEN (expected + 540) % 360 - 180 ELSE (expected + 360) % 360 END,
    'NaN'::DOUBLE)"""


def create_findings(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    """Two things end a finding before any window can say so: an acceptance, and a new bank."""
    dropped = " OR ".join(
        f"(bank_id < {bank.bank_id} AND NOT list_contains({names_sql(bank.sensors)}, tag))"
        for bank in banks[1:]
    )
    source = f"""(
        SELECT *, CASE WHEN state >= {FindingState.ACCEPTED:d} THEN state
            WHEN {_is_accepted("n.time")} THEN {FindingState.ACCEPTED:d}
            WHEN {dropped or "false"} THEN {FindingState.ENDED:d} ELSE state END AS outcome
        FROM _store.notes n JOIN _store.protection p USING (bank_id, sensor)
            LEFT JOIN _store.signs USING (sign)
        QUALIFY row_number() OVER (PARTITION BY finding ORDER BY n.time DESC) = 1
    ) ORDER BY finding"""
    columns = {
        "finding_id": ("finding", "1, 2, … in the order in which they were found."),
        "tag": ("tag", "The sensor."),
        "kind": (spelled(Kind, "kind"), "stuck, bias, drift, noise, replay or other."),
        "started": ("started", "When the sensor went wrong."),
        "ended": (
            f"CASE WHEN outcome >= {FindingState.ACCEPTED:d} THEN last_end END",
            "The end of the last window in which it was wrong; NULL while it lasts.",
        ),
        "size": (
            number("size"),
            "In the tag's units: the mean error of a bias, the last of a drift, else the rms.",
        ),
        "state": (spelled(FindingState, "outcome"), "open, shifted, accepted or ended."),
        "incident_id": ("incident", "The incident in which it was found."),
        "reported": (number("reported"), "Its mean reading in the last window of the fault."),
        "expected": (EXPECTED_READING, "What that should have been."),
        "detector": ("detector", "The detector that accused it."),
        "reason": ("reason", "What that detector saw, if it has more to say than the kind."),
        "source": ("source", "For a recording, the time that the reading at `started` is from."),
    }
    create_view(db, "findings", "One row for each episode of one sensor.", columns, source)


def create_sensors(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    next_sample = "(SELECT make_timestamptz(next_us) FROM _store.position)"
    source = f"""(
        SELECT *, CASE WHEN condition IN ({Condition.ACCUSED:d}, {Condition.SHIFTED:d})
            AND {_is_accepted("(SELECT max(window_end) FROM _store.windows)")}
            THEN {Condition.OK:d} ELSE condition END AS standing
        FROM _store.protection p JOIN _store.sensors USING (sensor)
        WHERE bank_id = {banks[-1].bank_id}
    ) LEFT JOIN (
        SELECT tag, effective AS shelved FROM (SELECT *, unnest(tags) AS tag FROM actions)
        WHERE action <> 'accept'
        QUALIFY action_id = max(action_id) OVER (PARTITION BY tag) AND until > {next_sample}
    ) USING (tag) ORDER BY sensor"""
    columns = {
        "tag": ("tag", "A sensor of the bank in service."),
        "state": (
            f"""CASE WHEN shelved IS NOT NULL THEN 'shelved'
            WHEN standing = {Condition.OK:d} AND detectable IS NULL THEN 'unprotected'
            ELSE {spelled(Condition, "standing")} END""",
            "ok, accused, shifted, missing, shelved or unprotected.",
        ),
        "since": ("coalesce(shelved, since)", "When it came into that state."),
        "error": (number("error"), "Reported less expected in the last window, in its units."),
        "detectable": ("detectable", "The smallest bias that would be named, in its units."),
        "witnesses": ("coalesce(witnesses, [])", "The tags that it is checked against."),
        "drift": (
            number("drift"),
            "The error that has been followed since the fit, with no alarm.",
        ),
        "usual_drift": (number("usual_drift"), "The most that the clean log would explain."),
        "reach": (
            f"reach * coalesce({number('widening')}, 1)",
            "The largest error that can stand, however slowly it grew.",
        ),
    }
    create_view(db, "sensors", "One row for each sensor, as it is now.", columns, source)


def _is_accepted(since: str) -> str:
    """Whether the sensor `p.tag` has been accepted since this time."""
    accepted = "FROM actions a WHERE a.action = 'accept' AND list_contains(a.tags, p.tag)"
    return f"EXISTS (SELECT 1 {accepted} AND a.effective >= {since})"
