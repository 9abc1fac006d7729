import gzip
from datetime import datetime, time
from zipfile import ZipFile

import pytest
from openpyxl import Workbook

from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.formats import delimited, workbook
from pipeline.logs.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS

TEXT = "time,Kühler\n2026-10-24 22:01,1.5\n2026-10-24 22:02,2.5\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(read, encoding, line_end):
    content = TEXT.replace("\n", line_end).encode(encoding)
    assert read(content).values == read(gzip.compress(content)).values == {"Kühler": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("tag", "encoding"), [("Температура воды на входе", "cp1251"), ("冷却水の入口温度", "cp932")]
)
def test_another_script_needs_the_flag_only_in_a_tag(read, tag, encoding):
    assert list(read(f"{tag}\n{TEXT}".replace("Kühler", "A1").encode(encoding)).values) == ["A1"]
    with pytest.raises(AmbiguousLogError, match=f"{tag}.*--encoding {encoding}"):
        read(TEXT.replace("Kühler", tag).encode(encoding))


def test_a_given_encoding(read):
    content = TEXT.replace("Kühler", "Prędkość").encode("cp1250")
    assert list(read(content, encoding="cp1250").values) == ["Prędkość"]


def test_a_late_change_of_encoding_does_not_split_a_tag(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    rows = "".join(f"Kühler,{1792881000 + second},1\n" for second in range(3000))
    content = f"tag,time,value\n{rows}".encode() + "Kühler,1792891000,1\n".encode("cp1252")
    assert read(content).values == {"Kühler": [1] * 3001}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_cut_anywhere_yields_only_whole_numbers(read, encoding):
    whole = "time,A,B\r\n2026-10-24 22:01,1.25,125\r\n2026-10-24 22:02,2.75,275\r\n".encode(
        encoding
    )
    lengths = set()
    for size in range(len(whole) + 1):
        try:
            log = read(whole[:size], growing=True)
        except IncompleteLogError:
            continue
        count = len(log.times)
        assert not count or log.values == {"A": [1.25, 2.75][:count], "B": [125, 275][:count]}
        lengths.add((count, log.notes.held_back))
    assert lengths == {(0, False), (0, True), (1, False), (1, True), (2, False), (2, True)} - (
        {(2, True)} if encoding == "utf-8" else set()
    )


def test_a_finished_file_needs_no_last_line_end(read):
    assert read(TEXT.rstrip()).values == {"Kühler": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("end", "last"), [("20.25", 20.25), ("20.2", None), ("20.", None), ("2", None)]
)
def test_an_abandoned_file_that_stops_inside_a_number(read, end, last):
    rows = "".join(f"{1792881000 + second},20.25\n" for second in range(60))
    assert read(f"time,A\n{rows}1792882000,{end}").values["A"][-2:] == [20.25, last]


def test_rows_appended_after_opening_are_not_half_seen(read):
    log = read(TEXT).log
    with log.path.open("a") as file:
        file.write("2026-10-24 22:03,3")
    assert next(log.read(log.tags, 9)).values.tolist() == [[1.5, 2.5]]


def test_a_line_cut_by_a_power_failure_gives_no_number_from_its_last_cell(read):
    log = read("time,A,B,C\n@1,1,22,3\n@2,1,2\n@3,1,22,3\0\0\0\0@4,1,22,3\n")
    assert log.values == {"A": [1, 1, 1, 1], "B": [22, None, 22, 22], "C": [3, None, 3]}


def test_an_export_that_leaves_out_empty_cells_at_the_end(read):
    log = read("time,A,B\n@1,1\n@2,2\n@3,3,30\n@4,4\n")
    assert log.values == {"A": [1, 2, 3, 4], "B": [30]}


def test_a_row_with_too_many_cells_is_counted(read):
    log = read("time,A,B\n@1,1,10\n@2,2,5,20\n@3,3,30\n")
    assert log.values == {"A": [1, 3], "B": [10, 30]}
    assert (log.notes.rows, log.notes.dropped_rows.total()) == (3, 1)


@pytest.mark.parametrize("last", ["fine", '6" pipe'])
def test_a_stray_quote_swallows_no_rows(read, last):
    log = read(f'time,A,note\n@1,1,"oops\n@2,2,fine\n@3,3,{last}\n')
    assert log.values == {"A": [1, 2, 3]}


def test_names_without_rows_are_an_empty_log(read):
    log = read("time,TT_101,FT_2\n,degC,m3/h\n").log
    assert (log.tags, log.span()) == ((), None)


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        (b"", IncompleteLogError, "empty"),
        (bytes(5000), IncompleteLogError, "empty"),
        (gzip.compress(TEXT.encode())[:-9], IncompleteLogError, "stops short"),
        (gzip.compress(TEXT.encode())[:-8] + bytes(8), CorruptLogError, "damaged"),
        (b"PK\x03\x04 and no more", IncompleteLogError, "stops short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), CorruptLogError, "Save it as xlsx"),
        (bytes(range(256)) * 9, CorruptLogError, "neither text"),
        (TEXT.encode() + b"9" * (MAX_LINE_CHARACTERS + 1), CorruptLogError, "line 4: longer"),
        (b"2026-10-24 22:01" + b",1" * MAX_COLUMNS, CorruptLogError, "limit is 20,000"),
    ],
    ids=range(9),
)
def test_half_written_is_told_from_corrupt(read, content, error, message):
    with pytest.raises(error, match=message):
        read(content)


def save_workbook(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_cover_and_mixed_cells(read_file, tmp_path):
    day = datetime(2026, 10, 24)
    rows = [
        ["Cooling circuit"],
        [],
        [None, "Date", "Time", "A", "Pump\n1"],
        [None, None, None, "°C"],
        [None, day, time(0, 0), 1.234, True],
        [None, day, time(0, 1), "20,5"],
        [None, day, time(0, 2), "#N/A", False],
    ]
    cover = [["Exported", day], ["Rows", 3]]
    log = read_file(save_workbook(tmp_path / "a.xlsx", {"Cover": cover, "Data": rows, "Empty": []}))
    assert log.values == {"A": [1.234, 20.5, None], "Pump 1": [1, 0]}
    assert log.times == [f"2026-10-24T00:0{minute}" for minute in range(3)]


def test_two_sheets_of_data_need_the_flag(read_file, tmp_path):
    hours = [datetime(2026, 10, 24, hour) for hour in range(3)]
    sheets = {tag: [["time", tag], *([hour, 1] for hour in hours)] for tag in ("A1", "B2")}
    path = save_workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(AmbiguousLogError, match=r"'A1', 'B2'.*--sheet"):
        read_file(path)
    with pytest.raises(AmbiguousLogError, match="no such sheet"):
        read_file(path, sheet="C3")
    assert read_file(path, sheet="B2").values == {"B2": [1, 1, 1]}


def test_damaged_and_oversized_workbooks(read_file, tmp_path, monkeypatch):
    path = save_workbook(tmp_path / "a.xlsx", {"Data": [["time", "A"], [46319.5, 1]]})
    with ZipFile(path) as whole, ZipFile(tmp_path / "b.xlsx", "w") as damaged:
        for name in whole.namelist():
            damaged.writestr(name, whole.read(name)[: -60 if "sheet1" in name else None])
    with pytest.raises(CorruptLogError, match="damaged"):
        read_file(tmp_path / "b.xlsx")
    assert read_file(path).times == ["2026-10-24T12:00"]
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(CorruptLogError, match="limit"):
        read_file(path)
