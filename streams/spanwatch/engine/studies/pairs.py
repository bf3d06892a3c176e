"""Which double outages are solved: circuits that share towers, and the most probable pairs."""

import heapq
from collections import deque
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from msgspec.structs import replace

from spanwatch import risk
from spanwatch.arrays import Floats, Indices
from spanwatch.site import Site

Pair = tuple[int, int]

# Many such pairs cut buses off, which makes each several times the work of a single outage.
_TOWER_SLICE = 32
_HARMS_SHOWN = 5


class PairSchedule:
    """A pair's result stands until idle time reaches it again, or one of its lines goes out."""

    def __init__(self, site: Site, tracker: "risk.OutageTracker") -> None:
        self._site, self._tracker = site, tracker
        self._towers = deque((min(pair), max(pair)) for pair in site.tower_pairs)
        self._towers_left = 0
        self._on_towers: dict[Pair, risk.DoubleOutage] = {}
        self._by_weather: dict[Pair, risk.DoubleOutage] = {}
        self._probability: Floats = np.zeros(len(site.lines))
        self._likeliest: list[int] = []
        self._solved_for: list[int] | None = None

    @property
    def is_pending(self) -> bool:
        return self._tracker.base.solved and (self._towers_left > 0 or self._solved_for != self._likeliest)

    def worse_than_parts(self) -> tuple["risk.DoubleOutage", ...]:
        """The likeliest harm comes first."""
        base, found = self._tracker.base, self._on_towers | self._by_weather
        if not (found and base.solved):
            return ()
        pairs, outages = np.array(list(found)), list(found.values())
        severity = np.array([outage.severity for outage in outages])
        harm = self._probability[pairs].prod(axis=1) * severity
        order = np.lexsort((pairs[:, 1], pairs[:, 0], -severity, -harm))
        return tuple(outages[i] for i in order[base.in_service[pairs[order]].all(axis=1)].tolist())

    def grid_moved(self) -> None:
        self._towers_left, self._solved_for = len(self._towers), None

    def expose(self, exposed: Indices, probability: Floats) -> None:
        """The N most probable pairs lie among the N + 1 most probable lines."""
        exposed = exposed[self._tracker.base.in_service[exposed]]
        order = np.argsort(-probability[exposed], kind="stable")
        self._likeliest = exposed[order][: self._site.settings.engine.double_outages + 1].tolist()
        self._probability = probability

    def solve(self, *, everything: bool) -> None:
        if self._solved_for != self._likeliest:
            candidates = combinations(sorted(self._likeliest), 2)
            count = self._site.settings.engine.double_outages
            self._by_weather = self._solve(heapq.nlargest(count, candidates, key=self._chance))
            self._solved_for = self._likeliest
        if count := self._towers_left if everything else min(self._towers_left, _TOWER_SLICE):
            # In turn, so that every pair is reached even if the grid moves between any two slices.
            chosen = list(self._towers)[:count]
            self._towers.rotate(-count)
            self._towers_left -= count
            for pair in chosen:
                self._on_towers.pop(pair, None)
            self._on_towers |= self._solve(chosen)

    def _chance(self, pair: Pair) -> float:
        return float(self._probability[pair[0]] * self._probability[pair[1]])

    def _solve(self, pairs: Sequence[Pair]) -> dict[Pair, "risk.DoubleOutage"]:
        index = self._site.grid.line_index
        return {
            (index[pair.lines[0]], index[pair.lines[1]]): replace(pair, harms=pair.harms[:_HARMS_SHOWN])
            for pair in self._tracker.solve_pairs(pairs)
            if pair.worse_than_parts
        }
