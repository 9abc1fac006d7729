import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import SAMPLE_DETECTORS, calibrate
from estimator.samples import Chunk
from estimator.trials.simulation import simulate
from flows.cli import main
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path
from pipeline.files.plant_file import read_plant

# Each group goes to one worker, in this order, and then the other files one by one. So the workers
# compile different loops at first, and Prefect's slow tests are not left for last.
BY_PATH = {
    "fitted": (
        *(
            f"estimator/{part}/"
            for part in ("commissioning", "identification", "judge", "running", "witnesses")
        ),
        *(f"estimator/detectors/{kind.name}/" for kind in SAMPLE_DETECTORS),
    ),
    "modelled": ("estimator/",),
    "reading": ("pipeline/logs/", "pipeline/intake/", "manual/test_links", "manual/test_reference"),
}
BY_FIXTURE = ("no_prefect_api", "prefect_api")  # each worker would set up a Prefect of its own


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def group_of(item):
        file = item.path.relative_to(Path(__file__).parent).as_posix()
        groups = [name for name, starts in BY_PATH.items() if file.startswith(starts)]
        return [*groups, *(name for name in BY_FIXTURE if name in item.fixturenames), file][0]

    places = {name: place for place, name in enumerate([*BY_PATH, *BY_FIXTURE])}
    items.sort(key=lambda item: places.get(group_of(item), len(places)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))


def pytest_sessionstart():
    gc.set_threshold(200_000, 50, 50)  # as the `truetag` program does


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
