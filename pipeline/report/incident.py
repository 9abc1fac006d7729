"""The report of a replay."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from estimator.forensics.angles import is_angle
from pipeline.replay.conclusions import Conclusions
from pipeline.replay.rerun import Rerun
from pipeline.replay.traces import write_readings
from pipeline.replay.workspace import Workspace
from pipeline.report import wording
from pipeline.report.page import render
from pipeline.report.series import OFF_SCALE, Buckets, Drawing, bucket_width, lines
from pipeline.report.window_grid import window_grid
from pipeline.store.schema import literal

_SENSORS_DRAWN, _STATES_DRAWN, _FOCI = 6, 4, 8
_WITNESSED, _WITNESSES_DRAWN = 3, 3  # so many suspects are shown with so many witnesses each


def incident_report(
    conclusions: Conclusions, run: Rerun, tags: Sequence[str], work: Workspace
) -> bytes:
    """The workspace has `signals` for these tags."""
    db, plants = work.db, [leg.bank.plant for leg in run.legs]
    period_us, drawn = plants[0].period_us, tags[:_SENSORS_DRAWN]
    times = "SELECT DISTINCT epoch_us(time) AS us FROM states"
    db.execute(f"CREATE TABLE sample_times AS {times}")
    width = bucket_width(db, "FROM sample_times", period_us)
    [(first, last)] = db.execute("SELECT min(us), max(us) FROM sample_times").fetchall()
    lies = [(s.tag, s.onset_us, s.end_us or last + period_us) for s in conclusions.suspects]
    edges = [time for _, *span in lies for time in span]
    buckets = Buckets(width, period_us, edges[:_FOCI])

    # A fitted plant's states mean nothing to its engineer, so its witnesses take their place.
    witnesses = _witnesses(conclusions, drawn[:_WITNESSED]) if conclusions.by_witnesses else {}
    write_readings(run, [tag for own in witnesses.values() for tag in own], work)
    angles = {tag for plant in plants for tag in plant.tags if is_angle(plant, tag)}

    drawings: dict[str, Drawing] = {}
    for number, tag in enumerate(drawn):
        spans = [(onset / 1000, end / 1000) for lying, onset, end in lies if lying == tag]
        shared = {"lies": spans, "angle": tag in angles}
        columns = {name: name for name in ("reported", "reconstructed", "injected", "ordinary")}
        signal = lines(db, f"signals WHERE tag = {literal(tag)}", columns, buckets)
        drawings[f"sensor{number}"] = {"kind": "sensor", **shared, **signal}
        if own := witnesses.get(tag):
            series = [_reading(db, witness, buckets) for witness in own]
            witnessed = {"kind": "witnesses", "tags": own, "series": series}
            drawings[f"witnesses{number}"] = witnessed | shared
    states = [] if conclusions.by_witnesses else _most_misled_states(db)
    for number, (state, _) in enumerate(states[:_STATES_DRAWN]):
        columns = {name: name for name in ("secure", "trusting", "bound")}
        columns |= {"low": "secure - bound", "high": "secure + bound"}
        course = lines(db, f"states WHERE state = {literal(state)}", columns, buckets)
        drawings[f"state{number}"] = {"kind": "state", **course}
    sensors = list(dict.fromkeys(tag for plant in plants for tag in plant.sensors))
    drawings["evidence"] = window_grid(db, sensors, period_us).evidence_map(tags)

    context = {
        "conclusions": conclusions,
        "words": wording,
        "range_ms": (first / 1000, (last + period_us) / 1000),
        "period_ms": period_us / 1000,
        "thinned": width > 2 * period_us,
        "sensors": drawn,
        "sensors_undrawn": len(tags) - len(drawn),
        "witnesses": witnesses,
        "states": states[:_STATES_DRAWN],
        "states_undrawn": len(states[_STATES_DRAWN:]),
    }
    return render("incident.html", drawings, context)


def _witnesses(conclusions: Conclusions, tags: Sequence[str]) -> dict[str, list[str]]:
    """For each of these tags, those of its weightiest episode."""
    suspects = sorted(conclusions.suspects, key=lambda suspect: suspect.windows)
    return {s.tag: s.witnesses[:_WITNESSES_DRAWN] for s in suspects if s.tag in tags}


def _reading(db: DuckDBPyConnection, tag: str, buckets: Buckets) -> Drawing:
    return lines(db, f"readings WHERE tag = {literal(tag)}", {"y": "reported"}, buckets)["y"]


def _most_misled_states(db: DuckDBPyConnection) -> list[tuple[str, float | None]]:
    """Each state with the most that trusting every sensor would have changed it."""
    return db.execute(f"""
        SELECT state, max(abs(trusting - secure)) AS misled FROM states GROUP BY state
        ORDER BY misled / nullif(max(least(secure, {OFF_SCALE})) - min(secure), 0) DESC, state
    """).fetchall()
