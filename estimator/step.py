"""The centre of the product: (bank, state, chunk) → (state, estimates, verdicts).

chunk → windows → secure estimate → detectors → findings and incidents
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags
from estimator.bank import Bank
from estimator.detectors.interface import Observed, observe
from estimator.detectors.panel import panel_of
from estimator.incidents.actions import Actions
from estimator.incidents.findings import Closed, accept_findings, follow_findings, note_first_row
from estimator.incidents.hysteresis import HysteresisRule
from estimator.incidents.kinds import KindsRule
from estimator.incidents.ledger import enter
from estimator.incidents.suspects import rank_suspects
from estimator.samples import NOTE, Chunk, Estimates, Reconstruction, Verdicts
from estimator.state import State
from estimator.windows import SUFFICIENT

_NO_ACTIONS = Actions()


class Begun(NamedTuple):
    """A step as far as the secure estimate."""

    state: State  # only its clock and its estimator have moved on
    observed: Observed
    accepted: Flags  # (p,) the sensors that an operator accepted just before the chunk


def step(
    bank: Bank, state: State, chunk: Chunk, actions: Actions = _NO_ACTIONS, *, trace: bool = False
) -> tuple[State, Estimates, Verdicts]:
    """Feed a chunk through the bank. How a log is cut into chunks changes no bit of the results.

    With `trace`, the estimates also hold every observer's own state.
    """
    return finish_step(bank, state, begin_step(bank, state, chunk, actions, trace=trace))


def begin_step(
    bank: Bank, state: State, chunk: Chunk, actions: Actions = _NO_ACTIONS, *, trace: bool = False
) -> Begun:
    """The first half of `step`. It depends on no verdict, so it may run ahead of the second half:
    `state` may be that of the `Begun` before."""
    _check(bank, state, chunk)
    moved, accepted = state.copy(bank), actions.accepted(bank.plant, state.last_index, chunk)
    chunk = actions.applied_to(bank.plant, chunk)
    return Begun(moved, observe(bank, moved.clock, moved.estimator, chunk, trace=trace), accepted)


def finish_step(bank: Bank, state: State, begun: Begun) -> tuple[State, Estimates, Verdicts]:
    """The second half of `step`. `state` is the one that the last step finished with."""
    (moved, observed, accepted), panel = begun, panel_of(bank)
    following = replace(state.copy(bank), clock=moved.clock, estimator=moved.estimator)
    note_first_row(following.register, observed.chunk.index)
    if accepted.any():
        panel.accept(following.detectors, accepted)
        accept_findings(following.register, accepted)
    found = panel.assess(following.detectors, following.standing, observed)
    entries = enter(state.standing, following.standing, found.status, found.isolated)

    windows, secure = observed.windows, observed.estimate
    notable, q = bank.rule.of(HysteresisRule).release, bank.plant.max_attacked
    notes = np.empty(0, NOTE)
    if bank.rule.version >= 2:
        closed = Closed(
            windows,
            found._replace(rows=None),
            entries.changed,
            entries.incident,
            bank.plant.window,
            notable,
        )
        notes = follow_findings(bank.rule.of(KindsRule), following.register, closed)
    verdicts = Verdicts(
        start=windows.start,
        end=windows.end,
        status=found.status,
        basis=found.basis,
        isolated=found.isolated,
        voted=secure.voted,
        vote_share=secure.vote_share,
        missing=windows.missing,
        evidence=found.evidence,
        reported=found.reported,
        expected=found.expected,
        frozen=found.frozen,
        notes=notes,
        suspects=rank_suspects(
            found.status, found.candidates, found.evidence, panel.severity, notable, q
        ),
        **entries._asdict(),
    )
    return following, _estimates(observed, found.rows), verdicts


def _check(bank: Bank, state: State, chunk: Chunk) -> None:
    """The compiled loops trust their arguments, so a caller's slip must stop here."""
    index, shape = chunk.index, (len(bank.plant.tags), len(chunk.index))
    if chunk.values.shape != shape:
        raise ValueError(f"values have shape {chunk.values.shape}, not {shape}")
    repeats = len(index) and state.last_index is not None and index[0] <= state.last_index
    if repeats or (index[1:] <= index[:-1]).any():
        raise ValueError("the index must strictly increase, also from one chunk to the next")


def _estimates(observed: Observed, readings: Reconstruction | None) -> Estimates:
    """With too little data the estimator goes on guessing, but a guess is not shown."""
    secure, guessed = observed.estimate, np.flatnonzero(observed.roles & SUFFICIENT == 0)
    secure.x[:, guessed] = secure.disagreement[guessed] = np.nan
    return Estimates(
        observed.chunk.index,
        secure.x,
        secure.choice,
        secure.disagreement,
        secure.observers,
        secure.distrusted,
        readings,
    )
