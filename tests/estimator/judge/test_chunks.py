"""Where a log is cut, and whether the state is stored in between, changes no bit."""

from dataclasses import fields
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.identification.fit import FitSettings, fit_plant
from estimator.samples import Chunk, Kind, Status
from estimator.state import State
from estimator.step import step
from tests.estimator.fitted import CLEAN_ROWS, HOUR_US, chunk_of, mixed
from tests.estimator.witnesses.episodes import ROWS, eventful_log, with_more


@cache
def fitted_bank(window):
    clean = chunk_of(with_more(mixed(CLEAN_ROWS, seed=1)), 0)
    first, *others = (f"T{i}" for i in range(len(clean.values)))
    settings = FitSettings(name="made up", inputs=(first,), sensors=tuple(others), window=window)
    return calibrate(design_bank(fit_plant(clean, HOUR_US, settings).plant), [clean])


def in_pieces(bank, log, cuts):
    """The verdicts' columns, the expected readings and the last state."""
    state, verdicts, expected = State.initial(bank), [], []
    for a, b in pairwise([0, *cuts, len(log.index)]):
        chunk = Chunk(log.index[a:b], log.values[:, a:b])
        state, estimates, part = step(bank, state, chunk, trace=True)
        state = State.from_bytes(bank, state.to_bytes())
        verdicts.append(part)
        expected.append(estimates.readings.expected)
    names = [field.name for field in fields(verdicts[0])]
    columns = {name: np.concatenate([getattr(v, name) for v in verdicts]) for name in names}
    return columns | {"rows": np.hstack(expected)} | state.arrays()


@pytest.mark.parametrize(("window", "seed"), [(1, 0), (7, 1), (7, 2)])
def test_a_fitted_plant_with_every_kind_of_lie(window, seed):
    bank, log, random = fitted_bank(window), eventful_log(), np.random.default_rng(seed)
    whole = in_pieces(bank, log, [])
    assert {Status.CLEAR, Status.ISOLATED, Status.UNEXPLAINED} <= set(whole["status"])
    assert set(whole["notes"]["kind"]) == set(Kind) - {Kind.NONE}
    row_by_row = random.integers(ROWS - 8) + np.arange(8)
    pieces = in_pieces(bank, log, sorted([*random.integers(ROWS + 1, size=40), *row_by_row]))
    assert [name for name in whole if whole[name].tobytes() != pieces[name].tobytes()] == []
