"""A text log is parsed once, and after it has grown only its end is."""

import shutil
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.intake.growth import survey_growth
from pipeline.intake.kept import Kept
from pipeline.intake.source import survey
from pipeline.logs import spill
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.formats import delimited
from pipeline.logs.options import ReadOptions
from tests.pipeline.run.site import ROWS, csv_text


@pytest.fixture(autouse=True)
def parsed(monkeypatch):
    """How often each line was parsed, in blocks so small that a short file has many."""
    lines, parse = Counter(), delimited.DelimitedTable._parse

    def counting(table, block):
        lines.update(list(block.lines))
        return parse(table, block)

    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(delimited.DelimitedTable, "_parse", counting)
    return lines


def test_runs_on_a_growing_file_parse_little_and_can_be_verified(site, unbroken, parsed, truetag):
    log, text = site.logs / "live.csv", csv_text(slice(None))
    log.write_text(csv_text(slice(1300)))
    site.run()
    assert parsed == dict.fromkeys(range(2, 1302), 1)
    parsed.clear()
    for end in (len(csv_text(slice(1400))) + 40, len(text)):  # first into the middle of a line
        log.write_text(text[:end])
        site.run()
    assert min(parsed) > 1150
    assert site.results() == unbroken
    counts = site.rows("SELECT rows_read, rows_repeated, rows_late, rows_rewritten FROM sources")
    assert counts == [(1300, 0, 0, 0), (1400, 1300, 0, 0), (ROWS, 1400, 0, 0)]
    assert "1,500 estimates and 15 verdicts reproduced" in truetag("verify", site.db).out


def test_a_rewritten_past_shows_however_far_back_it_lies(site):
    log, lines = site.logs / "live.csv", csv_text(slice(1400)).splitlines(keepends=True)
    log.write_text("".join(lines[:1301]))
    site.run()
    time, value, rest = lines[600].split(",", 2)
    lines[600] = f"{time},{'7' * len(value)},{rest}"
    log.write_text("".join(lines))
    assert site.run().counts.samples == 100
    assert "1 rewritten rows" in site.warnings[0]


def test_without_room_for_what_was_parsed_it_is_parsed_again(site, unbroken, parsed, monkeypatch):
    monkeypatch.setattr(spill, "_BYTES_IN_MEMORY", 10_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50_000))
    (site.logs / "log.csv").write_text(csv_text(slice(None)))
    site.run()
    assert parsed[2] > 1
    assert site.results() == unbroken


def long_rows(minutes, value="1,5", quality="Good", tags="AB"):
    times = (np.datetime64("2026-10-24T16:00") + np.array(minutes)).tolist()
    return "".join(f"{t:%d.%m.%Y %H:%M};{tag};{value};{quality}\n" for t in times for tag in tags)


def surveys(folder, added, encoding="utf-8", minutes=500):
    """Of a long log after it has grown: by its end, and whole."""
    log, tags, options = folder / "log.csv", ["A", "B", "C"], ReadOptions("Europe/Berlin")
    text = "time;tag;value;quality\n" + long_rows([0], "x") + long_rows(range(1, minutes))
    log.write_text(text, encoding, newline="\r\n")
    earlier = survey(log, options, tags, growing=True)
    log.write_text(text + added, encoding, newline="\r\n")
    known = earlier.notes["settled"]
    by_end = survey_growth(
        earlier, tags, earlier.last_us, growing=True, precedents=Precedents(known), kept=Kept()
    )
    return by_end, survey(log, options, tags, growing=True, precedents=Precedents(known))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_end_gives_the_record_that_the_whole_would(tmp_path, encoding):
    added = long_rows([499], tags="A") + "Total;;3;\n" + long_rows([500, 501], "x") + "25.10"
    by_end, whole = surveys(tmp_path, added, encoding)
    assert whole.notes["examples"]["no readable time"] == "line 1003: 'Total'"
    assert replace(by_end, growth=None) == replace(whole, growth=None)


@pytest.mark.parametrize(
    ("added", "minutes"),
    [
        pytest.param(long_rows([500], tags="C"), 500, id="a new tag"),
        pytest.param(long_rows([500], quality="Bad"), 500, id="a new flag"),
        pytest.param(long_rows([500], value="2.5"), 500, id="another decimal mark"),
        pytest.param(long_rows([3], value="2,5"), 500, id="a row for long ago"),
        pytest.param(long_rows([610]), 610, id="the hour that the clocks repeat"),
    ],
)
def test_rows_that_may_change_the_reading_of_the_file_need_all_of_it(tmp_path, added, minutes):
    assert surveys(tmp_path, added, minutes=minutes)[0] is None
