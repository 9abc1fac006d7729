"""Stored findings, as they are now or as they were at an alert."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import asdict, dataclass, replace
from typing import Any

from duckdb import DuckDBPyConnection

from estimator.samples import FindingState, Kind
from pipeline.store.finding_views import EXPECTED_READING
from pipeline.store.old_formats import as_today
from pipeline.times import iso_time


@dataclass(frozen=True)
class Finding:
    finding_id: int
    tag: str
    kind: str
    state: str
    started_us: int
    size: float | None
    reported: float | None
    expected: float | None
    witnesses: list[str]
    detector: str | None = None
    reason: str | None = None
    source_us: int | None = None

    def document(self) -> dict[str, Any]:
        """For JSON outputs."""
        fields = asdict(self)
        fields["started"] = iso_time(fields.pop("started_us"))
        source_us = fields.pop("source_us")
        return fields | {"source": None if source_us is None else iso_time(source_us)}


def open_findings(db: DuckDBPyConnection) -> list[Finding]:
    """With the readings of the last window, since an old finding's own are seldom renewed."""
    if not db.execute("FROM findings WHERE ended IS NULL LIMIT 1").fetchall():
        return []
    rows = db.execute(f"""
        WITH latest AS (
            SELECT tag, reported, {EXPECTED_READING} AS expected
            FROM evidence JOIN _store.protection USING (tag)
            WHERE window_end = (SELECT max(window_end) FROM _store.windows)
                AND bank_id = (SELECT bank_id FROM _store.position)
                AND reported - expected IS NOT NULL)
        SELECT finding_id, tag, kind, f.state, epoch_us(started), size,
            coalesce(l.reported, f.reported), coalesce(l.expected, f.expected), witnesses,
            detector, reason, epoch_us(source)
        FROM findings f JOIN sensors USING (tag) LEFT JOIN latest l USING (tag)
        WHERE ended IS NULL ORDER BY finding_id""").fetchall()
    absent = db.execute("SELECT tag FROM sensors WHERE state IN ('missing', 'shelved')").fetchall()
    return _with_honest_witnesses([Finding(*row) for row in rows], {tag for (tag,) in absent})


def drifted_sensors(db: DuckDBPyConnection) -> dict[str, float]:
    """Those without a finding that have crept further than usual, the most unusual first."""
    rows = db.execute("""
        SELECT tag, drift FROM sensors WHERE state = 'ok' AND abs(drift) > usual_drift
        ORDER BY abs(drift) / usual_drift DESC""")
    return dict(rows.fetchall())


def findings_at_alerts(db: DuckDBPyConnection, after_alert: int) -> dict[int, list[Finding]]:
    """By alert: those that were open then, and those that it closed."""
    found: dict[int, list[Finding]] = defaultdict(list)
    numbers = (f"nullif({name}, 'NaN'::DOUBLE)" for name in ("size", "reported"))
    query = f"""
        SELECT alert_id, finding, tag, kind, state, epoch_us(started), {", ".join(numbers)},
            {EXPECTED_READING}, coalesce(witnesses, []), detector, reason, epoch_us(source)
        FROM _store.alerts JOIN _store.notes USING (time, bank_id)
            JOIN _store.protection USING (bank_id, sensor) LEFT JOIN _store.signs USING (sign)
        WHERE alert_id > {after_alert:d} ORDER BY alert_id, finding"""
    for alert_id, number, tag, kind, state, *rest in db.execute(as_today(db, query)).fetchall():
        words = Kind(kind).name.lower(), FindingState(state).name.lower()
        found[alert_id].append(Finding(number, tag, *words, *rest))
    return defaultdict(list, {alert: _with_honest_witnesses(of) for alert, of in found.items()})


def _with_honest_witnesses(
    findings: list[Finding], absent: Set[str] = frozenset()
) -> list[Finding]:
    """A sensor that is absent, or accused itself, has no say in what another should read."""
    accused = absent | {finding.tag for finding in findings if finding.state == "open"}
    return [
        replace(finding, witnesses=[tag for tag in finding.witnesses if tag not in accused])
        for finding in findings
    ]
