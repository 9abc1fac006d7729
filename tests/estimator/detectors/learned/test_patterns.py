"""The pattern test's network against its formulas, and what is special about untidy plants."""

import numpy as np
import pytest
from scipy.special import expit

from estimator.detectors.release_0_2.assessment import judge
from estimator.detectors.release_0_2.cues import SIGNED_CUES
from estimator.detectors.release_0_2.settings import CELLS, CUES, PATTERN
from estimator.detectors.release_0_2.state import initial_state
from estimator.detectors.release_0_2.steps import Steps
from estimator.samples import Status
from tests.estimator.detectors.learned.plant import (
    CLEAN_ROWS,
    TAGS,
    learnt_from,
    named,
    rough,
    run,
    usual,
)


def shown(settings, values):
    """The cues of each step, and the state after the last."""
    rows = np.arange(values.shape[1])
    steps = Steps(100_000 + rows, values.T.copy(), np.zeros(values.T.shape, bool), rows + 1)
    state, cues = initial_state(settings), np.zeros((*values.T.shape, CUES))
    judge(settings, state, steps, traced=False, cues=cues)
    return cues, state


def test_the_network_is_a_textbook_long_short_term_memory():
    settings, values = usual(rough).settings, rough(400, seed=2)
    values[1, 340:] += 1.5
    cues, state = shown(settings, values)
    output = cell = np.zeros((TAGS, CELLS))
    for step in cues:
        layer = np.maximum(step @ settings.mixing[:-1] + settings.mixing[-1], 0)
        gates = np.hstack([layer, output]) @ settings.gates[:-1] + settings.gates[-1]
        admit, keep, news, show = np.split(gates, 4, axis=1)
        cell = expit(keep) * cell + expit(admit) * np.tanh(news)
        output = expit(show) * np.tanh(cell)
    score = np.maximum(output @ settings.readout[:-1] + settings.readout[-1], 0)
    evidence = score / settings.limits[:, PATTERN]
    np.testing.assert_allclose(state.tags["pattern"][:-1], evidence, atol=0.01)
    assert np.flatnonzero(evidence > 1).tolist() == [1]


def test_no_cue_depends_on_the_units_and_only_the_signed_ones_on_the_direction():
    settings, values = usual(rough).settings, rough(200, seed=2)
    mirrored = settings._replace(
        centre=-8 * settings.centre,
        rests=-8 * settings.rests[:, ::-1].copy(),
        baseline=-settings.baseline,
        **{name: 8 * getattr(settings, name) for name in ("scale", "tolerance", "precision")},
    )
    signs = np.where(np.arange(CUES) < SIGNED_CUES, -1, 1)
    cues = shown(settings, values)[0]
    np.testing.assert_allclose(shown(mirrored, -8 * values)[0], signs * cues, atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 5, 25])
def test_a_bias_is_held_for_far_longer_than_any_lie_in_training(size):
    values = rough(5000, seed=4)
    values[1, 300:] += size
    found = run(usual(rough).settings._replace(shift_after=0), values)
    assert found.isolated[340:, 1].all()


def test_a_tag_that_never_moved_is_not_judged():
    def with_standby_pump(rows, seed):
        return np.vstack([rough(rows, seed), np.zeros(rows)])

    learnt, values = learnt_from(with_standby_pump(CLEAN_ROWS, 1)), with_standby_pump(700, 2)
    values[TAGS, 200:] = 35
    values[1, 500:] += 2
    found = run(learnt.settings, values)
    assert (learnt.report.tidy, learnt.report.tags[TAGS].detectable) == (False, np.inf)
    assert found.status[:500].max() == Status.CLEAR
    assert named(found) == [1]


def test_a_tag_that_seldom_moved_may_move_as_far_again_but_not_wildly():
    def with_set_point(seed, levels):
        return np.vstack([rough(500 * len(levels), seed), np.repeat(levels, 500)])

    settings = learnt_from(with_set_point(1, [80, 80.5, 81.5, 81, 82, 82.5])).settings
    found = run(settings, with_set_point(2, [82.5, 79.5, 82, 84.5, 120]))
    assert found.status[:2000].max() == Status.CLEAR
    assert named(found) == [TAGS]


def test_a_new_set_point_blames_nobody_and_is_no_alarm_for_ever():
    def with_set_point(rows, seed):
        jitter = np.random.default_rng(seed).normal(size=rows)
        return np.vstack([rough(rows, seed), 80 + 0.1 * jitter])

    settings, values = learnt_from(with_set_point(CLEAN_ROWS, 1)).settings, with_set_point(1200, 2)
    values[TAGS, 200:] += 1
    found = run(settings, values)
    assert (found.status[230:490] == Status.UNEXPLAINED).all()
    assert (found.status[600:] == Status.CLEAR).all()
    assert found.shifted[600:, TAGS].all()
    assert named(found) == []
