import copy
import json
import zlib

import msgspec
import pytest

from spanwatch.errors import InputError
from spanwatch.grid import load_grid
from spanwatch.site import build_site
from tests.support.engines import CALM, ICE_STORM, Monitor, event, spur_grid, spur_site, threat, weather

RISK = "LineRisk:East"
NIGHT = [
    *(weather(minutes, ICE_STORM) for minutes in (0, 30, 60, 90)),
    event("acknowledge", 90, alarm=RISK, by="desk 1"),
    event(
        "order", 91, order="T-1", steps=[{"element": "line:1", "closed": closed} for closed in (False, True)]
    ),
    event("switching", 92, element="line:1", closed=False),
    event("scada", 93, total_load_mw=70, readings=[{"element": "city", "p_mw": 80, "q_mvar": 5}]),
    *(weather(minutes, CALM) for minutes in (120, 150, 180, 210)),
]


def through(messages, site=None):
    monitor = Monitor(site)
    for message in messages:
        monitor.assess(message)
    return monitor


@pytest.mark.parametrize("cut", [2, 5, 8, 10])
def test_a_restored_engine_goes_on_as_if_nothing_had_happened(cut):
    whole, before, after = through(NIGHT), through(NIGHT[:cut]), Monitor()
    assert after.engine.restore(before.engine.checkpoint()) == []
    assert after.assess().alarms == before.latest.alarms
    for message in NIGHT[cut:]:
        after.assess(message)
    for key in ("time", "lines", "alarms", "orders"):
        assert json.loads(after.latest.json)[key] == json.loads(whole.latest.json)[key]
    assert [change.id for change in before.changes + after.changes] == [change.id for change in whole.changes]
    assert len(after.latest.alarm_history) == len(whole.changes)


def test_a_changed_grid_keeps_what_still_applies_and_says_what_it_dropped():
    before = through([*NIGHT[:5], event("switching", 95, element="east 1", closed=False)], spur_site(2))
    after = Monitor(spur_site(1))
    dropped = after.engine.restore(before.engine.checkpoint())
    assert any("line:3 (east 1)" in sentence for sentence in dropped)
    assert after.assess().state.closed == {}
    assert after.line("east 0")["ice_mm"] == before.line("east 0")["ice_mm"] > 1
    assert after.alarm(RISK).acknowledged_by == "desk 1"


@pytest.mark.parametrize("part", ["engine", "ice", "evidence", "alarm-history", "hazard-reports"])
def test_a_damaged_part_is_refused(part):
    parts = through(NIGHT[:4]).engine.checkpoint()
    with pytest.raises(InputError):
        Monitor().engine.restore(parts | {part: parts[part][:-5]})


def test_a_checkpoint_from_a_newer_release_is_refused():
    newer = zlib.compress(msgspec.msgpack.encode({"version": 3}))
    with pytest.raises(InputError, match="Upgrade"):
        Monitor().engine.restore({"engine": newer})


def test_what_was_known_of_a_removed_line_does_not_pass_to_the_one_that_takes_its_id():
    before = Monitor(spur_site(2, properties={name: {"area": "East"} for name in ("east 0", "east 1")}))
    before.assess(weather(0, CALM), threat(0, 0.9, lasts_min=2))
    before.assess(
        event("acknowledge", 0, alarm=RISK, by="desk 1"),
        event("switching", 1, element="east 0", closed=False),
        event("order", 1, order="T-1", steps=[{"element": "east 0", "closed": True}]),
    )
    net = copy.deepcopy(spur_grid(2).net)
    net.line = net.line.drop(2).reset_index(drop=True)
    site = build_site("test", load_grid(net), positions={}, line_properties={"east 1": {"area": "East"}})
    after = Monitor(site)
    dropped = after.engine.restore(before.engine.checkpoint())
    assert any("line:2 (east 0)" in sentence for sentence in dropped)
    assert any("order T-1" in sentence for sentence in dropped)
    latest = after.assess(threat(3, 0.9, "east 1"))
    assert (latest.state.closed, latest.orders) == ({}, ())
    assert (after.history(RISK), after.alarm(RISK).acknowledged_by) == (["worsened"], None)


def test_a_line_that_was_only_renamed_keeps_its_state():
    before = through([event("switching", 0, element="east 0", closed=False)])
    net = copy.deepcopy(spur_grid().net)
    net.line.loc[2, "name"] = "orchard"
    after = Monitor(build_site("test", load_grid(net), positions={}))
    after.engine.restore(before.engine.checkpoint())
    assert after.assess().state.closed == {"line:2": False}


def test_a_restore_keeps_model_faults():
    mismatch = event("scada", 0, readings=[{"element": "north 1", "p_mw": 60}])
    after = Monitor()
    after.engine.restore(through([weather(0, CALM), mismatch]).engine.checkpoint())
    after.assess(event("scada", 2, total_load_mw=60))
    assert after.alarm("FlowMismatch") and after.history("FlowMismatch") == []


def test_a_restore_keeps_station_lapses():
    def reports(minutes):
        is_heard = minutes in (0, 60, 120, 180, 420, 660)
        return [weather(minutes, CALM), *[weather(minutes, CALM, station="B")] * is_heard]

    before, after = Monitor(), Monitor()
    for minutes in range(0, 661, 60):
        before.assess(*reports(minutes))
    after.engine.restore(before.engine.checkpoint())
    after.assess()
    assert after.alarm("StationsSilent").summary == "Silent or intermittent weather stations: B."


def test_a_restore_keeps_a_trip_that_has_reclosed_and_an_overload_that_is_easing():
    opens, closes = (event("switching", i, element="north 1", closed=bool(i)) for i in (0, 1))
    before, after = through([event("scada", 0, total_load_mw=120), opens, closes]), Monitor()
    after.engine.restore(before.engine.checkpoint())
    assert after.assess().alarms == before.latest.alarms
    assert after.alarm("LineTripped") and "easing" in after.alarm("Overload").summary
