import numpy as np
import pytest

from estimator.errors import InputError
from estimator.samples import Chunk
from estimator.trials.attacks import Attack, Kind, falsify

NAN = np.nan
LOG = Chunk(np.array([0, 1, 2, 3, 4, 5, 7]), np.array([[10, 11, 12, 13, NAN, 15, 17.0], [0] * 7]))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Kind.BIAS, [16, NAN, 18]),
        (Kind.DRIFT, [14, NAN, 18]),
        (Kind.SCALE, [39, NAN, 45]),
        (Kind.FREEZE, [12, NAN, 12]),
        (Kind.REPLAY, [10, NAN, 12]),
    ],
)
def test_known_answers(kind, expected):
    false = falsify(LOG, ["a", "b"], [Attack("a", kind, 3, 6, 3)], seed=0)
    np.testing.assert_array_equal(false.values, [[10, 11, 12, *expected, 17], [0] * 7])


def test_a_replay_needs_something_to_replay():
    with pytest.raises(InputError, match="start it later"):
        falsify(LOG, ["a", "b"], [Attack("a", Kind.REPLAY, 2, 6)], seed=0)
