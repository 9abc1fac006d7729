import numpy as np
import pytest

from estimator.identification.tolerance import default_tolerance


@pytest.mark.parametrize(
    ("readings", "tolerance"),
    [
        (np.linspace(20, 70, 1000), 0.5),  # the range
        (np.arange(20, 40), 1),  # the resolution
        ([20.0, 20.1], 0.1),  # a quiet tag's last digit
        ([0, 1], 0.01),  # a switch is not rounded
        ([50, 55], 0.05),  # nor is a set-point
        (np.linspace(101_325, 101_327, 1000), 0.02),  # an offset costs nothing
        (np.linspace(4, 4.01, 1000), 0.01),  # two decimals would flatten this
        (np.linspace(1e-6, 2e-6, 1000), 1e-8),
        ([0], 1e-6),
    ],
)
def test_default_tolerance(readings, tolerance):
    assert default_tolerance(np.array(readings, float)) == tolerance
