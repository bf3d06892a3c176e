"""Holds back the values of a weather report that cannot be believed, until something confirms them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from statistics import median_low

import numpy as np
from msgspec.structs import replace

from spanwatch.arrays import Floats
from spanwatch.engine.telemetry.plausibility import RULES, SAME_WEATHER_KM, Trial
from spanwatch.engine.telemetry.quality import BadInput, Timed
from spanwatch.engine.telemetry.station_record import Objection, StationRecord, Suspect
from spanwatch.hazards import HazardTracker
from spanwatch.site import Site
from spanwatch.weather import Observation

_SAME_AIR_MASS_KM = 200.0
# Sooner than this, a report may be a copy of the first, or part of the same glitch.
_SECOND_REPORT_AFTER_S = 300.0
_AGREEMENT_SHARE = 1 / 3
"""Of the jump: how near to a suspect value a neighbour's must be."""


class Screening:
    def __init__(self, site: Site, tracker: HazardTracker) -> None:
        self.stations: dict[str, StationRecord] = {}
        self.held_back_reports = 0
        self._site, self._tracker = site, tracker
        self._max_age_s = 60 * site.settings.weather.max_age_min
        self._with_suspects: set[str] = set()
        self._lines_in_reach = lru_cache(site.settings.weather.max_stations)(tracker.lines_in_reach)

    def restore(self, stations: dict[str, StationRecord], held_back_reports: int) -> None:
        self.stations, self.held_back_reports = stations, held_back_reports
        self._with_suspects = {name for name, station in stations.items() if station.suspects}
        for name in stations:
            self._share_gap(name)

    def learn(self, reports: Iterable[Observation]) -> None:
        """Takes reports as true, unjudged."""
        for report in reports:
            if report.station in self.stations or _position(report) or report.station in self._site.stations:
                station = self._record_of(report)
                for quantity in RULES:
                    _believe(station, quantity, report)
                station.note_report(report.time.timestamp())

    def believed(self, report: Observation) -> list[Observation]:
        """What can be used now: earlier values that this report confirms, and last its own believed part."""
        time_s, station = report.time.timestamp(), self._record_of(report)
        if report.correction:
            station.forget(time_s)
            if report.ice_mm is None and self._tracker.is_settled(time_s):
                report = replace(report, ice_mm=dict(station.ice_before_mm).get(time_s))
        elif time_s in station.corrected_s:
            return []
        ice_mm = partial(self._thickest_ice_mm, station, report)
        neighbours_c = partial(self._neighbours_c, station, time_s)
        trial = Trial(report, time_s, station, ice_mm, neighbours_c, self._site.settings.weather.reach_km)
        confirmed: list[Observation] = []
        dropped: list[str] = []
        for quantity, (rule, fields) in RULES.items():
            if all(getattr(report, field) is None for field in fields):
                continue
            objection = None if report.correction else rule(trial)
            if objection and self._holds_back(trial, quantity, objection):
                dropped += fields
            else:
                confirmed += self._accept(trial, quantity)
        station.note_report(time_s)
        self._share_gap(report.station)
        self.held_back_reports += bool(dropped)
        confirmed += self._confirmed_by(station)
        return [*confirmed, replace(report, **dict.fromkeys(dropped)) if dropped else report]

    def bad_inputs(self, now_s: float) -> Iterator[BadInput]:
        """Each for as long as its value would have been in force."""
        for name in sorted(self._with_suspects):
            station = self.stations[name]
            for quantity, suspect in station.suspects.items():
                if now_s - suspect.time_s <= max(self._max_age_s, 1.5 * station.usual_gap_s):
                    yield BadInput(
                        source=name,
                        quantity=quantity,
                        status="held_back",
                        value=suspect.objection.value,
                        time=suspect.report.time,
                        reason=f"station {name} is held back: {suspect.objection.reason}",
                    )

    def usual_gap_s(self) -> float:
        """Between the reports of the median station. 0 until it is known."""
        gaps_s = [station.usual_gap_s for station in self.stations.values() if station.gaps_s]
        return median_low(gaps_s) if gaps_s else 0.0

    def line_gaps_h(self) -> Floats:
        """For each line, the usual gap of the slowest station in reach, and at least an hour."""
        gaps_h = np.ones(len(self._site.lines))
        for station in self.stations.values():
            if (gap_h := station.usual_gap_s / 3600) > 1:
                lines = self._lines_in_reach(*station.position)
                gaps_h[lines] = np.maximum(gaps_h[lines], gap_h)
        return gaps_h

    def _share_gap(self, name: str) -> None:
        """One gap alone may have been an outage."""
        if len((station := self.stations[name]).gaps_s) > 1:
            self._tracker.expect_gap(name, station.usual_gap_s)

    def _record_of(self, report: Observation) -> StationRecord:
        if report.station not in self.stations:
            position = _position(report) or self._site.stations[report.station]
            self.stations[report.station] = StationRecord(position)
        return self.stations[report.station]

    def _holds_back(self, trial: Trial, quantity: str, objection: Objection) -> bool:
        station, run = trial.station, trial.station.open_suspect(quantity)
        first_s = run.first_s if run else trial.time_s
        is_second = run is not None and run.time_s < trial.time_s and run.objection.is_possible
        if is_second and objection.is_possible and trial.time_s - first_s >= _SECOND_REPORT_AFTER_S:
            return False
        suspect = Suspect(objection, trial.report, first_s, is_open=trial.time_s >= station.newest_s)
        if any(self._agrees(other, station, quantity, suspect) for other in self.stations.values()):
            return False
        if suspect.is_open or run is None:
            station.suspects[quantity] = suspect
            self._with_suspects.add(trial.report.station)
        return True

    def _accept(self, trial: Trial, quantity: str) -> list[Observation]:
        """Gives the station's own held value, if this one bears it out."""
        station, run = trial.station, trial.station.open_suspect(quantity)
        borne_out = []
        if run is not None and run.time_s <= trial.time_s:
            value, held = _value(trial.report, quantity, station), run.objection
            if value is not None and abs(value - held.value) < abs(value - held.baseline):
                borne_out = [self._release(station, quantity)]
            else:
                run.is_open = False
        if quantity == "ice_mm":
            station.note_measurement(trial.time_s, trial.thickest_ice_mm(True))
        _believe(station, quantity, trial.report)
        return borne_out

    def _confirmed_by(self, witness: StationRecord) -> list[Observation]:
        """The neighbours' held values that this station now agrees with."""
        return [
            self._release(station, quantity)
            for station in map(self.stations.__getitem__, sorted(self._with_suspects))
            for quantity, suspect in list(station.suspects.items())
            if suspect.is_open and self._agrees(witness, station, quantity, suspect)
        ]

    def _release(self, station: StationRecord, quantity: str) -> Observation:
        report = station.suspects.pop(quantity).report
        _believe(station, quantity, report)
        if not station.suspects:
            self._with_suspects.discard(report.station)
        values = {field: getattr(report, field) for field in RULES[quantity][1]}
        return Observation(time=report.time, station=report.station, **values)

    def _agrees(
        self, witness: StationRecord, station: StationRecord, quantity: str, suspect: Suspect
    ) -> bool:
        """It must have seen the change too. One that was always so must be close, and needs a repeat."""
        held, values = suspect.objection, _testimony(witness, quantity, suspect.objection.is_contagious)
        if witness is station or not values or abs(values[-1][0] - suspect.time_s) > self._max_age_s:
            return False
        tolerance = _AGREEMENT_SHARE * abs(held.value - held.baseline)
        if abs(values[-1][1] - held.value) > tolerance:
            return False
        distance_km = witness.distance_km(station.position)
        if not held.is_baseline_proven:
            return distance_km <= _SAME_AIR_MASS_KM
        was_always_so = values[0][0] < suspect.time_s and all(
            abs(value - held.value) <= 1.5 * tolerance for _, value in values
        )
        if was_always_so:
            return (
                distance_km <= SAME_WEATHER_KM and suspect.time_s - suspect.first_s >= _SECOND_REPORT_AFTER_S
            )
        return distance_km <= self._site.settings.weather.reach_km

    def _neighbours_c(self, station: StationRecord, time_s: float, within_km: float) -> list[float]:
        return [
            values[-1][1]
            for other in self.stations.values()
            if other is not station
            and (values := _testimony(other, "temperature_c"))
            and abs(values[-1][0] - time_s) <= self._max_age_s
            and other.distance_km(station.position) <= within_km
        ]

    def _thickest_ice_mm(self, station: StationRecord, report: Observation, by_sensor: bool) -> float:
        return self._tracker.thickest_ice_mm(*station.position, report.time.timestamp(), by_sensor=by_sensor)


def _testimony(witness: StationRecord, quantity: str, of_contagious: bool = False) -> list[Timed]:
    """What it has been believed in, and a held value too unless one fault could explain both stations."""
    values, own = witness.believed.get(quantity, []), witness.open_suspect(quantity)
    if own is None or quantity == "position":
        return values
    is_independent = not (of_contagious or own.objection.is_contagious)
    return [*values, (own.time_s, own.objection.value)] if is_independent else values


def _position(report: Observation) -> tuple[float, float] | None:
    return None if report.lat is None or report.lon is None else (report.lat, report.lon)


def _value(report: Observation, quantity: str, station: StationRecord) -> float | None:
    if quantity != "position":
        value: float | None = getattr(report, quantity)
        return value
    return None if (position := _position(report)) is None else station.distance_km(position)


def _believe(station: StationRecord, quantity: str, report: Observation) -> None:
    time_s = report.time.timestamp()
    if quantity == "position":
        if time_s >= station.newest_s:
            station.position = _position(report) or station.position
    elif (value := getattr(report, quantity)) is not None:
        station.believe(quantity, time_s, value)
