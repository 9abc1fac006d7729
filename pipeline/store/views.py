"""The public views, which turn bits and codes into names. They are remade for each new bank.

A view is stored as SQL, so these use only what DuckDB 1.0 understands: no lambdas.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum

from duckdb import DuckDBPyConnection

from estimator.samples import Basis, Condition, FindingState, Kind, Status
from pipeline.store.banks import StoredBank
from pipeline.store.schema import RAW, VERSION, describe, identifier, literal
from pipeline.store.tag_sets import members_sql, names_sql, set_columns

NARROW_SENSORS = 7  # a set of so many fits a TINYINT
NARROW_NUMBERS = 127  # and so does the number of any one of so many

# Of a note. A detector gives an angle within 180° of the reading, so perhaps off the sensor's dial.
EXPECTED_READING = """nullif(CASE WHEN NOT is_angle THEN expected
    WHEN reported < 0 THEN (expected + 540) % 360 - 180 ELSE (expected + 360) % 360 END,
    'NaN'::DOUBLE)"""

_Columns = dict[str, tuple[str, str]]  # name: (expression, comment)


def state_column(state: str) -> str:
    """The column of `_store.estimates` for a state. The prefix keeps it clear of `rowid`."""
    return f"x:{state}"


def create_views(
    db: DuckDBPyConnection, banks: Sequence[StoredBank], version: int = VERSION
) -> None:
    """As a database of that format has them."""
    # A bank that was replaced before its first sample has left nothing to show.
    banks = banks[max(i for i, bank in enumerate(banks) if bank.since_us is None) :]
    _make_room(db, banks)
    _due_alerts(db, banks)
    _estimates(db, banks)
    _windows(db, banks)
    _evidence(db, banks, version)
    _alerts(db, banks)
    _incidents(db, banks)
    if version >= 2:
        _findings(db, banks)
        _sensors_now(db, banks)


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
    columns: _Columns = {"time": ("time", "The sample's point on the time grid.")}
    # DuckDB ignores the case of ASCII letters only, and so does bytes.lower.
    states = {state.encode().lower(): state for bank in banks for state in bank.states}
    for state in states.values():
        stored = identifier(state_column(state))
        db.execute(f"ALTER TABLE _store.estimates ADD COLUMN IF NOT EXISTS {stored} DOUBLE {RAW}")
        columns[state] = (_number(stored), "Secure estimate, from the samples before this one.")
    excluded = members_sql("excluded", banks[0].sensors)
    for bank in banks[1:]:
        later = members_sql("excluded", bank.sensors)
        excluded = f"CASE WHEN epoch_us(time) >= {bank.since_us} THEN {later} ELSE {excluded} END"
    columns["excluded"] = (excluded, "The sensors that the estimate does without.")
    columns["disagreement"] = (_number("disagreement"), "The chosen subset's π.")
    _create(db, "estimates", "One row for each sample.", columns, "_store.estimates")


def _windows(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    def missing(bank: StoredBank) -> str:
        inputs = members_sql("w.missing_inputs", bank.inputs)
        return f"list_concat({inputs}, {members_sql('w.missing_sensors', bank.sensors)})"

    columns = {
        "window_start": ("w.window_start", "The window's first sample."),
        "window_end": ("w.window_end", "The window's end, exclusive."),
        "status": (
            _spelled(Status, "w.status"),
            "warmup, no_data, clear, isolated, ambiguous or unexplained; the last three alarm.",
        ),
        "isolated": (
            _sensors(banks, "w.isolated"),
            "The sensors that are inconsistent with the others.",
        ),
        "suspects": (_suspects(banks), "In an alarmed window, the sensors most suspect first."),
        "voted": (_sensors(banks, "w.voted"), "The sensors that the vote leaves out. No alarm."),
        "vote_share": (_number("w.vote_share"), "The share of samples behind that vote."),
        "basis": (
            _spelled(Basis, "w.basis"),
            "The test that decided: certified, calibrated or vote.",
        ),
        "missing": (_by_bank(banks, missing), "The tags that lack a value in some sample."),
        "incident_id": ("nullif(w.incident, 0)", "The incident of an alarmed window."),
        "bank_id": ("w.bank_id", "The bank that gave the verdict."),
    }
    comment = "One row for each completed window. A stretch of empty windows is one row."
    _create(db, "windows", comment, columns, "_store.windows w")


def _evidence(db: DuckDBPyConnection, banks: Sequence[StoredBank], version: int) -> None:
    sensors = _by_bank(banks, lambda bank: names_sql(bank.sensors))
    columns = {
        "window_start": ("window_start", "The window's first sample."),
        "window_end": ("window_end", "The window's end, exclusive."),
        "tag": ("tag", "A sensor."),
        "evidence": (_number("amount"), "The evidence against it. 1 is the alarm level."),
    }
    lists = "unnest(w.evidence) AS amount"
    if version >= 2:
        columns["reported"] = (_number("reading"), "Its mean reading, in its units.")
        columns["expected"] = (_number("due"), "The mean that the other tags imply.")
        lists += ", unnest(w.reported) AS reading, unnest(w.expected) AS due"
    source = f"""(
        SELECT window_start, window_end, unnest({sensors}) AS tag, {lists}
        FROM _store.windows w WHERE status >= {Status.CLEAR:d})"""
    _create(db, "evidence", "One row for each sensor in each judged window.", columns, source)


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
    _create(db, "incidents", comment, columns, source)


def _alerts(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
    columns = {
        "alert_id": ("w.alert_id", "1, 2, … in time order."),
        "time": ("w.time", "The end of the deciding window."),
        "status": (_spelled(Status, "w.status"), "clear, isolated, ambiguous or unexplained."),
        "isolated": (_sensors(banks, "w.isolated"), "The deciding window's isolated sensors."),
        "previous": (_sensors(banks, "w.previous"), "The isolated sensors before this alert."),
        "suspects": (_suspects(banks), "The deciding window's suspects, most suspect first."),
        "basis": (_spelled(Basis, "w.basis"), "The test that decided."),
        "incident_id": ("w.incident", "The incident that this alert opens, changes or closes."),
        "bank_id": ("w.bank_id", "The bank that gave the verdict."),
    }
    comment = "One row for each judged window whose status or isolated set differs from the last."
    _create(db, "alerts", comment, columns, "_store.alerts w")


def _findings(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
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
        QUALIFY row_number() OVER (PARTITION BY finding ORDER BY n.time DESC) = 1
    ) ORDER BY finding"""
    columns = {
        "finding_id": ("finding", "1, 2, … in the order in which they were found."),
        "tag": ("tag", "The sensor."),
        "kind": (_spelled(Kind, "kind"), "stuck, bias, drift, noise, replay or other."),
        "started": ("started", "When the sensor went wrong."),
        "ended": (
            f"CASE WHEN outcome >= {FindingState.ACCEPTED:d} THEN last_end END",
            "The end of the last window in which it was wrong; NULL while it lasts.",
        ),
        "size": (
            _number("size"),
            "In the tag's units: the mean error of a bias, the last of a drift, else the rms.",
        ),
        "state": (_spelled(FindingState, "outcome"), "open, shifted, accepted or ended."),
        "incident_id": ("incident", "The incident in which it was found."),
        "reported": (_number("reported"), "Its mean reading when it was last accused."),
        "expected": (EXPECTED_READING, "What that should have been."),
    }
    _create(db, "findings", "One row for each episode of one sensor.", columns, source)


def _sensors_now(db: DuckDBPyConnection, banks: Sequence[StoredBank]) -> None:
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
            ELSE {_spelled(Condition, "standing")} END""",
            "ok, accused, shifted, missing, shelved or unprotected.",
        ),
        "since": ("coalesce(shelved, since)", "When it came into that state."),
        "error": (_number("error"), "Reported less expected in the last window, in its units."),
        "detectable": ("detectable", "The smallest bias that would be named, in its units."),
        "witnesses": ("coalesce(witnesses, [])", "The tags that it is checked against."),
        "drift": (
            _number("drift"),
            "The error that has been followed since the fit, with no alarm.",
        ),
        "usual_drift": (_number("usual_drift"), "The most that the clean log would explain."),
    }
    _create(db, "sensors", "One row for each sensor, as it is now.", columns, source)


def _is_accepted(since: str) -> str:
    """Whether the sensor `p.tag` has been accepted since this time."""
    accepted = "FROM actions a WHERE a.action = 'accept' AND list_contains(a.tags, p.tag)"
    return f"EXISTS (SELECT 1 {accepted} AND a.effective >= {since})"


def _create(db: DuckDBPyConnection, name: str, about: str, columns: _Columns, source: str) -> None:
    selected = ", ".join(f"{sql} AS {identifier(column)}" for column, (sql, _) in columns.items())
    db.execute(f"CREATE OR REPLACE VIEW {name} AS SELECT {selected} FROM {source}")
    describe(db, "VIEW", name, about, {column: text for column, (_, text) in columns.items()})


def _by_bank(banks: Sequence[StoredBank], expression: Callable[[StoredBank], str]) -> str:
    cases = " ".join(f"WHEN {bank.bank_id} THEN {expression(bank)}" for bank in banks)
    return f"CASE w.bank_id {cases} END"


def _sensors(banks: Sequence[StoredBank], name: str) -> str:
    return _by_bank(banks, lambda bank: members_sql(name, bank.sensors))


def _suspects(banks: Sequence[StoredBank]) -> str:
    ranked = "w.suspects[1:list_position(w.suspects, 0) - 1]"
    return _by_bank(banks, lambda bank: f"list_select({names_sql(bank.sensors)}, {ranked})")


def _spelled(codes: type[IntEnum], column: str) -> str:
    cases = " ".join(f"WHEN {code:d} THEN '{code.name.lower()}'" for code in codes)
    return f"CASE {column} {cases} END"


def _number(column: str) -> str:
    """NULL for NaN, which would otherwise spoil every average and win every maximum."""
    return f"nullif({column}, 'NaN'::DOUBLE)"
