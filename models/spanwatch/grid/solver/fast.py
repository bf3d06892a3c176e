"""The compiled sweep: decides which way each outage is solved, and shares the work among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Entries, spans, sum_by
from spanwatch.grid.solver.bridges import Bridges, find_bridges
from spanwatch.grid.solver.circuit import Circuit
from spanwatch.grid.solver.contingencies import Removals
from spanwatch.grid.solver.lanes import LANES
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.results import Effects, Watch, joined
from spanwatch.grid.solver.steady_state import SteadyState
from spanwatch.grid.solver.sweep import Sweeper

_NODES_PER_TASK = 800_000
"""Times its outages. This bounds the memory for reports, and is work enough to hide the cost of Python."""


class FastSweep:
    def __init__(self, network: Network, circuit: Circuit, steady: SteadyState) -> None:
        self._network, self._circuit, self._steady = network, circuit, steady
        self._sweeper: Sweeper | None = None

    def sweep(self, removals: Removals, count: int, watch: Watch, threads: int) -> Iterator[Effects]:
        tasks = list(self._tasks(removals, count, watch, threads))
        if threads == 1 or len(tasks) == 1:
            yield from (task() for task in tasks)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="outages")
        try:
            yield from pool.map(lambda task: task(), tasks)
        finally:
            pool.shutdown(cancel_futures=True)

    def _tasks(
        self, removals: Removals, count: int, watch: Watch, threads: int
    ) -> Iterator[Callable[[], Effects]]:
        """A batch iterates until its slowest lane is done, so outages of like difficulty go together."""
        most = min(_NODES_PER_TASK // self._circuit.count, count // (1 if threads == 1 else 2 * threads))
        size = LANES * (1 + most // LANES)
        if self._sweeper is None or self._sweeper.watch is not watch:
            self._sweeper = Sweeper(self._network, self._circuit, self._steady, watch)
        branches, devices = removals.branches, removals.devices
        shapes = 2 * np.bincount(branches.case, minlength=count) + (
            np.bincount(devices.case, minlength=count) > 0
        )
        difficulty = sum_by(branches.case, self._difficulty[branches.where], count)
        difficulty += sum_by(devices.case, np.abs(self._network.device_mva[devices.where]), count)
        for shape in np.unique(shapes):
            cases = np.flatnonzero(shapes == shape)
            cases = cases[np.argsort(-difficulty[cases], kind="stable")]
            for start in range(0, len(cases), size):
                chosen = cases[start : start + size]
                yield partial(self._solve, self._sweeper, chosen, removals.of_cases(chosen))

    def _solve(self, sweeper: Sweeper, cases: Indices, removals: Removals) -> Effects:
        dead, usual = self._dead_rows(removals, len(cases))
        batched = np.flatnonzero(usual)
        parts = sweeper.solve(cases[batched], removals.of_cases(batched), dead.of_cases(batched))
        left = ~np.isin(cases, np.concatenate([cases[:0], *(part.cases for part in parts)]))
        for case in np.flatnonzero(left).tolist():
            parts.append(self._steady.effects(int(cases[case]), removals.of_case(case), sweeper.watch))
        return joined(parts)

    @cached_property
    def _bridges(self) -> Bridges:
        circuit, network = self._circuit, self._network
        slack_rows = circuit.node_row[network.topology.device_node[network.supply.slacks]]
        return find_bridges(circuit.count, circuit.ends, slack_rows)

    @cached_property
    def _shares_apart(self) -> Bools:
        """By device: in an island whose slack is distributed or bounded, but not by the batches."""
        network, supply = self._network, self._network.supply
        island = supply.island[network.topology.device_node]
        return supply.running & np.isin(island, island[supply.sharing[len(network.main_sharing) :]])

    @cached_property
    def _difficulty(self) -> Floats:
        """By branch: its flow times a guess at the impedance of the detour. Bridges are easy."""
        circuit = self._circuit
        strength = np.abs(circuit.matrix[:, 0, 1])
        others = (
            sum_by(circuit.ends.ravel(), np.repeat(strength, 2), circuit.count)[circuit.ends]
            - strength[:, None]
        )
        detour = np.where(self._bridges.length > 0, 1e-9, (1 / np.maximum(others, 1e-9)).sum(axis=1))
        return np.asarray(np.abs(self._steady.solution.power_mva[:, 0]) * detour)

    def _dead_rows(self, removals: Removals, count: int) -> tuple[Entries, Bools]:
        """What each outage leaves dead, and whether slacks, shunts and DC links stay, as a batch needs."""
        network, circuit, supply = self._network, self._circuit, self._network.supply
        branches, devices = removals.branches, network.model.devices
        if len(branches.case) <= count:
            whole = branches.subset(branches.value == 1)
            owner, place = spans(self._bridges.start[whole.where], self._bridges.length[whole.where])
            case, rows = whole.case[owner], self._bridges.rows[place]
            zones_mw = network.zone_load_mw[network.zone_load_mw > 0]
            lost_mw = sum_by(case, network.load_mw[circuit.row_node[rows]], count)
            # A generator stands in only for more than half of the load.
            usual = lost_mw <= 0.499 * zones_mw.min(initial=network.load_mw.sum())
        else:
            supplies = [network.supply_without(*removals.of_case(case).whole()) for case in range(count)]
            case, rows = np.nonzero([~each.live[circuit.row_node] for each in supplies])
            usual = np.array([np.array_equal(each.slacks, supply.slacks) for each in supplies])

        delicate = supply.running & (devices.is_slack | (len(supply.stand_ins) > 0))
        delicate[devices.link_ends] = supply.running[devices.link_ends]
        delicate |= self._shares_apart
        lost = removals.devices
        usual[lost.case[delicate[lost.where] | (devices.shunt_mva[lost.where] != 0)]] = False
        usual[case[network.by_node(delicate.astype(float))[circuit.row_node[rows]] > 0]] = False
        return Entries(case, np.ascontiguousarray(rows), np.zeros(len(rows))), usual
