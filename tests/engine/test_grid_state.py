"""Alarms on the grid as it stands. A twin is rated 95 MVA, so at 1.04 pu it takes about 98 MW."""

import copy

import pytest

from spanwatch.grid import Corridor, load_grid
from spanwatch.site import build_site
from tests.support.engines import CALM, Monitor, event, spur_grid, spur_site, threat, weather


def city(minutes, p_mw, q_mvar=0):
    return event("scada", minutes, readings=[{"element": "city", "p_mw": p_mw, "q_mvar": q_mvar}])


def switch(minutes, element, closed):
    return event("switching", minutes, element=element, closed=closed, cause="manual")


def filed_with(city_mw, **bus_limits):
    net = copy.deepcopy(spur_grid().net)
    net.load.loc[0, "p_mw"] = city_mw
    for column, value in bus_limits.items():
        net.bus[column] = value
    return build_site(
        "test", load_grid(net), positions={0: (40.0, -90.0), 1: (40.09, -90.0), 2: (40.0, -89.9)}
    )


def test_lost_load_is_critical_whoever_opened_the_line_and_ends_with_the_supply():
    monitor = Monitor()
    latest = monitor.assess(switch(0, "north 1", False), switch(0, "north 2", False))
    [alarm] = latest.alarms
    assert (alarm.kind, alarm.priority, alarm.lines) == ("LoadLost", "critical", ("line:0", "line:1"))
    assert latest.unserved_load_mw == 60 and alarm.summary == "60 MW is without supply at bus north."
    assert monitor.assess(switch(1, "north 1", True)).alarms == ()


def test_a_line_that_keeps_reclosing_does_not_make_lost_load_chatter():
    monitor = Monitor()
    for minutes in range(21):
        monitor.assess(switch(minutes, "east 0", minutes % 2 == 1))
    assert monitor.history("LoadLost").count("raised") == 2
    assert "the supply is back" in monitor.assess(switch(21, "east 0", True)).alarms[0].summary
    assert monitor.assess(weather(31, CALM)).alarms == ()


@pytest.mark.parametrize(("p_mw", "priority"), [(95, None), (105, "high"), (125, "critical")])
def test_an_overload_is_high_and_critical_above_120_per_cent(p_mw, priority):
    monitor = Monitor()
    monitor.assess(switch(0, "north 2", False), city(0, p_mw))
    assert getattr(monitor.alarm("Overload"), "priority", None) == priority


def test_an_overload_has_a_deadband_keeps_its_peak_and_outlives_one_wrong_reading():
    monitor = Monitor()
    monitor.assess(switch(0, "north 2", False), city(0, 110))
    peak_pct = monitor.line("north 1")["loading_pct"]
    for step, p_mw in enumerate([97, 99, 97, 97, 97, 20, 97], 1):
        monitor.assess(city(10 * step, p_mw))
    assert 97 < monitor.line("north 1")["loading_pct"] < 100
    assert set(monitor.history("Overload")) == {"raised", "escalated"}
    assert monitor.alarm("Overload").summary == f"north 1 reached {peak_pct:.0f} % of its rating; now easing."
    monitor.assess(city(80, 80))
    assert "Overload" not in [alarm.id for alarm in monitor.assess(city(95, 80)).alarms]


def test_an_overload_stays_while_the_base_case_has_no_solution():
    monitor = Monitor(spur_site(settings={"engine": {"wild_factor": 1000}}))
    monitor.assess(city(0, 220))
    for minutes in (1, 2, 30):
        monitor.assess(city(minutes, 20_000))
    assert monitor.alarm("BaseCaseUnsolved") and "no solution" in monitor.alarm("Overload").summary


def test_a_corridor_past_its_limit_is_an_overload():
    corridor = Corridor("northward", (("line:0", 1), ("line:1", 1)), 80.0)
    monitor = Monitor(spur_site(corridors=[corridor]))
    assert monitor.assess(city(0, 70)).alarms == ()
    assert monitor.assess(city(1, 88)).alarms[0].summary.startswith("corridor northward is at 110 %")


def test_reactive_load_sags_the_voltage_past_its_limit():
    monitor = Monitor(filed_with(60, min_vm_pu=1.03, max_vm_pu=1.04))
    assert monitor.assess(city(0, 60)).alarms == ()
    # The twins have 1.5 ohm together: 100 Mvar drops 100 x 1.5 / 110^2 = 1.2 %.
    [alarm] = monitor.assess(city(1, 60, 100)).alarms
    assert (alarm.kind, alarm.ranks, alarm.lines) == ("VoltageLimit", {"bus:1": 1}, ("line:0", "line:1"))
    assert "1.027 pu" in alarm.summary
    monitor.assess(city(2, 60))
    assert monitor.assess(city(10, 60)).alarms == ()


def test_what_the_grid_file_already_breaks_is_one_low_alarm_until_it_worsens():
    monitor = Monitor(filed_with(205, min_vm_pu=1.039, max_vm_pu=1.1))
    assert monitor.engine.assess().alarms == ()
    [alarm] = monitor.assess(city(0, 206)).alarms
    assert (alarm.id, alarm.priority, alarm.lines) == ("Overload:filed", "low", ("line:0", "line:1"))
    assert "bus north" in alarm.summary
    monitor.assess(city(1, 220))
    assert monitor.alarm("Overload").priority == "high"
    for minutes in (2, 10):
        monitor.assess(city(minutes, 205))
    assert [alarm.id for alarm in monitor.latest.alarms] == ["Overload:filed"]


def test_a_very_high_risk_is_critical_only_if_the_outage_breaks_something():
    """Five circuits that go from 80 % to 97 % score 0.68 each, and break no limit."""
    net = copy.deepcopy(spur_grid().net)
    net.line = net.line.loc[[0, 1, 2, 0, 0, 0, 0]].reset_index(drop=True).assign(name=list("abcdefg"))
    net.load.loc[0, "p_mw"] = 460
    monitor = Monitor(build_site("test", load_grid(net), positions={}))
    monitor.assess(city(0, 475), threat(0, 1.0, "a"))
    [risk] = [alarm for alarm in monitor.latest.alarms if alarm.kind == "LineRisk"]
    assert (monitor.line("a")["grade"], risk.priority) == ("VH", "high")
    monitor.assess(city(1, 500))
    assert monitor.alarm(risk.id).priority == "critical"


def test_a_voltage_above_its_limit_alarms_too():
    """Across 1.5 ohms, 0.012 pu for each 100 Mvar: from 1.04 pu to about 1.06."""
    monitor = Monitor(filed_with(60, min_vm_pu=0.95, max_vm_pu=1.05))
    assert monitor.assess(city(0, 10)).alarms == ()
    monitor.assess(city(1, 10, q_mvar=-180))
    assert "at 1.06" in monitor.alarm("VoltageLimit").summary


def test_a_cyclic_overload_does_not_chatter():
    monitor = Monitor()
    for minutes in range(40):
        monitor.assess(city(minutes, 205 if minutes % 8 == 0 else 170), effort="urgent")
    assert monitor.history("Overload").count("raised") == 2


def test_an_opening_that_leaves_no_solution_alarms_the_control_room():
    monitor = Monitor(spur_site(settings={"engine": {"wild_factor": 1000}}))
    assert monitor.assess(city(0, 2500)).base_case_solved
    monitor.assess(switch(1, "north 1", False))
    assert monitor.alarm("VoltageLimit:unsolved").audience == "control-room"
    monitor.assess(city(2, 60))
    assert monitor.assess(city(30, 60)).alarms == ()


def test_a_bus_that_is_filed_too_high_alarms_when_it_is_too_low():
    monitor = Monitor(filed_with(60, min_vm_pu=1.02, max_vm_pu=1.025))
    assert [alarm.id for alarm in monitor.assess(city(0, 60)).alarms] == ["VoltageLimit:filed"]
    monitor.assess(city(1, 60, q_mvar=250))
    assert list(monitor.alarm("VoltageLimit").ranks) == ["bus:1"]


def test_an_acknowledged_overload_is_news_again_when_it_is_far_worse():
    monitor = Monitor()
    monitor.assess(city(0, 245), event("acknowledge", 0, alarm="Overload", by="desk 1"))
    assert (monitor.alarm("Overload").priority, monitor.alarm("Overload").acknowledged_by) == (
        "critical",
        "desk 1",
    )
    monitor.assess(city(1, 330))
    assert monitor.alarm("Overload").acknowledged_by is None


def test_an_off_delay_runs_from_the_reading_that_eased_however_long_since_the_last_check():
    monitor = Monitor()
    for minutes, p_mw in ((0, 220), (15, 220), (30, 220), (45, 60)):
        monitor.assess(city(minutes, p_mw))
    monitor.assess(weather(55, CALM))
    assert monitor.alarm("Overload")
