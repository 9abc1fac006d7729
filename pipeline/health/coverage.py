"""Whether readings are still coming: their age, and the tags that have vanished."""

from duckdb import DuckDBPyConnection

from pipeline.store.actions import on_grid, stored_actions
from pipeline.store.banks import stored_banks
from pipeline.times import spell_duration

LACKING_WINDOWS = 10  # so that an odd bad reading does not wake anyone


def last_sample_us(db: DuckDBPyConnection) -> int | None:
    [(time_us,)] = db.execute("SELECT epoch_us(max(last_time)) FROM runs").fetchall()
    return time_us


def age_problem(age_us: int, max_age_us: int | None) -> str | None:
    if max_age_us and age_us > max_age_us:
        return f"the data is stale: older than {spell_duration(max_age_us)}"
    if max_age_us and -age_us > max_age_us:
        return "the data lies in the future: check the clocks and --timezone"
    return None


def lacking_tags(db: DuckDBPyConnection) -> list[str]:
    """Those that were missing in each of the last few windows, and not for being shelved."""
    period_us = stored_banks(db)[-1].period_us
    shelvings = on_grid(stored_actions(db), period_us).shelvings
    rows = db.execute(f"""
        SELECT tag, epoch_us(min(window_start)) FROM (
            SELECT window_start, unnest(missing) AS tag FROM (
                SELECT window_start, missing FROM windows
                ORDER BY window_end DESC LIMIT {LACKING_WINDOWS})
        ) GROUP BY tag HAVING count(*) = {LACKING_WINDOWS} ORDER BY tag""")
    return [
        tag
        for tag, since_us in rows.fetchall()
        if not any(s.tag == tag and s.end * period_us > since_us for s in shelvings)
    ]
