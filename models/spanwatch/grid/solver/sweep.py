"""Packs outages for the batch kernel, and unpacks what it reports."""

import threading

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, sum_by
from spanwatch.grid.solver.batch import Base, Cases, Report, Steering, Watched, Workspace, workspace_for
from spanwatch.grid.solver.equations import Equations, Problem
from spanwatch.grid.solver.iteration import solve_batches
from spanwatch.grid.solver.lanes import LANES
from spanwatch.grid.solver.newton import Factors, imbalance_of, power_at
from spanwatch.grid.solver.results import Effects, Entries, Watch


class Sweeper:
    """Factorises a solved state once, for all its outages. Threads may share it."""

    def __init__(self, problem: Problem, equations: Equations, voltage: Complexes, watch: Watch) -> None:
        self._problem, self.watch = problem, watch
        self._free, pattern = equations.free, problem.circuit.pattern
        power = power_at(equations, voltage)
        factors = Factors.of_jacobian(equations, voltage, power)
        free = equations.free
        inverse = factors.diagonal.reshape(-1, 2, 2) * free[:, :, None]
        of_row, scaled = (
            np.repeat(inverse, np.diff(pattern.upper_start), axis=0),
            factors.upper.reshape(-1, 2, 2),
        )
        upper = of_row[:, :, :1] * scaled[:, :1] + of_row[:, :, 1:] * scaled[:, 1:]
        blocks = (inverse, upper, factors.lower, factors.lower[pattern.lower_mirror])
        with np.errstate(over="ignore"):
            self._steering = Steering(*(each.reshape(-1, 4).astype(np.float32) for each in blocks))
        holds = free.copy()
        holds[equations.slack_row, 0] = len(equations.weights) > 0
        imbalance, tolerance_pu = imbalance_of(equations, power), float(problem.settings.tolerance_pu)
        self._base = Base(
            equations.admittance,
            equations.injection,
            voltage,
            holds,
            equations.weights,
            imbalance,
            tolerance_pu,
        )
        self._watched = self._watched_rows()
        self._local = threading.local()

    def solve(self, positions: Indices, elements: Indices, branches: Indices, dead: Entries) -> Effects:
        """Cases x elements and cases x branches go out, and `dead` holds rows, in the order of the cases.

        A case that is not marked solved has no voltages or loadings, and needs full Newton.
        """
        circuit, count = self._problem.circuit, len(positions)
        cases = self._pack(branches, dead)
        report = self._empty_report(len(cases.terminals))
        work = self._workspace(cases.terminals.shape[1])
        solve_batches(circuit.pattern, self._steering, self._base, cases, self._watched, work, report)

        def entries(kind: int) -> Entries:
            used = (kind, slice(report.counts[kind]))
            return Entries(report.case[used], report.where[used], report.value[used])

        voltage, loading = entries(0), entries(1)
        voltage = voltage.subset(voltage.case < count)
        voltage = Entries(voltage.case, circuit.row_node[voltage.where], np.sqrt(voltage.value))
        wanted = loading.case < count
        for out in elements.T:
            wanted &= loading.where != out.take(loading.case, mode="clip")
        loading = loading.subset(wanted)
        loading = loading._replace(value=np.sqrt(loading.value))
        power_mw = self._watched_power_mw(report.probes[:count], branches, dead)
        lost = dead._replace(where=circuit.row_node[dead.where])
        return Effects(
            positions,
            report.solved[:count],
            np.zeros(count, dtype=bool),
            lost,
            voltage,
            loading,
            power_mw,
            {},
        )

    def _pack(self, branches: Indices, dead: Entries) -> Cases:
        circuit, base = self._problem.circuit, self._base
        count, width = branches.shape
        padded = -(-count // LANES) * LANES
        # Padding removes nothing, so it has converged before its first step.
        terminals = np.zeros((padded, width, 2), dtype=np.int64)
        admittance = np.zeros((padded, width, 2, 2), dtype=complex)
        terminals[:count], admittance[:count] = circuit.ends[branches], circuit.matrix[branches]
        jacobian = _branch_jacobian(admittance, base.voltage[terminals], self._free[terminals])
        # A dead end keeps its own block. That grounds its island, which would else be singular.
        is_dead = self._is_dead(terminals, dead)
        for end in range(2):
            jacobian[:, :, end, :, end, :] *= ~is_dead[:, :, end, None, None]
        jacobian[is_dead.all(axis=2)] = 0
        change = np.zeros((padded, 4 * width, 4 * width))
        for branch in range(width):
            span = slice(4 * branch, 4 * branch + 4)
            change[:, span, span] = -jacobian[:, branch].reshape(-1, 4, 4)
        lost_weight = (
            sum_by(dead.case, base.weights[dead.where], padded) if len(base.weights) else np.zeros(padded)
        )
        return Cases(
            terminals=terminals.reshape(padded, -1),
            admittance=admittance.reshape(padded, -1, 2),
            change=np.ascontiguousarray(np.moveaxis(change.reshape(-1, LANES, 4 * width, 4 * width), 1, -1)),
            dead_start=np.searchsorted(dead.case, np.arange(padded + 1)),
            dead_rows=dead.where,
            total_weight=base.weights.sum() - lost_weight,
        )

    def _is_dead(self, rows: Indices, dead: Entries) -> Bools:
        """The first axis of `rows` is the case."""
        count = self._problem.circuit.count
        keys = (rows.T + np.arange(len(rows)) * count).T
        dead_keys = np.append(np.sort(dead.case * count + dead.where), -1)
        return np.asarray(dead_keys[np.searchsorted(dead_keys[:-1], keys)] == keys)

    def _watched_rows(self) -> Watched:
        circuit, model, watch = self._problem.circuit, self._problem.network.model, self.watch
        branches = model.branches
        elements = np.flatnonzero(branches.element_loading_per_mva > 0)
        rated = branches.of(elements)
        scale = branches.loading_per_mva[rated] * model.base_mva
        return Watched(
            voltage_band=np.stack([watch.below_pu, watch.above_pu], axis=1)[circuit.row_node] ** 2,
            elements=elements,
            element_start=np.concatenate([[0], np.cumsum(branches.width[elements])]).astype(np.uint32),
            ends=circuit.ends[rated].astype(np.uint32),
            admittance=(circuit.matrix[rated] * scale[:, :, None]).reshape(-1, 4),
            loading=float(watch.loading) ** 2,
            by_current=branches.by_current,
            probes=circuit.ends[watch.branches].ravel(),
        )

    def _watched_power_mw(self, probes: Floats, removed: Indices, dead: Entries) -> Floats:
        circuit, branches = self._problem.circuit, self.watch.branches
        if not len(branches):
            return np.zeros((len(removed), 0, 2))
        ends, matrix = probes.view(complex).reshape(len(removed), -1, 2), circuit.matrix[branches]
        with np.errstate(all="ignore"):
            current = matrix[:, :, 0] * ends[:, :, :1] + matrix[:, :, 1] * ends[:, :, 1:]
            power_mw = (ends * current.conj()).real * self._problem.network.model.base_mva
        idle = (removed[:, :, None] == branches).any(axis=1)
        idle |= self._is_dead(np.tile(circuit.ends[branches, 0], (len(removed), 1)), dead)
        return np.where(idle[:, :, None], 0, power_mw)

    def _workspace(self, terminals: int) -> Workspace:
        spaces: dict[int, Workspace] = vars(self._local).setdefault("spaces", {})
        if terminals not in spaces:
            spaces[terminals] = workspace_for(self._problem.circuit.pattern, terminals)
        return spaces[terminals]

    def _empty_report(self, count: int) -> Report:
        """There is room for every entry, but only the pages that are written take up memory."""
        shape = (2, count * max(self._problem.circuit.count, len(self._watched.elements)))
        return Report(
            solved=np.empty(count, dtype=bool),
            counts=np.zeros(2, dtype=np.int64),
            case=np.empty(shape, dtype=np.int64),
            where=np.empty(shape, dtype=np.int64),
            value=np.empty(shape),
            probes=np.empty((count, len(self._watched.probes), 2)),
        )


def _branch_jacobian(admittance: Complexes, voltage: Complexes, free: Floats) -> Floats:
    """A branch's share of the Jacobian. The last axes are end, P or Q, end, and angle or magnitude."""
    terms = voltage[..., :, None] * (admittance * voltage[..., None, :]).conj()
    own_power = terms.sum(axis=-1)[..., None] * np.eye(2)
    derivatives = np.stack([1j * (own_power - terms), own_power + terms], axis=-1)
    jacobian = np.stack([derivatives.real, derivatives.imag], axis=-3)
    return np.asarray(jacobian * free[..., :, :, None, None] * free[..., None, None, :, :])
