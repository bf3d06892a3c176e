"""The recent reports of a site's stations, in bounded memory and whatever order they came in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.errors import InputError
from spanwatch.settings import WeatherSettings
from spanwatch.weather import PRECIP_TYPES, Conditions, Observation, relative_humidity_pct

_FIELDS = (
    "lat",
    "lon",
    "temperature_c",
    "dew_point_c",
    "humidity_pct",
    "wind_speed_ms",
    "wind_from_deg",
    "wind_gust_ms",
    "precip_mm_h",
    "ice_mm",
    "precip_type",
    "thunder",
)
_LAT, _LON, _TEMPERATURE, _DEW, _HUMIDITY, _SPEED, _FROM, _GUST, _RATE, _ICE, _TYPE, _THUNDER = range(12)
# Of two types at one time the higher number wins, so the numbers rise with the danger.
_BY_DANGER = ("none", "snow", "sleet", "rain", "freezing_fog", "freezing_drizzle", "freezing_rain")
_DRY = [_BY_DANGER.index("none"), _BY_DANGER.index("freezing_fog")]
_TYPE_CODES = np.array([*map(PRECIP_TYPES.index, _BY_DANGER), np.nan])

Readings = Floats
"""One station's newest value of each field: a row of times above a row of values. Absent is -inf in both."""
_NOTHING: Readings = np.full((2, len(_FIELDS)), -np.inf)


class StationStatus(msgspec.Struct, frozen=True):
    name: str
    lat: float
    lon: float
    last_report_s: float | None
    """The time of its newest reading. None if it has sent none."""
    silent: bool


@dataclass(frozen=True, slots=True)
class Snapshot:
    """What the stations knew at one time, in the order of their names. What is too old is NaN."""

    lat: Floats
    lon: Floats
    weather: Conditions
    ice_mm: Floats
    ice_s: Floats
    lapse_s: Floats
    """When the thermometer, in the first row, and the anemometer count as lost unless they report again."""
    thunder: Bools
    """In the latest report."""


class Stations:
    """Only the end of an ice step is ever looked back at, so a step keeps one value of a station's field."""

    def __init__(
        self, positions: Mapping[str, tuple[float, float]], settings: WeatherSettings, step_s: float
    ):
        self._positions = positions
        self._max_age_s = settings.max_age_min * 60.0
        self._thunder_max_age_s = min(settings.thunder_max_age_min, settings.max_age_min) * 60.0
        self._limit = settings.max_stations
        self._step_s = step_s
        self.longer_ages_s: dict[str, float] = {}
        """Of the stations whose readings hold for longer than `max_age_min`."""
        self._settled: dict[str, Readings] = {}
        self._by_step: dict[int, dict[str, Readings]] = {}

    def step_of(self, time_s: float) -> int:
        """Step n ends at n times the step length, and includes its end."""
        return math.ceil(time_s / self._step_s)

    def check(self, report: Observation) -> None:
        if report.station in self._settled:
            return
        if None in (report.lat, report.lon) and report.station not in self._positions:
            raise InputError(
                f"station {report.station!r} has no position: give lat and lon in its reports, "
                "or list it in the site's stations table"
            )
        if len(self._settled) >= self._limit:
            raise InputError(
                f"station {report.station!r} is past the limit of {self._limit} stations: "
                "raise weather.max_stations, or send only the stations near this site"
            )

    def add(self, name: str, readings: Readings, settled_step: int) -> bool:
        """Keep each reading that is the newest of its step, and say whether any was."""
        self._settled.setdefault(name, _NOTHING)
        step = self.step_of(readings[0].max())
        shelf = self._settled if step <= settled_step else self._by_step.setdefault(step, {})
        before = shelf.get(name, _NOTHING)
        shelf[name] = _newer(before, readings)
        return not np.array_equal(shelf[name], before)

    def remove(self, name: str, time_s: float, *, with_position: bool) -> None:
        """Forget the readings of one report."""
        for shelf in (self._settled, *self._by_step.values()):
            if name in shelf:
                gone = shelf[name][0] == time_s
                gone[: _LON + 1] &= with_position
                shelf[name] = np.where(gone, -np.inf, shelf[name])

    def settle(self, step: int) -> None:
        """Forget all but the newest readings up to the end of this step."""
        for passed in [key for key in self._by_step if key <= step]:
            for name, readings in self._by_step.pop(passed).items():
                self._settled[name] = _newer(self._settled[name], readings)

    def measured_ice_times(self, step: int) -> list[float]:
        times = {float(readings[0, _ICE]) for readings in self._by_step.get(step, {}).values()}
        return sorted(times - {-math.inf})

    def snapshot(self, time_s: float) -> Snapshot:
        times, values = self._as_of(time_s)
        placed = ~np.isnan(values[_LAT])
        times, values = times[:, placed], values[:, placed]
        max_age_s = self._max_ages_s()[placed]
        fresh = np.where(times >= time_s - max_age_s, values, np.nan)
        # A speed that comes without a direction is a variable wind, and without a gust a steady one.
        for field in (_FROM, _GUST):
            fresh[field, times[field] < times[_SPEED]] = np.nan
        from_dew_pct = relative_humidity_pct(fresh[_TEMPERATURE], fresh[_DEW])
        dew_is_newer = (times[_DEW] > times[_HUMIDITY]) & ~np.isnan(from_dew_pct)
        kind = np.nan_to_num(fresh[_TYPE], nan=-1).astype(np.int64)
        # A rate ends with the precipitation that it was the rate of.
        fresh[_RATE, (times[_RATE] < times[_TYPE]) & np.isin(kind, _DRY)] = np.nan
        weather = Conditions.of(
            fresh[_TEMPERATURE],
            np.where(dew_is_newer, from_dew_pct, np.minimum(fresh[_HUMIDITY], 100.0)),
            fresh[_SPEED],
            fresh[_FROM],
            fresh[_GUST],
            fresh[_RATE],
            _TYPE_CODES[kind],
        )
        thunder = self._in_thunder(times)
        lapse_s = times[[_TEMPERATURE, _SPEED]] + np.where(thunder, self._thunder_max_age_s, max_age_s)
        return Snapshot(values[_LAT], values[_LON], weather, fresh[_ICE], times[_ICE], lapse_s, thunder)

    def statuses(self, time_s: float) -> list[StationStatus]:
        times, values = self._as_of(time_s)
        last_s = times[_TEMPERATURE:].max(axis=0)
        silent = last_s < time_s - np.where(
            self._in_thunder(times), self._thunder_max_age_s, self._max_ages_s()
        )
        columns = (values[_LAT], values[_LON], last_s, silent)
        rows = zip(sorted(self._settled), *(column.tolist() for column in columns), strict=True)
        return [
            StationStatus(name, lat, lon, last if last > -math.inf else None, is_silent)
            for name, lat, lon, last, is_silent in rows
            if not math.isnan(lat)
        ]

    def dump(self) -> list[tuple[str, bytes]]:
        shelves = [self._settled, *(self._by_step[step] for step in sorted(self._by_step))]
        return [(name, shelf[name].astype("<f8").tobytes()) for shelf in shelves for name in sorted(shelf)]

    def load(self, dumped: list[tuple[str, bytes]], settled_step: int) -> None:
        for name, data in dumped:
            saved = np.frombuffer(data, "<f8").reshape(2, -1)
            # Format 1 has no thunder.
            readings = np.hstack([saved, _NOTHING[:, _THUNDER:]]) if saved.shape[1] == _THUNDER else saved
            readings = readings.reshape(_NOTHING.shape)
            self._settled.setdefault(name, _NOTHING)
            # Time by time, since the steps may have another length now.
            for time_s in set(readings[0].tolist()) - {-math.inf}:
                self.add(name, np.where(readings[0] == time_s, readings, -np.inf), settled_step)

    def _max_ages_s(self) -> Floats:
        return np.array([self.longer_ages_s.get(name, self._max_age_s) for name in sorted(self._settled)])

    @staticmethod
    def _in_thunder(times: Floats) -> Bools:
        return np.asarray(
            (times[_THUNDER] >= times[_TEMPERATURE:].max(axis=0)) & np.isfinite(times[_THUNDER])
        )

    def _as_of(self, time_s: float) -> tuple[Floats, Floats]:
        """Times and values, each of fields by stations. A value that was never given is NaN."""
        # Sums over stations are the same to the last bit only if the stations are in the same order.
        row_of = {name: row for row, name in enumerate(sorted(self._settled))}
        known = np.array([self._settled[name] for name in row_of]).reshape(-1, *_NOTHING.shape)
        for step, shelf in self._by_step.items():
            if step <= self.step_of(time_s):
                rows = [row_of[name] for name in shelf]
                readings = np.array([*shelf.values()])
                known[rows] = _newer(known[rows], np.where(readings[:, :1] <= time_s, readings, -np.inf))
        for name, row in row_of.items():
            if known[row, 0, _LAT] == -np.inf and name in self._positions:
                known[row, 1, _LAT : _LON + 1] = self._positions[name]
        times, values = known[:, 0].T, known[:, 1].T
        return times, np.where(values == -np.inf, np.nan, values)


def readings_of(report: Observation) -> Readings:
    given = [getattr(report, name) for name in _FIELDS[:_TYPE]]
    given.append(None if report.precip_type is None else _BY_DANGER.index(report.precip_type))
    given.append(report.thunder or None)
    if None in given[: _LON + 1]:
        given[_LAT] = given[_LON] = None
    values = np.array(given, dtype=np.float64)
    return np.where(np.isfinite(values), [np.full(len(values), report.time.timestamp()), values], -np.inf)


def _newer(first: Readings, second: Readings) -> Readings:
    """Field by field. Of two values with one time the higher wins, so that their order cannot matter."""
    first_s, second_s = first[..., :1, :], second[..., :1, :]
    wins = (second_s > first_s) | ((second_s == first_s) & (second[..., 1:, :] > first[..., 1:, :]))
    return np.where(wins, second, first)
