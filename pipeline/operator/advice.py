"""A modelled plant learns nothing by itself: what its file must change instead."""

import json
from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from estimator.model.plant import Plant
from pipeline.store.findings import Finding, open_findings

_THEN = (
    "Then run `truetag design` again, and give `truetag run` the new bank with --new-bank. "
    "The history is kept."
)


def plant_file_advice(db: DuckDBPyConnection, plant: Plant, tags: Sequence[str]) -> str | None:
    """None if these sensors agree with the plant file as it is."""
    changes = [_change(plant, finding) for finding in open_findings(db) if finding.tag in tags]
    verdict = db.execute("SELECT status FROM alerts ORDER BY alert_id DESC LIMIT 1").fetchone()
    if not changes and verdict in (("ambiguous",), ("unexplained",)):
        changes = [
            "No one sensor explains the alarm: correct [model] or raise model.disturbance, or "
            "fit the plant again to logs of how it runs now."
        ]
    if not changes:
        return None
    opening = "nothing was accepted, because this plant is judged by its plant file."
    return " ".join([opening, *changes, _THEN])


def _change(plant: Plant, finding: Finding) -> str:
    i, size = plant.sensors.index(finding.tag), finding.size
    key = f"sensors.{json.dumps(finding.tag, ensure_ascii=False)}"
    if size is not None and finding.kind in ("bias", "drift"):
        offset = plant.sensor_offset[i]
        return f"Change {key}.offset from {offset:.6g} to {offset + size:.6g}."
    if size is not None and finding.kind == "noise":
        return f"Raise {key}.noise from {plant.noise[i]:.6g} to about {3 * size:.2g}."
    return f"{finding.tag} does not follow the plant: correct {key}.C, or repair the sensor."
