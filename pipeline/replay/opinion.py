"""Asking the convex decoder about some of the replayed windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from duckdb import DuckDBPyConnection

from estimator.arrays import Floats
from estimator.model.plant import Plant
from estimator.samples import Chunk, Estimates, Status
from pipeline.replay.accusations import overlapping
from pipeline.replay.case import Span
from pipeline.run.request import Watcher

_CHECKS, _FEW_CHECKS = (12, 4), (3, 1)  # alarmed windows, and clear ones
_LARGE_MODEL = 2500  # entries of A and C, beyond which a check takes seconds
_LEADING = 3  # where nobody is isolated, naming one of so many first suspects is agreement
_HORIZON = (10, 100)  # samples: a window is lengthened or shortened to this range
_UNKNOWNS = 1500  # in one problem, and the horizon is shortened to keep them so

Outcome = Literal["agrees", "finds no lie", "disagrees", "no answer"]


@dataclass(frozen=True)
class Check:
    window_start_us: int
    window_end_us: int
    status: str
    isolated: list[str]
    suspects: list[str]
    decoded: list[str] | None  # the sensors that the decoder finds lying, most first
    outcome: Outcome


@dataclass(frozen=True)
class SecondOpinion:
    solver: str
    checks: list[Check]


@dataclass
class Horizon:
    """The rows that end a window, gathered as they go by."""

    start_us: int
    end_us: int
    status: str
    isolated: list[str]
    suspects: list[str]
    plant: Plant | None = None
    index: list[int] = field(default_factory=list)
    columns: list[Floats] = field(default_factory=list)  # each the values, then the estimate

    def take(self, plant: Plant, chunk: Chunk, estimates: Estimates) -> None:
        end = self.end_us // plant.period_us
        longest = min(_HORIZON[1], _UNKNOWNS // (len(plant.states) + len(plant.sensors)))
        length = max(min(plant.window, longest), _HORIZON[0])
        first, last = np.searchsorted(chunk.index, [end - length, end])
        if first == last:
            return
        if plant is not self.plant:
            self.plant, self.index, self.columns = plant, [], []
        self.index += chunk.index[first:last].tolist()
        self.columns += list(np.vstack([chunk.values[:, first:last], estimates.x[:, first:last]]).T)


def choose_horizons(db: DuckDBPyConnection, subject: Span, plant: Plant) -> list[Horizon]:
    """Evenly spread over the subject's alarmed windows, and over the clear ones around."""
    large = len(plant.states) * (len(plant.states) + len(plant.sensors)) > _LARGE_MODEL
    alarmed, clear = f"incident > 0 AND {overlapping(subject)}", f"status = {Status.CLEAR:d}"
    horizons = []
    for which, most in zip((alarmed, clear), _FEW_CHECKS if large else _CHECKS, strict=True):
        shares = np.linspace(0, 1, most).tolist()
        rows = db.execute(f"""
            SELECT epoch_us(window_start), epoch_us(window_end), status, isolated, suspects
            FROM windows SEMI JOIN (
                SELECT unnest(quantile_disc(window_end, {shares})) AS chosen
                FROM _store.windows WHERE {which}
            ) ON window_end = chosen""")
        horizons += [Horizon(*row) for row in rows.fetchall()]
    return sorted(horizons, key=lambda horizon: horizon.end_us)


def second_opinion(horizons: Sequence[Horizon], watcher: Watcher) -> SecondOpinion:
    from estimator.forensics.decoder import solver_name  # cvxpy takes a second to import

    checks = []
    for done, horizon in enumerate(horizons, 1):
        decoded = _decoded(horizon)
        verdict = (horizon.status, horizon.isolated, horizon.suspects)
        outcome = _outcome(horizon, decoded)
        checks.append(Check(horizon.start_us, horizon.end_us, *verdict, decoded, outcome))
        watcher.progress("Decoding", done, len(horizons))
    return SecondOpinion(solver_name(), checks)


def _decoded(horizon: Horizon) -> list[str] | None:
    from estimator.forensics.decoder import decode

    if (plant := horizon.plant) is None:
        return None
    # The decoder needs an unbroken run of rows that have an estimate: take the last one.
    index, columns = np.array(horizon.index), np.array(horizon.columns).T
    known = ~np.isnan(columns[-1])
    index, columns = index[known], columns[:, known]
    first = np.flatnonzero(np.diff(index) > 1).max(initial=-1) + 1
    inside = index[first:] * plant.period_us >= horizon.start_us
    if not inside.any():
        return None
    decoding = decode(plant, *np.split(columns[:, first:], [len(plant.tags)]))
    if decoding is None:
        return None
    size = np.abs(decoding.attack[:, inside]).max(axis=1) / plant.noise
    return [
        plant.sensors[i]
        for i in np.argsort(-size, kind="stable")
        if decoding.lying[i, inside].any()
    ]


def _outcome(horizon: Horizon, decoded: list[str] | None) -> Outcome:
    if decoded is None:
        return "no answer"
    if not decoded:
        return "agrees" if horizon.status == "clear" else "finds no lie"
    if horizon.status == "isolated":
        return "agrees" if set(decoded) == set(horizon.isolated) else "disagrees"
    return "agrees" if decoded[0] in horizon.suspects[:_LEADING] else "disagrees"
