"""From a station file in any layout, or one raw METAR, to observations."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from spanwatch.errors import InputError
from spanwatch.settings import Settings
from spanwatch.tables import Table, read_table, read_text
from spanwatch.weather.files import iem, isd, mapped, metar, meteostat, totals
from spanwatch.weather.files.limits import event_limits, remove_impossible, screen
from spanwatch.weather.files.report import OnReject, Report
from spanwatch.weather.files.stations import Stations, locate, name_reports, site_name
from spanwatch.weather.observation import Observation

_DEFAULTS = Settings()
_MAX_STATION_NAME = 128
_log = logging.getLogger(__name__)

_Layout = Callable[[Table, Settings, OnReject], list[Report]]


def read_observations(
    path: Path | str,
    settings: Settings = _DEFAULTS,
    stations: Stations | None = None,
    on_reject: OnReject | None = None,
    *,
    in_reach: Collection[str] = (),
    on_assume: Callable[[str], object] = _log.warning,
) -> list[Observation]:
    """The file's reports in time order, each with a position. `stations` gives those that the file lacks.

    A bad row or value goes to `on_reject` as an InputError, or else to the log, and the rest is kept.
    A file that is ambiguous, or that has nothing to keep, raises InputError.
    A file that names no station may be taken for that of the only one `in_reach`; `on_assume` hears of that,
    and of a time zone that was assumed.
    """
    path = Path(path)
    rejected: list[InputError] = []
    reports = _read_reports(path, settings, rejected.append)
    screen(path, reports, rejected.append)
    name_reports(path, reports, stations or {}, in_reach, settings.weather_files.station, on_assume)
    if any(report.zone_assumed for report in reports):
        on_assume(
            f"{path}: its times name no zone, and are taken as UTC, which is its publisher's default. "
            "If they are local, set file_time_zones under [tables] in spanwatch.toml."
        )
    by_station = _merge_repeats(path, reports, rejected.append)
    observations: list[Observation] = []
    for series in locate(path, by_station, stations or {}, rejected.append):
        totals.add_precip_rates(series)
        totals.add_peak_gusts(series)
        totals.add_ice(series)
        screen(path, series, rejected.append)
        observations += filter(None, (_observation(report, settings) for report in series))
    if not observations:
        raise (
            rejected[0]
            if rejected
            else InputError(f"{path}: it holds no weather. Check how it was exported.")
        )
    for error in rejected:
        (on_reject or _log.warning)(error)
    return sorted(observations, key=lambda observation: (observation.time, observation.station))


def is_weather_table(path: Path | str, settings: Settings = _DEFAULTS) -> bool:
    """Whether `read_observations` knows the layout. Raises InputError for a file that is no text or table."""
    path = Path(path)
    if _metar_text(path, settings) is not None:
        return True
    return _layout(_table(path, settings, lambda error: None), settings) is not None


def parse_metar(
    text: str, near: datetime, settings: Settings = _DEFAULTS, stations: Stations | None = None
) -> Observation:
    """One report, dated in the month that puts it nearest to `near`, and named as in `stations`.

    It gives no ice thickness: that takes the reports before it.
    """
    report = metar.decode(text, near, settings.weather_files.trace_mm)
    totals.add_precip_rates([report])
    totals.add_peak_gusts([report])
    for _, reason in remove_impossible(report):
        raise InputError(f"the METAR of {report.station}: {reason}.")
    report.station = site_name([report.station], stations or {}) or report.station
    observation = _observation(report, settings)
    if observation is None:
        raise InputError(f"the METAR of {report.station} reports no weather.")
    return replace(observation, correction=metar.is_correction(text))


def _metar_text(path: Path, settings: Settings) -> str | None:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return None
    text = read_text(path, settings.tables)
    return text if metar.is_metar_text(text) else None


def _table(path: Path, settings: Settings, reject: OnReject) -> Table:
    expect = (
        *settings.weather_files.columns.values(),
        *isd.HEADERS,
        *iem.HEADERS,
        *meteostat.HEADERS,
        *mapped.HEADERS,
    )
    return read_table(path, expect, settings.tables, on_error=reject)


def _layout(table: Table, settings: Settings) -> _Layout | None:
    if mapped.is_mapped(table, settings.weather_files):
        return mapped.read
    for layout in (isd, iem, meteostat):
        if layout.matches(table):
            read: _Layout = layout.read
            return read
    return mapped.read if mapped.names_weather(table, settings.weather_files) else None


def _read_reports(path: Path, settings: Settings, reject: OnReject) -> list[Report]:
    if (text := _metar_text(path, settings)) is not None:
        return metar.read(path, text, settings.weather_files.trace_mm, reject)
    table = _table(path, settings, reject)
    read = _layout(table, settings)
    if read is None:
        headers = ", ".join(header[:30] for header in table.raw_headers[:12])
        raise InputError(
            f"{path}: its columns ({headers}) are not those of NOAA ISD, "
            "the Iowa Mesonet, Meteostat or the weather "
            "event. Give its columns and units under [weather_files] in spanwatch.toml."
        )
    return read(table, settings, reject)


def _merge_repeats(path: Path, reports: Iterable[Report], reject: OnReject) -> dict[str, list[Report]]:
    """Each station's reports in time order. Rows with one time become one report; the later row corrects."""
    by_station: dict[str, list[Report]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for report in sorted(reports, key=lambda report: report.time_s):
        if len(report.station) > _MAX_STATION_NAME:
            reject(
                InputError(
                    f"{path}, row {report.row}: a station's name has at most {_MAX_STATION_NAME} characters."
                )
            )
            continue
        series = by_station[spellings.setdefault(report.station.casefold(), report.station)]
        if series and series[-1].time_s == report.time_s:
            earlier = series.pop()
            report.values = earlier.values | report.values
            report.precip_type = report.precip_type or earlier.precip_type
            report.thunder |= earlier.thunder
            report.routine = earlier.routine or report.routine
        series.append(report)
    return by_station


def _observation(report: Report, settings: Settings) -> Observation | None:
    """None for a report with no weather in it."""
    values: dict[str, Any] = {
        name: value if name in ("lat", "lon") else round(value, 3)
        for name, value in report.values.items()
        if name in event_limits() and (name != "ice_mm" or settings.weather_files.measured_ice)
    }
    if values.keys() <= {"lat", "lon"} and report.precip_type is None:
        return None
    time = datetime.fromtimestamp(report.time_s, UTC)
    return Observation(
        time=time, station=report.station, precip_type=report.precip_type, thunder=report.thunder, **values
    )
