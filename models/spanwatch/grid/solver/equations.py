"""The power-flow equations of a state's live nodes, with or without some branches."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, complex_sum_by, sum_by
from spanwatch.grid.solver.dispatch import Dispatch
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.pattern import Pattern, order_nodes
from spanwatch.grid.solver.results import NoSolutionError, Solution


class Equations(NamedTuple):
    """Per unit, by row of the pattern."""

    pattern: Pattern
    admittance: Complexes
    injection: Complexes
    free: Floats
    """Rows x 2: 1 where the angle, and where the magnitude, is unknown. A dead row has neither."""
    weights: Floats
    """Each row's share of the imbalance; empty unless the slack is distributed."""
    slack_row: int
    branches_on: Bools


class Circuit:
    """What depends only on the switching: the order of the live nodes and their admittance matrix."""

    def __init__(self, network: Network) -> None:
        model, topology, live = network.model, network.topology, network.supply.live
        assert model.admittances is not None
        self.topology, self.live, self.admittances = topology, live, model.admittances
        self.branches_on = topology.branch_on & live[topology.ends[:, 0]]
        self.count = count = int(live.sum())
        ordering = order_nodes(count, (np.cumsum(live) - 1)[topology.ends[self.branches_on]])
        self.pattern = ordering.pattern
        self.node_row = np.full(topology.node_count, -1)
        self.node_row[live] = ordering.row_of
        self.row_node = np.empty(count, dtype=np.int64)
        self.row_node[ordering.row_of] = np.flatnonzero(live)
        self.ends = np.where(self.branches_on[:, None], self.node_row[topology.ends], 0)
        self.matrix: Complexes = self.admittances.matrix * self.branches_on[:, None, None]
        """With `ends`, by branch. One that carries nothing has no admittance, and both ends at row 0."""
        self.branch_entries = np.zeros(self.matrix.shape, dtype=np.int64)
        self.branch_entries[self.branches_on] = ordering.branch_entries

        entry_count = len(self.pattern.admittance_column)
        self.admittance = complex_sum_by(self.branch_entries.ravel(), self.matrix.ravel(), entry_count)
        shunt = np.where(topology.device_on, model.devices.shunt_mva / model.base_mva, 0)
        by_node = complex_sum_by(topology.device_node, shunt, topology.node_count)
        self.admittance[ordering.diagonal_entries] += by_node[self.row_node]

    def fits(self, network: Network) -> bool:
        return network.topology is self.topology and np.array_equal(network.supply.live, self.live)


class Problem:
    """A circuit with one state's injections and voltage control."""

    def __init__(self, network: Network, circuit: Circuit) -> None:
        self.network, self.circuit = network, circuit
        model, devices = network.model, network.model.devices
        self.settings = model.settings
        self._device_row = circuit.node_row[network.topology.device_node]
        self._connected = network.topology.device_on & (self._device_row >= 0)
        controls = np.flatnonzero(self._connected & ~np.isnan(devices.setpoint_pu))
        rows = self._device_row[controls]
        self.setpoint_pu = np.full(circuit.count, np.nan)
        self.setpoint_pu[rows] = devices.setpoint_pu[controls]
        conflicts = controls[~np.isclose(self.setpoint_pu[rows], devices.setpoint_pu[controls])]
        if len(conflicts):
            device = devices.id_of(conflicts[0])
            raise NoSolutionError(f"{device} shares its bus with a source that holds a different voltage")
        self.min_q = sum_by(rows, devices.min_mvar[controls], circuit.count) / model.base_mva
        self.max_q = sum_by(rows, devices.max_mvar[controls], circuit.count) / model.base_mva

    def equations(self, supply: Supply, removed: Indices, dispatch: Dispatch) -> Equations:
        circuit, devices = self.circuit, self.network.model.devices
        admittance, branches_on = circuit.admittance.copy(), circuit.branches_on.copy()
        np.subtract.at(admittance, circuit.branch_entries[removed].ravel(), circuit.matrix[removed].ravel())
        branches_on[removed] = False
        live = supply.live[circuit.row_node]
        free = np.stack([live, live & np.isnan(self.setpoint_pu)], axis=1).astype(float)
        slack_rows = self._device_row[supply.slacks]
        free[slack_rows] = 0
        weights = np.empty(0)
        if self.network.shares_imbalance(supply):
            rows = self._device_row[self._connected]
            weights = sum_by(rows, devices.slack_weight[self._connected], circuit.count) * live
        network, topology = self.network, self.network.topology
        injection_mva = network.injection_mva
        if dispatch.stand_ins:
            change_mva = complex_sum_by(topology.device_node, dispatch.change_mva, topology.node_count)
            injection_mva = injection_mva + change_mva
        injection = injection_mva[circuit.row_node] / network.model.base_mva
        return Equations(circuit.pattern, admittance, injection, free, weights, slack_rows[0], branches_on)

    def flat_start(self, supply: Supply) -> Complexes:
        devices = self.network.model.devices
        voltage = np.nan_to_num(self.setpoint_pu, nan=np.nanmean(self.setpoint_pu)).astype(complex)
        # In reverse, so that an external grid settles the angle at a bus that it shares with a generator.
        slacks = supply.slacks[::-1]
        rows = self._device_row[slacks]
        voltage[rows] = self.setpoint_pu[rows] * np.exp(1j * devices.angle_rad[slacks])
        return np.asarray(voltage)

    def solution(self, equations: Equations, supply: Supply, voltage: Complexes) -> Solution:
        circuit, model = self.circuit, self.network.model
        ends, matrix = voltage[circuit.ends], circuit.matrix
        current = matrix[:, :, 0] * ends[:, :1] + matrix[:, :, 1] * ends[:, 1:]
        carries = equations.branches_on & supply.live[circuit.topology.ends[:, 0]]
        power_mva = ends * current.conj() * (model.base_mva * carries)[:, None]
        by_node = np.where(supply.live, voltage[circuit.node_row], np.nan)
        return Solution(by_node, power_mva, model.branches.loading(power_mva, ends))
