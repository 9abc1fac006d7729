import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import truetag as api
from estimator.errors import TruetagError
from pipeline.run import analysis
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.store.connection import Turns, exclusive
from tests.estimator.process_plants import furnace
from tests.pipeline.run.site import BANK, ROWS, Site

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def run_in_child(site, committed, chunk_rows, file_size_limit, bank):
    if file_size_limit:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size_limit, file_size_limit))
    Turns._WRITE_SECONDS = 0.05  # so that kills also land in DuckDB's checkpoints
    watcher = Watcher(progress=lambda label, *_: label.startswith("Analysing") and committed.set())
    try:
        run_stages(RunRequest(bank, (str(site.logs),), site.db, chunk_rows=chunk_rows), watcher)
    except TruetagError:
        os._exit(3)
    except KeyboardInterrupt:
        os._exit(130)


def start_run(site, chunk_rows, file_size_limit=None, bank=BANK):
    """A run in a process that has its imports done, and an event for its first commit."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "tests.pipeline.run.warm_kernels"])
    committed = context.Event()
    child = context.Process(
        target=run_in_child, args=(site, committed, chunk_rows, file_size_limit, bank)
    )
    child.start()
    return child, committed


def test_twenty_kills_at_random_moments_change_no_bit(site, unbroken):
    site.write("1", slice(0, 800))
    site.write("2", slice(700, None))
    moments = random.Random(0)
    for kill in range(20):
        child, committed = start_run(site, chunk_rows=3)
        if kill % 2:
            assert committed.wait(60)
        time.sleep(moments.uniform(0, 0.1 if kill % 2 else 0.2))
        os.kill(child.pid, signal.SIGKILL)
        child.join()
        assert child.exitcode == -signal.SIGKILL
    assert 0 < site.run().counts.samples < ROWS
    assert site.results() == unbroken
    assert site.rows("SELECT sum(samples), count_if(outcome = 'running') FROM runs") == [(ROWS, 0)]


def test_nor_do_kills_change_a_bit_of_a_fitted_plant(site, tmp_path):
    def table(rows, seed):
        times = pd.date_range(f"202{seed}-01-01", periods=rows, freq="10min", name="time")
        return pd.DataFrame(furnace(rows, seed), times)

    clean, later, bank = table(2000, 1), table(1200, 2), tmp_path / "bank.json"
    api.write_bank(api.design(api.fit(clean), clean=clean), bank)
    later.iloc[20:700, 0] += 30
    unbroken = Site(tmp_path / "unbroken")
    for each in (site, unbroken):
        later.to_parquet(each.logs / "later.parquet")
    unbroken.run(bank)
    for kill in range(5):
        child, committed = start_run(site, chunk_rows=7, bank=bank)
        assert committed.wait(60)
        time.sleep(0.03 * kill)
        os.kill(child.pid, signal.SIGKILL)
        child.join()
    assert 0 < site.run(bank).counts.samples < len(later)
    assert site.results() == unbroken.results()
    findings = "SELECT f::VARCHAR FROM findings f"
    assert site.rows(findings) == unbroken.rows(findings) != []


def test_ctrl_c_ends_the_run_as_interrupted(site, unbroken):
    site.write("all")
    child, committed = start_run(site, chunk_rows=1)
    assert committed.wait(60)
    os.kill(child.pid, signal.SIGINT)
    child.join()
    assert (child.exitcode, site.rows("SELECT outcome FROM runs")) == (130, [("interrupted",)])
    site.run()
    assert site.results() == unbroken


@pytest.mark.parametrize("room", [20_000, 600_000])
def test_a_full_disk_is_reported_and_loses_nothing(site, unbroken, room):
    site.write("all")
    child, _ = start_run(site, chunk_rows=5, file_size_limit=room)
    child.join()
    assert child.exitcode == 3
    site.run()
    assert site.results() == unbroken


def test_a_chunk_is_committed_whole_or_not_at_all(site, unbroken, monkeypatch):
    site.write("all")
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(analysis, "add_alerts", lambda *_: 1 / 0)  # the transaction's last write
        site.run(chunk_rows=250)
    assert site.rows("SELECT count(*) FROM estimates") == [(250,)]
    site.run()
    assert site.results() == unbroken


def test_two_runs_at_once_do_not_interleave(site, unbroken):
    site.write("all")
    child, committed = start_run(site, chunk_rows=200)
    assert committed.wait(60)
    assert site.run().counts.samples == 0
    child.join()
    assert site.results() == unbroken


def test_a_run_gives_up_on_another_that_does_not_end(site, monkeypatch):
    monkeypatch.setenv("TRUETAG_LOCK_TIMEOUT", "0.1")
    with exclusive(site.db), pytest.raises(TruetagError, match="another run"):
        site.run()


def test_a_run_names_the_client_that_holds_the_file_and_loses_nothing(site, unbroken, monkeypatch):
    site.run()
    site.write("all")
    holder = "import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only=True); input('.')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, site.db], **pipes) as client:
        client.stdout.read(1)
        with monkeypatch.context() as hasty, pytest.raises(TruetagError, match=f"PID {client.pid}"):
            hasty.setenv("TRUETAG_LOCK_TIMEOUT", "0.2")
            site.run()
        client.stdin.write(b"\n")
        client.stdin.flush()
        site.run()
    assert site.results() == unbroken


def test_sql_answers_while_a_run_is_going(site, truetag):
    site.write("all")
    child, committed = start_run(site, chunk_rows=1)
    try:
        assert committed.wait(60)
        query = "SELECT outcome, samples = (SELECT count(*) FROM estimates) AS whole FROM runs"
        assert truetag("sql", site.db, query, "--format", "csv").out.endswith("running,true\n")
    finally:
        child.kill()
        child.join()


def test_status_tells_a_killed_run_from_one_at_work(site, truetag):
    site.write("all")
    child, committed = start_run(site, chunk_rows=1)
    try:
        assert committed.wait(60)
        assert "interrupted" not in truetag("status", site.db).out
    finally:
        child.kill()
        child.join()
    assert "run 1 was interrupted" in truetag("status", site.db).out
