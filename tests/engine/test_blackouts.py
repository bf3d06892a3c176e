"""Meters in a blackout: a dark load reads zero, and the total falls."""

import copy

import pandapower as pp
import pytest

from spanwatch.grid import load_grid
from spanwatch.site import build_site
from tests.support.engines import LINE, Monitor, event


@pytest.fixture(scope="module")
def towns():
    """Loads of 60 and 40 MW, each on its own line."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, source := pp.create_bus(net, 110))
    for name, p_mw in (("city", 60), ("town", 40)):
        pp.create_load(net, bus := pp.create_bus(net, 110), p_mw, name=name)
        pp.create_line_from_parameters(net, source, bus, name=f"to {name}", **LINE)
    return build_site("test", load_grid(net), positions={0: (40, -90), 1: (40.1, -90), 2: (40, -89.9)})


def switch(minutes, closed, element="to town"):
    return event("switching", minutes, element=element, closed=closed, cause="manual")


def town(minutes, p_mw):
    return event("scada", minutes, readings=[{"element": "town", "p_mw": p_mw}])


def total(minutes, total_mw):
    return event("scada", minutes, total_load_mw=total_mw)


def one_by_one(site, events):
    monitor = Monitor(site)
    for one in events:
        monitor.assess(one)
        parts, monitor = monitor.engine.checkpoint(), Monitor(site)
        monitor.engine.restore(parts)
    monitor.assess()
    return monitor


@pytest.mark.parametrize(
    ("events", "unserved_mw"),
    [
        ([town(0, 33), switch(1, False), town(2, 0), town(3, 0.1)], 33),
        ([town(0, 33), town(1, 0), switch(1, False)], 33),
        ([switch(1, False), town(2, 0)], 40),
        ([town(0, 33), switch(1, False, "town"), town(2, 0)], 33),
        ([town(0, 0), town(30, 0), switch(60, False)], 0),
        ([town(0, 33), town(30, 0), switch(60, False)], 33),
        ([town(0, 33), switch(1, False), town(2, 0), switch(30, True), switch(30.1, False)], 33),
        ([town(0, 33), switch(1, False), town(2, 0), town(3, 3)], 33),
        ([town(0, 33), switch(1, False), town(2, 0), switch(3, True)], 0),
    ],
    ids=[
        "zero after",
        "zero first",
        "no earlier reading",
        "its own breaker",
        "idle before",
        "one zero before",
        "a failed reclosure",
        "a wild value",
        "restored",
    ],
)
def test_a_dark_meter_s_zero_is_no_news_that_the_load_is_back(towns, events, unserved_mw):
    monitor = one_by_one(towns, events)
    assert monitor.latest.unserved_load_mw == pytest.approx(unserved_mw)
    assert bool(monitor.alarm("LoadLost")) == bool(unserved_mw)


@pytest.mark.parametrize(
    "events",
    [
        [switch(1, False), total(2, 102), total(3, 102)],
        [total(1, 102), switch(1, False), total(2, 102)],
        [switch(1, False), total(2, 102), total(3, 40), total(4, 102)],
        [total(1, 102), total(1.2, 102), switch(1.5, False), total(2, 102)],
        [switch(1, False), total(60, 170), total(120, 102)],
        [town(0, 20), switch(1, False), total(2, 102)],
        [switch(1, False), total(2, 170), total(3, 170)],
        [switch(1, False), total(2, 102), switch(3, True)],
        [switch(1, False), total(2, 102), switch(3, True), total(4, 170)],
    ],
    ids=[
        "a meter",
        "the meter first",
        "one wild total",
        "a late stamp",
        "a wild first total",
        "a light town",
        "a load table",
        "restored",
        "restored and measured",
    ],
)
def test_a_total_that_falls_with_a_blackout_hides_no_overload(towns, events):
    """The city keeps drawing 102 MW, on a line of 95 MVA."""
    monitor = one_by_one(towns, [total(0, 170), *events])
    assert monitor.latest.state.total_load_mw == pytest.approx(170)
    assert monitor.latest.lines.loading_pct[0] == pytest.approx(100 * 102 / 95.3, abs=1)


def test_load_that_the_grid_file_has_cut_off_counts_once_it_has_had_a_supply(towns):
    net = copy.deepcopy(towns.grid.net)
    net.line.loc[1, "in_service"] = False
    site = build_site("test", load_grid(net), positions={0: (40, -90), 1: (40.1, -90)})
    latest = one_by_one(site, [total(0, 70)]).latest
    assert (latest.alarms, latest.total_load_mw) == ((), pytest.approx(70))
    monitor = one_by_one(site, [switch(0, True), switch(60, False)])
    assert monitor.alarm("LoadLost").summary == "40 MW is without supply at town."


@pytest.mark.parametrize(
    ("earlier", "total_mw", "city_mw"), [([], 80, 80), ([], 100, 60), ([total(0, 100)], 85, 85)]
)
def test_the_first_total_of_a_blackout_is_a_meter_s_unless_it_shows_otherwise(
    towns, earlier, total_mw, city_mw
):
    latest = one_by_one(towns, [*earlier, switch(1, False), total(60, total_mw)]).latest
    assert latest.total_load_mw - latest.unserved_load_mw == pytest.approx(city_mw)
