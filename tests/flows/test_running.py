"""What a user can tell `fit` about how the plant runs, and what `fit` tells them."""

import numpy as np
import pandas as pd
import pytest

import truetag as api
from estimator.commissioning import learning
from tests.estimator.fitted import readings

ROWS = np.arange(3000)
TAGS = [f"TT:{i}" for i in range(8)]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def plant_log(seed, on=ROWS % 500 < 400, period="10min"):
    """While the fan is off, the first three tags read anything, which no unit is found by."""
    values = readings(len(ROWS), seed)
    values[:3, ~on] = np.random.default_rng(seed).uniform(0, 100, (3, np.sum(~on)))
    times = pd.date_range(f"202{seed}-01-01", periods=len(ROWS), freq=period, tz="UTC", name="time")
    return pd.DataFrame(values.T, times, TAGS).assign(fan=20.0 * on)


@pytest.fixture
def fit(truetag, tmp_path):
    def run(clean, *flags):
        clean.to_parquet(tmp_path / "clean.parquet")
        return truetag(
            "fit", tmp_path / "clean.parquet", "--sensors", "TT*", "-o", tmp_path / "p.toml", *flags
        )

    return run


@pytest.fixture
def design(truetag, tmp_path):
    def run():
        done = truetag(
            "design",
            tmp_path / "p.toml",
            "--clean",
            tmp_path / "clean.parquet",
            "-o",
            tmp_path / "b.json",
        )
        assert done.code == 0, done.err
        return (tmp_path / "b.json").read_text()

    return run


def test_sensors_are_judged_only_while_their_condition_holds(fit, design, tmp_path):
    done = fit(plant_log(1), "--only-while", "TT:0,TT:1,TT:2: FAN>5")
    assert "Judged only while fan > 5.0: TT:0, TT:1, TT:2. fan is a trusted input." in done.out
    assert api.read_plant(tmp_path / "p.toml").learning.only_while[:4] == (*["fan > 5.0"] * 3, "")
    design()
    later = plant_log(2)
    later.iloc[1100:1200, 1] += 1
    findings = api.analyse(api.read_bank(tmp_path / "b.json"), later).findings
    assert findings["tag"].to_pylist() == ["TT:1"]
    assert findings["started"][0].as_py() == later.index[1100]


def test_a_skipped_stretch_is_as_if_it_were_not_in_the_log(fit, design, tmp_path):
    clean = plant_log(1, on=ROWS >= 0)
    clean.loc["2021-01-05":"2021-01-08 11:50", "TT:4"] += 3
    stretches = "2021-01-05/2021-01-08T13:00+01:00", "2030-01-01/2030-01-02"
    done = fit(clean, "--skip", stretches[0], "--skip", stretches[1])
    assert "Nothing was skipped from 2030-01-01" in done.out
    assert "2021-01-05T00:00:00Z/2021-01-08T12:00:00Z" in (tmp_path / "p.toml").read_text()
    (tmp_path / "p.toml.learnt").unlink()
    skipping = design().partition('"detectors"')[2]
    fit(clean.drop(clean.loc["2021-01-05":"2021-01-08 11:50"].index))
    assert design().partition('"detectors"')[2] == skipping


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [
        ("--only-while", "fan > 5", "TAGS: TAG > X"),
        ("--only-while", "TT*: fun > 5", "no tag of the log"),
        ("--only-while", "TT*: fan is on", "not a condition"),
        ("--only-while", "PT*: fan > 5", "PT*"),
        ("--only-while", "TT*: fan > 50", "holds in 0 rows"),
        ("--only-while", "TT:1: TT:1 > 5", "wait for itself"),
        ("--skip", "2021-01-05", "not a stretch"),
        ("--skip", "2021-01-05/2021-01-05", "must end after"),
        ("--skip", "2020-01-01/2022-01-01", "every row"),
    ],
)
def test_a_flag_that_cannot_be_meant_is_refused(fit, tmp_path, flag, value, said):
    done = fit(plant_log(1), flag, value)
    assert (done.code, said in done.err) == (2, True), done.err
    assert not (tmp_path / "p.toml").exists()


def test_fit_warns_of_a_noisy_result_with_the_tag_and_the_remedy(fit):
    clean = plant_log(1, on=ROWS >= 0)
    assert "Warning" not in fit(clean).out
    clean.iloc[2400:, 4] += 1.2 * (ROWS[2400:] // 60 % 2)
    warning = fit(clean).out.partition("Warning")[2]
    assert "mostly for TT:4" in warning
    assert "--skip" in warning


def test_design_learns_again_only_if_it_must_and_then_learns_the_same(
    fit, design, tmp_path, monkeypatch
):
    clean, calls, learn = plant_log(1), [], learning.learn
    monkeypatch.setattr(learning, "learn", lambda *given: calls.append(1) or learn(*given))
    fit(clean, "--only-while", "TT:0,TT:1,TT:2: fan > 5")
    calls.clear()
    bank, kept = design(), tmp_path / "p.toml.learnt"
    assert calls == []
    whole = kept.read_text()
    kept.write_text(whole[:1000])
    assert design() == bank
    kept.write_text(whole)
    clean[1:].to_parquet(tmp_path / "clean.parquet")
    design()
    clean.to_parquet(tmp_path / "clean.parquet")
    plant_file = tmp_path / "p.toml"
    plant_file.write_text(plant_file.read_text().replace("sensitivity = 1", "sensitivity = 2"))
    assert design() != bank
    assert len(calls) == 3


@pytest.mark.parametrize("period", ["100ms", "1s", "1min", "1h"])
def test_the_defaults_serve_any_sampling_rate(period):
    clean, later = (plant_log(seed, ROWS >= 0, period)[TAGS] for seed in (1, 2))
    later.iloc[1000:1015, 2] += 3
    findings = api.analyse(api.design(api.fit(clean), clean=clean), later).findings
    assert findings["tag"].to_pylist() == ["TT:2"]
    assert findings["started"][0].as_py() == later.index[1000]
