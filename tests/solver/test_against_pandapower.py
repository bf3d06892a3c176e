"""Voltages, loadings and severities beside an independent pandapower calculation."""

import numpy as np
import pandapower as pp
import pytest

from spanwatch.grid import GridState, apply_state, load_grid
from spanwatch.grid.solver import Watch, warm_up
from spanwatch.risk import GridStudy
from spanwatch.settings import PowerFlowSettings, Settings, SeveritySettings
from tests.support.outage_grids import grid_named, published, without_limits_that_pandapower_ignores
from tests.support.outage_oracle import Reference, run

LIMITS = {"reactive_limits": True}
SHARED = {"distributed_slack": True}


@pytest.fixture(autouse=True, scope="module")
def compiled():
    warm_up()


def whole_solutions(study, solved, rows):
    """Each outage's voltage at every bus and loading of every element, by watching everything."""
    topology, count = solved.flow.network.topology, len(study.model.branches.ids)
    everything = np.where(topology.has_bus, np.inf, 0)
    watch = Watch(everything, np.full(topology.node_count, np.inf), 0.0, np.zeros(0, dtype=np.int64))
    voltage, loading = np.full((len(rows), topology.node_count), np.nan), np.zeros((len(rows), count))
    for effects in solved.flow.sweep(rows, watch):
        for table, entries in ((voltage, effects.voltage_pu), (loading, effects.loading)):
            table[effects.cases[entries.case], entries.where] = entries.value
    return voltage[:, topology.bus_node], loading


def compare(name, pick, state=None, slow=False, **options):
    """`pick` chooses tuples of elements from a sweep with default settings. Gives the statuses it saw."""
    grid, state = grid_named(name), state or GridState()
    settings = PowerFlowSettings(**options)
    study = GridStudy(grid, Settings(power_flow=settings, severity=SeveritySettings(breaker_groups=False)))
    assert (study.model.slow_reason is not None) == slow, study.model.slow_reason
    solved = study.at(state)
    reference = Reference(
        grid,
        apply_state(grid, state),
        enforce_q_lims=settings.reactive_limits,
        distributed_slack=settings.distributed_slack,
    )
    intact = reference.intact.res_bus
    expected_voltage = intact.vm_pu * np.exp(1j * np.radians(intact.va_degree))
    np.testing.assert_allclose(solved.base.bus_voltage_pu, expected_voltage, rtol=0, atol=1e-6)

    chosen, index = (
        pick((solved if slow else GridStudy(grid).at(state)).outages()),
        study.model.branches.index,
    )
    rows = np.array([[index[element] for element in elements] for elements in chosen])
    voltages, loadings = whole_solutions(study, solved, rows)
    found = {
        case: each for cases, some, _ in solved.solve(rows) for case, each in zip(cases, some, strict=True)
    }
    for case, elements in enumerate(chosen):
        outage, expected = found[case], reference.outage(*elements)
        assert outage.status == expected.status, elements
        if expected.status == "diverged":
            assert outage.severity >= 10 and outage.accident_level == 1
            continue
        np.testing.assert_allclose(
            voltages[case], expected.voltage_pu, rtol=0, atol=1e-6, err_msg=str(elements)
        )
        rated = [index[element] for element in expected.loading.index]
        np.testing.assert_allclose(loadings[case, rated], expected.loading, rtol=0, atol=1e-5)
        assert outage.severity_added == pytest.approx(expected.severity, abs=1e-4), elements
        assert outage.severity_total == pytest.approx(expected.severity_total, abs=1e-4), elements
        if name != "every_element":  # The reference counts only the load table.
            assert outage.lost_load_mw == pytest.approx(expected.lost_load_mw, abs=1e-5), elements
    return {outage.status for outage in found.values()}


def every(outages):
    return [(outage.id,) for outage in outages]


def some(count):
    """The worst of each status and kind of element, and a spread of the rest."""

    def pick(outages):
        mildest_first = sorted(outages, key=lambda outage: outage.severity)
        worst = {(outage.status, outage.id.split(":")[0]): outage for outage in mildest_first}
        return sorted(set(every([*worst.values(), *outages[:: len(outages) // count]])))

    return pick


def test_every_outage_of_rts79():
    assert {"solved", "islanded"} <= compare("case24_ieee_rts", every)


def test_radial_line_and_slack_cut_off():
    assert compare("slack_on_a_spur", every) == {"solved", "islanded"}


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("every_element", 6),
        ("several_slacks", 8),
        ("scattered_indices", 4),
        ("create_cigre_network_mv", 3),
        ("case89pegase", 3),
        ("case300", 4),
        ("case1354pegase", 3),
        ("rts_gmlc", 3),
        ("node_breaker", 4),
        ("texas", 3),
    ],
)
def test_grids_of_many_kinds(name, count):
    assert compare(name, some(count)) - {"diverged"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("case118", LIMITS),
        ("weighted", SHARED),
        ("weighted", LIMITS | SHARED),
    ],
)
def test_reactive_limits_and_distributed_slack(name, options):
    plain = GridStudy(grid_named(name)).at()
    with_options = GridStudy(grid_named(name), Settings(power_flow=PowerFlowSettings(**options))).at()
    first = [line.id for line in grid_named(name).lines[:10]]
    assert plain.outages(first) != with_options.outages(first), "the options make no difference on this grid"

    def pick(outages):
        # pandapower refuses to distribute the slack once a second one has taken over.
        kept = [outage for outage in outages if outage.status != "islanded" or outage.lost_generation_mw]
        return some(3)(kept)

    assert "solved" in compare(name, pick, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("voltage_dependent_loads", {}),
        ("compensated", {}),
        ("slack_on_a_spur", {"fast": False}),
    ],
)
def test_slow_path(name, options):
    assert "islanded" in compare(name, some(2), slow=True, **options)


def test_slow_path_reads_every_kind_of_element_as_the_fast_path_does():
    grid = grid_named("every_element")
    fast = GridStudy(grid).at()
    slow = GridStudy(grid, Settings(power_flow=PowerFlowSettings(fast=False))).at()
    assert slow.base.branch_loading_pct == pytest.approx(fast.base.branch_loading_pct, abs=1e-4)
    results = run(grid.net).res_trafo3w.iloc[0]
    expected = [results[f"p_{side}_mw"] + 1j * results[f"q_{side}_mvar"] for side in ("hv", "mv", "lv")]
    for base in (fast.base, slow.base):
        assert base.end_powers_mva("trafo3w:0") == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "saved", [{"enforce_q_lims": True}, {"distributed_slack": True}, {"calculate_voltage_angles": False}]
)
def test_options_saved_in_the_file_hold_as_in_runpp(saved):
    net = without_limits_that_pandapower_ignores(published("case39"))
    # With no lower limits no unit has to leave a limit, which pandapower's never do.
    net.gen.slack_weight, net.gen.min_q_mvar, net.gen.max_q_mvar = 1.0, -999.0, 200.0
    net.trafo.loc[3, "shift_degree"] = 5
    plain = run(net).res_line.i_ka
    pp.set_user_pf_options(net, **saved)
    expected_ka = run(net).res_line.i_ka
    assert np.abs(expected_ka - plain).max() > 0.001
    grid = load_grid(net)
    np.testing.assert_allclose(GridStudy(grid).at().base.current_a, 1000 * expected_ka, atol=1e-2)
    assert next(iter(saved)) in " ".join(grid.notes)


@pytest.mark.parametrize("name", ["case3120sp", "case6470rte"])
def test_large_grids_solve_within_their_limits(name):
    settings = Settings(power_flow=PowerFlowSettings(**LIMITS, **SHARED))
    outputs = GridStudy(grid_named(name), settings).at().base.generators
    assert any(output.at_limit for output in outputs.values())


def test_double_outages():
    pairs = [(2, 8), (3, 6), (4, 8), (9, 10), (10, 11), (0, 1), (19, 20), (13, 17), (22, 23)]
    chosen = [(f"line:{first}", f"line:{second}") for first, second in pairs]
    assert {"solved", "islanded"} <= compare("case24_ieee_rts", lambda _: chosen)


def test_a_state_with_switching_scaling_and_readings():
    state = GridState(
        closed={"line:3": False, "trafo:1": False, "gen:2": False, "load:4": False, "shunt:0": False},
        total_load_mw=2500,
        p_mw={"load:3": 81.5, "gen:1": 20, "sgen:0": 5, "line:9": 115},
        q_mvar={"load:3": 15},
    )
    assert "solved" in compare("case24_ieee_rts", some(6), state)


@pytest.mark.parametrize(("name", "seed"), [("every_element", 1), ("every_element", 2), ("node_breaker", 3)])
def test_switches_moved_at_random(name, seed):
    grid, random = grid_named(name), np.random.default_rng(seed)
    study, compared = GridStudy(grid), 0
    for _ in range(4):
        moved = random.choice(grid.net.switch.index, 4, replace=False)
        state = GridState(closed={f"switch:{index}": not grid.net.switch.closed[index] for index in moved})
        solved = study.at(state)
        if len(solved.flow.network.supply.stand_ins) == 0 and (net := run(apply_state(grid, state))):
            np.testing.assert_allclose(
                np.abs(solved.base.bus_voltage_pu), net.res_bus.vm_pu, rtol=0, atol=1e-6
            )
            np.testing.assert_allclose(solved.base.current_a, 1000 * net.res_line.i_ka.fillna(0), atol=1e-2)
            compared += 1
    assert compared >= 2
