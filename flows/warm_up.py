"""Compiling on two cores. Numba compiles one loop at a time, and the detector's takes half of it.

Run as a program, this compiles all the other loops of a run into the cache on disk.
"""

import os
import subprocess

import numpy as np

from estimator.bank import Bank
from estimator.detectors.interface import Assessment, Observed, observe
from estimator.detectors.panel import panel_of
from estimator.incidents.findings import Closed, follow_findings
from estimator.incidents.kinds import KindsRule
from estimator.samples import Chunk
from estimator.secure.result import SecureEstimate
from estimator.state import State
from estimator.trials.simulation import simulate
from estimator.windows import Windows
from flows.children import start_module
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path
from pipeline.intake.grid import Grid
from pipeline.logs.log_file import Rows
from pipeline.store.fingerprints import fingerprint_block


def compile_the_example() -> None:
    """If the other process fails, whatever it left is compiled when it is needed."""
    if (os.cpu_count() or 1) > 1:
        with start_module(__name__, stderr=subprocess.DEVNULL):
            _compile_detector(read_bank(example_path("example.bank.json")))


def _compile_detector(bank: Bank) -> None:
    state, tags = State.initial(bank), len(bank.plant.tags)
    chunk, roles = Chunk(np.empty(0, np.int64), np.empty((tags, 0))), np.empty(0, np.int8)
    secure = SecureEstimate.blank(bank, 0, 0, trace=False)
    observed = Observed(chunk, roles, Windows.blank(0, tags), secure, traced=False)
    panel_of(bank).assess(state.detectors, state.standing, observed)


def _compile_the_rest(bank: Bank) -> None:
    plant, state = bank.plant, State.initial(bank)
    rows = Rows(np.arange(3) * plant.period_us, simulate(plant, 3, seed=0).values)
    _, chunk, _ = Grid.initial(plant.period_us, plant.tags).place(rows, hold_us=0)
    fingerprint_block(rows, bank_id=1)
    windows = observe(bank, state.clock, state.estimator, chunk).windows
    nothing = Assessment.blank(0, len(plant.sensors)), np.empty(0, bool), np.empty(0, np.int64)
    follow_findings(KindsRule(), state.register, Closed(windows, *nothing, plant.window, 0.0))


if __name__ == "__main__":
    _compile_the_rest(read_bank(example_path("example.bank.json")))
