import html
import json
import re
import subprocess
import sys

import numpy as np

from pipeline.operator.acting import shelve
from pipeline.operator.pruning import prune
from pipeline.report import overview
from pipeline.run.request import Watcher
from tests.pipeline.replay.scene import at, biased, stored
from tests.pipeline.run.site import BANK, PERIOD, ROWS


def opening(site):
    """The lines of the page's header, as text."""
    overview.write_overview(site.db, site.folder / "overview.html")
    page = (site.folder / "overview.html").read_text()
    header = page[page.index("<h1>") : page.index("</header>")]
    parts = re.findall(r"<(?:h1|td)>([^<]+)</", header)
    return list(map(html.unescape, parts))


def test_it_opens_with_the_sensors_that_need_attention(site):
    values = biased(1000, ROWS)
    values[1, 1300:] = np.nan
    stored(site, values)
    shelve(site.db, ["y2"], 600 * PERIOD, "<b>rewiring</b>")
    headline, accused, missing, shelved = opening(site)
    assert headline == "3 of 4 sensors need attention"
    assert re.match(r"y3 has read [34]\S* too high since .*:15:00 UTC; y4 implies ", accused)
    assert re.match(r"y1 has had no reading since .*:15:30 UTC", missing)
    assert re.match(r"y2 is shelved until .*:16:50 UTC, by .*: <b>rewiring</b>", shelved)


def test_a_pruned_database_shows_its_old_findings_but_none_of_the_stray_windows(site):
    stored(site, biased(237, 451))
    prune(site.db, 1000 * PERIOD, (), Watcher())
    assert opening(site) == ["No sensor needs attention"]
    page = (site.folder / "overview.html").read_text()
    drawings = json.loads(re.search(r'id="drawings">(.*?)</script>', page)[1])
    assert [bar["from"] for bar in drawings["timeline"]["bars"]] == [at(200) / 1000]
    assert drawings["evidence"]["status"] == ["clear"] * 10


def test_it_gives_way_to_a_run(site, monkeypatch):
    monkeypatch.setenv("TRUETAG_LOCK_TIMEOUT", "3")
    site.write("a", slice(0, 600), values=biased(1000, ROWS))
    site.run()
    site.write("b", slice(600, None), values=biased(1000, ROWS))
    flags = ("--db", site.db, "--no-prefect")
    command = [sys.executable, "-m", "truetag", "run", BANK, site.logs, *flags]
    facts, runs = overview._facts, []

    def slow_until_the_run(db, record):
        if not runs:
            runs.append(subprocess.Popen(command))
            db.execute("SELECT sleep_ms(60_000)")
        return facts(db, record)

    monkeypatch.setattr(overview, "_facts", slow_until_the_run)
    assert opening(site)[0].endswith("attention")
    assert runs[0].wait(30) == 0
