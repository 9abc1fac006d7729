"""What a database says about how its results were made."""

import hashlib
import json
import platform
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from duckdb import BinderException, CatalogException, DuckDBPyConnection

from estimator.bank import Bank
from estimator.errors import InputError, TruetagError
from estimator.samples import Chunk, Estimates, Verdicts
from estimator.state import State
from estimator.step import step
from pipeline.files.bank_file import bank_from_json
from pipeline.replay.chunks import recut
from pipeline.run.history import History, read_history
from pipeline.store import prunings
from pipeline.store.actions import Action, on_grid, seal, stored_actions, stored_seals
from pipeline.store.banks import StoredBank, bank_text, stored_banks
from pipeline.store.checkpoints import Checkpoint, position
from pipeline.store.fingerprints import first_time_after
from pipeline.store.giving_way import reading_briefly
from pipeline.store.rules import RuleHistory, rule_history
from pipeline.times import spell_time

EARLIEST, LATEST = -(2**62), 2**62  # before and after every time


class EvidenceError(TruetagError):
    """A log or the database is not as the runs left it."""


@dataclass(frozen=True)
class Environment:
    host: str
    versions: dict[str, str]

    @classmethod
    def here(cls, packages: Iterable[str]) -> "Environment":
        versions = {"python": platform.python_version()}
        for package in packages:
            with suppress(PackageNotFoundError):
                versions[package] = version(package)
        return cls(platform.node(), versions)


@dataclass(frozen=True)
class RunRecord:
    """In memory, so that the database need not stay open, and later runs change nothing."""

    path: Path
    banks: list[StoredBank]
    history: History
    position: Checkpoint
    first_us: int  # the first sample, or where the results that were not pruned start
    end_us: int  # one period after the last
    environments: list[Environment]  # of the runs that stored results
    rules: RuleHistory
    actions: list[Action]
    prunings: list[prunings.Pruning]

    @property
    def start(self) -> Checkpoint:
        """The earliest point from which results can be recomputed."""
        return self.history.starts[min(self.history.starts)]

    @property
    def period_us(self) -> int:
        return self.banks[-1].period_us

    @property
    def findings_since_us(self) -> int | None:
        """Rule 1 kept no findings and no readings. None if it judged nothing."""
        return self.rules.end_of(1, self.end_us)

    @property
    def files(self) -> list[Path]:
        """The database, and the banks and logs where its runs found them."""
        logs = [stored.source.path for stored in self.history.sources.values()]
        return [self.path, *(Path(bank.path) for bank in self.banks), *logs]

    def bank(self, bank_id: int) -> Bank:
        """A stored bank, once its text has been checked against its hash."""
        stored = self.banks[bank_id - 1]
        with reading_briefly(self.path) as db:
            text = bank_text(db, bank_id)
        hashes = [hashlib.sha256(mark + text.encode()).hexdigest() for mark in (b"", BOM_UTF8)]
        if stored.sha256 not in hashes:
            raise self.changed(f"the text of bank {bank_id} in `banks` does not have its SHA-256")
        bank = _parsed(text, f"{self.path}, bank {bank_id}")
        plant = bank.plant
        names = [list(names) for names in (plant.states, plant.inputs, plant.sensors)]
        listed = [stored.states, stored.inputs, stored.sensors]
        if (stored.plant, stored.period_us, listed) != (plant.name, plant.period_us, names):
            raise self.changed(f"the row of bank {bank_id} in `banks` does not describe that bank")
        return bank

    def steps(
        self, bank: Bank, state: State, chunks: Iterable[Chunk], starts: Iterable[int]
    ) -> Iterator[tuple[Chunk, State, Estimates, Verdicts]]:
        """Step through chunks as the runs did, with a new step at each of these grid indices."""
        changes = [(change.since_us or 0) // self.period_us for change in self.rules.changes]
        actions = on_grid(self.actions, self.period_us)
        starts = [*starts, *changes, *(accepted.start for accepted in actions.acceptances)]
        for chunk in recut(chunks, sorted(starts)):
            as_run = _under_rule(bank, self.rules.at(int(chunk.index[0]) * self.period_us))
            state, estimates, verdicts = step(as_run, state, chunk, actions)
            yield chunk, state, estimates, verdicts

    def first_state(self, bank_id: int, bank: Bank, before: tuple[Bank, State] | None) -> State:
        """The state with which a run put a bank into service, after another or as the first."""
        as_run = _under_rule(bank, self.rules.of_bank(bank_id))
        if before is None:
            return State.initial(as_run)
        return State.succeeding(as_run, before[0].plant, before[1])

    def refuse_if_pruned(self, start_us: int, end_us: int, what: str) -> None:
        """For a span of time that must be recomputed from its beginning."""
        if not self.prunings or start_us >= self.first_us:
            return
        kept = spell_time(self.first_us)
        rest = f"Give --from '{kept}' for the part that is left. " if end_us > self.first_us else ""
        raise InputError(
            f"{self.path}: {what} begins before {kept}, and the results before then were pruned. "
            f"{rest}The tables `incidents`, `findings` and `alerts` still say what was found. To "
            "see the rest again, use a copy from before the pruning, or run the logs of that time "
            "into a new database."
        )

    def changed(self, what: str) -> TruetagError:
        """A newer release may store what this one would not, so that is no sign of tampering."""
        releases = [str(made.versions.get("truetag")) for made in self.environments]
        newest = max(releases, key=_release_number, default="")
        if _release_number(newest) > _release_number(version("truetag")):
            return InputError(
                f"{self.path}: truetag {newest} wrote to it, and this older one cannot check all "
                f"that it holds ({what}). Upgrade truetag, and try again."
            )
        return EvidenceError(f"{self.path} was changed: {what}.")


def read_record(db: DuckDBPyConnection, path: Path) -> RunRecord:
    try:
        record = _read(db, path)
        seals = stored_seals(db)
    except (ValueError, TypeError, KeyError, CatalogException, BinderException) as error:
        raise EvidenceError(
            f"{path} was changed: its record of banks, runs and sources cannot be read ({error})."
        ) from error
    if record is None:
        raise InputError(f"{path}: holds no results yet. Give `truetag run` some logs first.")
    _check_nothing_is_missing(record)
    _check_actions(record, seals)
    return record


def check_pruned_rows(db: DuckDBPyConnection, record: RunRecord) -> None:
    """What was kept of the pruned time cannot be recomputed, but was sealed."""
    done = record.prunings
    if done and done[-1].sha256 != prunings.seal(db, done, record.start):
        raise record.changed(
            f"what it keeps from before {spell_time(record.first_us)} is not as `prune` left it"
        )


def history_until(db: DuckDBPyConnection, record: RunRecord, end_us: int) -> History:
    """The history as far as the first sample at or after a time, so that no later log is needed."""
    row_us = first_time_after(db, end_us + record.period_us)
    if row_us is None:
        return record.history
    stop_us, passes = row_us + record.period_us, []
    for taken in record.history.passes:
        if taken.through_us > stop_us:
            passes.append(replace(taken, through_us=stop_us, sealed=True))
            break
        passes.append(taken)
    return replace(record.history, passes=passes)


def _read(db: DuckDBPyConnection, path: Path) -> RunRecord | None:
    banks = stored_banks(db)
    [(first,)] = db.execute("SELECT epoch_us(min(first_time)) FROM runs").fetchall()
    if (first is None and not banks) or (point := position(db)).next_us is None:
        return None
    runs = db.execute("SELECT DISTINCT host, versions FROM runs WHERE samples > 0 ORDER BY ALL")
    made, pruned = runs.fetchall(), prunings.stored_prunings(db)
    made += [(pruning.host, pruning.versions) for pruning in pruned]  # each leaves a checkpoint
    environments = [Environment(host, json.loads(text)) for host, text in dict.fromkeys(made)]
    return RunRecord(
        path,
        banks,
        read_history(db),
        point,
        pruned[-1].before_us if pruned else first,
        point.next_us,
        environments,
        rule_history(db),
        stored_actions(db),
        pruned,
    )


def _check_nothing_is_missing(record: RunRecord) -> None:
    history, numbers = record.history, [bank.bank_id for bank in record.banks]
    first = min(history.starts, default=1) if record.prunings else 1
    if numbers[first - 1 :] != sorted(history.starts) or numbers != list(
        range(1, len(numbers) + 1)
    ):
        raise record.changed("a row of `banks`, or a bank's first checkpoint, is gone")
    if record.start.samples and not record.prunings:
        raise record.changed("its first checkpoint is gone, or the record of its pruning")
    used = {source_id for taken in history.passes for source_id in taken.source_ids}
    if gone := used - history.sources.keys():
        raise record.changed(f"the row of `sources` with source_id {min(gone)} is gone")
    if not history.passes or record.first_us is None:
        raise record.changed("the rows of `runs` are gone")


def _check_actions(record: RunRecord, seals: dict[int, str]) -> None:
    actions = {action.action_id: action for action in record.actions}
    if len(actions) < len(record.actions):
        raise record.changed("a row of `actions` was added")
    for number in range(1, max(len(actions), len(seals)) + 1):
        if number not in actions or number not in seals:
            fate = "is gone" if number in seals else "was added"
        elif seals[number] != seal(seals.get(number - 1, ""), actions[number]):
            fate = "was edited"
        else:
            continue
        raise record.changed(f"the row of `actions` with action_id {number} {fate}")


def _release_number(text: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", text)[:3]]


@lru_cache(maxsize=2)
def _under_rule(bank: Bank, version: int) -> Bank:
    is_own = version == bank.rule.version
    return bank if is_own else replace(bank, rule=replace(bank.rule, version=version))


_parsed = lru_cache(maxsize=1)(bank_from_json)  # a large bank takes seconds to check
