"""Databases with known attacks, for tests of replays and reports."""

import json
from dataclasses import replace
from functools import cache

import duckdb
import numpy as np

from estimator.samples import Chunk
from estimator.trials.simulation import simulate
from pipeline.files.bank_file import read_bank, write_bank
from pipeline.investigation import replay
from pipeline.replay.request import ReplayRequest
from pipeline.trials.writing import write_log
from tests.pipeline.run.site import BANK, PERIOD, ROWS, START

ONSET, END = 637, 851  # of the bias


@cache
def _honest():
    return simulate(read_bank(BANK).plant, ROWS, seed=11).values


def honest():
    return _honest().copy()


def biased(first=ONSET, end=END):
    """4 is added to y3."""
    values = honest()
    values[3, first:end] += 4
    return values


def at(row):
    return START + row * PERIOD


def stored(site, values, rows=slice(None)):
    log = site.write("all", rows, values=values)
    site.run()
    return log


def stored_with(site, bank, values):
    """For a bank other than the example's. Returns the bank's file."""
    plant, path = bank.plant, site.folder / "bank.json"
    write_bank(bank, path)
    index = START // plant.period_us + np.arange(values.shape[1])
    write_log(site.logs / "all.parquet", plant.tags, plant.period_us, [Chunk(index, values)])
    site.run(path)
    return path


def altered(bank, **changes):
    return replace(bank, plant=replace(bank.plant, **changes))


def replayed(site, **request):
    """Every replay must leave strict JSON and a small report."""
    output = site.folder / "out"
    findings = replay(ReplayRequest(site.db, output, **request))
    document = json.loads((output / "findings.json").read_text(), parse_constant=_refuse)
    assert len(document["suspects"]) == len(findings.suspects)
    assert (output / "report.html").stat().st_size < 10_000_000
    return findings


def found(site, table, query):
    """Ask one of the findings' files, as `t`."""
    with duckdb.connect() as db:
        db.read_parquet(str(site.folder / "out" / f"{table}.parquet")).create_view("t")
        return db.execute(query).fetchall()


def tamper(site, statement):
    with duckdb.connect(site.db) as db:
        db.execute(statement)


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")
