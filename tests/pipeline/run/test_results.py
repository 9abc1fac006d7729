import json
import subprocess
import sys

import numpy as np
import pytest

from estimator.errors import InputError
from pipeline.files.bank_file import read_bank
from tests.estimator.reference import reference_estimator
from tests.pipeline.run.site import BANK, PERIOD, ROWS, START, TAGS, TIME, Site, readings


def test_the_tables_hold_the_reference_estimates_and_the_attacks(site):
    site.write("all")
    site.run()
    x, _, pi = reference_estimator(read_bank(BANK), readings())
    time, *numbers = zip(
        *site.rows("SELECT epoch_us(time), x1, x2, disagreement FROM estimates"), strict=True
    )
    assert np.array_equal(time, TIME)
    np.testing.assert_allclose(numbers, [*x, pi], atol=1e-9)
    assert site.rows("SELECT alert_id, status, isolated, previous, incident_id FROM alerts") == [
        (1, "isolated", ["y3"], [], 1),
        (2, "clear", [], ["y3"], 1),
        (3, "isolated", ["y1"], [], 2),
        (4, "clear", [], ["y1"], 2),
    ]
    assert site.rows("SELECT incident_id, epoch_us(started), sensors FROM incidents") == [
        (1, TIME[400], ["y3"]),
        (2, TIME[1000], ["y1"]),
    ]
    window = f"epoch_us(window_start) = {TIME[500]}"
    assert site.rows(f"SELECT arg_max(tag, evidence) FROM evidence WHERE {window}") == [("y3",)]
    assert site.rows(f"SELECT suspects[1] FROM windows WHERE {window}") == [("y3",)]


@pytest.mark.parametrize("chunk_rows", [97, 10**9])
def test_chunk_size_changes_no_bit(site, unbroken, chunk_rows):
    site.write("all")
    site.run(chunk_rows=chunk_rows)
    assert site.results() == unbroken


def test_chunks_of_one_row_change_no_bit(tmp_path):
    sites = Site(tmp_path / "one"), Site(tmp_path / "all")
    for site, chunk_rows in zip(sites, (1, None), strict=True):
        site.write("part", slice(330, 505))
        site.run(chunk_rows=chunk_rows)
    assert sites[0].results() == sites[1].results()
    assert len(sites[0].results()["alerts"]) == 1


def test_files_are_taken_in_time_order_whatever_their_names_and_rows(site, unbroken):
    site.write("z", slice(0, 451))
    site.write("m", np.random.default_rng(0).permutation(np.arange(430, 1100)))
    site.write("a1", slice(1100, None), tags=TAGS[:2])
    site.write("a2", slice(None, 1099, -1), tags=TAGS[2:])
    summary = site.run()
    assert site.results() == unbroken
    assert (summary.counts.rows_duplicate, site.warnings) == (21, [])


def test_jitter_changes_no_bit_and_the_last_row_is_taken(site, unbroken):
    jitter = np.random.default_rng(0).integers(-30_000, 30_000, ROWS)
    jitter[-1] = -30_000
    site.write("all", time=TIME + jitter)
    assert site.run().counts.rows_off_grid == np.count_nonzero(jitter)
    assert site.results() == unbroken


def test_an_empty_cell_in_the_last_row_is_missing_and_is_not_waited_for(site):
    values = readings().copy()
    values[2, -1] = np.nan
    site.write("all", values=values)
    summary = site.run()
    assert (summary.counts.samples, summary.latest.missing) == (ROWS, ["y2"])


def test_an_incident_stays_open_across_a_gap_and_gathers_its_sensors(site):
    time = TIME + (np.arange(ROWS) >= 700) * 10**13
    site.write("before", slice(0, 700), time=time)
    site.write("after", slice(1000, 1200), time=time)
    site.run()
    assert site.rows("SELECT ended IS NULL, sensors FROM incidents") == [(True, ["y1", "y3"])]
    assert ("no_data",) in site.rows("SELECT status FROM windows")


def test_a_slower_log_is_refused_before_it_fills_the_database_unless_it_is_held(site):
    site.write("slow", time=START + np.arange(ROWS) * 10 * PERIOD)
    with pytest.raises(InputError, match=r"every 1 s, but the plant's period is 100 ms.*--hold"):
        site.run()
    counts = site.run(hold_us=10 * PERIOD).counts
    assert (counts.samples, counts.values_held) == (10 * ROWS - 9, 5 * 9 * (ROWS - 1))


def test_the_command_prints_alerts_and_a_summary(site, truetag):
    log = site.write("all", slice(0, 1150))
    done = truetag("run", BANK, log, "--db", site.db, "--no-prefect")
    assert done.code == 0
    assert "isolated: y3 is inconsistent with the other sensors" in done.out
    assert "2023-11-14 22:13:20 UTC to 2023-11-14 22:15:14.9 UTC" in done.out
    assert "Incident 2: y1, since 2023-11-14 22:15:00 UTC, still open" in done.out
    [(outcome, samples, versions)] = site.rows("SELECT outcome, samples, versions FROM runs")
    assert (outcome, samples, json.loads(versions)["numpy"]) == ("succeeded", 1150, np.__version__)


def test_a_parquet_run_imports_nothing_slow(site):
    arguments = ["run", str(BANK), str(site.write("all")), "--db", str(site.db), "--no-prefect"]
    script = (
        f"import sys; from flows.cli import app; app({arguments!r}, standalone_mode=False);"
        "print({'pandas', 'cvxpy', 'prefect', 'apprise', 'scipy.stats'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("set()\n"), done.stdout + done.stderr
