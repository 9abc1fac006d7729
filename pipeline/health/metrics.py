"""The health of plants in Prometheus's text format."""

import math
from collections.abc import Iterator, Mapping

from pipeline.health.status import Health, Unreadable
from pipeline.text import printable

_SENSOR_STATES = ("ok", "accused", "shifted", "missing", "shelved", "unprotected")

# All are gauges.
_HELP = {
    "up": "Whether the plant's database could be read.",
    "problems": "Problems with the monitoring, as `truetag status` lists them.",
    "incident_open": "Whether an incident is open.",
    "last_run_timestamp_seconds": "When the last run started.",
    "runs_failing": "Whether a run has failed or was interrupted, and none has succeeded since.",
    "last_sample_timestamp_seconds": "The time of the last sample that was analysed.",
    "data_age_seconds": "How old that sample was when this was written.",
    "unreadable_files": "Log files that cannot be read.",
    "sensor_state": "1 for the state that the sensor is in, and 0 for the others.",
    "sensor_error": "Reported less expected in the last window, in the tag's units.",
    "sensor_detectable_bias": "The smallest bias that would be named, in the tag's units.",
    "findings_open": "Findings that have not ended.",
    "finding_start_timestamp_seconds": "When the sensor of an open finding went wrong.",
    "finding_size": "The size of an open finding, in the tag's units.",
    "messages_undelivered": "Alerts and announcements that a destination is still owed.",
    "messages_refused": "Those that it refused, and that are set aside.",
    "messages_withheld": "Those that were not sent to it, as they were history.",
    "delivery_failing": "Whether the last attempt at the destination failed.",
}

_Sample = tuple[str, dict[str, str], float | None]  # name, labels, value


def metrics_text(plants: Mapping[str, Health | Unreadable]) -> str:
    """The format wants all samples of a metric together, whichever plants they are of."""
    lines: dict[str, list[str]] = {name: [] for name in _HELP}
    for plant, health in plants.items():
        for name, labels, value in _samples(health):
            if value is not None and math.isfinite(value):
                pairs = (f'{key}="{_escaped(v)}"' for key, v in {"plant": plant, **labels}.items())
                lines[name].append(f"truetag_{name}{{{','.join(pairs)}}} {value:.15g}")
    return "\n".join(
        line
        for name, samples in lines.items()
        if samples
        for line in (
            f"# HELP truetag_{name} {_HELP[name]}",
            f"# TYPE truetag_{name} gauge",
            *samples,
        )
    )


def _samples(health: Health | Unreadable) -> Iterator[_Sample]:
    yield "up", {}, isinstance(health, Health)
    if isinstance(health, Unreadable):
        yield "problems", {}, 1
        return
    yield "problems", {}, len(health.problems)
    yield "incident_open", {}, health.incident is not None
    yield "last_run_timestamp_seconds", {}, _seconds(health.runs[0].started_us)
    yield "runs_failing", {}, health.is_failing
    yield "last_sample_timestamp_seconds", {}, _seconds(health.last_sample_us)
    yield "data_age_seconds", {}, _seconds(health.age_us)
    yield "unreadable_files", {}, health.summary.files_unreadable
    for sensor in health.sensors:
        for state in _SENSOR_STATES:
            yield "sensor_state", {"tag": sensor.tag, "state": state}, sensor.state == state
        yield "sensor_error", {"tag": sensor.tag}, sensor.error
        yield "sensor_detectable_bias", {"tag": sensor.tag}, sensor.detectable
    yield "findings_open", {}, len(health.summary.findings)
    for finding in health.summary.findings:
        labels = {"tag": finding.tag, "kind": finding.kind}
        yield "finding_start_timestamp_seconds", labels, _seconds(finding.started_us)
        yield "finding_size", labels, finding.size
    for backlog in health.backlogs:
        labels = {"destination": backlog.label}
        yield "messages_undelivered", labels, backlog.undelivered
        yield "messages_refused", labels, len(backlog.refused)
        yield "messages_withheld", labels, backlog.withheld
        yield "delivery_failing", labels, backlog.error is not None


def _seconds(microseconds: int | None) -> float | None:
    return None if microseconds is None else microseconds / 1e6


def _escaped(text: str) -> str:
    """Made printable first, since the format knows no escapes but these three."""
    return printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
