"""A station's report as a file gives it, before its totals become rates and its station gets a position."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.settings import TableSettings
from spanwatch.tables import Table
from spanwatch.weather.observation import PrecipType

OnReject = Callable[[InputError], object]


@dataclass(slots=True)
class Report:
    row: int
    time_s: float
    station: str
    values: dict[str, float]
    """The known ones, by the names of `Observation`, and by these:

    - precip_since_previous_mm: the depth since the report before;
    - precip_total_mm, flat_ice_mm: running totals since the last routine report;
    - peak_gust_ms, peak_age_s: the strongest gust since then, and how long before the report it came.
    """
    precip_type: PrecipType | None = None
    routine: bool | None = None
    """False for a special report, None where the file does not say."""
    aliases: tuple[str, ...] = ()
    """Other names by which the site may know the station."""
    zone_assumed: bool = False
    """Nothing but the publisher's habit says that the time is in UTC."""
    thunder: bool = False


def known(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None and not math.isnan(value)}


def published_zone(table: Table, settings: TableSettings) -> str | None:
    """Publishers use UTC, whatever the site's own clock is, unless the site names this very file."""
    named = any(fnmatchcase(table.path.name.lower(), pattern.lower()) for pattern in settings.file_time_zones)
    return None if named else "UTC"


def lacks_zone(table: Table, column: str) -> bool:
    return any(re.search(r"[ T]\d\d?:\d\d(:\d\d)?$", cell) for cell in table.text(column))


def read_times(
    table: Table, column: str, reject: OnReject, zone: str | None = None, clock: str | None = None
) -> Floats:
    """NaN for a time that is bad or absent, each of which is reported once."""
    errors: list[InputError] = []
    times_s = table.times(column, zone, clock=clock, on_error=errors.append)
    reported = {str(error).removeprefix(str(table.path)).partition(":")[0] for error in errors}
    for i in np.flatnonzero(np.isnan(times_s)):
        error = table.error(int(i), column, "the row has no time. Give it one, or remove it.")
        if str(error).removeprefix(str(table.path)).partition(":")[0] not in reported:
            errors.append(error)
    for error in errors:
        reject(error)
    return times_s


def timed_rows(
    table: Table, times_s: Floats, columns: Mapping[str, Floats], station_column: str | None = None
) -> Iterator[tuple[int, Report]]:
    """Each row that has a time, with its report. The station is empty where the row names none."""
    station_column = station_column or table.find("station", "station_id")
    stations = table.text(station_column) if station_column else [""] * len(table)
    rows = zip(times_s.tolist(), stations, *(values.tolist() for values in columns.values()), strict=True)
    for i, (time_s, station, *values) in enumerate(rows):
        if not math.isnan(time_s):
            yield (
                i,
                Report(table.row_number(i), time_s, station, known(dict(zip(columns, values, strict=True)))),
            )
