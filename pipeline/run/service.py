"""Putting a bank into service in a database."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.errors import InputError, blaming
from estimator.state import State
from pipeline.files.bank_file import MAX_BYTES, bank_from_json, bank_to_json
from pipeline.files.documents import read_bytes
from pipeline.intake.grid import Grid
from pipeline.run.request import RunRequest
from pipeline.store.banks import StoredBank, add_bank, bank_text, stored_banks
from pipeline.store.checkpoints import Checkpoint, keep_position, position, set_position
from pipeline.store.rules import rule_history
from pipeline.store.sensors import sensor_rows, set_protection, set_sensors
from pipeline.store.signs import set_signs
from pipeline.store.sources import recheck_unread
from pipeline.store.views import create_views
from pipeline.times import spell_duration


@dataclass(frozen=True)
class BankFile:
    bank: Bank
    text: str
    sha256: str


def read_bank_file(path: Path) -> BankFile:
    """Read a bank once, so that what is hashed, stored and run is one and the same."""
    with blaming(path):
        data = read_bytes(path, MAX_BYTES)
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise InputError(
                "is not a bank, or was saved in another encoding than UTF-8. Check the order of "
                "the arguments, or make the bank with `truetag design PLANT.toml -o BANK.json`"
            ) from None
    return BankFile(_parsed(text, str(path)), text, hashlib.sha256(data).hexdigest())


def bank_in_service(db: DuckDBPyConnection) -> Bank:
    stored = stored_banks(db)[-1]
    return _parsed(bank_text(db, stored.bank_id), stored.path)


def put_in_service(db: DuckDBPyConnection, request: RunRequest, file: BankFile) -> StoredBank:
    """Make this the database's bank, if it is not already."""
    bank, plant, earlier = file.bank, file.bank.plant, stored_banks(db)
    if earlier and _is_in_service(db, file):
        point = position(db)
        # An earlier release may have said less of its sensors.
        if point.next_us is None or rule_history(db).at(point.next_us - 1) < bank.rule.version:
            _describe_sensors(db, earlier[-1], bank, State.from_bytes(bank, point.state))
        return earlier[-1]
    check_succession(db, request, file)

    state, grid = State.initial(bank), Grid.initial(plant.period_us, plant.tags)
    run_id, samples, next_us = 0, 0, None
    if earlier and (point := position(db)).samples:
        old = bank_in_service(db)
        state = State.succeeding(bank, old.plant, State.from_bytes(old, point.state))
        grid = Grid.from_json(point.grid).for_tags(plant.tags)
        run_id, samples, next_us = point.run_id, point.samples, point.next_us

    stored = StoredBank(
        bank_id=len(earlier) + 1,
        sha256=file.sha256,
        path=str(request.bank.absolute()),
        plant=plant.name,
        period_us=plant.period_us,
        states=list(plant.states),
        inputs=list(plant.inputs),
        sensors=list(plant.sensors),
        since_us=next_us,
    )
    add_bank(db, stored, file.text)
    create_views(db, [*earlier, stored])
    _describe_sensors(db, stored, bank, state)
    recheck_unread(db, everything=not samples)
    start = Checkpoint(run_id, stored.bank_id, samples, next_us, state.to_bytes(), grid.to_json())
    set_position(db, start)
    keep_position(db)
    return stored


def check_succession(db: DuckDBPyConnection, request: RunRequest, file: BankFile) -> None:
    """Refuse a bank that may not follow the one that gave the stored results."""
    if not stored_banks(db) or _is_in_service(db, file) or not position(db).samples:
        return
    old, period_us = stored_banks(db)[-1], file.bank.plant.period_us
    if old.period_us != period_us:
        raise InputError(
            f"{request.bank}: its period is {spell_duration(period_us)}, but {request.db} is on "
            f"a grid of {spell_duration(old.period_us)}. Name a new database."
        )
    if not request.new_bank:
        raise InputError(
            f"{request.bank}: is not the bank that {request.db} uses ({old.path}, SHA-256 "
            f"{old.sha256[:12]}). Add --new-bank to go on with this one from here, or name a new "
            "database."
        )


def _describe_sensors(db: DuckDBPyConnection, stored: StoredBank, bank: Bank, state: State) -> None:
    set_signs(db)
    set_protection(db, stored.bank_id, bank)
    set_sensors(db, sensor_rows(bank, state))


def _is_in_service(db: DuckDBPyConnection, file: BankFile) -> bool:
    if stored_banks(db)[-1].sha256 == file.sha256:
        return True
    return bank_to_json(bank_in_service(db)) == bank_to_json(file.bank)  # only reformatted


_parsed = lru_cache(maxsize=1)(bank_from_json)  # each stage of a run asks for the same bank
