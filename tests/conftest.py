import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.samples import Chunk
from estimator.trials.simulation import simulate
from flows.cli import main
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path
from pipeline.files.plant_file import read_plant


def calibrated_on_simulation(bank, rows):
    return calibrate(bank, [Chunk(np.arange(rows), simulate(bank.plant, rows, seed=1000).values)])


@pytest.fixture(scope="session", autouse=True)
def _none_of_the_developer_s_servers():
    """A test alert must not reach a real destination, nor a test run a real Prefect server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("PREFECT_") or name == "TRUETAG_NOTIFY":
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def example_bank():
    return design_bank(read_plant(example_path("example.toml")))


@pytest.fixture(scope="session")
def calibrated_bank(example_bank):
    return calibrated_on_simulation(example_bank, 200_000)


@pytest.fixture(scope="session")
def tanks_bank():
    return read_bank(example_path("tanks.bank.json"))


@pytest.fixture(scope="session")
def public_data():
    if not os.environ.get("TRUETAG_DATA"):
        pytest.skip("set TRUETAG_DATA to the folder with the PV array and BATADAL logs")
    return Path(os.environ["TRUETAG_DATA"])


@pytest.fixture
def truetag(monkeypatch, capsys):
    """Run the command line in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["truetag", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run
