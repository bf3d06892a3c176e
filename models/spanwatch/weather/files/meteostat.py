"""Meteostat's hourly table, in its default metric units."""

import math

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.settings import Settings
from spanwatch.tables import Table
from spanwatch.weather.files.present_weather import METEOSTAT, METEOSTAT_THUNDER
from spanwatch.weather.files.report import (
    OnReject,
    Report,
    lacks_zone,
    published_zone,
    read_times,
    timed_rows,
)
from spanwatch.weather.moisture import relative_humidity_pct

_COLUMNS = {
    "temp": ("temperature_c", 1.0),
    "dwpt": ("dew_point_c", 1.0),
    "rhum": ("humidity_pct", 1.0),
    "prcp": ("precip_mm_h", 1.0),
    "wdir": ("wind_from_deg", 1.0),
    "wspd": ("wind_speed_ms", 1 / 3.6),
    "wpgt": ("wind_gust_ms", 1 / 3.6),
}
HEADERS = (*_COLUMNS, "coco")


def matches(table: Table) -> bool:
    """Others use "temp" and "wspd" too, in other units, so it takes a name that is Meteostat's own."""
    own = sum(map(table.has, ("rhum", "wpgt", "coco", "tsun", "dwpt")))
    return table.has("time") and table.has("temp") and table.has("wspd") and own >= 2


def read(table: Table, settings: Settings, reject: OnReject) -> list[Report]:
    columns = {
        name: table.numbers(header, on_error=reject) * scale
        for header, (name, scale) in _COLUMNS.items()
        if table.has(header)
    }
    _check_metric(table, columns)
    if "wind_from_deg" in columns:
        columns["wind_from_deg"][columns["wind_speed_ms"] == 0] = np.nan
    codes = (
        table.numbers("coco", within=(0, 27), on_error=reject)
        if table.has("coco")
        else np.full(len(table), np.nan)
    )
    reports = []
    zone = published_zone(table, settings.tables)
    zone_assumed = zone is not None and lacks_zone(table, "time")
    for i, report in timed_rows(table, read_times(table, "time", reject, zone), columns):
        report.zone_assumed = zone_assumed
        report.precip_type = None if math.isnan(codes[i]) else METEOSTAT.get(int(codes[i]))
        report.thunder = codes[i] in METEOSTAT_THUNDER
        reports.append(report)
    return reports


def _check_metric(table: Table, columns: dict[str, Floats]) -> None:
    """Meteostat can export imperial units under the same headers. Its humidity then disagrees with them."""
    if not {"dew_point_c", "humidity_pct"} <= columns.keys():
        return
    with np.errstate(all="ignore"):
        misfit = np.abs(
            relative_humidity_pct(columns["temperature_c"], columns["dew_point_c"]) - columns["humidity_pct"]
        )
    misfit = misfit[np.isfinite(misfit)]
    if len(misfit) >= 6 and np.median(misfit) > 4:
        raise InputError(
            f"{table.path}: temp and dwpt do not fit rhum as degrees Celsius. "
            "Export the file in metric units, "
            "or give its columns and units under [weather_files] in spanwatch.toml."
        )
