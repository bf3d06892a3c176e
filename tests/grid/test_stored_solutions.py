"""Each public file against the solution stored in it, or else against OpenLoadFlow."""

import csv
import re

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from matpowercaseframes import CaseFrames

from spanwatch.grid import GridState, load_grid
from tests.support.data import shared_file
from tests.support.readings import (
    assert_same_voltages,
    open_load_flow,
    peer_voltages_pu,
    solve,
    stored_difference_pu,
    voltages_pu,
)

TOLERANCE_PU = 0.002


@pytest.mark.parametrize(
    ("name", "reactive_limits"),
    [
        ("grids/case1888rte.m", False),
        ("texas/case_ACTIVSg2000.m", True),
        ("grids/ACTIVSg2000_v34.raw", True),
        ("grids/IEEE300Bus.raw", True),
        ("grids/IEEE_14_bus_nodeBreaker_rev35.raw", True),
        ("grids/cgmes2_microgrid.zip", False),
        ("grids/microgrid.xiidm", True),
        ("node-breaker", True),
        ("rts-gmlc/pandapower_net.json", False),
    ],
)
def test_the_stored_solution_is_found(name, reactive_limits):
    grid = load_grid(shared_file(name))
    assert stored_difference_pu(grid, reactive_limits=reactive_limits) < TOLERANCE_PU
    assert not grid.omissions


@pytest.mark.parametrize(
    ("name", "prefix"),
    [
        ("grids/case24_ieee_rts.m", "BUS-"),  # It holds a flat start.
        ("rts-gmlc/RTS_GMLC.m", "BUS-"),  # Its solution is of another dispatch.
        ("grids/wscc9_3wxfr.raw", "B"),
    ],
)
def test_openloadflows_solution_is_found(name, prefix, tmp_path):
    path = shared_file(name)
    assert_same_voltages(load_grid(path), peer_voltages_pu(path, tmp_path), prefix, 2e-5)


def test_wscc_9_stores_the_solution_without_its_three_winding_transformer():
    grid = load_grid(shared_file("grids/wscc9_3wxfr.raw"))
    assert stored_difference_pu(grid, GridState(closed={"trafo3w:0": False})) < 1e-4


def test_the_hvdc_case_stores_the_solution_with_twice_its_switched_shunts(tmp_path):
    """PowSyBl refuses this file, so OpenLoadFlow cannot judge it as it stands."""
    text = shared_file("grids/IEEE_14_v35_hvdc.raw").read_text()
    text, shunts = re.subn(r"(?m)^( +12,'[12] ',.*', +)50\.00,", r"\g<1>100,", text)
    assert shunts == 2
    (tmp_path / "case.raw").write_text(text)
    assert stored_difference_pu(load_grid(tmp_path / "case.raw"), reactive_limits=True) < 1e-4


def test_cgmes_3_microgrid_gives_openloadflows_solution():
    """Its SV profile does not keep to the set points of its SSH profile."""
    path = shared_file("grids/cgmes3_microgrid.zip")
    network = open_load_flow(pypowsybl.network.load(path), distributed_slack=True)
    peer_kv, grid = network.get_buses().v_mag, load_grid(path)
    ours_kv = np.abs(solve(grid, distributed_slack=True).base.bus_voltage_pu) * grid.net.bus.vn_kv
    # PowSyBl names its buses itself, so they are matched by what stands on them.
    placed = pd.concat([network.get_generators(), network.get_loads(), network.get_shunt_compensators()])
    assert len(placed) > 12
    for source_id, peer_bus in placed.bus_id.items():
        (bus,) = grid.buses_of(grid.resolve(source_id))
        assert ours_kv[bus] == pytest.approx(peer_kv[peer_bus], rel=TOLERANCE_PU)


def test_ieee_300_obeys_the_matpower_manuals_equations():
    """It stores no solution of its own data, and PowSyBl reads a transformer's charging and GS otherwise."""
    name = "grids/case300.m"
    case = CaseFrames(str(shared_file(name)))
    bus, branch, gen = case.bus, case.branch[case.branch.BR_STATUS > 0], case.gen[case.gen.GEN_STATUS > 0]
    by_index = voltages_pu(load_grid(shared_file(name)))
    voltage = np.array([by_index[number - 1] for number in bus.BUS_I])
    first, second, at = (
        np.searchsorted(bus.BUS_I, each) for each in (branch.F_BUS, branch.T_BUS, gen.GEN_BUS)
    )
    series, charging = 1 / (branch.BR_R + 1j * branch.BR_X), 0.5j * branch.BR_B
    tap = (branch.TAP.replace(0, 1) * np.exp(1j * np.radians(branch.SHIFT))).to_numpy()
    inner, far = voltage[first] / tap, voltage[second]
    drawn = (bus.PD + 1j * bus.QD + (bus.GS - 1j * bus.BS) * abs(voltage) ** 2).to_numpy()
    np.add.at(
        drawn, first, case.baseMVA * inner * np.conj((series + charging) * inner - series * far).to_numpy()
    )
    np.add.at(
        drawn, second, case.baseMVA * far * np.conj((series + charging) * far - series * inner).to_numpy()
    )
    np.add.at(drawn, at, -gen.PG.to_numpy())
    assert abs(drawn.real[bus.BUS_TYPE != 3]).max() < 1e-4
    assert abs(np.delete(drawn.imag, at)).max() < 1e-4
    np.testing.assert_allclose(abs(voltage[at]), gen.VG)


@pytest.mark.parametrize("country", ["DE", "FR"])
def test_ucte_files_give_their_published_voltages(country):
    with shared_file("grids/test_ucte_res_bus.csv").open() as file:
        published = {row["name"]: row for row in csv.DictReader(file, delimiter=";")}
    grid = load_grid(shared_file(f"grids/test_ucte_{country}.uct"))
    solved = dict(zip(grid.net.bus.name, solve(grid).base.bus_voltage_pu, strict=True))
    assert len(solved.keys() & published) >= 3
    for name in solved.keys() & published:
        assert abs(solved[name]) == pytest.approx(float(published[name]["vm_pu"]), abs=1e-4)
        assert np.angle(solved[name], deg=True) == pytest.approx(
            float(published[name]["va_degree"]), abs=0.01
        )
