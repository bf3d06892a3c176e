"""The highest value of each quantity since the alarms were last checked."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.events import Event, Scada, Switching
from spanwatch.risk.multihazard import HazardReport
from spanwatch.weather import Observation

_SAME_PEAK_S = 60.0
_STRONG_WIND_MS = 7.0
_WIND_FALL_SHARE, _LOAD_FALL_SHARE = 0.3, 0.03
_READING_FALL_SHARE, _LEAST_FALL_MW = 0.2, 10.0
_MOST_SLOTS = 500_000


class Step(NamedTuple):
    """What one event says. A fall matters if it is more than both the share and the least."""

    slots: Indices
    sizes: Floats
    fall_share: Floats
    least_fall: Floats


class UncheckedPeaks:
    def __init__(self) -> None:
        self._slots: dict[Hashable, int] = {}
        self._peaks = self._checked = self._checked_s = np.empty(0)

    def forget(self) -> None:
        if len(self._slots) > _MOST_SLOTS:
            self._slots.clear()
        self._peaks, self._checked, self._checked_s = np.full((3, len(self._peaks)), -np.inf)

    def checked(self, time_s: float) -> None:
        known = self._peaks > -np.inf
        self._checked[known], self._checked_s[known], self._peaks[known] = self._peaks[known], time_s, -np.inf

    def note(self, step: Step) -> None:
        self._peaks[step.slots] = np.maximum(self._peaks[step.slots], step.sizes)

    def is_taken_back(self, step: Step, time_s: float) -> bool:
        """A peak that is no higher than one just checked is passed over, or noise would stall a backlog."""
        peaks = np.maximum(self._peaks[step.slots], step.sizes)
        margin = np.maximum(step.fall_share * np.abs(peaks), step.least_fall)
        is_news = time_s - self._checked_s[step.slots] >= _SAME_PEAK_S
        is_news |= peaks - self._checked[step.slots] > margin
        return bool(np.any((peaks - step.sizes > margin) & is_news))

    def step_of(self, event: Event) -> Step:
        subjects, sizes, shares = zip(*whole, strict=True) if (whole := _whole(event)) else ((), (), ())
        names, values = _readings(event) if isinstance(event, Scada) else ([], [])
        slots = self._slots
        # Each has two slots, the second for its dips: a generator's is as dangerous as a load's peak.
        own, read = (
            2 * np.array([slots.setdefault(one, len(slots)) for one in some], int)
            for some in (subjects, names)
        )
        if (missing := 2 * len(slots) - len(self._peaks)) > 0:
            self._peaks, self._checked, self._checked_s = (
                np.append(one, np.full(missing, -np.inf))
                for one in (self._peaks, self._checked, self._checked_s)
            )
        counts = (len(own), 2 * len(read))
        return Step(
            np.concatenate([own, read, read + 1]),
            np.nan_to_num(np.concatenate([sizes, values, np.negative(values)]), posinf=0.0, neginf=0.0),
            np.concatenate([shares, np.full(counts[1], _READING_FALL_SHARE)]),
            np.repeat([0.0, _LEAST_FALL_MW], counts),
        )


def _whole(event: Event) -> list[tuple[Hashable, float, float]]:
    """What the event speaks of, how large it says that is, and by what share that must fall to matter."""
    match event:
        case Observation() if not event.correction and {event.wind_speed_ms, event.wind_gust_ms} != {None}:
            speed_ms = max(event.wind_speed_ms or 0.0, event.wind_gust_ms or 0.0)
            return [(("wind", event.station), speed_ms * (speed_ms >= _STRONG_WIND_MS), _WIND_FALL_SHARE)]
        case HazardReport():
            return [((event.hazard, event.line, event.lat, event.lon), event.probability, 0.0)]
        case Switching():
            return [(("open", event.element), float(not event.closed), 0.0)]
        case Scada():
            scan = hash(tuple(reading.element or reading.tag for reading in event.readings))
            sum_mw = sum(abs(reading.p_mw or reading.value or 0.0) for reading in event.readings)
            total = (
                [] if event.total_load_mw is None else [(("total",), event.total_load_mw, _LOAD_FALL_SHARE)]
            )
            return [*total, (scan, sum_mw, _LOAD_FALL_SHARE)]
    return []


def _readings(event: Scada) -> tuple[list[Hashable], list[float]]:
    names: list[Hashable] = []
    values = []
    for reading in event.readings:
        if reading.value is not None:
            names.append(reading.tag)
            # A breaker's status moves by only 1.
            values.append(2 * _LEAST_FALL_MW if reading.value == 1 else reading.value)
        if reading.p_mw is not None:
            names.append(reading.element)
            values.append(reading.p_mw)
        if reading.q_mvar is not None:
            names.append(("Mvar", reading.element))
            values.append(reading.q_mvar)
    return names, values
