"""What loads without supply would draw. Their meters read zero, and a measured total leaves them out."""

from collections.abc import Callable, Mapping
from statistics import median_high

import msgspec

from spanwatch.engine.telemetry.quality import Timed
from spanwatch.grid import Grid, split_id

FindSupplied = Callable[[dict[str, bool]], set[int]]
"""The loads that have a supply with these positions, by index."""

_DEAD_SHARE = 0.05
_TOTALS_KEPT = 16
# A meter may show a blackout a little before the breaker's own event is stamped.
_METER_AHEAD_S = 10.0
_IDLE_BEFORE_S = 900.0


class Total(msgspec.Struct):
    time_s: float
    measured_mw: float
    demand_mw: float
    """With the dark loads."""


class DarkState(msgspec.Struct):
    since_s: dict[str, float] = {}
    last_live_mw: dict[str, Timed] = {}
    """For a load that reads about zero: when it fell, and from what."""
    totals: list[Total] = []
    first_supplied_s: dict[str, float] = {}
    """Of the loads that are in service in the grid file, but cut off there."""


class DarkLoads:
    def __init__(self, grid: Grid, state: DarkState, find: FindSupplied) -> None:
        """`state` is kept up to date in place."""
        self._state, self._find, self._filed_total_mw = state, find, grid.total_load_mw
        self._filed_mw: dict[str, float] = {f"load:{i}": p_mw for i, p_mw in grid.net.load.p_mw.items()}
        self._in_service = set(grid.net.load.index[grid.net.load.in_service].tolist())
        self._supplied_as_filed = find({})
        self._dark_share = self._share()

    @property
    def demand_mw(self) -> float | None:
        return self._state.totals[-1].demand_mw if self._state.totals else None

    def follow(self, closed: dict[str, bool], switched_s: float) -> None:
        state, was_share = self._state, self._dark_share
        supplied = self._find(closed) if closed else self._supplied_as_filed
        for index in (supplied & self._in_service) - self._supplied_as_filed:
            state.first_supplied_s.setdefault(f"load:{index}", switched_s)
        dark = [f"load:{index}" for index in sorted(self._supplied_as_filed - supplied)]
        dark += (load for load in state.first_supplied_s if split_id(load)[1] not in supplied)
        state.since_s = {load: state.since_s.get(load, switched_s) for load in dark}
        self._dark_share = self._share()
        if self._dark_share != was_share:
            from_s = switched_s - _METER_AHEAD_S * (self._dark_share > was_share)
            for position, total in enumerate(state.totals):
                if total.time_s >= from_s:
                    self._interpret(position)

    def note_total(self, time_s: float, total_mw: float) -> None:
        totals = self._state.totals
        totals.append(Total(time_s, total_mw, total_mw))
        self._interpret(len(totals) - 1)
        del totals[:-_TOTALS_KEPT]

    def note_reading(self, load: str, time_s: float, p_mw: float, before_mw: float | None) -> None:
        last_live = self._state.last_live_mw
        if load in last_live:
            if p_mw > _DEAD_SHARE * last_live[load][1]:
                del last_live[load]
            return
        before_mw = self._scaled_mw(load) if before_mw is None else before_mw
        if before_mw > 0 and p_mw <= _DEAD_SHARE * before_mw:
            last_live[load] = (time_s, before_mw)

    def readings_mw(self) -> dict[str, float]:
        """What stands in for the zeros of dark loads. One that was idle well before has lost nothing."""
        since_s = self._state.since_s
        return {
            load: p_mw
            for load, (fell_s, p_mw) in self._state.last_live_mw.items()
            if load in since_s and fell_s >= since_s[load] - _IDLE_BEFORE_S
        }

    def uncounted_mw(self, closed: Mapping[str, bool], p_mw: Mapping[str, float]) -> dict[str, float]:
        """The dark loads that the power flow does not count: switched off, or cut off in the file too."""
        return {
            load: max(p_mw.get(load, self._scaled_mw(load)), 0.0)
            for load in self._state.since_s
            if closed.get(load) is False or load in self._state.first_supplied_s
        }

    def _interpret(self, position: int) -> None:
        """A meter's total falls with a blackout, and a load table's does not: take the smaller step."""
        total, share = self._state.totals[position], self._dark_share
        total.demand_mw = total.measured_mw
        if position > 0 and 0 < share < 1:
            # Of three, or one wild total could turn the choice for good.
            before_mw = median_high(one.demand_mw for one in self._state.totals[:position][-3:])
            choices_mw = (total.measured_mw / (1 - share), total.measured_mw)
            total.demand_mw = min(choices_mw, key=lambda demand_mw: abs(demand_mw - before_mw))

    def _share(self) -> float:
        dark_mw = sum(self._filed_mw[load] for load in self._state.since_s)
        return dark_mw / self._filed_total_mw if self._filed_total_mw > 0 else 0.0

    def _scaled_mw(self, load: str) -> float:
        if self.demand_mw is None or self._filed_total_mw <= 0:
            return self._filed_mw[load]
        return self._filed_mw[load] * self.demand_mw / self._filed_total_mw
