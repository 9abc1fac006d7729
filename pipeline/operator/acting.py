"""Checking an operator's action, and storing it. The next run applies and announces it."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from duckdb import DuckDBPyConnection

from estimator.detectors.panel import panel_of
from estimator.errors import InputError, blaming
from pipeline.logs.tag_lists import select_tags
from pipeline.operator.advice import plant_file_advice
from pipeline.run.service import bank_in_service
from pipeline.store.actions import Action, add_action, on_grid, stored_actions
from pipeline.store.banks import stored_banks
from pipeline.store.checkpoints import position
from pipeline.store.connection import exclusive, reading, transaction, writing
from pipeline.store.runs import username
from pipeline.times import now_us

MAX_REASON = 1000  # characters: it must fit in a syslog message


def shelve(path: Path, patterns: Sequence[str], duration_us: int, why: str) -> Action:
    with _acting(path, why) as db:
        tags = select_tags(stored_banks(db)[-1].sensors, patterns, "TAG")
        return _store(db, "shelve", tags, why, duration_us)


def unshelve(path: Path, patterns: Sequence[str], why: str | None) -> Action:
    with _acting(path, why) as db:
        bank = stored_banks(db)[-1]
        now = _next_sample_us(db) // bank.period_us
        shelvings = on_grid(stored_actions(db), bank.period_us).shelvings
        shelved = {shelving.tag for shelving in shelvings if shelving.end > now}
        tags = [tag for tag in select_tags(bank.sensors, patterns, "TAG") if tag in shelved]
        if not tags:
            others = f"Those that are: {', '.join(sorted(shelved))}." if shelved else "No tag is."
            raise InputError(f"{', '.join(patterns)}: not shelved. {others}")
        return _store(db, "unshelve", tags, why)


def accept(path: Path, patterns: Sequence[str], why: str) -> Action:
    """Without patterns, it is the whole plant that is accepted."""
    with _acting(path, why) as db:
        bank = bank_in_service(db)
        tags = select_tags(bank.plant.sensors, patterns or ["*"], "TAG")
        if not panel_of(bank).adapts and (advice := plant_file_advice(db, bank.plant, tags)):
            raise InputError(advice)
        return _store(db, "accept", tags, why)


@contextmanager
def _acting(path: Path, why: str | None) -> Iterator[DuckDBPyConnection]:
    """Between two runs, so that the first sample not yet analysed stays so."""
    if why is not None and not 0 < len(why.strip()) <= MAX_REASON:
        raise InputError(f"--why: give the reason, in {MAX_REASON:,} characters or fewer")
    with reading(path):  # a mistyped path should not leave a lock behind
        pass
    with exclusive(path), writing(path) as db, transaction(db), blaming(path):
        _next_sample_us(db)
        yield db


def _next_sample_us(db: DuckDBPyConnection) -> int:
    if not stored_banks(db) or (next_us := position(db).next_us) is None:
        raise InputError("holds no results yet. Give `truetag run` some logs first.")
    return next_us


def _store(
    db: DuckDBPyConnection,
    kind: Literal["shelve", "unshelve", "accept"],
    tags: list[str],
    why: str | None,
    duration_us: int | None = None,
) -> Action:
    effective_us = _next_sample_us(db)
    action = Action(
        action_id=len(stored_actions(db)) + 1,
        time_us=now_us(),
        effective_us=effective_us,
        username=username(),
        host=platform.node(),
        action=kind,
        tags=tags,
        until_us=duration_us and effective_us + duration_us,
        why=why and why.strip().encode(errors="backslashreplace").decode(),
    )
    add_action(db, action)
    return action
