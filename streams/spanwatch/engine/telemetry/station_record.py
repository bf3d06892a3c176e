"""What is remembered of a weather station, to judge its next report by."""

import math
from statistics import median_low

import msgspec

from spanwatch.engine.telemetry.quality import RETIRED_AFTER_S, Timed
from spanwatch.weather import KM_PER_DEGREE, Observation

_HISTORY_S = 6 * 3600.0
_HISTORY_STEP_S = 1800.0
_RECENT_S = 3 * 3600.0
_GAPS_KEPT = 8
_GAP_RANGE_S = (60.0, 13 * 3600.0)


class Objection(msgspec.Struct, frozen=True):
    """Why a value is not believed, and what would confirm it."""

    reason: str
    value: float
    baseline: float
    """What was believed before."""
    is_possible: bool = False
    """Rare but possible, so the station's own next report can confirm it."""
    is_contagious: bool = False
    """The fault may strike many stations at once, so two that are held back do not confirm each other."""
    is_baseline_proven: bool = True
    """Otherwise it rests on a few reports after a silence, and may itself be the fault."""


class Suspect(msgspec.Struct):
    """The latest value of one quantity that was held back."""

    objection: Objection
    report: Observation
    first_s: float
    """Of the run of such values."""
    is_open: bool = True
    """False once the station has gone back to believable values."""

    @property
    def time_s(self) -> float:
        return self.report.time.timestamp()


class StationRecord(msgspec.Struct):
    position: tuple[float, float]
    newest_s: float = -math.inf
    gaps_s: list[float] = []
    believed: dict[str, list[Timed]] = {}
    """By quantity, oldest first: one value for each half hour of the last six."""
    suspects: dict[str, Suspect] = {}
    corrected_s: list[float] = []
    ice_before_mm: list[Timed] = []
    """What each recent measurement replaced, to go back to if a correction takes it away."""

    @property
    def usual_gap_s(self) -> float:
        """0 until it is known."""
        return median_low(self.gaps_s) if self.gaps_s else 0.0

    def note_report(self, time_s: float) -> None:
        gap_s = time_s - self.newest_s
        if _GAP_RANGE_S[0] <= gap_s <= _GAP_RANGE_S[1]:
            self.gaps_s = [*self.gaps_s, gap_s][-_GAPS_KEPT:]
        self.newest_s = max(self.newest_s, time_s)

    def note_measurement(self, time_s: float, replaced_mm: float) -> None:
        if time_s not in dict(self.ice_before_mm):
            self.ice_before_mm = [*self.ice_before_mm, (time_s, replaced_mm)][-_GAPS_KEPT:]

    def believe(self, quantity: str, time_s: float, value: float) -> None:
        values = sorted([*self.believed.get(quantity, ()), (time_s, value)])
        from_s = values[-1][0] - _HISTORY_S
        by_step = {timed[0] // _HISTORY_STEP_S: timed for timed in values if timed[0] >= from_s}
        self.believed[quantity] = list(by_step.values())

    def forget(self, time_s: float) -> None:
        """Everything of the report of this time, for a correction."""
        self.believed = {
            name: [v for v in values if v[0] != time_s] for name, values in self.believed.items()
        }
        self.suspects = {name: suspect for name, suspect in self.suspects.items() if suspect.time_s != time_s}
        self.corrected_s = [*self.corrected_s, time_s][-_GAPS_KEPT:]

    def believed_around(self, quantity: str, time_s: float) -> list[Timed]:
        """The value that is nearest in time, and then those of the few hours around that one."""
        values = sorted(self.believed.get(quantity, ()), key=lambda timed: abs(timed[0] - time_s))
        if not values or abs(values[0][0] - time_s) > RETIRED_AFTER_S:
            return []
        return [timed for timed in values if abs(timed[0] - values[0][0]) <= _RECENT_S]

    def open_suspect(self, quantity: str) -> Suspect | None:
        suspect = self.suspects.get(quantity)
        return suspect if suspect and suspect.is_open else None

    def distance_km(self, position: tuple[float, float]) -> float:
        north, east = position[0] - self.position[0], (position[1] - self.position[1] + 180) % 360 - 180
        return KM_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(position[0] - north / 2)))
