"""Quality columns that only their values give away, and the codes of the OPC standards."""

import pytest

from pipeline.logs.errors import AmbiguousLogError


def long_log(name, flags, values=None):
    values = values or range(1, len(flags) + 1)
    rows = enumerate(zip(values, flags, strict=True))
    return f"tag,time,value,{name}\n" + "".join(
        f"A,{1792881000 + row},{value},{flag}\n" for row, (value, flag) in rows
    )


@pytest.mark.parametrize(
    ("flags", "good"),
    [
        ("24 24 24", "---"),
        ("8 64 0x18", "---"),
        ("0 1026 0", "+++"),
        ("0x402 0x300000 0x960000", "+++"),
        ("0x400C0 0x40018 0x200C0", "+-+"),
        ("262336 262144 0x2000C0", "+--"),
        ("0x40018 0x40018 0x40000", "---"),
        ("192 500 448", "+-+"),
    ],
)
def test_standard_codes(read, flags, good):
    values = read(long_log("Quality", flags.split())).values["A"]
    assert "".join("-" if value is None else "+" for value in values) == good


@pytest.mark.parametrize("rows_before", [3, 300])
@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("192", "0"),
        ("192", "24"),
        ("0x400C0", "0x40018"),
        ("0", "2150760448"),
        ("100", "0"),
        ("OK", "Comm Fail"),
        ("Good", "Substituted"),
        ("", "Bad"),
        ("{ok}", '"{down,stale}"'),
    ],
)
def test_flags_under_an_unknown_name(read, good, bad, rows_before):
    before = [20 + row % 7 for row in range(rows_before)]
    log = read(long_log("Kennzeichen", [*[good] * rows_before, bad, good], [*before, 0, 21]))
    assert log.values == {"A": [*before, None, 21]}


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("A,A_chk,B,B_chk", "1,192,10,192 0,24,20,192 3,192,0,24"),
        ("A,K1,B,K2", "1,Good,10,Good 0,Bad,20,Good 3,Good,0,Bad"),
        ("A,B,K1,K2", "1,10,OK,OK 0,20,Fault,OK 3,0,OK,Fault"),
        ("Z.B,Z.A,A,B", "0,0,1,10 0,2147483648,0,20 2147483648,0,3,0"),
    ],
)
def test_flags_under_unknown_names_in_a_wide_table(read, names, rows):
    text = f"time,{names}\n" + "".join(f"@{at},{row}\n" for at, row in enumerate(rows.split()))
    assert read(text).values == {"A": [1, None, 3], "B": [10, 20, None]}


def test_a_sensor_that_is_down_all_day_has_flags_as_the_others_do(read):
    log = read("time,A,A.Status,B,B.Status\n@1,0,24,10,192\n@2,0,24,20,192\n")
    assert log.values == {"A": [None, None], "B": [10, 20]}


def test_one_column_may_judge_the_whole_row(read):
    log = read("time,A,B,Link\n@1,1,10,192\n@2,0,0,24\n@3,3,30,192\n")
    assert log.values == {"A": [1, None, 3], "B": [10, None, 30]}


@pytest.mark.parametrize(
    "text",
    [
        "time,A,valve\n@1,5,100\n@2,6,100\n@3,0,0\n@4,7,100\n",
        "time,A,running\n@1,5,1\n@2,6,1\n@3,0,0\n@4,7,1\n",
        "time,A,speed\n@1,5,192\n@2,6,191\n@3,0,0\n@4,7,193\n",
        "time,A,word\n@1,5,192\n@2,6,64\n@3,0,0\n@4,7,192\n",
        "time,A,door\n@1,5,0\n@2,6,0\n@3,0,-2147483648\n@4,7,0\n",
        "time,A,air\n@1,5,Good\n@2,6,Moderate\n@3,0,Good\n@4,7,Good\n",
        "tag,time,value,sent\nA,@1,5,1792881000\nA,@2,6,1792881000\nA,@3,0,1792881000\nA,@4,7,0\n",
        "time,A,A_max\n@1,5,Bad\n@2,6,Bad\n@3,0,Bad\n@4,7,Bad\n",
        "tag,time,value,alarm\nA,@1,5,OK\nA,@2,6,High\nA,@3,0,Low\nA,@4,7,OK\n",
        "tag,time,value,span\nA,@1,5,100\nA,@2,6,100\nA,@3,0,100\nA,@4,7,100\nB,@1,0,10\nB,@2,0,10\n",
    ],
)
def test_what_only_resembles_flags_hides_no_reading(read, text):
    values = read(text).values
    assert values["A"] == [5, 6, 0, 7]
    assert None not in values.get("B", [])


def test_zeros_under_a_flag_of_no_known_kind_need_the_user(read):
    text = long_log("Merker", [1, 1, 1, 0, 1], [5, 6, 7, 0, 8])
    with pytest.raises(AmbiguousLogError, match=r"where 'Merker' is '0'.*--quality-column"):
        read(text)
    assert read(text, quality_columns=("merker",)).values == {"A": [5, 6, 7, None, 8]}
    assert read(text, quality_columns=("none",)).values == {"A": [5, 6, 7, 0, 8]}


def test_a_point_in_alarm_still_has_its_value(read):
    log = read(long_log("Status", ["{ok}", '"{alarm,unackedAlarm}"', '"{fault,alarm}"']))
    assert log.values == {"A": [1, 2, None]}
