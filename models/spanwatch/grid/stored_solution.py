"""Our base case beside the solution that the grid file holds, by which a misreading shows itself."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from spanwatch.arrays import Floats
from spanwatch.grid.model import Grid
from spanwatch.grid.solver import Model, PowerFlow, is_compiled, with_settled_slack
from spanwatch.grid.state import GridState
from spanwatch.settings import PowerFlowSettings

CLOSE_PU = 0.002
"""What rounding in the file, and another program's tolerance, explain."""
_FAR_DEG = 5


class Comparison(NamedTuple):
    differences_pu: dict[int, float]
    """Ours less the stored voltage, for one bus of each node, the largest first."""
    angle_deg: float
    """How far apart the angles are at most, whichever bus each solution takes as its reference."""
    settings: PowerFlowSettings

    @property
    def largest_pu(self) -> float:
        return abs(next(iter(self.differences_pu.values())))

    def is_within(self, limit_pu: float) -> bool:
        return self.largest_pu <= limit_pu and self.angle_deg <= _FAR_DEG


def solve_as_filed(grid: Grid, settings: PowerFlowSettings) -> PowerFlow:
    """It does not wait for the solver to compile."""
    return PowerFlow(with_settled_slack(Model(grid, settings)), GridState(), slow=not is_compiled())


def has_stored_solution(grid: Grid) -> bool:
    return bool(grid.net.bus.stored_vm_pu.notna().any())


def compare_with_stored(flow: PowerFlow) -> Comparison | None:
    """None where either has no solution."""
    if flow.base is None:
        return None
    model, topology = flow.network.model, flow.network.topology
    buses = model.grid.net.bus
    voltage = flow.base.voltage_pu[topology.bus_node]
    difference = np.abs(voltage) - buses.stored_vm_pu.to_numpy()
    rows = np.flatnonzero(~np.isnan(difference))
    if not len(rows):
        return None
    rows = rows[np.argsort(-np.abs(difference[rows]), kind="stable")]
    rows = rows[np.sort(np.unique(topology.bus_node[rows], return_index=True)[1])]
    turn = voltage[rows] * np.exp(-1j * np.radians(buses.stored_va_degree.to_numpy()[rows]))
    island = topology.island[topology.bus_node[rows]]
    spreads = [
        _spread_deg(np.angle(turn[island == each] / turn[island == each][0])) for each in np.unique(island)
    ]
    differences = dict(zip(buses.index[rows].tolist(), difference[rows].tolist(), strict=True))
    return Comparison(differences, max(spreads), model.settings)


def _spread_deg(angles_rad: Floats) -> float:
    return float(np.degrees(np.ptp(np.nan_to_num(angles_rad))))


def comparisons(flow: PowerFlow, close_pu: float = CLOSE_PU) -> list[Comparison]:
    """Of this flow and, until one is close, of those with a single slack and with or without limits.

    No file says how its solution was found.
    """
    grid, own = flow.network.model.grid, flow.network.model.settings
    found = [compare_with_stored(flow)]
    for limits in (not own.reactive_limits, own.reactive_limits) if has_stored_solution(grid) else ():
        settings = replace(own, reactive_limits=limits, distributed_slack=False)
        if settings != own and not any(each and each.is_within(close_pu) for each in found):
            found.append(compare_with_stored(solve_as_filed(grid, settings)))
    return [each for each in found if each]
