"""Observations, forecasts, de-icing and reported hazards, and what they mean for each line."""

import threading
from collections.abc import Mapping
from typing import Any

import msgspec

from spanwatch.arrays import Floats
from spanwatch.engine.alarms.records import Evidence
from spanwatch.engine.assessment import StationReport
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.refusal import refused_as
from spanwatch.engine.telemetry.screening import Screening
from spanwatch.engine.telemetry.station_record import StationRecord
from spanwatch.events import Deicing, Origin
from spanwatch.hazards import Hazards, HazardTracker, StationStatus
from spanwatch.risk.multihazard import HazardReport, HazardReports
from spanwatch.site import Site
from spanwatch.weather import ForecastSlice, ForecastStore, Observation

_FORECAST_PART = "forecast/"
# A partial report leaves the fields of the ones before it in force, so they are evidence too.
_REPORTS_KEPT = 3
_ORIGINS_KEPT = 1000
_REPORTS_SHOWN = 10

SourcedReport = tuple[Observation, Origin]


class WeatherLag(msgspec.Struct):
    has_news: bool = False
    """Whether a report has come since the last assessment."""
    behind_s: float = 0.0
    """How far the latest reports were behind the clock when they came, if that made them lapse. Else 0."""


class WeatherFeed:
    def __init__(self, site: Site) -> None:
        self.tracker = HazardTracker(site)
        self.forecasts = ForecastStore(site)
        self.reports = HazardReports(site)
        self.screening = Screening(site, self.tracker)
        self.latest: dict[str, tuple[SourcedReport, ...]] = {}
        """What was believed of each station's latest reports, newest first."""
        self.lag = WeatherLag()
        self.deicings = 0
        self.forecast_messages = 0
        """Those that brought something new."""
        self._site = site
        self._report_origins: dict[str, Origin] = {}
        self._reports_lock = threading.Lock()
        self._hazards: tuple[float, Hazards] | None = None

    def observe(self, report: Observation, origin: Origin) -> None:
        is_placed = None not in (report.lat, report.lon) or report.station in self._site.stations
        with refused_as("too_large" if is_placed else "unknown_element"):
            self.tracker.check(report)
        for believed in self.screening.believed(report):
            self.tracker.observe(believed)
            self._remember(believed, origin)
        self._hazards = None

    def deice(self, event: Deicing) -> int:
        """Gives the line's position."""
        line = self._site.grid.line_index[self._line_id(event.element)]
        with refused_as("out_of_range"):
            self.tracker.deice(line, event.time.timestamp())
        self._hazards = None
        self.deicings += 1
        return line

    def add_forecast(self, event: ForecastSlice) -> None:
        revision = self.forecasts.revision
        with refused_as("malformed"):
            self.forecasts.add(event)
        self.forecast_messages += self.forecasts.revision != revision

    def take_late_time_s(self, now_s: float) -> float | None:
        """The time of the newest report, if it is new and so far behind the clock that it grades no line."""
        newest_s = self.tracker.newest_s
        if newest_s is None or not self.lag.has_news:
            return None
        is_late = now_s - newest_s > 60 * self._site.settings.weather.max_age_min
        self.lag = WeatherLag(behind_s=now_s - newest_s if is_late else 0.0)
        return newest_s if is_late else None

    def hazards(self, now_s: float) -> Hazards:
        if self._hazards is None or self._hazards[0] != now_s:
            self._hazards = (now_s, self.tracker.at(now_s))
        return self._hazards[1]

    def reported(self, now_s: float) -> dict[str, Floats]:
        """Only the hazards that some line has."""
        return {hazard: p for hazard, p in self.reports.probability(now_s).items() if p.any()}

    def add_report(self, report: HazardReport, origin: Origin) -> None:
        if report.line is not None:
            report = msgspec.structs.replace(report, line=self._line_id(report.line))
        with refused_as("out_of_range"), self._reports_lock:
            self.reports.add(report)
        self._report_origins.setdefault(_identity(report), origin)
        if len(self._report_origins) > _ORIGINS_KEPT:
            del self._report_origins[next(iter(self._report_origins))]

    def report_evidence(self, now_s: float, line: int) -> list[Evidence]:
        """The likeliest reports in force on a line. Any thread may ask."""
        with self._reports_lock:
            reports = self.reports.in_force(now_s, line)
        return [
            Evidence(
                event=msgspec.to_builtins(report),
                origin=self._report_origins.get(_identity(report), Origin()),
            )
            for report in sorted(reports, key=lambda report: -report.probability)[:_REPORTS_SHOWN]
        ]

    def stations_as_of_newest(self) -> list[StationStatus]:
        """Judged by the newest report of any station: when all are silent, it is the feed that is stale."""
        newest_s = self.tracker.newest_s
        return [] if newest_s is None else self.tracker.stations(newest_s)

    def stations(self, now_s: float) -> tuple[StationReport, ...]:
        return tuple(
            StationReport(
                station=station.name,
                lat=station.lat,
                lon=station.lon,
                newest=None if station.last_report_s is None else moment(station.last_report_s),
                silent=station.silent,
                temperature_c=self._latest(station.name, "temperature_c"),
                wind_speed_ms=self._latest(station.name, "wind_speed_ms"),
                wind_from_deg=self._latest(station.name, "wind_from_deg"),
                precip_mm_h=self._latest(station.name, "precip_mm_h"),
                precip_type=self._latest(station.name, "precip_type"),
            )
            for station in self.tracker.stations(now_s)
        )

    def dump(self) -> dict[str, bytes]:
        return {
            "ice": self.tracker.dump(),
            "hazard-reports": self.reports.dump(),
            "evidence": msgspec.json.encode((self.latest, self._report_origins, self.lag)),
            "screening": msgspec.msgpack.encode((self.screening.stations, self.screening.held_back_reports)),
            **{_FORECAST_PART + name: part for name, part in self.forecasts.dump().items()},
        }

    def restore(self, parts: Mapping[str, bytes]) -> list[str]:
        self.latest, self._report_origins, self.lag = msgspec.json.decode(
            parts["evidence"], type=tuple[dict[str, tuple[SourcedReport, ...]], dict[str, Origin], WeatherLag]
        )
        forecast = {
            name.removeprefix(_FORECAST_PART): part
            for name, part in parts.items()
            if name.startswith(_FORECAST_PART)
        }
        self._hazards = None
        dropped = self.tracker.restore(parts["ice"])
        if "screening" in parts:
            saved = msgspec.msgpack.decode(parts["screening"], type=tuple[dict[str, StationRecord], int])
            self.screening.restore(*saved)
        else:
            # Format 1 has none, and believed every report.
            self.screening.learn(report for reports in self.latest.values() for report, _ in reports[::-1])
        return [*dropped, *self.reports.restore(parts["hazard-reports"]), *self.forecasts.restore(forecast)]

    def _remember(self, report: Observation, origin: Origin) -> None:
        held = self.latest.get(report.station, ())
        if all(report != earlier for earlier, _ in held):
            kept = [seen for seen in held if not (report.correction and seen[0].time == report.time)]
            newest_first = sorted(((report, origin), *kept), key=lambda seen: seen[0].time, reverse=True)
            self.latest[report.station] = tuple(newest_first[:_REPORTS_KEPT])
            self.lag.has_news |= self.latest[report.station] != held

    def _line_id(self, name: str) -> str:
        with refused_as("unknown_element"):
            return self._site.grid.resolve(name, ("line",))

    def _latest(self, station: str, field: str) -> Any:
        for report, _ in self.latest.get(station, ()):
            if (value := getattr(report, field)) is not None:
                return value
        return None


def _identity(report: HazardReport) -> str:
    return msgspec.json.encode(report).decode()
