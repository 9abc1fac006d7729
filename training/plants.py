"""Many plants from a few logs, with other tags, periods, stretches and instruments."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.real_logs import read_batadal
from estimator.arrays import Floats
from estimator.detectors.learned.calibration import untidy
from estimator.detectors.learned.learning import learn
from estimator.detectors.learned.record import clean_steps
from estimator.detectors.release_0_2.settings import Role, Settings
from estimator.detectors.release_0_2.steps import Steps
from estimator.errors import InputError
from estimator.samples import Chunk
from training.instruments import bystander, distorted

# How many plants are made from each log.
SOURCES = {
    "gas-turbine": 50,
    "house": 45,
    "met-mast": 35,
    "wastewater": 45,
    "air-sensors": 35,
    "city-air": 50,
    "batadal": 15,
    "tennessee-eastman": 10,
    "solar-field": 60,
    "grass": 25,
    "ridge": 25,
    "dryer": 15,
}
_MEASURED = {  # the towers' other columns are calculated, or are flags
    "grass": r"SWC_GF1_0\..._1|SW_.*_T1_2_1|TA_EP|TA_T1_2_1|USTAR|H_STAGE2|LE_STAGE2",
    "ridge": "(CO2|AIR|VAPOR|U|USTAR|TA|SW|RH)_.*",
}
_SOUND = {  # without failed sensors, or another way of running
    "met-mast": slice("2016-12-26"),
    "wastewater": slice("2010-04-17", None),
    "solar-field": slice("2020-10-08"),
}
_MOST_TAGS, _LONGEST_RUN = 24, 5000
_COARSER = 1, 1, 1, 1, 2, 3, 5, 6, 10, 15, 30


class Plant(NamedTuple):
    settings: Settings
    steps: Steps  # that came after the clean log
    targets: Floats  # the chance that a lie is told about each tag


def plants(data: Path, source: str) -> Iterator[Plant]:
    log = _read(data, source)
    for number in range(SOURCES[source]):
        random = np.random.default_rng([number, list(SOURCES).index(source)])
        with suppress(InputError):  # the clean part fell into a gap
            yield _fitted(*_parts(source, _some_tags(source, log, random), random))


def _read(data: Path, source: str) -> pd.DataFrame:
    if source == "batadal":
        return read_batadal(data / "batadal/BATADAL_dataset03.csv").astype(float)
    names = ("clean", "faults") if source == "tennessee-eastman" else ("log",)
    log = pd.concat(pd.read_parquet(data / source / f"{name}.parquet") for name in names)
    log = log.set_index("time").astype(float).drop(columns="NMHC_GT", errors="ignore")
    log = log.loc[:, log.columns.str.fullmatch(_MEASURED.get(source, ".*"))]
    return log[_SOUND.get(source, slice(None))]


def _some_tags(source: str, log: pd.DataFrame, random: Generator) -> pd.DataFrame:
    if source == "city-air":  # a few quantities at a few stations
        quantity, station = np.transpose([tag.split("_") for tag in log])
        quantities = random.choice(np.unique(quantity), random.integers(3, 8), replace=False)
        stations = random.choice(np.unique(station), random.integers(1, 8), replace=False)
        log = log.loc[:, np.isin(quantity, quantities) & np.isin(station, stations)]
    most = min(len(log.columns), _MOST_TAGS)
    count = most if random.random() < 0.3 else random.integers(min(5, most), most + 1)
    return log[random.permutation(log.columns)[:count]]


def _parts(source: str, log: pd.DataFrame, random: Generator) -> tuple[pd.DataFrame, int]:
    """A stretch of the log, and how many of its first rows are the clean log."""
    if source == "tennessee-eastman":  # its faults are the process, and no lies
        clean, start = 1460, 1460 + 960 * random.integers(16)
        return pd.concat([log[:clean], log[start : start + _LONGEST_RUN]]), clean
    angles = log.columns.str.fullmatch("Dir.*mS")
    log = _resampled(log, random, smoothly=source != "wastewater" and not angles.any())
    if random.random() < 0.25:
        log = log[::-1].set_axis(log.index[0] + (log.index[-1] - log.index[::-1]))
    clean = int(min(np.exp(random.uniform(np.log(1200), np.log(9000))), 0.45 * len(log)))
    rows = min(clean + _LONGEST_RUN, len(log))
    start = random.integers(len(log) - rows + 1)
    log, often = log[start : start + rows].copy(), random.choice([0, 0.15, 0.6])
    for tag in log.columns[~angles & (log.nunique() > 10)]:
        if random.random() < often:
            log[tag] = distorted(log[tag], random)
    for number in range(random.choice([0, 0, 1, 2, 4])):
        log[f"bystander {number}"] = bystander(log, random)
    return log, clean


def _resampled(log: pd.DataFrame, random: Generator, *, smoothly: bool) -> pd.DataFrame:
    period = log.index[1] - log.index[0]
    coarser = int(random.choice([n for n in _COARSER if len(log) // n >= 4000]))
    if coarser > 1:
        periods = log.resample(period * coarser)
        return periods.mean() if smoothly and random.random() < 0.5 else periods.first()
    if smoothly and random.random() < 0.25:
        start, noise = random.integers(len(log) - 4000), log.diff().abs().median().to_numpy()
        finer = log[start : start + 4000].resample(period / 3).first()
        finer = finer.interpolate("pchip", limit=2, limit_area="inside")
        return finer + random.uniform(0.02, 0.2) * noise * random.normal(size=finer.shape)
    return log


def _fitted(log: pd.DataFrame, clean: int) -> Plant:
    times, values = log.index.as_unit("us").asi8, np.ascontiguousarray(log.to_numpy().T)
    period = int(np.median(np.diff(times)))
    index = times // period
    learnt = learn([Chunk(index[:clean], values[:, :clean])], inputs=0, window=1, period_us=period)
    settings = untidy(learnt.settings) if learnt.settings.tidy else learnt.settings
    steps = clean_steps(index[clean:], values[:, clean:].copy(), settings.role, 1, period).steps
    # Few lies about a tag that nothing predicts, so that the network is quiet where it cannot know.
    targets = 0.06 + np.array([tag.explained for tag in learnt.report.tags]) ** 2
    targets *= (settings.role <= Role.ANGLE) & (settings.regulated == 0)
    return Plant(settings, steps, targets / max(targets.sum(), 1e-9))
