import pytest

from pipeline.logs.errors import AmbiguousLogError, CorruptLogError

BOTH = {"A1": [1.5, 2.5], "B2": [10, 20]}
ROWS = "@1,1.5,10\n@2,2.5,20\n"
LONG = "A1,@1,1.5\nB2,@1,10\nA1,@2,2.5\nB2,@2,20\n"

SAME_LOG = {
    "title": "Shift report, line 2\n\ntime,A1,B2\n" + ROWS,
    "dated remarks": "Exported,@9\nFrom,@1\nTo,@2\nRows,2\n\ntime,A1,B2\n" + ROWS,
    "dated remarks, long": "Exported,@9,\nFrom,@1,\nTag,Time,Value\n" + LONG,
    "date as title": "2026-10-24\ntime,A1,B2\n" + ROWS,
    "date and place as title": "2026-10-24,Plant North\ntime,A1,B2\n" + ROWS,
    "long preamble": "".join(f"Setting {n},{n}\n" for n in range(500)) + "time,A1,B2\n" + ROWS,
    "long preamble, no time name": "Setting,1\n" * 9 + "Wann,A1,B2\n" + ROWS,
    "units row": "time,A1,B2\n,°C,m3/h\n" + ROWS,
    "time named in units row": ",A1,B2\nTime,[°C],[bar]\n" + ROWS,
    "descriptions": "Tag,A1,B2\nDescription,Inlet temp,Outlet flow\nUnit,degC,l/s\n" + ROWS,
    "descriptions below": "time,A1,B2\n,Inlet,Outlet\n" + ROWS,
    "groups above": ",Cooling,\ntime,A1,B2\n" + ROWS,
    "Value under each name": ",A1,B2\nTimestamp,Value,Value\n" + ROWS,
    "units in names": "time,A1 [°C],B2 (m³/h)\n" + ROWS,
    "names on two lines": 'time,"A1\n[°C]","B2\n[bar]"\n' + ROWS,
    "no time name": ",A1,B2\n" + ROWS,
    "pandas index": ",time,A1,B2\n0,@1,1.5,10\n1,@2,2.5,20\n",
    "R row names": '"time","A1","B2"\n"1",@1,1.5,10\n"2",@2,2.5,20\n',
    "time last": "A1,B2,time\n1.5,10,@1\n2.5,20,@2\n",
    "sep line": "sep=;\ntime;A1;B2\n@1;1.5;10\n@2;2.5;20\n",
    "bars": "| time | A1 | B2 |\n|---|---|---|\n| @1 | 1.5 | 10 |\n| @2 | 2.5 | 20 |\n",
    "tabs under a remark on time": "# Time zone: UTC\nDate and time\tA1\tB2\n"
    + ROWS.replace(",", "\t"),
    "lined up with tabs": "time\t\t\tA1\tB2\n" + ROWS.replace(",", "\t"),
    "long, no names, tag last": "@1,1.5,A1\n@2,2.5,A1\n@1,10,B2\n@2,20,B2\n",
    "long, site spelt loosely": "site,tag,time,value\n"
    "N,A1,@1,1.5\nN,B2,@1,10\nn,A1,@2,2.5\nN,B2,@2,20\n",
    "aligned": "Time                 A1    B2\n@1  1.5   10\n@2  2.5   20\n",
    "single spaces": "# Date Time A1 B2\n@1 1.5 10\n@2 2.5 20\n",
    "spaces and epochs": "time A1 B2\n1792879260 1.5 10\n1792879320 2.5 20\n",
    "spaced quotes": '"time", "A1", "B2"\n"@1", "1,5", "10"\n"@2", "2,5", "20"\n',
    "separator after rows only": "time,A1,B2\n@1,1.5,10,\n@2,2.5,20,\n",
    "separator after names only": "time,A1,B2,\n" + ROWS,
    "comment column": 'time,A1,Note,B2\n@1,1.5,"one\nor two",10\n@2,2.5,6" pipe,20\n',
    "footer": "time,A1,B2\n" + ROWS + "Total,4,30\nMax,2.5,20\n(2 rows affected)\n",
    "long footer": "time,A1,B2\n" + ROWS + "Printed by the historian\n" * 100,
    "names again": "time,A1,B2\n@1,1.5,10\n\ufefftime,A1,B2\n@2,2.5,20\n",
    "date and clock": "Date;Time;A1;B2\n24.10.2026;22:01;1,5;10\n24.10.2026;22:02;2,5;20\n",
    "clock and date": "Time,Date,A1,B2\n10:01 PM,10/24/2026,1.5,10\n10:02 PM,10/24/2026,2.5,20\n",
    "Finnish clock": "Pvm;Klo;A1;B2\n24.10.2026;22.01.00;1,5;10\n24.10.2026;22.02.00;2,5;20\n",
    "date and clock as digits": "Date,Time,A1,B2\n20261024,220100,1.5,10\n20261024,220200,2.5,20\n",
    "calendar": "Year,Month,Day,Hour,Minute,A1,B2\n"
    "2026,10,24,22,1,1.5,10\n2026,10,24,22,2,2.5,20\n",
    "day beside time": "date,timestamp,A1,B2\n2026-10-24,@1,1.5,10\n2026-10-24,@2,2.5,20\n",
    "local beside UTC": "Time,Time (UTC),A1,B2\n@7,@1,1.5,10\n@8,@2,2.5,20\n",
    "epochs under dated remarks": "Exported,@9\nt,A1,B2\n1792879260,1.5,10\n1792879320,2.5,20\n",
    "time for each tag": "A1 Time;A1 ValueY;B2 Time;B2 ValueY\n@1;1,5;@1;10\n@2;2,5;@2;20\n",
    "time under each tag": "A1,,B2,\nTime,Value,Time,Value\n@1,1.5,@1,10\n@2,2.5,@2,20\n",
    "name over each time": "A1,,B2,\n@1,1.5,@1,10\n@2,2.5,@2,20\n",
    "counts under names": "A1,,B2,\nNumber of Values:,2,Number of Values:,2\n"
    "@1,1.5,@1,10\n@2,2.5,@2,20\n",
    "a row commented out": "time,A1,B2\n# @0,9,9\n" + ROWS + "# @3,9,9\n",
    "long, no names, epochs": "A1,1792879260,1.5\nB2,1792879260,10\n"
    "A1,1792879320,2.5\nB2,1792879320,20\n",
    "remarks past the last name": "time,A1,B2\n@1,1.5,10,Logger launched\n@2,2.5,20\n",
    "long, padded with NUL": "Tag,Time,Value\n" + LONG.replace("A1", "A1\0\0"),
    "long, a column for each type": "name,time,dbl_v,long_v\n"
    "A1,@1,1.5,NULL\nB2,@1,NULL,10\nA1,@2,2.5,NULL\nB2,@2,NULL,20\n",
    "long": "Tag,Time,Value\n" + LONG,
    "long, no names": LONG,
    "long, German": "Messstelle,Zeitstempel,Messwert\n" + LONG,
    "long, unknown words": "Kennung,Wann,Zahl\n" + LONG,
    "long, unknown label": "Loop,Time,Value\nA1,@1,1.5\nA1,@2,2.5\nB2,@1,10\nB2,@2,20\n",
    "long, loose spelling": "tag,time,value\nA1,@1,1.5\nB2 ,@1,10\n a1,@2,2.5\nb2,@2,20\n",
    "long, more columns": "id,tag,unit,time,value,note\n"
    "1,A1,K,@1,1.5,\n2,B2,bar,@1,10,checked\n3,A1,K,@2,2.5,\n4,B2,bar,@2,20,\n",
    "FactoryTalk": ";Date,Time,Millitm,Tagname,Value,Status,Marker\n"
    "10/24/2026,22:01:00,0,A1,1.5,,B\n10/24/2026,22:01:00,0,B2,10,,B\n"
    "10/24/2026,22:02:00,0,A1,2.5,,E\n10/24/2026,22:02:00,0,B2,20,,E\n",
    "OPC UA": "NodeId,ServerTimestamp,SourceTimestamp,Value,StatusCode\n"
    "A1,@5,@1,1.5,Good\nB2,@5,@1,10,Good\nA1,@6,@2,2.5,Good\nB2,@6,@2,20,Good\n",
}


@pytest.mark.parametrize("form", SAME_LOG)
def test_every_form_gives_the_same_log(read, form):
    log = read(SAME_LOG[form])
    assert log.values == BOTH
    assert log.times == ["2026-10-24T22:01", "2026-10-24T22:02"]


@pytest.mark.parametrize(
    "top",
    ["", "Time,Value\n", "Report\nUnit,°C\n", "Timestamp,°C\n", "Zeit,Wert [bar]\n"],
)
def test_the_file_names_a_lone_tag(read, top):
    assert read(top + "@1,1.5\n@2,2.5\n", name="FIC 7.PV.csv").values == {"FIC 7.PV": [1.5, 2.5]}


def test_text_after_a_lone_value_is_not_its_tag(read):
    assert read("@1,1.5,m3/h,Good\n@2,2.5,m3/h,Bad\n").values == {"log": [1.5, None]}


def test_a_remark_names_a_lone_tag(read):
    assert read("Tag name: A1\nTime,Value\n@1,1.5\n").values == {"A1": [1.5]}


def test_tags_with_their_own_times_may_differ_in_length(read):
    log = read("Time,A1,Time,B2\n@1,1.5,@3,10\n@2,2.5,,\n")
    assert log.series["B2"] == [("2026-10-24T22:03", 10)]
    assert log.values["A1"] == [1.5, 2.5]
    assert not log.notes.dropped_rows


def test_devices_that_share_columns_are_kept_apart(read):
    log = read("time,device,flow,level\n@1,P1,1,2\n@1,P2,3,4\n@2,P1,5,6\n@2,P2,7,8\n")
    expected = {"P1.flow": [1, 5], "P1.level": [2, 6], "P2.flow": [3, 7], "P2.level": [4, 8]}
    assert log.values == expected


def test_a_constant_or_incidental_label_is_no_part_of_a_name(read):
    log = read("time,station,shift,A1,B2\n@1,North,early,1.5,10\n@2,North,late,2.5,20\n")
    assert log.values == BOTH
    assert "'shift'" in log.notes.facts["ignored columns"]


def test_a_column_without_a_name_is_listed_as_ignored(read):
    assert read("time,A1,,B2,\n@1,1,2,3,\n").notes.facts["ignored columns"] == "column 3"


def test_influx_series_of_one_field_are_kept_apart(read):
    names = ",result,table,_time,_value,_field,_measurement,line\n"
    log = read(names + ",,0,@1,1,temp,plant,east\n,,1,@2,2,temp,plant,west\n")
    assert log.values == {"east.temp": [1], "west.temp": [2]}


def test_a_column_called_hash_moves_no_names(read):
    log = read(
        "#,Date,Time,A1,B2,End Of File\n1,2026-10-24,22:01,1.5,10\n2,2026-10-24,22:02,2.5,20\n"
    )
    assert log.values == BOTH | {"End Of File": []}


@pytest.mark.parametrize("row", ["{tag},@{at},{at}", "7,{tag},@{at},{at}"])
def test_a_line_break_in_the_first_row_s_tag(read, row):
    names = "n," * row.startswith("7") + "tag,time,value\n"
    rows = (row.format(tag='"Inlet\nflow"', at=at) + "\n" for at in (1, 2))
    assert read(names + "".join(rows)).values == {"Inlet flow": [1, 2]}


@pytest.mark.parametrize(
    ("below", "tags"),
    [(",Avg,Max", ["A1.Avg", "A1.Max"]), (",bar,psi", ["A1 [bar]", "A1 [psi]"])],
)
def test_equal_names_take_the_row_below(read, below, tags):
    log = read(f"time,A1,A1\n{below}\n@1,1,2\n").log
    assert list(log.tags) == tags
    assert log.has(["A1 (column 3)"]) == [True]


def test_some_tags_may_have_their_values_in_a_column_of_any_name(read):
    rows = "".join(f"A1,@{at},{at}.5,\nB2,@{at},,{at}\n" for at in range(3))
    assert read(f"tag,time,value,Zahl\n{rows}").values == {"A1": [0.5, 1.5, 2.5], "B2": [0, 1, 2]}


def test_numbered_tags(read):
    assert read("tagid,time,value\n7,@1,1.5\n8,@1,10\n").values == {"7": [1.5], "8": [10]}


def test_equal_names_take_their_group(read):
    log = read(",Pump 1,,Pump 2,\ntime,flow,head,flow,head\n@1,1,2,3,4\n")
    assert list(log.values) == ["Pump 1.flow", "Pump 1.head", "Pump 2.flow", "Pump 2.head"]


def test_neither_of_two_equal_names_passes_for_the_tag(read):
    log = read("time,A1,A1\n@1,1,2\n")
    assert log.values == {"A1 (column 2)": [1], "A1 (column 3)": [2]}
    assert log.log.has(["A1"]) == [False]


def test_tags_match_loosely_but_never_by_chance(read):
    log = read("time,tt 101 ,Motor[1],x y,X_Y\n@1,1,2,3,4\n").log
    assert log.has(["TT_101", "Motor[2]", "Motor", "x y"]) == [True, False, False, True]
    with pytest.raises(AmbiguousLogError, match="'x y' and 'X_Y'"):
        log.has(["x_y"])


def test_a_shortened_name_answers_to_its_heading_too(read):
    log = read("time,A1.Value,A1.Quality,B2 [bar]\n@1,1,Good,2\n").log
    assert log.tags == ("A1", "B2")
    assert next(log.read(["B2 [bar]", "A1.Value"], 9)).values.tolist() == [[2], [1]]
    with pytest.raises(AmbiguousLogError, match=r"either of the tags 'a1' and 'A1.Value'"):
        next(log.read(["a1", "A1.Value"], 9))


def test_a_dead_sensor_stays_a_tag(read):
    log = read("time,A1,B2,C3\n@1,1,I/O Timeout,\n@2,2,I/O Timeout,\n")
    assert log.values == {"A1": [1, 2], "B2": [None, None], "C3": []}


def test_two_times_of_equal_standing_need_the_flag(read):
    text = "start,end,A1\n@1,@2,5\n@2,@3,6\n"
    with pytest.raises(AmbiguousLogError, match=r"'start', 'end'.*--time-column"):
        read(text)
    assert read(text, time_column="END").times == ["2026-10-24T22:02", "2026-10-24T22:03"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,A1,B2\n@1,1,2\ntime,B2,A1\n@2,2,1\n", "line 3: a second table"),
        ("time,A1,B2\n@1,1,2\n\nTIME,B2,A1\n@2,2,1\n", "line 4: a second table"),
        ("Tag: A1\nTime,Value\n@1,1\nTag: B2\nTime,Value\n@1,2\n", "line 5: a second table"),
        ("time,A1,B2\n@1,1,5,10\n@2,2,5,20\n", "line 2: 4 cells under 3 names"),
        ("time,A1,B2\n@1,1,5,Bad\n@2,2,5,Bad\n", "line 2: 4 cells under 3 names"),
        ("time,A1,°C,B2,m3/h\n@1,1,2\n@2,1,2\n", "line 1: 5 names.*contain commas"),
        ("time,note,who\n@1,valve,Ann\n@2,lunch,Ann\n", "no column of numbers"),
        ("tag,@1,@2,@3\nA1,1,2,3\n", "run across the page"),
        ("Dear all,\nthe log is attached.\n", "found no row with a time"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(CorruptLogError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "good (non-specific)", "Uncertain"),
        ("Quality", "192", "24"),
        ("Quality", "216", "64"),
        ("Quality", "0xC0", "0x00"),
        ("Quality", "0", "1"),
        ("Quality", "1", "0"),
        ("Condition", "Good", "Bad"),
        ("Qualität", "Gut", "Schlecht"),
        ("StatusCode", "0", "2147483648"),
        ("Status", "OK", "Comm Fail"),
        ("Status", "", "E"),
        ("Validity", "1", "0"),
        ("Validity", "1E+00", "0.0"),
        ("IsGood", "True", "False"),
        ("Questionable", "False", "True"),
    ],
)
def test_a_bad_flag_hides_the_stale_value(read, name, good, bad):
    log = read(f"tag,time,value,{name}\nA,@1,1,{good}\nA,@2,1,{bad}\nA,@3,3,{good}\n")
    assert log.values == {"A": [1, None, 3]}
    assert log.notes.bad_values == {"bad quality": 1}


@pytest.mark.parametrize(
    "names",
    [
        "time,A1,A1_quality,B2,B2_quality",
        "time,A1.Value,A1.Status,B2.Value,B2.Status",
        "time,A1,A1 (Q),B2,B2 (Q)",
        "time,A1,Quality,B2,Quality",
        ",A1,,B2,\ntime,Value,Quality,Value,Quality",
    ],
)
def test_each_tag_of_a_wide_table_has_its_own_flag(read, names):
    log = read(f"{names}\n@1,1,192,10,0\n@2,2,0,20,192\n")
    assert log.values == {"A1": [1, None], "B2": [None, 20]}


def test_a_status_or_q_may_be_a_tag(read):
    log = read("time,Pump,Pump_Status,Q,Quality\n@1,5,1,12,0.97\n@2,0,0,13,0.98\n")
    assert list(log.values) == ["Pump", "Pump_Status", "Q", "Quality"]


def test_zeros_over_frozen_values_are_not_taken_for_good(read):
    text = "tag,time,value,quality\nA,@1,7,0\nB,@1,8,0\nA,@2,7,0\nB,@2,8,0\n"
    with pytest.raises(AmbiguousLogError, match=r"'0' on 4 rows.*--good-quality"):
        read(text)
    assert read(text, good_quality=("0",)).values["A"] == [7, 7]
    assert read(text, good_quality=("192",)).values["A"] == [None, None]
