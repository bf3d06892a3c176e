"""An outage's result depends on the grid's state, and on nothing else."""

from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.grid import GridState, switched
from spanwatch.risk import GridStudy, OutageTracker, warm_up
from spanwatch.settings import PowerFlowSettings, Settings
from tests.support.outage_grids import grid_named

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)


@pytest.fixture(autouse=True, scope="module")
def compiled():
    warm_up()


def regulation(on):
    return Settings(power_flow=PowerFlowSettings(reactive_limits=on, distributed_slack=on))


@cache
def swept(name, threads=1, regulated=False):
    solved = GridStudy(grid_named(name), regulation(regulated), threads=threads).at()
    elements = solved.in_service(["lines", "transformers", "generators"])
    return solved, {outage.id: outage for outage in solved.outages(elements)}


@pytest.mark.parametrize(
    ("name", "regulated"), [("case300", False), ("every_element", False), ("case118", True)]
)
@seeded
@given(data=st.data())
def test_an_outage_is_the_same_alone_and_in_any_batch(name, regulated, data):
    solved, together = swept(name, regulated=regulated)
    batch = data.draw(st.lists(st.sampled_from(sorted(together)), min_size=1, max_size=40))
    assert solved.outages(batch) == [together[element] for element in batch]
    assert solved.outages(batch[:1]) == [together[batch[0]]]


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_any_number_of_threads_gives_the_same(threads):
    assert swept("case1354pegase", threads)[1] == swept("case1354pegase")[1]


def test_an_outage_is_the_state_with_that_line_open():
    study = GridStudy(grid_named("case24_ieee_rts"))
    for outage in study.at().outages():
        opened = study.at(GridState(closed={outage.id: False})).base
        assert opened.lost_load_mw == pytest.approx(outage.lost_load_mw)
        for harm in outage.harms:
            if harm.kind in ("overload", "heavy_loading"):
                assert opened.branch_loading_pct[harm.element] == pytest.approx(harm.after, abs=1e-4)


EVENTS = st.tuples(
    st.sampled_from(["noise", "noise", "reading", "scale", "switch", "idle"]),
    st.integers(0, 2**31),
    st.sampled_from([1e-4, 1e-3, 1e-2, 0.05, 5.0]),
)


def after(event, grid, state):
    kind, seed, size_mw = event
    random, loads = np.random.default_rng(seed), grid.net.load
    total_mw = state.total_load_mw or grid.total_load_mw
    if kind == "scale":
        return msgspec.structs.replace(state, total_load_mw=total_mw + 10 * size_mw * random.normal())
    if kind == "switch":
        element = random.choice([*state.closed, *(line.id for line in random.choice(grid.lines, 2))])
        return switched(grid, state, str(element), not state.closed.get(element, True))
    readings = dict(state.p_mw)
    for index in {"noise": loads.index, "reading": random.choice(loads.index, 1), "idle": []}[kind]:
        now_mw = readings.get(f"load:{index}", loads.p_mw[index] * total_mw / grid.total_load_mw)
        readings[f"load:{index}"] = now_mw + size_mw * random.uniform(-1, 1)
    return msgspec.structs.replace(state, p_mw=readings)


@pytest.mark.parametrize(
    ("name", "regulated"), [("case24_ieee_rts", False), ("case39", False), ("case39", True)]
)
@seeded
@given(events=st.lists(EVENTS, min_size=3, max_size=10))
def test_after_any_events_what_is_fresh_equals_a_new_calculation(name, regulated, events):
    grid, state = grid_named(name), GridState()
    tracker, anew = OutageTracker(grid, regulation(regulated)), GridStudy(grid, regulation(regulated))
    lines = np.arange(len(grid.lines))
    tracker.solve(lines)
    for event in events:
        state = after(event, grid, state)
        tracker.update(state)
        tracker.solve(lines if event[0] == "idle" else lines[event[1] % 3 :: 3])
        solved = anew.at(state)
        fresh = lines[~tracker.stale & tracker.base.in_service]
        assert solved.base.solved or not len(fresh)
        if len(fresh):
            expected = solved.outages([grid.lines[line].id for line in fresh])
            assert tracker.severity[fresh] == pytest.approx([each.severity for each in expected], abs=0.001)
            assert tracker.impact[fresh] == pytest.approx([each.impact for each in expected], abs=0.001)
            assert [tracker.outage(line).status for line in fresh] == [each.status for each in expected]
