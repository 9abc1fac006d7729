"""Rows of several devices are never merged into one series, and one device is never split."""

import io

import numpy as np
import pandas as pd
import pytest

from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.options import ReadOptions
from pipeline.logs.reader import open_log

START = pd.Timestamp("2026-03-14")


def fleet(name, devices, rows, *, stagger=0, seed=0):
    """Each device reports a temperature and a humidity every ten minutes. Sorted by device."""
    random = np.random.default_rng(seed)
    frames = [
        pd.DataFrame(
            {
                "time": START + pd.to_timedelta(600 * np.arange(rows) + stagger * number, "s"),
                name: device,
                "temp": (10 * number + random.normal(0, 0.1, rows).cumsum()).round(2),
                "rh": (40 + 9 * number + random.normal(0, 0.1, rows).cumsum()).round(1),
            }
        )
        for number, device in enumerate(devices)
    ]
    return pd.concat(frames, ignore_index=True)


def by_device(frame, name):
    return {
        f"{device}.{column}": rows.sort_values("time")[column].tolist()
        for device, rows in frame.groupby(name)
        for column in ("temp", "rh")
    }


def as_parquet(frame):
    frame.to_parquet(packed := io.BytesIO())
    return packed.getvalue()


@pytest.mark.parametrize("seed", range(40))
def test_devices_are_kept_apart_whatever_their_column_and_order(read, seed):
    random = np.random.default_rng(seed)
    name = random.choice(["Anlagenteil", "src", "Kreis", "WTG Name", "modbus_addr", "id"])
    devices = [["north", "south", "east"], [7, 12, 300], ["A1", "A2"], [0, 1]][random.integers(4)]
    frame = fleet(name, devices, random.choice([6, 250]), stagger=random.choice([0, 1, 200]))
    orders = (frame, frame[::-1], frame.sort_values("time"), frame.sample(frac=1, random_state=1))
    frame = orders[random.integers(4)]
    content = as_parquet(frame) if random.random() < 0.3 else frame.to_csv(index=False)
    assert read(content).values == by_device(frame, name)


def test_a_device_that_first_appears_far_down_a_long_file(tmp_path):
    frame = fleet("Kreis", [1, 2], 80_000, stagger=1)
    frame = frame[(frame.Kreis == 1) | (frame.index % 80_000 > 70_000)].sort_values("time")
    frame.to_parquet(tmp_path / "log.parquet")
    log = open_log(tmp_path / "log.parquet", ReadOptions())
    assert log.tags == ("1.temp", "1.rh", "2.temp", "2.rh")


def test_a_long_layout_may_have_a_device_too(read):
    frame = fleet("Kreis", [1, 2], 150).melt(["time", "Kreis"], var_name="tag")
    assert set(read(frame.to_csv(index=False)).values) == {"1.temp", "1.rh", "2.temp", "2.rh"}


NO_DEVICES = {
    "pump": lambda rows, random: random.integers(2, size=len(rows)),
    "timer": lambda rows, random: (rows % 10 == 0).astype(int),
    "heartbeat": lambda rows, random: rows % 2,
    "step": lambda rows, random: rows % 5,
    "Batch No": lambda rows, random: rows // 20,
    "RecipeName": lambda rows, random: np.array(["R1", "R2", "R3"])[rows // 7 % 3],
    "wind": lambda rows, random: random.choice(["N", "NE", "SW"], len(rows)),
}


@pytest.mark.parametrize("name", NO_DEVICES)
def test_a_state_or_a_count_splits_nothing(read, name):
    frame = fleet(name, [0], 300)
    frame[name] = NO_DEVICES[name](np.arange(300), np.random.default_rng(0))
    if name in ("pump", "timer"):
        frame["temp"] += 100 * frame[name]
    assert read(frame.to_csv(index=False)).values["temp"] == frame.temp.tolist()


@pytest.mark.parametrize(
    ("step", "tags"), [("10s", ["a.flow", "b.flow"]), ("12h", ["flow", "head"])]
)
def test_words_in_strict_rotation_are_devices_unless_they_are_shifts(read, step, tags):
    times = pd.date_range(START, periods=20, freq=step)
    frame = pd.DataFrame({"time": times, "who": ["a", "b"] * 10, "flow": 1.5, "head": 2.5})
    assert set(tags) <= set(read(frame.to_csv(index=False)).values)


def test_a_device_s_number_may_be_written_with_a_point(read):
    assert read(fleet("id", [1.0, 2.0], 6).to_csv(index=False)).log.tags[0] == "1.temp"


def test_a_mac_address_is_no_clock(read):
    frame = fleet("from", ["00:0f:00:70:91:0a", "12:27:eb:bf:9d:51"], 6, stagger=1)
    assert read(frame.to_csv(index=False)).values == by_device(frame, "from")


def test_a_reading_that_stands_still_is_not_taken_for_the_device(read):
    frame = fleet("x", [0, 1], 6)
    frame = frame.assign(rh=50 + 10 * frame.x).drop(columns="x")
    with pytest.raises(AmbiguousLogError, match=r"--device-column \(perhaps 'rh'\)"):
        read(frame.to_csv(index=False))


@pytest.mark.parametrize("tag_column", ["", ","], ids=["absent", "empty"])
def test_a_long_file_without_its_tags_is_refused(read, tag_column):
    rows = "".join(f"{tag_column}@{row // 2},{20 + 900 * (row % 2) + row}\n" for row in range(6))
    text = f"{'tag,' * len(tag_column)}time,value\n{rows}"
    with pytest.raises(AmbiguousLogError, match=r"line 3.*line 2.*--device-column.*--keep-first"):
        read(text)
    assert read(text, keep_first=True).values["log"][0] == 20


def test_stored_timestamps_that_conflict_are_refused_too(read):
    with pytest.raises(AmbiguousLogError, match=r"row 301.*50% of the rows"):
        read(as_parquet(fleet("x", [1, 2], 300).drop(columns="x")))


def test_repeats_and_a_few_corrections_are_no_sign_of_devices(read):
    frame = fleet("note", ["raw"], 100)
    corrected = frame[40:42].assign(note="edited", temp=0)
    log = read(pd.concat([frame, frame, corrected]).to_csv(index=False))
    assert list(log.values) == ["temp", "rh"]


def test_the_flag_names_a_column_that_nothing_gives_away(imported, write):
    logs = write({"a.csv": "time,loop,flow,head\n@1,1.5,10,3\n@2,2.5,20,4\n"})
    assert list(imported(logs, "--device-column", "Loop").values) == [
        *("1.5.flow", "1.5.head", "2.5.flow", "2.5.head")
    ]


def test_the_flag_can_say_that_there_is_no_device(read):
    text = "time,TurbineName,flow\n@1,old,1\n@2,new,2\n"
    assert read(text, device_columns=("none",)).values == {"flow": [1, 2]}
    with pytest.raises(AmbiguousLogError, match=r"no column 'pump'\. Give --device-column one of"):
        read(text, device_columns=("pump",))


def test_a_file_of_one_device_answers_to_the_full_name(read):
    log = read("time,TurbineName,Power,Wind\n@1,T02,1,2\n").log
    assert log.tags == ("Power", "Wind")
    assert log.has(["T02.Power", "T01.Wind"]) == [True, False]
