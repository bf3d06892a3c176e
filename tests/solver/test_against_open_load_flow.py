"""Two large public grids beside OpenLoadFlow, which reads each file for itself."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from spanwatch.grid import GridState, load_grid
from spanwatch.risk import GridStudy, warm_up
from spanwatch.settings import PowerFlowSettings, Settings
from tests.support.data import shared_file
from tests.support.open_load_flow import OpenLoadFlow

FILES = {"texas": "texas/case_ACTIVSg2000.m", "france": "grids/case1888rte.m"}
KINDS = ("lines", "transformers", "generators")


@cache
def swept(name, reactive_limits, distributed_slack):
    """The study, and of each kind of element the worst outages and a spread of the others."""
    warm_up()
    flow = PowerFlowSettings(reactive_limits=reactive_limits, distributed_slack=distributed_slack)
    study = GridStudy(load_grid(shared_file(FILES[name])), Settings(power_flow=flow))
    intact, chosen = study.at(), {}
    for kind in KINDS:
        outages = sorted(intact.outages(intact.in_service([kind])), key=lambda outage: -outage.severity)
        # OpenLoadFlow moves a lost slack to another bus than we do.
        outages = [each for each in outages if not each.lost_infeed_mw and "ext_grid" not in each.id]
        solved = [outage for outage in outages if outage.status != "diverged"]
        chosen |= {each.id: each for each in (*outages[:2], *solved[:8], *solved[:: len(solved) // 6])}
    return study, list(chosen.values())


@pytest.mark.parametrize(
    ("name", "reactive_limits", "distributed_slack", "tolerance"),
    [
        ("texas", False, False, 0.001),
        ("texas", True, False, 0.001),
        ("france", False, False, 0.001),
        # It takes a unit with a range under 1 Mvar to hold no voltage.
        ("france", True, False, 0.002),
        # After an outage it shares the whole imbalance anew, and we share what the outage adds.
        ("texas", True, True, 0.03),
    ],
)
def test_severities_agree(name, reactive_limits, distributed_slack, tolerance):
    study, outages = swept(name, reactive_limits, distributed_slack)
    grid = study.model.grid
    peer = OpenLoadFlow(
        shared_file(FILES[name]), reactive_limits=reactive_limits, distributed_slack=distributed_slack
    )
    expected_pu = peer.voltages_pu().rename(grid.bus_numbers).sort_index()
    np.testing.assert_allclose(
        np.abs(study.at().base.bus_voltage_pu), expected_pu, atol=min(tolerance / 5, 4e-4)
    )

    scores = peer.scores(peer.ids_of(grid, [outage.id for outage in outages]))
    compared = [(outage, expected) for outage, expected in zip(outages, scores, strict=True) if expected]
    for outage, expected in compared:
        assert outage.status != "diverged", outage.id
        assert (outage.severity_added, outage.impact) == pytest.approx(expected, abs=tolerance), outage.id
    assert len(compared) > 0.7 * len(outages)
    assert sum(outage.severity > 1 for outage, _ in compared) > 5


def assert_each_unit_holds_its_voltage_or_is_rightly_at_a_limit(grid, base):
    tables = {table: grid.net[table] for table in ("ext_grid", "gen", "sgen")}
    units = pd.concat(
        [rows.rename(lambda index, table=table: f"{table}:{index}") for table, rows in tables.items()]
    )
    units = units.loc[list(base.generators)].dropna(subset="vm_pu")
    mvar = np.array([base.generators[unit].q_mvar for unit in units.index])
    below_pu = units.vm_pu - np.abs(base.bus_voltage_pu[grid.net.bus.index.get_indexer(units.bus)])
    assert mvar == pytest.approx(np.clip(mvar, units.min_q_mvar, units.max_q_mvar), abs=0.002)
    for away, limit_mvar in ((below_pu > 2e-6, units.max_q_mvar), (below_pu < -2e-6, units.min_q_mvar)):
        assert mvar[away] == pytest.approx(limit_mvar[away].to_numpy(), abs=0.002)
    assert (np.abs(below_pu) > 2e-6).any()


@pytest.mark.parametrize("name", FILES)
def test_no_unit_is_held_on_the_wrong_side_of_its_set_point(name):
    """The batches report no Mvar, so each outage must equal the state with that element open, which does."""
    study, outages = swept(name, True, False)
    grid = study.model.grid
    assert_each_unit_holds_its_voltage_or_is_rightly_at_a_limit(grid, study.at().base)
    for outage in (each for each in outages if each.status != "diverged"):
        opened = study.at(GridState(closed={outage.id: False})).base
        assert_each_unit_holds_its_voltage_or_is_rightly_at_a_limit(grid, opened)
        voltage_pu = dict(zip(grid.net.bus.index, np.nan_to_num(np.abs(opened.bus_voltage_pu)), strict=True))
        for harm in outage.harms:
            table, index = harm.element.split(":")
            after = voltage_pu[int(index)] if table == "bus" else opened.branch_loading_pct[harm.element]
            assert harm.after == pytest.approx(after, rel=1e-4), outage.id
