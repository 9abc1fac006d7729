"""Sets of tags are not bound to the 64 bits of an integer, from the verdict to the report."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from estimator.design import design_bank
from estimator.trials.simulation import simulate
from pipeline.files.bank_file import write_bank
from pipeline.store.tag_sets import packed, unpacked
from tests.estimator.plants import random_plant, run, story
from tests.pipeline.replay.scene import tamper
from tests.pipeline.run.site import PERIOD, TIME


@pytest.mark.parametrize("tags", [0, 1, 63, 64, 126, 127, 500])
def test_sets_survive_packing(tags):
    sets = np.random.default_rng(tags).random((20, tags)) < 0.5
    assert np.array_equal(unpacked(list(packed("set", sets).values()), tags), sets)


def run_wide_plant(site, sensors, q):
    """After the example's first rows, a bank whose last sensor lies, and later y65 is missing."""
    site.write("1", slice(0, 200))
    site.run()
    plant = replace(random_plant(0, p=sensors, q=q), period_us=PERIOD, window=20)
    write_bank(design_bank(plant, grouped=True), site.folder / "wide.json")
    values = simulate(plant, 400, seed=0).values
    values[-1, 100:200] += 100 * plant.noise[-1]
    values[plant.tags.index("y65"), 300:305] = np.nan
    columns = {"time": pa.array(TIME[200:600], pa.timestamp("us", "UTC"))}
    pq.write_table(
        pa.table(columns | dict(zip(plant.tags, values, strict=True))), site.logs / "2.parquet"
    )
    site.run(site.folder / "wide.json", new_bank=True, chunk_rows=150)


def test_the_seventieth_sensor_is_isolated_and_reported(site, truetag):
    run_wide_plant(site, sensors=70, q=1)
    assert site.rows("SELECT isolated, previous FROM alerts") == [(["y69"], []), ([], ["y69"])]
    assert site.rows("SELECT sensors FROM incidents") == [(["y69"],)]
    assert site.rows("SELECT missing FROM windows WHERE missing <> []") == [(["y65"],)]
    [(excluded,)] = site.rows(f"SELECT excluded FROM estimates WHERE epoch_us(time) = {TIME[350]}")
    assert "y69" in excluded
    assert truetag("replay", site.db, "--incident", 1, "-o", site.folder, "--no-prefect").code == 0
    [suspect] = json.loads((site.folder / "findings.json").read_text())["suspects"]
    assert suspect["tag"] == "y69"
    assert truetag("verify", site.db).code == 0
    tamper(site, "UPDATE _store.windows SET isolated_2 = 0 WHERE bank_id = 2")
    assert "but the logs give [y69]" in truetag("verify", site.db).err


def test_the_exact_bank_isolates_its_last_sensor_too():
    bank = design_bank(replace(random_plant(11, p=66), window=20))
    values = simulate(bank.plant, 200, seed=0).values
    values[-1, 100:] += 100 * bank.plant.noise[-1]
    assert story(bank, run(bank, values)[1]) == [(5, "isolated", ["y65"])]


def test_suspects_are_numbered_past_a_byte(site, truetag):
    run_wide_plant(site, sensors=140, q=0)
    assert site.rows("SELECT suspects[1] FROM alerts WHERE status = 'unexplained'") == [("y139",)]
    assert truetag("verify", site.db).code == 0
