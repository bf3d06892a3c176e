"""Events that are applied together are assessed once. This says when a peak among them would be lost."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.events import Acknowledgement, Deicing, Event, Scada, Shelving, Switching
from spanwatch.risk.multihazard import HazardReport
from spanwatch.weather import Observation

BACKLOG_STEP_S = 600.0
"""A backlog is checked for alarms at whole multiples of this, as `spanwatch replay` would."""

_CALLERS_OWN_STEP_S = 2 * 3600.0
_SAME_PEAK_S = 60.0
_STRONG_WIND_MS = 7.0
_WIND_FALL_SHARE, _LOAD_FALL_SHARE = 0.3, 0.03
_STEP_SHARE, _LEAST_STEP_MW = 0.2, 10.0


class Backlog:
    """What has been applied since the alarms were last checked."""

    def __init__(self, *, is_live: bool) -> None:
        """A caller with no wall clock takes its own steps through a recording, unless they are hours long."""
        self.step_s = BACKLOG_STEP_S
        self._is_live = is_live
        self.assessed()

    def assessed(self) -> None:
        self._first_s: float | None = None
        self._checked_peaks: dict[Hashable, tuple[float, Floats | float]] = {}
        self._checked()

    def checks_before(self, event: Event, clock_s: float | None) -> list[float]:
        """The times at which to check the alarms, before this event is applied."""
        measures = _measures(event)
        if clock_s is None:
            self._note(event, measures)
            return []
        time_s = event.time.timestamp()
        times_s = self._steps_s(event, clock_s)
        if not times_s and self._is_reversal(event, measures):
            times_s = [clock_s]
            self._checked_peaks |= {subject: (time_s, peak) for subject, peak in self._peaks.items()}
        follows_action = time_s > self._action_s or (
            isinstance(event, Switching) and time_s == self._action_s
        )
        if self._newest_s > -math.inf and (time_s >= self._expiry_s or follows_action):
            times_s = sorted({clock_s, *times_s})
        if times_s:
            self._checked()
        self._note(event, measures)
        return times_s

    def _checked(self) -> None:
        self._newest_s = self._weather_s = -math.inf
        self._expiry_s = self._action_s = math.inf
        self._peaks: dict[Hashable, Floats | float] = {}

    def _note(self, event: Event, measures: "list[_Measure]") -> None:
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
        for subject, size, *_ in measures:
            self._peaks[subject] = np.maximum(size, self._peaks.get(subject, size))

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

    def _is_reversal(self, event: Event, measures: "list[_Measure]") -> bool:
        """Whether it takes back something that might alarm: a gust, a load, a hazard, an opening or ice.

        A peak that is no higher than one just checked is passed over, or noise would stall a backlog.
        """
        if isinstance(event, Deicing):
            return self._weather_s > -math.inf
        for subject, size, fall_share, least_fall in measures:
            if (peak := self._peaks.get(subject)) is not None:
                margin = np.maximum(fall_share * np.abs(peak), least_fall)
                checked_s, checked = self._checked_peaks.get(subject, (-math.inf, peak))
                is_news = event.time.timestamp() - checked_s >= _SAME_PEAK_S or peak - checked > margin
                if np.any((peak - size > margin) & is_news):
                    return True
        return False


class _Measure(NamedTuple):
    subject: Hashable
    size: Floats | float
    fall_share: float = 0.0
    least_fall: float = 0.0
    """A fall matters if it is more than both."""


def _measures(event: Event) -> list[_Measure]:
    match event:
        case Observation() if not event.correction:
            if event.wind_speed_ms is None and event.wind_gust_ms is None:
                return []
            speed_ms = max(event.wind_speed_ms or 0.0, event.wind_gust_ms or 0.0)
            strong_ms = speed_ms * (speed_ms >= _STRONG_WIND_MS)
            return [_Measure(("wind", event.station), strong_ms, _WIND_FALL_SHARE)]
        case HazardReport():
            return [_Measure((event.hazard, event.line, event.lat, event.lon), event.probability)]
        case Switching():
            return [_Measure(("open", event.element), float(not event.closed))]
        case Scada():
            return _scada_measures(event)
    return []


def _scada_measures(event: Scada) -> list[_Measure]:
    measures = (
        [] if event.total_load_mw is None else [_Measure("total", event.total_load_mw, _LOAD_FALL_SHARE)]
    )
    if event.readings:
        scan = hash(tuple(reading.element or reading.tag for reading in event.readings))
        values = np.nan_to_num([reading.p_mw or reading.value or 0.0 for reading in event.readings])
        is_status = np.array([reading.value in (0, 1) for reading in event.readings])
        # A generator's dip is as dangerous as a load's peak, and a breaker's status is a step of 1.
        steps = np.where(is_status, 2 * _LEAST_STEP_MW * values, values)
        measures.append(_Measure(("sum", scan), float(np.abs(values).sum()), _LOAD_FALL_SHARE))
        measures.append(_Measure(scan, np.concatenate([steps, -steps]), _STEP_SHARE, _LEAST_STEP_MW))
    return measures
