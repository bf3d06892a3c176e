"""Solves outages in batches, round after round, until each one's sources have settled.

The first round of a branch outage corrects the intact grid's factors. An outage that loses a device, that
takes a source to or from a limit, or that is slow to converge goes on with factors of its own.
"""

import threading

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Entries
from spanwatch.grid.solver.batch import (
    SOLVED,
    UNFINISHED,
    Progress,
    Report,
    Watched,
    Workspace,
    workspace_for,
)
from spanwatch.grid.solver.circuit import Circuit
from spanwatch.grid.solver.contingencies import Removals
from spanwatch.grid.solver.iteration import solve_batches
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.packing import Packer
from spanwatch.grid.solver.results import Effects, Watch
from spanwatch.grid.solver.steady_state import SteadyState

_MAX_ROUNDS = 12
_WIDEST_CORRECTION = 4
"""For more branches than this, new factors cost less than Woodbury's correction."""


class Sweeper:
    """Factorises a solved state once, for all its outages. Threads may share it."""

    def __init__(self, network: Network, circuit: Circuit, steady: SteadyState, watch: Watch) -> None:
        self._network, self._circuit, self.watch = network, circuit, watch
        self._packer = Packer(network, circuit, steady)
        self._watched = self._watched_rows()
        self._local = threading.local()

    def solve(self, positions: Indices, removals: Removals, dead: Entries) -> list[Effects]:
        """Of those outages that it can solve. Each removes equally many branches, and `dead` holds rows."""
        if not len(positions):
            return []
        packer, parts = self._packer, []
        progress = packer.start(len(positions), removals.devices)
        cases = np.arange(len(positions))
        corrects = not len(removals.devices.case) and len(removals.branches.case) <= _WIDEST_CORRECTION * len(
            cases
        )
        for round_number in range(_MAX_ROUNDS):
            removed, gone = removals.of_cases(cases), dead.of_cases(cases)
            report = self._round(
                cases, removed, gone, progress, round_number == 0, corrects and round_number == 0
            )
            status = report.status[: len(cases)]
            parts.append(self._effects(positions[cases], removed, gone, report, status == SOLVED))
            cases = cases[status == UNFINISHED]
            if not len(cases):
                break
        return parts

    def _round(
        self,
        cases: Indices,
        removals: Removals,
        dead: Entries,
        progress: Progress,
        first: bool,
        corrects: bool,
    ) -> Report:
        packer = self._packer
        packed = packer.pack(cases, removals, dead, first=first, corrects=corrects)
        report = self._empty_report(len(packed.terminals))
        work = self._workspace(packed.terminals.shape[1])
        solve_batches(
            self._circuit.pattern, packer.steering, packer.base, packed, progress, self._watched, work, report
        )
        return report

    def _effects(
        self, positions: Indices, removals: Removals, dead: Entries, report: Report, solved: Bools
    ) -> Effects:
        circuit, kept = self._circuit, np.flatnonzero(solved)
        renumbered = np.cumsum(solved) - 1

        def entries(kind: int) -> Entries:
            used = (kind, slice(report.counts[kind]))
            return Entries(
                renumbered[report.case[used]], report.where[used].copy(), np.sqrt(report.value[used])
            )

        removals, dead = removals.of_cases(kept), dead.of_cases(kept)
        voltage, loading = entries(0), entries(1)
        # What is left of parallel circuits has the loading that all of them would have at these voltages.
        out = removals.elements.subset(removals.elements.value == 1)
        network, devices = self._network, removals.devices
        rows = circuit.node_row[network.topology.device_node[devices.where]]
        return Effects(
            positions[kept],
            np.ones(len(kept), dtype=bool),
            np.zeros(len(kept), dtype=bool),
            dead._replace(where=circuit.row_node[dead.where]),
            voltage._replace(where=circuit.row_node[voltage.where]),
            loading.subset(~out.holds(loading.case, loading.where)),
            self._watched_power_mw(report.probes[kept], removals.branches, dead),
            {},
            devices.subset(network.supply.running[devices.where] & ~dead.holds(devices.case, rows)),
        )

    def _watched_rows(self) -> Watched:
        circuit, model, watch = self._circuit, self._network.model, self.watch
        branches = model.branches
        elements = np.flatnonzero(branches.element_loading_per_mva > 0)
        rated = branches.of(elements)
        scale = branches.loading_per_mva[rated] * model.base_mva / branches.rating_ratio[rated, None]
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

    def _watched_power_mw(self, probes: Floats, removed: Entries, dead: Entries) -> Floats:
        circuit, branches, count = self._circuit, self.watch.branches, len(probes)
        if not len(branches) or not count:
            return np.zeros((count, len(branches), 2))
        ends, matrix = probes.view(complex).reshape(count, -1, 2), circuit.matrix[branches]
        current = matrix[:, :, 0] * ends[:, :, :1] + matrix[:, :, 1] * ends[:, :, 1:]
        left = 1.0 - dead.holds(np.arange(count)[:, None], circuit.ends[branches, 0])
        entry, watched = np.nonzero(removed.where[:, None] == branches)
        left[removed.case[entry], watched] *= 1 - removed.value[entry]
        return np.asarray((ends * current.conj()).real * self._network.model.base_mva * left[:, :, None])

    def _workspace(self, terminals: int) -> Workspace:
        spaces: dict[int, Workspace] = vars(self._local).setdefault("spaces", {})
        if terminals not in spaces:
            spaces[terminals] = workspace_for(self._circuit.pattern, self._packer.base, terminals)
        return spaces[terminals]

    def _empty_report(self, count: int) -> Report:
        """There is room for every entry, but only the pages that are written take up memory."""
        shape = (2, count * max(self._circuit.count, len(self._watched.elements)))
        return Report(
            status=np.empty(count, dtype=np.int64),
            counts=np.zeros(2, dtype=np.int64),
            case=np.empty(shape, dtype=np.int64),
            where=np.empty(shape, dtype=np.int64),
            value=np.empty(shape),
            probes=np.empty((count, len(self._watched.probes), 2)),
        )
