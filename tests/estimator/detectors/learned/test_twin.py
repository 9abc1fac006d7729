"""The compiled loop against its plain twin, and against itself in pieces."""

import numpy as np
import pytest

from estimator.detectors.release_0_2.assessment import assess, judge
from estimator.detectors.release_0_2.settings import SHOCK, TESTS
from estimator.detectors.release_0_2.state import initial_state
from estimator.detectors.release_0_2.steps import Steps
from estimator.samples import Chunk, Status
from tests.estimator.detectors.learned.plant import learnt_from, readings, rough, usual
from tests.estimator.detectors.learned.twin import ACCUSED, Twin


def test_the_loop_follows_the_formulas_through_gaps_relearning_and_a_drift():
    settings = usual().settings
    limits = np.where(np.arange(TESTS) == SHOCK, 1e30, settings.limits)
    settings = settings._replace(baseline=0 * settings.baseline, limits=limits)
    values = readings(760, seed=2)
    values[:, 1:][np.random.default_rng(0).random((8, 759)) < 0.03] = np.nan
    values[2, 700:] += np.linspace(0, 3, 60)
    rows = np.arange(760)
    steps = Steps(100_000 + rows, values.T.copy(), np.zeros((760, 8), bool), rows + 1)
    state = initial_state(settings)
    trace = judge(settings, state, steps, traced=True)[1]

    twin = Twin(settings)
    for row, noted in zip(values.T, trace, strict=True):
        note, present = twin.step(row), ~np.isnan(row)
        assert noted["standing"].tolist() == note["standing"].tolist()
        for name in ("allowed", "level_unit", "innovation_unit", "misfit"):
            np.testing.assert_allclose(noted[name], note[name], rtol=1e-4, err_msg=name)
        np.testing.assert_allclose(noted["residual"][present], note["residual"][present], atol=1e-5)
        settled = ~np.isnan(noted["innovation"])
        for name, value in (("innovation", note["bands"][:, 2]), ("zigzag", note["zigzag"])):
            np.testing.assert_allclose(noted[name][settled], value[settled], atol=1e-5)
        if ACCUSED in note["standing"]:
            break
    assert np.flatnonzero(note["standing"] == ACCUSED).tolist() == [2]
    assert not np.allclose(twin.covariance, settings.covariance)


@pytest.mark.parametrize("make", [readings, rough])
@pytest.mark.parametrize(("window", "stride"), [(1, 1), (30, 3)])
def test_cutting_the_log_anywhere_changes_no_bit(window, stride, make):
    settings = learnt_from(make(6000, seed=1), window=window).settings
    assert settings.stride == stride
    random, values = np.random.default_rng(3), make(3000, seed=3)
    values[random.random(values.shape) < 0.02] = np.nan
    values[0, 300:500] += 2
    values[3, 900:1100] = values[3, 899]
    values[5, 1500:1510] = 1e308
    values[:, 2000:2100] = values[:, 1999:2000]
    index = 99_990 + np.cumsum(random.choice([1, 2, 40, 5000], 3000, p=[0.98, 0.015, 0.004, 0.001]))
    closes = np.flatnonzero(np.diff(index // window)) + 1

    def in_pieces(cuts):
        state, parts = initial_state(settings), []
        for first, end in zip([0, *cuts], [*cuts, 3000], strict=True):
            chunk = Chunk(index[first:end], values[:, first:end].copy())
            ends = closes[(first <= closes) & (closes < end)] - first
            parts.append(assess(settings, state, chunk, ends, traced=True))
        columns = [np.concatenate(column) for column in zip(*(p[:-1] for p in parts), strict=True)]
        rows = np.concatenate([part.rows.expected for part in parts], axis=1)
        return [*columns, rows, *state]

    whole = in_pieces([])
    assert {Status.CLEAR, Status.ISOLATED, Status.UNEXPLAINED} <= set(whole[0])
    pieces = in_pieces(np.sort(random.integers(0, 3001, 400)).tolist())
    assert [a.tobytes() for a in pieces] == [a.tobytes() for a in whole]
