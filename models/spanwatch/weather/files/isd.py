"""NOAA's Integrated Surface Database as CSV ("global hourly"). Codes are those of its format document."""

import re
from collections.abc import Iterator

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.settings import Settings
from spanwatch.tables import Table
from spanwatch.weather.files import present_weather
from spanwatch.weather.files.metar import flat_ice_mm
from spanwatch.weather.files.report import OnReject, Report, known, read_times, timed_rows
from spanwatch.weather.observation import PrecipType

HEADERS = ("tmp", "wnd", "dew")

_SUMMARIES = {"SOD", "SOM"}
_ROUTINE = {"FM-15": True, "FM-16": False}
_SUSPECT_OR_WRONG = {"2", "3", "6", "7"}
_LONGEST_PRECIP_PERIOD_H = 12

_TEMPERATURE = re.compile(r"([-+]?\d{1,4}),(\w)")
_CODE = re.compile(r"(\d{1,2}),(\w)")
_FORMS = {
    "tmp": _TEMPERATURE,
    "dew": _TEMPERATURE,
    "wnd": re.compile(r"(\d{3}),(\w),(\w),(\d{4}),(\w)"),
    "oc": re.compile(r"(\d{1,4}),(\w)"),
    "aa": re.compile(r"(\d\d),(\d{4}),(\w),(\w)"),
    "au": re.compile(r"(\d),(\d),(\d\d),(\d),\d,\d,(\w)"),
    "aw": _CODE,
    "mw": _CODE,
}
_THUNDER_DESCRIPTOR = "7"
_DESCRIPTORS = {"4": "DR", "5": "BL", "8": "FZ"}
_FALLING = dict(zip("01 02 03 04 05 06 07 08 09".split(), "DZ RA SN SG IC PL GR GS UP".split(), strict=True))  # noqa: SIM905


def matches(table: Table) -> bool:
    return table.has("date") and table.has("station") and any(map(table.has, HEADERS))


def read(table: Table, settings: Settings, reject: OnReject) -> list[Report]:
    groups = _Groups(table, reject)
    columns = {"temperature_c": groups.tenths("tmp"), "dew_point_c": groups.tenths("dew")}
    columns |= {"wind_gust_ms": groups.tenths("oc1"), **_wind(groups)}
    for name, header in (("lat", "latitude"), ("lon", "longitude")):
        if table.has(header):
            columns[name] = table.numbers(header, on_error=reject)
    depths, kinds = _depths_mm(groups, settings.weather_files.trace_mm), _precip_types(groups)
    report_types, call_signs, remarks = (
        table.text(header) if table.has(header) else [""] * len(table)
        for header in ("report_type", "call_sign", "rem")
    )

    rows = timed_rows(table, read_times(table, "date", reject, "UTC"), columns)
    reports = {i: report for i, report in rows if report_types[i] not in _SUMMARIES}
    hourly_gauges = {report.station for i, report in reports.items() if 1 in depths.get(i, {})}
    naming_weather = {report.station for i, report in reports.items() if i in kinds}
    thunder = _rows_with_thunder(groups)
    for i, report in reports.items():
        report.thunder = i in thunder
        report.routine = _ROUTINE.get(report_types[i])
        report.aliases = (call_signs[i],)
        report.values |= known({"flat_ice_mm": flat_ice_mm(remarks[i])})
        if i in kinds:
            report.precip_type = present_weather.worst(kinds[i])
        elif report.routine is not None and report.station in naming_weather:
            # An airport report leaves the group out when nothing is falling.
            report.precip_type = "none"
        if i in depths:
            period_h = min(depths[i])
            if period_h == 1 and report.routine is not None:
                report.values["precip_total_mm"] = depths[i][1]
            elif period_h == 1 or report.station not in hourly_gauges:
                report.values["precip_mm_h"] = depths[i][period_h] / period_h
    return list(reports.values())


class _Groups:
    """The packed columns, unpacked."""

    def __init__(self, table: Table, reject: OnReject) -> None:
        self.table = table
        self._reject = reject

    def numbered(self, prefix: str) -> list[str]:
        return [header for header in self.table.headers if re.fullmatch(prefix + r"\d", header)]

    def parts(self, column: str) -> Iterator[tuple[int, tuple[str, ...]]]:
        form = _FORMS[column.rstrip("0123456789")]
        for i, cell in enumerate(self.table.text(column) if self.table.has(column) else ()):
            if match := form.fullmatch(cell):
                yield i, match.groups()
            elif cell:
                message = f"{cell[:40]!r} is not an ISD group. Use the file as NOAA gives it."
                self._reject(self.table.error(i, column, message))

    def trusted(self, i: int, column: str, quality: str) -> bool:
        if quality in _SUSPECT_OR_WRONG:
            message = f"NOAA flags the value as suspect or wrong (quality code {quality}), so it is left out."
            self._reject(self.table.error(i, column, message))
        return quality not in _SUSPECT_OR_WRONG

    def tenths(self, column: str) -> Floats:
        values = np.full(len(self.table), np.nan)
        for i, (value, quality) in self.parts(column):
            if int(value) != 9999 and self.trusted(i, column, quality):
                values[i] = int(value) / 10
        return values


def _wind(groups: _Groups) -> dict[str, Floats]:
    speed_ms, from_deg = np.full((2, len(groups.table)), np.nan)
    for i, (direction, direction_quality, kind, speed, speed_quality) in groups.parts("wnd"):
        if direction != "999" and groups.trusted(i, "wnd", direction_quality):
            from_deg[i] = int(direction)
        if speed != "9999" and groups.trusted(i, "wnd", speed_quality):
            speed_ms[i] = int(speed) / 10
        elif kind == "C":
            speed_ms[i] = 0.0
    return {"wind_speed_ms": speed_ms, "wind_from_deg": from_deg}


def _depths_mm(groups: _Groups, trace_mm: float) -> dict[int, dict[int, float]]:
    """For each row, the depth by its period in hours."""
    depths: dict[int, dict[int, float]] = {}
    for column in groups.numbered("aa"):
        for i, (period_h, depth, condition, quality) in groups.parts(column):
            measured = depth != "9999" and 1 <= int(period_h) <= _LONGEST_PRECIP_PERIOD_H
            if measured and groups.trusted(i, column, quality):
                is_trace = condition == "2"
                depths.setdefault(i, {})[int(period_h)] = int(depth) / 10 or is_trace * trace_mm
    return depths


def _rows_with_thunder(groups: _Groups) -> set[int]:
    tables = (("aw", present_weather.AUTOMATIC_THUNDER), ("mw", present_weather.MANUAL_THUNDER))
    rows = {
        i
        for prefix, codes in tables
        for column in groups.numbered(prefix)
        for i, (code, _) in groups.parts(column)
        if int(code) in codes
    }
    by_sensor = (entry for column in groups.numbered("au") for entry in groups.parts(column))
    return rows | {i for i, (_, descriptor, *_) in by_sensor if descriptor == _THUNDER_DESCRIPTOR}


def _precip_types(groups: _Groups) -> dict[int, list[PrecipType | None]]:
    """For each row with a present-weather group, what is falling."""
    found: list[tuple[int, PrecipType | None]] = []
    for prefix, codes in (("aw", present_weather.AUTOMATIC_STATION), ("mw", present_weather.MANUAL_STATION)):
        for column in groups.numbered(prefix):
            found += [
                (i, codes.get(int(code)))
                for i, (code, quality) in groups.parts(column)
                if groups.trusted(i, column, quality)
            ]
    for column in groups.numbered("au"):
        for i, (intensity, descriptor, falling, obscuration, quality) in groups.parts(column):
            group = "VC" * (intensity == "4") + _DESCRIPTORS.get(descriptor, "") + _FALLING.get(falling, "")
            if groups.trusted(i, column, quality):
                found.append((i, present_weather.from_metar(group + "FG" * (obscuration == "2"))))
    kinds: dict[int, list[PrecipType | None]] = {}
    for i, kind in found:
        kinds.setdefault(i, []).append(kind)
    # Mist beside precipitation that has no name must not make it "none".
    return {i: [kind for kind in row if kind != "none"] or ["none"] for i, row in kinds.items()}
