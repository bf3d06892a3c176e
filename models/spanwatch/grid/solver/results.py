"""What a power flow gives: all of one solution, or what matters of many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, Entries
from spanwatch.grid.solver.dispatch import Dispatch
from spanwatch.grid.solver.network import Network, Supply


class Solution(NamedTuple):
    voltage_pu: Complexes
    """By node; NaN where it is dead."""
    power_mva: Complexes
    """Branches x 2: what flows into each end."""
    loading: Floats
    """By element, as a share of its normal rating."""
    scored_loading: Floats
    """As a share of the rating on which outages are scored. `Watch` and `Effects` mean this one."""


class NoSolutionError(Exception):
    """The power flow has no solution. The message says why, for an operator."""


DID_NOT_CONVERGE = "the power flow did not converge"
NO_SLACK = "no slack is connected, and no generator can take over"


class Watch(NamedTuple):
    """What to report of each outage. The rest is dropped at once, so memory does not grow as a square."""

    below_pu: Floats
    above_pu: Floats
    """Both by node."""
    loading: float
    branches: Indices
    """Whose active power is always reported."""


class Effects(NamedTuple):
    """Of some outages. `Entries.case` counts through `cases`."""

    cases: Indices
    """Positions among the outages that were asked for."""
    solved: Bools
    taken_over: Bools
    dead: Entries
    """Nodes that lose their supply."""
    voltage_pu: Entries
    loading: Entries
    power_mw: Floats
    """Cases x watched branches x 2."""
    dispatches: dict[int, Dispatch]
    """Of the outages that shed load or move a stand-in, by their number in `cases`."""
    stopped: Entries
    """Devices that stop although their node may live: those that trip, and both ends of a DC link."""


def effects_of(
    case: int,
    solution: Solution | None,
    dispatch: Dispatch | None,
    network: Network,
    supply: Supply,
    watch: Watch,
) -> Effects:
    """Those of one outage, from its whole solution."""

    def entries(values: Floats, where: Indices) -> Entries:
        return Entries(np.zeros(len(where), dtype=np.int64), where, values)

    voltage = loading = entries(np.empty(0), np.empty(0, dtype=np.int64))
    power_mw = np.zeros((1, len(watch.branches), 2))
    if solution is not None:
        magnitude = np.abs(solution.voltage_pu)
        nodes = np.flatnonzero((magnitude < watch.below_pu) | (magnitude > watch.above_pu))
        elements = np.flatnonzero(solution.scored_loading > watch.loading)
        voltage = entries(magnitude[nodes], nodes)
        loading = entries(solution.scored_loading[elements], elements)
        power_mw[0] = solution.power_mva.real[watch.branches]
    solved = np.array([solution is not None])
    dead = np.flatnonzero(network.supply.live & ~supply.live)
    taken_over = not set(supply.stand_ins) <= set(network.supply.stand_ins)
    lost = entries(np.zeros(len(dead)), dead)
    dispatches = {} if dispatch is None else {case: dispatch}
    stops = network.supply.running & ~supply.running
    stops &= supply.live[network.topology.device_node] | (network.model.devices.table == "dcline")
    stopped = entries(np.ones(stops.sum()), np.flatnonzero(stops))
    return Effects(
        np.array([case]),
        solved,
        np.array([taken_over]),
        lost,
        voltage,
        loading,
        power_mw,
        dispatches,
        stopped,
    )


def joined(parts: Sequence[Effects]) -> Effects:
    offsets = np.cumsum([0, *(len(part.cases) for part in parts)])

    def join(entries: Sequence[Entries]) -> Entries:
        shifted = [
            each._replace(case=each.case + start) for each, start in zip(entries, offsets, strict=False)
        ]
        return Entries(*map(np.concatenate, zip(*shifted, strict=True)))

    cases, solved, taken_over, dead, voltage, loading, power_mw, dispatches, stopped = zip(
        *parts, strict=True
    )
    return Effects(
        np.concatenate(cases),
        np.concatenate(solved),
        np.concatenate(taken_over),
        join(dead),
        join(voltage),
        join(loading),
        np.concatenate(power_mw),
        {case: dispatch for each in dispatches for case, dispatch in each.items()},
        join(stopped),
    )
