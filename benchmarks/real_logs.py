"""Fitted plants on a PV array, a water network, a chemical plant and a wastewater plant.

    TRUETAG_DATA=FOLDER python -m benchmarks.real_logs

truetag's figures come from its command line, with the flags shown here.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.commands import data_folder, fit_and_design, query, run, save, truetag
from estimator.arrays import Floats
from estimator.samples import Status
from estimator.trials.scoring import JudgedWindows, Score, TrueAttack, score
from pipeline.store.schema import literal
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
    return JudgedWindows(
        start,
        start + window,
        status,
        alarmed[:, None] & (np.arange(shares.shape[1]) == top[:, None]),
        top,
    )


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
        )[0]

    def by_baseline(baseline: Baseline, rows: pd.DataFrame, tag: str) -> tuple[int, int, int]:
        found = judge(baseline, clean[sensors].to_numpy(), rows[sensors].to_numpy(), PV_WINDOW)
        named = found.isolated[:, sensors.index(tag)]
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
            frozenset(map(tags.index, t.falsified)),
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
        f"rounded, give {query(database, 'SELECT count(*) FROM incidents')[0][0]} false episodes."
    )


def tennessee_eastman(data: Path, folder: Path) -> None:
    """21 process faults, in none of which a sensor lies."""
    logs = data / "tennessee-eastman"
    bank = fit_and_design(folder, logs / "clean.parquet", "--sensors", "*")
    shares = query(
        run(bank, logs / "faults.parquet"),
        f"""SELECT avg((incident_id IS NOT NULL)::INT), count(incident_id), count_if(isolated <> [])
        FROM windows JOIN read_csv({literal(str(logs / "labels.csv"))}) f
            ON window_start >= f.start AND window_end <= f."end" GROUP BY f.start""",
    )
    alarmed, windows, isolating = np.transpose(shares)
    print(f"\n## Tennessee Eastman\n\nAlarmed for half their time: {sum(alarmed >= 0.5)} of 21.")
    print(f"Alarmed windows that isolate a sensor: {isolating.sum() / windows.sum():.1%}.")


def new_way_of_running(data: Path, folder: Path) -> None:
    """The wastewater plant changes on 16 April. It is accepted a day later, and then lied about."""
    log = pd.read_parquet(data / "wastewater/log.parquet").set_index("time")
    clean = log[:"2010-04-14"]
    bank = fit_and_design(folder, save(clean, folder / "early.parquet"), "--sensors", "*")
    database = run(bank, save(log["2010-04-15":"2010-04-17 11:59"], folder / "change.parquet"))
    truetag("accept", database, "--why", "a new way of running")
    later = log["2010-04-17 12:00":"2010-04-22"].copy()
    protected = "SELECT tag, detectable FROM sensors WHERE detectable IS NOT NULL ORDER BY tag"
    tag, promised = query(database, protected)[0]
    later.loc["2010-04-22 10:00":"2010-04-22 11:59", tag] += promised
    run(bank, save(later, folder / "later.parquet"), afresh=False)

    def share(condition: str, start: str, end: str) -> str:
        during = f"window_start >= '{start}+00' AND window_end <= '{end}+00'"
        [(found,)] = query(database, f"SELECT avg(({condition})::INT) FROM windows WHERE {during}")
        return f"{found:.1%}"

    alarmed, accepted, lie = "incident_id IS NOT NULL", "2010-04-17 12:00:00", "2010-04-22 10:00:00"
    print("\n## A new way of running\n")
    print(f"Alarmed in the day before accepting: {share(alarmed, '2010-04-16 12:00:00', accepted)}")
    for start, end in pairwise(pd.date_range(accepted, periods=5).astype(str)):
        print(f"Alarmed in the day from {start}: {share(alarmed, start, end)}")
    print(f"Alarmed in the five days after: {share(alarmed, accepted, lie)}")
    named = share(f"list_contains(isolated, '{tag}')", lie, "2010-04-22 12:00:00")
    print(f"The promised bias, {promised:.2g} on {tag}, is then named for {named} of its time.")


def read_batadal(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, skipinitialspace=True).drop(columns="ATT_FLAG")
    return table.set_index(pd.to_datetime(table.pop("DATETIME"), format="%d/%m/%y %H"))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        for part in (pv_array, batadal, tennessee_eastman, new_way_of_running):
            part(data_folder(), Path(scratch))
