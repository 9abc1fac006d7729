"""A database's verdicts beside the truth."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from estimator.errors import InputError
from estimator.samples import Status
from estimator.trials.scoring import JudgedWindows, Score, TrueAttack, score
from pipeline.logs.tags import tag_key
from pipeline.store.banks import StoredBank, stored_banks
from pipeline.store.connection import reading
from pipeline.store.tag_sets import set_columns, unpacked
from pipeline.text import aligned
from pipeline.times import spell_duration, spell_time
from pipeline.trials.truth import Truth, read_truth


@dataclass(frozen=True)
class Scorecard:
    truth: list[Truth]
    score: Score
    sensors: list[str]
    period_us: int
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        attacks = [
            {
                "id": truth.name,
                "falsified": truth.falsified,
                "detected": found.delay is not None,
                "delay_samples": found.delay,
                "exact_isolation": found.exact,
                "top_suspect": None
                if found.top_suspect is None
                else self.sensors[found.top_suspect],
            }
            for truth, found in zip(self.truth, self.score.attacks, strict=True)
        ]
        return {
            "attacks": attacks,
            "false_episodes": self.score.false_episodes,
            "exact_windows": self.score.exact,
            "S": self.score.s,
            "S_TTD": self.score.s_ttd,
            "S_CM": self.score.s_cm,
        }

    def lines(self) -> list[str]:
        attacks, total = self.as_json()["attacks"], self.score
        rows = [["attack", "from", "falsified", "found after", "isolated exactly", "top suspect"]]
        for truth, found in zip(self.truth, attacks, strict=True):
            delay, exact = found["delay_samples"], found["exact_isolation"]
            rows.append(
                [
                    truth.name,
                    spell_time(truth.first_us),
                    " ".join(truth.falsified) or "-",
                    "MISSED" if delay is None else spell_duration(delay * self.period_us),
                    "-" if exact is None else f"{exact:.0%} of windows",
                    found["top_suspect"] or "-",
                ]
            )
        lines = [
            *(aligned(rows) if attacks else []),
            f"Found {sum(found['detected'] for found in attacks)} of {len(attacks)} attacks. "
            f"False episodes: {total.false_episodes}. Windows exactly right: {total.exact:.1%}.",
        ]
        if total.s is not None:
            lines.append(
                f"BATADAL score S = {total.s:.3f} "
                f"(timing {total.s_ttd:.3f}, classification {total.s_cm:.3f})."
            )
        return lines


def score_database(database: Path, truth_path: Path) -> Scorecard:
    truth = read_truth(truth_path)
    with reading(database) as db:
        banks = stored_banks(db)
        if len({(bank.period_us, *bank.sensors) for bank in banks}) > 1:
            raise InputError(
                f"{database}: its banks differ in sensors or period, so cannot share a score. "
                "Run the log into a new database with one bank."
            )
        windows = _judged_windows(db, banks[-1]) if banks else None
        [(first_us, last_us)] = db.execute(
            "SELECT epoch_us(min(time)), epoch_us(max(time)) FROM _store.estimates"
        ).fetchall()
    if windows is None or not len(windows.start):
        raise InputError(f"{database}: has no judged window to score. Run a longer log into it.")

    bank = banks[-1]
    covered = [t for t in truth if t.last_us >= first_us and t.first_us <= last_us]
    if truth and not covered:
        raise InputError(
            f"{truth_path}: no attack falls between {spell_time(first_us)} and "
            f"{spell_time(last_us)}, which {database} covers. Check the files and the time zone."
        )
    numbers = {tag_key(tag): i for i, tag in enumerate(bank.sensors)}
    warnings = [
        f"Attack {t.name} is outside the database, and is not scored."
        for t in truth
        if t not in covered
    ]
    if foreign := sorted(
        {tag for t in covered for tag in t.falsified if tag_key(tag) not in numbers}
    ):
        warnings.append(f"Not sensors of this plant, so never isolated: {', '.join(foreign)}.")
    period = bank.period_us
    attacks = [
        TrueAttack(
            t.first_us // period,
            t.last_us // period + 1,
            frozenset(numbers[key] for key in map(tag_key, t.falsified) if key in numbers),
        )
        for t in covered
    ]
    result = score(windows, attacks, first_us // period, last_us // period + 1)
    return Scorecard(covered, result, bank.sensors, period, warnings)


def _judged_windows(db: DuckDBPyConnection, bank: StoredBank) -> JudgedWindows:
    columns = db.execute(
        f"""SELECT epoch_us(window_start) // $period, epoch_us(window_end) // $period,
            status, suspects[1] - 1, {", ".join(set_columns("isolated", len(bank.sensors)))}
        FROM _store.windows WHERE status >= $judged ORDER BY window_start""",
        {"period": bank.period_us, "judged": int(Status.CLEAR)},
    ).fetchnumpy()
    start, end, status, top, *isolated = (np.asarray(c, np.int64) for c in columns.values())
    return JudgedWindows(start, end, status, unpacked(isolated, len(bank.sensors)), top)
