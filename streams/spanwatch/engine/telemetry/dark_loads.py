"""What loads without supply would draw. Their meters read zero, and a measured total leaves them out."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import msgspec

from spanwatch.engine.telemetry.quality import Timed
from spanwatch.grid import Grid, split_id

FindSupplied = Callable[[dict[str, bool]], set[int]]
"""The loads that have a supply with these positions, by index."""

_DEAD_SHARE, _LIVE_SHARE = 0.05, 0.5
_FALLEN_SHARE, _FALLEN_LATER_SHARE = 0.25, 0.75
"""Of the dark load: a total that falls by this much has left it out. One that at first did not needs more."""
_SAME_AS_FILED_SHARE, _ALL_DARK_SHARE = 0.02, 0.99
# A meter may show a blackout this long before the opening is stamped, or this long after.
_METER_AHEAD_S, _METER_BEHIND_S = 900.0, 300.0


class DarkState(msgspec.Struct):
    since_s: dict[str, float] = {}
    first_supplied_s: dict[str, float] = {}
    """Of the loads that are in service in the grid file, but cut off there."""
    last_live_mw: dict[str, Timed] = {}
    """For a supplied load that reads about zero: when it fell, and from what."""
    totals_mw: list[Timed] = []
    """The highest of each recent minute, before the newest."""
    newest_total_mw: Timed | None = None
    total_is_of: Literal["served", "demand"] | None = None
    """In this blackout. A meter gives the served load, and a load table the whole demand."""
    demand_mw: float | None = None


class DarkLoads:
    def __init__(self, grid: Grid, state: DarkState, p_mw: dict[str, Timed], find: FindSupplied) -> None:
        """`state` and the readings `p_mw` are kept up to date in place."""
        self._state, self._p_mw, self._find = state, p_mw, find
        self._filed_total_mw = grid.total_load_mw
        self._filed_mw: dict[str, float] = {f"load:{i}": mw for i, mw in grid.net.load.p_mw.items()}
        self._supplied_as_filed = find({})
        in_service = grid.net.load.index[grid.net.load.in_service].tolist()
        self._cut_off_as_filed = [f"load:{i}" for i in in_service if i not in self._supplied_as_filed]

    def follow(self, closed: dict[str, bool], switched_s: float) -> None:
        state, before = self._state, self._state.since_s
        supplied = self._find(closed) if closed else self._supplied_as_filed
        dark = [f"load:{index}" for index in sorted(self._supplied_as_filed - supplied)]
        for load in self._cut_off_as_filed:
            if split_id(load)[1] in supplied:
                state.first_supplied_s.setdefault(load, switched_s)
            elif load in state.first_supplied_s:
                dark.append(load)
        state.since_s = {load: before.get(load, switched_s) for load in dark}
        for load in state.since_s.keys() - before.keys():
            self._take_back_zero(load, switched_s)
        has_grown = bool(state.since_s.keys() - before.keys())
        if (total := state.newest_total_mw) and (has_grown or total[0] >= switched_s):
            self._interpret(*total, is_certain=total[0] >= switched_s)
        if not dark:
            state.total_is_of = None

    def note_total(self, time_s: float, total_mw: float) -> None:
        state = self._state
        if before := state.newest_total_mw:
            recent = [one for one in state.totals_mw if before[0] - one[0] <= _METER_AHEAD_S]
            if recent and recent[-1][0] // 60 == before[0] // 60:
                before = (before[0], max(before[1], recent.pop()[1]))
            state.totals_mw = [*recent, before]
        state.newest_total_mw = (time_s, total_mw)
        self._interpret(time_s, total_mw, is_certain=True)

    def believed_mw(self, load: str, time_s: float, p_mw: float) -> float | None:
        """A dark load keeps its last live reading. None if it has had none."""
        last_live, before_mw = self._state.last_live_mw, self._counted_mw(load)
        if load in self._state.since_s:
            return p_mw if p_mw >= _LIVE_SHARE * before_mw else before_mw if load in self._p_mw else None
        if load in last_live:
            if p_mw > _DEAD_SHARE * last_live[load][1]:
                del last_live[load]
        elif before_mw > 0 and p_mw <= _DEAD_SHARE * before_mw:
            last_live[load] = (time_s, before_mw)
        return p_mw

    def uncounted_mw(self, closed: Mapping[str, bool]) -> dict[str, float]:
        """The dark loads that the power flow does not count: switched off, or cut off in the file too."""
        return {
            load: max(self._counted_mw(load), 0.0)
            for load in self._state.since_s
            if closed.get(load) is False or load in self._state.first_supplied_s
        }

    def _take_back_zero(self, load: str, dark_s: float) -> None:
        """Its meter may have told of the blackout first. One that has long read zero has lost nothing."""
        if (last_live := self._state.last_live_mw.get(load)) and load in self._p_mw:
            (fell_s, live_mw), read_s = last_live, self._p_mw[load][0]
            if fell_s == read_s or fell_s >= dark_s - _METER_AHEAD_S:
                self._p_mw[load] = (read_s, live_mw)
                del self._state.last_live_mw[load]

    def _interpret(self, time_s: float, total_mw: float, *, is_certain: bool) -> None:
        """Unless `is_certain`, the total is stamped before the blackout, and matters only if it fell."""
        state = self._state
        has_fallen = self._has_fallen(total_mw, is_certain)
        if not (is_certain or has_fallen):
            return
        if state.since_s and state.total_is_of != "served":
            if has_fallen:
                state.total_is_of = "served"
            elif time_s - max(state.since_s.values()) > _METER_BEHIND_S:
                state.total_is_of = "demand"
        left_out = [load for load in self._cut_off_as_filed if load not in state.first_supplied_s]
        left_out += state.since_s if state.total_is_of == "served" else ()
        share = self._share_of(left_out)
        if share < _ALL_DARK_SHARE:
            state.demand_mw = total_mw / (1 - max(share, 0.0))

    def _has_fallen(self, total_mw: float, is_certain: bool) -> bool:
        """With nothing to compare it with, a total is a meter's unless it is the grid file's own."""
        state = self._state
        if not state.totals_mw:
            return is_certain and abs(total_mw - self._filed_total_mw) > _SAME_AS_FILED_SHARE * total_mw
        fall_mw = max(before_mw for _, before_mw in state.totals_mw) - total_mw
        share = _FALLEN_LATER_SHARE if state.total_is_of == "demand" else _FALLEN_SHARE
        is_fall = fall_mw > share * sum(map(self._counted_mw, state.since_s))
        return is_fall and (is_certain or state.total_is_of != "served")

    def _share_of(self, loads: Iterable[str]) -> float:
        filed_mw = sum(self._filed_mw[load] for load in loads)
        return filed_mw / self._filed_total_mw if self._filed_total_mw > 0 else 0.0

    def _counted_mw(self, load: str) -> float:
        if load in self._p_mw:
            return self._p_mw[load][1]
        demand_mw = self._state.demand_mw
        return self._filed_mw[load] if demand_mw is None else demand_mw * self._share_of([load])
