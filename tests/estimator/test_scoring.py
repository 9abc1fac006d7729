import numpy as np
import pytest

from estimator.samples import Status
from estimator.trials.scoring import JudgedWindows, TrueAttack, score


def windows(isolated, length):
    isolated, start = np.array(isolated), np.arange(len(isolated)) * length
    status = np.where(isolated != 0, Status.ISOLATED, Status.CLEAR)
    return JudgedWindows(start, start + length, status, isolated[:, None] == [1, 2], isolated - 1)


def test_an_alarm_that_is_always_on_scores_three_quarters():
    assert score(windows([1] * 50, 1), [TrueAttack(10, 20, {0})], 0, 50).s == 0.75


def test_a_known_answer():
    found = windows([0, 2, 0, 0, 1, 2, 1, 0, 0, 0], 10)
    result = score(found, [TrueAttack(35, 70, {0}), TrueAttack(85, 95, {1})], 0, 100)
    assert [(a.delay, a.exact, a.top_suspect) for a in result.attacks] == [
        (14, 0.5, 0),
        (None, 0, None),
    ]
    assert (result.false_episodes, result.exact) == (1, 0.5)
    assert result.s_ttd == pytest.approx(1 - (14 / 35 + 1) / 2)


@pytest.mark.parametrize("seed", range(20))
def test_intervals_count_as_samples_do(seed):
    random = np.random.default_rng(seed)
    found = windows(random.integers(0, 2, 30), 7)
    attacks = [TrueAttack(a, a + random.integers(1, 40), {0}) for a in random.integers(0, 170, 3)]
    alarm, attacked = np.zeros((2, 210), bool)
    for end, status in zip(found.end, found.status, strict=True):
        alarm[end - 1 :] = status > Status.CLEAR
    for attack in attacks:
        attacked[attack.start : attack.end] = True
    late = [np.append(alarm[a.start : a.end], True).argmax() / (a.end - a.start) for a in attacks]
    result = score(found, attacks, 0, 210)
    assert result.s_cm == pytest.approx((alarm[attacked].mean() + (~alarm)[~attacked].mean()) / 2)
    assert result.s_ttd == pytest.approx(1 - np.mean(late))
