"""Lines that trip together: as the user or the grid file says, and as the breakers decide."""

from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pytest

from spanwatch.cli.commands.check import _check_power_flow
from spanwatch.grid import GridState, load_grid
from spanwatch.risk import GridStudy, OutageTracker, assess_outages, check_grid
from spanwatch.settings import Settings
from spanwatch.site.findings import Findings
from tests.support.data import shared_case
from tests.support.small_grids import KV, branch, changed, small_net

TEE = ["line:0", "line:1", "line:2"]


def tapped_line():
    """Bus 1 is a tee between the slack, a town that line 3 also feeds, and 40 MW that has nothing else."""
    return small_net([0, 0, 50, 40], [branch(0, 1), branch(1, 2), branch(1, 3), branch(0, 2)])


def with_breakers(net, *places, kind="CB"):
    for bus, line in places:
        pp.create_switch(net, bus, line, "l", type=kind)
    return net


def lost_mw(net, settings, **options):
    return [outage.lost_load_mw for outage in assess_outages(load_grid(net), settings=settings, **options)]


def test_each_section_of_a_declared_group_loses_the_tap(settings):
    grid = load_grid(shared_case("grid/tapped-line.m"))
    outages = assess_outages(grid, settings=settings, outage_groups=[TEE])
    assert [outage.lost_load_mw for outage in outages] == [40, 40, 40, 0]
    assert [outage.trips_with for outage in outages[::3]] == [("line:1", "line:2"), ()]


def test_the_grid_file_may_declare_the_group(settings):
    net = tapped_line()
    net.line["outage_group"] = ["tee", "tee", "", None]
    assert lost_mw(net, settings) == [40, 40, 40, 0]


def test_a_section_that_is_switched_out_is_in_no_group(settings):
    tracker = OutageTracker(load_grid(tapped_line()), settings, outage_groups=[TEE])
    tracker.update(GridState(closed={"line:0": False}))
    tracker.solve([1, 2])
    assert [tracker.outage(line).trips_with for line in (1, 2)] == [("line:2",), ("line:1",)]


def test_breakers_at_the_stations_make_the_tee_a_group(settings):
    net = with_breakers(tapped_line(), (0, 0), (2, 1), (0, 3), (2, 3))
    assert lost_mw(net, settings) == [40, 40, 40, 0]
    assert lost_mw(net, changed(settings, breaker_groups=False)) == [0, 0, 40, 0]


def test_switches_that_cannot_clear_a_fault_do_not_part_a_group(settings):
    net = with_breakers(with_breakers(tapped_line(), (0, 0), (2, 1)), (1, 0), (1, 1), (1, 2), kind="DS")
    assert lost_mw(net, settings) == [40, 40, 40, 0]


def test_a_tap_with_a_breaker_of_its_own_trips_alone_but_not_the_other_way_round(settings):
    grid = load_grid(with_breakers(tapped_line(), (0, 0), (2, 1), (1, 2)))
    first, _, tap, _ = assess_outages(grid, settings=settings)
    assert (first.trips_with, first.lost_load_mw) == (("line:1", "line:2"), 40)
    assert "line:0" not in tap.trips_with


@pytest.mark.parametrize(
    "places", [[(2, 3)], [(0, 0), (0, 3), (2, 3)]], ids=["slack", "load beside a breaker"]
)
def test_a_model_that_leaves_breakers_out_makes_no_groups(settings, places):
    assert lost_mw(with_breakers(tapped_line(), *places), settings) == [0, 0, 40, 0]


def test_a_fault_beside_an_open_ring_strands_its_neighbour(settings):
    """A ring of four breakers: two lines from the slack at buses 1 and 3, and a feeder at 2 and at 4."""
    net = small_net([0, 0, 0, 0, 0, 30, 20], [branch(0, 1), branch(0, 3), branch(2, 5), branch(4, 6)])
    for bus in (1, 2, 3, 4):
        pp.create_switch(net, bus, bus % 4 + 1, "b", type="CB")
    study = GridStudy(load_grid(with_breakers(net, (0, 0), (0, 1))), settings)
    assert study.at().outages(["line:0"])[0].lost_load_mw == 0
    (outage,) = study.at(GridState(closed={"switch:1": False})).outages(["line:0"])
    assert (outage.trips_with, outage.lost_load_mw) == (("line:2",), 30)


def test_a_transformer_with_no_breaker_on_its_high_side_goes_out_with_its_line(settings):
    net = with_breakers(small_net([0, 0], [branch(0, 1)]), (0, 0))
    low = pp.create_bus(net, vn_kv=110)
    for high in (1, 0):
        transformer = pp.create_transformer_from_parameters(net, high, low, 100, KV, 110, 0, 10, 0, 0)
        pp.create_switch(net, low, transformer, "t", type="CB")
    assert assess_outages(load_grid(net), settings=settings)[0].trips_with == ("trafo:0",)


def test_a_reactor_on_the_line_side_of_a_breaker_goes_out_with_its_line(settings):
    net = with_breakers(small_net([0, 60j, 0], [branch(0, 2), branch(0, 1, x_pu=0.1)]), (0, 0))
    pp.create_switch(net, 2, 1, "b", type="CB")
    pp.create_shunt(net, 2, q_mvar=50)
    outage = assess_outages(load_grid(net), settings=settings)[0]
    assert outage.trips_with == ("shunt:0",)
    # V (1 - V) / 0.1 = 0.6
    assert outage.harms[0].after == pytest.approx((1 + 0.76**0.5) / 2)


def tapped_station(banks):
    """Bus 1 is a tee, with transformers to 40 MW at bus 3. Bus 4 is a bay on their low side."""
    net = small_net([0, 0, 50], [branch(0, 1), branch(1, 2), branch(0, 2)])
    pp.create_buses(net, 2, vn_kv=110)
    for _ in range(banks):
        pp.create_transformer_from_parameters(net, 1, 3, 100, KV, 110, 0, 10, 0, 0)
    pp.create_load(net, 3, p_mw=40)
    return with_breakers(net, (0, 0), (2, 1), (0, 2), (2, 2))


@pytest.mark.parametrize(("banks", "feeder_closed"), [(2, None), (1, True), (1, False)])
def test_a_tapped_station_goes_out_with_its_line(settings, banks, feeder_closed):
    net = tapped_station(banks)
    if feeder_closed is not None:
        pp.create_switch(net, 3, 4, "b", type="CB", closed=feeder_closed)
    assert lost_mw(net, settings) == [40, 40, 0]
    assert check_grid(load_grid(net)).doubted_zones == ()


def test_a_line_drawn_straight_onto_a_busbar_does_not_take_it_out(settings):
    net = small_net([0, 0, 20, 30], [branch(0, 1), branch(0, 1), branch(1, 2), branch(1, 3)])
    with_breakers(net, (0, 0), (0, 1), (1, 1), (1, 2), (1, 3))
    assert lost_mw(net, settings) == [0, 0, 20, 30]
    assert check_grid(load_grid(net)).doubted_zones == ((("line:0",), "a busbar"),)


def test_check_names_a_zone_that_is_not_believed():
    grid, findings = load_grid(with_breakers(tapped_line(), (0, 0), (0, 3), (2, 3))), Findings()
    _check_power_flow(SimpleNamespace(grid=grid, settings=Settings()), findings)
    (message,) = (each.message for each in findings.all if each.message.startswith("Breakers"))
    assert all(line in message for line in TEE) and "a load or generator beside a breaker" in message


def test_a_groups_empty_junctions_are_no_lost_buses(settings):
    grid = load_grid(small_net([0, 0, 0, 20], [branch(0, 1), branch(1, 2), branch(2, 3), branch(0, 3)]))
    grouped = assess_outages(grid, settings=settings, outage_groups=[TEE])
    assert {(each.status, each.severity, each.harms, each.accident_level) for each in grouped} == {
        ("solved", 0, (), None)
    }
    ((_, (apart,), _),) = GridStudy(grid, settings).at().solve(np.array([[0, 2]]))
    assert (apart.status, apart.severity) == ("islanded", 2)


def test_a_tapped_line_scores_its_load_and_a_spur_beyond_the_group(settings):
    net = tapped_line()
    assert assess_outages(load_grid(net), settings=settings, outage_groups=[TEE])[0].severity == 1.4
    pp.create_line_from_parameters(net, length_km=1, c_nf_per_km=0, **branch(1, pp.create_bus(net, KV)))
    assert assess_outages(load_grid(net), settings=settings, outage_groups=[TEE])[0].severity == 3
