"""A solved state and its outages, as the arrays that the batch kernel reads."""

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, Entries, sum_by
from spanwatch.grid.solver.batch import Base, Cases, LostDevices, Progress, Regulators, Sharing, Steering
from spanwatch.grid.solver.circuit import Circuit
from spanwatch.grid.solver.contingencies import NOTHING, Removals
from spanwatch.grid.solver.factors import Factors
from spanwatch.grid.solver.lanes import LANES
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.newton import Newton
from spanwatch.grid.solver.pattern import Pattern
from spanwatch.grid.solver.sources import ABSENT, TOLERANCE_MVAR
from spanwatch.grid.solver.steady_state import SteadyState


class Packer:
    """Everything is per unit, and by row of the circuit."""

    def __init__(self, network: Network, circuit: Circuit, steady: SteadyState) -> None:
        self._network, self._circuit, self._steady = network, circuit, steady
        self._base_mva = base_mva = network.model.base_mva
        regulated, supply = steady.regulated, network.supply
        self._device_row = circuit.node_row[network.topology.device_node]
        self._device_pu = (network.device_mva + steady.dispatch.change_mva) * supply.running / base_mva
        newton, voltage = (
            Newton(network, circuit, supply, NOTHING),
            regulated.flow.voltage_pu[circuit.row_node],
        )
        self._free = newton.free(regulated.setting)
        self.steering = _steering(
            circuit.pattern, newton.factors(voltage, newton.power_at(voltage), self._free), self._free
        )

        injection = network.mva_by_node(self._device_pu)[circuit.row_node]
        holds, slack_row = self._free > 0, -1
        if len(network.main_sharing):
            slack_row = int(self._device_row[network.main_sharing[0]])
            holds[slack_row, 0] = True
            injection[slack_row] += regulated.flow.surplus_mva.real[circuit.row_node[slack_row]] / base_mva
        self._sharer_of = np.full(len(self._device_row), -1)
        self.base = Base(
            circuit.admittance,
            injection,
            voltage,
            holds,
            float(network.model.settings.tolerance_pu),
            Regulators(
                circuit.node_row[steady.sources.nodes],
                regulated.setpoint_pu,
                steady.limits_mvar / base_mva,
                TOLERANCE_MVAR / base_mva,
                network.model.settings.reactive_limits,
            ),
            self._sharing(slack_row),
        )

    def start(self, count: int, lost: Entries) -> Progress:
        """Every source is as in the intact grid, unless the outage takes all its units."""
        sources = self._steady.sources
        modes = np.tile(self._steady.regulated.modes, (count, 1))
        units = lost.subset(sources.of_device[lost.where] >= 0)
        keys, lost_units = np.unique(
            units.case * len(sources.nodes) + sources.of_device[units.where], return_counts=True
        )
        modes.ravel()[keys[lost_units == np.bincount(sources.of_unit)[keys % len(sources.nodes)]]] = ABSENT
        return Progress(np.empty((count, self._circuit.count + 1, 2)), modes)

    def pack(
        self, cases: Indices, removals: Removals, dead: Entries, *, first: bool, corrects: bool
    ) -> Cases:
        circuit, count = self._circuit, len(cases)
        branches = removals.branches.where.reshape(count, -1)
        padded, width = -(-count // LANES) * LANES, branches.shape[1]
        terminals = np.zeros((padded, width, 2), dtype=np.int64)
        blocks = np.zeros((padded, width, 2, 2), dtype=np.int64)
        admittance = np.zeros((padded, width, 2, 2), dtype=complex)
        terminals[:count] = circuit.ends[branches]
        admittance[:count] = circuit.matrix[branches] * removals.branches.value.reshape(count, width, 1, 1)
        blocks[:count] = circuit.pattern.admittance_block[circuit.branch_entries[branches]]
        return Cases(
            progress_rows=cases,
            from_base=first,
            terminals=terminals.reshape(padded, 2 * width),
            admittance=admittance.reshape(padded, 2 * width, 2),
            blocks=blocks.reshape(padded, 2 * width, 2),
            change=self._change(terminals, admittance, dead) if corrects else np.zeros((0, 0, 0, 0)),
            dead_start=np.searchsorted(dead.case, np.arange(padded + 1)),
            dead_rows=dead.where,
            lost=self._lost_devices(removals.devices, padded),
        )

    def _change(self, terminals: Indices, admittance: Complexes, dead: Entries) -> Floats:
        padded, width, _ = terminals.shape
        jacobian = _branch_jacobian(admittance, self.base.voltage[terminals], self._free[terminals])
        # A dead end keeps its own block. That grounds its island, which would else be singular.
        is_dead = dead.holds(np.arange(padded)[:, None, None], terminals)
        for end in range(2):
            jacobian[:, :, end, :, end, :] *= ~is_dead[:, :, end, None, None]
        jacobian[is_dead.all(axis=2)] = 0
        change = np.zeros((padded, 4 * width, 4 * width))
        for branch in range(width):
            span = slice(4 * branch, 4 * branch + 4)
            change[:, span, span] = -jacobian[:, branch].reshape(-1, 4, 4)
        return np.ascontiguousarray(np.moveaxis(change.reshape(-1, LANES, 4 * width, 4 * width), 1, -1))

    def _lost_devices(self, lost: Entries, padded: int) -> LostDevices:
        sources = self._steady.sources
        lost = lost.subset(self._network.supply.running[lost.where])
        devices, limits = lost.where, np.zeros((len(lost.where), 2))
        regulates = sources.of_device[devices] >= 0
        limits[regulates] = sources.unit_limits_mvar[np.searchsorted(sources.units, devices[regulates])]
        return LostDevices(
            np.searchsorted(lost.case, np.arange(padded + 1)),
            self._device_row[devices],
            self._device_pu[devices],
            sources.of_device[devices],
            limits / self._base_mva,
            self._sharer_of[devices],
        )

    def _sharing(self, slack_row: int) -> Sharing:
        network, devices = self._network, self._network.model.devices
        island = network.supply.island[network.topology.device_node]
        shares = (
            network.supply.running & (network.weights > 0) & np.isin(island, island[network.main_sharing])
        )
        units = np.flatnonzero(shares)
        units = units[np.argsort(self._device_row[units], kind="stable")]
        self._sharer_of[units] = np.arange(len(units))
        output_mw = self._device_pu.real * self._base_mva
        room_mw = np.stack([-devices.room_mw(output_mw, -1), devices.room_mw(output_mw, 1)], axis=1)
        per_row = sum_by(self._device_row[units], np.ones(len(units)), self._circuit.count)
        return Sharing(
            slack_row,
            np.concatenate([[0], np.cumsum(per_row)]).astype(np.uint32),
            self._device_row[units],
            network.weights[units] / network.weights[units].sum(),
            room_mw[units] / self._base_mva,
        )


def _steering(pattern: Pattern, factors: Factors, free: Floats) -> Steering:
    inverse = factors.diagonal.reshape(-1, 2, 2) * free[:, :, None]
    of_row, scaled = np.repeat(inverse, np.diff(pattern.upper_start), axis=0), factors.upper.reshape(-1, 2, 2)
    upper = of_row[:, :, :1] * scaled[:, :1] + of_row[:, :, 1:] * scaled[:, 1:]
    blocks = (inverse, upper, factors.lower, factors.lower[pattern.lower_mirror])
    with np.errstate(over="ignore"):
        return Steering(*(each.reshape(-1, 4).astype(np.float32) for each in blocks))


def _branch_jacobian(admittance: Complexes, voltage: Complexes, free: Floats) -> Floats:
    """A branch's share of the Jacobian. The last axes are end, P or Q, end, and angle or magnitude."""
    terms = voltage[..., :, None] * (admittance * voltage[..., None, :]).conj()
    own_power = terms.sum(axis=-1)[..., None] * np.eye(2)
    derivatives = np.stack([1j * (own_power - terms), own_power + terms], axis=-1)
    jacobian = np.stack([derivatives.real, derivatives.imag], axis=-3)
    return np.asarray(jacobian * free[..., :, :, None, None] * free[..., None, None, :, :])
