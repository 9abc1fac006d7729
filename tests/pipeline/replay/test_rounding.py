"""Rounding is never tampering, and an edit always is."""

import os
import subprocess
import sys

import duckdb
import numpy as np
import pytest

from estimator.state import State
from pipeline.replay.rounding import is_same_state
from pipeline.run.service import bank_in_service
from tests.pipeline.replay.scene import at, tamper


@pytest.mark.parametrize(("factor", "code"), [(1 + 1e-13, 0), (1.001, 1)])
@pytest.mark.parametrize(
    "statement",
    [
        f"""UPDATE _store.estimates SET "x:x2" = "x:x2" * ? WHERE epoch_us(time) = {at(700)}""",
        "UPDATE _store.windows SET evidence = [e * ? FOR e IN evidence]",
        "UPDATE _store.notes SET size = size * ?",
        "UPDATE _store.sensors SET error = error * ?",
    ],
)
def test_last_digits_pass_on_the_same_host_and_an_edit_does_not(
    copy, truetag, statement, factor, code
):
    tamper(copy, statement.replace("?", f"{factor!r}::DOUBLE"))
    assert truetag("verify", copy.db).code == code


@pytest.mark.parametrize(("factor", "code"), [(1 + 1e-7, 0), (1.01, 1)])
def test_a_state_may_lose_more_digits_than_a_result(copy, truetag, factor, code):
    with duckdb.connect(copy.db) as db:
        bank = bank_in_service(db)
        state = State.from_bytes(
            bank, db.execute("SELECT state FROM _store.position").fetchone()[0]
        )
        state.estimator.x[...] *= factor
        db.execute("UPDATE _store.position SET state = ?", [state.to_bytes()])
    assert truetag("verify", copy.db).code == code


def test_single_precision_is_rounded_and_whole_numbers_are_not():
    single = np.array([0.1, 3e7, np.inf, np.nan], np.float32)
    assert is_same_state(np.nextafter(single, np.float32(np.inf)), single)
    assert not is_same_state(np.nan_to_num(single), single)
    assert not is_same_state(np.array([2**60 + 1]), np.array([2**60]))


def test_databases_verify_across_processors(original, site, truetag):
    """Numba's generic processor has no fused multiply-add."""
    other = dict(os.environ)
    if other.pop("NUMBA_CPU_NAME", None) != "generic":
        other["NUMBA_CPU_NAME"] = "generic"
    with duckdb.connect(original.db, read_only=True) as db:
        [(bank,)] = db.execute("SELECT path FROM banks").fetchall()
    for command in (
        ["verify", original.db],
        ["run", bank, original.logs, "--db", site.db, "--no-prefect"],
    ):
        subprocess.run([sys.executable, "-m", "truetag", *command], env=other, check=True)
    assert truetag("verify", site.db).code == 0
