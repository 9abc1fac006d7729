from math import inf

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.formats import delimited


def log_of(cells, separator=";"):
    rows = (f'{1792881000 + row}{separator}"{cell}"\n' for row, cell in enumerate(cells))
    return f"time{separator}A\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        **dict.fromkeys(["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5"], 1234.5),
        **dict.fromkeys(["1\u00a0234,5", "1\u202f234.5", "+1.2345E3", "１２３４.５"], 1234.5),
        **dict.fromkeys(["-0,5", "−0.5", "(0.5)", "0.5-", "-.5", "-5,000000E-01"], -0.5),
        **dict.fromkeys(["1.234.567", "1,234,567", "12,34,567", "1 234 567"], 1234567),
        **dict.fromkeys(["ON", "True", "open", "Running", "EIN", "wahr"], 1),
        **dict.fromkeys(["off", "FALSE", "Closed", "Stopped", "Aus", "Arrêt"], 0),
        **dict.fromkeys(["NaN", "n/a", "#DIV/0!", "---", "Bad Data", "<0.5", "about 20"], None),
        **dict.fromkeys(["1.2.3", "1,2,3", "12 34", "1e", "0x10", "1_000", "10²", "5 W"], None),
        "INF": inf,
        "-Infinity": -inf,
        "1.#INF": inf,
        "1e308": 1e308,
        "1e999": inf,
    }.items(),
)
def test_cells(read, cell, value):
    assert read(log_of(["7", cell, "8"])).values == {"A": [7, value, 8]}


@pytest.mark.parametrize(
    ("cells", "separator", "first"),
    [
        (["1.234", "0,5"], ";", 1234),
        (["1.234", "0.5"], ";", 1.234),
        (["1,234", "1,234.5"], ";", 1234),
        (["1,234", "0,125"], ",", 1.234),
        (["1,234"], ";", 1.234),
        (["1.234"], ",", 1.234),
    ],
)
def test_other_cells_settle_a_doubtful_one(read, cells, separator, first):
    assert read(log_of(cells, separator)).values["A"][0] == first


def test_another_column_or_a_late_row_settles_it_too(read, monkeypatch):
    assert read("time;A;B\n@1;1.234;0,5\n").values == {"A": [1234], "B": [0.5]}
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    assert read(log_of(["1.234"] * 3000 + ["0.5"])).values["A"][0] == 1.234


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1.234"], ";"),
        (["1,234"], ","),
        (["1,234"], "\t"),
        (["1.234", "0.5", "0,5"], ";"),
        (["1.234"] * 50 + ["0,5"], ","),
    ],
)
def test_a_doubt_that_remains_names_the_flags(read, cells, separator):
    with pytest.raises(AmbiguousLogError, match=f"line 2: '{cells[0]}'.*--decimal-comma or"):
        read(log_of(cells, separator))
    as_decimal = "," in cells[0]
    assert read(log_of(cells, separator), decimal_comma=as_decimal).values["A"][0] == 1.234
    assert read(log_of(cells, separator), decimal_comma=not as_decimal).values["A"][0] == 1234


def test_a_unit_in_every_cell(read):
    assert read(log_of(["20,5 °C", "21 °C", "Bad"])).values == {"A": [20.5, 21, None]}


def test_multiples_of_a_unit_are_converted_and_other_units_are_bad(read):
    cells = ["950 mbar"] * 300 + ["1,005 bar", "0", "14,5 psi"]
    log = read(log_of(cells))
    assert log.values["A"][-4:] == [0.95, 1.005, 0, None]
    assert log.notes.facts["units"] == "'A' in bar"


def test_one_odd_cell_does_not_cost_a_column_of_quantities(read):
    assert read(log_of(["850 W", "1 or 2 kW", "1.2 kW"])).values == {"A": [850, None, 1200]}


def test_each_tag_of_a_long_file_keeps_its_own_unit(read):
    log = read("tag,time,value\nA,@1,20 mbar\nB,@1,3 bar\nC,@1,7 °C\nB,@2,950 mbar\n")
    assert log.values == {"A": [20], "B": [3, 0.95], "C": [7]}


def test_a_sentinel_is_a_reading_until_it_is_declared(read):
    assert read(log_of(["-9999", "1"])).values == {"A": [-9999, 1]}
    log = read(log_of(["-9999", "1"]), missing_values=(-9999,))
    assert log.values == {"A": [None, 1]}
    assert log.notes.bad_values.total() == 1


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=8),
    st.integers(0, 5),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_any_numbers_in_any_locale_are_read_right_or_refused(read, numbers, digits, marks):
    cells = [f"{number:,.{digits}f}".translate(str.maketrans(",.", marks)) for number in numbers]
    expected = [float(f"{number:.{digits}f}") for number in numbers]
    text = log_of(cells, ";" if marks[1] == "," else ",")
    assert read(text, decimal_comma=marks[1] == ",").values["A"] == expected
    try:
        assert read(text).values["A"] == expected
    except AmbiguousLogError:
        assert digits == 0


@pytest.mark.parametrize(
    ("auto", "manual"), [("AUTO", "MAN"), ("Automatik", "Hand"), ("Automático", "Man.")]
)
def test_a_column_of_modes_is_an_on_off_tag(read, auto, manual):
    log = read(f"time,flow,mode\n@1,1.5,{auto}\n@2,{manual},{manual}\n@3,2.5,CAS\n@4,3.5,\n")
    assert log.values == {"flow": [1.5, None, 2.5, 3.5], "mode": [1, 0, None]}


@pytest.mark.parametrize("names", ["tag,value", "tag,level", "device,level"])
def test_a_mode_beside_each_value_is_no_value(read, names):
    log = read(f"time,{names},mode\n@1,A,1.5,AUTO\n@1,B,7,MAN\n@2,A,2.5,MAN\n@2,B,8,MAN\n")
    assert log.values == {"A": [1.5, 2.5], "B": [7, 8]}
