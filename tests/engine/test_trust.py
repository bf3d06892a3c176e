"""Which inputs are believed, and for how long."""

import pytest

from tests.support.engines import CALM, ICE_STORM, Monitor, event, spur_site, weather

RISK, CREW, BAD = "LineRisk:East", "LineHazard:blue", "BadData"
FROST = ICE_STORM | {"temperature_c": -3, "precip_mm_h": 0, "precip_type": "none", "humidity_pct": 95}
STILL_FROST = FROST | {"wind_speed_ms": 2}
NEAR, FAR = {"station": "B", "lat": 40.15}, {"station": "FAR", "lat": 40.8}
DAY = 1440


def iced(*others, site=None):
    """Four hours of freezing rain. `others` are the conditions and the place of further stations."""
    monitor = Monitor(site)
    hours(monitor, 0, 240, (ICE_STORM, {}), *others)
    return monitor


def hours(monitor, start_min, end_min, *stations):
    for minutes in range(start_min, end_min + 1, 60):
        monitor.assess(
            *(weather(minutes, conditions, **place) for conditions, place in stations), effort="urgent"
        )
    return monitor.line("east 0")


def restored(monitor):
    successor = Monitor(monitor.engine.site)
    successor.engine.restore(monitor.engine.checkpoint())
    return successor


@pytest.mark.parametrize(
    "fault",
    [
        {"temperature_c": 27},
        {"temperature_c": 18},
        {"temperature_c": 3},
        {"ice_mm": 0},
        {"ice_mm": 1},
        {"ice_mm": 250},
        {"precip_mm_h": 250},
        {"wind_speed_ms": 0},
        {"wind_speed_ms": 99.9},
        {"lat": 4.0},
    ],
    ids=str,
)
def test_one_wild_value_changes_nothing_and_is_named(fault):
    sound, faulty = iced((CALM, FAR)), iced((CALM, FAR))
    for monitor, changes in ((sound, {}), (faulty, fault)):
        hours(monitor, 300, 300, (FROST, {}), (CALM, FAR))
        hours(monitor, 360, 360, (FROST, changes), (CALM, FAR))
    [bad] = faulty.latest.bad_inputs
    assert (bad.source, bad.status, faulty.alarm(BAD).audience) == ("A", "held_back", "engineer")
    assert bad.reason in faulty.latest.explain(2).arithmetic
    assert faulty.line("east 0")["risk"] == pytest.approx(sound.line("east 0")["risk"])
    expected, found = (hours(monitor, 420, 540, (FROST, {}), (CALM, FAR)) for monitor in (sound, faulty))
    assert found["ice_mm"] == pytest.approx(expected["ice_mm"]) and expected["ice_mm"] > 8
    assert not faulty.alarm(BAD) and faulty.history(RISK) == sound.history(RISK)


@pytest.mark.parametrize(
    "fault",
    [{"temperature_c": 27}, {"temperature_c": 20}, {"ice_mm": 0}, {"wind_speed_ms": 0}, {"lon": 90}],
    ids=str,
)
def test_repetition_confirms_nothing_even_across_a_restore(fault):
    monitor = iced((CALM, FAR))
    hours(monitor, 300, 480, (FROST | fault, {}), (CALM, FAR))
    monitor = restored(monitor)
    line = hours(monitor, 540, 1200, (FROST | fault, {}), (CALM, FAR))
    assert line["ice_mm"] > 7 and line["grade"] != "L" and monitor.alarm(RISK) and monitor.alarm(BAD)


def test_a_whole_feed_that_turns_to_fahrenheit_does_not_confirm_itself():
    monitor = iced((ICE_STORM, NEAR))
    line = hours(monitor, 300, 900, (FROST, {"temperature_c": 27}), (FROST, NEAR | {"temperature_c": 28}))
    assert line["ice_mm"] > 8 and monitor.alarm(RISK)


def test_a_station_that_comes_back_with_a_wrong_value_is_not_held_to_it():
    """As one did in Texas on 17 February 2021: -17.2 C three times, and then the true 1.7 C."""
    monitor, mild = Monitor(), CALM | {"temperature_c": 2}
    hours(monitor, 0, 120, (mild, FAR))
    monitor.assess(weather(130, mild, temperature_c=-17.2), weather(150, mild, temperature_c=-17.2))
    assert monitor.assess(weather(170, mild)).bad_inputs == ()


@pytest.mark.parametrize(("first_c", "next_c", "is_believed"), [(-17.2, 1.7, True), (-3, 27, False)])
def test_a_lone_new_station_may_mend_itself_unless_that_could_hide_icing(first_c, next_c, is_believed):
    monitor = Monitor()
    monitor.assess(weather(0, CALM, temperature_c=first_c), weather(20, CALM, temperature_c=next_c))
    assert monitor.alarm(BAD)
    assert (monitor.assess(weather(40, CALM, temperature_c=next_c)).bad_inputs == ()) == is_believed


def test_a_neighbour_confirms_a_foehn_at_once():
    monitor = iced((ICE_STORM, NEAR))
    hours(monitor, 300, 300, (CALM, {"temperature_c": 16}), (CALM, NEAR | {"temperature_c": 17}))
    assert monitor.latest.bad_inputs == () and monitor.latest.hazards.conditions.temperature_c.min() >= 16


def test_a_sudden_thaw_counts_from_its_first_report_once_a_second_bears_it_out():
    monitor = iced()
    assert hours(monitor, 300, 300, (CALM, {}))["ice_mm"] > 10
    assert hours(monitor, 360, 360, (CALM, {}))["ice_mm"] < 3 and not monitor.alarm(BAD)


def test_a_repeat_of_a_held_report_is_no_second_report():
    monitor = iced()
    monitor.assess(weather(300, CALM), weather(300, CALM))
    assert monitor.alarm(BAD) and monitor.latest.hazards.conditions.temperature_c.max() < 0


def test_possible_rises_are_believed_at_once():
    monitor = Monitor()
    monitor.assess(weather(0, CALM, temperature_c=28))
    latest = monitor.assess(
        weather(
            6, CALM, temperature_c=17, wind_speed_ms=30, wind_gust_ms=50, precip_mm_h=120, precip_type="rain"
        )
    )
    assert latest.lines.p_wind[2] > 0.5 and not monitor.alarm(BAD)
    monitor = Monitor()
    monitor.assess(
        weather(0, STILL_FROST), event("weather", 5, station="crew", lat=40.0, lon=-89.9, ice_mm=15)
    )
    assert monitor.line("east 0")["ice_mm"] == 15 and not monitor.alarm(BAD)


def test_a_thaw_explains_a_bare_sensor():
    monitor = iced()
    bare = (FROST, {"temperature_c": 0.5, "ice_mm": 0})
    assert hours(monitor, 300, 300, bare)["ice_mm"] > 10
    assert hours(monitor, 360, 360, bare)["ice_mm"] == 0


@pytest.mark.parametrize("original_is_repeated", [False, True])
def test_a_correction_replaces_its_report(original_is_repeated):
    monitor, typo = Monitor(), weather(60, CALM, wind_speed_ms=45, wind_gust_ms=50)
    assert monitor.assess(weather(0, CALM), typo).lines.p_wind[2] > 0.5
    latest = monitor.assess(weather(60, CALM, correction=True), *[typo] * original_is_repeated)
    assert latest.lines.p_wind[2] < 1e-6 and latest.stations[0].wind_speed_ms == 2


def test_a_metar_marked_cor_is_a_correction():
    monitor = Monitor(spur_site(stations={"KAAA": (40.0, -90.0)}))
    assert monitor.assess(b"KAAA 150600Z 36088KT 10SM CLR 12/02 A3000").lines.p_wind[2] > 0.5
    assert monitor.assess(b"KAAA 150600Z COR 36008KT 10SM CLR 12/02 A3000").lines.p_wind[2] < 1e-6


@pytest.mark.parametrize("after_min", [0, 180])
def test_a_corrected_thickness_applies_however_late(after_min):
    monitor = Monitor()
    monitor.assess(weather(0, STILL_FROST, ice_mm=40))
    hours(monitor, 60, after_min, (STILL_FROST, {}))
    monitor.assess(weather(0, STILL_FROST, ice_mm=4, correction=True))
    assert monitor.line("east 0")["ice_mm"] == pytest.approx(4, abs=0.2)


def test_ice_is_held_while_the_near_station_is_silent_and_expires_into_unknown():
    monitor = iced((CALM, FAR))
    ice_mm = hours(monitor, 300, 420, (CALM, FAR))["ice_mm"]
    monitor = restored(monitor)
    line = hours(monitor, 480, DAY, (CALM, FAR))
    assert (line["ice_mm"], line["ice_estimated"], line["grade"]) == (ice_mm, True, "unknown")
    assert monitor.alarm(RISK) and monitor.alarm(CREW) and "line:2" in monitor.alarm(BAD).lines
    assert "is held: A fell silent" in monitor.latest.explain(2).arithmetic[0]
    line = hours(monitor, DAY + 60, 3 * DAY, (STILL_FROST | {"temperature_c": 0}, FAR))
    assert line["grade"] == "unknown" and monitor.alarm(RISK) and "expired" in monitor.alarm(BAD).summary
    assert hours(monitor, 3 * DAY + 60, 3 * DAY + 120, (CALM, FAR))["grade"] == "unknown"
    line = hours(monitor, 3 * DAY + 180, 4 * DAY, (CALM, FAR))
    assert (line["ice_mm"], line["grade"], monitor.alarm(BAD), monitor.alarm(RISK)) == (0, "L", None, None)


def test_a_near_report_ends_the_hold_with_the_ice_still_there():
    monitor = iced((CALM, FAR))
    hours(monitor, 300, 600, (CALM, FAR))
    line = hours(monitor, 660, 660, (FROST, {}), (CALM, FAR))
    assert line["ice_mm"] > 10 and line["grade"] == "H" and not line["weather_held"]


def test_a_de_icing_ends_the_hold_and_the_alarm():
    monitor = iced((CALM, FAR))
    hours(monitor, 300, 600, (CALM, FAR))
    monitor.send(event("deicing", 601, element="east 0"))
    assert hours(monitor, 660, 720, (CALM, FAR))["grade"] == "L" and not monitor.alarm(RISK)


def test_a_silent_anemometer_is_not_a_calm():
    monitor = iced((STILL_FROST, FAR))
    line = hours(monitor, 300, 900, (FROST | {"wind_speed_ms": None}, {}), (STILL_FROST, FAR))
    assert line["grade"] == "unknown" and monitor.alarm(RISK)
    alone = Monitor()
    assert hours(alone, 0, 0, (CALM | {"wind_speed_ms": None}, {}))["p_wind"] is None


def test_losing_a_far_station_or_a_fair_one_holds_nothing():
    stormy, fair = iced((ICE_STORM, FAR)), Monitor()
    hours(fair, 0, 60, (CALM, {}), (CALM, FAR))
    assert hours(stormy, 300, 600, (ICE_STORM, {}))["weather_held"] is False
    hours(fair, 120, 600, (CALM, FAR))
    assert fair.assess().lines.grade[2] == 0


@pytest.mark.parametrize("has_neighbour", [False, True])
def test_a_station_that_falls_silent_in_a_thunderstorm_leaves_its_lines_unknown(has_neighbour):
    monitor = Monitor(spur_site(stations={"KAAA": (40.0, -90.0)}))
    monitor.assess(b"KAAA 150600Z 32015KT 6SM TS BR OVC010 24/23 A2996")
    for minutes in (90, 300):
        monitor.assess(
            weather(minutes, CALM, **FAR) if has_neighbour else event("scada", minutes, total_load_mw=60)
        )
        assert monitor.line("east 0")["grade"] == "unknown"


def test_less_of_a_line_in_view_clears_no_alarm():
    """The station is given a new place, from which it sees less of the line. No station has died."""
    monitor = iced(site=spur_site(settings={"weather": {"reach_km": 12}}))
    line = hours(monitor, 300, 600, (STILL_FROST, {"lon": -90.05}))
    assert 0 < line["weather_coverage"] < 0.75 and monitor.alarm(RISK)


def test_a_three_hourly_feed_is_learnt():
    monitor, grades = Monitor(), []
    for minutes in range(0, 2 * DAY, 30):
        monitor.assess(
            event("scada", minutes, total_load_mw=60),
            *[weather(minutes, CALM)] * (minutes % 180 == 0),
            effort="urgent",
        )
        grades.append(monitor.line("east 0")["probability"] is not None)
    assert monitor.history("FeedStale:weather").count("raised") == 1 and all(grades[12:])
    assert monitor.assess(event("scada", 2 * DAY + 100, total_load_mw=60)).feeds[0].stale


def test_one_wrong_report_of_a_three_hourly_feed_clears_nothing():
    monitor = Monitor()
    for minutes in range(0, DAY, 30):
        report = weather(minutes, ICE_STORM, precip_mm_h=0.3, wind_speed_ms=1 if minutes == 720 else 13)
        monitor.assess(
            event("scada", minutes, total_load_mw=60), *[report] * (minutes % 180 == 0), effort="urgent"
        )
    assert "cleared" not in monitor.history(RISK)


def meter(minutes, p_mw=20):
    return event("scada", minutes, readings=[{"element": "city", "p_mw": p_mw}])


def total(minutes):
    return event("scada", minutes, total_load_mw=60.2)


def test_a_dead_meter_follows_the_total_again_and_is_named_for_a_week():
    monitor = Monitor()
    assert monitor.assess(meter(0), total(60)).total_load_mw == pytest.approx(20.2)
    assert monitor.assess(total(61)).total_load_mw == pytest.approx(60.2)
    assert (
        "city has expired" in monitor.alarm(BAD).summary and "city" in monitor.latest.explain(0).arithmetic[0]
    )
    assert monitor.assess(meter(70)).total_load_mw == pytest.approx(20.2) and not monitor.alarm(BAD)
    assert monitor.assess(total(8 * DAY)).total_load_mw == pytest.approx(60.2) and not monitor.alarm(BAD)


@pytest.mark.parametrize(
    ("settings", "events"),
    [
        ({}, [total(0), meter(0), weather(600, CALM)]),
        ({}, [meter(0), meter(240), total(900)]),
        ({"engine": {"readings_on_change": True}}, [meter(0), total(6000)]),
    ],
    ids=["no newer total", "a slow meter", "only changes are sent"],
)
def test_a_reading_that_still_stands(settings, events):
    assert Monitor(spur_site(settings=settings)).assess(*events).total_load_mw == pytest.approx(20.2)


def test_an_older_reading_does_not_beat_a_newer_one():
    monitor = Monitor()
    assert monitor.assess(meter(5, 30), meter(4, 50)).state.p_mw == {"load:0": 30}
    older = event("scada", 5, total_load_mw=90)
    assert monitor.assess(total(6), older).state.total_load_mw == 60.2


def test_a_mismatch_ends_with_the_meter_that_showed_it():
    monitor = Monitor()
    monitor.assess(event("scada", 0, readings=[{"element": "north 1", "p_mw": 60}]))
    assert monitor.assess(total(30)).alarms and not monitor.assess(total(61)).alarms


def test_a_held_line_is_not_low_although_its_outage_is_harmless():
    monitor = Monitor()
    across = {"wind_from_deg": 90}
    hours(monitor, 0, 240, (ICE_STORM, across), (FROST, FAR | across))
    assert monitor.line("north 1")["grade"] == "L"
    hours(monitor, 300, 420, (FROST, FAR | across))
    assert (monitor.line("north 1")["risk"], monitor.line("north 1")["grade"]) == (0, "unknown")


def test_a_held_line_does_not_seem_to_improve_in_a_far_station_s_wind():
    breeze = FROST | {"wind_speed_ms": 7.5}
    monitor = iced((breeze, FAR))
    assert monitor.line("east 0")["grade"] == "H"
    line = hours(monitor, 300, 420, (breeze, FAR))
    assert 1 < line["risk"] < 2 and line["grade"] == "unknown"


def test_a_line_that_is_barely_in_view_is_not_low():
    monitor = Monitor(spur_site(settings={"weather": {"reach_km": 4}}))
    hours(monitor, 0, 240, (ICE_STORM, {"wind_from_deg": 90}))
    line = monitor.line("north 1")
    assert line["probability"] > 0.1 and (line["risk"], line["grade"]) == (0, "unknown")


def test_a_de_icing_ends_the_alarm_with_no_station_in_view():
    monitor = iced()
    for minutes in range(300, 601, 60):
        monitor.assess(total(minutes), *[event("deicing", 420, element="east 0")] * (minutes == 420))
    assert monitor.history(RISK)[-1] == "cleared" and monitor.line("east 0")["grade"] == "unknown"


@pytest.mark.parametrize(
    "reports",
    [
        [weather(250, FROST, temperature_c=0.4), weather(260, FROST, temperature_c=15)],
        [weather(250, FROST, temperature_c=0.2), weather(260, FROST, temperature_c=2)],
        [weather(250, FROST, temperature_c=12), weather(250.02, FROST, temperature_c=12)],
        [weather(250, FROST, temperature_c=23, station="new", lon=-89.9)],
        [weather(250, FROST, temperature_c=14, station="new", lon=-89.9)],
    ],
    ids=["just above freezing", "a small step", "sent twice", "a new station in Fahrenheit", "a new station"],
)
def test_more_ways_for_one_warm_report_to_melt_nothing(reports):
    monitor = iced()
    monitor.assess(*reports)
    assert monitor.alarm(BAD) and hours(monitor, 300, 300, (FROST, {}))["ice_mm"] > 8


def test_the_warmth_before_a_cold_front_excuses_no_wild_value():
    monitor = Monitor()
    monitor.assess(weather(0, CALM))
    monitor.spell(60, 150, ICE_STORM)
    for minutes, value_c in ((160, 24), (170, 28.4), (180, 28.4), (185, 12)):
        assert monitor.assess(weather(minutes, ICE_STORM, temperature_c=value_c)).bad_inputs
    assert hours(monitor, 240, 240, (FROST, {}))["ice_mm"] > 4


def test_a_stuck_thermometer_is_not_believed_against_a_station_close_by():
    monitor = iced((ICE_STORM, NEAR))
    assert hours(monitor, 300, 600, (FROST, {"temperature_c": 12}), (FROST, NEAR))["ice_mm"] > 10


def test_two_sensors_at_zero_do_not_confirm_each_other():
    monitor, bare = iced((ICE_STORM, NEAR)), FROST | {"ice_mm": 0}
    assert hours(monitor, 300, 420, (bare, {}), (bare, NEAR))["ice_mm"] > 10


@pytest.mark.parametrize(
    ("before", "after"),
    [({"temperature_c": 34}, {"temperature_c": -2}), ({"wind_speed_ms": 8}, {"wind_speed_ms": 0})],
    ids=["mended from Fahrenheit", "a calm with no ice"],
)
def test_a_second_report_bears_out_what_hides_no_danger(before, after):
    monitor = Monitor()
    hours(monitor, 0, 120, (STILL_FROST, before))
    hours(monitor, 180, 240, (STILL_FROST, after))
    assert (monitor.history(BAD)[0], monitor.history(BAD)[-1]) == ("raised", "cleared")


@pytest.mark.parametrize("earlier", [FROST, ICE_STORM], ids=["dry", "iced"])
def test_a_late_correction_without_the_thickness_brings_back_the_ice_that_it_had_replaced(earlier):
    sound, faulty = Monitor(), Monitor()
    for monitor, changes in ((sound, {}), (faulty, {"ice_mm": 45})):
        hours(monitor, 0, 180, (earlier, {}))
        hours(monitor, 240, 300, (FROST, {}))
        monitor.assess(weather(360, FROST, **changes))
        hours(monitor, 420, 540, (FROST, {}))
    faulty.assess(weather(360, FROST, correction=True))
    assert faulty.line("east 0")["ice_mm"] == pytest.approx(sound.line("east 0")["ice_mm"], abs=0.2)


def test_with_no_weather_for_days_the_ice_keeps_its_alarm_and_the_system_risk_is_marked():
    monitor = iced()
    before = monitor.assess().system_risk
    latest = monitor.assess(total(3 * DAY))
    assert monitor.alarm(RISK) and monitor.line("east 0")["grade"] == "unknown"
    assert latest.system_risk == pytest.approx(before, rel=0.2) and latest.studies["system_risk"].stale
    monitor.assess(event("switching", 3 * DAY, element="east 0", closed=False))
    assert "treat it as live" in monitor.alarm(CREW).stretches[0].action


def test_one_flicker_of_a_dead_meter_earns_it_no_longer_life():
    monitor = Monitor()
    monitor.assess(meter(0), meter(20), meter(600), total(600))
    assert monitor.assess(total(661)).total_load_mw == pytest.approx(60.2)


def test_a_total_expires_while_other_scada_arrives():
    monitor = Monitor()
    assert monitor.assess(total(0), meter(60)).bad_inputs == ()
    assert monitor.assess(meter(61)).bad_inputs[0].source == "total load"
    assert monitor.assess(total(62)).bad_inputs == ()


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        (event("scada", 1, total_load_mw=5000), total(2)),
        (meter(1, 5000), meter(2)),
        (meter(1, 5000), weather(62, CALM)),
        (
            event("switching", 1, element="north 1", closed=False, quality="bad"),
            event("switching", 2, element="north 1", closed=True),
        ),
    ],
    ids=["total", "reading", "an hour", "position"],
)
def test_a_refused_value_of_the_grid_is_bad_data_until_a_good_one(bad, good):
    monitor = Monitor()
    assert len(monitor.send(weather(0, CALM), bad)) == 1
    assert [alarm.id for alarm in monitor.assess().alarms] == [BAD]
    assert monitor.assess(good).alarms == ()


def test_a_neighbour_that_was_always_warm_confirms_no_single_report():
    valley = (CALM | {"temperature_c": 6}, {"station": "B", "lat": 40.25})
    monitor = iced(valley)
    before_mm = hours(monitor, 300, 300, (FROST, {}), valley)["ice_mm"]
    hours(monitor, 360, 360, (FROST, {"temperature_c": 7}), valley)
    assert hours(monitor, 420, 420, (FROST, {}), valley)["ice_mm"] > 0.9 * before_mm > 3


def test_a_warm_station_with_an_ice_sensor_does_not_jump_on_to_the_line():
    bare = CALM | {"ice_mm": 0}
    monitor = iced((bare, FAR))
    hours(monitor, 300, 300, (FROST, {}), (bare, FAR | {"lat": 40.0, "lon": -89.95}))
    assert hours(monitor, 360, 360, (FROST, {}), (bare, FAR))["ice_mm"] > 10


def test_a_thaw_above_a_cold_valley_is_believed_once_it_has_moved_for_hours():
    monitor = iced((ICE_STORM, NEAR))
    for hour in range(5, 11):
        line = hours(monitor, 60 * hour, 60 * hour, (FROST, {"temperature_c": 9 + hour / 10}), (FROST, NEAR))
        assert (line["ice_mm"] > 10) == (hour < 9) or hour == 8
    assert monitor.latest.bad_inputs == ()


def test_a_sensor_s_return_to_its_own_value_is_believed_on_its_second_report():
    monitor = Monitor()
    for minutes, ice_mm in ((0, 3), (60, 20), (120, 3), (180, 3)):
        monitor.assess(weather(minutes, STILL_FROST, ice_mm=ice_mm))
    assert monitor.line("east 0")["ice_mm"] == pytest.approx(3)


def test_one_wrong_report_of_a_slow_station_among_fast_ones_clears_nothing():
    monitor = Monitor()
    for minutes in range(0, 1000, 30):
        near = weather(minutes, ICE_STORM, precip_mm_h=0.3, wind_speed_ms=1 if minutes == 720 else 13)
        far = weather(minutes, FROST, **FAR)
        monitor.assess(far, *[near] * (minutes % 180 == 0), effort="urgent")
    assert monitor.alarm(RISK) and "cleared" not in monitor.history(RISK)


@pytest.mark.parametrize(
    ("north", "south"),
    [
        (ICE_STORM | {"temperature_c": -5}, ICE_STORM | {"temperature_c": 2.5}),
        (CALM | {"wind_speed_ms": 50}, CALM | {"wind_speed_ms": 24}),
    ],
    ids=["colder", "windier"],
)
def test_the_lesser_of_two_stations_matters_too_if_its_weather_was_the_worse(north, south):
    monitor, places = Monitor(), ({"lat": 40.2}, {"station": "B", "lat": 39.82})
    hours(monitor, 0, 240, (north, places[0]), (south, places[1]))
    assert hours(monitor, 300, 900, (south, places[1]))["weather_held"]
    assert monitor.alarm(RISK) and "cleared" not in monitor.history(RISK)
    assert not hours(monitor, 960, 960, (north, places[0]), (south, places[1]))["weather_held"]


@pytest.mark.parametrize(
    "values_c", [(4, 12, 16, 16), (7, 16, 16, 16), (-20, 8, 8, 8), (-21, 1.5, 4, 4)], ids=str
)
def test_a_quick_thaw_at_a_lone_station_is_not_locked_out(values_c):
    monitor = iced()
    for hour, value_c in enumerate(values_c, 5):
        hours(monitor, 60 * hour, 60 * hour, (FROST, {"temperature_c": value_c}))
    assert monitor.latest.hazards.conditions.temperature_c.max() == pytest.approx(values_c[-1])


def test_an_anemometer_that_breaks_in_a_storm_clears_no_alarm():
    monitor = Monitor()
    hours(monitor, 0, 60, (CALM, {"wind_speed_ms": 45}))
    assert hours(monitor, 120, 600, (CALM, {"wind_speed_ms": 0}))["grade"] == "unknown"
    assert monitor.alarm(RISK) and "broken anemometer" in monitor.alarm(BAD).summary


def test_two_stations_that_thaw_quickly_together_do_not_lock_each_other_out():
    monitor = iced((ICE_STORM, NEAR))
    for minutes, own_c, other_c in ((300, 12, 4), (360, 16, 15)):
        hours(
            monitor,
            minutes,
            minutes,
            (CALM, {"temperature_c": own_c}),
            (CALM, NEAR | {"temperature_c": other_c}),
        )
    assert monitor.latest.bad_inputs == ()
