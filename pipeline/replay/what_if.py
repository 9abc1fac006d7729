"""The bank that a what-if puts in the place of the stored one."""

import math
from dataclasses import dataclass, replace

from estimator.bank import Bank
from estimator.detectors.panel import panel_of
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.state import State
from pipeline.logs.tags import tag_key
from pipeline.replay.record import EARLIEST, RunRecord
from pipeline.replay.request import ReplayRequest
from pipeline.run.service import read_bank_file
from pipeline.store.banks import StoredBank
from pipeline.store.checkpoints import Checkpoint
from pipeline.text import counted
from pipeline.times import spell_duration

# It has no checkpoint, so it starts cold, early enough to have forgotten that.
_RUN_IN_WINDOWS = 20
_RUN_IN_SETTLINGS = 10
_SETTLED = 0.01  # of the slowest observer's first error


@dataclass(frozen=True)
class WhatIf:
    bank: Bank
    origin: StoredBank  # the bank before any change of window or method
    without: tuple[str, ...]  # sensors that count as missing
    changes: list[str]  # in words
    warnings: list[str]

    @property
    def learns(self) -> bool:
        """If so it needs all the samples from a checkpoint on, and not only a run-in."""
        return panel_of(self.bank).adapts

    def starting_state(self, record: RunRecord, point: Checkpoint) -> State:
        """Cold, but tests that learn keep what the same tests had learnt by that checkpoint."""
        if not self.learns or record.banks[point.bank_id - 1].sha256 != self.origin.sha256:
            return State.initial(self.bank)
        stored = record.bank(point.bank_id)
        state = State.from_bytes(stored, point.state)
        if stored.plant.window == self.bank.plant.window:
            return state
        return replace(State.succeeding(self.bank, stored.plant, state), detectors=state.detectors)

    @property
    def run_in_us(self) -> int:
        plant = self.bank.plant
        settling = math.ceil(math.log(_SETTLED) / math.log(self.bank.bounds.decay.max()))
        return (_RUN_IN_WINDOWS * plant.window + _RUN_IN_SETTLINGS * settling) * plant.period_us


def what_if(request: ReplayRequest, record: RunRecord, start_us: int) -> WhatIf:
    bank, origin = _starting_bank(request, record, start_us)
    changes = [f"the bank {request.bank}"] if request.bank else []
    warnings = []
    if request.method == "vote" and bank.is_grouped:
        raise InputError(
            "--method vote needs an observer for every subset of sensors, and this bank has one "
            "for each group only, as fitted and large plants do. Try --method consistency, or "
            'design a bank from a plant file with method = "vote" and give --bank.'
        )
    if request.method:
        changes.append(f"the method {request.method}")
        if panel_of(bank).uses_witnesses:
            warnings.append(
                f"The fitted detectors give way to the method {request.method}, which has only the "
                "fitted model and its estimated bounds to go by. Expect it to miss small errors."
            )
            bank = bank.with_detectors(())
        plant = replace(bank.plant, method=request.method, learning=None)
        bank = _with_plant(bank, plant)
    if request.window:
        changes.append(f"windows of {counted(request.window, 'sample')}")
        # A fitted plant's detectors go by samples. Windows only say when they are reported.
        is_other = request.window != bank.plant.window
        if bank.calibration and is_other and not panel_of(bank).adapts:
            warnings.append(
                f"The calibration holds only for windows of {bank.plant.window:,} samples, so this "
                "what-if has the certified test alone, which misses small errors. To compare like "
                "with like, run `truetag design --clean` with the new window, and give --bank."
            )
            bank = bank.calibrated(None)
        bank = replace(bank, plant=replace(bank.plant, window=request.window))
    without = tuple(dict.fromkeys(_sensor(bank, name) for name in request.without))
    if without:
        changes.append(f"no readings from {', '.join(without)}")
    return WhatIf(bank, origin, without, changes, warnings)


def _with_plant(bank: Bank, plant: Plant) -> Bank:
    """For another method. The vote and the consistency tests share what they have learnt."""
    changed, (first, *others) = replace(bank, plant=plant, detectors=()), bank.detectors
    return changed.with_detectors((replace(first, name=changed.detectors[0].name), *others))


def _starting_bank(
    request: ReplayRequest, record: RunRecord, start_us: int
) -> tuple[Bank, StoredBank]:
    start_us = max(start_us, record.first_us)
    stored = [bank for bank in record.banks if (bank.since_us or EARLIEST) <= start_us][-1]
    if request.bank is None:
        return record.bank(stored.bank_id), replace(stored, since_us=None)
    file = read_bank_file(request.bank)
    plant = file.bank.plant
    if plant.period_us != record.period_us:
        raise InputError(
            f"{request.bank}: its period is {spell_duration(plant.period_us)}, but {record.path} "
            f"is on a grid of {spell_duration(record.period_us)}. Run it into a new database."
        )
    names = (list(plant.states), list(plant.inputs), list(plant.sensors))
    identity = (0, file.sha256, str(request.bank.absolute()), plant.name, plant.period_us)
    return file.bank, StoredBank(*identity, *names, since_us=None)


def _sensor(bank: Bank, name: str) -> str:
    for tag in bank.plant.sensors:
        if tag_key(tag) == tag_key(name):
            return tag
    sensors = ", ".join(bank.plant.sensors)
    raise InputError(f"--without: {name!r} is not a sensor of the plant. Give one of {sensors}.")
