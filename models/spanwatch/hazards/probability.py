"""From the weather and the ice on each segment to each line's fault probability."""

from dataclasses import dataclass

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.hazards.exposure import Exposure
from spanwatch.hazards.galloping import load_galloping_model
from spanwatch.hazards.ice import ice_fault_probability
from spanwatch.hazards.wind import (
    angle_to_line_deg,
    critical_speed_ms,
    forecast_accuracy,
    wind_fault_probability,
)
from spanwatch.site import Site
from spanwatch.weather import Conditions, load_wind_climate

_SECTORS_DEG = np.arange(16, dtype=np.float64) * 22.5


@dataclass(frozen=True, slots=True)
class Hazards:
    """The hazards at one time. A probability is that of a fault within an hour of these conditions.

    The arrays are by line unless their names say otherwise. NaN is unknown, and a cable has zeros.
    """

    ice_mm: Floats
    """Radial, on the line's worst segment."""
    ice_estimated: Bools
    """The ice rests on guessed precipitation, or is the last value from before the weather stopped."""
    p_galloping: Floats
    p_ice: Floats
    p_wind: Floats
    probability: Floats
    """Of any of the three. Where `coverage` is below 1 it counts only what is known: a lower bound."""
    wind_exceedance: Floats
    """Zhu et al., eqs. 18 to 21. NaN unless the site names a wind climate."""
    wind_return_period_years: Floats
    worst_segment: Indices
    """-1 where no segment is known."""
    coverage: Floats
    """The share of the line's length on which all three hazards are known."""
    zone_probability: Floats
    segment_ice_mm: Floats
    segment_probability: Floats
    conditions: Conditions
    """At each segment."""
    held_since_s: Floats | None = None
    """When an exposed line lost the stations that mattered to it; else NaN. None if no line has."""

    @property
    def held(self) -> Bools:
        """The lines whose probability is only a lower bound, because those stations are still silent."""
        since_s = self.held_since_s
        return np.zeros(len(self.coverage), np.bool_) if since_s is None else ~np.isnan(since_s)


class HazardModel:
    """A site's lines, galloping network and wind climate. A file that is wrong is refused here."""

    def __init__(self, site: Site) -> None:
        self.exposure = Exposure(site)
        self._settings = settings = site.settings
        own_model, climate = settings.galloping.model, settings.wind.climate
        self.galloping = load_galloping_model(site.path(own_model) if own_model else None)
        self._climate = load_wind_climate(site.path(climate)) if climate else None

    def assess(
        self,
        weather: Conditions,
        ice_mm: Floats,
        estimated: Bools | bool = False,
        lead_h: float = 0.0,
        *,
        measured: Bools | bool = False,
        held_since_s: Floats | None = None,
    ) -> Hazards:
        """`ice_mm` is the integral on each segment. It is current where there is weather or a sensor.

        A segment with a time in `held_since_s` has lost its stations, and counts as not covered.
        """
        exposure = self.exposure
        watched = ~np.isnan(weather.temperature_c) | (weather.freezing_mm_h > 0.0) | measured
        known_ice_mm = np.where(exposure.overhead, np.where(watched | (ice_mm > 0.0), ice_mm, np.nan), 0.0)
        speed_ms = np.fmax(weather.wind_speed_ms, weather.wind_gust_ms / self._settings.wind.gust_factor)
        by_segment = self._segment_probabilities(weather, known_ice_mm, speed_ms, lead_h)
        by_zone = [exposure.zone_worst(values) for values in by_segment]
        by_line = [exposure.line_probability(values) for values in by_zone]
        unknown = [np.isnan(values) for values in by_segment]
        unknown[1] |= ~watched & exposure.overhead
        held = np.False_ if held_since_s is None else ~np.isnan(held_since_s)
        line_held_s = None if held_since_s is None else -exposure.line_worst(-held_since_s)
        trusted = 1.0 if line_held_s is None else np.isnan(line_held_s)
        coverage = exposure.line_share(1.0 - (np.logical_or.reduce(unknown) | held))
        p_galloping, p_ice, p_wind = (
            self._if_covered(values, exposure.line_share(1.0 - gaps) * trusted)
            for values, gaps in zip(by_line, unknown, strict=True)
        )
        segment_probability = _any_of(by_segment)
        guessed = (estimated | ((held | ~watched) & (ice_mm > 0.0))) & exposure.overhead
        exceedance, return_period_years = self._rarity(speed_ms, ice_mm, lead_h)
        return Hazards(
            ice_mm=np.where(exposure.line_overhead, exposure.line_worst(known_ice_mm), 0.0),
            ice_estimated=exposure.line_worst(guessed.astype(np.float64)) > 0.0,
            p_galloping=p_galloping,
            p_ice=p_ice,
            p_wind=p_wind,
            probability=self._if_covered(_any_of(by_line), coverage * trusted),
            wind_exceedance=exceedance,
            wind_return_period_years=return_period_years,
            worst_segment=exposure.worst_segments(segment_probability),
            coverage=np.where(exposure.line_overhead, coverage, 1.0),
            zone_probability=_any_of(by_zone),
            segment_ice_mm=known_ice_mm,
            segment_probability=segment_probability,
            conditions=weather,
            held_since_s=line_held_s,
        )

    def _segment_probabilities(
        self, weather: Conditions, ice_mm: Floats, speed_ms: Floats, lead_h: float
    ) -> list[Floats]:
        """Of galloping, ice and wind."""
        exposure = self.exposure
        angle_deg = exposure.angle_deg(weather)
        critical_ms = critical_speed_ms(
            exposure.span_critical_ms,
            exposure.tower_critical_ms,
            np.sin(np.radians(angle_deg)),
            exposure.diameter_mm,
            np.fmax(ice_mm, 0.0),
        )
        probabilities = (
            self.galloping.probability(weather, angle_deg, ice_mm),
            # The curve's value at zero is the line's ordinary outage rate, which is no ice hazard.
            ice_fault_probability(ice_mm, exposure.design_ice_mm, self._settings.ice) * (ice_mm > 0.0),
            wind_fault_probability(
                speed_ms * exposure.height_factor, critical_ms, self._settings.wind, lead_h
            ),
        )
        return [np.where(exposure.overhead, values, 0.0) for values in probabilities]

    def _if_covered(self, probability: Floats, coverage: Floats) -> Floats:
        """A small part of a line can show that it is in danger, but never that it is safe."""
        rules = self._settings.weather
        stands = (coverage >= rules.min_coverage - 1e-9) | (probability >= rules.evident_probability)
        return np.where(self.exposure.line_overhead, np.where(stands, probability, np.nan), 0.0)

    def _rarity(self, speed_ms: Floats, ice_mm: Floats, lead_h: float) -> tuple[Floats, Floats]:
        """The exceedance and the return period of the wind on each line's worst segment."""
        exposure, climate = self.exposure, self._climate
        if climate is None:
            return np.full(exposure.line_count, np.nan), np.full(exposure.line_count, np.nan)
        # The climate is of winds at 10 m, so the critical speeds are brought down to that height.
        span_ms = exposure.span_critical_ms / exposure.height_factor
        tower_ms = exposure.tower_critical_ms / exposure.height_factor
        least_ms = critical_speed_ms(span_ms, tower_ms, np.ones(1), exposure.diameter_mm, ice_mm)
        over = np.flatnonzero((speed_ms > least_ms) & exposure.overhead)
        column = over[:, None]
        across = np.sin(np.radians(angle_to_line_deg(_SECTORS_DEG, exposure.segments.bearing_deg[column])))
        by_sector_ms = critical_speed_ms(
            span_ms[column], tower_ms[column], across, exposure.diameter_mm[column], ice_mm[column]
        )
        exceedance = np.where(np.isnan(speed_ms), np.nan, 0.0)
        if len(over):
            exceedance[over] = forecast_accuracy(lead_h) * climate.exceedance(speed_ms[over], by_sector_ms)
        return exposure.line_worst(exceedance), climate.return_period_years(exposure.line_worst(speed_ms))


def _any_of(probabilities: list[Floats]) -> Floats:
    """That any of the known, independent hazards strikes. NaN where none is known."""
    stacked = np.array(probabilities)
    return np.where(np.isnan(stacked).all(axis=0), np.nan, 1.0 - (1.0 - np.fmax(stacked, 0.0)).prod(axis=0))
