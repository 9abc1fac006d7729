"""The sensors that an engineer should look at now, and why."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from estimator.model.plant import Plant
from pipeline.run.sentences import spell_finding
from pipeline.store.actions import Action
from pipeline.store.findings import Finding, drifted_sensors, open_findings
from pipeline.text import counted, spell_names, spell_number
from pipeline.times import spell_time

_MOST_URGENT_FIRST = ("accused", "shifted", "missing", "shelved", "drifted", "unprotected", "ok")


@dataclass(frozen=True)
class Sensor:
    """A row of `sensors`, with the state `drifted` for one that is otherwise `ok`."""

    tag: str
    state: str
    since_us: int | None = None
    error: float | None = None
    detectable: float | None = None
    witnesses: Sequence[str] = ()
    drift: float | None = None

    @property
    def needs_attention(self) -> bool:
        return self.state not in ("ok", "unprotected")


@dataclass(frozen=True)
class Concern:
    tag: str  # the first, if it is about several
    state: str
    label: str  # the kind of its finding, or else the state
    sentence: str


def sensors_now(db: DuckDBPyConnection, tags: Sequence[str]) -> list[Sensor]:
    """The most urgent first."""
    query = "SELECT tag, state, epoch_us(since), error, detectable, witnesses FROM sensors"
    sensors = [Sensor(*row) for row in db.execute(query).fetchall()] or _by_verdict(db, tags)
    drifts = drifted_sensors(db)
    sensors = [
        replace(s, state="drifted", since_us=None, drift=drifts[s.tag]) if s.tag in drifts else s
        for s in sensors
    ]
    return sorted(sensors, key=lambda sensor: _MOST_URGENT_FIRST.index(sensor.state))


def _by_verdict(db: DuckDBPyConnection, tags: Sequence[str]) -> list[Sensor]:
    """Release 0.1.0 kept no `sensors`, so its last verdict must do."""
    alert = db.execute("SELECT isolated FROM alerts ORDER BY alert_id DESC LIMIT 1").fetchone()
    window = db.execute("SELECT missing FROM windows ORDER BY window_end DESC LIMIT 1").fetchone()
    states = dict.fromkeys(window[0] if window else (), "missing")
    states |= dict.fromkeys(alert[0] if alert else (), "accused")
    return [Sensor(tag, states.get(tag, "ok")) for tag in tags]


def concerns(
    db: DuckDBPyConnection, sensors: Sequence[Sensor], actions: Sequence[Action], plant: Plant
) -> list[Concern]:
    findings = {finding.tag: finding for finding in open_findings(db)}
    shelvings = {tag: action for action in actions if action.until_us for tag in action.tags}
    # Those that went missing together, or were shelved together, are one concern.
    alike: dict[object, list[Sensor]] = defaultdict(list)
    for sensor in (sensor for sensor in sensors if sensor.needs_attention):
        action = shelvings.get(sensor.tag) if sensor.state == "shelved" else None
        shared = sensor.state, sensor.since_us, action and action.action_id
        alike[sensor.tag if sensor.tag in findings or sensor.drift else shared].append(sensor)
    return [
        _concern(group, findings.get(group[0].tag), shelvings.get(group[0].tag))
        for group in alike.values()
    ]


def headline(sensors: Sequence[Sensor], status: str | None) -> str:
    """`status` is that of the last judged window."""
    count, total = sum(sensor.needs_attention for sensor in sensors), len(sensors)
    if status == "unexplained":
        return "The readings do not fit the plant"
    if count:
        return f"{count:,} of {counted(total, 'sensor')} need{'s' * (count == 1)} attention"
    return "No sensor needs attention" if status else "No window has been judged yet"


def _concern(group: Sequence[Sensor], finding: Finding | None, shelving: Action | None) -> Concern:
    tag, state, since_us = group[0].tag, group[0].state, group[0].since_us
    if finding and state in ("accused", "shifted"):
        label = finding.kind if state == "accused" else state
        return Concern(tag, state, label, f"{spell_finding(finding)}.")
    names = spell_names([sensor.tag for sensor in group])
    are, have = ("is", "has") if len(group) == 1 else ("are", "have")
    if state == "shelved" and shelving and shelving.until_us:
        until, who = spell_time(shelving.until_us), shelving.username or "someone"
        sentence = f"{names} {are} shelved until {until}, by {who}: {shelving.why}."
    elif drift := group[0].drift:
        amount = f"{spell_number(abs(drift))} too {'high' if drift > 0 else 'low'}"
        sentence = f"{tag} has drifted {amount} since the fit, too slowly for an alarm."
    elif since_us is None:
        lacking = "short of readings" if state == "missing" else "inconsistent with the others"
        sentence = f"{names} {are} {lacking}."
    elif state == "missing":
        sentence = f"{names} {have} had no reading since {spell_time(since_us)}."
    else:
        since = spell_time(since_us)
        sentence = f"{names} {have} been in doubt since {since}: more than one explanation fits."
    if finding:
        sentence += f" Its finding of {spell_time(finding.started_us)} is still open."
    return Concern(tag, state, state, sentence)
