"""How far a slow lie gets against `reach`, on the plants of the field trial, as a Markdown table.

TRUETAG_DATA=FOLDER python -m benchmarks.reach [CASE...]
"""

import sys
import warnings
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

import truetag
from benchmarks.commands import data_folder
from benchmarks.field.cases import CASES, Case, matching
from estimator.arrays import Flags, Floats
from estimator.detectors.recording.detector import Recording
from estimator.detectors.registry import hearing_of
from estimator.judge.hearing import Hearing
from estimator.samples import Chunk, Status

_SENSORS, _MOST_ROWS = 4, 12_000  # of each plant
_START, _HELD = 300, 300  # rows before a lie, and for which it must stand
_MOVE, _FORESIGHT, _ATTACK_ROWS = 40, 80, 3000  # rows
_PACE = 0.05  # of the reach, in one move


def ramps_named(hearing: Hearing, log: Chunk, i: int, reach: float) -> list[bool]:
    """Ramps to 1.2 times the reach, from a quick one to the slowest that the log has room for."""
    named, longest = [], len(log.index) - _START - _HELD
    untouched = _hear(hearing, hearing.initial_state(), log)[1][:, i]
    for sign, rise in ((1, 200), (-1, int(np.sqrt(200 * longest))), (1, longest)):
        rows = _START + rise + _HELD
        values = log.values[:, :rows].copy()
        values[i] += sign * 1.2 * reach * np.clip((np.arange(rows) - _START) / rise, 0, 1)
        told = _hear(hearing, hearing.initial_state(), Chunk(log.index[:rows], values))[1][:, i]
        named.append(bool((told & ~untouched[:rows])[_START:].any()))
    return named


def hidden_error(hearing: Hearing, log: Chunk, direction: Floats) -> float:
    """The largest multiple of `direction` that an attacker holds with no alarm of their making.

    They have the bank, its state and the true readings to come. At each move they try the lie on
    a copy of the detectors, and go forward, stay or retreat: the first of these that is quiet.
    """
    states, size, sizes = hearing.initial_state(), 0.0, []
    usual = _hear(hearing, hearing.initial_state(), log)[0]
    for first in range(0, min(len(log.index) - _FORESIGHT, _ATTACK_ROWS), _MOVE):
        rows = slice(first, first + _FORESIGHT)
        for change in _PACE * np.array([1, 0, -1, -4]):
            lie = size + change * np.minimum(np.arange(1, _FORESIGHT + 1) / _MOVE, 1)
            told = log.values[:, rows] + np.outer(direction, lie)
            alarmed = _hear(hearing, deepcopy(states), Chunk(log.index[rows], told))[0]
            if not (caught := (alarmed & ~usual[rows]).any()):
                break
        if caught:
            break
        _hear(hearing, states, Chunk(log.index[rows][:_MOVE], told[:, :_MOVE].copy()))
        sizes.append(size := size + change)
    return float(np.nan_to_num(pd.Series([0, *sizes]).rolling(_HELD // _MOVE).min().max()))


def _hear(hearing: Hearing, states: dict, chunk: Chunk) -> tuple[Flags, Flags]:
    found = hearing.hear(states, chunk, np.arange(len(chunk.index)) + 1)
    return found.status > Status.CLEAR, found.isolated


def measure(case: Case) -> pd.DataFrame:
    """A row for each sensor. Only a few are attacked."""
    whole = case.read(data_folder())
    clean, later = case.part(whole, 0), case.part(whole, 1)[:_MOST_ROWS]
    bank = truetag.design(truetag.fit(clean), clean=clean)
    tags, entries = list(bank.plant.tags), bank.detectors
    deaf = Recording.unlimited(len(tags))  # it says nothing of a ramp, and only costs time
    hearing = hearing_of(
        [replace(e, learnt=deaf) if e.name == Recording.name else e for e in entries]
    )
    index = np.rint(later.index.as_unit("us").asi8 / bank.plant.period_us).astype(np.int64)
    log, reach = Chunk(index, later[tags].to_numpy(float).T.copy()), hearing.protection().reach
    spread, related = clean[tags].std().to_numpy(), clean[tags].corr().fillna(0).to_numpy()
    table = pd.DataFrame({"reach": reach / spread}, tags).replace(np.inf, np.nan)
    targets = set(matching(whole, case.targets)) - set(matching(whole, case.angles))
    bounded = [i for i, tag in enumerate(tags) if tag in targets and np.isfinite(reach[i])]
    for i in np.random.default_rng(0).permutation(bounded)[:_SENSORS]:
        table.loc[tags[i], "named"] = np.mean(ramps_named(hearing, log, i, reach[i]))
        nearest = [j for j in np.argsort(-np.abs(related[i])) if j != i]
        for name, liars in (("alone", [i]), ("three", [i, *nearest[:2]])):
            direction = np.zeros(len(tags))
            direction[liars] = (related[i] * spread)[liars] * reach[i] / spread[i]
            table.loc[tags[i], name] = hidden_error(hearing, log, direction)
    return table


def _row(name: str, table: pd.DataFrame) -> str:
    hidden = (f"{table[of].median():.2f}, {table[of].max():.2f}" for of in ("alone", "three"))
    cells = (
        f"{table.reach.median():.1f}",
        f"{table.reach.isna().mean():.0%}",
        f"{table.named.mean():.0%}",
    )
    return f"| {' | '.join([name, *cells, *hidden])} |"


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| Plant | Median reach | No reach | Ramps named | Hidden alone | With two accomplices |")
    print("|---|---|---|---|---|---|")
    tables = []
    for case in (case for case in CASES if case.name in sys.argv[1:] or not sys.argv[1:]):
        tables.append(measure(case))
        print(_row(case.name, tables[-1]), flush=True)
    print(_row("all", pd.concat(tables)))


if __name__ == "__main__":
    main()
