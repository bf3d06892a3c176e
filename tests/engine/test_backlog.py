"""A peak among events that are applied together still alarms."""

import pytest

from spanwatch.engine import Engine, replay
from spanwatch.events import Origin, Recorded
from tests.support.engines import CALM, ICE_STORM, START, Monitor, encode, event, spur_site, threat, weather

LIVE = {"wall_clock": lambda: START.timestamp() + 1e8}
NIGHT = [weather(minutes, ICE_STORM if minutes < 300 else CALM) for minutes in range(0, 900, 20)]


def raised(changes):
    return {change.alarm.kind for change in changes if change.change == "raised"}


def opened(minutes, closed):
    return event("switching", minutes, element="east 0", closed=closed, cause="manual")


def scan(minutes, city_mw, other_mw):
    readings = [{"element": "city", "p_mw": city_mw}, {"element": "north 1", "p_mw": other_mw}]
    return event("scada", minutes, readings=readings)


def test_a_storm_sent_at_once_gives_the_changes_of_its_replay():
    records = [
        Recorded(START.timestamp() + 1200 * i, "weather", encode(one), Origin())
        for i, one in enumerate(NIGHT)
    ]
    replayed = [
        change for one, _ in replay(Engine(spur_site()), records, 600, print) for change in one.changes
    ]
    at_once = Monitor(**LIVE).assess(*NIGHT)
    assert at_once.alarms == () and {"LineRisk", "LineHazard"} <= raised(replayed)
    assert [(change.id, change.time) for change in at_once.changes] == [
        (change.id, change.time) for change in replayed
    ]


@pytest.mark.parametrize("options", [{}, LIVE], ids=["stepped", "live"])
@pytest.mark.parametrize(
    ("events", "kind"),
    [
        (NIGHT, "LineRisk"),
        ([event("scada", 6000, total_load_mw=60), *NIGHT], "LineRisk"),
        ([weather(1, CALM, wind_speed_ms=45), weather(3, CALM)], "LineRisk"),
        ([threat(1, 0.9), threat(2, 0)], "LineRisk"),
        ([threat(1, 0.9, lasts_min=1), weather(3, CALM)], "LineRisk"),
        ([event("scada", 1, total_load_mw=220), event("scada", 2, total_load_mw=60)], "Overload"),
        (
            [event("scada", i, readings=[{"element": "city", "p_mw": mw}]) for i, mw in ((1, 220), (2, 60))],
            "Overload",
        ),
        ([event("scada", i / 6, total_load_mw=mw) for i, mw in enumerate((70, 60, 220, 60))], "Overload"),
        ([scan(1, 210, 0), scan(2, 150, 60)], "Overload"),
        ([scan(1, 210, 0), event("scada", 2, readings=[{"element": "city", "p_mw": 60}])], "Overload"),
        (
            [scan(1, 120, 0), *(event("switching", i, element=f"north {i}", closed=False) for i in (1, 2))],
            "Overload",
        ),
        ([opened(1, False), opened(2, True)], "LoadLost"),
        ([weather(1, ICE_STORM, ice_mm=9), event("deicing", 2, element="east 0")], "LineRisk"),
    ],
    ids=[
        "storm",
        "late storm",
        "gust",
        "withdrawn",
        "expired",
        "total",
        "reading",
        "after noise",
        "moved",
        "only changes",
        "then tripped",
        "reclosed",
        "de-iced",
    ],
)
def test_a_peak_that_is_over_by_the_assessment_alarms(options, events, kind):
    assert kind in raised(Monitor(**options).assess(*events).changes)


def test_changes_from_a_backlog_survive_a_checkpoint_made_before_the_assessment():
    before, after = Monitor(**LIVE), Monitor(**LIVE)
    before.send(*NIGHT)
    after.engine.restore(before.engine.checkpoint())
    assert "LineRisk" in raised(after.assess().changes)


def test_an_overload_that_a_trip_causes_and_shedding_ends_alarms():
    monitor = Monitor(**LIVE)
    monitor.assess(event("scada", 1, total_load_mw=130))
    trip = event("switching", 2, element="north 1", closed=False)
    assert "Overload" in raised(monitor.assess(trip, event("scada", 3, total_load_mw=60)).changes)
