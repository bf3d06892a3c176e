"""What a report keeps of the assessments that it is given."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.engine import PRIORITIES, Alarm, AlarmChange, Assessment
from spanwatch.site import Site
from spanwatch.views import Incidents, switching_verb
from spanwatch.web.history import History
from spanwatch.web.picture import has_started, leading_hazards, line_states

STATES = ("L", "unknown", "out", "N", "H", "VH", "tripped")
"""From the least to the most worth showing. A step of the timeline keeps the highest that it saw."""
# In the order of `line_states`, whose unknown is -1.
_STATE_ORDER = np.array([STATES.index(state) for state in ("L", "N", "H", "VH", "out", "tripped", "unknown")])

_TIMELINE_STEPS = 200
_MOST_ALARMS = 1000
_MOST_SWITCHINGS = 200
_FLOOD_WINDOW_S = 600


@dataclass
class Episode:
    """An alarm, from its rise until it clears. Its words are those of its worst moment."""

    raised_s: float
    alarm: str
    priority: str
    summary: str
    most_members: int
    cleared_s: float | None = None
    acknowledged_by: str | None = None

    def follow(self, alarm: Alarm) -> None:
        names: tuple[str, ...] = PRIORITIES
        if (names.index(alarm.priority), len(alarm.ranks)) > (names.index(self.priority), self.most_members):
            self.priority, self.summary, self.most_members = alarm.priority, alarm.summary, len(alarm.ranks)
        self.acknowledged_by = alarm.acknowledged_by or self.acknowledged_by


class AlarmTally:
    def __init__(self) -> None:
        self.episodes: list[Episode] = []
        self.raised = 0
        self.most_in_10_min = 0
        self._open: dict[str, Episode] = {}
        self._recent_s: deque[float] = deque()

    def add(self, change: AlarmChange) -> None:
        alarm, time_s = change.alarm, change.time.timestamp()
        if change.change == "raised":
            self._raise(alarm, time_s)
        elif episode := self._open.get(alarm.id):
            episode.follow(alarm)
            if change.change == "cleared":
                self._open.pop(alarm.id).cleared_s = time_s

    def _raise(self, alarm: Alarm, time_s: float) -> None:
        self.raised += 1
        self._recent_s.append(time_s)
        while self._recent_s[0] <= time_s - _FLOOD_WINDOW_S:
            self._recent_s.popleft()
        self.most_in_10_min = max(self.most_in_10_min, len(self._recent_s))
        if len(self.episodes) < _MOST_ALARMS:
            self._open[alarm.id] = Episode(time_s, alarm.id, alarm.priority, alarm.summary, len(alarm.ranks))
            self.episodes.append(self._open[alarm.id])


class Peaks:
    """Each line at its highest risk, which is NaN if it was never graded, and its thickest ice."""

    def __init__(self, lines: int) -> None:
        self.risk, self.time_s, self.probability, self.severity, self.ice_mm = np.full((5, lines), np.nan)
        self.grade: Indices = np.full(lines, -1)
        self.hazard = np.full(lines, "", dtype=object)
        self.ice_estimated = False
        self.was_held: Bools = np.zeros(lines, dtype=bool)

    def add(self, assessment: Assessment) -> None:
        lines = assessment.lines
        higher = (lines.grade >= 0) & ~(lines.risk <= self.risk)
        names, leading = leading_hazards(assessment)
        for name in ("risk", "probability", "severity", "grade"):
            getattr(self, name)[higher] = getattr(lines, name)[higher]
        self.time_s[higher] = assessment.time.timestamp()
        self.hazard[higher] = np.array(names)[leading[higher]]
        self.was_held |= assessment.hazards.held
        self.ice_mm = np.fmax(self.ice_mm, lines.ice_mm)
        self.ice_estimated |= bool((lines.ice_estimated & (lines.ice_mm > 0)).any())


class StormRecord:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.first_s = 0.0
        self.last: Assessment | None = None
        self.timeline = History(_TIMELINE_STEPS)
        self.peaks = Peaks(len(site.lines))
        self.alarms = AlarmTally()
        self.incidents = Incidents()
        self.switchings: list[tuple[float, str, str]] = []
        self.switched = 0

    def add(self, assessment: Assessment) -> None:
        if not has_started(assessment):
            return
        time_s, lines = assessment.time.timestamp(), assessment.lines
        if self.last is None:
            self.first_s = time_s
        self.last = assessment
        self.peaks.add(assessment)
        self.incidents.add(assessment)
        for change in assessment.changes:
            self.alarms.add(change)
        self.switched += len(assessment.switchings)
        for switching in assessment.switchings[: _MOST_SWITCHINGS - len(self.switchings)]:
            self.switchings.append((switching.time.timestamp(), switching.name, switching_verb(switching)))
        self.timeline.add(
            time_s,
            {
                "state": _STATE_ORDER[line_states(assessment)],
                "ice_mm": highest(lines.ice_mm),
                "wind_ms": highest(assessment.hazards.conditions.wind_speed_ms),
                "load_mw": assessment.total_load_mw or np.nan,
                "unserved_mw": assessment.unserved_load_mw,
                "loading_pct": highest(lines.loading_pct),
                "alarms": len(assessment.alarms),
            },
        )

    def peak_states(self) -> Indices:
        """Positions in STATES. A line that was never graded is shown as it ended: unknown, or out."""
        assert self.last is not None
        return _STATE_ORDER[np.where(self.peaks.grade >= 0, self.peaks.grade, line_states(self.last))]


def is_raised(states: Indices) -> Bools:
    """Above grade L."""
    return (states >= STATES.index("N")) & (states <= STATES.index("VH"))


def highest(values: Floats) -> float:
    """NaN if none is known."""
    return float(np.fmax.reduce(values, initial=np.nan))
