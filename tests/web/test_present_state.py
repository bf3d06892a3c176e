"""What has already happened, what is held, and what is old, on the page, in the API and in the report."""

import dataclasses
import re
from datetime import timedelta

import numpy as np
from msgspec.structs import replace
from playwright.sync_api import expect

from spanwatch.events import Scada, Switching
from spanwatch.web import StormReport
from tests.support.control_room import CHINESE, START, ControlRoom, path_of, storm_forecast, weather
from tests.support.engines import spur_site


def at(hours):
    return START + timedelta(hours=hours)


def opening(element, cause="trip", hours=3):
    return Switching(time=at(hours), element=element, closed=False, cause=cause)


def card(page, title):
    return page.locator("#alarms article", has=page.locator(".head b", has_text=re.compile(f"^{title}$")))


def test_lost_load_comes_first_and_a_trip_differs_from_a_planned_outage(page, room):
    room.send(opening("0-5 a", "manual"), opening(CHINESE))
    page.goto(room.server.url)
    # Buses 2 and 3 have 5 MW each.
    expect(page.locator("#headlines")).to_contain_text("10 MW is without supply at bus Bus <2>")
    expect(page.locator("#alarms .head b").first).to_have_text("Load lost")
    rows = page.locator("#ranking tbody tr")
    expect(rows.first).to_contain_text(f"TRIP{CHINESE}")
    expect(rows.filter(has_text="0-5 a")).to_contain_text("OUT")
    expect(page.locator(".tile.tripped b, .tile.out b")).to_have_text(["1", "2"])
    expect(page.locator("#crews .head", has_text=CHINESE)).to_contain_text("TRIP")
    rows.first.click()
    expect(page.locator("#detail")).to_contain_text("This line has tripped")

    room.send(Switching(time=at(3.1), element=CHINESE, closed=True))
    expect(page.locator(".headline")).to_have_text([re.compile(f"Trip {CHINESE} tripped .* has reclosed")])
    expect(page.locator(".tile.tripped b")).to_have_text("0")
    expect(card(page, "Trip")).to_contain_text("has reclosed")


def test_an_overload_is_said_in_per_cent_on_the_page_and_in_the_report(page, tmp_path):
    with ControlRoom(spur_site()) as room:
        report = StormReport(room.engine.site)
        report.add(room.send(Scada(time=at(0), total_load_mw=150)))
        report.add(room.send(opening("north 2", hours=1)))
        page.goto(room.server.url)
        # 150 MW on a circuit rated 95 MVA, at about 1.03 pu.
        words = re.compile(r"north 1 is at 15\d\s% of its rating")
        expect(page.locator("#headlines")).to_contain_text(words)
        expect(page.locator("#ranking tbody tr").first).to_contain_text(re.compile(r"north 1.*at 15\d\s%"))
        report.add(room.send(opening("trafo:0", hours=2)))
    report.write(tmp_path / "storm.html")
    page.goto((tmp_path / "storm.html").as_uri())
    expect(page.locator(".incident")).to_contain_text(["0.25 MW is without supply", words])
    expect(page.locator(".trips td:last-child")).to_have_text(["line:1", "trafo:0"])
    expect(page.get_by_label("by peak grade").locator(".tripped use").last).to_have_attribute("href", "#r1")


def test_alarms_with_no_line_are_explained_and_acknowledged(page):
    with ControlRoom(spur_site()) as room:
        room.send(weather(0), opening("trafo:0", hours=0))
        assert room.alarm("LineTripped").lines == room.alarm("LoadLost").lines == ()
        page.goto(room.server.url)
        page.click("#operator")
        page.get_by_label("Your name").fill("Li")
        page.click("#ask-confirm")
        for title, member in (("Trip", "trafo:0"), ("Load lost", "bus:3")):
            card(page, title).get_by_role("link", name="Why?").click()
            expect(page.locator("#detail section", has_text="Buses and equipment")).to_contain_text(member)
            card(page, title).get_by_role("button", name="Acknowledge").click()
            expect(card(page, title)).to_contain_text("Acknowledged by Li")
        expect(page.locator(".headline")).to_have_text([re.compile("Load lost 0.1 MW")])


def test_a_bad_input_and_held_weather_are_marked(page, room):
    room.send(replace(weather(3.1), temperature_c=28))
    page.goto(f"{room.server.url}/?line=line:0")
    detail = page.locator("#detail")
    expect(detail.locator(".warning", has_text="held back")).to_contain_text("28")
    expect(detail).to_contain_text(re.compile(r"Violations added4\.00Impact1\.\d\d"))
    page.get_by_role("link", name="Bad inputs 1").click()
    expect(detail.locator("section", has_text="not believed")).to_contain_text("<KXYZ>")
    expect(detail.locator("details .warning")).to_contain_text("28 C")

    for hour in range(3, 9):
        room.send(replace(weather(hour, icy=False), station="far", lat=40.8))
    page.goto(room.server.url)
    expect(page.locator("#feeds")).to_contain_text("Weather held")
    page.locator("#ranking tr", has_text=CHINESE).get_by_text("held", exact=True).click()
    expect(detail).to_contain_text("Its nearest stations are silent")


def test_a_morning_s_studies_are_not_shown_as_the_present(page, room):
    room.send(*storm_forecast(issued_hour=3))
    page.goto(room.server.url)
    outlook, lolp = page.locator("#outlook"), page.locator(".tile", has_text="LOLP")
    expect(outlook.locator("th.hours span")).to_have_text(["now", "+6 h"])
    expect(lolp.locator(".study")).to_have_text("as of 03:00")

    room.send(*map(weather, range(4, 8)), Scada(time=at(7), total_load_mw=40), effort="urgent")
    expect(outlook.locator(".study")).to_have_text("old as of 03:00")
    expect(lolp.locator(".study")).to_have_text("old as of 03:00")
    expect(outlook.locator("th.hours span")).to_have_text(["now", "+2 h"])
    expect(outlook.locator("svg.strip").first).to_have_attribute("viewBox", "0 0 3 3")
    expect(page.locator("#pairs .study")).to_contain_text("old")
    whole, line = (
        room.request(path_of("north", "outlook"))[1],
        room.request(path_of("north", "lines", "2-3"))[1],
    )
    for answer in (whole, line["outlook"]):
        assert answer["times"][0] == "2021-02-15T07:00:00Z"
        assert (answer["study"]["time"], answer["study"]["stale"]) == ("2021-02-15T03:00:00Z", True)

    room.send(opening(CHINESE, hours=7), effort="urgent")
    expect(lolp.locator("b")).to_have_text("\N{EN DASH}")


def test_an_outlook_with_no_severities_does_not_say_that_every_line_stays_low(page, room):
    assessment = room.send(*storm_forecast(issued_hour=3))
    unsolved = dataclasses.replace(assessment.outlook, severity=np.full(len(assessment.site.lines), np.nan))
    room.board.post(dataclasses.replace(assessment, outlook=unsolved))
    page.goto(room.server.url)
    expect(page.locator("#outlook")).to_contain_text("Not known")
    expect(page.locator("#outlook")).not_to_contain_text("grade L")
    expect(page.locator("#outlook")).not_to_contain_text("above L")


def test_an_iced_line_is_not_graded_low_in_the_hours_after_the_forecast_ends(room):
    room.send(*storm_forecast(issued_hour=3))
    grades = room.request(path_of("north", "lines", "line:0"))[1]["outlook"]["grade"]
    assert (set(grades[:7]), set(grades[7:])) == ({"VH"}, {"unknown"})


def test_an_anti_icing_current_above_the_rating_is_not_asked_for(page, room):
    # The conductor is rated 645 A.
    assert room.board.latest("north").lines.anti_icing_current_a[0] > 645
    page.goto(f"{room.server.url}/?line=line:0")
    expect(page.locator("#detail section", has_text="Anti-icing")).to_contain_text("above its rating")
