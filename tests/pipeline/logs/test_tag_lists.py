import pytest

from pipeline.logs.tag_lists import split_tag_list

TAGS = ["Meter 1, flow", "Meter 2, flow", "A", "B", "A,B", "x,y,z"]


@pytest.mark.parametrize(
    ("text", "patterns"),
    [
        ("meter 1, flow,B, Meter 2, flow,", ["meter 1, flow", "B", "Meter 2, flow"]),
        ('"Meter 1, flow","B"', ["Meter 1, flow", "B"]),
        ("Meter ?, flow,x,y,z", ["Meter ?, flow", "x,y,z"]),
        ("A*,B*", ["A*", "B*"]),
        ("A,B", ["A,B"]),
        ("B,A", ["B", "A"]),
        ("Meter 1, flow,C", ["Meter 1, flow", "C"]),
    ],
)
def test_a_comma_parts_names_unless_it_is_part_of_one(text, patterns):
    assert split_tag_list(text, TAGS) == patterns
