"""Which openings are trips, how long they stay in view, and reports that contradict a position."""

import pandapower as pp
import pytest

from spanwatch.grid import load_grid
from spanwatch.site import Tag, build_site
from tests.support.engines import CALM, LINE, Monitor, breaker_site, event, spur_site, threat, weather

TRIPPED, CONTRADICTED = "LineTripped", "TopologyError"
TAGS = {"N1": Tag("line:0", "closed", 1), "N2": Tag("line:1", "closed", 1)}


def opens(minutes, element="north 1", **fields):
    return event("switching", minutes, element=element, closed=False, **fields)


def closes(minutes, element="north 1"):
    return event("switching", minutes, element=element, closed=True)


def seen(minutes, alarm=TRIPPED):
    return event("acknowledge", minutes, alarm=alarm, by="desk 1")


def scan(minutes, **values):
    return event("scada", minutes, readings=[{"tag": tag, "value": value} for tag, value in values.items()])


def order(*elements):
    return event("order", 0, order="T-1", steps=[{"element": name, "closed": False} for name in elements])


def busbar_site():
    """Two circuits, each with a breaker and a disconnector at the source and a breaker at the load."""
    net = pp.create_empty_network()
    source, town, feeder = pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, source)
    pp.create_load(net, town, 40)
    pp.create_load(net, feeder, 5)
    pp.create_switch(net, town, feeder, "b", name="feeder")
    for circuit in (1, 2):
        between, near, far = pp.create_buses(net, 3, 110)
        pp.create_switch(net, source, between, "b", name=f"breaker {circuit}")
        pp.create_switch(net, between, near, "b", name=f"disconnector {circuit}")
        pp.create_switch(net, far, town, "b", name=f"far breaker {circuit}")
        pp.create_line_from_parameters(net, near, far, name=f"circuit {circuit}", **LINE)
    return build_site("test", load_grid(net), positions={})


def test_a_trip_stays_until_it_is_acknowledged_even_if_the_line_recloses():
    monitor = Monitor()
    monitor.assess(weather(0, CALM), opens(1), closes(1.01))
    monitor.spell(30, 600, CALM)
    assert monitor.alarm(TRIPPED).lines == ("line:0",) and "has reclosed" in monitor.alarm(TRIPPED).summary
    assert monitor.assess(seen(600)).alarms == ()


def test_an_acknowledged_trip_stays_until_the_line_is_back_or_taken_out_by_hand():
    monitor = Monitor()
    monitor.assess(opens(0), opens(0, "trafo:0"))
    monitor.assess(seen(1))
    assert set(monitor.alarm(TRIPPED).ranks) == {"line:0", "trafo:0"}
    monitor.assess(closes(10))
    assert (list(monitor.alarm(TRIPPED).ranks), monitor.alarm(TRIPPED).lines) == (["trafo:0"], ())
    monitor.assess(opens(20, "trafo:0", cause="manual"))
    assert not monitor.alarm(TRIPPED)


def test_a_second_trip_needs_a_new_acknowledgement_though_all_came_at_once():
    monitor = Monitor()
    monitor.assess(opens(0))
    monitor.assess(seen(1), closes(2), opens(2.5), closes(2.6))
    assert monitor.alarm(TRIPPED).acknowledged_by is None


@pytest.mark.parametrize(
    ("before", "cause", "is_trip"),
    [
        ([], None, True),
        ([], "manual", False),
        ([], "Manual ", False),
        ([], "protection", True),
        ([], 7, True),
        ([order("north 1")], None, False),
        ([order("north 1")], "trip", True),
        ([order("north 2", "north 1")], None, True),
        ([order("north 1"), threat(0, 0.3, "north 1")], None, True),
        ([order("north 1"), threat(0, 0.3, "north 1")], "manual", False),
        ([order("north 1"), event("order_cancelled", 0, order="T-1")], None, True),
    ],
)
def test_what_explains_an_opening(before, cause, is_trip):
    monitor = Monitor()
    monitor.assess(weather(0, CALM), *before)
    assert monitor.assess(opens(1, cause=cause)).state.closed == {"line:0": False}
    assert bool(monitor.alarm(TRIPPED)) == is_trip


def test_only_the_first_scada_event_is_a_starting_state():
    monitor = Monitor(spur_site(tags=TAGS))
    monitor.assess(scan(0, N1=0))
    monitor.assess(scan(1, N1=0))
    assert not monitor.alarm(TRIPPED)
    restored = Monitor(monitor.engine.site)
    restored.engine.restore(monitor.engine.checkpoint())
    restored.assess(scan(2, N1=0, N2=0))
    assert restored.alarm(TRIPPED).lines == ("line:1",)


def test_a_cause_that_follows_the_status_point_counts():
    for cause, is_trip in (("manual", False), ("trip", True)):
        monitor = Monitor(spur_site(tags=TAGS))
        monitor.assess(scan(0, N1=1, N2=1), scan(1, N1=0))
        monitor.assess(opens(0.99, cause=cause))
        assert getattr(monitor.alarm(TRIPPED), "ranks", None) == ({"line:0": 1} if is_trip else None)


def test_a_line_s_two_breakers_are_one_trip_and_an_order_may_name_the_line():
    tripped, ordered = Monitor(breaker_site()), Monitor(breaker_site())
    tripped.assess(opens(1, "a", cause="trip"), opens(1, "b", cause="trip"))
    ordered.assess(order("line:0"), opens(1, "a"), opens(2, "b"))
    assert tripped.alarm(TRIPPED).ranks == {"line:0": 1} and not ordered.alarm(TRIPPED)


@pytest.mark.parametrize(
    ("events", "members"),
    [
        ([opens(1, "breaker 1")], {"line:0": 1}),
        ([opens(1, "far breaker 2"), opens(1, "breaker 2", cause="trip")], {"line:1": 1}),
        (
            [opens(1, "breaker 1", cause="manual"), opens(2, "disconnector 1"), opens(2, "far breaker 1")],
            None,
        ),
        ([order("circuit 1"), opens(1, "breaker 1")], None),
        ([opens(1, "feeder")], None),
        ([opens(1, "feeder", cause="trip")], {"switch:0": 1}),
    ],
)
def test_breakers_between_buses_trip_the_line_that_they_cut_off(events, members):
    monitor = Monitor(busbar_site())
    monitor.assess(*events)
    assert getattr(monitor.alarm(TRIPPED), "ranks", None) == members


def test_a_storm_of_trips_is_one_alarm_that_names_every_line():
    monitor = Monitor(spur_site(30))
    for spur in range(30):
        monitor.assess(opens(spur / 10, f"east {spur}"), effort="urgent")
    assert sorted(change.alarm.id for change in monitor.changes if change.change == "raised") == [
        TRIPPED,
        "LoadLost",
    ]
    assert len(monitor.alarm(TRIPPED).lines) == len(monitor.alarm("LoadLost").lines) == 30


def test_a_relay_whose_clock_is_an_hour_slow_is_not_ignored():
    monitor = Monitor()
    monitor.assess(closes(100))
    assert monitor.assess(opens(50)).state.closed == {}
    assert (
        monitor.alarm(CONTRADICTED).lines == ("line:0",)
        and "may be open" in monitor.alarm(CONTRADICTED).summary
    )
    monitor.assess(closes(100), seen(101, CONTRADICTED))
    assert monitor.alarm(CONTRADICTED)
    monitor.assess(opens(115))
    assert monitor.alarm(TRIPPED) and not monitor.alarm(CONTRADICTED)


def test_a_late_trip_alarms_as_a_trip_too():
    monitor = Monitor()
    monitor.assess(closes(100), opens(50, cause="trip"))
    assert monitor.alarm(TRIPPED) and monitor.alarm(CONTRADICTED)


def test_a_contradiction_that_nothing_settles_ends_a_day_after_it_was_seen():
    monitor = Monitor()
    monitor.assess(closes(100), opens(50))
    assert monitor.assess(weather(3000, CALM)).alarms
    assert monitor.assess(seen(3000, CONTRADICTED)).alarms == ()


def test_repeats_and_a_scan_in_flight_contradict_nothing():
    monitor = Monitor(spur_site(tags=TAGS))
    moves = [opens(10, cause="trip"), closes(11)]
    monitor.assess(scan(0, N1=1), *moves)
    monitor.assess(seen(11))
    assert monitor.assess(*moves, scan(10.9, N1=0), closes(5)).alarms == ()


@pytest.mark.parametrize("alarm", [TRIPPED, "LoadLost"])
@pytest.mark.parametrize("spare_min", [2, 3])
def test_a_spare_acknowledgement_does_not_swallow_the_next_trip(alarm, spare_min):
    monitor = Monitor()
    for one in (opens(1, "east 0"), seen(1, alarm), closes(2, "east 0"), seen(spare_min, alarm)):
        monitor.assess(one)
    assert not monitor.alarm(alarm)
    monitor.assess(opens(40, "east 0"))
    assert monitor.alarm(alarm).acknowledged_by is None
    monitor.assess(seen(spare_min, alarm))
    assert monitor.alarm(alarm).acknowledged_by is None


def test_an_acknowledgement_does_not_cover_a_trip_that_follows_it_in_the_same_second():
    monitor = Monitor()
    monitor.assess(opens(1), seen(1), opens(1, "east 0"))
    assert monitor.alarm(TRIPPED).acknowledged_by is None


def test_a_line_is_still_out_when_only_one_end_has_reclosed():
    net = pp.create_empty_network()
    source, town, near, far = pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, source)
    pp.create_load(net, town, 60)
    for ends in ((near, far), (source, town)):
        pp.create_line_from_parameters(net, *ends, **LINE)
    pp.create_switches(net, [source, town], [near, far], "b", name=["a", "b"])
    monitor = Monitor(build_site("test", load_grid(net), positions={0: (40, -90), 1: (40.1, -90)}))
    monitor.assess(opens(1, "a"), opens(1, "b"), seen(1), closes(2, "a"))
    assert "is still out" in monitor.alarm(TRIPPED).summary
    assert monitor.assess(closes(3, "b")).alarms == ()


@pytest.mark.parametrize(
    "trip", [opens(-50, cause="trip"), opens(10, cause="trip", quality="bad")], ids=["late", "bad"]
)
def test_a_trip_that_is_not_believed_may_still_be_out(trip):
    monitor = Monitor()
    monitor.send(closes(0), trip, trip)
    monitor.assess(seen(10))
    assert monitor.alarm(TRIPPED).summary.endswith("UTC, and may still be out.") and monitor.alarm(
        CONTRADICTED
    )
    assert monitor.assess(closes(11)).alarms == ()


def test_an_acknowledgement_of_what_was_seen_counts_although_scada_s_clock_is_fast():
    monitor = Monitor()
    monitor.assess(opens(1), event("scada", 5, total_load_mw=60))
    monitor.assess(seen(2) | {"ranks": {"line:0": 1}})
    assert monitor.alarm(TRIPPED).acknowledged_by == "desk 1"


def test_a_status_point_of_bad_quality_that_contradicts_its_position_is_bad_data():
    monitor = Monitor(spur_site(tags=TAGS))
    readings = [{"tag": "N1", "value": 0, "quality": "bad"}, {"tag": "N2", "value": 1, "quality": "bad"}]
    monitor.send(event("scada", 1, total_load_mw=60, readings=readings))
    assert [bad.source for bad in monitor.assess().bad_inputs] == ["line:0"]
