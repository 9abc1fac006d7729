"""Time and memory of truetag, beside DuckDB copying the same log into a table.

    python benchmarks/speed.py [PART...]

Every figure is the median of three. It needs about 3 GB in the temporary folder, and POSIX.
"""

import argparse
import contextlib
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = ROOT / "data" / "example.toml"
TRUETAG = Path(sys.executable).with_name("truetag")
REPEATS = 3
COPY = (
    "import duckdb, sys; db = duckdb.connect(sys.argv[2]);"
    "db.execute('CREATE TABLE log AS FROM read_parquet(?)', [sys.argv[1]]); db.close()"
)
CONVERT = (
    "import duckdb, sys;"
    "duckdb.execute(f\"COPY (FROM read_csv(?)) TO '{sys.argv[2]}'\", [sys.argv[1]])"
)
TEXT_ROWS = 3_000_000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(*command: object) -> Cost:
    """A child's peak counts its parent's, so parts that report memory come before any import."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        if status:
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def into_new_database(*command: object) -> Cost:
    """The database's path is the command's last argument."""
    Path("out.duckdb").unlink(missing_ok=True)
    return measure(*command, "out.duckdb")


def simulated(rows: int, plant: Path = EXAMPLE) -> Path:
    log = Path(f"{plant.stem}-{rows}.parquet")
    if not log.exists():
        measure(TRUETAG, "simulate", plant, "--rows", rows, "--seed", rows, "-o", log)
    return log


def calibrated_bank() -> Path:
    bank = Path("bank.json")
    if not bank.exists():
        measure(TRUETAG, "design", EXAMPLE, "--clean", simulated(200_000), "-o", bank)
        for rows in (2_000, 200_000):  # compile both kernels
            into_new_database(TRUETAG, "run", bank, simulated(rows), "--no-prefect", "--db")
    return bank


def long_logs() -> None:
    """The extra time from 2 to 20 million rows, and peak memory."""
    bank, sizes = calibrated_bank(), (2_000_000, 20_000_000)
    ways: dict[str, Callable[[Path], tuple[object, ...]]] = {
        "DuckDB copy": lambda log: (sys.executable, "-c", COPY, log),
        "--no-prefect": lambda log: (TRUETAG, "run", bank, log, "--no-prefect", "--db"),
        "Prefect": lambda log: (TRUETAG, "run", bank, log, "--db"),
    }
    costs: dict[tuple[str, int], list[Cost]] = {(way, rows): [] for way in ways for rows in sizes}
    for _ in range(REPEATS):  # in turns, so that a busy spell hits all alike
        for (way, rows), measured in costs.items():
            measured.append(into_new_database(*ways[way](simulated(rows))))

    print("| | 2M rows | 20M rows | Extra | Ratio | Extra CPU | Peak, 2M | Peak, 20M |")
    print("|---|---|---|---|---|---|---|---|")
    extras = []
    for way in ways:
        short, long = (median(costs[way, rows]) for rows in sizes)
        extras.append(long.seconds - short.seconds)
        print(
            f"| {way} | {short.seconds:.2f} s | {long.seconds:.2f} s | {extras[-1]:.2f} s "
            f"| {extras[-1] / extras[0]:.2f} | {long.cpu_seconds - short.cpu_seconds:.2f} s "
            f"| {short.megabytes:.0f} MB | {long.megabytes:.0f} MB |"
        )
    print(f"\nPrefect adds {extras[2] / extras[1] - 1:+.0%} to the extra time.")


def text_log(layout: str) -> Path:
    """As a historian writes it: times without a zone, and readings with four decimals."""
    log = Path(f"{layout}.csv")
    rows = f"""SELECT time::TIMESTAMP AS time, round(COLUMNS(* EXCLUDE time), 4)
        FROM '{simulated(TEXT_ROWS)}'"""
    if layout == "long":
        rows = f"""FROM ({rows} LIMIT {TEXT_ROWS // 5})
            UNPIVOT (value FOR tag IN (COLUMNS(* EXCLUDE time))) ORDER BY time, tag"""
    if not log.exists():
        script = f"SET TimeZone = 'UTC'; COPY ({rows}) TO '{log}'"
        measure(sys.executable, "-c", "import duckdb, sys; duckdb.execute(sys.argv[1])", script)
    return log


def in_turns(*attempts: Callable[[], Cost]) -> list[Cost]:
    """So that a busy spell hits all alike."""
    rounds = [[attempt() for attempt in attempts] for _ in range(REPEATS)]
    return [median(list(costs)) for costs in zip(*rounds, strict=True)]


def print_pair(layout: str, yardstick: Cost, ours: Cost) -> None:
    print(
        f"| {layout} | {yardstick.seconds:.2f} s | {ours.seconds:.2f} s "
        f"| {ours.seconds / yardstick.seconds:.2f} | {yardstick.cpu_seconds:.2f} s "
        f"| {ours.cpu_seconds:.2f} s | {ours.megabytes:.0f} MB |",
        flush=True,
    )


def text_import() -> None:
    """A CSV file of 3 million rows to Parquet, with start-up."""
    print("| | DuckDB | import | Ratio | CPU, DuckDB | CPU, import | Peak, import |")
    print("|---|---|---|---|---|---|---|")
    for layout in ("wide", "long"):
        log = text_log(layout)
        theirs = partial(measure, sys.executable, "-c", CONVERT, log, "out.parquet")
        ours = partial(measure, TRUETAG, "import", log, "-o", "out.parquet")
        print_pair(layout, *in_turns(theirs, ours))


def appended_rows() -> None:
    """A run after 10 rows were added to a CSV file of 3 million, beside one that finds none."""
    print("| | Idle | Appended | Ratio | CPU, idle | CPU, appended | Peak, appended |")
    print("|---|---|---|---|---|---|---|")
    firsts = {layout: time_appending(layout) for layout in ("wide", "long")}
    for layout, first in firsts.items():
        print(f"\nThe first run, {layout} (once): {first.seconds:.2f} s")


def time_appending(layout: str) -> Cost:
    """Print a row of the table, and return the cost of the first run."""
    log = Path(shutil.copy(text_log(layout), "growing.csv"))
    with log.open("r+b") as file:
        file.seek(-10_000, os.SEEK_END)
        coming = file.readlines()[-10 * REPEATS :]
        file.truncate(file.tell() - sum(map(len, coming)))
    run = (TRUETAG, "run", calibrated_bank(), log, "--no-prefect", "--db")

    def after_appending() -> Cost:
        with log.open("ab") as file:
            file.writelines(coming.pop(0) for _ in range(10))
        return measure(*run, "out.duckdb")

    first = into_new_database(*run)
    print_pair(layout, *in_turns(partial(measure, *run, "out.duckdb"), after_appending))
    return first


def start_up() -> None:
    """Small commands, with warm caches."""
    run = (TRUETAG, "run", calibrated_bank(), simulated(2_000), "--no-prefect", "--db")
    for name, attempt in {
        "--help": lambda: measure(TRUETAG, "--help"),
        "run --no-prefect, 2,000 rows": lambda: into_new_database(*run),
        "sql": lambda: measure(TRUETAG, "sql", "out.duckdb", "SELECT count(*) FROM windows"),
    }.items():
        print(f"{name}: {median([attempt() for _ in range(REPEATS)]).seconds:.2f} s")


def many_files() -> None:
    """A folder of 10,000 files that have all been processed."""
    import pyarrow.parquet as pq

    table, folder = pq.read_table(simulated(200_000)), Path("many")
    folder.mkdir()
    for number in range(10_000):
        pq.write_table(table.slice(20 * number, 20), folder / f"{number}.parquet")
    run = (TRUETAG, "run", calibrated_bank(), folder, "--no-prefect", "--db")
    print(f"The first run (once): {into_new_database(*run).seconds:.1f} s")
    again = median([measure(*run, "out.duckdb") for _ in range(REPEATS)])
    print(f"A run that finds nothing new: {again.seconds:.2f} s")


def reference() -> None:
    """The compiled bank against the NumPy equations."""
    sys.path.insert(0, str(ROOT))
    import numpy as np

    from estimator.samples import Chunk
    from estimator.state import State
    from estimator.step import step
    from estimator.trials.simulation import simulate
    from pipeline.files.bank_file import read_bank
    from tests.estimator.reference import reference_estimator

    def rate(rows: int, work: Callable[[], object]) -> float:
        work()
        return rows / statistics.median(timeit.repeat(work, number=1, repeat=REPEATS))

    bank = read_bank(calibrated_bank())
    chunk = Chunk(np.arange(250_000), simulate(bank.plant, 250_000, seed=0).values)
    ours = rate(250_000, lambda: step(bank, State.initial(bank), chunk))
    plain = rate(10_000, lambda: reference_estimator(bank, chunk.values[:, :10_000]))
    print(f"The bank: {ours:,.0f} rows/s. NumPy: {plain:,.0f} rows/s. {ours / plain:.0f} times.")


def growth() -> None:
    """Linear plants with 2 states, p sensors and q attacked: design time (once) and run speed."""
    print("| p | q | Observers | Design | Rows/s |\n|---|---|---|---|---|")
    for p, q in ((4, 1), (8, 1), (16, 1), (32, 1), (8, 2), (12, 2), (16, 2), (10, 3)):
        plant, bank = linear_plant(p, q), Path("linear.json")
        design = measure(TRUETAG, "design", plant, "-o", bank).seconds
        observers = len(json.loads(bank.read_text())["observers"])
        sizes = (2_000, 2_000 + min(1_000_000_000 // observers, 2_000_000))
        runs = [(TRUETAG, "run", bank, simulated(n, plant), "--no-prefect", "--db") for n in sizes]
        short, long = (median([into_new_database(*run) for _ in range(REPEATS)]) for run in runs)
        speed = (sizes[1] - sizes[0]) / (long.seconds - short.seconds)
        print(f"| {p} | {q} | {observers:,} | {design:.1f} s | {speed:,.0f} |", flush=True)


def linear_plant(p: int, q: int) -> Path:
    angles = (math.pi * i / p for i in range(p))
    sensors = (
        f"y{i} = {{ C = [{math.cos(angle):.6f}, {math.sin(angle):.6f}], noise = 0.1 }}\n"
        for i, angle in enumerate(angles)
    )
    path = Path(f"linear-{p}-{q}.toml")
    path.write_text(
        f'name = "linear"\nperiod = "1s"\nstates = ["a", "b"]\ninputs = ["u"]\nmax_attacked = {q}\n'
        "[model]\nA = [[0.95, 0.1], [-0.1, 0.9]]\nB = [[0.1], [0.05]]\ndisturbance = [0.02, 0.02]\n"
        f"[isolation]\nwindow = 100\n[sensors]\n{''.join(sensors)}"
    )
    return path


def run_parts(description: str | None, *offered: Callable[[], None]) -> None:
    """Run the parts named on the command line, or else all, in a temporary folder."""
    parts = {part.__name__: part for part in offered}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, part in parts.items():
            if name in chosen:
                print(f"\n## {part.__doc__}\n", flush=True)
                part()


if __name__ == "__main__":
    run_parts(
        __doc__, long_logs, text_import, appended_rows, start_up, many_files, reference, growth
    )
