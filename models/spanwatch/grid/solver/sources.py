"""The nodes whose voltage is regulated, and what the control loops ask of a power-flow method."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, sum_by
from spanwatch.grid.solver.devices import NO_LIMIT
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.results import NoSolutionError, Solution

Modes = NDArray[np.int8]
HOLDING, AT_MAXIMUM, AT_MINIMUM, ABSENT = 0, 1, -1, 2
"""A source holds its voltage, gives its most or its least Mvar, or has no unit running."""
TOLERANCE_MVAR = 1e-3
TOLERANCE_PU = 1e-6
"""How far a source may pass a limit before it stops there, and its set point before it leaves one."""


class Sources:
    """A *source* is all the units that regulate the voltage of one node. They share its limits."""

    def __init__(self, network: Network, *, with_minima: bool = True) -> None:
        devices = network.model.devices
        self.units = units = np.flatnonzero(network.supply.running & ~np.isnan(devices.setpoint_pu))
        self.nodes, first, self.of_unit = np.unique(
            network.topology.device_node[units], return_index=True, return_inverse=True
        )
        self.of_device = np.full(len(devices.table), -1)
        self.of_device[units] = self.of_unit
        # A remote regulator's own set point is only a first guess, so a local one comes before it.
        local = devices.regulated_point[units] < 0
        first[self.of_unit[local]] = np.flatnonzero(local)
        self.setpoint_pu: Floats = devices.setpoint_pu[units[first]]
        differs = local & ~np.isclose(self.setpoint_pu[self.of_unit], devices.setpoint_pu[units])
        if differs.any():
            device = devices.id_of(units[differs][0])
            raise NoSolutionError(f"{device} shares its bus with a source that holds a different voltage")
        self.unit_limits_mvar = devices.reactive_limits_mvar(network.device_mva.real)[units]
        if not with_minima:
            self.unit_limits_mvar[:, 0] = -NO_LIMIT
        self._enforced = network.model.settings.reactive_limits

    def total(self, by_unit: Floats) -> Floats:
        return sum_by(self.of_unit, by_unit, len(self.nodes))

    def limits_mvar(self, running: Bools) -> Floats:
        """Sources x 2: the least and the most that the running devices may give."""
        if not self._enforced:
            return np.tile([-np.inf, np.inf], (len(self.nodes), 1))
        return np.stack([self.total(each * running[self.units]) for each in self.unit_limits_mvar.T], axis=1)

    def unit_mvar(self, source_mvar: Floats) -> Floats:
        """Each unit stands at the same place in its range. Units with no limits share the rest equally."""
        lowest, highest = self.unit_limits_mvar.T
        unlimited = highest - lowest > 1e8
        floor = np.where(unlimited, 0, lowest)
        beside_unlimited = self.total(1.0 * unlimited)[self.of_unit] > 0
        floor = np.where(beside_unlimited, np.clip(0, lowest, highest), floor)
        key = np.where(beside_unlimited, unlimited, highest - lowest + 1e-9)
        return np.asarray(floor + key * ((source_mvar - self.total(floor)) / self.total(key))[self.of_unit])


class Setting(NamedTuple):
    """One plain power flow, by node."""

    injection_mva: Complexes
    held_pu: Floats
    """NaN where the magnitude is free."""


class Flow(NamedTuple):
    """Its result, by node."""

    voltage_pu: Complexes
    surplus_mva: Complexes
    """What is fed in beyond the setting: MW at a slack, and Mvar where the magnitude is held."""
    solution: Callable[[], Solution]


class Method(Protocol):
    """Solves one arrangement of branches and slacks."""

    def solve(self, setting: Setting, start: Complexes | None) -> Flow | None:
        """From these voltages only, or if there are none, from wherever it can."""

    def response(self, setting: Setting, flow: Flow, nodes: Indices) -> tuple[Floats, Floats]:
        """Both all nodes x these: the change of each magnitude, and of each Mvar, with a held magnitude."""
