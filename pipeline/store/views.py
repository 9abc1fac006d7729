"""The public views, which turn bits and codes into names. They are remade for each new bank.

A view is stored as SQL, so these use only what DuckDB 1.0 understands: no lambdas.
"""

from collections.abc import Callable, Sequence

from duckdb import DuckDBPyConnection

from estimator.samples import Basis, Status
from pipeline.store.banks import StoredBank
from pipeline.store.finding_views import create_findings, create_sensors
from pipeline.store.schema import RAW, identifier, literal
from pipeline.store.tag_sets import members_sql, names_sql, set_columns
from pipeline.store.view_sql import Columns, create_view, number, spelled

NARROW_SENSORS = 7  # a set of so many fits a TINYINT
NARROW_NUMBERS = 127  # and so does the number of any one of so many


def state_column(state: str) -> str:
    """The column of `_store.estimates` for a state. The prefix keeps it clear of `rowid`."""
    return f"x:{state}"


def create_views(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    # A bank that was replaced before its first sample has left nothing to show.
    banks = banks[max(i for i, bank in enumerate(banks) if bank.since_us is None) :]
    _make_room(db, banks)
    _due_alerts(db, banks)
    _estimates(db, banks)
    _windows(db, banks)
    _evidence(db, banks)
    _alerts(db, banks)
    _incidents(db, banks)
    create_findings(db, banks)
    create_sensors(db, banks)


def _make_room(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    """For sets of as many tags as the largest bank has."""
    sensors, inputs = max(len(b.sensors) for b in banks), max(len(b.inputs) for b in banks)
    for table, name, tags in (
        ("estimates", "excluded", sensors),
        *(("windows", name, sensors) for name in ("isolated", "voted", "previous")),
        ("windows", "missing_sensors", sensors),
        ("windows", "missing_inputs", inputs),
        *(("alerts", name, sensors) for name in ("isolated", "previous")),
    ):
        for column in set_columns(name, tags)[1:]:
            db.execute(f"ALTER TABLE _store.{table} ADD COLUMN IF NOT EXISTS {column} BIGINT")
    if sensors > NARROW_SENSORS:
        _widen(db, "estimates", "excluded", "BIGINT")
    if sensors > NARROW_NUMBERS:
        _widen(db, "windows", "suspects", "SMALLINT[]")
        _widen(db, "alerts", "suspects", "SMALLINT[]")


def _widen(db: DuckDBPyConnection, table: str, column: str, kind: str) -> None:
    """DuckDB would write the whole column again even if it had that type."""
    if str(db.sql(f"SELECT {column} FROM _store.{table}").types[0]) != kind:
        db.execute(f"ALTER TABLE _store.{table} ALTER {column} TYPE {kind}")


def _due_alerts(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    """The rows that `_store.alerts` must hold."""
    sensors = max(len(bank.sensors) for bank in banks)
    sets = ", ".join([*set_columns("isolated", sensors), *set_columns("previous", sensors)])
    db.execute(f"""CREATE OR REPLACE VIEW _store.due_alerts AS SELECT
        row_number() OVER (ORDER BY window_end) AS alert_id, window_end AS "time", bank_id, status,
        basis, {sets}, suspects, max(incident) OVER (ORDER BY window_end) AS incident
        FROM _store.windows WHERE changed""")


def _estimates(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    columns: Columns = {"time": ("time", "The sample's point on the time grid.")}
    # DuckDB ignores the case of ASCII letters only, and so does bytes.lower.
    states = {state.encode().lower(): state for bank in banks for state in bank.states}
    for state in states.values():
        stored = identifier(state_column(state))
        db.execute(f"ALTER TABLE _store.estimates ADD COLUMN IF NOT EXISTS {stored} DOUBLE {RAW}")
        columns[state] = (number(stored), "Secure estimate, from the samples before this one.")
    excluded = members_sql("excluded", banks[0].sensors)
    for bank in banks[1:]:
        later = members_sql("excluded", bank.sensors)
        excluded = f"CASE WHEN epoch_us(time) >= {bank.since_us} THEN {later} ELSE {excluded} END"
    columns["excluded"] = (excluded, "The sensors that the estimate does without.")
    columns["disagreement"] = (number("disagreement"), "The chosen subset's π.")
    create_view(db, "estimates", "One row for each sample.", columns, "_store.estimates")


def _windows(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    def missing(bank: StoredBank) -> str:
        inputs = members_sql("w.missing_inputs", bank.inputs)
        return f"list_concat({inputs}, {members_sql('w.missing_sensors', bank.sensors)})"

    columns = {
        "window_start": ("w.window_start", "The window's first sample."),
        "window_end": ("w.window_end", "The window's end, exclusive."),
        "status": (
            spelled(Status, "w.status"),
            "warmup, no_data, clear, isolated, ambiguous or unexplained; the last three alarm.",
        ),
        "isolated": (
            _sensors(banks, "w.isolated"),
            "The sensors that are inconsistent with the others.",
        ),
        "suspects": (_suspects(banks), "In an alarmed window, the sensors most suspect first."),
        "voted": (_sensors(banks, "w.voted"), "The sensors that the vote leaves out. No alarm."),
        "vote_share": (number("w.vote_share"), "The share of samples behind that vote."),
        "basis": (
            spelled(Basis, "w.basis"),
            "The test that decided: certified, calibrated or vote.",
        ),
        "missing": (_by_bank(banks, missing), "The tags that lack a value in some sample."),
        "incident_id": ("nullif(w.incident, 0)", "The incident of an alarmed window."),
        "bank_id": ("w.bank_id", "The bank that gave the verdict."),
    }
    comment = "One row for each completed window. A stretch of empty windows is one row."
    create_view(db, "windows", comment, columns, "_store.windows w")


def _evidence(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    sensors = _by_bank(banks, lambda bank: names_sql(bank.sensors))
    columns = {
        "window_start": ("window_start", "The window's first sample."),
        "window_end": ("window_end", "The window's end, exclusive."),
        "tag": ("tag", "A sensor."),
        "evidence": (number("amount"), "The evidence against it. 1 is the alarm level."),
        "reported": (number("reading"), "Its mean reading, in its units."),
        "expected": (number("due"), "The mean that the other tags imply."),
    }
    source = f"""(
        SELECT window_start, window_end, unnest({sensors}) AS tag, unnest(w.evidence) AS amount,
            unnest(w.reported) AS reading, unnest(w.expected) AS due
        FROM _store.windows w WHERE status >= {Status.CLEAR:d})"""
    create_view(db, "evidence", "One row for each sensor in each judged window.", columns, source)


def _incidents(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    sensors = list(dict.fromkeys(tag for bank in reversed(banks) for tag in bank.sensors))
    named = ", ".join(f"list_contains(named, {literal(tag)})" for tag in sensors)
    columns = {
        "incident_id": ("incident_id", "1, 2, … in time order."),
        "started": ("first_start", "The start of its first alarmed window."),
        "ended": (
            "CASE WHEN closed THEN last_end END",
            "The end of its last alarmed window; NULL until a clear window has followed.",
        ),
        "sensors": (
            f"list_where({names_sql(sensors)}, [{named}])",
            "Every sensor that was isolated during it.",
        ),
    }
    source = """(
        SELECT incident AS incident_id, min(window_start) AS first_start,
            max(window_end) AS last_end
        FROM _store.windows WHERE incident > 0 GROUP BY incident
    ) spans JOIN (
        SELECT incident_id, bool_or(status = 'clear') AS closed, flatten(list(isolated)) AS named
        FROM alerts GROUP BY incident_id
    ) changes USING (incident_id) ORDER BY incident_id"""
    comment = "One row for each run of alarmed windows. no_data and warmup do not break it."
    create_view(db, "incidents", comment, columns, source)


def _alerts(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    columns = {
        "alert_id": ("w.alert_id", "1, 2, … in time order."),
        "time": ("w.time", "The end of the deciding window."),
        "status": (spelled(Status, "w.status"), "clear, isolated, ambiguous or unexplained."),
        "isolated": (_sensors(banks, "w.isolated"), "The deciding window's isolated sensors."),
        "previous": (_sensors(banks, "w.previous"), "The isolated sensors before this alert."),
        "suspects": (_suspects(banks), "The deciding window's suspects, most suspect first."),
        "basis": (spelled(Basis, "w.basis"), "The test that decided."),
        "incident_id": ("w.incident", "The incident that this alert opens, changes or closes."),
        "bank_id": ("w.bank_id", "The bank that gave the verdict."),
    }
    comment = "One row for each judged window whose status or isolated set differs from the last."
    create_view(db, "alerts", comment, columns, "_store.alerts w")


def _by_bank(banks: Sequence[StoredBank], expression: Callable[[StoredBank], str]) -> str:
    cases = " ".join(f"WHEN {bank.bank_id} THEN {expression(bank)}" for bank in banks)
    return f"CASE w.bank_id {cases} END"


def _sensors(banks: Sequence[StoredBank], name: str) -> str:
    return _by_bank(banks, lambda bank: members_sql(name, bank.sensors))


def _suspects(banks: Sequence[StoredBank]) -> str:
    ranked = "w.suspects[1:list_position(w.suspects, 0) - 1]"
    return _by_bank(banks, lambda bank: f"list_select({names_sql(bank.sensors)}, {ranked})")
