"""Losing the station that mattered is not news of fair weather: an exposed segment is then held."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.hazards.sampling import Sampler
from spanwatch.hazards.stations import Snapshot
from spanwatch.settings import WeatherSettings
from spanwatch.weather import Conditions

# Slow on purpose, our choice: the thaw is measured elsewhere, and must not release ice that is still there.
_MELT_MM_PER_DEGREE_HOUR = 0.1
_WARMEST_COUNTED_C = 10.0
_LEAST_MELT_MM = 3.0
# Stations with less than half the weight matter too, if without them the weather seems this much fairer.
_LEAST_SHARE, _WARMER_C, _CALMER_SHARE = 0.15, 0.5, 0.1


@dataclass(frozen=True, slots=True)
class Holds:
    """Each array has a row for the thermometer and one for the anemometer, and a column for each segment."""

    since_s: Floats
    """About when the lost stations last reported. NaN where nothing is held."""
    weight: Floats
    """The hold ends once the stations that are heard weigh half of this."""
    melted_mm: Floats
    """What the thaw elsewhere would have melted, since the hold expired."""

    @classmethod
    def empty(cls, segments: int) -> "Holds":
        return cls(np.full((2, segments), np.nan), np.zeros((2, segments)), np.zeros((2, segments)))

    @property
    def keeps_ice(self) -> Bools:
        """Only another station's warmth could melt the ice wrongly, so a lost anemometer keeps none."""
        return np.asarray(~np.isnan(self.since_s[0]))

    @property
    def earliest_s(self) -> Floats:
        return np.asarray(np.fmin(*self.since_s))

    def released(self, where: Bools) -> "Holds | None":
        """None once nothing is held."""
        since_s = np.where(where, np.nan, self.since_s)
        return None if np.isnan(since_s).all() else Holds(since_s, self.weight, self.melted_mm * ~where)


class HoldRules:
    """A hold ends with a near report, or once it has expired and a long enough thaw has followed."""

    def __init__(self, sampler: Sampler, settings: WeatherSettings) -> None:
        self._sampler = sampler
        self._max_age_s, self._hold_s = 60 * settings.max_age_min, 3600 * settings.hold_h

    def advance(
        self,
        holds: Holds | None,
        ice_mm: Floats,
        stations: Snapshot,
        span_s: tuple[float, float],
        weather_before: Callable[[], Conditions],
        is_exposed: Callable[[Conditions], Bools],
    ) -> tuple[Holds | None, Floats]:
        """The holds and the ice at the end of a span of time. `stations` are as of that end."""
        from_s, until_s = span_s
        reporting = stations.lapse_s >= until_s
        lapsed = ~reporting & (stations.lapse_s >= from_s)
        if holds is None and not lapsed.any():
            return None, ice_mm
        holds = holds or Holds.empty(len(ice_mm))
        heard = self._sampler.weight_of(stations, reporting)
        if lapsed.any():
            lost = ~reporting & (stations.lapse_s > until_s - self._hold_s)
            unheard = self._sampler.weight_of(stations, lost)
            begins = (unheard > _LEAST_SHARE * (heard + unheard)) & np.isnan(holds.since_s)
            begins &= self._sampler.weight_of(stations, lapsed) > 0
            if begins.any():
                before, is_most = weather_before(), unheard > heard
                begins &= is_most | _seems_fairer(before, self._sampler.conditions(stations))
                in_thunder = self._sampler.weight_of(stations, lost & stations.thunder) >= unheard / 2
                begins &= in_thunder | is_exposed(before)
                since_s = np.where(begins, until_s - self._max_age_s, holds.since_s)
                weight = np.where(is_most, heard, 2 * heard) + unheard
                holds = Holds(since_s, np.where(begins, weight, holds.weight), holds.melted_mm)
        holds = self._after_thaw(holds, stations, span_s)
        thawed = holds.melted_mm >= np.maximum(ice_mm, _LEAST_MELT_MM)
        return holds.released(thawed | (heard >= holds.weight / 2)), ice_mm * ~thawed[0]

    def _after_thaw(self, holds: Holds, stations: Snapshot, span_s: tuple[float, float]) -> Holds:
        expired_h = np.fmax(span_s[1] - np.maximum(holds.since_s + self._hold_s, span_s[0]), 0.0) / 3600
        if not expired_h.any():
            return holds
        warmth_c = np.clip(np.nan_to_num(self._sampler.coldest_c(stations)), 0.0, _WARMEST_COUNTED_C)
        melted_mm = holds.melted_mm + _MELT_MM_PER_DEGREE_HOUR * warmth_c * expired_h
        return Holds(holds.since_s, holds.weight, melted_mm)


def _seems_fairer(before: Conditions, now: Conditions) -> Bools:
    is_warmer = now.temperature_c > np.maximum(before.temperature_c + _WARMER_C, 0.0)
    return np.stack([is_warmer, now.wind_speed_ms < (1 - _CALMER_SHARE) * before.wind_speed_ms])
