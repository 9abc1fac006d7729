"""Zip archives, xls workbooks and JSON Lines."""

import io
import json
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.find import find_logs

XLS = (Path(__file__).parent / "exports" / "report.xls").read_bytes()
CSV = "time,A\n2026-10-24 22:01,1.5\n"
FIRST, SECOND = 1792879260, 1792879320


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_an_archive_of_one_log(read):
    log = read(zipped({"export/TT_1.csv": "time,value\n2026-10-24 22:01,1.5\n", "a.pdf": "%PDF"}))
    assert log.values == {"TT_1": [1.5]}
    assert log.notes.facts["passed over"] == "'a.pdf'"


def test_an_archive_of_logs_in_every_format(read):
    frame = pd.DataFrame({"time": pd.to_datetime(["2026-10-24 22:02"]), "a": [2.5]})
    files = {
        "1.csv": CSV,
        "2.parquet": frame.to_parquet(),
        "3.xls": XLS,
        "4.jsonl": json.dumps({"time": SECOND, "B": 7}),
        "5.csv": "time,C\n01/11/2026 10:00,Bad\n",
        "6.csv": "time,C\n13/11/2026 10:00,9\n",
        "__MACOSX/._1.csv": bytes(range(200)),
    }
    log = read(zipped(files), name="logs.zip")
    assert (log.values["A"], log.values["B"], log.values["Pump"]) == ([1.5, 2.5], [7], [1, 0])
    assert log.series["C"] == [("2026-11-01T10:00", None), ("2026-11-13T10:00", 9)]
    assert log.notes.bad_values == {"not a number": 2}


def test_an_archive_is_imported_as_its_folder_is(imported, write, tmp_path):
    logs = write({f"T{n}.csv": f"time,value\n@1,{n}\n@{n + 2},Bad\n" for n in range(3)})
    (tmp_path / "a.zip").write_bytes(zipped({p.name: p.read_bytes() for p in logs.iterdir()}))
    loose, packed = imported(logs), imported(tmp_path / "a.zip")
    assert (repr(packed.values), packed.times) == (repr(loose.values), loose.times)
    assert "3 values: not a number (T0.csv, line 3: 'Bad')" in packed.said


def test_a_folder_is_searched_for_the_new_formats(write):
    names = ["a.jsonl", "b.xls", "c.zip"]
    assert [path.name for path in find_logs([write(dict.fromkeys(names, ""))])] == names


def with_a_wrong_checksum():
    return zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"1.5", b"9.5")


def with_a_password():
    packed = bytearray(zipped({"a.csv": CSV}))
    packed[packed.index(b"PK\x01\x02") + 8] |= 1
    return bytes(packed)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_a_wrong_checksum(), r"a\.csv: the archive is damaged"),
        (with_a_password(), "password"),
        (zipped({"a.pdf": "", "b.png": ""}), "holds no log"),
        (zipped({}), "holds no log"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "archive inside an archive"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"mimetype": "", "content.xml": ""}), "no xlsx. Save it as xlsx"),
        (zipped({"a.csv": CSV, "b.csv": "Dear all,\nhello\n"}), r"log\.csv.b\.csv: found no row"),
    ],
    ids=range(8),
)
def test_an_archive_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(CorruptLogError, match=message):
        read(content)


def test_a_zip_bomb_is_refused_unopened(read):
    bomb = zipped({"a.csv": CSV + "\n" * 60_000_000})
    started = time.process_time()
    with pytest.raises(CorruptLogError, match="unpacks to 60 MB, and the limit"):
        read(bomb)
    assert time.process_time() - started < 1


def test_an_old_workbook(read):
    log = read(XLS)
    assert log.values == {"Kühler": [1.234, 20.5, None], "Pump": [1, 0]}
    assert log.times == [f"2026-10-24T00:0{minute}" for minute in range(3)]


@pytest.mark.parametrize("whole", [XLS, zipped({"a.csv": CSV, "b.csv": CSV})], ids=["xls", "zip"])
def test_a_file_cut_anywhere_is_waited_for(read, whole):
    for size in range(8, len(whole), len(whole) // 44):
        with pytest.raises(IncompleteLogError):
            read(whole[:size])


def mqtt(topic, payload, second):
    return {"tst": second, "topic": topic, "qos": 0, "retain": 0, "payload": payload}


def both_times(message):
    return [message(FIRST, 1.234, 10), message(SECOND, 2.5, 20)]


MESSAGES = {
    "wide": both_times(lambda t, a, b: {"ts": t, "p.A": a, "p.B": b}),
    "nested": both_times(lambda t, a, b: {"time": t, "data": {"p": {"A": a, "B": b}}}),
    "object as payload": both_times(lambda t, a, b: mqtt("x", {"p.A": a, "p.B": b}, t)),
    "text as payload": both_times(lambda t, a, b: mqtt("x", json.dumps({"p.A": a, "p.B": b}), t)),
    "list of tags": both_times(
        lambda t, a, b: {
            "t": t,
            "values": [{"name": "p.A", "value": a}, {"name": "p.B", "value": b}],
        }
    ),
    "Kepware": both_times(
        lambda t, a, b: {
            "timestamp": t + 5,
            "values": [{"id": i, "v": v, "q": True, "t": t} for i, v in (("p.A", a), ("p.B", b))],
        }
    ),
    "mixed payloads": [
        *both_times(lambda t, a, b: mqtt("p.A", str(a), t)),
        *both_times(lambda t, a, b: mqtt("p", {"B": b}, t)),
    ],
}


@pytest.mark.parametrize("form", MESSAGES)
def test_every_form_of_json_lines_gives_the_same_log(read, form):
    log = read("\n".join(map(json.dumps, MESSAGES[form])))
    assert log.values == {"p.A": [1.234, 2.5], "p.B": [10, 20]}
    assert log.times == ["2026-10-24T22:01", "2026-10-24T22:02"]


def test_each_topic_has_only_its_own_keys_however_late_they_come(read):
    messages = [mqtt("boiler", {"temp": 80}, FIRST + row) for row in range(300)]
    messages += [mqtt("pump", {"rpm": 0, "quality": "Bad"}, FIRST)]
    log = read("\n".join(map(json.dumps, messages)))
    assert log.values == {"boiler.temp": [80] * 300, "pump.rpm": [None]}


def test_remarks_do_not_hide_json_nor_does_json_hide_a_table(read):
    assert read(f'# logged by the gateway\n{{"ts":{FIRST},"A":1.5}}\n').values == {"A": [1.5]}
    assert read(f'{{"logger":"north"}}\n{CSV}').values == {"A": [1.5]}


def test_a_broken_line_is_counted_and_an_unfinished_one_waits(read):
    text = f'{{"ts":{FIRST},"A":1}}\n{{"ts":17928\n\n{{"ts":{SECOND},"A":2}}\n{{"ts":{SECOND},"A"'
    log = read(text, growing=True)
    assert log.values == {"A": [1, 2]}
    assert (log.notes.dropped_rows.total(), log.notes.held_back) == (1, True)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_document_is_refused_for_what_it_is(read, indent):
    with pytest.raises(CorruptLogError, match=r"line 1.*one whole object on each line"):
        read(json.dumps(MESSAGES["wide"], indent=indent))
