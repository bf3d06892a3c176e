"""Each public file against the solution stored in it, or else against OpenLoadFlow."""

import csv

import numpy as np
import pytest
from matpowercaseframes import CaseFrames

from spanwatch.grid import load_grid
from tests.support.data import shared_file
from tests.support.readings import (
    assert_same_voltages,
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
        ("case24_ieee_rts.m", "BUS-"),  # It holds a flat start.
        ("wscc9_3wxfr.raw", "B"),  # Its solution is from before its three-winding transformer was added.
    ],
)
def test_openloadflows_solution_is_found(name, prefix, tmp_path):
    path = shared_file(f"grids/{name}")
    assert_same_voltages(load_grid(path), peer_voltages_pu(path, tmp_path), prefix, 2e-5)


@pytest.mark.parametrize("name", ["grids/case300.m", "texas/case_ACTIVSg2000.m"])
def test_the_solution_obeys_the_matpower_manuals_equations(name):
    """Neither stores a solution of its own data, and PowSyBl puts a transformer's charging at one end."""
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
