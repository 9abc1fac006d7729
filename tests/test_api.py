import inspect
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import truetag
from tests.estimator.reference import reference_estimator


def test_the_released_signatures_still_work():
    def parameters(function):
        return list(inspect.signature(function).parameters)

    assert set(truetag.__all__) >= {"Bank", "Plant", "Results", "InputError", "TruetagError"}
    assert parameters(truetag.read_plant)[0] == parameters(truetag.read_bank)[0] == "path"
    assert parameters(truetag.write_bank)[:2] == ["bank", "path"]
    assert parameters(truetag.design)[:4] == ["plant", "clean", "false_alarm_rate", "timezone"]
    assert parameters(truetag.analyse)[:3] == ["bank", "table", "timezone"]
    assert parameters(truetag.simulate)[:3] == ["plant", "rows", "seed"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_example_finds_the_liar():
    results = runpy.run_path(str(Path(__file__).parent.parent / "examples/find_the_liar.py"))[
        "results"
    ]
    [incident] = results.incidents.to_pylist()
    assert (incident["sensors"], incident["started"].minute, incident["ended"].minute) == (
        ["y3"],
        3,
        6,
    )


def test_a_path_is_no_plant_and_a_plant_is_no_bank(example_bank):
    with pytest.raises(truetag.InputError, match="use read_plant"):
        truetag.design("plant.toml")
    with pytest.raises(truetag.InputError, match="use design or read_bank"):
        truetag.analyse(example_bank.plant, truetag.simulate(example_bank.plant, 10))


def test_arrow_and_pandas_give_the_estimates_of_the_equations(example_bank):
    table = truetag.simulate(example_bank.plant, 300)
    frame = table.to_pandas()
    frame["time"] = frame["time"].dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)
    estimates = truetag.analyse(example_bank, table).estimates
    shuffled = frame.sample(frac=1, random_state=0)
    assert truetag.analyse(example_bank, shuffled, timezone="Asia/Tokyo").estimates == estimates
    x, _, _ = reference_estimator(example_bank, frame[list(example_bank.plant.tags)].to_numpy().T)
    assert np.array([estimates["x1"], estimates["x2"]]) == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize(("dropped", "message"), [("y2", "'y2'"), ("time", "time")])
def test_a_bad_table_is_refused_without_naming_a_temporary_file(example_bank, dropped, message):
    table = truetag.simulate(example_bank.plant, 300).drop_columns(dropped)
    with pytest.raises(truetag.InputError, match=f"^the table.*{message}"):
        truetag.analyse(example_bank, table)


def test_rows_that_were_skipped_are_warned_of(example_bank):
    log = truetag.simulate(example_bank.plant, 300).to_pandas()
    log.loc[300] = log.loc[100]
    log.loc[300, "y1"] += 1
    with pytest.warns(UserWarning, match="Conflicting rows skipped: 1") as caught:
        truetag.analyse(example_bank, log)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("own", ["pipeline.py", "flows/__init__.py", "estimator.py"])
def test_a_module_of_the_user_s_own_that_hides_ours_is_named(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    (tmp_path / "script.py").write_text("import truetag")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert f"{tmp_path / own.split('/')[0]} hides its own package" in done.stderr
    assert "Rename" in done.stderr
