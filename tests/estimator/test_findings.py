"""Findings on the example plant, against the lies that were told."""

import numpy as np
import pytest

from estimator.detectors.panel import panel_of
from estimator.samples import Chunk, FindingState, Kind, Status
from estimator.trials import attacks
from estimator.trials.simulation import simulate
from tests.estimator.plants import exactly, run


@pytest.fixture(scope="module")
def honest(calibrated_bank):
    values = simulate(calibrated_bank.plant, 4000, seed=7).values
    values.flags.writeable = False
    return values


@pytest.mark.parametrize("sensor", range(4))
@pytest.mark.parametrize(
    ("attack", "kind", "size"),
    [
        (attacks.Kind.BIAS, Kind.BIAS, 6),
        (attacks.Kind.DRIFT, Kind.DRIFT, 6),
        (attacks.Kind.NOISE, Kind.NOISE, 6 / 3**0.5),
        (attacks.Kind.FREEZE, Kind.STUCK, None),
    ],
)
def test_a_lie_is_one_finding_of_its_kind_and_size(
    calibrated_bank, honest, sensor, attack, kind, size
):
    plant = calibrated_bank.plant
    lie = attacks.Attack(plant.sensors[sensor], attack, 1030, 3000, 6)
    values = attacks.falsify(
        Chunk(np.arange(4000), honest.copy()), plant.tags, [lie], seed=0
    ).values
    notes = run(calibrated_bank, values)[1].notes
    last = notes[-1]
    assert set(notes["finding"]) == {1}
    assert (last["sensor"], last["kind"], last["state"]) == (sensor, kind, FindingState.ENDED)
    assert 1000 <= last["started"] <= 1300
    assert 3000 <= last["last_end"] <= 3200
    size = size or np.sqrt(np.mean((values - honest)[1 + sensor, 1100:3000].reshape(-1, 100) ** 2))
    assert last["size"] == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize("lie", [3, 1e6, 1e308])
def test_the_expected_reading_is_the_true_one_however_large_the_lie(calibrated_bank, honest, lie):
    values = honest.copy()
    values[3, 1000:2000] += lie
    verdicts = run(calibrated_bank, values)[1]
    true = honest[1:].reshape(4, -1, 100).mean(axis=2).T
    np.testing.assert_allclose(verdicts.expected[1:], true[1:], atol=0.25)
    reported = values[1:].clip(max=1e30).reshape(4, -1, 100).mean(axis=2).T
    np.testing.assert_allclose(verdicts.reported, reported)


def test_a_finding_outlasts_missing_readings_and_an_unexplained_stretch(calibrated_bank, honest):
    values = honest.copy()
    values[3, 1000:3500] += 5
    values[3, 1500:2000] = np.nan
    values[1, 2500:2800] += 50
    verdicts = run(calibrated_bank, values)[1]
    assert {Status.CLEAR, Status.UNEXPLAINED} <= set(verdicts.status[15:30])
    assert set(verdicts.notes["finding"]) == {1}


def test_a_long_finding_makes_few_notes(calibrated_bank):
    values = simulate(calibrated_bank.plant, 50_000, seed=0).values
    values[2, 1000:] += 5
    notes = run(calibrated_bank, values)[1].notes
    assert len(notes) < 100
    assert notes["time"][-1] > 0.93 * 50_000


@pytest.mark.parametrize("name", ["example_bank", "calibrated_bank"])
def test_a_bias_of_the_detectable_size_is_named(request, honest, name):
    bank = request.getfixturevalue(name)
    for i, size in enumerate(panel_of(bank).protection().detectable):
        values = honest.copy()
        values[1 + i, 1000:] += size
        assert exactly(run(bank, values)[1].isolated[12:], i).mean() >= 0.9
        if bank.calibration:  # the certified size is for the worst noise, so is far from tight
            values[1 + i, 1000:] -= 0.9 * size
            assert not run(bank, values)[1].changed.any()


@pytest.mark.parametrize("end", [3010, 3040, 3070])
@pytest.mark.parametrize("kind", ["bias", "drift"])
def test_an_offset_that_ends_within_a_window_is_shown_whole(calibrated_bank, honest, kind, end):
    values = honest.copy()
    values[3, 1000:end] += 6 if kind == "bias" else np.linspace(0, 6, end - 1000)
    last = run(calibrated_bank, values)[1].notes[-1]
    assert (last["kind"], last["state"]) == (Kind[kind.upper()], FindingState.ENDED)
    assert last["size"] == pytest.approx(6, rel=0.1)
    assert last["reported"] - last["expected"] == pytest.approx(6, rel=0.1)


def test_noise_is_shown_by_a_window_that_was_noisy(calibrated_bank, honest):
    values = honest.copy()
    values[3, 1000:3010] += np.random.default_rng(0).uniform(-20, 20, 2010)
    last = run(calibrated_bank, values)[1].notes[-1]
    assert (last["kind"], last["last_end"]) == (Kind.NOISE, 3100)
    assert last["reported"] == pytest.approx(values[3, 2900:3000].mean())


def test_an_offset_that_stays_smaller_is_followed(calibrated_bank, honest):
    values = honest.copy()
    values[3, 1000:2000] += 8
    values[3, 2000:3000] += 4
    last = run(calibrated_bank, values)[1].notes[-1]
    assert last["reported"] - last["expected"] == pytest.approx(4, rel=0.1)
