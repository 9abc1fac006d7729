"""How a plant and its monitoring stand now, for a person or a monitor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from estimator.errors import TruetagError
from pipeline.alerts.outbox import Backlog, backlogs
from pipeline.alerts.watch_book import WatchBook
from pipeline.health.coverage import LACKING_WINDOWS, age_problem, lacking_tags, last_sample_us
from pipeline.run.summary import Summary, summarise
from pipeline.store.alerts import Incident
from pipeline.store.connection import is_abandoned, reading
from pipeline.store.failures import Failure, last_failure
from pipeline.times import iso_time, now_us, spell_duration, spell_time

# Exit codes. 1 and 2 mean that the command itself failed, as everywhere.
INCIDENT_OPEN = 3
NEEDS_ATTENTION = 4

_FORMAT = 1


class _Run(NamedTuple):
    run_id: int
    started_us: int
    outcome: str
    error: str | None


class Sensor(NamedTuple):
    tag: str
    state: str
    error: float | None
    detectable: float | None


@dataclass(frozen=True)
class Health:
    runs: list[_Run]  # the last two, latest first
    failure: Failure | None  # since the last run that succeeded
    summary: Summary  # of the latest
    last_sample_us: int | None
    lacking: list[str]  # tags that were missing in each of the last few windows
    sensors: list[Sensor]
    backlogs: list[Backlog]
    now_us: int
    max_age_us: int | None

    @property
    def incident(self) -> Incident | None:
        return next((i for i in self.summary.incidents if i.ended_us is None), None)

    @property
    def shelved(self) -> list[str]:
        return [sensor.tag for sensor in self.sensors if sensor.state == "shelved"]

    @property
    def age_us(self) -> int | None:
        return None if self.last_sample_us is None else self.now_us - self.last_sample_us

    @property
    def is_failing(self) -> bool:
        return any(self._run_problems())

    @property
    def problems(self) -> list[str]:
        """Why an attack might go unseen, or untold."""
        problems, summary = list(self._run_problems()), self.summary
        if self.age_us is None:
            problems.append("no sample has been analysed yet")
        elif problem := age_problem(self.age_us, self.max_age_us):
            problems.append(problem)
        if summary.latest and summary.latest.status == "no_data":
            problems.append("the last window had too little data to be judged")
        if self.lacking:
            problems.append(
                f"missing in each of the last {LACKING_WINDOWS} windows: {', '.join(self.lacking)}"
            )
        if shifted := [finding.tag for finding in summary.findings if finding.state == "shifted"]:
            problems.append(f"shifted: {', '.join(shifted)}. Recalibrate, or `truetag accept`")
        if summary.files_unreadable:
            problems.append(f"files that cannot be read: {summary.files_unreadable:,}")
        if summary.rows_late or summary.rows_rewritten:
            problems.append("the last run found late or rewritten rows: see `sources`")
        return problems + [text for owed in self.backlogs for text in _delivery_problems(owed)]

    @property
    def exit_code(self) -> int:
        return INCIDENT_OPEN if self.incident else NEEDS_ATTENTION if self.problems else 0

    def lines(self) -> list[str]:
        run, window = self.runs[0], self.summary.latest
        headline = {0: "OK", INCIDENT_OPEN: "INCIDENT", NEEDS_ATTENTION: "ATTENTION"}
        data = incident = "none"
        if self.last_sample_us is not None:
            data = f"through {self._when(self.last_sample_us)}"
        if self.incident:
            sensors = ", ".join(self.incident.sensors) or "no sensor isolated"
            since = spell_time(self.incident.started_us)
            incident = f"{self.incident.incident_id}: {sensors}, open since {since}"
        return [
            f"{self.summary.plant}: {headline[self.exit_code]}",
            f"Last run:  {run.run_id}, {run.outcome}, started {self._when(run.started_us)}",
            f"Data:      {data}",
            f"Verdict:   {window.status if window else 'none yet'}",
            f"Incident:  {incident}",
            *self.summary.sensor_lines(),
            *([f"Shelved:   {', '.join(self.shelved)}"] if self.shelved else []),
            *(
                f"Delivery:  {backlog.label}: {backlog.undelivered:,} undelivered"
                + (f", {backlog.withheld:,} withheld as backfill" if backlog.withheld else "")
                + (f", {len(backlog.refused):,} refused" if backlog.refused else "")
                for backlog in self.backlogs
            ),
            *(f"Problem:   {problem}" for problem in self.problems),
        ]

    def document(self) -> dict[str, Any]:
        run, window, incident = self.runs[0], self.summary.latest, self.incident
        return {
            "format": _FORMAT,
            "plant": self.summary.plant,
            "last_run": {
                "run_id": run.run_id,
                "started": iso_time(run.started_us),
                "outcome": run.outcome,
                "error": run.error,
            },
            "last_sample": None if self.last_sample_us is None else iso_time(self.last_sample_us),
            "age_seconds": None if self.age_us is None else self.age_us / 1e6,
            "status": window.status if window else None,
            "open_incident": incident
            and {
                "incident_id": incident.incident_id,
                "started": iso_time(incident.started_us),
                "sensors": incident.sensors,
            },
            "findings": [finding.document() for finding in self.summary.findings],
            "drifted": self.summary.drifted,
            "shelved": self.shelved,
            "destinations": [
                {name: getattr(backlog, name) for name in ("label", "undelivered", "withheld")}
                | {"refused": len(backlog.refused)}
                for backlog in self.backlogs
            ],
            "problems": self.problems,
        }

    def _run_problems(self) -> Iterator[str]:
        ended = next((run for run in self.runs if run.outcome != "running"), None)
        if ended and ended.outcome != "succeeded":
            how = f"failed: {ended.error}" if ended.outcome == "failed" else "was interrupted"
            yield f"run {ended.run_id} {how}"
        if (failure := self.failure) and not (
            ended and ended.error and ended.error in failure.error
        ):
            yield f"a run failed at {self._when(failure.time_us)}: {failure.error}"

    def _when(self, time_us: int) -> str:
        age = self.now_us - time_us
        distance = f"{spell_duration(abs(age))} {'ago' if age >= 0 else 'ahead'}"
        return f"{spell_time(time_us - time_us % 1_000_000)} ({distance})"


@dataclass(frozen=True)
class Unreadable:
    """In place of the health of one of a fleet's plants."""

    problem: str
    exit_code: int = NEEDS_ATTENTION

    def lines(self) -> list[str]:
        return [f"Problem:   {self.problem}"]

    def document(self) -> dict[str, Any]:
        return {"problems": [self.problem]}


def _delivery_problems(backlog: Backlog) -> Iterator[str]:
    if backlog.undelivered or backlog.error:
        why = f" ({backlog.error})" if backlog.error else ""
        yield f"{backlog.label}: {backlog.undelivered:,} undelivered{why}"
    if refused := backlog.refused:
        which = refused[0] + (f" and {len(refused) - 1:,} more" if refused[1:] else "")
        yield (
            f"{backlog.label}: refused {which}. Run with --notify-backfill to send again, or "
            "with --notify-dismiss to give up"
        )


def read_health(path: Path, max_age_us: int | None) -> Health:
    with reading(path) as db:
        rows = db.execute(
            "SELECT run_id, epoch_us(started), outcome, error FROM runs ORDER BY 1 DESC LIMIT 2"
        ).fetchall()
        if not rows:
            raise TruetagError(f"{path}: no run has started on it yet")
        # In this block, so that no run writes or ends in between.
        runs = [_Run(*row) for row in rows]
        if runs[0].outcome == "running" and is_abandoned(path):  # it was killed
            runs[0] = runs[0]._replace(outcome="interrupted")
        sensors = db.execute(f"SELECT {', '.join(Sensor._fields)} FROM sensors").fetchall()
        from_watchdog = WatchBook.read(path).owed
        return Health(
            runs=runs,
            failure=last_failure(path),
            summary=summarise(path, runs[0].run_id),
            last_sample_us=last_sample_us(db),
            lacking=lacking_tags(db),
            sensors=[Sensor(*row) for row in sensors],
            backlogs=[
                replace(owed, undelivered=owed.undelivered + len(from_watchdog.get(owed.key, ())))
                for owed in backlogs(db)
            ],
            now_us=now_us(),
            max_age_us=max_age_us,
        )
