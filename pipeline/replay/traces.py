"""The findings that have a row for each sample: signals, states and subsets."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.arrays import Floats, Ints
from estimator.bank import Bank
from estimator.forensics import reconstruction
from estimator.forensics.angles import errors_of, is_angle
from estimator.forensics.trusting import Trusting
from estimator.samples import Chunk, Estimates, Status
from estimator.step import step
from pipeline.replay.accusations import Trust
from pipeline.replay.expectation import expectation, rows_to_trace
from pipeline.replay.opinion import Horizon
from pipeline.replay.rerun import Rerun
from pipeline.replay.workspace import Workspace
from pipeline.run.request import Watcher

MAX_RESIDUALS = 5_000_000  # in subsets.parquet; beyond it, only every so many samples are kept

_TIME, _TEXT, _REAL = pa.timestamp("us", "UTC"), pa.string(), pa.float64()
_SCHEMAS = {
    "signals": pa.schema(
        {"time": _TIME, "tag": _TEXT}
        | dict.fromkeys(("reported", "reconstructed", "injected", "ordinary"), _REAL)
    ),
    "states": pa.schema(
        {"time": _TIME, "state": _TEXT} | dict.fromkeys(("secure", "trusting", "bound"), _REAL)
    ),
    "subsets": pa.schema(
        {
            "time": _TIME,
            "left_out": pa.list_(_TEXT),
            "disagreement": _REAL,
            "residuals": pa.map_(_TEXT, _REAL),
        }
    ),
}


def write_traces(
    rerun: Rerun,
    tags: Sequence[str],
    trust: Trust,
    horizons: Sequence[Horizon],
    work: Workspace,
    watcher: Watcher,
) -> int:
    """Also fills the horizons. Returns the spacing of the samples in `subsets`."""
    residuals = sum(
        sum(leg.sizes) * len(leg.bank.observers) * len(leg.bank.plant.sensors) for leg in rerun.legs
    )
    stride, done = -(-residuals // MAX_RESIDUALS), 0
    with ExitStack() as stack, np.errstate(all="ignore"):  # a hostile reading may overflow
        files = {name: stack.enter_context(_writer(work, name)) for name in _SCHEMAS}
        for leg in rerun.legs:
            bank, state, plant = leg.bank, leg.state, leg.bank.plant
            trusting = Trusting(bank, state)
            for chunk in leg.pieces(rows_to_trace(bank)):
                state, estimates, _ = step(bank, state, chunk, leg.actions, trace=True)
                time = chunk.index * plant.period_us
                for tag in tags:
                    if tag in plant.sensors:
                        files["signals"].write(_signal(bank, chunk, estimates, tag, trust))
                misled = trusting.follow(chunk, estimates)
                files["states"].write(_states(bank, estimates, misled, trust.status(time)))
                kept = slice(-done % stride, None, stride)
                if len(time[kept]):
                    readings, observers = chunk.values[:, kept], estimates.observers[kept]
                    files["subsets"].write(_subsets(bank, time[kept], readings, observers))
                for horizon in horizons:
                    horizon.take(plant, chunk, estimates)
                done += len(time)
                watcher.progress("Tracing", done, rerun.samples)
    work.mount("signals")
    work.mount("states")
    return stride


def write_readings(rerun: Rerun, tags: Sequence[str], work: Workspace) -> None:
    """Leaves what these tags reported in the workspace, as `readings`."""
    schema = pa.schema({"time": _TIME, "tag": _TEXT, "reported": _REAL})
    with pq.ParquetWriter(work.path("readings"), schema) as file:
        for leg in rerun.legs:
            plant = leg.bank.plant
            for chunk in leg.pieces(max(leg.sizes)):
                time = chunk.index * plant.period_us
                for tag in sorted(set(tags) & set(plant.tags)):
                    reported = _reals(chunk.values[plant.tags.index(tag)])
                    file.write(pa.table([time, pa.repeat(tag, len(time)), reported], schema=schema))
    work.mount("readings")


def _writer(work: Workspace, name: str) -> pq.ParquetWriter:
    words = ["tag", "state", "ordinary", "left_out.list.element", "residuals.key_value.key"]
    return pq.ParquetWriter(work.path(name), _SCHEMAS[name], use_dictionary=words)


def _signal(bank: Bank, chunk: Chunk, estimates: Estimates, tag: str, trust: Trust) -> pa.Table:
    plant, time = bank.plant, chunk.index * bank.plant.period_us
    reported = chunk.values[plant.tags.index(tag)]
    expected, spread = expectation(bank, chunk, estimates, tag, trust)
    expected = np.where(trust.status(time) >= Status.CLEAR, expected, np.nan)
    errors = errors_of(reported, expected, angle=is_angle(plant, tag))
    numbers = (reported, expected, errors, spread * reconstruction.ORDINARY_SPREADS)
    columns = [time, pa.repeat(tag, len(time)), *map(_reals, numbers)]
    return pa.table(columns, schema=_SCHEMAS["signals"])


def _states(bank: Bank, estimates: Estimates, misled: Floats, status: Ints) -> pa.Table:
    plant, rows = bank.plant, len(estimates.index)
    trusting = np.where(np.isnan(estimates.x), np.nan, misled)
    holds = (status >= Status.CLEAR) & (status != Status.UNEXPLAINED)
    bound = np.where(holds, reconstruction.error_bounds(bank, estimates), np.nan)
    columns = [
        np.tile(estimates.index * plant.period_us, len(plant.states)),
        pa.array(plant.states).take(np.repeat(np.arange(len(plant.states)), rows)),
        *map(_reals, (estimates.x, trusting, bound)),
    ]
    return pa.table(columns, schema=_SCHEMAS["states"])


def _subsets(bank: Bank, time: Ints, values: Floats, observers: Floats) -> pa.Table:
    sensors, count = bank.plant.sensors, len(bank.observers)
    p, rows = len(sensors), len(time) * count
    names, unread = pa.array(sensors), np.tile(~bank.dynamics.reads, (len(time), 1))
    ends = np.append(0, unread.sum(axis=1).cumsum()).astype(np.int32)
    columns = [
        np.repeat(time, count),
        pa.ListArray.from_arrays(ends, names.take(np.nonzero(unread)[1])),
        _reals(reconstruction.all_disagreements(bank, observers)),
        pa.MapArray.from_arrays(
            np.arange(rows + 1, dtype=np.int32) * p,
            names.take(np.tile(np.arange(p), rows)),
            _reals(reconstruction.all_residuals(bank, values, observers)),
        ),
    ]
    return pa.table(columns, schema=_SCHEMAS["subsets"])


def _reals(values: Floats) -> pa.Array:
    """NULL for NaN, as in the database."""
    return pa.array(values.ravel(), _REAL, from_pandas=True)
