"""The figures of docs/many-sensors.md. Times are CPU time on one core.

python benchmarks/many_sensors.py
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank
from estimator.design import design_bank
from estimator.design.capability import find_grouped_redundancy
from estimator.detectors.registry import calibrate
from estimator.forensics.decoder import decode
from estimator.forensics.trusting import Trusting
from estimator.model.nonlinearities import Sine
from estimator.model.plant import Plant
from estimator.samples import Chunk, Estimates, Status, Verdicts
from estimator.state import State
from estimator.step import step
from estimator.trials.simulation import simulate
from pipeline.files.examples import example_path
from pipeline.files.plant_file import read_plant

CLEAN_ROWS = 100_000
EPISODES, WINDOWS = 10, 20  # each attack is off for so many windows, and then on for as many
LIES = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30)  # in noise bounds

T = TypeVar("T")
Attack = Callable[[Plant, Ints, np.random.Generator], Floats]  # what each liar adds


def dense_plant(seed: int, n: int, p: int, q: int) -> Plant:
    """Undamped oscillations, coupled by n / 2 sines. Every sensor reads a mixture of all states."""
    random, r = np.random.default_rng(seed), n // 2
    skew = random.normal(size=(n, n)) * 0.1
    skew -= skew.T
    return Plant(
        name=f"{n} states",
        period_us=1_000_000,
        states=tuple(f"x{j}" for j in range(n)),
        inputs=("u1", "u2"),
        sensors=tuple(f"y{i}" for i in range(p)),
        max_attacked=q,
        attacked=q,
        A=np.linalg.solve(np.eye(n) - skew, np.eye(n) + skew),
        B=0.1 * random.normal(size=(n, 2)),
        G=0.1 * random.normal(size=(n, r)) / np.sqrt(n),
        H=random.normal(size=(r, n)) / np.sqrt(n),
        f=(Sine(),) * r,
        state_offset=np.zeros(n),
        disturbance=np.full(n, 0.02),
        scale=np.ones(n),
        C=random.normal(size=(p, n)) / np.sqrt(n),
        D=np.zeros((p, 2)),
        sensor_offset=np.zeros(p),
        noise=np.full(p, 0.1),
        tolerance=np.zeros(p),
        window=100,
    )


def bias(size: float) -> Attack:
    return lambda plant, liars, random: (
        size * plant.noise[liars] * random.choice([-1, 1], len(liars))
    )


def another_state(size: float) -> Attack:
    """The liars all report one other state, which puts the least of them off by `size` bounds."""

    def attack(plant: Plant, liars: Ints, random: np.random.Generator) -> Floats:
        C, noise = plant.C[liars], plant.noise[liars]
        shifts = random.normal(size=(C.shape[1], 1000))
        shifts /= np.abs(C @ shifts / noise[:, None]).min(axis=0) / size
        return C @ shifts[:, np.linalg.norm(C @ shifts / noise[:, None], axis=0).argmin()]

    return attack


ATTACKS: dict[str, Attack] = {
    "Bias of 3 bounds": bias(3),
    "Another state": another_state(3),
    "1e308": lambda plant, liars, random: np.full(len(liars), 1e308),
}


def worst_liars(bank: Bank, random: np.random.Generator) -> Ints:
    """q sensors that see much the same, each in another group."""
    plant = bank.plant
    seen = plant.C / np.linalg.norm(plant.C, axis=1, keepdims=True)
    order = np.argsort(-np.abs(seen @ seen[random.integers(len(seen))]), kind="stable")
    _, first_of_its_group = np.unique(bank.dynamics.reads[1:, order].argmax(axis=0), True)
    return order[np.sort(first_of_its_group)[: plant.max_attacked]]


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def commission(plant: Plant, grouped: bool = False) -> Bank:
    clean = Chunk(np.arange(CLEAN_ROWS), simulate(plant, CLEAN_ROWS, seed=1).values)
    return calibrate(design_bank(plant, grouped=grouped), [clean])


class Trial:
    """One honest log, and attacks on it that start and stop with a window."""

    def __init__(self, bank: Bank, episodes: int = EPISODES) -> None:
        self.bank, self.length = bank, WINDOWS * bank.plant.window
        self.log = simulate(bank.plant, 2 * episodes * self.length, seed=2)
        self.index = np.arange(self.log.x.shape[1])
        self.attacked = self.index // self.length % 2 == 1

    def falsified(self, attack: Attack, liars: Iterator[Ints]) -> tuple[Floats, Flags]:
        plant, values, random = self.bank.plant, self.log.values.copy(), np.random.default_rng(3)
        truth = np.zeros((len(self.index), len(plant.sensors)), bool)
        for first in range(self.length, len(self.index), 2 * self.length):
            who, when = next(liars), slice(first, first + self.length)
            values[len(plant.inputs) + who, when] += attack(plant, who, random)[:, None]
            truth[when, who] = True
        return values, truth[:: plant.window]

    def run(self, values: Floats) -> tuple[Estimates, Verdicts]:
        return step(self.bank, State.initial(self.bank), Chunk(self.index, values))[1:]

    def errors(self, x: Floats) -> Floats:
        """In the rows of the attacks."""
        return np.linalg.norm((x - self.log.x).T / self.bank.plant.scale, axis=1)[self.attacked]

    def speed(self) -> float:
        self.run(self.log.values)
        return len(self.index) / min(timed(lambda: self.run(self.log.values))[1] for _ in range(3))


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def exactly_right(verdicts: Verdicts, truth: Flags) -> Flags:
    status = np.where(truth.any(axis=1), Status.ISOLATED, Status.CLEAR)
    return (verdicts.status == status) & (verdicts.isolated == truth).all(axis=1)


def worst_in_turn(bank: Bank) -> Iterator[Ints]:
    random = np.random.default_rng(4)
    while True:
        yield worst_liars(bank, random)


def under_attack(plant: Plant) -> Bank:
    bank, seconds = timed(lambda: commission(plant))
    trial = Trial(bank)
    honest = Chunk(trial.index, trial.log.values)
    trusting = Trusting(bank, State.initial(bank)).follow(honest, trial.run(honest.values)[0])
    print(
        f"\n{plant.name}, q = {plant.max_attacked}: designed and calibrated in {seconds:.1f} s, "
        f"{trial.speed():,.0f} rows/s, bound {bank.bounds.estimate:.3g}\n"
        "| Attack | Attacked windows right | Others right | Largest error | rms error | Rows/s |"
    )
    for name, attack in ATTACKS.items():
        values, truth = trial.falsified(attack, worst_in_turn(bank))
        (estimates, verdicts), seconds = timed(partial(trial.run, values))
        right, lied = exactly_right(verdicts, truth), truth.any(axis=1)
        others, errors = (
            right[~lied & (verdicts.status != Status.WARMUP)],
            trial.errors(estimates.x),
        )
        ratio = rms(errors) / rms(trial.errors(trusting))
        print(
            f"| {name} | {right[lied].mean():.1%} | {others.mean():.1%} | {errors.max():.3g} "
            f"| {ratio:.2f} | {len(trial.index) / seconds:,.0f} |"
        )
    return bank


def smallest_lie(trial: Trial, sensor: int) -> float:
    """The least bias on one sensor that is isolated in nine windows out of ten."""
    for size in LIES:
        values, truth = trial.falsified(bias(size), iter(np.full((EPISODES, 1), sensor)))
        if exactly_right(trial.run(values)[1], truth)[truth.any(axis=1)].mean() >= 0.9:
            return size
    return np.inf


def beside_the_exact_bank(plant: Plant) -> None:
    grouped, grouped_seconds = timed(lambda: commission(plant, grouped=True))
    exact, exact_seconds = timed(lambda: commission(plant))
    for bank, seconds in ((exact, exact_seconds), (grouped, grouped_seconds)):
        trial, short = Trial(bank), Trial(bank, episodes=2)
        values, _ = trial.falsified(bias(3), worst_in_turn(grouped))
        errors = [rms(trial.errors(trial.run(v)[0].x)) for v in (trial.log.values, values)]
        lies = [smallest_lie(short, sensor) for sensor in range(len(plant.sensors))]
        print(
            f"| {plant.name}, p = {len(plant.sensors)}, q = {plant.max_attacked} "
            f"| {'grouped' if bank.is_grouped else 'exact'} | {len(bank.observers)} "
            f"| {seconds:.1f} s | {bank.bounds.estimate:.3g} | {errors[0]:.3g} | {errors[1]:.3g} "
            f"| {np.median(lies):g} / {max(lies):g} | {trial.speed():,.0f} |"
        )


def beside_the_decoder(bank: Bank, rows: int = 13) -> None:
    """On the last rows of an attack, as many as `replay` decodes, from the secure estimate."""
    trial, plant = Trial(bank, episodes=3), bank.plant
    for name, attack in ATTACKS.items():
        values, truth = trial.falsified(attack, worst_in_turn(bank))
        estimates, verdicts = trial.run(values)
        results = []
        for end in range(2 * trial.length, len(trial.index) + 1, 2 * trial.length):
            last, w = slice(end - rows, end), end // plant.window - 1
            found, seconds = timed(partial(decode, plant, values[:, last], estimates.x[:, last]))
            assert found is not None
            errors = (
                ((x - trial.log.x[:, last]) ** 2).sum(axis=0).mean()
                for x in (estimates.x[:, last], found.x)
            )
            right = exactly_right(verdicts, truth)[w], (found.lying.any(axis=1) == truth[w]).all()
            results.append((*right, *errors, seconds))
        ours, theirs, our_error, their_error, seconds = np.mean(results, axis=0)
        print(
            f"| {name} | {ours:.0%} | {theirs:.0%} | {our_error**0.5:.3g} | {their_error**0.5:.3g} "
            f"| {rows / seconds:,.0f} |"
        )


def at_the_limits() -> None:
    for n, p, q in ((16, 1000, 100), (64, 200, 3)):
        bank, seconds = timed(partial(design_bank, dense_plant(0, n, p, q)))
        print(f"| {n} | {p} | {q} | {seconds:.0f} s | {Trial(bank, episodes=1).speed():,.0f} |")


def main() -> None:
    hundred = under_attack(dense_plant(0, n=8, p=100, q=10))
    under_attack(dense_plant(1, n=16, p=100, q=10))
    ring = read_plant(example_path("ring.toml"))
    under_attack(ring.withstanding(find_grouped_redundancy(ring).largest_q or 0))

    print(
        "\n| Plant | Bank | Observers | Design | Bound | rms | Attacked | Smallest lie | Rows/s |"
    )
    for name in ("example.toml", "tanks.toml"):
        beside_the_exact_bank(read_plant(example_path(name)))
    linear = {"G": np.zeros((4, 0)), "H": np.zeros((0, 4)), "f": ()}
    beside_the_exact_bank(replace(dense_plant(2, n=4, p=12, q=2), **linear))

    print("\n| Attack | Right | Decoder right | rms error | Decoder's | Decoder's rows/s |")
    beside_the_decoder(hundred)

    print("\n| States | Sensors | q | Design | Rows/s |")
    at_the_limits()


if __name__ == "__main__":
    main()
