"""Events that are applied together are assessed once. This says when a peak among them would be lost."""

import math
from collections.abc import Hashable

from spanwatch.events import Acknowledgement, Deicing, Event, Scada, Shelving, Switching
from spanwatch.risk.multihazard import HazardReport
from spanwatch.weather import Observation

BACKLOG_STEP_S = 600.0
"""A backlog is checked for alarms at whole multiples of this, as `spanwatch replay` would."""

_CALLERS_OWN_STEP_S = 2 * 3600.0
_REVERSALS_APART_S = 60.0
_STRONG_WIND_MS = 7.0
_WIND_FALL_SHARE, _LOAD_FALL_SHARE = 0.3, 0.03


class Backlog:
    """What has been applied since the alarms were last checked."""

    def __init__(self, *, is_live: bool) -> None:
        """A caller with no wall clock takes its own steps through a recording, unless they are hours long."""
        self.step_s = BACKLOG_STEP_S
        self._is_live = is_live
        self.assessed()

    def assessed(self) -> None:
        self._first_s: float | None = None
        self._reversed_s = -math.inf
        self._checked()

    def checks_before(self, event: Event, clock_s: float | None) -> list[float]:
        """The times at which to check the alarms, before this event is applied."""
        if clock_s is None:
            self._note(event)
            return []
        time_s = event.time.timestamp()
        times_s = self._steps_s(event, clock_s)
        if not times_s and self._is_reversal(event) and abs(time_s - self._reversed_s) >= _REVERSALS_APART_S:
            times_s, self._reversed_s = [clock_s], time_s
        if self._newest_s > -math.inf and (time_s >= self._expiry_s or time_s > self._action_s):
            times_s = sorted({clock_s, *times_s})
        if times_s:
            self._checked()
        self._note(event)
        return times_s

    def _checked(self) -> None:
        self._newest_s = self._weather_s = -math.inf
        self._expiry_s = self._action_s = math.inf
        self._sizes: dict[Hashable, float] = {}

    def _note(self, event: Event) -> None:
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
        if measure := _measure(event):
            subject, size, _ = measure
            self._sizes[subject] = max(size, self._sizes.get(subject, 0.0))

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

    def _is_reversal(self, event: Event) -> bool:
        """Whether it takes back something that might alarm: a gust, a load, a hazard, an opening or ice."""
        if isinstance(event, Deicing):
            return self._weather_s > -math.inf
        if (measure := _measure(event)) is None:
            return False
        subject, size, fall_share = measure
        return size < (1 - fall_share) * self._sizes.get(subject, 0.0)


def _measure(event: Event) -> tuple[Hashable, float, float] | None:
    """What the event speaks of, how large it says that is, and by what share it must fall to matter."""
    match event:
        case Observation() if not event.correction and (event.wind_speed_ms, event.wind_gust_ms) != (
            None,
            None,
        ):
            speed_ms = max(event.wind_speed_ms or 0.0, event.wind_gust_ms or 0.0)
            return ("wind", event.station), speed_ms * (speed_ms >= _STRONG_WIND_MS), _WIND_FALL_SHARE
        case HazardReport():
            return (event.hazard, event.line, event.lat, event.lon), event.probability, 0.0
        case Switching():
            return ("open", event.element), float(not event.closed), 0.0
        case Scada() if event.total_load_mw is not None:
            return "total", event.total_load_mw, _LOAD_FALL_SHARE
        case Scada():
            elements = tuple(reading.element or reading.tag for reading in event.readings)
            sum_mw = sum(abs(reading.p_mw or reading.value or 0.0) for reading in event.readings)
            return hash(elements), sum_mw, _LOAD_FALL_SHARE
    return None
