"""Full Newton-Raphson in double precision: for the base case, and for outages that the batches leave."""

from functools import partial

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, sum_by
from spanwatch.grid.solver.circuit import Circuit
from spanwatch.grid.solver.contingencies import Removal
from spanwatch.grid.solver.factors import Factors, injected_power
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.results import Solution
from spanwatch.grid.solver.sources import Flow, Setting

_PATIENCE = 6
"""Newton is given up after this many steps that find no smaller mismatch than an earlier one did."""
_QUICK_FALL = 0.02
"""Factors are used again while each step cuts the mismatch to this share."""
_NUDGE_PU = 1e-7


class Newton:
    """A `Method`. Its own arrays are per unit, and by row of the circuit."""

    def __init__(self, network: Network, circuit: Circuit, supply: Supply, removal: Removal) -> None:
        self._network, self._circuit, self._supply = network, circuit, supply
        self._base_mva, self._is_intact = network.model.base_mva, supply is network.supply
        lost = circuit.matrix[removal.branches] * removal.shares[:, None, None]
        self._admittance = circuit.admittance.copy()
        np.subtract.at(self._admittance, circuit.branch_entries[removal.branches].ravel(), lost.ravel())
        devices = removal.devices[network.supply.running[removal.devices]]
        rows = circuit.node_row[network.topology.device_node[devices]]
        shunts = network.model.devices.shunt_mva[devices] / self._base_mva
        np.subtract.at(self._admittance, circuit.diagonal_entries[rows], shunts)
        self._left = circuit.branches_on * supply.live[network.topology.ends[:, 0]] * 1.0
        """The share of each branch that still carries current."""
        self._left[removal.branches] *= 1 - removal.shares
        self._live = supply.live[circuit.row_node]
        self._slack_rows = circuit.node_row[network.topology.device_node[supply.slacks]]

    def solve(self, setting: Setting, start: Complexes | None) -> Flow | None:
        circuit, free = self._circuit, self.free(setting)
        injection = setting.injection_mva[circuit.row_node] / self._base_mva
        held_pu = setting.held_pu[circuit.row_node]
        if start is None:
            flat = self._flat_start(held_pu)
            solved = self._iterate(injection, free, self._dc_start(injection, free, flat))
            solved = solved or (self._iterate(injection, free, flat) if self._is_intact else None)
        else:
            voltage = start[circuit.row_node]
            held = np.flatnonzero(~np.isnan(held_pu))
            voltage[held] *= held_pu[held] / np.abs(voltage[held])
            solved = self._iterate(injection, free, voltage)
        if solved is None:
            return None
        voltage, power = solved
        surplus_mva = (power - injection) * self._base_mva
        return Flow(
            voltage[circuit.node_row], surplus_mva[circuit.node_row], partial(self._solution, voltage)
        )

    def response(self, setting: Setting, flow: Flow, nodes: Indices) -> tuple[Floats, Floats]:
        circuit, free = self._circuit, self.free(setting)
        voltage = flow.voltage_pu[circuit.row_node]
        power, magnitude = self.power_at(voltage), np.abs(voltage)
        factors = self.factors(voltage, power, free)
        of_voltage, of_mvar = np.empty((2, len(nodes), circuit.count))
        for column, row in enumerate(circuit.node_row[nodes].tolist()):
            nudged = voltage.copy()
            nudged[row] *= 1 + _NUDGE_PU / magnitude[row]
            step = factors.solve((power - self.power_at(nudged)).view(float).reshape(-1, 2) * free)
            nudged *= 1 + step[:, 1] + 1j * step[:, 0]
            of_voltage[column] = magnitude * step[:, 1]
            of_voltage[column, row] = _NUDGE_PU
            of_mvar[column] = (self.power_at(nudged) - power).imag * self._base_mva
        return of_voltage.T[circuit.node_row] / _NUDGE_PU, of_mvar.T[circuit.node_row] / _NUDGE_PU

    def free(self, setting: Setting) -> Floats:
        """Rows x 2: 1 where the angle, and where the magnitude, is unknown. A dead row has neither."""
        free = np.empty((self._circuit.count, 2))
        free[:, 0], free[:, 1] = self._live, self._live & np.isnan(setting.held_pu[self._circuit.row_node])
        free[self._slack_rows, 0] = 0
        return free

    def power_at(self, voltage: Complexes) -> Complexes:
        power = np.empty_like(voltage)
        injected_power(self._circuit.pattern, self._admittance, voltage, power)
        return power

    def factors(self, voltage: Complexes, power: Complexes, free: Floats) -> Factors:
        return Factors.of_jacobian(self._circuit.pattern, self._admittance, voltage, power, free)

    def _iterate(
        self, injection: Complexes, free: Floats, voltage: Complexes
    ) -> tuple[Complexes, Complexes] | None:
        """The voltages and the power that they inject, or None if it does not converge."""
        settings = self._network.model.settings
        sizes: list[float] = []
        with np.errstate(all="ignore"):
            for iteration in range(settings.max_iterations + 1):
                power = self.power_at(voltage)
                mismatch = (injection - power).view(float).reshape(-1, 2) * free
                sizes.append(np.abs(mismatch).max())
                if sizes[-1] < settings.tolerance_pu:
                    return voltage, power
                # The first mismatch does not count: a poor start can have a small one.
                if not np.isfinite(sizes[-1]) or (iteration and iteration - np.argmin(sizes[1:]) > _PATIENCE):
                    break
                if iteration == 0 or sizes[-1] > _QUICK_FALL * sizes[-2]:
                    factors = self.factors(voltage, power, free)
                step = factors.solve(mismatch)
                voltage = voltage * (1 + step[:, 1]) * (np.cos(step[:, 0]) + 1j * np.sin(step[:, 0]))
        return None

    def _flat_start(self, held_pu: Floats) -> Complexes:
        voltage = np.nan_to_num(held_pu, nan=float(np.nanmean(held_pu))).astype(complex)
        # In reverse, so that an external grid settles the angle at a bus that it shares with a generator.
        rows, slacks = self._slack_rows[::-1], self._supply.slacks[::-1]
        voltage[rows] = voltage[rows] * np.exp(1j * self._network.model.devices.angle_rad[slacks])
        return np.asarray(voltage)

    def _dc_start(self, injection: Complexes, free: Floats, flat: Complexes) -> Complexes:
        """The angles of a DC power flow, which is where pandapower starts."""
        circuit, pattern = self._circuit, self._circuit.pattern
        susceptance = circuit.admittances.dc_susceptance * self._left
        angle_rad, turns = np.angle(flat), free[:, 0]
        first, second = circuit.ends.T
        flow = susceptance * (angle_rad[first] - angle_rad[second] - circuit.admittances.shift_rad)
        mismatch = np.zeros((circuit.count, 2))
        mismatch[:, 0] = injection.real - sum_by(first, flow, circuit.count)
        mismatch[:, 0] += sum_by(second, flow, circuit.count)

        both_free = turns[circuit.ends][:, :, None] * turns[circuit.ends][:, None, :]
        values = susceptance[:, None, None] * np.array([[1, -1], [-1, 1]]) * both_free
        factors = Factors(pattern)
        entries = sum_by(circuit.branch_entries.ravel(), values.ravel(), len(pattern.admittance_block))
        factors.blocks[pattern.admittance_block, 0] = entries
        factors.diagonal[:, 0] += 1 - turns
        factors.diagonal[:, 3] = 1
        factors.factorise()
        with np.errstate(all="ignore"):
            return np.asarray(flat * np.exp(1j * factors.solve(mismatch * free)[:, 0]))

    def _solution(self, voltage: Complexes) -> Solution:
        circuit, branches = self._circuit, self._network.model.branches
        ends, matrix = voltage[circuit.ends], circuit.matrix
        current = matrix[:, :, 0] * ends[:, :1] + matrix[:, :, 1] * ends[:, 1:]
        whole_mva = ends * current.conj() * (self._base_mva * (self._left > 0))[:, None]
        by_node = np.where(self._supply.live, voltage[circuit.node_row], np.nan)
        return Solution(by_node, whole_mva * self._left[:, None], *branches.loadings(whole_mva, ends))
