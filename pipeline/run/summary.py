"""What a run found, for an operator."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.intake.counts import Counts
from pipeline.run.sentences import spell_alarm, spell_finding
from pipeline.store.alerts import Incident, latest_incidents
from pipeline.store.banks import stored_banks
from pipeline.store.connection import reading
from pipeline.store.findings import Finding, drifted_sensors, open_findings
from pipeline.store.runs import run_counts
from pipeline.store.sources import count_unreadable
from pipeline.text import spell_names, spell_number
from pipeline.times import spell_duration, spell_time

_INCIDENTS_SHOWN = _FINDINGS_SHOWN = 10


@dataclass(frozen=True)
class LatestWindow:
    end_us: int
    status: str
    isolated: list[str]
    suspects: list[str]
    missing: list[str]


@dataclass(frozen=True)
class Summary:
    plant: str
    period_us: int
    run_id: int
    counts: Counts
    span_us: tuple[int, int] | None  # the run's first and last sample
    windows: dict[str, int]  # how many of each status the run completed
    alerts: int  # raised by this run
    latest: LatestWindow | None
    incidents: list[Incident]  # the last few that this run saw, or that are still open
    findings: list[Finding]  # that are open
    drifted: dict[str, float]  # by how much, in each one's units
    files: int  # new or changed
    rows_repeated: int
    rows_late: int
    rows_rewritten: int
    files_unreadable: int  # now, whichever run found them

    def lines(self) -> list[str]:
        lines = [f"{self.plant}, run {self.run_id}", f"Files:     {self.files:,} new or changed"]
        if self.span_us:
            first, last = self.span_us
            length = spell_duration(last - first + self.period_us)
            lines += [
                f"Covered:   {spell_time(first)} to {spell_time(last)} "
                f"({length}, {self.counts.samples:,} samples)",
                "Windows:   "
                + (", ".join(f"{n:,} {status}" for status, n in self.windows.items()) or "none"),
                f"Alerts:    {self.alerts:,}",
            ]
        else:
            lines.append("Covered:   nothing new")
        lines.append(f"Status:    {self._status()}")
        lines += self._incidents()
        lines += self.sensor_lines()
        return lines + [f"Note:      {remark}" for remark in self.remarks()]

    def sensor_lines(self) -> list[str]:
        """The open findings, and the sensors that have drifted too slowly for one."""
        shown = self.findings[:_FINDINGS_SHOWN]
        lines = [f"Finding {finding.finding_id}: {spell_finding(finding)}" for finding in shown]
        if more := len(self.findings) - len(shown):
            lines.append(f"{more:,} more findings are open; the table `findings` has them all.")
        if drifts := [f"{tag} by {spell_number(size)}" for tag, size in self.drifted.items()]:
            lines.append(f"Drifted:   {spell_names(drifts)} since the fit, too slowly for an alarm")
        return lines

    def _status(self) -> str:
        if (window := self.latest) is None:
            return "no window is complete yet"
        text = f"{window.status} at {spell_time(window.end_us)}"
        if window.status not in ("warmup", "no_data", "clear"):
            text += f": {spell_alarm(window.status, window.isolated, window.suspects)}"
        return f"{text}; missing {', '.join(window.missing)}" if window.missing else text

    def _incidents(self) -> list[str]:
        lines = []
        for incident in self.incidents:
            started, ended = incident.started_us, incident.ended_us
            when = f"since {spell_time(started)}, still open"
            if ended is not None:
                when = f"from {spell_time(started)} for {spell_duration(ended - started)}"
            sensors = ", ".join(incident.sensors) or "no sensor isolated"
            lines.append(f"Incident {incident.incident_id}: {sensors}, {when}")
        if len(lines) == _INCIDENTS_SHOWN:
            lines.insert(0, f"The last {_INCIDENTS_SHOWN} incidents; the table has them all.")
        return lines or ["Incidents: none new, none open"]

    def remarks(self) -> list[str]:
        """A sentence for each kind of row or value that was not analysed as it came."""
        sentences = (
            (self.rows_repeated, "Rows skipped because an earlier run took them: {:,}."),
            (self.rows_late, "Late rows, recorded in `sources` but not analysed: {:,}."),
            (self.rows_rewritten, "Rewritten rows, recorded in `sources` but not analysed: {:,}."),
            (self.files_unreadable, "Files that cannot be read: {:,}. See `sources`."),
        )
        return self.counts.remarks() + [text.format(n) for n, text in sentences if n]


def summarise(db_path: Path, run_id: int) -> Summary:
    with reading(db_path) as db:
        counts, span = run_counts(db, run_id)
        # A run completes the windows that end after its predecessor's last sample.
        [(since,)] = db.execute(
            "SELECT epoch_us(max(last_time)) FROM runs WHERE run_id < ?", [run_id]
        ).fetchall()
        bank = stored_banks(db)[-1]
        since = -(2**62) if since is None else since + bank.period_us
        windows = db.execute(
            """SELECT status, count(*) FROM windows WHERE epoch_us(window_end) > ?
            GROUP BY status ORDER BY 2 DESC, 1""",
            [since],
        ).fetchall()
        latest = db.execute("""
            SELECT epoch_us(window_end), status, isolated, suspects, missing FROM windows
            WHERE window_end = (SELECT max(window_end) FROM _store.windows)""").fetchone()
        [(alerts, first_incident)] = db.execute(
            "SELECT count(*), min(incident_id) FROM alerts WHERE epoch_us(time) > ?", [since]
        ).fetchall()
        incidents = [
            incident
            for incident in latest_incidents(db, _INCIDENTS_SHOWN)
            if incident.ended_us is None or (alerts and incident.incident_id >= first_incident)
        ]
        [(files, repeated, late, rewritten)] = db.execute(
            """SELECT count(*), sum(rows_repeated), sum(rows_late), sum(rows_rewritten)
            FROM sources WHERE run_id = ?""",
            [run_id],
        ).fetchall()
        findings, drifted = open_findings(db), drifted_sensors(db)
        unreadable = count_unreadable(db)
    return Summary(
        plant=bank.plant,
        period_us=bank.period_us,
        run_id=run_id,
        counts=counts,
        span_us=span,
        windows=dict(windows),
        alerts=alerts,
        latest=LatestWindow(*latest) if latest else None,
        incidents=incidents,
        findings=findings,
        drifted=drifted,
        files=files,
        rows_repeated=repeated or 0,
        rows_late=late or 0,
        rows_rewritten=rewritten or 0,
        files_unreadable=unreadable,
    )
