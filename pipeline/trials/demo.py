"""The demo's files: the example plant, a clean log, and a log with attacks that come and go."""

import shutil
from pathlib import Path

import numpy as np

from estimator.detectors.registry import calibrate
from estimator.errors import InputError
from estimator.samples import Chunk
from estimator.trials.attacks import Attack, Kind, falsify
from estimator.trials.simulation import simulate
from pipeline.files.bank_file import read_bank, write_bank
from pipeline.files.examples import example_path
from pipeline.times import parse_time
from pipeline.trials.injection import write_attacked
from pipeline.trials.writing import write_log

PLANT, CLEAN, BANK, LOG = "example.toml", "clean.parquet", "bank.json", "log.parquet"
TRUTH, DATABASE, OVERVIEW, INCIDENT = "truth.csv", "demo.duckdb", "overview.html", "incident-1"

_MARKER = ".truetag-demo"
_START, _MINUTES = "2026-01-01", 60
_ATTACKS = (  # tag, kind, from and to in minutes, size
    ("y3", Kind.BIAS, 5.05, 10, 4.0),
    ("y1", Kind.NOISE, 15, 20, 1.0),
    ("y4", Kind.FREEZE, 25, 30, 0.0),
    ("y2", Kind.REPLAY, 35, 40, 0.0),
    ("y3", Kind.SCALE, 45, 50, 1e300),
)


def prepare_demo(folder: Path) -> None:
    shutil.copyfile(example_path(PLANT), folder / PLANT)
    bank = read_bank(example_path("example.bank.json"))
    plant = bank.plant
    per_minute = 60_000_000 // plant.period_us
    rows, first = _MINUTES * per_minute, parse_time(_START) // plant.period_us

    clean = Chunk(np.arange(first - rows, first), simulate(plant, rows, seed=1).values)
    write_log(folder / CLEAN, plant.tags, plant.period_us, [clean])
    write_bank(calibrate(bank, [clean]), folder / BANK)

    honest = Chunk(np.arange(first, first + rows), simulate(plant, rows, seed=2).values)
    attacks = [
        Attack(tag, kind, first + round(since * per_minute), first + until * per_minute, size)
        for tag, kind, since, until, size in _ATTACKS
    ]
    false = falsify(honest, plant.tags, attacks, seed=3)
    write_attacked(false, plant.tags, plant.period_us, attacks, folder / LOG, folder / TRUTH)


def claim_folder(folder: Path) -> None:
    """Start afresh in an earlier demo's folder, but overwrite nobody's own files."""
    names = (PLANT, CLEAN, BANK, LOG, TRUTH, DATABASE, OVERVIEW, INCIDENT)
    taken = [folder / name for name in names if (folder / name).exists()]
    if taken and not (folder / _MARKER).exists():
        raise InputError(f"{taken[0]}: the demo would overwrite it; name a new or empty folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another") from None
    (folder / DATABASE).unlink(missing_ok=True)
