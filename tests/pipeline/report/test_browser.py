import numpy as np
import pytest

from pipeline.report.overview import write_overview
from tests.pipeline.replay.scene import altered, biased, replayed, stored_with

pytestmark = pytest.mark.browser

SCRIPT = "<script>alert(1)</script>"
OTHERS = ("<img src=http://127.0.0.1:9/x>", "<a href='x'>b</a>%{x}", "{{ 7*7 }}\"'&amp;")
RANGES = "[...document.querySelectorAll('[data-drawing]')].map((p) => p.layout.xaxis.range.join())"
READINGS = "document.querySelector('[data-drawing=readings]').data.slice(0, 2).map((t) => t.y)"


@pytest.fixture
def hostile(site, example_bank):
    names = {"sensors": (*OTHERS[:2], SCRIPT, OTHERS[2]), "states": ("</script><b>", "us")}
    values = biased()
    values[3, 700:703] = np.inf, -1e308, np.nan
    stored_with(site, altered(example_bank, name="<!--<script>", **names), values)
    return site


def assert_drawn(page, plots):
    drawn = page.locator("[data-drawing]:not([data-drawing=timeline])").all()
    assert len(drawn) == plots
    for plot in drawn:
        assert plot.locator("path.js-line, .hm image").count() > 0
    ticks = page.locator("[data-drawing=evidence] .ytick").all_text_contents()
    assert [tick.strip() for tick in ticks] == [*OTHERS[:2], SCRIPT, OTHERS[2]]
    assert page.locator("main img, main a, main b").count() == 0


def test_the_incident_report(hostile, opened):
    replayed(hostile, incident=1)
    report = opened(hostile.folder / "out" / "report.html")
    page = report.page
    assert page.inner_text("h1") == f"{SCRIPT} was inconsistent with the other sensors"
    assert_drawn(page, plots=4)

    whole = page.evaluate(RANGES)
    page.get_by_text("Zoom to onset").click()
    [zoomed] = set(page.evaluate(RANGES))
    assert zoomed.replace("T", " ").startswith("2023-11-14 22:14:20.7")  # in UTC
    page.get_by_text("Show all").click()
    assert page.evaluate(RANGES) == whole

    area = page.locator("[data-drawing=sensor0] .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => new Set({RANGES}).size === 1 && {RANGES}[0] !== '{whole[0]}'")
    page.mouse.dblclick(box["x"] + 300, box["y"] + 50, delay=20)
    page.wait_for_function(f"() => {RANGES}.every((range) => range.includes('22:13:50'))")
    assert report.faults == []


def test_the_overview(hostile, opened):
    write_overview(hostile.db, hostile.folder / "overview.html")
    report = opened(hostile.folder / "overview.html")
    page = report.page
    assert page.inner_text("h1") == "No sensor needs attention"
    assert page.locator("[data-drawing=timeline] .bars .point").count() == 1
    assert_drawn(page, plots=4)

    def errors():
        expected, reported = page.evaluate(READINGS)
        return [r - e for e, r in zip(expected, reported, strict=True) if None not in (r, e)]

    assert page.locator("#picker option:checked").text_content() == SCRIPT
    assert max(errors()) > 2
    page.select_option("#picker", label=OTHERS[0])
    assert max(map(abs, errors())) < 0.5
    whole = page.evaluate(RANGES)
    page.locator("[data-drawing=timeline] .bars .point").click(force=True)
    page.wait_for_function(f"() => {RANGES}[0] !== '{whole[0]}'")
    assert max(errors()) > 2

    page.fill("#filter", "7*7")
    assert page.locator("#sensors [data-tag]:visible").count() == 1
    assert report.faults == []
