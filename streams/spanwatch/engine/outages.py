"""Which outages are solved, and when: exposed lines first, the rest in idle time."""

from typing import Literal

import numpy as np

from spanwatch import risk
from spanwatch.arrays import Floats, Indices
from spanwatch.engine.studies.pairs import PairSchedule
from spanwatch.grid import GridState
from spanwatch.site import Site

Effort = Literal["urgent", "idle", "complete"]
"""Exposed lines only; those and one slice of the rest; or everything, waiting for the studies too."""

# Small enough that an event which arrives during a slice is not kept waiting.
_IDLE_SLICE = 192


class OutageSchedule:
    def __init__(self, site: Site, threads: int) -> None:
        self.tracker = risk.OutageTracker(
            site.grid,
            site.settings,
            threads=threads,
            substations=site.substations,
            corridors=site.corridors,
            outage_groups=site.outage_groups,
        )
        self.pairs = PairSchedule(site, self.tracker)
        self._site = site
        self._given: GridState | None = None
        self._turn = 0

    @property
    def pending(self) -> int:
        return int(self.tracker.stale.sum()) if self.tracker.base.solved else 0

    @property
    def has_idle_work(self) -> bool:
        return self._given is None or self.pairs.is_pending or self.pending > 0

    def solve(self, state: GridState, probability: Floats, effort: Effort, *, anew: bool) -> None:
        tracker = self.tracker
        if anew:
            tracker.invalidate()
        if state is not self._given:
            tracker.update(state)
            self.pairs.grid_moved()
            self._given = state
        if not tracker.base.solved:
            return
        probability = np.nan_to_num(probability)
        exposed = np.flatnonzero(probability >= self._site.settings.engine.exposed_probability)
        tracker.solve(exposed)
        self.pairs.expose(exposed, probability)
        if effort != "urgent":
            tracker.solve(np.flatnonzero(tracker.stale) if effort == "complete" else self._next_slice())
            self.pairs.solve(everything=effort == "complete")

    def supplied_loads(self, closed: dict[str, bool]) -> set[int]:
        """With these positions. It takes no power flow."""
        from spanwatch.grid.solver import Network

        network = Network(model := self.tracker.study.model, GridState(closed=closed))
        return set(model.devices.index[model.devices.is_load & network.supply.running].tolist())

    def _next_slice(self) -> Indices:
        """In turn, so that every line is reached even if the grid moves between any two slices."""
        stale = np.flatnonzero(self.tracker.stale)
        chosen = np.roll(stale, -int(np.searchsorted(stale, self._turn)))[:_IDLE_SLICE]
        if len(chosen):
            self._turn = int(chosen[-1]) + 1
        return chosen
