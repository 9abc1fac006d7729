"""False alarms and isolation on the simulated plants, as Markdown tables.

    python benchmarks/detection.py

Banks are calibrated on 200,000 clean rows and judged on other seeds.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimator.bank import Bank
from estimator.detectors.registry import calibrate
from estimator.samples import Chunk, Status, Verdicts
from estimator.state import State
from estimator.step import step
from estimator.trials.attacks import Attack, Kind, falsify
from estimator.trials.simulation import simulate
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path

WINDOWS = (50, 100, 200)
SPELL, SPELLS = 20, 100  # an attack is on for 20 windows and off for 20, a hundred times
ATTACKS = ((Kind.NOISE, 2.5), (Kind.NOISE, 1), (Kind.NOISE, 0.5), (Kind.BIAS, 1), (Kind.BIAS, 0.3))


def honest(bank: Bank, rows: int, seed: int) -> Chunk:
    return Chunk(np.arange(rows), simulate(bank.plant, rows, seed).values)


def calibrated(name: str, window: int | None = None) -> Bank:
    bank = read_bank(example_path(f"{name}.bank.json"))
    bank = Bank(replace(bank.plant, window=window or bank.plant.window), bank.observers)
    return calibrate(bank, [honest(bank, 200_000, seed=0)])


def judge(bank: Bank, log: Chunk) -> Verdicts:
    return step(bank, State.initial(bank), log)[2]


def names_exactly(verdicts: Verdicts, liars: np.ndarray) -> np.ndarray:
    expected = np.where(liars.any(axis=-1), Status.ISOLATED, Status.CLEAR)
    return (verdicts.status == expected) & (verdicts.isolated == liars).all(axis=1)


def false_alarms(banks: dict[int, Bank]) -> None:
    print("\n## Ten clean logs of 1,000,000 rows\n\n| N | Alerts | Highest evidence on a sensor |")
    print("|---|---|---|")
    for N, bank in banks.items():
        runs = [judge(bank, honest(bank, 1_000_000, seed)) for seed in range(1, 11)]
        highest = max(np.nanmax(run.evidence) for run in runs)
        print(f"| {N} | {sum(run.changed.sum() for run in runs)} | {highest:.2f} |")


def isolation(banks: dict[int, Bank]) -> None:
    print("\n## Attacked windows that name exactly the attacked sensor\n")
    print("| Attack | N | y1 | y2 | y3 | y4 | Certified alone | The vote | Honest blamed |")
    print("|---|---|---|---|---|---|---|---|---|")
    attacked = np.arange(2 * SPELL * SPELLS) // SPELL % 2 == 1
    for kind, size in ATTACKS:
        for N, bank in banks.items():
            plant, log = bank.plant, honest(bank, len(attacked) * N, seed=11)
            uncalibrated, starts = bank.calibrated(None), range(1, 2 * SPELLS, 2)
            ours, certified, votes, blamed = [], [], [], 0
            for i, tag in enumerate(plant.sensors):
                spells = [
                    Attack(tag, kind, s * SPELL * N, (s + 1) * SPELL * N, size) for s in starts
                ]
                false = falsify(log, plant.tags, spells, seed=i)
                verdicts, liar = judge(bank, false), np.arange(len(plant.sensors)) == i
                ours.append(f"{names_exactly(verdicts, liar)[attacked].mean():.1%}")
                certified.append(names_exactly(judge(uncalibrated, false), liar)[attacked].mean())
                votes.append(verdicts.voted[attacked, i].mean())
                blamed += verdicts.isolated[:, ~liar].any(axis=1).sum()
            name = f"U(−{size}, {size})" if kind == Kind.NOISE else f"bias {size}"
            others = [" / ".join(f"{100 * s:.0f}" for s in shares) for shares in (certified, votes)]
            print(f"| {name} | {N} | {' | '.join(ours + others)} | {blamed} |", flush=True)


def tanks() -> None:
    """None, one, two and again no attacked sensors, for 50 windows each, for every pair."""
    bank = calibrated("tanks")
    plant, stage = bank.plant, 50 * bank.plant.window
    print("\n## The tanks: windows exactly right\n\n| Size, in noise bounds | Mean | Worst pair |")
    print("|---|---|---|")
    pairs = [(i, j) for i in range(len(plant.sensors)) for j in range(len(plant.sensors)) if i != j]
    for size in (1, 2, 5, 100):
        right = []
        for seed, (i, j) in enumerate(pairs, 1):
            attacks = [
                Attack(plant.sensors[i], Kind.BIAS, stage, 3 * stage, size * plant.noise[i]),
                Attack(plant.sensors[j], Kind.NOISE, 2 * stage, 3 * stage, size * plant.noise[j]),
            ]
            verdicts = judge(
                bank, falsify(honest(bank, 4 * stage, seed), plant.tags, attacks, seed)
            )
            truth = np.zeros_like(verdicts.isolated)
            truth[50:150, i] = truth[100:150, j] = True
            right.append(names_exactly(verdicts, truth)[verdicts.status >= Status.CLEAR].mean())
        print(f"| {size} | {np.mean(right):.1%} | {min(right):.1%} |")


def true_plants() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.estimator.detectors.consistency.test_sparse_plants import honest_statuses

    logs = [status for seed in range(200) for status in honest_statuses(seed)]
    alarmed = sum(status.max() > Status.CLEAR for status in logs)
    judged = sum((status == Status.CLEAR).sum() for status in logs)
    print("\n## 200 sparse plants whose files are true\n")
    print(f"Alarms in {alarmed} of {len(logs)} logs, with {judged:,} windows judged clear.")


def main() -> None:
    banks = {N: calibrated("example", N) for N in WINDOWS}
    false_alarms(banks)
    isolation(banks)
    tanks()
    true_plants()


if __name__ == "__main__":
    main()
