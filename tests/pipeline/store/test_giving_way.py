import subprocess
import sys
import time
from contextlib import contextmanager

import duckdb
import pytest

from tests.pipeline.run.conftest import site
from tests.waiting import eventually

__all__ = ["site"]  # a fixture


@contextmanager
def analyst(site, query):
    """A `truetag sql` that has the database open."""

    def is_held():
        time.sleep(0.1)
        try:
            duckdb.connect(site.db).close()
        except duckdb.IOException:
            return True

    command = [sys.executable, "-m", "truetag", "sql", site.db, query, "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            eventually(is_held, 30)
            yield process
        finally:
            process.kill()


@pytest.fixture(autouse=True)
def _first_run(site, monkeypatch):
    monkeypatch.setenv("TRUETAG_LOCK_TIMEOUT", "3")
    monkeypatch.setenv("TMPDIR", str(site.folder))
    site.write("a", slice(0, 600))
    site.run()
    site.write("b", slice(600, None))


def test_an_endless_query_does_not_stop_a_run(site):
    with analyst(site, "SELECT x1 FROM estimates, range(1_000_000_000_000)") as process:
        assert site.run().counts.samples == 900
        assert process.poll() is None


def test_a_query_that_gave_way_is_still_answered(site):
    # It sleeps only for as long as it sees no second run.
    query = "SELECT count(*) AS runs, sleep_ms(if(count(*) = 1, 60_000, 0)) AS nap FROM runs"
    with analyst(site, query) as process:
        site.run()
        assert process.communicate(timeout=30)[0] == "runs,nap\n2,\n"


# The last check is the long one on a large database. Here it lasts until there is a second run.
SLOW_VERIFY = """
from flows.cli import main
from pipeline.replay import verify

def slowly(db, record, check=verify._check_derived_tables):
    print("checking", flush=True)
    db.execute("SELECT sleep_ms(if(count(*) = 1, 60_000, 0)) FROM runs").fetchall()
    check(db, record)

verify._check_derived_tables = slowly
main()
"""


def test_verify_gives_way_and_still_finishes(site):
    command = [sys.executable, "-c", SLOW_VERIFY, "verify", site.db]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "checking\n"
        assert site.run().counts.samples == 900
        assert "The evidence is intact" in process.communicate(timeout=30)[0]
