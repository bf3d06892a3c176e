"""A grid file's base case, by Spanwatch and by OpenLoadFlow, which reads the file for itself."""

import numpy as np
import pypowsybl
import scipy.io
from matpowercaseframes import CaseFrames

from spanwatch.grid import GridState
from spanwatch.risk import GridStudy, warm_up
from spanwatch.settings import PowerFlowSettings, Settings


def solve(grid, state=None, **power_flow):
    warm_up()
    settings = Settings(power_flow=PowerFlowSettings(**power_flow))
    study = GridStudy(grid, settings).at(state or GridState())
    assert study.base.solved, study.base.reason
    return study


def voltages_pu(grid, state=None, **power_flow):
    """Complex, by bus index."""
    return dict(zip(grid.net.bus.index, solve(grid, state, **power_flow).base.bus_voltage_pu, strict=True))


def stored_difference_pu(grid, state=None, **power_flow):
    differences = np.abs(solve(grid, state, **power_flow).base.bus_voltage_pu) - grid.net.bus.stored_vm_pu
    assert differences.notna().sum() > 1
    return differences.abs().max()


def open_load_flow(network, distributed_slack=False):
    """Solves it in place, with taps and shunts fixed and no reactive limits."""
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=distributed_slack,
        use_reactive_limits=False,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-8",
            "slackBusPMaxMismatch": "0.001",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
        },
    )
    assert pypowsybl.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"
    return network


def peer_voltages_pu(path, folder=None):
    """Complex, by the bus's id in PowSyBl. It reads MATPOWER only as .mat, which is written to the folder."""
    if path.suffix == ".m":
        frames = CaseFrames(str(path))
        case = {name: getattr(frames, name).to_numpy(dtype=float) for name in ("bus", "gen", "branch")}
        path = folder / "case.mat"
        scipy.io.savemat(path, {"mpc": case | {"baseMVA": float(frames.baseMVA), "version": "2"}})
    network = open_load_flow(pypowsybl.network.load(path))
    buses = network.get_bus_breaker_view_buses()
    nominal_kv = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    return (buses.v_mag / nominal_kv * np.exp(1j * np.radians(buses.v_angle))).to_dict()


def assert_same_voltages(grid, peer_pu, prefix="", tolerance_pu=1e-5, **power_flow):
    """In magnitude and in angle, whichever bus each takes as its reference."""
    ours = solve(grid, **power_flow).base.bus_voltage_pu
    theirs = np.array([peer_pu[f"{prefix}{key}".ljust(0 if prefix else 8)] for key in grid.net.bus.source_id])
    turn = np.exp(1j * np.angle(ours[0] / theirs[0]))
    np.testing.assert_allclose(ours, theirs * turn, rtol=0, atol=tolerance_pu)
