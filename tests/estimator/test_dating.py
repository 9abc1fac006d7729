import numpy as np
import pytest
from scipy.signal import lfilter

from estimator.forensics.dating import Samples, first_lie, last_lie, widening

ROWS, FIRST, END = 300, 100, 200


def wandering(random):
    """As a fitted plant's honest errors do, with a spread of 1."""
    return lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], random.normal(size=1000 + ROWS))[1000:]


def dated(readings, errors):
    samples = Samples(np.arange(ROWS), readings, errors)
    first = first_lie(samples.part(slice(130)), alarm_start=110)
    return first, 151 + last_lie(samples.part(slice(150, None)), alarm_end=220)


@pytest.mark.parametrize("lie", [2.0, np.resize([1.5, -1.5], END - FIRST)], ids=["bias", "noise"])
def test_a_small_lie_among_wandering_errors_is_dated_by_its_steps(lie):
    exact = 0
    for seed in range(40):
        errors = wandering(np.random.default_rng(seed))
        errors[FIRST:END] += lie
        exact += dated(errors, errors) == (FIRST, END)
    assert exact >= 36


@pytest.mark.parametrize("dies", [False, True])
def test_a_flat_line_is_dated_however_slowly_its_error_grows(dies):
    truth = 50 + 0.05 * np.arange(ROWS)
    readings = truth + np.random.default_rng(0).normal(0, 0.3, ROWS)
    readings[FIRST:END] = 0 if dies else readings[FIRST - 1]
    assert dated(readings, readings - truth) == (FIRST, END)


def test_a_rest_before_the_alarm_is_not_taken_for_the_lie():
    readings = np.random.default_rng(0).normal(size=ROWS)
    errors = readings.copy()
    errors[40:70] += 2.5
    readings[40:70], readings[FIRST:END], errors[FIRST:END] = 0, 9, 9
    assert dated(readings, errors) == (FIRST, END)


def test_a_spread_that_is_stated_too_small_misleads_neither_dates_nor_uncertainty():
    errors = np.random.default_rng(0).normal(0, 6, ROWS)
    errors[FIRST:END] += 80
    assert dated(errors, errors) == (FIRST, END)
    assert widening(Samples(np.arange(ROWS), errors, errors), FIRST) == pytest.approx(6, rel=0.25)
