import numpy as np
import pytest

from estimator.forensics.onset import find_change


@pytest.mark.parametrize("lie", [8.0, -1e308, np.inf, np.resize([9.0, -12.0, 0.0], 40)])
def test_a_plain_lie_is_dated_to_the_sample(lie):
    for seed in range(20):
        errors = np.random.default_rng(seed).uniform(-1.7, 1.7, 300)
        errors[260:] += lie
        assert find_change(errors) == 260


def test_a_faint_lie_is_dated_roughly():
    for seed in range(20):
        errors = np.random.default_rng(seed).normal(size=500)
        errors[400:] += 1.5
        assert abs(find_change(errors) - 400) <= 10


def test_an_earlier_spike_is_not_the_onset():
    errors = np.random.default_rng(0).normal(size=500)
    errors[100], errors[400:] = 1e9, 8
    assert find_change(errors) == 400


def test_honest_errors_have_no_change():
    assert find_change(np.empty(0)) is None
    assert {find_change(np.random.default_rng(s).normal(size=500)) for s in range(20)} == {None}
