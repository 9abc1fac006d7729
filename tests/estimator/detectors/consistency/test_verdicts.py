"""What an operator is told, on the example plant and the tanks."""

from dataclasses import replace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.samples import Basis, Chunk, Status
from estimator.trials.attacks import Attack, Kind, falsify
from estimator.trials.simulation import simulate
from tests.estimator.plants import error_norm, exactly, run, sets, story, with_plant

SENSORS = ["y1", "y2", "y3", "y4"]


@pytest.fixture(params=["example_bank", "calibrated_bank"])
def bank(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def log(example_bank):
    return simulate(example_bank.plant, 3000, seed=7)


def noise(size, count, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, count)


def told(bank, values, index=None):
    return [alert[1:] for alert in story(bank, run(bank, values, index)[1])]


def test_clean_data_raises_nothing(bank):
    _, verdicts = run(bank, simulate(bank.plant, 300_000, seed=2).values)
    assert verdicts.status.tolist() == [Status.WARMUP] + [Status.CLEAR] * 2999


@pytest.mark.parametrize("start", [(1e3, -1e3), (0, 1e6), (1e9, 0)])
@pytest.mark.parametrize("window", [1, 100])
def test_a_start_far_from_zero_warms_up_quietly(example_bank, start, window):
    bank = with_plant(example_bank, window=window)
    _, verdicts = run(bank, simulate(bank.plant, 600, 0, np.array(start, float)).values)
    assert set(verdicts.status) == {Status.WARMUP, Status.CLEAR}


@pytest.mark.parametrize("seed", range(10))
def test_an_attack_switched_on_and_off_gives_two_alerts(bank, log, seed):
    start, end = 1000 + 7 * seed, 2000 + 11 * seed
    log.values[3, start:end] += noise(2.5, end - start, seed)
    assert told(bank, log.values) == [("isolated", ["y3"]), ("clear", [])]


@pytest.mark.parametrize("i", range(4))
@pytest.mark.parametrize("value", [1e308, -1e308, np.inf, -np.inf, 1e12, 0.0])
def test_any_value_is_isolated_and_then_forgotten(bank, log, i, value):
    log.values[1 + i, 1000:2000] = value
    estimates, verdicts = run(bank, log.values)
    assert error_norm(bank.plant, estimates, log.x)[50:].max() <= bank.bounds.estimate
    assert not np.delete(verdicts.isolated, i, axis=1).any()
    if value:
        assert exactly(verdicts.isolated[10:20], i).all()
        assert (verdicts.suspects[10:20, 0] == i).all()
        assert (verdicts.basis[10:20] == Basis.CERTIFIED).all()
    assert (verdicts.status[23:] == Status.CLEAR).all()


@pytest.mark.parametrize("kind", [Kind.FREEZE, Kind.REPLAY, Kind.DRIFT])
@pytest.mark.parametrize("tag", SENSORS)
def test_slow_and_plausible_lies_are_isolated(calibrated_bank, log, kind, tag):
    chunk = Chunk(np.arange(3000), log.values)
    chunk = falsify(chunk, calibrated_bank.plant.tags, [Attack(tag, kind, 1000, 1900, 6)], seed=0)
    alerts = told(calibrated_bank, chunk.values)
    assert alerts[-2:] == [("isolated", [tag]), ("clear", [])]
    assert all(isolated in ([], [tag]) for _, isolated in alerts)


@pytest.mark.parametrize("size", [30, 1e5, 1e308])
@pytest.mark.parametrize("offset", [0, 37])
def test_an_attacker_who_hops_is_followed(bank, log, size, offset):
    order = [2, 0, 3, 1]
    for turn, i in enumerate(order):
        log.values[1 + i, 500 * (turn + 1) + offset : 500 * (turn + 2) + offset] += size
    estimates, verdicts = run(bank, log.values)
    assert error_norm(bank.plant, estimates, log.x)[50:].max() <= bank.bounds.estimate
    for turn, i in enumerate(order):
        assert exactly(verdicts.isolated[5 * turn + 7 : 5 * turn + 10], i).all()
        assert all(found <= {i} for found in sets(verdicts.isolated[5 * turn + 5 : 5 * turn + 7]))
    assert set(verdicts.incident) == {0, 1}
    assert verdicts.status[-1] == Status.CLEAR


def test_hopping_every_sample_cannot_move_the_estimate(bank, log):
    k = np.arange(500, 2500)
    log.values[1 + k % 4, k] = 1e308
    estimates, verdicts = run(bank, log.values)
    assert error_norm(bank.plant, estimates, log.x)[50:].max() <= bank.bounds.estimate
    assert story(bank, verdicts)[0] == (5, "unexplained", [])


@pytest.mark.parametrize("rows", [[1, 3], [2, 4], [0]], ids=["y1+y3", "y2+y4", "input"])
@pytest.mark.parametrize("size", [50, 1e20])
def test_too_many_liars_or_a_wrong_input_are_unexplained(bank, log, rows, size):
    for seed, row in enumerate(rows):
        log.values[row, 1000:1500] += noise(size, 500, seed)
    _, verdicts = run(bank, log.values)
    assert [alert[1] for alert in story(bank, verdicts)] == ["unexplained", "clear"]
    assert (verdicts.suspects[verdicts.status == Status.UNEXPLAINED, :2] >= 0).all()


@pytest.mark.parametrize("i", range(4))
def test_a_lie_within_the_noise_bound_needs_and_gets_the_calibrated_test(example_bank, i):
    quiet = replace(example_bank.plant, noise=np.full(4, 0.1))
    calibrated = calibrate(example_bank, [Chunk(np.arange(9000), simulate(quiet, 9000, 0).values)])
    values = simulate(quiet, 3000, seed=1).values
    values[1 + i, 1000:] += noise(0.3, 2000)
    assert told(example_bank, values) == []
    _, verdicts = run(calibrated, values)
    assert story(calibrated, verdicts) == [(10, "isolated", [SENSORS[i]])]
    assert (verdicts.basis[10:] == Basis.CALIBRATED).all()


@pytest.mark.parametrize(("i", "bias"), [(2, 0.5), (3, 1), (3, 4)])
def test_the_end_of_an_attack_blames_nobody_else(calibrated_bank, i, bias):
    values = simulate(calibrated_bank.plant, 200_000, seed=2).values
    values[1 + i] += bias * (np.arange(200_000) // 1000 % 2)
    assert told(calibrated_bank, values) == ([("isolated", [SENSORS[i]]), ("clear", [])] * 100)[:-1]


def test_an_attack_at_the_threshold_does_not_chatter(calibrated_bank):
    values = simulate(calibrated_bank.plant, 50_000, seed=0).values
    values[1] += noise(0.36, 50_000)
    _, verdicts = run(calibrated_bank, values)
    crossings = np.abs(np.diff(verdicts.evidence[1:, 0] > 1)).sum()
    assert crossings > 50
    assert verdicts.changed.sum() <= 3


@pytest.mark.parametrize("i", range(4))
@pytest.mark.parametrize("rows", [slice(1030, 2070), slice(500, None, 9), slice(0, 1555)])
def test_a_missing_sensor_is_no_attack(bank, log, i, rows):
    log.values[1 + i, rows] = np.nan
    estimates, verdicts = run(bank, log.values)
    assert (verdicts.status[3:] == Status.CLEAR).all()
    assert sets(verdicts.missing)[12] == {1 + i}
    assert error_norm(bank.plant, estimates, log.x)[200:].max() <= bank.bounds.estimate


def test_a_liar_is_isolated_while_another_sensor_is_missing(bank, log):
    log.values[1, 500:] = np.nan
    log.values[3, 1000:2000] = 1e308
    estimates, verdicts = run(bank, log.values)
    assert story(bank, verdicts)[0] == (10, "isolated", ["y3"])
    assert verdicts.status[-1] == Status.CLEAR
    assert error_norm(bank.plant, estimates, log.x)[50:].max() <= bank.bounds.estimate


def test_a_liar_cannot_hide_behind_an_occasional_missing_value(calibrated_bank, log):
    log.values[1, 1000:] += 1
    log.values[1, 1000::50] = np.nan
    assert told(calibrated_bank, log.values) == [("isolated", ["y1"])]


@pytest.mark.parametrize("rows", [[0], [1, 2], [1, 2, 3, 4]], ids=["input", "half", "all"])
def test_too_little_data_gives_no_data_and_then_warmup(bank, log, rows):
    log.values[rows, 1000:1500] = np.nan
    estimates, verdicts = run(bank, log.values)
    assert verdicts.status[9:17].tolist() == [2] + [Status.NO_DATA] * 5 + [Status.WARMUP, 2]
    assert not verdicts.changed.any()
    assert np.isnan(estimates.x[:, 1000:1500]).all()
    assert sets(verdicts.missing)[12] == set(rows)


def test_a_gap_of_any_length_is_one_entry_and_keeps_an_incident_open(bank, log):
    log.values[3, 500:2500] += 20
    keep = np.r_[0:1000, 1300:3000]
    index = keep + np.where(keep >= 1000, 10**15, 0)
    _, verdicts = run(bank, log.values[:, keep], index)
    assert verdicts.status[10:12].tolist() == [Status.NO_DATA, Status.WARMUP]
    assert (verdicts.start[1:] == verdicts.end[:-1]).all()
    assert [alert[1] for alert in story(bank, verdicts)] == ["isolated", "clear"]
    assert set(verdicts.incident) == {0, 1}


def test_an_odd_lost_row_does_not_stop_the_verdicts(bank, log):
    keep = np.flatnonzero(np.arange(3000) % 70)
    log.values[3, 1500:] += noise(3, 1500)
    _, verdicts = run(bank, log.values[:, keep], keep)
    assert [alert[0] for alert in story(bank, verdicts)] == [15]
    assert (verdicts.suspects[15:, 0] == 2).all()
    assert (verdicts.status[1:] >= Status.CLEAR).all()


def test_windows_are_aligned_to_1970_wherever_the_log_starts(example_bank, log):
    _, verdicts = run(example_bank, log.values, np.arange(3000) - 1234)
    assert verdicts.start.tolist() == list(range(-1300, 1700, 100))


def test_the_tanks_go_from_none_to_two_liars_and_back(tanks_bank):
    plant = tanks_bank.plant
    attacks = [
        Attack("LT_101", Kind.BIAS, 6000, 18_000, 0.05),
        Attack("PT_201", Kind.NOISE, 12_000, 18_000, 5),
    ]
    chunk = Chunk(np.arange(24_000), simulate(plant, 24_000, seed=0).values)
    assert told(tanks_bank, falsify(chunk, plant.tags, attacks, seed=0).values) == [
        ("isolated", ["LT_101"]),
        ("isolated", ["LT_101", "PT_201"]),
        ("clear", []),
    ]


def test_an_incident_ends_with_its_attack_even_if_the_observers_are_slow(example_bank):
    plant = example_bank.plant
    plant = replace(plant, C=plant.C * [1, 0], G=plant.G[:, :0], H=plant.H[:0], f=())
    clean = Chunk(np.arange(30_000), simulate(plant, 30_000, seed=0).values)
    slow, values = calibrate(design_bank(plant), [clean]), simulate(plant, 9000, seed=1).values
    values[1, 5000:8000] = 1e308
    assert slow.observers[0].c3 < 0.1
    assert story(slow, run(slow, values)[1]) == [(50, "isolated", ["y1"]), (80, "clear", [])]
