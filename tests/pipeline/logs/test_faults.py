"""Made-up files in the forms of real exports, each of which was once misread or refused."""

import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

FAULTS = Path(__file__).parent / "faults"
EIGHT = "2026-03-14 08:00"


def rising(start, step, count=6):
    return [round(start + step * row, 3) for row in range(count)]


def alternating(values, *, first):
    return [cell for value in values for cell in ((value, None) if first else (None, value))]


# The file and its flags: the first time, and every tag's values.
CASES = {
    "devices-staggered-numeric.csv": (
        "2026-03-14 08:00:01",
        {
            "1.temperature": alternating(rising(4, 0.1), first=True),
            "1.humidity": alternating(rising(50, 1), first=True),
            "2.temperature": alternating(rising(35, 0.1), first=False),
            "2.humidity": alternating(rising(60, 1), first=False),
        },
    ),
    "devices-sorted.csv": (
        "2026-03-14",
        {
            "T01.Power": rising(500, 1, 200),
            "T01.WindSpeed": rising(5, 0.01, 200),
            "T02.Power": rising(900, 1, 200),
            "T02.WindSpeed": rising(9, 0.01, 200),
        },
    ),
    "status-niagara.csv": (EIGHT, {"status-niagara": [55, 55.1, None, None, 55.4, 55.5]}),
    "status-confidence.csv": (
        EIGHT,
        {
            "TT1": [20, 20.1, 20.2, None, 20.4, 20.5],
            "FT1": [300, 300.1, 300.2, None, 300.4, 300.5],
        },
    ),
    "hhmm-unpadded.csv --time-column Year+DOY+MST --time-format '%Y %j %H%M'": (
        "2026-03-14",
        {"TT1": rising(0, 10, 13)},
    ),
    "zone-column.txt": ("2026-03-14 12:00", {"flow": rising(120, 1), "level": rising(3.1, 0.01)}),
    "ignition-intvalue.csv": (EIGHT, {"area/tt1": rising(20, 0.1), "area/rpm": rising(1400, 1)}),
    "grafana-scaled-units.csv": (
        EIGHT,
        {"Power": [850, 920, 1050, 1200, 980, 870], "Temp": rising(20, 0.1)},
    ),
    "damaged-month.csv": ("2026-07-30 23:50", {"damaged-month": rising(20.5, 0.1, 5)}),
    "no-names.dat --time-column 'column 2+column 3' --time-format '%Y%m%d %H%M'": (
        EIGHT,
        {
            "no-names (column 1)": [7001] * 6,
            "no-names (column 4)": rising(20, 0.1),
            "no-names (column 5)": rising(300, 1),
        },
    ),
    "hobo-details.txt": (
        EIGHT,
        {"Temp 1": rising(20, 0.125, 8), "Temp 2": rising(21, 0.125, 8), "End Of File": [None] * 8},
    ),
    "yokogawa.GTD": (
        "2026-03-14 07:00",
        {
            "inlet.Min": rising(20, 0.1),
            "inlet.Max": rising(21, 0.1),
            "outlet.Min": rising(30, 0.1),
            "outlet.Max": rising(31, 0.1),
        },
    ),
    "lines.jsonl": (EIGHT, {"plant/tt1": rising(20, 0.1)}),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.split()[0])
def test_the_import_is_right(imported, case):
    name, *flags = shlex.split(case)
    first_time, values = CASES[case]
    log = imported(FAULTS / name, *flags)
    assert log.values == values
    assert log.times[0] == pd.Timestamp(first_time, tz="UTC")


def test_names_cut_at_their_commas_are_refused_for_that(truetag, tmp_path):
    result = truetag("import", FAULTS / "hobo-shifted.csv", "-o", tmp_path / "log.parquet")
    assert result.code == 2
    assert "hobo-shifted.csv, line 2: 8 names" in result.err
    assert "names contain commas" in result.err


def test_a_list_of_sensors_may_hold_names_with_commas(truetag, tmp_path):
    plant = tmp_path / "plant.toml"
    result = truetag(
        *("fit", FAULTS / "comma-names.csv", "-o", plant),
        *("--sensors", "Meter 1, flow,Meter 2, flow,TT_*"),
        *("--tolerance", "Meter 1, flow,Meter 2, flow=7"),
    )
    assert result.code == 0, result.err
    sensors = ("Meter 1, flow", "Meter 2, flow", "TT_1", "TT_2", "TT_3")
    assert tomllib.loads(plant.read_text(encoding="utf-8"))["sensors"].keys() == set(sensors)
