from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from estimator.errors import InputError
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.formats import delimited
from pipeline.logs.options import ReadOptions

SPELLINGS = """
2026-10-24T22:30:00Z | 2026-10-25T04:00:00+05:30 | 2026-10-24 18:30:00 -0400 | 2026-10-24 23:30+01
2026-10-24 22:30:00 UTC | 2026-10-25 00:30:00 CEST | 2026-10-24 23:30:00 GMT+1 | 2026/10/24 22:30
2026-10-25T00:30:00+02:00[Europe/Berlin] | 2026-10-24 22:30:00.000000000 | 2026.10.24 22:30
2026-10-24 22:30:00 +0000 UTC | 2026-10-24-22.30.00 | 2026-10-24_22-30-00 | 2026-10-24-22:30:00
24.10.2026 22:30 | 24.10.26 22:30:00,000 | 24/10/2026 22h30 | 24-10-2026 22.30.00 | 24/10/26 22:30
10/24/2026 10:30:00 PM | 10/24/26 10:30 p.m. | 10/24/2026, 10:30pm | 24. 10. 2026 22:30
24-Oct-26 22:30:00 | 24OCT2026:22:30:00 | Oct 24, 2026 10:30 PM | October 24th, 2026 at 22:30
Sat Oct 24 22:30:00 2026 | Sat Oct 24 18:30:00 EDT 2026 | Sat, 24 Oct 2026 22:30:00 GMT
24/Oct/2026:22:30:00 +0000 | 22:30:00 24.10.2026 | 22:30 24-10-2026 | 2026-Oct-24 22:30
Sa., 24. Okt. 2026 22:30 Uhr | 24 octobre 2026 à 22:30 | 24 de octubre de 2026 22:30
24-ott-2026 22:30 | 24 out 2026 22:30 | 24 paź 2026 22:30 | 24 октября 2026 г. 22:30
2026年10月24日 22:30 | 20261024223000 | 202610242230 | 20261024T223000Z | 20261024 22:30:00
1792881000 | 1792881000.0 | 1792881000000 | 1792881000000000 | 1792881000000000000 | 1.792881e9
46319.9375 | 46319,9375 | 134373546000000000 | 639284778000000000 | DT#2026-10-24-22:30:00
"""


def log_of(times, top=""):
    return f"{top}time;A\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize("spelling", SPELLINGS.strip().replace("\n", " | ").split(" | "))
def test_spellings_of_one_instant(read, spelling):
    assert read(log_of([spelling])).times == ["2026-10-24T22:30"]


@pytest.mark.parametrize(
    "names",
    [
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    ],
)
def test_month_names(read, names):
    log = read(log_of(f"05-{name}-2026 10:00" for name in names.split()))
    assert log.series["A"] == [(f"2026-{month + 1:02}-05T10:00", month) for month in range(12)]


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("10/24/2026 12:05 AM", "2026-10-24T00:05"),
        ("10/24/2026 12:05 PM", "2026-10-24T12:05"),
        ("24.10.2026 24:00", "2026-10-25T00:00"),
        ("24.10.2026", "2026-10-24T00:00"),
        ("24.10.2026 01:02:03,25", "2026-10-24T01:02:03.250000"),
        ("24.10.2026 01:02:03:250", "2026-10-24T01:02:03.250000"),
        ("46319.916667", "2026-10-24T22:00"),
        ("46319.916669560185", "2026-10-24T22:00:00.250000"),
        ("1792881000123456789", "2026-10-24T22:30:00.123456"),
        ("03.04.2026 10:00", "2026-04-03T10:00"),
    ],
)
def test_corners(read, cell, time):
    assert read(log_of([cell])).times == [time]


def test_a_clock_as_one_number(read):
    assert read("Date,Hour,A\n2026-10-24,7,1\n").times == ["2026-10-24T07:00"]
    with pytest.raises(AmbiguousLogError, match="--time-format"):
        read("Date,Time,A\n20261024,0,1\n20261024,15,2\n")


def test_milliseconds_in_their_own_column(read):
    assert read("Time,Millitm,A\n@1,250,7\n").series == {"A": [("2026-10-24T22:01:00.250000", 7)]}


def test_the_last_row_can_settle_the_order_of_all(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    early = [f"03/04/2026 10:{second // 60:02}:{second % 60:02}" for second in range(3000)]
    assert read(log_of([*early, "13/04/2026 10:00"])).times[0] == "2026-04-03T10:00"
    assert read(log_of([*early, "03/13/2026 10:00"])).times[0] == "2026-03-04T10:00"


@pytest.mark.parametrize("form", ["%d/%m/%y %H", "%m/%d/%y %H", "%y/%m/%d %H", "%y-%m-%d %H:%M"])
def test_rows_that_run_through_midnight_settle_the_order(read, form):
    hours = [datetime(2011, 3, 4) + timedelta(hours=hour) for hour in range(30)]
    assert read(log_of(h.strftime(form) for h in hours)).times == [
        h.isoformat()[:16] for h in hours
    ]


def test_days_apart_settle_nothing(read):
    text = log_of(["01/02/2026 10:00", "02/02/2026 10:00", "03/02/2026 10:00"])
    with pytest.raises(
        AmbiguousLogError, match=r"line 2: '01/02/2026 10:00'.*--day-first or --month"
    ):
        read(text)
    assert read(text, day_first=True).times[0] == "2026-02-01T10:00"
    assert read(text, day_first=False).times[0] == "2026-01-02T10:00"


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["13/04/2026 10:00", "04/14/2026 10:00"], {}, "line 3.*cannot be day first.*line 2"),
        (["04/14/2026 10:00"], {"day_first": True}, "line 2.*Leave out --day-first"),
        (["26-10-24 10:00"], {}, "--time-format if the year comes first"),
        (["0.0", "0.1"], {}, "'0.0'.*--time-format"),
        (["10:00:00", "10:00:01"], {}, "--time-format"),
        (["2026-10-24 10:00 CST"], {}, "line 2.*--timezone"),
        (["2026-03-29 02:30"], {"timezone": "Europe/Berlin"}, r"line 2.*--timezone UTC\+0100"),
        (["24.10.2026 10:00"], {"time_format": "%Y%m%d"}, "line 2.*--time-format"),
    ],
)
def test_doubtful_times_name_the_remedy(read, times, options, message):
    with pytest.raises(AmbiguousLogError, match=message):
        read(log_of(times), **options)


@pytest.mark.parametrize(
    ("cell", "options", "time"),
    [
        ("2026.297 2230", {"time_format": "%Y.%j %H%M"}, "2026-10-24T22:30"),
        ("26-10-24 22:30", {"time_format": "%y-%m-%d %H:%M"}, "2026-10-24T22:30"),
        ("90", {"time_format": "s"}, "1970-01-01T00:01:30"),
        ("2026-12-24 10:00 CST", {"timezone": "America/Chicago"}, "2026-12-24T16:00"),
        ("2026-07-01 10:00", {"timezone": "UTC+01:00"}, "2026-07-01T09:00"),
        ("2026-07-01 10:00Z", {"timezone": "Asia/Tokyo"}, "2026-07-01T10:00"),
        ("1792881000", {"timezone": "Asia/Tokyo"}, "2026-10-24T22:30"),
        ("46319.9375", {"timezone": "Asia/Tokyo"}, "2026-10-24T13:30"),
    ],
)
def test_options(read, cell, options, time):
    assert read(log_of([cell]), **options).times == [time]


def test_a_file_may_name_its_own_zone(read):
    assert read(log_of(["@0"], "# Time zone: Asia/Tokyo\n")).times == ["2026-10-24T13:00"]
    assert read('"Date Time, GMT-05:00",A\n@0,1\n').times == ["2026-10-25T03:00"]
    assert "assumed" in read(log_of(["@0"])).notes.facts["time zone"]
    windows = log_of(["@0"], "Time zone: (UTC+01:00) Amsterdam, Berlin\n")
    with pytest.raises(AmbiguousLogError, match="--timezone"):
        read(windows)
    assert read(windows, timezone="Europe/Berlin").times == ["2026-10-24T20:00"]


@pytest.mark.parametrize(
    ("name", "cells", "options", "times"),
    [
        ("tz_cd", "EDT est", {}, "05:30 06:30"),
        ("", "CEST CET", {}, "23:30 00:30"),
        ("UTC offset", "+05:30 -4", {}, "20:00 05:30"),
        ("Time zone", "CDT CST", {"timezone": "America/Chicago"}, "06:30 07:30"),
        ("timezone", "America/New_York America/New_York", {}, "05:30 06:30"),
    ],
)
def test_a_column_may_give_the_zone(read, name, cells, options, times):
    rows = "".join(f"2026-11-01 01:30,{cell},{at}\n" for at, cell in enumerate(cells.split()))
    log = read(f"time,{name},A\n{rows}", **options)
    assert [(time[-5:], value) for time, value in log.series["A"]] == [
        (time, at) for at, time in enumerate(times.split())
    ]


@pytest.mark.parametrize(
    "text",
    [
        "time,tz,A\n@1,CST,1\n",
        "time,timezone,A\n@1,UTC,1\n@2,,2\n",
        "time,utc_offset,A\n@1,-300,1\n",
        "time,timezone,A\n@1,Asia/Tokyo,1\n@2,Europe/Paris,2\n",
        "Time Zone\t-300\ntime\tA\n@1\t1\n",
        "YREC\nTime Zone\t60\nDST\tOn\ntime\tA\n@1\t1\n",
    ],
)
def test_a_zone_that_gives_no_offset_needs_the_flag(read, text):
    with pytest.raises(AmbiguousLogError, match="--timezone"):
        read(text)


@pytest.mark.parametrize(
    ("cell", "time_format", "time"),
    [
        ("2026 73 5", "%Y %j %H%M", "2026-03-14T00:05"),
        ("2026 73 130", "%Y %j %H%M", "2026-03-14T01:30"),
        ("2026 73 2400", "%Y %j %H%M", "2026-03-15T00:00"),
        ("90112-1015", "%y%m%d-%H%M%S", "2009-01-12T00:10:15"),
    ],
)
def test_packed_numbers_that_lost_their_leading_zeros(read, cell, time_format, time):
    assert read(log_of([cell]), time_format=time_format).times == [time]


@pytest.mark.parametrize(
    ("name", "month"), [("M?r", 3), ("M\ufffdrz", 3), ("dÃ©c.", 12), ("f‚vr.", 2), ("ao??t", 8)]
)
def test_a_month_whose_accent_was_damaged(read, name, month):
    assert read(log_of([f"05-{name}-2026 10:00"])).times == [f"2026-{month:02}-05T10:00"]


def test_an_unreadable_time_is_counted(read):
    log = read(log_of(["24.10.2026 10:00", "31.02.2026 10:00", "24.10.2026 10:61", "@1", "@2"]))
    assert log.values == {"A": [0, 3, 4]}
    assert log.notes.dropped_rows == {"no readable time": 2}
    assert log.notes.examples["no readable time"] == "line 3: '31.02.2026 10:00'"


CHANGES = {
    "Europe/Berlin": datetime(2026, 10, 25, 1, tzinfo=UTC),
    "America/Chicago": datetime(2026, 11, 1, 7, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2026, 4, 4, 15, tzinfo=UTC),
    "Europe/London": datetime(2026, 3, 29, 1, tzinfo=UTC),
}
ORDERS = {
    "by time": lambda rows: rows,
    "newest first": lambda rows: rows[::-1],
    "by tag": lambda rows: sorted(rows, key=lambda row: row[0]),
    "by tag, newest first": lambda rows: sorted(rows, key=lambda row: row[0])[::-1],
    "by the wall clock": lambda rows: sorted(rows, key=lambda row: row[1]),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("minutes", [1, 30, 60])
@pytest.mark.parametrize("zone", CHANGES)
def test_clock_changes(read, monkeypatch, zone, minutes, order):
    if zone.endswith("Howe") and minutes == 60:
        minutes = 15  # its clocks go back by half an hour
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    instants = [CHANGES[zone] + timedelta(minutes=step) for step in range(-180, 180, minutes)]
    rows = [
        (tag, f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}", str(number))
        for number, instant in enumerate(instants)
        for tag in "AB"
    ]
    log = read("tag,time,value\n" + "\n".join(map(",".join, ORDERS[order](rows))), timezone=zone)
    expected = [(instant.isoformat()[:16], number) for number, instant in enumerate(instants)]
    assert log.series == {"A": expected, "B": expected}


@pytest.mark.parametrize(
    ("clocks", "in_utc"),
    [
        ("01:30 02:00 02:30", "23:30 00:00 00:30"),
        ("02:00 02:30 03:00", "01:00 01:30 02:00"),
        ("02:40 02:50 02:10 02:20", "00:40 00:50 01:10 01:20"),
        ("01:30 02:00 02:30 03:00", "23:30 02:00"),
    ],
)
def test_part_of_the_repeated_hour(read, clocks, in_utc):
    log = read(log_of(f"2026-10-25 {clock}" for clock in clocks.split()), timezone="Europe/Berlin")
    assert [time[-5:] for time in log.times] == in_utc.split()
    assert log.notes.dropped_rows.total() == len(clocks.split()) - len(in_utc.split())


def test_options_survive_storage_and_refuse_nonsense():
    options = ReadOptions("Europe/Berlin", False, good_quality=("0",), missing_values=(-9999.0,))
    assert ReadOptions.from_json(options.to_json()) == options
    with pytest.raises(InputError, match="newer"):
        ReadOptions.from_json('{"format": 2}')
    for wrong in ({"timezone": "Berlin"}, {"encoding": "zip"}, {"time_format": "%H:%M"}):
        with pytest.raises(InputError, match=next(iter(wrong)).replace("_", "-")):
            ReadOptions(**wrong)
