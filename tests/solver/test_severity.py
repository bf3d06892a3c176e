"""The papers' worked examples, and small grids worked out by hand."""

import msgspec
import numpy as np
import pandapower as pp
import pytest

from spanwatch.errors import InputError
from spanwatch.grid import Corridor, GridState, load_grid
from spanwatch.risk import (
    GRADES,
    AccidentIndices,
    GridStudy,
    accident_level,
    assess_outages,
    check_grid,
    grade_index,
    loading_score,
    possibility,
    voltage_score,
)
from spanwatch.settings import SeveritySettings
from tests.support.outage_grids import OVERHEAD, empty_net, grid_named, slack_on_a_spur
from tests.support.outage_oracle import run


def twin_lines(load_mw, length_km=10, rating_ka=0.5):
    net = empty_net()
    pp.create_buses(net, 2, vn_kv=110)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 0], [1, 1], length_km, OVERHEAD)
    net.line.max_i_ka = rating_ka
    pp.create_load(net, 1, p_mw=load_mw, q_mvar=load_mw / 3)
    return net


@pytest.mark.parametrize(
    ("loadings", "voltages", "probability", "expected"),
    [
        ([1.4704, 0.8522, 1.0392], [], 0.9266, (2.2088, 1.2046, 2.661, "H")),
        ([], [0.9471, 0.9397], 0.8036, (0.264, 1.0447, 0.276, "L")),
    ],
    ids=["case A", "case B"],
)
def test_cases_of_chu_et_al(loadings, voltages, probability, expected):
    severity = loading_score(loadings).sum() + voltage_score(voltages).sum()
    index = possibility(probability, probability, 3)
    assert (severity, index, index * severity) == pytest.approx(expected[:3], abs=0.001)
    assert GRADES[grade_index(index * severity)] == expected[3]


def test_scores_at_their_corners():
    voltages = [0, 0.9, 0.925, 0.95, 1.1, 1.125, 1.15, 1.3]
    assert voltage_score(voltages) == pytest.approx([1, 1, 0.5, 0, 0, 0.5, 1, 1])
    assert loading_score([0, 0.8, 0.9, 0.99999999, 1, 3]) == pytest.approx([0, 0, 0.4, 0.8, 1, 1])


def test_a_grade_includes_its_upper_end_and_unknown_is_not_low():
    assert grade_index([0, 1, 1.001, 2, 3, 3.001, np.nan]).tolist() == [0, 0, 1, 1, 2, 3, -1]


def test_history_raises_only_galloping():
    assert possibility([0.5, 0.5, 0.5], [0.2, 0, np.nan], 3) == pytest.approx([0.56, 0.5, 0.5])
    assert np.isnan(possibility(np.nan, np.nan, 3))


@pytest.mark.parametrize(
    ("indices", "level"),
    [
        ((7.9, 92, 0.3, 0, 0), 3),  # He et al., table 4, before the order
        ((2.2, 62, 0.2, 0, 0), None),  # and after it
        ((5, 95, 3, 6, 1), 2),
        ((0, 120, 0, 0, 0), 2),
        ((0, 120.1, 0, 0, 0), 1),
        ((0, 0, 7.1, 0, 0), 1),
        ((0, 0, 0, 0, 1), 3),
        ((0, 0, 0, 0, 10), 1),
    ],
)
def test_the_worst_index_sets_the_accident_level(indices, level):
    assert accident_level(AccidentIndices(*indices)) == level


def test_thresholds_that_do_not_rise_are_refused():
    with pytest.raises(msgspec.ValidationError, match="loading_levels_pct must rise"):
        msgspec.convert({"loading_levels_pct": [120, 100, 90]}, SeveritySettings)


def test_a_radial_line_loses_its_bus_its_load_and_its_substation(settings):
    outage = assess_outages(grid_named("slack_on_a_spur"), settings=settings)[4]
    assert (outage.status, outage.lost_load_mw, outage.severity) == ("islanded", 12, 1.12)
    assert [(harm.element, harm.kind, harm.after) for harm in outage.harms] == [("bus:4", "lost_supply", 0)]
    assert outage.indices.lost_load_pct == pytest.approx(100 * 12 / 127, abs=1e-3)
    assert (outage.indices.blackout, outage.accident_level) == (1, 2)


def test_a_substation_with_a_live_bus_is_not_blacked_out(settings):
    study = GridStudy(grid_named("slack_on_a_spur"), settings, substations={3: "Mill", 4: "Mill"})
    assert study.at().outages(["line:4"])[0].indices.blackout == 0


def test_the_largest_generator_takes_over_from_a_slack_that_is_cut_off(settings):
    study = GridStudy(grid_named("slack_on_a_spur"), settings)
    (outage,) = study.at().outages(["line:0"])
    assert (outage.status, outage.lost_load_mw, outage.lost_generation_mw) == ("islanded", 0, 0)

    net = slack_on_a_spur()
    net.gen.at[0, "slack"] = True
    split = study.at(GridState(closed={"line:0": False}))
    assert split.base.flow("line:1")[0] == pytest.approx(run(net, ["line:0"]).res_line.p_from_mw[1], abs=1e-5)
    assert split.outages(["line:4"])[0].lost_load_mw == 12


def test_with_no_generator_to_take_over_the_load_is_lost(settings):
    state = GridState(closed={"gen:0": False, "gen:1": False}, total_load_mw=63.5)
    outage = assess_outages(grid_named("slack_on_a_spur"), settings=settings, state=state)[0]
    assert (outage.status, outage.lost_load_mw, outage.severity, outage.accident_level) == (
        "islanded",
        61,
        4,
        1,
    )


def test_no_solution_is_the_worst_result(settings):
    net = twin_lines(110, length_km=100)
    assert run(net) is not None and run(net, ["line:0"]) is None
    outage = assess_outages(load_grid(net), settings=settings)[0]
    assert (outage.status, outage.severity, outage.accident_level) == ("diverged", 10, 1)


def test_a_base_case_with_no_solution_is_said(settings):
    grid = load_grid(twin_lines(400, length_km=100))
    assert check_grid(grid, settings).unsolved_reason == "the power flow did not converge"
    with pytest.raises(InputError, match="no solution with nothing out"):
        assess_outages(grid, settings=settings)


def test_a_harm_has_its_values_before_and_after(settings):
    net = twin_lines(100)
    outage = assess_outages(load_grid(net), settings=settings)[0]
    (harm,) = outage.harms
    assert (harm.element, harm.kind, harm.score, outage.accident_level) == ("line:1", "overload", 1, 2)
    assert harm.before == pytest.approx(run(net).res_line.loading_percent[1], abs=1e-4)
    assert harm.after == pytest.approx(run(net, ["line:0"]).res_line.loading_percent[1], abs=1e-4)


def test_a_standing_overload_is_not_blamed_on_an_outage_elsewhere(settings):
    net = twin_lines(20)
    pp.create_line(net, 0, pp.create_bus(net, vn_kv=110), 5, OVERHEAD)
    pp.create_load(net, 2, p_mw=160)
    grid = load_grid(net)
    outage = assess_outages(grid, settings=settings)[0]
    assert (outage.severity, outage.severity_total, outage.accident_level, outage.harms) == (0, 1, None, ())
    assert list(check_grid(grid, settings).overloads_pct) == ["line:2"]
    assert GridStudy(grid, settings).at().accident_level == 1


def test_loading_by_active_power(settings):
    net = twin_lines(85)
    by_power = msgspec.structs.replace(settings, severity=SeveritySettings(loading="active_power"))
    sent_mw = run(net, ["line:0"]).res_line.p_from_mw[1]
    expected = 4 * (sent_mw / (3**0.5 * 110 * 0.5) - 0.8)
    assert assess_outages(load_grid(net), settings=by_power)[0].severity == pytest.approx(expected, abs=1e-5)


def test_a_corridor_counts_when_an_outage_takes_it_past_its_limit(settings):
    corridors = [
        Corridor("south", (("line:1", 1),), 50),
        Corridor("both", (("line:0", 1), ("line:1", 1)), 99),
    ]
    net = twin_lines(56)
    first, second = assess_outages(load_grid(net), settings=settings, corridors=corridors)
    sent_mw = run(net, ["line:0"]).res_line.p_from_mw[1]
    assert first.indices.corridor_excess_pct == pytest.approx(100 * (sent_mw / 50 - 1), abs=1e-3)
    assert (first.accident_level, second.accident_level) == (2, None)


def test_an_unrated_line_is_unknown_and_scores_nothing(settings):
    grid = load_grid(twin_lines(100, rating_ka=np.nan))
    assert np.isnan(GridStudy(grid, settings).at().base.loading_pct).all()
    assert assess_outages(grid, settings=settings)[0].severity == 0


def test_check_says_which_feature_needs_the_slow_path():
    assert check_grid(grid_named("voltage_dependent_loads")).slow_reason == "some loads depend on voltage"
    assert check_grid(grid_named("case24_ieee_rts")).slow_reason is None


def test_solving_leaves_the_grid_as_it_was(settings):
    grid = load_grid(grid_named("every_element").net)
    before = pp.to_json(grid.net)
    GridStudy(grid, settings).at().outages(["line:0"])
    assert pp.to_json(grid.net) == before


def test_a_slack_that_is_left_alone_on_its_bus_still_solves(settings):
    state = GridState(closed={"line:0": False, "line:1": False})
    solved = GridStudy(load_grid(twin_lines(20)), settings).at(state)
    assert (solved.base.solved, solved.base.lost_load_mw, solved.outages()) == (True, 20, [])
    assert (solved.indices.lost_load_pct, solved.accident_level) == (100, 1)


def test_with_no_source_at_all_the_reason_is_given(settings):
    base = GridStudy(load_grid(twin_lines(20)), settings).at(GridState(closed={"ext_grid:0": False})).base
    assert not base.solved and base.reason.startswith("no slack") and not base.energised.any()


def test_a_line_in_a_dead_island_or_across_a_closed_switch_harms_nothing(settings):
    net = twin_lines(20)
    near, far, farther = pp.create_buses(net, 3, vn_kv=110)
    pp.create_switch(net, 1, near, "b")
    pp.create_lines(net, [1, far], [near, farther], 1, OVERHEAD)
    outages = assess_outages(load_grid(net), threads=2, settings=settings)
    assert [(outage.status, outage.severity) for outage in outages[2:]] == [("solved", 0)] * 2
