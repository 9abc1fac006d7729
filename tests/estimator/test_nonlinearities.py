import numpy as np
import pytest

from estimator.kernel.functions import encode
from estimator.kernel.trajectory import integrate
from estimator.model.nonlinearities import CATALOGUE, DeadZone, SignedSqrt, SignedSquare, Table
from tests.estimator.plants import FUNCTIONS

POINTS = np.concatenate([np.linspace(-9, 9, 3601), [-1e6, 1e-9, 25.0, 12345.678]])


def test_every_entry_of_the_catalogue_is_tested():
    assert {type(f) for f in FUNCTIONS} == set(CATALOGUE.values())


@pytest.mark.parametrize("f", FUNCTIONS, ids=lambda f: f.name)
def test_slope_bounds_are_true_and_reached(f):
    v = np.linspace(-40, 40, 80_001)
    slopes = np.diff(f(v)) / np.diff(v)
    assert (slopes.min(), slopes.max()) == pytest.approx(f.slopes, abs=2e-3)


@pytest.mark.parametrize("f", FUNCTIONS, ids=lambda f: f.name)
def test_the_kernel_computes_the_same_values(f):
    # The second state takes f of the first, which is forced along the points.
    x = np.zeros((len(POINTS) + 1, 2))
    x[:-1, 0] = POINTS
    integrate(np.zeros((2, 2)), np.array([[0.0], [1]]), np.array([[1.0, 0]]), *encode((f,)), x)
    assert x[1:, 1] == pytest.approx(f(POINTS), rel=1e-14, abs=1e-15)


@pytest.mark.parametrize(
    ("f", "v", "expected"),
    [
        (SignedSqrt((1, 9)), [-4, 0.5, 15], [-2, 0.5, 4]),
        (SignedSquare((0, 2)), [-1.5, 3], [-2.25, 8]),
        (DeadZone((-1, 2)), [-3, 0, 5], [-2, 0, 3]),
        (Table((0, 1, 3), (0, 2, 3)), [-1, 2, 5], [-2, 2.5, 4]),
    ],
)
def test_known_values(f, v, expected):
    assert f(np.array(v, float)) == pytest.approx(expected)
