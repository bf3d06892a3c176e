"""From events to grades. Severities are counted by hand: see `spur_grid`."""

import json
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.site import Tag
from tests.support.engines import CALM, ICE_STORM, START, Monitor, at, event, forecast, spur_site, weather


def test_freezing_rain_raises_the_line_across_the_wind_and_not_the_one_along_it():
    monitor = Monitor(spur_site(properties={"east 0": {"galloping_class": 3}}))
    monitor.spell(0, 90, ICE_STORM)
    east, north = monitor.line("east 0"), monitor.line("north 1")
    assert east["severity"] == 3
    assert east["p_galloping"] > 0.8 > 0.1 > north["p_galloping"]
    survives = (1 - east["p_galloping"]) * (1 - east["p_ice"]) * (1 - east["p_wind"])
    assert east["probability"] == pytest.approx(1 - survives, abs=1e-5)
    assert east["risk"] == pytest.approx(3 * (east["probability"] + 0.3 * east["p_galloping"]), abs=1e-5)
    assert (east["grade"], north["grade"]) == ("VH", "L")


def test_a_line_with_no_station_in_reach_is_unknown():
    monitor = Monitor()
    monitor.assess(weather(0, CALM, lat=45.0))
    east = monitor.line("east 0")
    assert (east["probability"], east["risk"], east["grade"], east["severity"]) == (None, None, "unknown", 3)


def test_a_weather_event_solves_nothing():
    monitor = Monitor()
    solved = monitor.assess(weather(0, CALM)).counts.outages_solved
    assert solved >= 3
    assert monitor.spell(30, 120, ICE_STORM).counts.outages_solved == solved


def test_exposed_lines_are_solved_first_and_the_rest_are_stale_until_idle_time():
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM | {"precip_mm_h": 0.6})
    assert monitor.line("north 1")["probability"] < 0.01 < monitor.line("east 0")["probability"]
    monitor.assess(event("scada", 91, readings=[{"element": "city", "p_mw": 120}]), effort="urgent")
    assert not monitor.line("east 0")["stale"]
    assert monitor.line("north 1")["stale"] and monitor.line("north 1")["severity"] == 0
    assert monitor.engine.has_idle_work
    monitor.assess(effort="idle")
    # 120 MW on the one twin that is left, rated 95 MVA, is an overload of over 120 %.
    assert monitor.line("north 1")["severity"] > 3 and not monitor.line("north 1")["stale"]
    assert not monitor.engine.has_idle_work


def test_opening_one_twin_leaves_the_other_carrying_the_city_alone():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), event("switching", 1, element="north 2", closed=False))
    assert (monitor.line("north 1")["severity"], monitor.line("north 1")["lost_load_mw"]) == (1.6, 60)
    assert (monitor.line("north 2")["in_service"], monitor.line("north 2")["risk"]) == (False, None)


def test_twins_that_fall_together_are_reported_as_worse_than_their_parts():
    pairs = Monitor().assess(weather(0, CALM)).double_outages
    assert [(pair.names, pair.lost_load_mw, pair.severity_of_parts) for pair in pairs] == [
        (("north 1", "north 2"), 60, 0)
    ]


def test_a_reading_overrides_its_element_until_its_next_reading():
    monitor = Monitor()
    first = event("scada", 0, total_load_mw=120.4, readings=[{"element": "load:0", "p_mw": 30}])
    assert monitor.assess(first).total_load_mw == pytest.approx(30 + 2 * 0.2)
    assert monitor.assess(event("scada", 1, total_load_mw=60.2)).total_load_mw == pytest.approx(30.2)


def test_tags_bring_their_scale_and_sign_and_bad_quality_is_not_used():
    tags = {"CITY.KW": Tag("load:0", "p_mw", -0.001), "N2.OPEN": Tag("line:1", "closed", -1)}
    monitor = Monitor(spur_site(tags=tags))
    readings = [{"tag": "CITY.KW", "value": -45_000, "quality": "Good"}, {"tag": "N2.OPEN", "value": 1}]
    state = monitor.assess(event("scada", 0, readings=readings)).state
    assert (state.p_mw, state.closed) == ({"load:0": 45}, {"line:1": False})
    suspect = event("scada", 1, readings=[{"tag": "CITY.KW", "value": 0, "quality": "suspect"}])
    assert [rejection.kind for rejection in monitor.send(suspect)] == ["bad_quality"]
    state = monitor.assess(event("switching", 2, element="N2.OPEN", closed=True)).state
    assert (state.p_mw, state.closed) == ({"load:0": 45}, {})


def test_a_reported_hazard_raises_the_probability_until_it_expires():
    monitor = Monitor()
    fire = event("hazard", 0, hazard="wildfire", line="east 0", probability=0.8, expires=at(60).isoformat())
    monitor.assess(fire)
    assert (monitor.line("east 0")["risk"], monitor.line("east 0")["grade"]) == (pytest.approx(2.4), "H")
    monitor.assess(weather(61, CALM))
    assert monitor.line("east 0")["grade"] == "L"


def test_a_small_reported_hazard_does_not_make_a_line_without_weather_safe():
    monitor = Monitor()
    monitor.assess(
        event("hazard", 0, hazard="lightning", line="line:2", probability=0.01, expires=at(9).isoformat())
    )
    assert monitor.line("east 0")["grade"] == "unknown"


def test_deicing_clears_the_line():
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM)
    monitor.assess(event("deicing", 90, element="east 0"))
    assert monitor.line("east 0")["ice_mm"] == 0 < monitor.line("north 1")["ice_mm"]


def test_silence_ages_the_data_by_the_wall_clock():
    wall_s = [START.timestamp() + 1e8]
    monitor = Monitor(wall_clock=lambda: wall_s[0])
    assert monitor.assess(weather(0, CALM)).time == START
    assert monitor.line("east 0")["grade"] == "L"
    wall_s[0] += 3 * 3600
    assert monitor.assess().time == at(180)
    assert monitor.line("east 0")["grade"] == "unknown"
    assert monitor.alarm("FeedStale:weather").audience == "engineer"


def test_a_forecast_gives_the_outlook_an_early_warning_and_the_next_day_s_reliability():
    monitor = Monitor()
    latest = monitor.assess(weather(0, CALM), *forecast(range(6), CALM), *forecast(range(6, 25), ICE_STORM))
    [east, *_] = json.loads(latest.json)["outlook"]["lines"]
    assert east["name"] == "east 0"
    assert at(6 * 60) <= latest.outlook.times[latest.outlook.first_hour_above_low[2]] <= at(7 * 60)
    assert monitor.line("east 0")["grade"] == "L"
    assert monitor.alarm("OutlookWarning:blue").lines == ("line:2",)
    assert latest.reliability.lolp > 0.3


def test_a_replay_shows_no_reliability_rather_than_an_old_figure():
    monitor = Monitor(full=True)
    assert monitor.assess(weather(0, CALM), *forecast(range(25), CALM), effort="idle").reliability
    assert monitor.assess(weather(7 * 60, CALM), effort="idle").reliability is None
    assert monitor.assess(effort="complete").reliability


class Stuck(Executor):
    def submit(self, *_):
        return Future()


def test_studies_that_never_finish_do_not_hold_up_the_grades():
    monitor = Monitor(background=Stuck())
    order = event("order", 0, order="T-1", steps=[{"element": "north 1", "closed": False}])
    reports = [weather(minutes, ICE_STORM) for minutes in (0, 45, 90)]
    latest = monitor.assess(*forecast(range(24), ICE_STORM), order, *reports, effort="idle")
    assert monitor.line("east 0")["grade"] == "H"
    assert (latest.outlook, latest.orders[0].assessment, latest.orders[0].stale) == (None, None, True)


EVENTS = [
    *(weather(minutes, ICE_STORM, wind_speed_ms=8 + minutes / 10) for minutes in range(0, 30, 5)),
    *(event("scada", minutes, total_load_mw=50 + 2 * minutes) for minutes in (1, 11, 21)),
    *(event("switching", minutes, element="line:1", closed=minutes == 12) for minutes in (2, 12, 22)),
]


@settings(max_examples=15)
@given(st.permutations(EVENTS + EVENTS[::2]), st.sets(st.integers(0, 17), max_size=4))
def test_order_repeats_and_the_times_of_assessments_change_nothing(shuffled, pauses):
    expected = Monitor().assess(*EVENTS)
    monitor = Monitor()
    for position, message in enumerate(shuffled):
        monitor.send(message)
        if position in pauses:
            monitor.assess(effort="urgent")
    found = monitor.assess()
    assert (found.time, found.state) == (expected.time, expected.state)
    np.testing.assert_allclose(found.lines.ice_mm, expected.lines.ice_mm)
    np.testing.assert_allclose(found.lines.risk, expected.lines.risk, atol=1e-3)
