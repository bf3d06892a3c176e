import tracemalloc
from dataclasses import replace
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from spanwatch.engine import Engine
from spanwatch.errors import InputError
from spanwatch.events import Switching
from spanwatch.site import build_site
from spanwatch.web import StormReport
from tests.support.control_room import CHINESE, CREW, FEEDER, START, small_site, weather


def report_of(site, events):
    engine, report = Engine(site), StormReport(site)
    for event in events:
        engine.apply(event)
        report.add(assessment := engine.assess("complete"))
    return report, assessment


def test_the_report_keeps_the_peak_of_a_storm_that_has_passed_and_needs_nothing_else(page, tmp_path):
    events = [weather(hour, icy=hour < 4) for hour in range(8)]
    events.append(Switching(time=START + timedelta(hours=8), element=CHINESE, closed=False))
    report, last = report_of(small_site(), events)
    assert last.lines.grade.max() == 0
    report.write(tmp_path / "storm.html")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "storm.html").as_uri())

    worst = page.locator(".worst tbody tr")
    expect(worst.nth(0).locator("td")).to_contain_text(
        ["1", "VH", FEEDER, "15 Feb", "galloping", "%", "4.00"]
    )
    expect(worst.nth(1).locator("td")).to_contain_text([CHINESE, "2.00"])
    expect(worst.nth(1)).to_contain_text(CREW)
    expect(page.locator(".alarms tr", has_text="critical")).to_contain_text([FEEDER, "LoadLost"])
    still_active = page.locator(".alarms tr", has_text="still active")
    expect(still_active.locator("td:nth-child(4)")).to_have_text(["LoadLost", "LineTripped"])
    expect(page.locator(".warning").first).to_contain_text("throughout: 1")
    expect(page.locator("section", has_text="Switching")).to_contain_text(f"{CHINESE}opened")
    peak_map = page.get_by_label("Map of the lines by peak grade")
    for state, route in (("VH", "#r0"), ("out", "#r6"), ("unknown", "#r7")):
        expect(peak_map.locator(f".{state} use")).to_have_attribute("href", route)
    assert page.locator("path.area.VH").last.bounding_box()["height"] > 10
    assert (len(requests), page.locator("img, script").count()) == (1, 0)


def test_one_event_on_a_grid_with_no_positions_still_gives_a_report(tmp_path):
    report, _ = report_of(build_site("bare", small_site().grid), [weather(0)])
    report.write(tmp_path / "storm.html")
    text = (tmp_path / "storm.html").read_text("utf-8")
    assert "which are not on the maps: 8" in text and "nan" not in text.lower().split("</head>")[1]


def test_a_report_of_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to report"):
        StormReport(small_site()).write(tmp_path / "storm.html")


def test_what_is_kept_does_not_grow_with_the_number_of_assessments():
    report, assessment = report_of(small_site(), [weather(0)])
    kept_bytes = []
    tracemalloc.start()
    try:
        for step in range(1, 2001):
            report.add(replace(assessment, time=START + timedelta(minutes=10 * step)))
            if step in (250, 2000):
                kept_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert kept_bytes[1] < 2 * kept_bytes[0]
