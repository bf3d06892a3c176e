"""Lines that trip together: as the user or the grid file says, and as the breakers decide."""

import pandapower as pp
import pytest

from spanwatch.grid import GridState, load_grid
from spanwatch.risk import GridStudy, OutageTracker, assess_outages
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
