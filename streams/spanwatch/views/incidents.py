"""What has happened to the grid: trips, lost load and overloads."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools
from spanwatch.engine import PRIORITIES, Assessment
from spanwatch.engine.assessment import SwitchingRecord

_MOST_TRIPS = 200


def tripped_lines(assessment: Assessment) -> Bools:
    """The lines that have tripped and are still out. A planned outage is not among them."""
    lines, index = assessment.lines, assessment.site.grid.line_index
    has_tripped = np.zeros(len(lines.in_service), dtype=bool)
    for alarm in assessment.alarms:
        if alarm.kind == "LineTripped":
            has_tripped[[index[line] for line in alarm.lines]] = True
    # Between two open busbar breakers a line is dead, though it has not been switched itself.
    return np.asarray(has_tripped & (~lines.in_service | (lines.current_a == 0)))


def switching_verb(switching: SwitchingRecord) -> str:
    return "closed" if switching.closed else "tripped" if switching.cause == "trip" else "opened"


class Peak(NamedTuple):
    size: tuple[int, float]
    """Its alarm's priority, and then the MW lost or the highest loading of the alarm's lines."""
    time_s: float
    summary: str
    """Of its alarm at that time."""


class Trip(NamedTuple):
    time_s: float
    """When it was alarmed."""
    element: str
    name: str


class Incidents:
    """The worst of a run of assessments."""

    def __init__(self) -> None:
        self.load_lost: Peak | None = None
        self.overload: Peak | None = None
        self.trip_count = 0
        self.trips: list[Trip] = []
        """The first ones."""

    def add(self, assessment: Assessment) -> None:
        grid, rises = (
            assessment.site.grid,
            [c for c in assessment.changes if c.change in ("raised", "worsened")],
        )
        for change in rises:
            if change.alarm.kind == "LineTripped":
                self.trip_count += len(change.changed)
                for element in change.changed[: _MOST_TRIPS - len(self.trips)]:
                    self.trips.append(Trip(change.time.timestamp(), element, grid.name_of(element)))
        # A rise comes first, since its alarm may have eased or cleared between two assessments.
        for alarm in (*(change.alarm for change in rises), *assessment.alarms):
            level = PRIORITIES.index(alarm.priority)
            seen = (assessment.time.timestamp(), alarm.summary)
            if alarm.id == "LoadLost":
                self.load_lost = _higher(self.load_lost, Peak((level, assessment.unserved_load_mw), *seen))
            elif alarm.id == "Overload":
                loading_pct = assessment.lines.loading_pct[[grid.line_index[line] for line in alarm.lines]]
                self.overload = _higher(
                    self.overload, Peak((level, np.fmax.reduce(loading_pct, initial=0.0)), *seen)
                )

    def headlines(self) -> list[tuple[float, str]]:
        """The time and the words of the worst loss of load, and then of the worst overload."""
        return [(peak.time_s, peak.summary) for peak in (self.load_lost, self.overload) if peak]


def _higher(held: Peak | None, new: Peak) -> Peak:
    return new if held is None or new.size > held.size else held
