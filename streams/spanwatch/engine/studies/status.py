"""The time and the grid state that a study is for."""

from dataclasses import dataclass
from datetime import datetime

import msgspec

from spanwatch.engine.telemetry.clock import moment
from spanwatch.grid import GridState

_SAME_LOAD_SHARE = 0.05


class StudyStatus(msgspec.Struct, frozen=True, kw_only=True):
    time: datetime
    closed: dict[str, bool]
    """The positions that differed from the grid file."""
    total_load_mw: float
    stale: bool
    """The grid or the weather has moved on since."""


@dataclass(frozen=True, eq=False)
class Basis:
    time_s: float
    state: GridState
    total_load_mw: float

    def is_switched_like(self, other: "Basis") -> bool:
        return self.state.closed == other.state.closed

    def is_like(self, other: "Basis") -> bool:
        load_change_mw = abs(self.total_load_mw - other.total_load_mw)
        return self.is_switched_like(other) and load_change_mw <= _SAME_LOAD_SHARE * abs(self.total_load_mw)

    def status(self, *, stale: bool) -> StudyStatus:
        return StudyStatus(
            time=moment(self.time_s),
            closed=self.state.closed,
            total_load_mw=round(self.total_load_mw, 1),
            stale=stale,
        )
