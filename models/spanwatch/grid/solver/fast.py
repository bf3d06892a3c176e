"""The compiled path: decides which way each outage is solved, and shares the work among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, spans, sum_by
from spanwatch.grid.solver.bridges import Bridges, find_bridges
from spanwatch.grid.solver.dispatch import Dispatch, balance
from spanwatch.grid.solver.equations import Circuit, Equations, Problem
from spanwatch.grid.solver.lanes import LANES
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.newton import dc_start, newton, power_at, within_limits
from spanwatch.grid.solver.results import (
    DID_NOT_CONVERGE,
    NO_SLACK,
    Effects,
    Entries,
    NoSolutionError,
    Watch,
    effects_of,
    joined,
    selected,
)
from spanwatch.grid.solver.sweep import Sweeper

_NODES_PER_TASK = 800_000
"""Times its outages. This bounds the memory for reports, and is work enough to hide the cost of Python."""


class FastSolver:
    """Solves the state as it is built, or raises NoSolutionError."""

    def __init__(self, network: Network, earlier: "FastSolver | None" = None) -> None:
        if not len(network.supply.slacks):
            raise NoSolutionError(NO_SLACK)
        self._network = network
        known = earlier._circuit if earlier else None
        self._circuit: Circuit = known if known and known.fits(network) else Circuit(network)
        self._problem = problem = Problem(network, self._circuit)
        self._start: Complexes | None = None
        nothing = np.empty(0, dtype=np.int64)
        solved, self.dispatch = balance(
            network, network.supply, partial(self._solve, network.supply, nothing)
        )
        if solved is None:
            raise NoSolutionError(DID_NOT_CONVERGE)
        self._intact, self._start, voltage = solved
        self.base = problem.solution(self._intact, network.supply, voltage)
        self._sweeper: Sweeper | None = None

    def sweep(self, outages: Indices, watch: Watch, threads: int = 1) -> Iterator[Effects]:
        """`outages` is cases x elements."""
        tasks = list(self._tasks(outages, watch, threads))
        if threads == 1 or len(tasks) == 1:
            yield from (task() for task in tasks)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="outages")
        try:
            yield from pool.map(lambda task: task(), tasks)
        finally:
            pool.shutdown(cancel_futures=True)

    def _tasks(self, outages: Indices, watch: Watch, threads: int) -> Iterator[Callable[[], Effects]]:
        """A batch iterates until its slowest lane is done, so outages of like difficulty go together."""
        branches = self._network.model.branches
        widths = branches.width[outages].sum(axis=1)
        most = min(
            _NODES_PER_TASK // self._circuit.count, len(outages) // (1 if threads == 1 else 2 * threads)
        )
        size = LANES * (1 + most // LANES)
        if self._problem.settings.reactive_limits:
            for start in range(0, len(outages), LANES):
                yield partial(
                    self._solve_each, np.arange(len(outages))[start : start + LANES], outages, watch
                )
            return
        if self._sweeper is None or self._sweeper.watch is not watch:
            assert self._start is not None
            self._sweeper = Sweeper(self._problem, self._intact, self._start, watch)
        for width in np.unique(widths):
            cases = np.flatnonzero(widths == width)
            removed = branches.of(outages[cases].ravel()).reshape(len(cases), width)
            order = np.argsort(-self._difficulty[removed].sum(axis=1), kind="stable")
            for start in range(0, len(cases), size):
                chosen = order[start : start + size]
                yield partial(self._solve_together, self._sweeper, cases[chosen], outages, removed[chosen])

    def _solve_together(
        self, sweeper: Sweeper, cases: Indices, outages: Indices, removed: Indices
    ) -> Effects:
        dead, usual = self._dead_rows(removed)
        effects = sweeper.solve(cases, outages[cases], removed, dead)
        solved = effects.solved & usual
        if solved.all():
            return effects
        return joined([selected(effects, solved), self._solve_each(cases[~solved], outages, sweeper.watch)])

    def _solve_each(self, cases: Indices, outages: Indices, watch: Watch) -> Effects:
        network, problem = self._network, self._problem
        parts = []
        for case in cases.tolist():
            removed = network.model.branches.of(outages[case])
            meshed = len(removed) == 1 and self._bridges.length[removed[0]] == 0
            supply = network.supply if meshed else network.supply_without(removed)
            solved, dispatch = None, None
            if network.needs_redispatch(supply):
                solved, dispatch = balance(network, supply, partial(self._solve, supply, removed))
            elif attempt := self._solve(supply, removed, self.dispatch):
                solved = attempt[0]
            solution = solved and problem.solution(solved[0], supply, solved[2])
            parts.append(effects_of(case, solution, dispatch, network, supply, watch))
        return joined(parts)

    def _solve(
        self, supply: Supply, removed: Indices, dispatch: Dispatch
    ) -> tuple[tuple[Equations, Complexes, Complexes], Floats] | None:
        """The equations, the voltages without and with limits, and each stand-in's MW beyond the dispatch."""
        if not len(supply.slacks):
            return None
        problem, network = self._problem, self._network
        equations, flat = problem.equations(supply, removed, dispatch), problem.flat_start(supply)
        unlimited = None if self._start is None else newton(problem, equations, self._start)
        if unlimited is None:
            unlimited = newton(problem, equations, dc_start(problem, equations, flat))
        if unlimited is None and self._start is None:
            unlimited = newton(problem, equations, flat)
        voltage = within_limits(problem, equations, unlimited)
        if unlimited is None or voltage is None:
            return None
        rows = self._circuit.node_row[network.topology.device_node[supply.stand_ins]]
        beyond = (power_at(equations, voltage) - equations.injection).real[rows]
        return (equations, unlimited, voltage), beyond * network.model.base_mva

    @cached_property
    def _bridges(self) -> Bridges:
        circuit, network = self._circuit, self._network
        slack_rows = circuit.node_row[network.topology.device_node[network.supply.slacks]]
        return find_bridges(circuit.count, circuit.ends, slack_rows)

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
        return np.asarray(np.abs(self.base.power_mva[:, 0]) * detour)

    def _dead_rows(self, removed: Indices) -> tuple[Entries, Bools]:
        """What each outage leaves dead, and whether the slacks stay as they are, which a batch needs."""
        network, circuit, count = self._network, self._circuit, len(removed)
        if removed.shape[1] == 1:
            case, place = spans(self._bridges.start[removed[:, 0]], self._bridges.length[removed[:, 0]])
            rows = self._bridges.rows[place]
            zones_mw = network.zone_load_mw[network.zone_load_mw > 0]
            lost_mw = sum_by(case, network.load_mw[circuit.row_node[rows]], count)
            # A generator stands in only for more than half of the load, so it may not after a further loss.
            share = 0 if len(network.supply.stand_ins) else 0.499
            usual = lost_mw <= share * zones_mw.min(initial=network.load_mw.sum())
        else:
            supplies = [network.supply_without(branches) for branches in removed]
            case, rows = np.nonzero([~supply.live[circuit.row_node] for supply in supplies])
            usual = np.array([np.array_equal(supply.slacks, network.supply.slacks) for supply in supplies])
        return Entries(case, np.ascontiguousarray(rows), np.zeros(len(rows))), usual
