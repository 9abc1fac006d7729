"""The sensors that an engineer should look at now, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from pipeline.run.sentences import spell_finding
from pipeline.store.actions import Action
from pipeline.store.findings import Finding, open_findings
from pipeline.text import counted
from pipeline.times import spell_time

_MOST_URGENT_FIRST = ("accused", "shifted", "missing", "shelved", "unprotected", "ok")


@dataclass(frozen=True)
class Sensor:
    """A row of `sensors`."""

    tag: str
    state: str
    since_us: int | None = None
    error: float | None = None
    detectable: float | None = None
    witnesses: Sequence[str] = ()

    @property
    def needs_attention(self) -> bool:
        return self.state not in ("ok", "unprotected")


@dataclass(frozen=True)
class Concern:
    tag: str
    state: str
    label: str  # the kind of its finding, or else the state
    sentence: str


def sensors_now(db: DuckDBPyConnection, tags: Sequence[str]) -> list[Sensor]:
    """The most urgent first."""
    query = "SELECT tag, state, epoch_us(since), error, detectable, witnesses FROM sensors"
    sensors = [Sensor(*row) for row in db.execute(query).fetchall()] or _by_verdict(db, tags)
    return sorted(sensors, key=lambda sensor: _MOST_URGENT_FIRST.index(sensor.state))


def _by_verdict(db: DuckDBPyConnection, tags: Sequence[str]) -> list[Sensor]:
    """Release 0.1.0 kept no `sensors`, so its last verdict must do."""
    alert = db.execute("SELECT isolated FROM alerts ORDER BY alert_id DESC LIMIT 1").fetchone()
    window = db.execute("SELECT missing FROM windows ORDER BY window_end DESC LIMIT 1").fetchone()
    states = dict.fromkeys(window[0] if window else (), "missing")
    states |= dict.fromkeys(alert[0] if alert else (), "accused")
    return [Sensor(tag, states.get(tag, "ok")) for tag in tags]


def concerns(
    db: DuckDBPyConnection, sensors: Sequence[Sensor], actions: Sequence[Action]
) -> list[Concern]:
    doubted = {sensor.tag for sensor in sensors if sensor.needs_attention}
    findings = {
        finding.tag: replace(finding, witnesses=[w for w in finding.witnesses if w not in doubted])
        for finding in open_findings(db)
    }
    shelvings = {tag: action for action in actions if action.until_us for tag in action.tags}
    return [
        _concern(sensor, findings.get(sensor.tag), shelvings.get(sensor.tag))
        for sensor in sensors
        if sensor.needs_attention
    ]


def headline(sensors: Sequence[Sensor], status: str | None) -> str:
    """`status` is that of the last judged window."""
    count, total = sum(sensor.needs_attention for sensor in sensors), len(sensors)
    if status == "unexplained":
        return "The readings do not fit the plant"
    if count:
        return f"{count:,} of {counted(total, 'sensor')} need{'s' * (count == 1)} attention"
    return "No sensor needs attention" if status else "No window has been judged yet"


def _concern(sensor: Sensor, finding: Finding | None, shelving: Action | None) -> Concern:
    tag, state = sensor.tag, sensor.state
    since = "" if sensor.since_us is None else f" since {spell_time(sensor.since_us)}"
    if finding and state in ("accused", "shifted"):
        label = finding.kind if state == "accused" else state
        return Concern(tag, state, label, f"{spell_finding(finding)}.")
    if state == "shelved" and shelving and shelving.until_us:
        until, who = spell_time(shelving.until_us), shelving.username or "someone"
        sentence = f"{tag} is shelved until {until}, by {who}: {shelving.why}."
    elif state == "missing":
        sentence = f"{tag} has had no reading{since}." if since else f"{tag} lacks readings."
    elif since:
        sentence = f"{tag} has disagreed with other sensors{since}, but they may be the wrong ones."
    else:
        sentence = f"{tag} is inconsistent with the other sensors."
    if finding:
        sentence += (
            f" Its {finding.kind} finding of {spell_time(finding.started_us)} is still open."
        )
    return Concern(tag, state, state, sentence)
