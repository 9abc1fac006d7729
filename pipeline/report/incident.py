"""The report of a replay."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from estimator.model.plant import Plant
from pipeline.replay.conclusions import Conclusions
from pipeline.report import wording
from pipeline.report.page import render
from pipeline.report.series import OFF_SCALE, Buckets, Drawing, bucket_width, evidence_map, lines
from pipeline.store.schema import literal

_SENSORS_DRAWN, _STATES_DRAWN, _FOCI = 6, 4, 8


def incident_report(
    conclusions: Conclusions, db: DuckDBPyConnection, tags: Sequence[str], plants: Sequence[Plant]
) -> bytes:
    """`db` is the replay's workspace, with `signals` for these tags."""
    period_us, drawn = plants[0].period_us, tags[:_SENSORS_DRAWN]
    times = "SELECT DISTINCT epoch_us(time) AS us FROM states"
    db.execute(f"CREATE TABLE sample_times AS {times}")
    width = bucket_width(db, "FROM sample_times", period_us)
    [(first, last)] = db.execute("SELECT min(us), max(us) FROM sample_times").fetchall()
    lies = [(s.tag, s.onset_us, s.end_us or last + period_us) for s in conclusions.suspects]
    edges = [time for _, *span in lies for time in span]
    buckets = Buckets(width, period_us, edges[:_FOCI])

    drawings: dict[str, Drawing] = {}
    for number, tag in enumerate(drawn):
        columns = {name: name for name in ("reported", "reconstructed", "injected", "ordinary")}
        signal = lines(db, f"signals WHERE tag = {literal(tag)}", columns, buckets)
        spans = [(onset / 1000, end / 1000) for lying, onset, end in lies if lying == tag]
        drawings[f"sensor{number}"] = {"kind": "sensor", "lies": spans, **signal}
    states = _most_misled_states(db)
    for number, (state, _) in enumerate(states[:_STATES_DRAWN]):
        columns = {name: name for name in ("secure", "trusting", "bound")}
        columns |= {"low": "secure - bound", "high": "secure + bound"}
        course = lines(db, f"states WHERE state = {literal(state)}", columns, buckets)
        drawings[f"state{number}"] = {"kind": "state", **course}
    sensors = list(dict.fromkeys(tag for plant in plants for tag in plant.sensors))
    drawings["evidence"] = {"kind": "evidence", **evidence_map(db, sensors, period_us)}

    context = {
        "conclusions": conclusions,
        "words": wording,
        "range_ms": (first / 1000, (last + period_us) / 1000),
        "period_ms": period_us / 1000,
        "thinned": width > 2 * period_us,
        "sensors": drawn,
        "sensors_undrawn": len(tags) - len(drawn),
        "states": states[:_STATES_DRAWN],
        "states_undrawn": len(states[_STATES_DRAWN:]),
    }
    return render("incident.html", drawings, context)


def _most_misled_states(db: DuckDBPyConnection) -> list[tuple[str, float | None]]:
    """Each state with the most that trusting every sensor would have changed it."""
    return db.execute(f"""
        SELECT state, max(abs(trusting - secure)) AS misled FROM states GROUP BY state
        ORDER BY misled / nullif(max(least(secure, {OFF_SCALE})) - min(secure), 0) DESC, state
    """).fetchall()
