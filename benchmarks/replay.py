"""Time, memory and accuracy of `truetag replay`.

    python benchmarks/replay.py [PART...]

Times are the median of three, with --no-prefect. It needs about 2 GB in the temporary folder.
"""

import json
from pathlib import Path

from speed import (
    EXAMPLE,
    REPEATS,
    TRUETAG,
    calibrated_bank,
    linear_plant,
    measure,
    median,
    run_parts,
    simulated,
)


def stored(bank: Path, log: Path, attack: str) -> None:
    Path("plant.duckdb").unlink(missing_ok=True)
    measure(TRUETAG, "inject", log, "--attack", attack, "-o", "log.parquet")
    measure(TRUETAG, "run", bank, "log.parquet", "--db", "plant.duckdb", "--no-prefect")


def timed(label: str, *command: object) -> None:
    cost = median([measure(TRUETAG, *command) for _ in range(REPEATS)])
    print(f"{label}: {cost.seconds:.1f} s ({cost.cpu_seconds:.1f} s CPU), {cost.megabytes:.0f} MB")


def replayed(label: str) -> None:
    timed(label, "replay", "plant.duckdb", "--incident", 1, "-o", "out", "--no-prefect")
    result = json.loads(Path("out/findings.json").read_text())["reproduction"]
    print(
        f"  {result['samples']:,} samples recomputed, {result['rows_differing']} rows differ; "
        f"the report has {Path('out/report.html').stat().st_size / 1e6:.1f} MB"
    )


def history() -> None:
    """The calibrated example, 10 million rows"""
    stored(calibrated_bank(), simulated(10_000_000), "y3 bias 4 999803700ms 999865100ms")
    replayed("An incident of 614 samples at the end")
    timed("verify", "verify", "plant.duckdb")
    timed("report", "report", "plant.duckdb", "-o", "overview.html")


def long_incident() -> None:
    """The calibrated example, one long incident"""
    stored(calibrated_bank(), simulated(4_010_000), "y3 bias 4 500s 400500s")
    replayed("An incident of 4 million samples")


def large_bank() -> None:
    """A linear plant with 16 sensors and q = 2: 1,957 observers"""
    plant = linear_plant(16, 2)
    measure(TRUETAG, "design", plant, "-o", "large.json")
    stored(Path("large.json"), simulated(30_000, plant), "y3 bias 4 5037s 25037s")
    replayed("An incident of 20,000 samples")


def accuracy() -> None:
    """The example with 4 added to y3 (noise within ±0.5), 10 logs with random onsets and ends"""
    import duckdb
    import numpy as np

    from estimator.samples import Chunk
    from estimator.trials.simulation import simulate
    from pipeline.files.plant_file import read_plant
    from pipeline.investigation import replay
    from pipeline.replay.request import ReplayRequest
    from pipeline.run.request import RunRequest, Watcher
    from pipeline.run.stages import run_stages
    from pipeline.trials.writing import write_log

    db, log, plant = Path("plant.duckdb"), Path("log.parquet"), read_plant(EXAMPLE)
    measure(TRUETAG, "design", EXAMPLE, "-o", "plain.json")
    for label, bank in (("Uncalibrated", Path("plain.json")), ("Calibrated", calibrated_bank())):
        misses, errors = [], []
        for seed in range(10):
            span = np.random.default_rng(seed).integers([500, 1100], [600, 1200])
            values = simulate(plant, 2000, seed).values
            values[plant.tags.index("y3"), slice(*span)] += 4
            write_log(log, plant.tags, plant.period_us, [Chunk(np.arange(2000), values)])
            db.unlink(missing_ok=True)
            run_stages(RunRequest(bank, (str(log),), db), Watcher())
            [suspect] = replay(ReplayRequest(db, Path("out"), incident=1)).suspects
            misses.append(np.array([suspect.onset_us, suspect.end_us]) // plant.period_us - span)
            during = f"epoch_us(time) // {plant.period_us} BETWEEN {span[0]} AND {span[1] - 1}"
            query = f"SELECT injected - 4 FROM 'out/signals.parquet' WHERE {during}"
            errors += duckdb.sql(query).fetchall()
        onset, end = np.abs(misses).max(axis=0)
        print(
            f"{label}: onset off by at most {onset} samples, end by {end}; injected signal off by "
            f"{np.mean(errors):+.3f} on average, {np.sqrt(np.mean(np.square(errors))):.2f} RMS"
        )


if __name__ == "__main__":
    run_parts(__doc__, history, long_incident, large_bank, accuracy)
