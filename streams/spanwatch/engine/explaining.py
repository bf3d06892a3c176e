"""Why a line has its grade: the observations, each hazard, the harms and the arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from spanwatch.arrays import Floats, Indices, or_none
from spanwatch.engine.alarms.records import Evidence, LineExplanation
from spanwatch.engine.assessment import LineResults, StationReport
from spanwatch.engine.grades import grade_names
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.quality import BadInput
from spanwatch.engine.telemetry.weather import SourcedReport
from spanwatch.hazards import Hazards
from spanwatch.messages import some
from spanwatch.site import Site
from spanwatch.weather import KM_PER_DEGREE, unit_vectors

if TYPE_CHECKING:
    from spanwatch.risk import Outage

_STATIONS_SHOWN = 4
_HARMS_SHOWN = 20
_DOUBTS_SHOWN = 5
_WEATHER = ("temperature_c", "humidity_pct", "wind_speed_ms", "wind_gust_ms", "wind_from_deg", "precip_mm_h")
_GRADE_RULES = ("up to 1", "above 1, up to 2", "above 2, up to 3", "above 3")


@dataclass(frozen=True, eq=False, kw_only=True)
class GradedLines:
    """The lines at one time, with what they rest on. Any thread can have one explained at any later time."""

    site: Site
    time: datetime
    lines: LineResults
    hazards: Hazards
    outage: Callable[[int], "Outage | None"]
    stations: tuple[StationReport, ...]
    reports: Mapping[str, tuple[SourcedReport, ...]]
    bad_inputs: tuple[BadInput, ...]
    hazard_reports: Callable[[int], list[Evidence]]

    def explain(self, line: int) -> LineExplanation:
        lines, segment, outage = self.lines, int(self.hazards.worst_segment[line]), self.outage(line)
        probabilities = {name: _at(values, line) for name, values in lines.by_hazard.items()}
        return LineExplanation(
            line=self.site.lines[line].id,
            name=self.site.lines[line].name,
            time=self.time,
            observations=(*self._observations(segment), *self.hazard_reports(line)),
            weather=self._weather(segment),
            probabilities=probabilities,
            harms=tuple(outage.harms[:_HARMS_SHOWN]) if outage else (),
            arithmetic=(
                *self._doubts(line),
                *self._likelihood(line, probabilities),
                *self._consequence(line, outage),
            ),
            grade=grade_names(lines.grade[[line]])[0],
        )

    def _weather(self, segment: int) -> dict[str, float | None]:
        if segment < 0:
            return {}
        segments = self.site.segments
        arrays = {name: getattr(self.hazards.conditions, name) for name in _WEATHER}
        arrays |= {"ice_mm": self.hazards.segment_ice_mm, "line_bearing_deg": segments.bearing_deg}
        arrays |= {"lat": segments.lat, "lon": segments.lon}
        return {name: _at(values, segment) for name, values in arrays.items()}

    def _observations(self, segment: int) -> list[Evidence]:
        """Of the nearest stations, which weigh the most."""
        heard = [station for station in self.stations if not station.silent]
        if segment < 0 or not heard:
            return []
        distances_km = self._distances_km(heard, np.array([segment]))
        return [
            Evidence(event=msgspec.to_builtins(report), origin=origin, distance_km=_at(distances_km, i, 1))
            for i in np.argsort(distances_km)[:_STATIONS_SHOWN].tolist()
            if distances_km[i] <= self.site.settings.weather.reach_km
            for report, origin in _in_force(self.reports.get(heard[i].station, ()))
        ]

    def _distances_km(self, stations: Sequence[StationReport], chosen: Indices) -> Floats:
        """From each station to the nearest of these segments."""
        segments = self.site.segments
        places = unit_vectors(
            *np.array([(station.lat, station.lon) for station in stations]).reshape(-1, 2).T
        )
        cosines = (places @ unit_vectors(segments.lat[chosen], segments.lon[chosen]).T).max(
            axis=1, initial=-1
        )
        return np.asarray(KM_PER_DEGREE * np.degrees(np.arccos(np.minimum(cosines, 1))))

    def _doubts(self, line: int) -> list[str]:
        """What is held, held back or expired, of the inputs that bear on this line."""
        is_held, settings = self.hazards.held[line], self.site.settings.weather
        if not (self.bad_inputs or is_held):
            return []
        distances_km = self._distances_km(self.stations, np.flatnonzero(self.site.segments.line == line))
        near = [self.stations[i] for i in np.argsort(distances_km) if distances_km[i] <= settings.reach_km]
        names = {station.station for station in near}
        doubts = [bad.reason for bad in self.bad_inputs if bad.status == "expired" or bad.source in names]
        doubts = doubts[:_DOUBTS_SHOWN]
        if is_held and self.hazards.held_since_s is not None:
            since = moment(self.hazards.held_since_s[line])
            has_expired = (self.time - since).total_seconds() >= 3600 * settings.hold_h
            silent = [station.station for station in near if station.silent]
            doubts.append(
                f"what was last known of its weather {'has expired' if has_expired else 'is held'}: "
                f"{some(silent) or 'an instrument near it'} fell silent at about {since:%d %b %H:%M} UTC, "
                "so the line cannot be graded L"
            )
        return doubts

    def _likelihood(self, line: int, by_hazard: Mapping[str, float | None]) -> list[str]:
        probability = _at(self.lines.probability, line)
        if probability is None:
            return ["probability is unknown: too little of the line has a reporting station in reach"]
        factors = " x ".join(f"(1 - {p:.3f} {name})" for name, p in by_hazard.items() if p is not None)
        history_class = self.site.lines[line].galloping_class
        estimated = ["the ice is estimated: no precipitation was reported"] * bool(
            self.lines.ice_estimated[line] and self.lines.ice_mm[line] > 0
        )
        return [
            *estimated,
            f"probability = 1 - {factors} = {probability:.3f}",
            f"possibility = {probability:.3f} + 0.1 x class {history_class} x "
            f"{by_hazard['galloping'] or 0:.3f} galloping = {self.lines.possibility[line]:.3f}",
        ]

    def _consequence(self, line: int, outage: "Outage | None") -> list[str]:
        lines = self.lines
        if not lines.in_service[line]:
            return ["the line is out of service, so it has no outage to grade"]
        if outage is None or np.isnan(lines.severity[line]):
            return ["severity is unknown: the outage, or the base case, is not solved"]
        lost = f", {outage.lost_load_mw:.0f} MW lost" if outage.lost_load_mw > 0 else ""
        level = f", accident level {outage.accident_level}" if outage.accident_level else ""
        stale = ", from an earlier grid state" if lines.stale[line] else ""
        steps = [outage.note] if outage.note else []
        if self.site.settings.severity.ratings == "emergency":
            steps.append("the outage's loadings are in per cent of emergency ratings, where a branch has one")
        if self.site.settings.severity.impact:
            steps.append(
                f"severity is the larger of {outage.severity_added:.3f} added and {outage.impact:.3f} impact"
            )
        steps.append(f"severity = {lines.severity[line]:.3f} ({outage.status}{lost}{level}{stale})")
        if (grade := int(lines.grade[line])) >= 0:
            steps.append(
                f"risk = {lines.possibility[line]:.3f} x {lines.severity[line]:.3f} = {lines.risk[line]:.3f}"
            )
            steps.append(f"grade {grade_names(lines.grade[[line]])[0]}: risk {_GRADE_RULES[grade]}")
        return steps


def _at(values: Floats, index: int, decimals: int = 4) -> float | None:
    return or_none(values[[index]], decimals)[0]


def _in_force(reports: tuple[SourcedReport, ...]) -> list[SourcedReport]:
    """The newest report, and any older one that has a field which the newer ones lack."""
    known: set[str] = set()
    in_force = []
    for sourced in reports:
        fields = set(msgspec.to_builtins(sourced[0]))
        if not fields <= known:
            in_force.append(sourced)
        known |= fields
    return in_force
