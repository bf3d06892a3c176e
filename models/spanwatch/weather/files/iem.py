"""The Iowa Environmental Mesonet's airport reports: its download layout, and its database's."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.settings import Settings
from spanwatch.tables import Table
from spanwatch.weather.files import metar, present_weather
from spanwatch.weather.files.report import (
    OnReject,
    Report,
    known,
    lacks_zone,
    published_zone,
    read_times,
    timed_rows,
)
from spanwatch.weather.units import FAHRENHEIT, INCH_MM, KNOT_MS, MPH_MS, Unit

_AS_IS = Unit(1.0)
_COLUMNS = {
    "lat": {"lat": _AS_IS},
    "lon": {"lon": _AS_IS},
    "temperature_c": {"tmpf": FAHRENHEIT, "tmpc": _AS_IS},
    "dew_point_c": {"dwpf": FAHRENHEIT, "dwpc": _AS_IS},
    "humidity_pct": {"relh": _AS_IS},
    "wind_speed_ms": {"sknt": Unit(KNOT_MS), "sped": Unit(MPH_MS)},
    "wind_gust_ms": {"gust": Unit(KNOT_MS), "gust_mph": Unit(MPH_MS)},
    "wind_from_deg": {"drct": _AS_IS},
    "peak_gust_ms": {"peak_wind_gust": Unit(KNOT_MS), "peak_wind_gust_mph": Unit(MPH_MS)},
    "precip_total_mm": {"p01i": Unit(INCH_MM), "p01m": _AS_IS},
    "flat_ice_mm": {"ice_accretion_1hr": Unit(INCH_MM)},
}
_TRACE = 0.0001
"""The database's number for a trace. The download has T."""
_SIGNS = ("tmpf", "tmpc", "sknt", "sped", "p01i", "p01m", "metar")
_MISSING = ("m", "null", "")
_LARGEST_ZONE_OFFSET_S = 14 * 3600

HEADERS = ("valid", *_SIGNS)


def matches(table: Table) -> bool:
    return table.has("valid") and any(map(table.has, _SIGNS))


def read(table: Table, settings: Settings, reject: OnReject) -> list[Report]:
    trace_mm = settings.weather_files.trace_mm
    columns = _numbers(table, trace_mm, reject)
    texts, codes, report_types, peak_times = (
        ["" if cell.lower() in _MISSING else cell for cell in table.text(header)]
        if table.has(header)
        else None
        for header in ("metar", "wxcodes", "report_type", "peak_wind_time")
    )
    zone = published_zone(table, settings.tables)
    times_s = read_times(table, "valid", reject, zone)
    # Raw reports show the zone for themselves.
    zone_assumed = zone is not None and not any(texts or ()) and lacks_zone(table, "valid")
    reports = []
    for i, report in timed_rows(table, times_s, columns):
        report.zone_assumed = zone_assumed
        text = texts[i] if texts else ""
        if report_types:
            report.routine = {"1": False, "3": True, "4": False}.get(report_types[i])
        # The five-minute reports carry no present weather, so their silence says nothing.
        if codes and (codes[i] or "MADISHF" not in text):
            report.thunder = present_weather.has_thunder(codes[i])
            try:
                report.precip_type = present_weather.from_metar(codes[i])
            except ValueError as error:
                reject(table.error(i, "wxcodes", f"{error}. Correct it, or leave the cell empty."))
        if peak_times and peak_times[i]:
            report.values |= known({"peak_age_s": _age_s(report.time_s, peak_times[i])})
        if text:
            _complete(report, text, trace_mm, wants_type=codes is None)
        reports.append(report)
    return reports


def _numbers(table: Table, trace_mm: float, reject: OnReject) -> dict[str, Floats]:
    columns = {}
    for name, units in _COLUMNS.items():
        if header := table.find(*units):
            words = {"T": _TRACE} if name in ("precip_total_mm", "flat_ice_mm") else {}
            values = table.numbers(header, _MISSING, words, on_error=reject)
            columns[name] = next(unit for alias, unit in units.items() if table.has(alias)).convert(values)
            if words:
                columns[name][np.isclose(values, _TRACE)] = trace_mm if name == "precip_total_mm" else 0.0
    if "wind_from_deg" in columns and "wind_speed_ms" in columns:
        columns["wind_from_deg"][columns["wind_speed_ms"] == 0] = np.nan
    return columns


def _age_s(time_s: float, earlier: str) -> float | None:
    """The peak is within the hour before the report, so its minute is enough, in any zone."""
    minute = earlier.partition(":")[2][:2]
    return (time_s - int(minute) * 60) % 3600 if minute.isdecimal() else None


def _complete(report: Report, text: str, trace_mm: float, *, wants_type: bool) -> None:
    """The raw report fills the row's gaps, and shows the zone that the download was made in."""
    listed = datetime.fromtimestamp(report.time_s, UTC)
    issued = metar.issue_time(text, listed)
    shift_s = (issued - listed).total_seconds() if issued else 0.0
    if shift_s % 1800 == 0 and abs(shift_s) <= _LARGEST_ZONE_OFFSET_S:
        report.time_s += shift_s
    if wants_type or not {"temperature_c", "wind_speed_ms"} <= report.values.keys():
        # The columns stand by themselves, so a raw report that cannot be read loses nothing.
        with suppress(InputError):
            raw = metar.decode(text, listed, trace_mm)
            report.values = raw.values | report.values
            report.precip_type = report.precip_type or raw.precip_type
            report.thunder |= raw.thunder
