"""The search for the few liars, against least squares on every set of suspects."""

from itertools import combinations

import numpy as np
import pytest

from estimator.detectors.registry import hearing_of
from estimator.judge.blame import margin_of
from estimator.judge.court import blank_record, court_of
from estimator.kernel.compiler import entry_point
from estimator.witnesses.prediction import predict
from estimator.witnesses.relations import ALONE, FAST, LEVEL, NOBODY, SLOW
from estimator.witnesses.scene import WitnessesRule, initial_memory, scene_of
from tests.estimator.fitted import GAINS, TAGS, usual


@entry_point
def _margin(courts, scene, tags, i, band):
    predict(scene[0], tags)
    return margin_of(courts[0], scene[0], tags, i, band, 0.0)


def heard(offsets, i, band):
    """The plant at its usual level, but for noise and these offsets."""
    hearing = hearing_of(usual().entries)
    scene, tags = scene_of(WitnessesRule(), hearing.relations, initial_memory(hearing.relations))
    noise = np.random.default_rng(0).normal(0, 0.05, TAGS)
    tags["moves"][:-1] = (noise + offsets / hearing.relations.scale)[:, None]
    tags["testifies"] = True
    court, _ = court_of(hearing.rule, 0, hearing.tests, blank_record(TAGS))
    return _margin(court, scene, tags, i, band), hearing.rule, tags[:-1]


def misfit(rule, tags, band, liars, of_a_move):
    rows, errors = [], []
    for i, group in np.argwhere(tags["heard"]):
        tag, row = tags[i], np.eye(TAGS + 1)[i]
        for member, weights in zip(tag["members"][group], tag["weights"][group], strict=True):
            row[member] -= weights[band, band] * (member != NOBODY)
        spread = tag["spread"][group, band]
        share = rule.own_weight if group == ALONE else 1 - (spread / tag["usual_move"][band]) ** 2
        widened = spread * tag["widening"][group, SLOW if band == FAST else band]
        doubt = rule.level_doubt if band == LEVEL else rule.move_doubt
        doubt /= 2 if band == LEVEL and of_a_move and group != ALONE else 1
        weight = np.sqrt(max(share, 0)) / np.hypot(widened, doubt)
        rows.append(weight * row[list(liars)])
        errors.append(weight * tag["errors"][group, band])
    rows, errors = np.array(rows), np.array(errors)
    return np.sum((errors - rows @ np.linalg.lstsq(rows, errors)[0]) ** 2)


def exhaustive_margin(rule, tags, i, band):
    share = rule.band_weight
    weights = {LEVEL: 1 + share} if band == LEVEL else {LEVEL: 1, SLOW: share / 2, FAST: share / 2}
    costs = {True: [], False: []}
    for count in range(rule.liars + 1):
        for liars in combinations(range(TAGS), count):
            logs = (
                w * np.log(rule.freedom + misfit(rule, tags, b, liars, band == SLOW))
                for b, w in weights.items()
            )
            cost = (rule.freedom + TAGS) / 2 * sum(logs) + rule.liar_price * count
            costs[i in liars].append(cost)
    return min(costs[False]) - min(costs[True])


@pytest.mark.parametrize("band", [SLOW, LEVEL])
@pytest.mark.parametrize("liars", [[1], [1, 4], [0, 1, 6]])
def test_a_liar_s_margin_is_that_of_an_exhaustive_search(liars, band):
    offsets = 3 * GAINS[:, 0] * np.isin(range(TAGS), liars)
    (margin, _, unexplained), rule, tags = heard(offsets, 1, band)
    best = exhaustive_margin(rule, tags, 1, band)
    assert best > 0 < unexplained < 1
    assert margin == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("band", [SLOW, LEVEL])
def test_an_honest_sensor_s_margin_is_negative_and_its_rival_is_the_liar(band):
    (margin, rival, _), rule, tags = heard(2.0 * (np.arange(TAGS) == 1), 0, band)
    assert margin == pytest.approx(exhaustive_margin(rule, tags, 0, band), abs=0.01)
    assert (margin < 0, rival) == (True, 1)


def test_no_few_liars_explain_the_errors_of_an_upset():
    """Every tag is off alike, by errors that no load can give."""
    loads = np.linalg.qr(GAINS)[0]
    offsets = 4.0 * np.array([1, -1, 1, -1, 1, 1, 1, -1])
    offsets -= loads @ (loads.T @ offsets)
    assert min(heard(offsets, i, SLOW)[0][2] for i in range(TAGS)) > 1
