"""Severity knows the size of a harm. Every expected value is arithmetic on the published points."""

import msgspec
import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from spanwatch.grid import GridState, load_grid
from spanwatch.risk import GridStudy, OutageTracker, assess_outages, warm_up
from spanwatch.risk.outages import tracker as tracker_module
from spanwatch.settings import Settings, SeveritySettings
from tests.support.outage_grids import grid_named
from tests.support.small_grids import branch, generator, small_grid


def city_and_plant(city_mw, plant_mw):
    """Line 0 alone feeds a city, and line 1 alone takes a plant's output away."""
    return small_grid(
        [4000, city_mw, 0],
        [branch(0, 1, x_pu=0.001), branch(0, 2, x_pu=0.001)],
        [generator(2, plant_mw, max_p_mw=plant_mw)],
    )


def twins(load_mw, x_pu=1e-4, **options):
    """Two circuits of 100 MVA, too short to matter to the voltage."""
    return small_grid([0, load_mw], [branch(0, 1, x_pu=x_pu, rating_mva=100)] * 2, **options)


def behind_one_line(*generators):
    """Line 0 alone ties the slack to 400 MW of load."""
    return small_grid([0, 200, 200], [branch(0, 1), branch(1, 2), branch(1, 2)], generators)


@pytest.mark.parametrize(
    ("city_mw", "plant_mw", "impacts", "critical"),
    [
        (350, 1200, (3.25, 2.2), [True, True]),
        (0.5, 250, (1.005, 0.5), [True, False]),
        (100, 999, (2, 1.998), [True, False]),
        (3000, 3000, (10, 4), [True, True]),
        (0, 0, (0, 0), [False, False]),
    ],
)
def test_lost_load_and_generation_count_by_size(settings, city_mw, plant_mw, impacts, critical):
    tracker = OutageTracker(city_and_plant(city_mw, plant_mw), settings)
    tracker.solve([0, 1])
    assert tracker.impact == pytest.approx(impacts)
    assert tracker.severity_added == pytest.approx([1, 1])
    assert tracker.severity == pytest.approx(np.maximum(impacts, 1))
    assert tracker.is_critical.tolist() == critical


def test_without_impact_severity_is_the_papers_index():
    settings = Settings(severity=SeveritySettings(impact=False))
    outages = assess_outages(city_and_plant(350, 1200), settings=settings)
    assert [(outage.severity, outage.impact) for outage in outages] == [(1, 0), (1, 0)]
    assert assess_outages(twins(202), settings=settings)[0].severity == 0


def test_the_points_are_settings():
    settings = Settings(severity=SeveritySettings(impact_lost_load_mw=(0, 50, 150)))
    assert assess_outages(city_and_plant(350, 0), settings=settings)[0].impact == pytest.approx(5)
    with pytest.raises(msgspec.ValidationError, match="impact_loading_pct must rise"):
        msgspec.convert({"impact_loading_pct": [90, 100, 100, 120]}, SeveritySettings)


@pytest.mark.parametrize(("before_pct", "after_pct", "impact"), [(60, 108.7, 1.87), (101, 102.5, 0.15)])
def test_a_branch_counts_by_its_rise(settings, before_pct, after_pct, impact):
    # Parallel branches share their flow inversely to their reactances.
    weak = branch(0, 1, x_pu=1e-4 * before_pct / (after_pct - before_pct))
    grid = small_grid([0, after_pct], [weak, branch(0, 1, x_pu=1e-4, rating_mva=100)])
    outage = assess_outages(grid, settings=settings)[0]
    assert outage.impact == pytest.approx(impact, abs=1e-4) and outage.breaks_limit


def test_a_worsened_standing_overload_is_a_harm(settings):
    outage = assess_outages(twins(202), settings=settings)[0]
    assert (outage.severity, outage.severity_added, outage.breaks_limit) == (10, 0, True)
    (harm,) = outage.harms
    assert (harm.element, harm.kind) == ("line:1", "overload")
    assert (harm.before, harm.after) == pytest.approx((101, 202), abs=0.01)


def test_a_worsened_standing_low_voltage_is_a_harm(settings):
    # With no reactive load, V^2 = (1 + sqrt(1 - 4 (P X)^2)) / 2.
    before, after = (np.sqrt((1 + np.sqrt(1 - 4 * x_pu**2)) / 2) for x_pu in (0.4, 1 / (1 / 0.4 - 0.2)))
    grid = small_grid([0, 100], [branch(0, 1, x_pu=5), branch(0, 1, x_pu=1 / (1 / 0.4 - 0.2))])
    outage = assess_outages(grid, settings=settings)[0]
    assert outage.severity_added == 0 and outage.breaks_limit
    below_pct = 100 * (0.95 - np.array([before, after]))
    assert 5 < below_pct[0] < 7 < below_pct[1]
    assert outage.severity == pytest.approx((below_pct[1] - below_pct[0]) / 2, abs=1e-4)
    assert [(harm.element, harm.kind) for harm in outage.harms] == [("bus:1", "low_voltage")]


def test_heavy_loading_within_the_rating_is_not_critical(settings):
    tracker = OutageTracker(twins(99), settings)
    tracker.solve([0])
    assert tracker.impact[0] == pytest.approx(0.9, abs=1e-4) and not tracker.is_critical[0]


def test_a_double_outage_has_an_impact(settings):
    (pair,) = OutageTracker(twins(60), settings).solve_pairs([(0, 1)])
    assert (pair.severity, pair.severity_added, pair.impact) == pytest.approx((1.6, 1, 1.6))


@pytest.mark.parametrize(
    ("maxima_mw", "lost_mw"), [((2,), 398), ((150, 100), 150), ((300, 300), 0), ((400,), 0)]
)
def test_stand_ins_give_no_more_than_their_maximum(settings, maxima_mw, lost_mw):
    grid = behind_one_line(*(generator(2 - at, 1, max_p_mw=mw) for at, mw in enumerate(maxima_mw)))
    study = GridStudy(grid, settings)
    (outage,) = study.at().outages(["line:0"])
    assert outage.lost_load_mw == pytest.approx(lost_mw, abs=1e-3)
    assert (outage.severity > 2, "MW short" in outage.note) == (lost_mw > 0, lost_mw > 0)
    assert ("shed_load" in [harm.kind for harm in outage.harms]) == (lost_mw > 0)
    opened = study.at(GridState(closed={"line:0": False})).base
    assert opened.lost_load_mw == pytest.approx(lost_mw, abs=1e-3)


def test_a_stand_in_with_no_known_maximum_is_said(settings):
    (outage,) = GridStudy(behind_one_line(generator(2, 1)), settings).at().outages(["line:0"])
    assert outage.lost_load_mw == 0
    assert "399.0 MW" in outage.note and "maximum output is not known" in outage.note


def test_a_stand_in_covers_the_losses_too(settings):
    net = behind_one_line(generator(2, 1, max_p_mw=300)).net
    net.line.r_ohm_per_km = net.line.x_ohm_per_km
    opened = GridStudy(load_grid(net), settings).at(GridState(closed={"line:0": False})).base
    served = (400 - opened.lost_load_mw) / 400
    net.load.p_mw *= served
    net.line.at[0, "in_service"], net.gen.at[0, "slack"] = False, True
    pp.runpp(net, numba=False)
    assert served < 0.75 and net.res_gen.p_mw[0] == pytest.approx(300, abs=1e-3)


@examples(derandomize=True, deadline=None, database=None, max_examples=15)
@given(
    x_pu=st.floats(0.001, 0.4),
    r_share=st.floats(0, 0.5),
    mvar_share=st.floats(0, 0.5),
    loads_mw=st.lists(st.floats(1, 400), min_size=12, max_size=12),
)
def test_for_twin_circuits_severity_never_falls_as_load_rises(x_pu, r_share, mvar_share, loads_mw):
    warm_up()
    net = twins(100, x_pu).net
    net.line.r_ohm_per_km, net.load.q_mvar = r_share * net.line.x_ohm_per_km, mvar_share * net.load.p_mw
    tracker, severities = OutageTracker(load_grid(net)), []
    for load_mw in sorted(loads_mw):
        tracker.update(GridState(total_load_mw=load_mw))
        tracker.solve([0])
        severities.append(tracker.severity[0])
    solved = np.array(severities)[~np.isnan(severities)]
    assert (np.diff(solved) > -0.002).all()


@pytest.mark.parametrize("build", [twins, lambda mw: city_and_plant(mw, 0)], ids=["loading", "lost load"])
def test_a_reused_result_keeps_its_impact_true(build):
    warm_up()
    grid = build(105)
    load = f"load:{grid.net.load.index[-1]}"
    tracker, anew = OutageTracker(grid), GridStudy(grid)
    for step in range(30):
        state = GridState(p_mw={load: 105 + 0.002 * step**1.5})
        tracker.update(state)
        tracker.solve([0])
        assert tracker.impact[0] == pytest.approx(anew.at(state).outages(["line:0"])[0].impact, abs=0.001)


def test_the_cache_of_double_outages_is_bounded(monkeypatch):
    warm_up()
    monkeypatch.setattr(tracker_module, "PAIRS_KEPT", 10)
    tracker = OutageTracker(grid_named("case24_ieee_rts"))
    tracker.solve(np.arange(33))
    for second in range(1, 31):
        tracker.solve_pairs([(0, second)])
    tracker.solve_pairs([(0, 30)])
    assert tracker.solved_total == 33 + 30
    tracker.solve_pairs([(0, 1)])
    assert tracker.solved_total == 33 + 31
    assert len(tracker.solve_pairs([(1, second) for second in range(2, 30)])) == 28
