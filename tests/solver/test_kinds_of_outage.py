"""Transformers, generators, parallel circuits, DC links and emergency ratings, on grids solved by hand."""

import pandapower as pp
import pytest

from spanwatch.errors import InputError
from spanwatch.grid import load_grid
from spanwatch.risk import GridStudy, assess_outages
from tests.support.data import shared_case
from tests.support.small_grids import KV, branch, changed, generator, small_grid, small_net

SHORT = {"x_pu": 1e-4, "rating_mva": 100}


def harms(outage):
    return {harm.element: (harm.before, harm.after) for harm in outage.harms}


def near(*values):
    return pytest.approx(values, abs=0.05)


def two_transformers_and_a_unit():
    net = small_net([0, 0], [branch(0, 1, x_pu=1e-4)])
    low = pp.create_bus(net, vn_kv=110)
    for _ in range(2):
        pp.create_transformer_from_parameters(net, 1, low, 100, KV, 110, 0, 0.01, 0, 0)
    pp.create_load(net, low, p_mw=220)
    pp.create_sgen(net, low, p_mw=110)
    return load_grid(net)


def test_lines_go_out_unless_more_is_asked_for(settings):
    grid = two_transformers_and_a_unit()
    assert [outage.id for outage in assess_outages(grid, settings=settings)] == ["line:0"]
    _, first, _, slack, unit = assess_outages(
        grid, settings=settings, elements=["lines", "transformers", "generators"]
    )
    assert (first.id, slack.id, unit.id) == ("trafo:0", "ext_grid:0", "sgen:0")
    assert harms(first) == {"trafo:1": near(55, 110)}
    assert harms(unit) == {"trafo:0": near(55, 110), "trafo:1": near(55, 110)}
    assert (unit.lost_generation_mw, unit.lost_load_mw, slack.lost_load_mw) == (110, 0, 220)


def test_an_unknown_kind_of_element_is_refused():
    with pytest.raises(InputError, match="'cables' is no kind of element"):
        assess_outages(two_transformers_and_a_unit(), elements=["cables"])


def test_a_lost_generator_counts_by_its_size_and_no_longer_holds_its_voltage(settings):
    grid = small_grid(
        [0, 0, 60j], [branch(0, 1, x_pu=1e-4), branch(0, 2, x_pu=0.1)], [generator(1, 1200), generator(2, 0)]
    )
    plant, condenser = GridStudy(grid, settings).at().outages(["gen:0", "gen:1"])
    assert plant.severity == pytest.approx(2.2)
    # V (1 - V) / 0.1 = 0.6
    assert harms(condenser) == {"bus:2": pytest.approx((1, (1 + 0.76**0.5) / 2))}


def test_a_condenser_is_a_kind_of_its_own(settings):
    grid = small_grid([0, 60j], [branch(0, 1, x_pu=0.1)], [generator(1, 0, max_p_mw=0)])
    assert GridStudy(grid, settings).at().in_service(["generators"]) == ["ext_grid:0"]
    (condenser,) = assess_outages(grid, settings=settings, elements=["compensators"])
    assert harms(condenser) == {"bus:1": pytest.approx((1, (1 + 0.76**0.5) / 2))}


def test_a_shunt_that_is_part_of_a_line_counts_in_its_flow(settings):
    net = small_net([0, 0], [branch(0, 1, **SHORT)])
    pp.create_shunt(net, 0, q_mvar=40, p_mw=30, part_of="line:0")
    base = GridStudy(load_grid(net), settings).at().base
    assert (*base.flow("line:0"), base.loading_pct[0]) == near(30, 40, 50)


@pytest.mark.parametrize(("circuits", "after_pct"), [(2, 180), (3, 90)])
def test_one_circuit_of_a_parallel_line_goes_out(settings, circuits, after_pct):
    (outage,) = assess_outages(
        small_grid([0, 180], [branch(0, 1, parallel=circuits, **SHORT)]), settings=settings
    )
    assert (outage.status, outage.lost_load_mw) == ("solved", 0)
    assert harms(outage) == {"line:0": near(180 / circuits, after_pct)}
    assert f"One of the {circuits} circuits" in outage.note


def test_a_parallel_line_is_the_same_as_its_circuits_drawn_apart(settings):
    circuit = {"x_pu": 0.1, "r_pu": 0.02, "rating_mva": 100}
    together = small_grid([0, 150 + 40j], [branch(0, 1, parallel=2, **circuit)])
    apart = small_grid([0, 150 + 40j], [branch(0, 1, **circuit)] * 2)
    ours, expected = (assess_outages(grid, settings=settings)[0] for grid in (together, apart))
    assert [harm.after for harm in ours.harms] == pytest.approx([harm.after for harm in expected.harms])
    assert {harm.kind for harm in ours.harms} == {"overload", "low_voltage"}


def test_a_dead_rectifier_delivers_nothing(settings):
    grid = load_grid(shared_case("grid/hvdc-rectifier-cut-off.m"))
    outage = assess_outages(grid, settings=settings)[0]
    assert harms(outage)["line:1"][1] == pytest.approx(160, abs=3)
    assert outage.lost_generation_mw == 0


@pytest.mark.parametrize("sent_mw", [80, -80])
def test_a_link_stops_when_its_inverter_is_dead_whichever_way_it_is_drawn(settings, sent_mw):
    net = small_net([0, 0, 0], [branch(0, 1, x_pu=1e-4), branch(0, 2, **SHORT)])
    pp.create_sgen(net, 2, p_mw=110)
    pp.create_dcline(net, *((2, 1) if sent_mw > 0 else (1, 2)), sent_mw, 0, 0, 1, 1)
    outage = assess_outages(load_grid(net), settings=settings)[0]
    assert harms(outage)["line:1"] == near(30, 110)
    assert outage.lost_generation_mw == 0


def test_an_import_from_another_grid_is_lost_generation_when_its_link_stops(settings):
    net = small_net([900, 0, 0], [branch(1, 2, x_pu=1e-4)])
    pp.create_ext_grid(net, 2)
    pp.create_dcline(net, 1, 0, 750, 0, 0, 1, 1)
    (outage,) = assess_outages(load_grid(net), settings=settings)
    assert (outage.lost_generation_mw, outage.impact) == (750, 1.5)


def test_a_plant_behind_a_link_is_lost_once(settings):
    net = small_net([900, 0, 0], [branch(1, 2, x_pu=1e-4)], [generator(2, 400, slack=True)])
    pp.create_dcline(net, 1, 0, 400, 0, 0, 1, 1)
    outages = GridStudy(load_grid(net), settings).at().outages(["gen:0", "line:0"])
    assert [outage.lost_generation_mw for outage in outages] == pytest.approx([400, 400])


def test_an_island_that_only_a_dc_link_feeds_can_lose_its_load(settings):
    study = GridStudy(load_grid(shared_case("grid/hvdc-fed-island.m")), settings).at()
    assert study.base.bus_supplied.all()
    assert [outage.lost_load_mw for outage in study.outages()] == [0, 0, 60]


def test_an_island_dies_with_the_rectifier_that_feeds_it(settings):
    net = small_net([0, 0, 0, 60], [branch(0, 1), branch(2, 3)])
    pp.create_dcline(net, 1, 2, 60, 0, 0, 1, 1)
    assert assess_outages(load_grid(net), settings=settings)[0].lost_load_mw == 60


def test_rate_b_is_the_emergency_rating(settings):
    grid = load_grid(shared_case("grid/emergency-rating.m"))
    assert assess_outages(grid, settings=settings)[0].breaks_limit
    emergency = changed(settings, ratings="emergency", heavy_loading_pct=50)
    outage = assess_outages(grid, settings=emergency)[0]
    assert harms(outage)["line:1"] == pytest.approx((37.5, 75), abs=0.5)
    assert not outage.breaks_limit


@pytest.mark.parametrize(("ratio", "rating_mva"), [(1.5, 150), (float("nan"), 100), (0, 100), (0.5, 100)])
def test_before_and_after_are_on_one_rating_and_the_base_case_on_the_normal_one(settings, ratio, rating_mva):
    grid = small_grid([0, 210], [branch(0, 1, emergency_ratio=ratio, **SHORT)] * 2)
    study = GridStudy(grid, changed(settings, ratings="emergency")).at()
    assert harms(study.outages()[0]) == {"line:1": near(100 * 105 / rating_mva, 100 * 210 / rating_mva)}
    assert study.base.branch_loading_pct["line:1"] == pytest.approx(105, abs=0.01)
    assert study.indices.loading_pct == pytest.approx(105, abs=0.01)


def test_each_winding_has_its_own_emergency_rating(settings):
    net = small_net([0], [])
    middle, low = pp.create_bus(net, vn_kv=110), pp.create_bus(net, vn_kv=20)
    for _ in range(2):
        pp.create_transformer3w_from_parameters(
            net, 0, middle, low, KV, 110, 20, 200, 100, 100, 0.01, 0.01, 0.01, 0, 0, 0, 0, 0
        )
    net.trafo3w[["emergency_ratio", "emergency_ratio_mv"]] = 1.0, 1.5
    pp.create_load(net, middle, p_mw=165)
    study = GridStudy(load_grid(net), changed(settings, ratings="emergency")).at()
    assert harms(study.outages()[0]) == {"trafo3w:1": near(55, 110)}
