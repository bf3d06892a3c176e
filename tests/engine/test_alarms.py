import pytest

from tests.support.engines import CALM, ICE_STORM, Monitor, at, event, spur_site, threat, weather

RISK, CREW = "LineRisk:East", "LineHazard:blue"
DRY_AND_COLD = ICE_STORM | {"precip_mm_h": 0, "precip_type": "none", "humidity_pct": 90}


def test_a_storm_alarms_the_control_room_and_the_crew_and_clears_after_the_thaw():
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM)
    assert (monitor.alarm(RISK).priority, monitor.alarm(RISK).lines) == ("high", ("line:2",))
    [stretch] = monitor.alarm(CREW).stretches
    assert (stretch.name, stretch.hazard, stretch.from_km) == ("east 0", "galloping", 0)
    assert stretch.lat == pytest.approx(40, abs=0.01) and -90 < stretch.lon < -89.88
    assert monitor.spell(120, 150, CALM).alarms
    assert monitor.spell(180, 240, CALM).alarms == ()
    assert (monitor.history(RISK)[0], monitor.history(RISK)[-1]) == ("raised", "cleared")


def test_a_likely_fault_alarms_by_accident_level_although_its_grade_is_low():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), event("switching", 0, element="north 2", closed=False))
    latest = monitor.assess(threat(1, 0.6, "north 1"))
    assert (monitor.line("north 1")["grade"], monitor.line("north 1")["accident_level"]) == ("L", 1)
    assert [alarm.priority for alarm in latest.alarms if alarm.kind == "LineRisk"] == ["high"]


@pytest.mark.parametrize("every_min", [1, 10, 60])
def test_wind_that_hovers_at_a_threshold_raises_nothing_twice(every_min):
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM, wind_speed_ms=3, precip_mm_h=3)
    probabilities = []
    for step in range(24):
        monitor.assess(weather(100 + step * every_min, DRY_AND_COLD, wind_speed_ms=(8.5, 5.5)[step % 2]))
        probabilities.append(monitor.line("east 0")["probability"])
    assert min(probabilities) < 1 / 3 and max(probabilities) > 1 / 2
    for alarm in (RISK, CREW):
        assert set(monitor.history(alarm)) <= {"raised", "escalated", "eased"}
        assert monitor.history(alarm).count("raised") == 1


def test_a_value_inside_the_deadband_never_clears():
    monitor = Monitor()
    monitor.assess(threat(0, 0.35))
    monitor.send(threat(1, 0.3))
    monitor.spell(30, 300, CALM)
    assert monitor.line("east 0")["grade"] == "L" and monitor.alarm(RISK)


def test_an_alarm_does_not_clear_because_the_weather_stopped():
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM)
    [place] = monitor.alarm(CREW).stretches
    for minutes in (300, 600, 900):
        monitor.assess(event("scada", minutes, total_load_mw=60))
    assert monitor.line("east 0")["grade"] == "unknown"
    assert "data has since stopped" in monitor.alarm(RISK).summary
    [kept] = monitor.alarm(CREW).stretches
    assert (kept.hazard, kept.lat, kept.lon, kept.to_km) == (place.hazard, place.lat, place.lon, place.to_km)
    assert monitor.alarm("FeedStale:weather") and not monitor.alarm("StationsSilent")


def test_an_unsolved_base_case_is_an_alarm_and_clears_no_other():
    monitor = Monitor(spur_site(settings={"engine": {"wild_factor": 1000}}))
    monitor.spell(0, 90, ICE_STORM)
    monitor.send(event("scada", 91, readings=[{"element": "city", "p_mw": 20_000}]))
    monitor.spell(120, 240, ICE_STORM)
    assert monitor.line("east 0")["grade"] == "unknown"
    assert monitor.alarm("BaseCaseUnsolved") and "no solution" in monitor.alarm(RISK).summary
    monitor.assess(event("scada", 250, readings=[{"element": "city", "p_mw": 60}]))
    assert not monitor.alarm("BaseCaseUnsolved")


def test_a_station_that_falls_silent_is_named():
    monitor = Monitor()
    monitor.assess(weather(0, CALM, station="B"))
    monitor.spell(0, 150, CALM)
    assert list(monitor.alarm("StationsSilent").ranks) == ["B"]
    assert monitor.assess(weather(160, CALM, station="B")).alarms == ()


def test_hourly_load_is_not_a_stale_feed_but_fast_scada_that_stops_is():
    hourly, fast = Monitor(), Monitor()
    for minutes in range(0, 240, 10):
        hourly.assess(
            weather(minutes, CALM), *[event("scada", minutes, total_load_mw=60)] * (minutes % 60 == 0)
        )
    fast.send(*(event("scada", minutes, total_load_mw=60) for minutes in (0, 1, 2)))
    fast.assess(weather(20, CALM))
    assert hourly.changes == [] and fast.alarm("FeedStale:scada")


def test_a_flow_that_disagrees_with_the_model_is_an_alarm():
    monitor = Monitor()
    # The twins share the city's 60 MW. One that reads all of it means that the other is open.
    monitor.assess(event("scada", 0, readings=[{"element": "north 1", "p_mw": 31}]))
    assert not monitor.alarm("FlowMismatch")
    monitor.assess(event("scada", 1, readings=[{"element": "north 1", "p_mw": 60}]))
    assert monitor.alarm("FlowMismatch").lines == ("line:0",)
    monitor.assess(event("switching", 2, element="north 2", closed=False))
    monitor.assess(event("scada", 8, readings=[{"element": "north 1", "p_mw": 60}]))
    assert not monitor.alarm("FlowMismatch")


def test_a_storm_over_many_areas_does_not_flood_and_hides_no_line():
    areas = {f"east {spur}": {"area": f"area {spur}"} for spur in range(20)}
    monitor = Monitor(spur_site(20, properties=areas))
    latest = monitor.spell(0, 120, ICE_STORM, every_min=10)
    assert sum(change.change == "raised" for change in monitor.changes) <= 10
    alarmed = [line for alarm in latest.alarms if alarm.kind == "LineRisk" for line in alarm.lines]
    assert sorted(alarmed) == sorted(f"line:{2 + spur}" for spur in range(20))


def test_a_rise_inside_an_acknowledged_group_is_announced_at_once():
    monitor = Monitor(spur_site(2, properties={name: {"area": "East"} for name in ("east 0", "east 1")}))
    monitor.assess(weather(0, CALM), threat(0, 0.9))
    monitor.assess(event("acknowledge", 0, alarm=RISK, by="desk 1"))
    assert monitor.alarm(RISK).acknowledged_by == "desk 1"
    [change] = monitor.assess(threat(1, 0.4, "east 1"), effort="urgent").changes
    assert (change.change, change.changed, change.alarm.acknowledged_by) == ("worsened", ("line:3",), None)


def test_an_acknowledgement_covers_only_what_was_seen():
    monitor = Monitor()
    seen = monitor.assess(weather(0, CALM), threat(0, 0.4)).alarms[0].ranks
    monitor.assess(threat(1, 0.9), event("acknowledge", 0, alarm=RISK, by="desk 1", ranks=seen))
    assert monitor.alarm(RISK).acknowledged_by is None


def test_an_acknowledgement_read_before_its_weather_still_counts():
    first = Monitor()
    ranks = first.spell(0, 90, ICE_STORM) and first.alarm(RISK).ranks
    second = Monitor()
    second.assess(event("acknowledge", 90, alarm=RISK, by="desk 1", ranks=ranks))
    second.spell(0, 90, ICE_STORM)
    assert second.alarm(RISK).acknowledged_by == "desk 1"


def test_an_old_acknowledgement_does_not_silence_the_alarm_s_return():
    monitor = Monitor()
    acknowledgement = event("acknowledge", 0, alarm=RISK, by="desk 1")
    monitor.assess(weather(0, CALM), threat(0, 0.4, lasts_min=5), acknowledgement)
    assert monitor.spell(30, 120, CALM).alarms == ()
    monitor.assess(threat(130, 0.4), acknowledgement)
    assert monitor.alarm(RISK).acknowledged_by is None
    assert len({change.id for change in monitor.changes}) == len(monitor.changes)


def test_an_alarm_escalates_unless_it_is_acknowledged():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.9), event("acknowledge", 0, alarm=CREW, by="crew blue"))
    monitor.assess(weather(14, CALM))
    assert not monitor.alarm(RISK).escalated
    monitor.assess(weather(15, CALM))
    assert monitor.alarm(RISK).escalated and not monitor.alarm(CREW).escalated


@pytest.mark.parametrize("later", [weather(31, CALM), threat(2, 0.9)], ids=["expires", "gets worse"])
def test_a_shelved_alarm_comes_back(later):
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.4))
    monitor.assess(event("shelve", 1, alarm=RISK, by="desk 1", minutes=30))
    assert (monitor.alarm(RISK).shelved_by, monitor.alarm(RISK).shelved_until) == ("desk 1", at(31))
    monitor.assess(later)
    assert monitor.alarm(RISK).shelved_until is None and monitor.history(RISK)[-1] == "unshelved"


def test_a_rise_carries_its_observations_harms_and_arithmetic():
    monitor = Monitor()
    monitor.assess(*(weather(minutes, ICE_STORM) for minutes in (0, 45, 90)))
    [rise] = [change for change in monitor.changes if change.alarm.id == RISK]
    [line], [east] = rise.explanations, [monitor.line("east 0")]
    assert [(seen.event["station"], seen.origin.offset) for seen in line.observations] == [("A", 2)]
    assert [harm.kind for harm in line.harms] == ["lost_supply"] * 3
    assert f"risk = {east['possibility']:.3f} x 3.000 = {east['risk']:.3f}" in line.arithmetic
    assert rise.provenance.offsets == {"in/0": 2}


def test_an_alarm_s_text_keeps_its_cause_and_peak_and_says_when_it_is_easing():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.6, lasts_min=9), threat(1, 0.9, lasts_min=8))
    assert "easing" not in monitor.alarm(RISK).summary + monitor.alarm(CREW).summary
    monitor.assess(weather(10, CALM))
    assert monitor.alarm(RISK).summary == (
        "east 0 reached grade H: risk 2.70, probability 90% (wildfire); now easing."
    )
    assert monitor.alarm(CREW).summary.startswith("Wildfire on east 0")
    assert monitor.alarm(CREW).summary.endswith("probability 90%; now easing.")
    assert "fire service" in monitor.alarm(CREW).stretches[0].action


@pytest.mark.parametrize(("probability", "priority"), [(0.6, "medium"), (0.95, "high")])
def test_a_crew_s_alarm_is_high_when_the_fault_is_likely(probability, priority):
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, probability))
    assert monitor.alarm(CREW).priority == priority


def test_an_alarm_that_eases_and_rises_again_needs_a_new_acknowledgement():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.95, lasts_min=10))
    monitor.assess(event("acknowledge", 0, alarm=CREW, by="crew"))
    monitor.send(threat(10, 0.6))
    monitor.spell(30, 120, CALM)
    assert (monitor.alarm(CREW).priority, monitor.alarm(CREW).acknowledged_by) == ("medium", "crew")
    monitor.assess(threat(121, 0.95))
    assert (monitor.alarm(CREW).priority, monitor.alarm(CREW).acknowledged_by) == ("high", None)


def test_a_crew_is_not_advised_a_current_above_the_rating_nor_one_for_an_open_line():
    """The line is rated 500 A."""
    monitor = Monitor()
    monitor.spell(0, 90, ICE_STORM)
    assert monitor.line("east 0")["anti_icing_current_a"] > 500
    assert "Current cannot protect it" in monitor.alarm(CREW).stretches[0].action
    monitor.spell(120, 150, ICE_STORM, temperature_c=-0.2, precip_mm_h=0.2, wind_speed_ms=1, ice_mm=40)
    assert 0 < monitor.line("east 0")["anti_icing_current_a"] < 500
    assert "A would keep it above freezing" in monitor.alarm(CREW).stretches[0].action
    monitor.assess(event("switching", 151, element="east 0", closed=False))
    action = monitor.alarm(CREW).stretches[0].action
    assert "treat it as live" in action and "carries" not in action


def test_a_shelved_alarm_does_not_escalate():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.9), event("shelve", 0, alarm=RISK, by="desk 1", minutes=60))
    monitor.assess(weather(30, CALM))
    assert monitor.alarm(CREW).escalated and not monitor.alarm(RISK).escalated


def test_an_alarm_that_worsens_gets_a_new_quarter_of_an_hour_before_it_escalates():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.4), event("acknowledge", 0, alarm=RISK, by="desk 1"))
    monitor.assess(threat(30, 0.9))
    assert (monitor.alarm(RISK).acknowledged_by, monitor.alarm(RISK).escalated) == (None, False)
    monitor.assess(weather(45, CALM))
    assert monitor.alarm(RISK).escalated


def test_a_line_that_is_out_leaves_the_risk_alarm_and_stays_with_its_crew():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.9))
    monitor.assess(event("switching", 1, element="east 0", closed=False, cause="manual"))
    assert monitor.alarm(RISK).summary.endswith("it is now out of service.")
    monitor.spell(30, 90, CALM)
    assert monitor.alarm(CREW) and not monitor.alarm(RISK)


def test_an_operator_s_action_does_not_move_the_clock():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), threat(0, 0.9))
    assert monitor.assess(event("acknowledge", 300, alarm=RISK, by="desk 1")).time == at(0)
