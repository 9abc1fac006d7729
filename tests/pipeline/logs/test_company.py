"""Files that are imported together explain each other, and their namesakes are kept apart."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

BERLIN = ("--timezone", "Europe/Berlin")
CHANGE = datetime(2026, 10, 25, 1, tzinfo=UTC)


@pytest.mark.parametrize("short_first", [True, False])
@pytest.mark.parametrize(
    ("telling", "short", "values"),
    [
        ("13/03/2026 10:00\t1\t192", "03/04/2026 10:00\t2\t192", [1, 2]),
        ("2026-03-13 10:00\t0,5\t192", "2026-04-03 10:00\t1,234\t192", [0.5, 1.234]),
        ("2026-03-13 10:00\t1\t192", "2026-04-03 10:00\t2\t0", [1, None]),
        ("2026-03-13 10:00\t1\t0x402", "2026-04-03 10:00\t2\t0", [1, 2]),
    ],
    ids=["date order", "decimal mark", "0 is bad", "0 is good"],
)
def test_one_file_settles_another(imported, write, telling, short, values, short_first):
    files = {"b.txt": telling, "a.txt" if short_first else "c.txt": short}
    log = imported(write({name: f"time\tA\tQuality\n{row}\n" for name, row in files.items()}))
    assert log.values == {"A": values}
    assert log.times[1] == datetime(2026, 4, 3, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    "others",
    [
        {"a.csv": "Zeit,B\n13/03/2026 10:00,1\n"},
        {"a.csv": "time,A\n13/03/2026 10:00,1\n", "b.csv": "time,A\n03/14/2026 10:00,1\n"},
        {"a.csv": "time,A\n03/03/2026 10:00,1\n"},
    ],
    ids=["another export", "files that disagree", "a date that fits both ways"],
)
def test_what_settles_nothing(truetag, write, tmp_path, others):
    logs = write(others | {"c.csv": "time,A\n03/04/2026 10:00,2\n"})
    result = truetag("import", logs, "-o", tmp_path / "log.parquet")
    assert result.code == 2
    assert "c.csv, line 2" in result.err


def test_a_tag_that_once_looked_like_flags_is_a_tag_again(imported, write):
    logs = write({"a.csv": "time,A,n\n@1,5,192\n@2,0,0\n", "b.csv": "time,A,n\n@3,6,150\n"})
    assert imported(logs).values == {"A": [5, None, 6], "n": [None, None, 150]}


def test_tags_that_differ_only_in_their_unit(imported, write):
    logs = write(
        {
            "a.csv": "time,Flow [m³/h],T [°C],P [mW]\n@1,36,20,1\n",
            "b.csv": "time,Flow (l/s),T,P [MW]\n,,degC,\n@2,10,21,2\n",
            "c.csv": "tag,time,value,unit\nFlow,@3,72,m3/h\nFlow,@3,20,L/sec\nT,@3,22,\n",
        }
    )
    assert imported(logs).values == {
        "Flow [m³/h]": [36, None, 72],
        "Flow [l/s]": [None, 10, 20],
        "T": [20, 21, 22],
        "P [mW]": [1, None, None],
        "P [MW]": [None, 2, None],
    }


def test_a_tag_with_a_unit_is_not_found_in_another(read):
    log = read("time,Flow [l/s],T [degC]\n@1,1,2\n").log
    assert log.has(["Flow [m3/h]", "T [°C]"]) == [False, True]


def test_a_file_in_kilowatts_follows_one_in_watts(imported, write):
    logs = write({"a.csv": "time,P\n@1,850 W\n", "b.csv": "time,P\n@2,1.005 kW\n@3,1.2 kW\n"})
    assert imported(logs).values == {"P": [850, 1005, 1200]}


@pytest.mark.parametrize("order", ["abc", "cba", "bca"])
def test_a_file_for_each_device(imported, write, order):
    rows = ("@1,T01,1,5\n", "@1,T02,2,6\n", "@2,T01,3,7\n@2,T02,4,8\n")
    files = {f"{n}.csv": f"time,Turbine,P,v\n{text}" for n, text in zip(order, rows, strict=True)}
    expected = {"T01.P": [1, 3], "T02.P": [2, 4], "T01.v": [5, 7], "T02.v": [6, 8]}
    assert imported(write(files)).values == expected


def night(minutes, step=1, start=-120, end=120):
    """The texts of files of so many minutes each. A row's value is its minutes from the change."""

    def row(minute):
        wall = (CHANGE + timedelta(minutes=minute)).astimezone(ZoneInfo("Europe/Berlin"))
        return f"{wall:%Y-%m-%d %H:%M},{minute}\n"

    firsts = range(start, end, minutes)
    return ["time,A\n" + "".join(map(row, range(at, at + minutes, step))) for at in firsts]


def assert_placed(log, minutes):
    assert log.values == {"A": list(minutes)}
    assert log.times == [CHANGE + timedelta(minutes=minute) for minute in minutes]


NAMINGS = {
    "numbered": lambda number, text: f"part {number}.csv",
    "by the clock": lambda number, text: f"{text[18:23].replace(':', '')}-{number:02}.csv",
}


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize(("minutes", "step"), [(10, 1), (60, 5), (60, 60), (15, 15)])
def test_files_inside_the_repeated_hour(imported, write, minutes, step, naming):
    files = {NAMINGS[naming](at, text): text for at, text in enumerate(night(minutes, step))}
    assert_placed(imported(write(files), *BERLIN), range(-120, 120, step))


@pytest.mark.parametrize(("start", "end"), [(-80, -40), (40, 80)])
def test_a_neighbour_on_one_side_is_enough(imported, write, start, end):
    files = {f"{at}.csv": text for at, text in enumerate(night(10, start=start, end=end))}
    files["copy.csv"] = files["2.csv"]
    assert_placed(imported(write(files), *BERLIN), range(start, end))


def test_an_hour_that_was_overwritten_is_not_guessed_at(imported, write):
    before, _, second, after = night(60)
    log = imported(write({"0100.csv": before, "0200.csv": second, "0300.csv": after}), *BERLIN)
    assert_placed(log, [*range(-120, -60), *range(60, 120)])
    assert "60 rows: in the hour that the clocks repeat" in log.said
