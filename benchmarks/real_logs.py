"""truetag beside PCA and the median sensor on the two public logs, as Markdown tables.

    TRUETAG_DATA=FOLDER python benchmarks/real_logs.py

truetag's figures come from its command line, with the flags shown here. About three minutes.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from estimator.arrays import Floats
from estimator.observers.subsets import mask_of
from estimator.samples import Status
from estimator.trials.scoring import JudgedWindows, Score, TrueAttack, score
from flows.cli import app
from pipeline.files.examples import example_path
from pipeline.trials.scores import score_database
from pipeline.trials.truth import read_truth

PV_TRAINING_ROWS, PV_WINDOW, PV_BIASES = 780, 10, (5, 3)
PV_FLAGS = ("--sensors", "ModTemp*", "--tolerance", "1", "--window", str(PV_WINDOW))
PV_INPUTS = ("--inputs", "POAIrrad1_Avg,LocalAmbientTemp_Avg")
BATADAL_FLAGS = ("--sensors", "L_*,F_*,S_*,P_*")
BATADAL_HELD_OUT_FROM = 5000
HOUR_US = 3_600_000_000

# Rows of readings -> each tag's share of a misfit, and the misfit itself.
Baseline = Callable[[Floats], tuple[Floats, Floats]]


def truetag(*arguments: object) -> None:
    """The command line, in this process and without its messages."""
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        app([str(argument) for argument in arguments], standalone_mode=False)


def design(folder: Path, plant: Path, clean: Path) -> Path:
    bank = folder / "bank.json"
    truetag("design", plant, "-o", bank, "--clean", clean)
    return bank


def fit_and_design(folder: Path, clean: Path, *flags: str) -> Path:
    truetag("fit", clean, *flags, "-o", folder / "plant.toml")
    return design(folder, folder / "plant.toml", clean)


def run(bank: Path, log: Path) -> Path:
    database = bank.with_name("results.duckdb")
    database.unlink(missing_ok=True)
    truetag("run", bank, log, "--db", database, "--no-prefect")
    return database


def query(database: Path, sql: str) -> tuple:
    with duckdb.connect(database, read_only=True) as db:
        return db.execute(sql).fetchall()[0]


def save(table: pd.DataFrame, path: Path) -> Path:
    table.to_parquet(path)
    return path


def pca(clean: Floats, share: float) -> Baseline:
    """Squared reconstruction error of standardised tags, from components with this variance."""
    mean, deviation = clean.mean(axis=0), np.where(clean.std(axis=0) > 0, clean.std(axis=0), 1)
    _, strengths, components = np.linalg.svd((clean - mean) / deviation, full_matrices=False)
    kept = components[: np.searchsorted(np.cumsum(strengths**2) / sum(strengths**2), share) + 1]

    def misfit(rows: Floats) -> tuple[Floats, Floats]:
        standard = (rows - mean) / deviation
        contributions = (standard - standard @ kept.T @ kept) ** 2
        return contributions, contributions.sum(axis=1)

    return misfit


def median_distance(rows: Floats) -> tuple[Floats, Floats]:
    distances = np.abs(rows - np.median(rows, axis=1, keepdims=True))
    return distances, distances.max(axis=1)


def judge(baseline: Baseline, clean: Floats, rows: Floats, window: int) -> JudgedWindows:
    """Alarm on a window mean above the clean log's 99.9th percentile; blame the largest share."""

    def by_window(values: Floats) -> Floats:
        whole = len(values) // window
        return values[: whole * window].reshape(whole, window, -1).mean(axis=1)

    threshold = np.quantile(by_window(baseline(clean)[1]), 0.999)
    shares, misfit = map(by_window, baseline(rows))
    alarmed, top = misfit[:, 0] > threshold, shares.argmax(axis=1)
    start = np.arange(len(top)) * window
    status = np.where(alarmed, Status.ISOLATED, Status.CLEAR)
    return JudgedWindows(start, start + window, status, alarmed * (1 << top), top)


def pv_array(data: Path, folder: Path) -> None:
    log = pd.read_parquet(data / "pv-array/log.parquet")
    clean, rest = log[:PV_TRAINING_ROWS], log[PV_TRAINING_ROWS:]
    sensors = [tag for tag in log if tag.startswith("ModTemp")]

    def by_truetag(bank: Path, rows: pd.DataFrame, tag: str) -> tuple[int, int, int]:
        return query(
            run(bank, save(rows, folder / "rest.parquet")),
            f"""SELECT count(*), count_if(status <> 'clear'),
                count_if(status = 'isolated' AND isolated = ['{tag}'])
            FROM windows WHERE status <> 'warmup'""",
        )

    def by_baseline(baseline: Baseline, rows: pd.DataFrame, tag: str) -> tuple[int, int, int]:
        found = judge(baseline, clean[sensors].to_numpy(), rows[sensors].to_numpy(), PV_WINDOW)
        named = found.isolated == 1 << sensors.index(tag)
        return len(named), sum(found.status != Status.CLEAR), sum(named)

    def report(name: str, method: Callable[[pd.DataFrame, str], tuple[int, int, int]]) -> None:
        judged, alarmed, _ = method(rest, sensors[0])
        cells = [name, f"{alarmed} of {judged}"]
        for bias in PV_BIASES:
            counts = [method(rest.assign(**{tag: rest[tag] + bias}), tag) for tag in sensors]
            shares = [named / judged for judged, _, named in counts]
            cells.append(f"{min(shares):.0%} / {np.mean(shares):.0%}")
        print(f"| {' | '.join(cells)} |", flush=True)

    print("## PV array\n\nIsolation is given for the worst sensor / the mean of all 16.\n")
    print("| Method | Clean windows alarmed | +5 °C isolated | +3 °C isolated |\n|---|---|---|---|")
    training = save(clean, folder / "clean.parquet")
    for name, flags in (("truetag", PV_FLAGS), ("truetag with inputs", PV_FLAGS + PV_INPUTS)):
        report(name, partial(by_truetag, fit_and_design(folder, training, *flags)))
    report("PCA, 99% of variance", partial(by_baseline, pca(clean[sensors].to_numpy(), 0.99)))
    report("Distance from the median", partial(by_baseline, median_distance))


def batadal(data: Path, folder: Path) -> None:
    clean_file, attacked_file = (data / f"batadal/BATADAL_dataset0{n}.csv" for n in (3, 4))
    clean, attacked = read_batadal(clean_file), read_batadal(attacked_file)
    truth_file, tags = data / "batadal/attacks.csv", list(clean)
    truth, first = read_truth(truth_file), attacked.index[0].value // 1000 // HOUR_US
    attacks = [
        TrueAttack(
            t.first_us // HOUR_US - first,
            t.last_us // HOUR_US - first + 1,
            mask_of(map(tags.index, t.falsified)),
        )
        for t in truth
    ]

    def report(name: str, result: Score, sensors: list[str]) -> None:
        found = result.attacks
        tops = ["-" if a.top_suspect is None else sensors[a.top_suspect] for a in found]
        right = sum(top in t.falsified for top, t in zip(tops, truth, strict=True))
        delays = " ".join("-" if a.delay is None else str(a.delay) for a in found)
        print(
            f"| {name} | {sum(a.delay is not None for a in found)} of {len(found)} "
            f"| {result.s:.3f} | {result.false_episodes} "
            f"| {right} of {sum(bool(t.falsified) for t in truth)} | {delays} | {' '.join(tops)} |",
            flush=True,
        )

    def report_bank(name: str, bank: Path) -> None:
        card = score_database(run(bank, attacked_file), truth_file)
        report(name, card.score, card.sensors)

    print("\n## BATADAL\n")
    print("| Method | Found | S | False episodes | Top suspect falsified | Delays, h | Tops |")
    print("|---|---|---|---|---|---|---|")
    started = time.perf_counter()
    bank = fit_and_design(folder, clean_file, *BATADAL_FLAGS)
    seconds = time.perf_counter() - started
    report_bank("truetag, default settings", bank)
    report_bank("data/batadal.toml", design(folder, example_path("batadal.toml"), clean_file))
    for share in (0.95, 0.99, 0.999):
        windows = judge(pca(clean.to_numpy(), share), clean.to_numpy(), attacked.to_numpy(), 1)
        report(
            f"PCA, {100 * share:g}% of variance", score(windows, attacks, 0, len(attacked)), tags
        )
    print(f"\nFit plus design took {seconds:.0f} s.")

    early, late = clean[:BATADAL_HELD_OUT_FROM], clean[BATADAL_HELD_OUT_FROM:].round(2)
    bank = fit_and_design(folder, save(early, folder / "early.parquet"), *BATADAL_FLAGS)
    database = run(bank, save(late, folder / "late.parquet"))
    print(
        f"Fitted on the first {len(early):,} hours of dataset03, its other {len(late):,} hours, "
        f"rounded, give {query(database, 'SELECT count(*) FROM incidents')[0]} false episodes."
    )


def read_batadal(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, skipinitialspace=True).drop(columns="ATT_FLAG")
    return table.set_index(pd.to_datetime(table.pop("DATETIME"), format="%d/%m/%y %H"))


if __name__ == "__main__":
    if "TRUETAG_DATA" not in os.environ:
        sys.exit("Set TRUETAG_DATA to the folder with pv-array/ and batadal/.")
    with TemporaryDirectory() as scratch:
        pv_array(Path(os.environ["TRUETAG_DATA"]), Path(scratch))
        batadal(Path(os.environ["TRUETAG_DATA"]), Path(scratch))
