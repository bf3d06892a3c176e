"""Events that are applied together are assessed once. This says when a peak among them would be lost."""

import math

from spanwatch.engine.peaks import Step, UncheckedPeaks
from spanwatch.events import Acknowledgement, Deicing, Event, Scada, Shelving, Switching
from spanwatch.risk.multihazard import HazardReport
from spanwatch.weather import Observation

BACKLOG_STEP_S = 600.0
"""A backlog is checked for alarms at whole multiples of this, as `spanwatch replay` would."""

_CALLERS_OWN_STEP_S = 2 * 3600.0
_SAME_FAULT_S = 2.0


class Backlog:
    """What has been applied since the alarms were last checked."""

    def __init__(self, *, is_live: bool) -> None:
        """A caller with no wall clock takes its own steps through a recording, unless they are hours long."""
        self.step_s = BACKLOG_STEP_S
        self._is_live, self._peaks = is_live, UncheckedPeaks()
        self.assessed()

    def assessed(self) -> None:
        self._first_s: float | None = None
        self._peaks.forget()
        self._checked()

    def checks_before(self, event: Event, clock_s: float | None) -> list[float]:
        """The times at which to check the alarms, before this event is applied."""
        step = self._peaks.step_of(event)
        if clock_s is None:
            self._note(event, step)
            return []
        time_s = event.time.timestamp()
        times_s = self._steps_s(event, clock_s)
        if not times_s and self._is_reversal(event, step):
            times_s = [clock_s]
        follows_action = time_s > self._action_s or (
            isinstance(event, Switching) and time_s == self._action_s
        )
        if self._newest_s > -math.inf and (time_s >= self._expiry_s or follows_action):
            times_s = sorted({clock_s, *times_s})
        if times_s:
            self._checked()
            self._peaks.checked(time_s)
        self._note(event, step)
        return times_s

    def _checked(self) -> None:
        self._newest_s = self._weather_s = -math.inf
        self._expiry_s = self._action_s = self._grid_s = self._switched_s = math.inf

    def _note(self, event: Event, step: Step) -> None:
        time_s = event.time.timestamp()
        self._newest_s = max(self._newest_s, time_s)
        if isinstance(event, Acknowledgement | Shelving):
            self._action_s = min(self._action_s, time_s)
        elif isinstance(event, HazardReport) and event.probability > 0:
            self._expiry_s = min(self._expiry_s, event.expires.timestamp())
        elif isinstance(event, Observation):
            self._weather_s = max(self._weather_s, time_s)
        if isinstance(event, Observation | Scada) and self._first_s is None:
            self._first_s = time_s
        if isinstance(event, Scada | Switching):
            self._grid_s = min(self._grid_s, time_s)
        if isinstance(event, Switching):
            self._switched_s = min(self._switched_s, time_s)
        self._peaks.note(step)

    def _steps_s(self, event: Event, clock_s: float) -> list[float]:
        """The first and the last step between the clock and the event: ice grows until the next report."""
        time_s, step_s = event.time.timestamp(), self.step_s
        is_long = self._first_s is not None and time_s - self._first_s > _CALLERS_OWN_STEP_S
        if self._newest_s == -math.inf or not (self._is_live or is_long):
            return []
        first_s, last_s = math.ceil(clock_s / step_s) * step_s, (math.ceil(time_s / step_s) - 1) * step_s
        if first_s <= last_s:
            return sorted({first_s, last_s}) if last_s - first_s <= _CALLERS_OWN_STEP_S else [first_s]
        # Weather that is behind another feed does not move the clock, and goes by its own time.
        is_later_weather = isinstance(event, Observation) and -math.inf < self._weather_s <= last_s
        return [clock_s] if is_later_weather else []

    def _is_reversal(self, event: Event, step: Step) -> bool:
        """Whether it takes back something that might alarm: a gust, a load, a hazard, an opening or ice."""
        time_s = event.time.timestamp()
        if isinstance(event, Deicing):
            return self._weather_s > -math.inf
        # Any switching may relieve an overload. Only the openings of one fault are taken together.
        if isinstance(event, Switching) and time_s - self._grid_s >= _SAME_FAULT_S:
            return True
        # So may any new loading, for an overload that switching has caused.
        if isinstance(event, Scada) and time_s - self._switched_s >= _SAME_FAULT_S:
            return True
        return self._peaks.is_taken_back(step, time_s)
