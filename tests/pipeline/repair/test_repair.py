import gzip
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from estimator.errors import InputError
from pipeline.files.bank_file import write_bank
from pipeline.operator.pruning import prune
from pipeline.repair.repairing import repair
from pipeline.run.request import Watcher
from tests.pipeline.replay.scene import END, ONSET, altered, at, biased, honest, stored
from tests.pipeline.run.site import BANK, PERIOD, ROWS, TAGS


def repaired(site, **request):
    repair(site.db, site.folder / "repaired.parquet", **request)
    return pq.read_table(site.folder / "repaired.parquet").to_pandas()


def rows_replaced(log, tag):
    return np.flatnonzero(log[f"{tag}.replaced"]).tolist()


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_each_lie_is_replaced_to_the_sample_and_nothing_else_is_touched(site):
    values = biased(237, 451)
    values[3, 300:310] = np.nan
    values[1, 720:830], values[2, 1111:1290] = values[1, 719], -np.inf
    original = stored(site, values)
    before = site.db.read_bytes(), original.read_bytes()
    log = repaired(site)
    assert (site.db.read_bytes(), original.read_bytes()) == before

    assert rows_replaced(log, "y3") == [*range(237, 300), *range(310, 451)]
    assert rows_replaced(log, "y1") == [*range(720, 830)]
    assert rows_replaced(log, "y2") == [*range(1111, 1290)]
    written, false = log[list(TAGS)].to_numpy().T, (values != honest()) & ~np.isnan(values)
    np.testing.assert_array_equal(written[~false], values[~false])
    for tag in ("y1", "y2", "y3"):
        row, uncertainty = TAGS.index(tag), log[f"{tag}.uncertainty"]
        left = rms((written - honest())[row, false[row]])
        assert (uncertainty.notna() == false[row]).all()
        assert uncertainty.mean() / 4 < left < min(1.5 * uncertainty.mean(), 0.8)


def test_the_repaired_log_runs_clear_and_has_no_other_tags(site, truetag):
    stored(site, biased())
    output, again = site.folder / "repaired.parquet", site.folder / "again.duckdb"
    assert f"Replaced {END - ONSET} readings" in truetag("repair", site.db, "-o", output).out
    assert truetag("run", BANK, output, "--db", again, "--no-prefect", "--wait", "0").code == 0
    assert truetag("sql", again, "FROM incidents", "--format", "csv").out.count("\n") == 1
    assert truetag("import", output, "-o", site.folder / "imported.parquet").code == 0
    assert pq.read_schema(site.folder / "imported.parquet").names == ["time", *TAGS]


def test_a_range_is_a_part_of_the_whole_across_checkpoints_and_banks(
    site, example_bank, monkeypatch
):
    monkeypatch.setattr("pipeline.run.analysis.CHECKPOINT_SAMPLES", 100)
    values, other = biased(637, ROWS), site.folder / "other.json"
    write_bank(altered(example_bank, window=50), other)
    early = site.write("a", slice(0, 150), values=values)
    site.write("b", slice(150, 1000), values=values)
    site.run(chunk_rows=90)
    site.write("c", slice(1000, None), values=values)
    site.run(other, new_bank=True)
    whole = repaired(site)
    assert rows_replaced(whole, "y3") == [*range(637, ROWS)]
    assert whole.y3[1000:1050].isna().all()  # the new bank is warming up
    early.unlink()
    part = repaired(site, from_us=at(777), to_us=at(1234))
    assert part.equals(whole[777:1234].reset_index(drop=True))
    assert list(repaired(site, from_us=at(500), to_us=at(637))) == ["time", *TAGS]


def test_a_lie_that_began_in_the_pruned_time_is_repaired_from_there(site):
    stored(site, biased(237, 651))
    prune(site.db, 1000 * PERIOD, (), Watcher())
    assert rows_replaced(repaired(site), "y3") == [*range(651 - 500)]


def test_it_overwrites_nothing_that_it_reads(site):
    log = stored(site, biased())
    moved = log.rename(log.with_name("moved.parquet"))
    before = moved.read_bytes()
    for output in (site.db, log, moved):
        with pytest.raises(InputError, match="would overwrite"):
            repair(site.db, output)
    assert moved.read_bytes() == before
    with pytest.raises(InputError, match="is Parquet"):
        repair(site.db, site.folder / "repaired.csv")


def test_a_database_of_the_first_release_is_repaired_from_its_verdicts(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "releases/more-from-0.1.0", tmp_path / "old")
    db = tmp_path / "old/fitted.duckdb"
    db.write_bytes(stored_bytes := gzip.decompress(db.with_suffix(".duckdb.gz").read_bytes()))
    [mending] = repair(db, tmp_path / "repaired.parquet").mendings
    assert mending.change > 3 * mending.uncertainty
    assert mending.readings == 40
    assert db.read_bytes() == stored_bytes
