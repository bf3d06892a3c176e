"""Every line's severity, kept up to date with as few power flows as accuracy allows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid import Corridor, Grid, GridState
from spanwatch.risk.impact import SMALLEST_LOSS_MW
from spanwatch.risk.outages.base_case import BaseCase
from spanwatch.risk.outages.freshness import SEVERITY_TOLERANCE, FreshResults
from spanwatch.risk.outages.results import DoubleOutage, Outage
from spanwatch.risk.outages.study import GridStudy, StateStudy, log_caveats
from spanwatch.settings import Settings

_DEFAULTS = Settings()
PAIRS_KEPT = 2000
"""The oldest double outages are forgotten beyond this many."""


class OutageTracker:
    """Starts in the state of the grid file. For one thread at a time.

    Its arrays are aligned with `grid.lines`. They are replaced, never changed, so a caller may keep them.
    While the base case has no solution nothing can be solved: the last results stay, marked stale.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings = _DEFAULTS,
        *,
        threads: int = 1,
        substations: Mapping[int, str] | None = None,
        corridors: Sequence[Corridor] = (),
        outage_groups: Sequence[Sequence[str]] = (),
    ) -> None:
        self.study = GridStudy(
            grid,
            settings,
            threads=threads,
            substations=substations,
            corridors=corridors,
            outage_groups=outage_groups,
        )
        log_caveats(self.study)
        self._state = GridState()
        self.current: StateStudy = self.study.at(self._state)
        self._fresh_lines, self._fresh_pairs = FreshResults(settings), FreshResults(settings)
        self._pairs: dict[tuple[int, ...], Outage] = {}
        count = len(grid.lines)
        self.outages: tuple[Outage | None, ...] = (None,) * count
        self.severity: Floats = np.full(count, np.nan)
        """NaN for a line that was never solved, or is out of service."""
        self.severity_added: Floats = np.full(count, np.nan)
        self.impact: Floats = np.full(count, np.nan)
        self.is_critical: Bools = np.zeros(count, dtype=bool)
        """The outage breaks a limit, loses load or much generation, or has no solution."""
        self.lost_load_mw: Floats = np.full(count, np.nan)
        self.accident_level: Indices = np.zeros(count, dtype=np.int64)
        """0 for none."""
        self.stale: Bools = self.base.in_service.copy()
        self.solved_total = 0
        self.reused_total = 0
        """How often a result outlived a change of state."""

    @property
    def base(self) -> BaseCase:
        return self.current.base

    def outage(self, line: int) -> Outage | None:
        return self.outages[line]

    def update(self, state: GridState) -> None:
        """Solve the new base case, and mark stale each result that may no longer hold."""
        if state == self._state:
            return
        self.current = self.study.at(state, near=self.current)
        # A copy, since a caller may go on to change its dictionaries in place.
        self._state = GridState(
            closed=dict(state.closed),
            total_load_mw=state.total_load_mw,
            p_mw=dict(state.p_mw),
            q_mvar=dict(state.q_mvar),
        )
        flow = self.current.flow
        fresh = [line for (line,) in self._fresh_lines.keep_valid(flow.network, flow.base)]
        self.stale = self.base.in_service.copy()
        self.stale[fresh] = False
        self.reused_total += len(fresh)
        self._keep_pairs(self._fresh_pairs.keep_valid(flow.network, flow.base))
        gone = np.flatnonzero(~self.base.in_service & ~np.isnan(self.severity))
        self._record(gone, [None] * len(gone))

    def invalidate(self) -> None:
        """Mark every result stale."""
        self._fresh_lines.clear()
        self._fresh_pairs.clear()
        self._pairs = {}
        self.stale = self.base.in_service.copy()

    def solve(self, lines: ArrayLike) -> None:
        """Solve those of these lines, by position, that are stale."""
        wanted = np.unique(np.asarray(lines, dtype=np.int64))
        for solved, outages in self._solve(wanted[self.stale[wanted], None], self._fresh_lines):
            self._record(solved[:, 0], outages)

    def solve_pairs(self, pairs: Iterable[Sequence[int]]) -> list[DoubleOutage]:
        """The double outages of those pairs of lines that are both in service, each once."""
        in_service = self.base.in_service & self.base.solved
        ordered = dict.fromkeys((int(min(pair)), int(max(pair))) for pair in pairs)
        wanted = [(a, b) for a, b in ordered if a != b and in_service[a] and in_service[b]]
        self.solve(np.ravel(wanted))
        missing = np.array([pair for pair in wanted if pair not in self._pairs], dtype=np.int64)
        for solved, outages in self._solve(missing.reshape(-1, 2), self._fresh_pairs):
            self._pairs.update(zip(map(tuple, solved.tolist()), outages, strict=True))
        doubles = [self._double_outage(*pair) for pair in wanted]
        if len(missing):
            self._keep_pairs(self._fresh_pairs.keep_newest(PAIRS_KEPT))
        return doubles

    def _keep_pairs(self, pairs: list[list[int]]) -> None:
        self._pairs = {pair: self._pairs[pair] for pair in map(tuple, pairs)}

    def _solve(self, lines: Indices, fresh: FreshResults) -> list[tuple[Indices, list[Outage]]]:
        flow = self.current.flow
        if flow.base is None or not len(lines):
            return []
        results = []
        for cases, outages, sensitivity in self.current.solve(lines):
            fresh.add(flow.network, flow.base, lines[cases], sensitivity)
            results.append((lines[cases], outages))
        self.solved_total += len(lines)
        return results

    def _record(self, lines: Indices, outages: Sequence[Outage | None]) -> None:
        merged = list(self.outages)
        for line, outage in zip(lines.tolist(), outages, strict=True):
            merged[line] = outage
        self.outages = tuple(merged)

        def with_new(values: NDArray[Any], read: Callable[[Outage], float], blank: float) -> NDArray[Any]:
            values = values.copy()
            values[lines] = [read(outage) if outage else blank for outage in outages]
            return values

        self.severity = with_new(self.severity, lambda outage: outage.severity, np.nan)
        self.severity_added = with_new(self.severity_added, lambda outage: outage.severity_added, np.nan)
        self.impact = with_new(self.impact, lambda outage: outage.impact, np.nan)
        self.lost_load_mw = with_new(self.lost_load_mw, lambda outage: outage.lost_load_mw, np.nan)
        self.accident_level = with_new(self.accident_level, lambda outage: outage.accident_level or 0, 0)
        self.is_critical = with_new(self.is_critical, self._is_critical, False)
        self.stale = with_new(self.stale, lambda _: False, False)

    def _is_critical(self, outage: Outage) -> bool:
        generation_mw = outage.lost_generation_mw + outage.lost_infeed_mw
        return (
            outage.breaks_limit
            or outage.lost_load_mw > SMALLEST_LOSS_MW
            or generation_mw >= self.study.criteria.settings.critical_generation_mw
        )

    def _double_outage(self, first: int, second: int) -> DoubleOutage:
        both, lines = self._pairs[first, second], self.study.model.grid.lines
        severity_of_parts = round(float(self.severity[first] + self.severity[second]), 6)
        # Three results are compared, and each may be off by the tolerance.
        margin = 3 * SEVERITY_TOLERANCE
        more_load_lost = both.lost_load_mw > self.lost_load_mw[first] + self.lost_load_mw[second] + 0.5
        return DoubleOutage(
            lines=(lines[first].id, lines[second].id),
            names=(lines[first].name, lines[second].name),
            status=both.status,
            severity=both.severity,
            severity_of_parts=severity_of_parts,
            worse_than_parts=bool(both.severity > severity_of_parts + margin or more_load_lost),
            lost_load_mw=both.lost_load_mw,
            accident_level=both.accident_level,
            harms=both.harms,
            severity_added=both.severity_added,
            impact=both.impact,
        )
