"""The figures of one method on one case. docs/field-trial.md defines them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.commands import query, truetag
from benchmarks.field.cases import Case, matching
from benchmarks.field.lies import Attacked, Lie, attack, difference
from benchmarks.field.methods import Judgement, Method, Truetag
from estimator.arrays import Flags

_NAMED_FOR = 0.25  # of a lie's rows
_GRACE = 24  # rows after an attack in which its alarm may still stand


def measure(case: Case, whole: pd.DataFrame, method: Method, seed: int) -> dict[str, float]:
    clean, log, later = (case.part(whole, number) for number in range(3))
    untouched = method.judge(log)
    figures = _quietness(log, untouched)

    sizes, angles = clean.std()[matching(log, case.targets)], matching(log, case.angles)
    random, named, framed, lingering = np.random.default_rng(seed), {1: [], 3: []}, [], []
    for number, at_once in enumerate((1, 1, 1, 3)[: 3 + (len(log.columns) >= 9)]):
        attacked = attack(log, sizes, angles, at_once, random)
        found, quiet = method.judge(attacked.log), ~untouched.alarmed
        for lies in attacked.attacks:
            accused, liars = _accused(found, untouched, lies[0].rows), [lie.column for lie in lies]
            named[at_once] += list(accused[liars])
            framed.append(np.delete(accused, liars).any())
            quiet[lies[0].rows.start : lies[0].rows.stop + _GRACE] = False
        lingering += list(found.alarmed[quiet])
        if number == 0 and isinstance(method, Truetag):
            figures |= _diagnosis(
                method, log, attacked, angles, list(_named(attacked, found, untouched))
            )
    figures |= {"named": np.mean(named[1]), "of three": np.mean(named[3] or np.nan)}
    figures |= {"framed": np.mean(framed), "lingering": np.mean(lingering or np.nan)}

    if isinstance(method, Truetag):
        promised = pd.Series(dict(query(method.database, "SELECT tag, detectable FROM sensors")))
        attacked = attack(log, promised.dropna().astype(float), angles, 1, random, kinds=["bias"])
        kept = list(_named(attacked, method.judge(attacked.log), untouched))
        figures["promise"] = len(kept) / len(attacked.attacks)
    if case.failures:
        isolated = pd.DataFrame(method.judge(later).named, later.index, later.columns)
        spells = [isolated[tag][since:].to_numpy() for tag, since in case.failures.items()]
        figures["real"] = min(spell.mean() for spell in spells)
        figures["real alarms"] = max(_onsets(spell).sum() for spell in spells)
    return figures


def _quietness(log: pd.DataFrame, found: Judgement) -> dict[str, float]:
    alarmed, named = found.alarmed[found.judged], found.named[found.judged]
    return {
        "judged": found.judged[log.notna().mean(axis=1) > 0.5].mean(),
        "alarmed": alarmed.mean(),
        "alarms": 1e4 * (_onsets(alarmed) | _onsets(named).any(axis=1)).mean(),
    }


def _diagnosis(
    method: Truetag, honest: pd.DataFrame, attacked: Attacked, angles: list[str], lies: list[Lie]
) -> dict[str, float]:
    """Of the named lies: is the kind right, and how much of the error does repair remove?"""
    path = method.folder / "repaired.parquet"
    truetag("repair", method.database, "-o", path)
    repaired = pd.read_parquet(path).set_index("time").reindex(honest.index)
    findings = query(
        method.database,
        "SELECT tag, kind, epoch_us(started), coalesce(epoch_us(ended), 2 ** 62) FROM findings",
    )
    right, removed, times = [], [], honest.index.as_unit("us").asi8
    for lie in lies:
        tag, (first, last) = honest.columns[lie.column], times[lie.rows][[0, -1]]
        overlaps = {
            min(ended, last) - max(started, first): kind
            for of, kind, started, ended in findings
            if of == tag
        }
        right.append(overlaps[max(overlaps)] == lie.kind)
        before, after = (
            difference(
                *(t[tag].to_numpy()[lie.rows] for t in (table, honest)), is_angle=tag in angles
            )
            for table in (attacked.log, repaired)
        )
        removed.append(1 - np.sqrt(np.nanmean(after**2) / np.nanmean(before**2)))
    return {"kind": np.mean(right), "repaired": np.median(removed)}


def _named(attacked: Attacked, found: Judgement, untouched: Judgement) -> Iterator[Lie]:
    for [lie] in attacked.attacks:
        if _accused(found, untouched, lie.rows)[lie.column]:
            yield lie


def _accused(found: Judgement, untouched: Judgement, rows: slice) -> Flags:
    """The tags that are named for long enough, beyond what the untouched log gives."""
    return (found.named[rows] & ~untouched.named[rows]).mean(axis=0) >= _NAMED_FOR


def _onsets(flags: Flags) -> Flags:
    return np.diff(flags.astype(int), axis=0, prepend=0) > 0
