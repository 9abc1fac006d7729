"""Time and memory of fitted plants, from 20 tags to a whole site's 500.

    python -m benchmarks.many_tags [PART...]

The sites are made up: units of ten tags, each with two loads of its own and one that is shared.
"""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.speed import REPEATS, TRUETAG, Cost, into_new_database, measure, median, run_parts

_UNIT = 10


def site(tags: int, rows: int, period: str, seed: int) -> pd.DataFrame:
    """The seed changes the loads and the noise, but not the site."""
    random, build = np.random.default_rng(seed), np.random.default_rng(0)

    def loads(count: int) -> np.ndarray:
        return lfilter([0.14], [1, -0.99], random.normal(size=(count, rows)))

    shared, columns = loads(1), {}
    for unit in range(tags // _UNIT):
        readings = build.normal(size=(_UNIT, 3)) @ np.vstack([loads(2), 0.5 * shared])
        readings += 0.05 * random.normal(size=readings.shape) + build.uniform(10, 100, (_UNIT, 1))
        columns |= {f"U{unit:02}_T{i}": values for i, values in enumerate(readings)}
    start = pd.Timestamp("2026-01-01", tz="UTC") + pd.Timedelta(days=1000 * seed)
    return pd.DataFrame(columns, pd.date_range(start, periods=rows, freq=period, name="time"))


def fit_and_design(clean: pd.DataFrame, *flags: object) -> tuple[Cost, Cost]:
    clean.to_parquet("clean.parquet")
    return (
        measure(TRUETAG, "fit", "clean.parquet", "--sensors", "*", *flags, "-o", "plant.toml"),
        measure(TRUETAG, "design", "plant.toml", "--clean", "clean.parquet", "-o", "bank.json"),
    )


def run_rate(log: pd.DataFrame, repeats: int) -> tuple[float, Cost]:
    """Rows a second, from the extra time that the whole log takes beyond its first tenth."""
    costs, tenth = [], len(log) // 10
    for part in (log[:tenth], log):
        part.to_parquet("log.parquet")
        run = (TRUETAG, "run", "bank.json", "log.parquet", "--no-prefect", "--db")
        costs.append(median([into_new_database(*run) for _ in range(repeats)]))
    return (len(log) - tenth) / (costs[1].seconds - costs[0].seconds), costs[1]


def whole_site() -> None:
    """20,000 clean rows of one minute, and then 100,000 with ten liars at once. Timed once."""
    print("| Tags | Fit | Design | Memory | Bank | Run | Rows/s | Memory | Liars named | Others |")
    print("|---" * 10 + "|")
    for tags in (50, 500):
        fit, design = fit_and_design(site(tags, 20_000, "1min", seed=1))
        log = site(tags, 100_000, "1min", seed=2)
        liars = set(np.random.default_rng(3).choice(log.columns, 10, replace=False))
        for tag in liars:
            log.loc[log.index[50_000:50_200], tag] += log[tag].std()
        rate, run = run_rate(log, repeats=1)
        with duckdb.connect("out.duckdb", read_only=True) as db:
            named = {tag for (tag,) in db.execute("SELECT tag FROM findings").fetchall()}
        print(
            f"| {tags} | {fit.seconds:.0f} s | {design.seconds:.0f} s "
            f"| {max(fit.megabytes, design.megabytes):,.0f} MB "
            f"| {Path('bank.json').stat().st_size / 1e6:.1f} MB | {run.seconds:.0f} s "
            f"| {rate:,.0f} "
            f"| {run.megabytes:,.0f} MB | {len(named & liars)} of 10 | {len(named - liars)} |",
            flush=True,
        )


def fast_log() -> None:
    """20 tags of one-second data."""
    for window, rows in ((10, 1_000_000), (1, 300_000)):
        fit_and_design(site(20, 200_000, "1s", seed=1), "--window", window)
        rate, _ = run_rate(site(20, rows, "1s", seed=2), REPEATS)
        print(f"With windows of {window}: {rate:,.0f} rows/s", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, whole_site, fast_log)
