"""What the tracker solves, what it reuses, and what it marks stale."""

import numpy as np
import pytest

from spanwatch.grid import GridState
from spanwatch.risk import OutageTracker, warm_up
from tests.support.outage_grids import grid_named

ALL = np.arange(33)


@pytest.fixture
def tracker():
    warm_up()
    tracker = OutageTracker(grid_named("case24_ieee_rts"))
    tracker.solve(ALL)
    return tracker


def test_nothing_is_known_until_it_is_solved():
    tracker = OutageTracker(grid_named("case24_ieee_rts"))
    assert tracker.stale.all() and np.isnan(tracker.severity).all() and tracker.outage(9) is None
    tracker.solve([9, 9])
    assert np.flatnonzero(~tracker.stale).tolist() == [9]
    assert (tracker.solved_total, tracker.lost_load_mw[9], tracker.accident_level[9]) == (1, 125, 1)


def test_noise_costs_next_to_no_solve(tracker):
    loads, random = grid_named("case24_ieee_rts").net.load.p_mw, np.random.default_rng(0)
    for _ in range(10):
        noise = {f"load:{index}": mw + random.uniform(-0.001, 0.001) for index, mw in loads.items()}
        tracker.update(GridState(p_mw=noise))
        tracker.solve(ALL)
    # The worst outage moves by 0.001 for 0.00002 pu, so it is solved again now and then.
    assert tracker.solved_total + tracker.reused_total == 363 and tracker.solved_total <= 33 + 5


def test_drift_that_adds_up_does(tracker):
    stale_counts = []
    for step in range(1, 13):
        tracker.update(
            GridState(p_mw={"load:0": grid_named("case24_ieee_rts").net.load.p_mw[0] + 0.01 * step})
        )
        stale_counts.append(tracker.stale.sum())
    assert stale_counts[0] <= 1 and stale_counts[-1] == 33 and stale_counts == sorted(stale_counts)


def test_a_stale_severity_stays_until_it_is_solved_again(tracker):
    before = tracker.severity
    tracker.update(GridState(total_load_mw=2500))
    assert tracker.stale.all() and (tracker.severity == before).all()
    tracker.solve([9])
    assert tracker.severity[9] < before[9] == pytest.approx(3.266, abs=0.001)
    assert tracker.stale.sum() == 32


def test_a_line_out_of_service_has_no_severity_and_is_not_pending(tracker):
    tracker.update(GridState(closed={"line:9": False}))
    tracker.solve(ALL)
    assert np.isnan(tracker.severity[9]) and tracker.outage(9) is None and not tracker.stale.any()
    assert (tracker.base.lost_load_mw, tracker.base.energised[9], tracker.base.current_a[9]) == (
        125,
        False,
        0,
    )
    tracker.update(GridState())
    assert tracker.stale.all()


def test_an_unsolved_base_case_leaves_every_result_stale_and_recovers(tracker):
    tracker.update(GridState(total_load_mw=20_000))
    tracker.solve(ALL)
    assert not tracker.base.solved and tracker.base.flow("line:0") is None
    assert tracker.stale.all() and tracker.solve_pairs([(2, 8)]) == []
    tracker.update(GridState())
    tracker.solve(ALL)
    assert tracker.severity[9] == pytest.approx(3.266, abs=0.001) and not tracker.stale.any()


def test_a_state_that_its_owner_changes_in_place_is_noticed(tracker):
    state = GridState(closed={"line:3": False})
    tracker.update(state)
    state.closed["line:3"] = True
    tracker.update(state)
    assert tracker.base.in_service[3]


def test_invalidate_solves_everything_again(tracker):
    tracker.invalidate()
    tracker.solve(ALL)
    assert tracker.solved_total == 66


def test_the_two_lines_to_a_bus_are_worse_together(tracker):
    # Bus 4 and its 74 MW hang on lines 2-4 and 4-9.
    together, apart = tracker.solve_pairs([(6, 3), (3, 6), (0, 30), (5, 5)])
    assert (together.names, together.status, together.lost_load_mw) == (("2-4", "4-9"), "islanded", 74)
    assert together.worse_than_parts and not apart.worse_than_parts


def test_pairs_are_kept_until_the_state_moves(tracker):
    for _ in range(2):
        tracker.solve_pairs([(3, 6)])
    assert tracker.solved_total == 34
    tracker.update(GridState(total_load_mw=1425))
    assert tracker.solve_pairs([(3, 6)])[0].lost_load_mw == 37
    tracker.update(GridState(closed={"line:3": False}))
    assert tracker.solve_pairs([(3, 6)]) == []
