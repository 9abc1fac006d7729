import csv

import pytest

from estimator.errors import InputError
from pipeline.trials.truth import Truth, read_truth, write_truth

NOON = 1_767_268_800_000_000  # 2026-01-01 12:00 UTC


def test_any_tag_survives_and_none_becomes_a_formula(tmp_path):
    attacks = [
        Truth("1", NOON, NOON + 100, ("=cmd|x", 'Flow "2", east', "L_T1")),
        Truth("2", 0, 5, ()),
    ]
    write_truth(tmp_path / "truth.csv", attacks)
    assert read_truth(tmp_path / "truth.csv") == attacks
    with (tmp_path / "truth.csv").open() as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


def test_a_spreadsheet_s_version(tmp_path):
    text = (
        "ID;Start;End;Falsified\r\n\r\n7;2026-01-01 13:00+01:00;2026-01-01 12:00;a \xa0b\r\n;;;\r\n"
    )
    (tmp_path / "truth.csv").write_text(text, encoding="utf-8-sig")
    assert read_truth(tmp_path / "truth.csv") == [Truth("7", NOON, NOON, ("a", "b"))]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,01/02/2026,2026-03-01,a", "not a time"),
        ("1,2026-03-02,2026-03-01,a", "ends before it starts"),
        ("1,2026-03-01,2026-03-02,a,b", "separate tags with spaces"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "truth.csv").write_text(f"id,start,end,falsified\n{row}\n")
    with pytest.raises(InputError, match=f"truth.csv, line 2: .*{message}"):
        read_truth(tmp_path / "truth.csv")
