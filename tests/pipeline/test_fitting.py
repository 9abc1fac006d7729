import pytest

from estimator.errors import InputError
from pipeline.commissioning.fitting import choose_tags, parse_sizes

TAGS = ["L_T1", "L_T2", "Flow [m3/h]", "Pump, north", "Pump 2"]


@pytest.mark.parametrize(
    ("sensors", "inputs", "exclude", "chosen"),
    [
        (["l_*"], [], [], (("L_T1", "L_T2"), ())),
        (["L_T2, L_T?", "flow [m3/h]"], [], [], (("L_T2", "L_T1", "Flow [m3/h]"), ())),
        (["*"], ["Pump, north"], ["L_*"], (("Flow [m3/h]", "Pump 2"), ("Pump, north",))),
    ],
)
def test_names_and_globs_choose_tags(sensors, inputs, exclude, chosen):
    assert choose_tags(TAGS, sensors, inputs, exclude) == chosen


def test_a_pattern_that_matches_nothing_or_a_trusted_sensor_is_refused():
    with pytest.raises(InputError, match=r"--sensors: 'P_\*' matches no tag. Choose from L_T1"):
        choose_tags(TAGS, ["L_*,P_*"], [], [])
    with pytest.raises(InputError, match="'L_T1' is in both"):
        choose_tags(TAGS, ["L_T1,L_T2"], ["L_*"], [])


def test_a_later_tolerance_wins():
    assert parse_sizes(TAGS[:3], ["1", "L_*=0.5", "L_T2=2"], "--tolerance") == {
        "L_T1": 0.5,
        "L_T2": 2,
        "Flow [m3/h]": 1,
    }
    with pytest.raises(InputError, match="give a number"):
        parse_sizes(TAGS, ["0,5"], "--tolerance")
