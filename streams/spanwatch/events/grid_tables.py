"""Load tables and SCADA exports, as events."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.arrays import Floats, or_none
from spanwatch.errors import InputError
from spanwatch.events.schema import Reading, Scada, Switching
from spanwatch.site import Site
from spanwatch.tables import Table, read_table, time_zone
from spanwatch.weather import is_weather_table

_TIME_COLUMNS = (
    "time",
    "timestamp",
    "datetime",
    "date_time",
    "hour_ending",
    "hourending",
    "hour_end",
    "date",
)
_CLOCK_COLUMNS = ("hour_ending", "hourending", "time", "hour")
_PERIOD_COLUMNS = ("year", "month", "day", "period")
_COLUMNS_NAMED = 10
_PERIODS_PER_HOUR = (1, 2, 4, 6, 12, 60)
_TOTAL_COLUMNS = ("total_load_mw", "total_load", "total", "ercot", "load_mw", "load", "demand_mw", "demand")
_POSITIONS = {"closed": 1, "true": 1, "on": 1, "yes": 1, "open": 0, "false": 0, "off": 0, "no": 0}

Warn = Callable[[str], None]


def is_grid_table(path: Path, site: Site) -> bool:
    """Whether a file is a table of load or of SCADA readings, and not of weather."""
    try:
        if is_weather_table(path, site.settings):
            return False
        table = _read(path, site)
    except InputError:
        return False
    return bool(
        table.find("element", "tag", *_TOTAL_COLUMNS, *site.settings.engine.load_columns)
        or _tag_columns(table, site)
        or all(map(table.has, _PERIOD_COLUMNS))
    )


def read_grid_table(path: Path, site: Site, warn: Warn) -> list[Scada | Switching]:
    """A row for each reading (`element` or `tag`), or a row for each time with tags or loads across."""
    table = _read(path, site)
    cells = _Cells(table, warn)
    times = [
        None if np.isnan(time_s) else datetime.fromtimestamp(time_s, UTC)
        for time_s in _times_s(table, site, warn).tolist()
    ]
    if table.find("element", "tag"):
        events = _row_per_reading(cells, times, site)
    else:
        events = _row_per_time(cells, times, site)
    if not events:
        raise InputError(f"{path}: no row has both a time and a value. Check its columns.")
    return events


def _read(path: Path, site: Site) -> Table:
    return read_table(path, (*_TIME_COLUMNS, *_PERIOD_COLUMNS), site.settings.tables)


class _Cells:
    """A table's columns as lists, with None for an empty cell, a bad cell or a column that is absent."""

    def __init__(self, table: Table, warn: Warn) -> None:
        self.table, self.warn = table, warn

    def array(self, column: str, *, positions: bool = False) -> Floats:
        """Only where there may be `positions` is a word such as "off" a number."""
        words = _POSITIONS if positions else None
        return self.table.numbers(column, replace=words, on_error=lambda error: self.warn(str(error)))

    def numbers(self, column: str, *, positions: bool = False) -> list[float | None]:
        if not self.table.has(column):
            return [None] * len(self.table)
        return or_none(self.array(column, positions=positions))

    def tag_values(self, column: str, tags: Sequence[str | None], site: Site) -> list[float | None]:
        """A word becomes the value that, with the tag's sign, means what the word says."""
        values = self.numbers(column, positions=True)
        for row, (text, name) in enumerate(zip(self.text(column), tags, strict=True)):
            word, tag = (text or "").lower(), site.tags.get(name or "")
            if tag is None or word not in _POSITIONS:
                continue
            if tag.quantity != "closed":
                self.warn(str(self.table.error(row, column, f"{text!r} is no number, and {name} needs one.")))
                values[row] = None
            elif word in ("open", "closed") and tag.scale < 0:
                values[row] = 1 - _POSITIONS[word]
        return values

    def text(self, column: str) -> list[str | None]:
        cells = self.table.text(column) if self.table.has(column) else [""] * len(self.table)
        return [cell or None for cell in cells]


def _times_s(table: Table, site: Site, warn: Warn) -> Floats:
    if all(map(table.has, _PERIOD_COLUMNS)):
        return _period_times_s(table, site, warn)
    # ERCOT publishes in Central time, and its files do not say so.
    zone = "America/Chicago" if table.has("ercot") else None
    clock = table.find(*_CLOCK_COLUMNS) if table.has("date") else None
    column = "date" if clock else table.require(*_TIME_COLUMNS)
    return table.times(column, zone, clock=clock, on_error=lambda error: warn(str(error)))


def _period_times_s(table: Table, site: Site, warn: Warn) -> Floats:
    """Periods count from 1 and fill the day. Each is stamped at its end."""
    name = site.settings.tables.time_zone
    if not name:
        warn(f"{table.path}: its times are taken as UTC. Set time_zone under [tables] if they are not.")
    zone = time_zone(name) if name else UTC
    years, months, days, periods = (table.numbers(column) for column in _PERIOD_COLUMNS)
    most = np.nanmax(periods, initial=0)
    per_hour = next((count for count in _PERIODS_PER_HOUR if most <= 25 * count), _PERIODS_PER_HOUR[-1])
    period = timedelta(hours=1) / per_hour
    if per_hour > 1:
        warn(f"{table.path}: its periods run to {most:g}, so each is taken as {60 // per_hour} minutes.")
    times_s = np.full(len(table), np.nan)
    for row, (year, month, day, count) in enumerate(zip(years, months, days, periods, strict=True)):
        try:
            midnight = datetime(int(year), int(month), int(day), tzinfo=zone).astimezone(UTC)
            times_s[row] = (midnight + period * count).timestamp()
        except (ValueError, OverflowError):
            warn(str(table.error(row, None, "year, month, day and period do not make a time.")))
    return times_s


def _row_per_reading(cells: _Cells, times: list[datetime | None], site: Site) -> list[Scada | Switching]:
    events: list[Scada | Switching] = []
    readings = defaultdict(list)
    columns: tuple[list[Any], ...] = (
        *map(cells.text, ("element", "tag", "quality", "cause")),
        *map(cells.numbers, ("p_mw", "q_mvar", "total_load_mw")),
        cells.tag_values("value", cells.text("tag"), site),
        cells.numbers("closed", positions=True),
    )
    for row, (time, *values) in enumerate(zip(times, *columns, strict=True)):
        element, tag, quality, cause, p_mw, q_mvar, total_load_mw, value, closed = values
        if time is None:
            continue
        if total_load_mw is not None:
            events.append(Scada(time=time, total_load_mw=total_load_mw))
        if closed not in (None, 0, 1):
            cells.warn(str(cells.table.error(row, "closed", "a position is 0, 1, open or closed.")))
        elif closed is not None:
            events.append(
                Switching(
                    time=time, element=element or tag, closed=bool(closed), quality=quality, cause=cause
                )
            )
        if (p_mw, q_mvar, value) != (None, None, None):
            readings[time].append(
                Reading(element=element, p_mw=p_mw, q_mvar=q_mvar, tag=tag, value=value, quality=quality)
            )
    return events + [Scada(time=time, readings=tuple(found)) for time, found in readings.items()]


def _tag_columns(table: Table, site: Site) -> dict[str, str]:
    """The tag of each column that has one, in any letter case."""
    folded = {tag.casefold(): tag for tag in site.tags}
    headers = [header.strip() for header in table.raw_headers]
    return {
        header: header if header in site.tags else folded[header.casefold()]
        for header in headers
        if header.casefold() in folded
    }


def _row_per_time(cells: _Cells, times: list[datetime | None], site: Site) -> list[Scada | Switching]:
    table, tag_columns = cells.table, _tag_columns(cells.table, site)
    tags = {tag: cells.tag_values(column, [tag] * len(times), site) for column, tag in tag_columns.items()}
    columns = _load_columns(cells, site, has_tags=bool(tags))
    used = set(map(table.find, (*tag_columns, *columns, *_TIME_COLUMNS, *_CLOCK_COLUMNS, *_PERIOD_COLUMNS)))
    unused = [
        raw for raw, name in zip(table.raw_headers, table.headers, strict=True) if name and name not in used
    ]
    if tags and unused:
        names = ", ".join(unused[:_COLUMNS_NAMED])
        cells.warn(f"{table.path}: {len(unused)} columns are left out, as the tag map lacks them: {names}.")
    totals_mw = or_none(np.sum([cells.array(name) for name in columns], axis=0)) if columns else None
    events: list[Scada | Switching] = []
    for row, time in enumerate(times):
        readings = [Reading(tag=tag, value=values[row]) for tag, values in tags.items()]
        readings = [reading for reading in readings if reading.value is not None]
        total_mw = totals_mw[row] if totals_mw else None
        if time is not None and (readings or total_mw is not None):
            events.append(Scada(time=time, total_load_mw=total_mw, readings=tuple(readings)))
    return events


def _load_columns(cells: _Cells, site: Site, *, has_tags: bool) -> list[str]:
    """The columns that add up to the system's load."""
    table = cells.table
    if site.settings.engine.load_columns and not has_tags:
        return [table.require(column) for column in site.settings.engine.load_columns]
    if total := table.find(*_TOTAL_COLUMNS):
        return [total]
    if has_tags:
        return []
    regions = [header for header in table.headers if header and header not in _PERIOD_COLUMNS]
    cells.warn(
        f"{table.path}: the load is taken as the sum of columns {', '.join(regions)}, in MW. "
        "Set load_columns under [engine] to choose others."
    )
    return regions
