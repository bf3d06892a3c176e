"""Reactive limits, remote voltage control and the distributed slack."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.converter.matpower import to_mpc
from scipy.io import savemat

from spanwatch.grid import GridState, load_grid
from spanwatch.grid.state import copy_net
from spanwatch.risk import GridStudy, assess_outages
from spanwatch.settings import PowerFlowSettings, Settings
from tests.support.data import shared_case
from tests.support.outage_grids import grid_named
from tests.support.small_grids import branch, changed, generator, small_grid, small_net


def solved(grid, settings, state=None, **values):
    study = GridStudy(grid, changed(settings, **values)).at(state or GridState())
    assert study.base.solved
    return study


def voltages_pu(study):
    return np.abs(study.base.bus_voltage_pu).tolist()


def outputs(study, quantity):
    return [getattr(output, quantity) for output in study.base.generators.values()]


def behind_a_reactance_pu(load_mvar, x_pu):
    """V (1 - V) / x = Q"""
    return (1 + (1 - 4 * x_pu * load_mvar / 100) ** 0.5) / 2


def unit(bus, mvar, **columns):
    return generator(bus, 0, min_q_mvar=-mvar, max_q_mvar=mvar, **columns)


def test_units_at_a_bus_share_their_limits(settings):
    study = solved(load_grid(shared_case("grid/units-share-a-bus.m")), settings, reactive_limits=True)
    assert voltages_pu(study) == pytest.approx([1, 1])
    _, small, large, _ = outputs(study, "q_mvar")
    assert large == pytest.approx(10 * small) and 0 < small < 10


def test_a_light_load_with_no_solution_is_solved_without_the_least_mvar():
    """OpenLoadFlow finds no solution for Texas at 43 GW either."""
    grid, light = grid_named("texas"), GridState(total_load_mw=43_000)
    limited = Settings(power_flow=PowerFlowSettings(reactive_limits=True))
    net = copy_net(grid.net)
    for table in ("gen", "sgen", "ext_grid"):
        net[table]["min_q_mvar"] = np.nan
    study = GridStudy(grid, limited)
    ours, by_hand = study.at(light), GridStudy(load_grid(net), limited).at(light)
    assert "least Mvar is ignored" in ours.base.note
    assert voltages_pu(ours) == pytest.approx(voltages_pu(by_hand))
    lines = [line.id for line in grid.lines[::40]]
    assert [each.severity for each in ours.outages(lines)] == pytest.approx(
        [each.severity for each in by_hand.outages(lines)], abs=1e-4
    )
    assert not study.at(GridState(total_load_mw=60_000)).base.note
    assert not study.at(GridState(total_load_mw=100_000)).base.solved


def test_a_unit_leaves_its_limit_when_the_voltage_allows(settings):
    study = solved(load_grid(shared_case("grid/limits-never-released.m")), settings, reactive_limits=True)
    assert voltages_pu(study) == pytest.approx([1, 1, 1.003], abs=0.0006)
    assert outputs(study, "at_limit") == [None, None, "max"]


def test_a_limit_beyond_a_hump_of_the_q_v_curve_is_reached(tmp_path):
    """In this export, the unit at bus 5973 gives more Mvar as its voltage falls, for the first 0.04 pu."""
    case = to_mpc(pandapower.networks.case6470rte(), init="flat")["mpc"]
    gen = np.nan_to_num(case["gen"][:, :21], nan=100)
    tables = {"bus": case["bus"][:, :13], "gen": gen, "branch": case["branch"][:, :13].real}
    savemat(tmp_path / "case.mat", {"mpc": {"version": "2", "baseMVA": float(case["baseMVA"]), **tables}})
    limited = Settings(power_flow=PowerFlowSettings(reactive_limits=True))
    study = solved(load_grid(tmp_path / "case.mat"), limited)
    unit = study.base.generators["gen:224"]
    assert (unit.q_mvar, unit.at_limit) == (pytest.approx(300), "max")
    assert 1 < voltages_pu(study)[5972] < 1.104


def test_an_outage_of_one_unit_leaves_the_others_limits(settings):
    grid = small_grid([0, 100j], [branch(0, 1, x_pu=0.1)], [unit(1, 40), unit(1, 70)])
    (outage,) = solved(grid, settings, reactive_limits=True).outages(["gen:1"])
    assert (outage.harms[0].before, outage.harms[0].after) == pytest.approx(
        (1, behind_a_reactance_pu(60, 0.1))
    )


def test_a_unit_at_its_minimum_goes_to_its_maximum_after_an_outage(settings):
    """Line 1 ties bus 1 to a unit that holds a high voltage. Without it, bus 1 sags."""
    grid = small_grid(
        [0, 80j, 0], [branch(0, 1, x_pu=0.1), branch(1, 2)], [unit(1, 20), unit(2, 900, vm_pu=1.05)]
    )
    study = solved(grid, settings, reactive_limits=True)
    assert study.base.generators["gen:0"].at_limit == "min"
    after = {harm.element: harm.after for harm in study.outages(["line:1"])[0].harms}
    assert after["bus:1"] == pytest.approx(behind_a_reactance_pu(60, 0.1))


def test_a_capability_curve_is_read_at_the_units_output(settings):
    net = small_net([0, 50 + 100j], [branch(0, 1, x_pu=0.1)], [generator(1, 50)])
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 100], "q_min_mvar": -10.0, "q_max_mvar": [60.0, 20.0]}
    )
    net.gen[["id_q_capability_characteristic", "curve_style"]] = 0, "straightLineYValues"
    create_q_capability_characteristics_object(net)
    study = solved(load_grid(net), settings, reactive_limits=True)
    assert voltages_pu(study)[1] == pytest.approx(behind_a_reactance_pu(60, 0.1))


def test_the_slack_has_limits_too_unless_nothing_else_holds_a_voltage(settings):
    limits = {"min_q_mvar": -10, "max_q_mvar": 10}
    helped = small_grid([50j, 0], [branch(0, 1, x_pu=0.1)], [unit(1, 900)], **limits)
    study = solved(helped, settings, reactive_limits=True)
    assert voltages_pu(study) == pytest.approx([behind_a_reactance_pu(40, 0.1), 1])
    alone = small_grid([50j, 0], [branch(0, 1, x_pu=0.1)], **limits)
    assert not study.base.note
    study = solved(alone, settings, reactive_limits=True)
    assert outputs(study, "q_mvar") == pytest.approx([50])
    assert "40.0 Mvar beyond its reactive limits" in study.base.note


@pytest.mark.parametrize(("load_mvar", "limit"), [(-30, "min"), (30, "max")])
def test_a_unit_with_no_range_is_at_the_limit_that_its_voltage_calls_for(settings, load_mvar, limit):
    """Unit 1 first pulls unit 0 to the other limit, and then stops at its own."""
    units = [unit(1, 0), unit(2, 1, vm_pu=1 + load_mvar / 1000)]
    grid = small_grid([0, load_mvar * 1j, 0], [branch(0, 1, x_pu=0.1), branch(1, 2)], units)
    assert solved(grid, settings, reactive_limits=True).base.generators["gen:0"].at_limit == limit


def test_limits_of_a_slack_that_the_filed_grid_cannot_keep_are_ignored_and_said(settings):
    grid = small_grid([500j, 0], [branch(0, 1, x_pu=0.1)], [unit(1, 900)], min_q_mvar=0, max_q_mvar=10)
    study = solved(grid, settings, reactive_limits=True)
    assert outputs(study, "q_mvar") == pytest.approx([500, 0], abs=1e-3)
    assert "slack's reactive limits" in study.base.note


def test_a_later_collapse_is_not_hidden_by_ignoring_them(settings):
    grid = small_grid([50j, 0], [branch(0, 1, x_pu=0.1)], [unit(1, 900)], min_q_mvar=0, max_q_mvar=10)
    study = GridStudy(grid, changed(settings, reactive_limits=True))
    assert not study.at(GridState(q_mvar={"load:0": 500})).base.solved


def remotely_held(*limits_mvar):
    """Each unit is behind a line of its own, and regulates bus 1."""
    buses = range(2, 2 + len(limits_mvar))
    return small_grid(
        [0, 60j, *(0 for _ in buses)],
        [branch(0, 1, x_pu=0.1), *(branch(1, bus, x_pu=0.1) for bus in buses)],
        [
            unit(bus, mvar, regulated_bus=1, regulated_vm_pu=1.0)
            for bus, mvar in zip(buses, limits_mvar, strict=True)
        ],
    )


def test_a_unit_holds_a_remote_bus(settings):
    assert voltages_pu(solved(remotely_held(100), settings)) == pytest.approx([1, 1, 1.06])


def test_units_share_a_remote_bus_by_their_ranges(settings):
    study = solved(remotely_held(100, 200), settings)
    _, first, second = outputs(study, "q_mvar")
    assert (voltages_pu(study)[1], second / first) == pytest.approx((1, 2), abs=1e-5)


def test_a_remote_target_gives_way_to_the_limits(settings):
    study = solved(remotely_held(10, 20), settings, reactive_limits=True)
    assert outputs(study, "q_mvar")[1:] == pytest.approx([10, 20])
    assert voltages_pu(study)[1] < 0.98 and not study.base.note


def test_a_remote_bus_that_is_cut_off_is_not_regulated(settings):
    net = small_net(
        [0, 0, 10], [branch(0, 1), branch(0, 2)], [unit(1, 900, regulated_bus=2, regulated_vm_pu=1.05)]
    )
    study = solved(load_grid(net), settings, GridState(closed={"line:1": False}))
    assert voltages_pu(study)[1] == pytest.approx(1)


def test_a_target_out_of_reach_is_said(settings):
    """The slack stands between the unit and its bus."""
    net = small_net(
        [0, 0, 10], [branch(0, 1), branch(0, 2)], [unit(1, 900, regulated_bus=2, regulated_vm_pu=1.05)]
    )
    study = solved(load_grid(net), settings)
    assert voltages_pu(study)[1] == pytest.approx(1)
    assert "cannot reach its targets" in study.base.note


@pytest.mark.parametrize("limits", [False, True])
def test_a_target_out_of_reach_leaves_the_others_held(settings, limits):
    units = [
        unit(2, 100, regulated_bus=1, regulated_vm_pu=1),
        unit(3, 50, regulated_bus=4, regulated_vm_pu=1),
    ]
    lines = [branch(*ends, x_pu=0.1) for ends in ((0, 1), (1, 2), (0, 3), (0, 4))]
    study = solved(small_grid([0, 60j, 0, 0, 30j], lines, units), settings, reactive_limits=limits)
    assert voltages_pu(study)[:4] == pytest.approx([1, 1, 1.06, 1])
    assert "gen:1" in study.base.note and "gen:0" not in study.base.note


def test_the_slack_is_distributed_by_maximum_output_where_the_file_has_no_weights(settings):
    grid = load_grid(shared_case("grid/distributed-slack-no-op.m"))
    alone, shared = (
        solved(grid, settings, distributed_slack=on).outages(["line:1"])[0] for on in (False, True)
    )
    assert alone.breaks_limit and not shared.breaks_limit


def four_units():
    """Lossless, and balanced at 400 MW."""
    net = small_net(
        [400, 0, 0, 0],
        [branch(0, bus) for bus in (1, 2, 3)],
        [generator(bus, 100, max_p_mw=most_mw) for bus, most_mw in ((1, 600), (2, 200), (3, 100))],
        max_p_mw=200,
    )
    return load_grid(net)


@pytest.mark.parametrize(
    ("load_mw", "expected_mw"),
    [
        (400, [100, 100, 100, 100]),
        (500, [120, 160, 120, 100]),
        (1000, [200, 500, 200, 100]),
        (290, [80, 40, 80, 90]),
    ],
)
def test_each_unit_takes_its_share_within_its_limits(settings, load_mw, expected_mw):
    study = solved(four_units(), settings, GridState(p_mw={"load:0": load_mw}), distributed_slack=True)
    assert outputs(study, "p_mw") == pytest.approx(expected_mw, abs=1e-3)


def test_what_no_unit_has_room_for_after_an_outage_is_lost_load(settings):
    study = solved(four_units(), settings, GridState(p_mw={"load:0": 700}), distributed_slack=True)
    large, small = study.outages(["gen:0", "gen:2"])
    assert (large.lost_load_mw, small.lost_load_mw) == pytest.approx((200, 0), abs=1e-3)
    assert "200.0 MW short" in large.note


def test_a_base_case_beyond_every_maximum_is_said_and_loses_no_load(settings):
    study = solved(four_units(), settings, GridState(p_mw={"load:0": 1150}), distributed_slack=True)
    assert study.base.lost_load_mw == 0
    assert "50.0 MW above its maximum" in study.base.note


def test_beyond_every_maximum_an_outage_sheds_what_it_adds(settings):
    study = solved(four_units(), settings, GridState(p_mw={"load:0": 1150}), distributed_slack=True)
    lost_mw = [outage.lost_load_mw for outage in study.outages(["gen:0", "line:0", "gen:2"])]
    assert lost_mw == pytest.approx([600, 600, 100], abs=1e-3)


def test_added_losses_alone_shed_no_load(settings):
    lines = [branch(0, 1, r_pu=0.01)] * 2
    grid = small_grid([0, 300], lines, [generator(1, 100, max_p_mw=100)], max_p_mw=200)
    assert [each.severity for each in solved(grid, settings, distributed_slack=True).outages()] == [0, 0]


@pytest.mark.parametrize("other", [{"max_p_mw": 400}, {}], ids=["a unit that shares", "one that does not"])
def test_the_slack_keeps_to_its_maximum_as_the_last_unit(settings, other):
    grid = small_grid([250, 0], [branch(0, 1)], [generator(1, 240, **other)], max_p_mw=20)
    outages = solved(grid, settings, distributed_slack=True).outages(["gen:0", "line:0"])
    assert [outage.lost_load_mw for outage in outages] == pytest.approx([230, 230], abs=1e-3)


def test_two_slacks_share_and_neither_is_unlimited(settings, caplog):
    net = small_net([0, 0, 300], [branch(0, 2), branch(1, 2)], max_p_mw=160, slack_weight=0)
    pp.create_ext_grid(net, 1, max_p_mw=160, slack_weight=0)
    outages = assess_outages(
        load_grid(net), settings=changed(settings, distributed_slack=True), elements=["lines", "generators"]
    )
    assert [outage.lost_load_mw for outage in outages] == pytest.approx([140] * 4, abs=1e-3)
    assert "not distributed" not in caplog.text


def test_every_island_keeps_to_its_maxima(settings):
    """The second has 350 MW of load, 200 MW by a link, and units of 80 and 100 MW."""
    units = [generator(0, 100, max_p_mw=500), generator(4, 100, max_p_mw=100)]
    net = small_net([0, 0, 0, 350, 0], [branch(0, 1), branch(2, 3), branch(3, 4)], units, max_p_mw=500)
    pp.create_ext_grid(net, 3, max_p_mw=80)
    pp.create_dcline(net, 1, 2, 200, 0, 0, 1, 1)
    outages = solved(load_grid(net), settings, distributed_slack=True).outages(["line:0", "line:2", "gen:1"])
    assert [outage.lost_load_mw for outage in outages] == pytest.approx([170, 70, 70], abs=1e-3)
    shed_at = [harm.element for outage in outages for harm in outage.harms if harm.kind == "shed_load"]
    assert shed_at == ["ext_grid:1"] * 3


@pytest.mark.parametrize(("most_mw", "doubted"), [(999, True), (9999, True), (99999, True), (1000, False)])
def test_a_stand_ins_placeholder_is_no_known_maximum(settings, most_mw, doubted):
    grid = small_grid([0, 400], [branch(0, 1)], [generator(1, 2, max_p_mw=most_mw)])
    (outage,) = solved(grid, settings).outages()
    assert ("maximum output is not known" in outage.note, outage.lost_load_mw) == (doubted, 0)


def test_a_slack_that_cannot_be_distributed_is_said(settings, caplog):
    grid = small_grid([0, 10], [branch(0, 1)], [generator(1, 5)])
    assess_outages(grid, settings=changed(settings, distributed_slack=True))
    assert "The slack is not distributed" in caplog.text


def test_a_link_with_no_set_point_gives_its_filed_mvar(settings):
    net = small_net([0, 0], [branch(0, 1, x_pu=0.1)])
    pp.create_dcline(net, 0, 1, 0, 0, 0, np.nan, np.nan)
    net.dcline["q_to_mvar"] = 60.0
    assert voltages_pu(solved(load_grid(net), settings))[1] == pytest.approx(behind_a_reactance_pu(60, 0.1))
