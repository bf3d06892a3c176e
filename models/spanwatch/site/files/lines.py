"""lines.csv, and the history of galloping that gives each line its class."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from spanwatch.errors import InputError
from spanwatch.grid import Grid
from spanwatch.settings import TableSettings
from spanwatch.site.files.columns import (
    LINE,
    check_headers,
    choose,
    keyed_rows,
    open_table,
    optional_numbers,
    optional_text,
    without_contradictions,
)
from spanwatch.site.findings import Findings, counted, some
from spanwatch.site.model import Site
from spanwatch.tables import Table, write_csv

# The ranges are wide enough for any real line, and narrow enough to catch most wrong units.
NUMBER_COLUMNS = {
    "galloping_class": (0, 3),
    "design_ice_mm": (0.1, 200),
    "design_wind_ms": (5, 100),
    "length_km": (0.001, 4000),
    "zones": (1, 1000),
    "conductor_diameter_mm": (3, 100),
    "resistance_ohm_km": (0.005, 10),
    "conductors_per_phase": (1, 12),
    "height_m": (1, 400),
    "terrain_exponent": (0, 0.6),
    "span_m": (10, 6000),
    "conductor_tension_kn": (0.1, 3000),
    "tower_strength_kn": (0.1, 20_000),
    "tower_area_m2": (0.1, 5000),
    "tower_drag_coefficient": (0.1, 10),
    "outage_rate_per_year": (0, 1000),
    "repair_hours": (0.01, 10_000),
}
_WHOLE_NUMBERS = ("galloping_class", "zones", "conductors_per_phase")
_YES_NO = dict.fromkeys(("yes", "true", "y", "1"), True) | dict.fromkeys(("no", "false", "n", "0"), False)
_FOR_THE_READER = ("name", "voltage_kv", "from", "to")
_TO_FILL_IN = (
    "crew",
    "area",
    "galloping_class",
    "design_ice_mm",
    "design_wind_ms",
    "height_m",
    "shared_towers",
    "outage_group",
)

_EVENTS = ("events", "count", "times", "galloping_events", "number_of_events", "次数")
_ZONE = ("zone", "section", "区段")
_FEWEST_EVENTS_OF_CLASS = (1, 3, 5)  # Chu et al., table 1.


def _zone_breaks(text: str) -> tuple[float, ...]:
    parts = re.split(r"[;\s]+|,\s+", text)
    if all(re.fullmatch(r"\d+([.,]\d+)?", part) for part in parts):
        breaks = tuple(float(part.replace(",", ".")) for part in parts)
        if all(before < after for before, after in pairwise((0.0, *breaks))):
            return breaks
    raise InputError(f"{text[:60]!r} is not a list of rising distances. Part them with spaces, as in 12 40.5")


TEXT_COLUMNS: dict[str, Callable[[str], object]] = {
    "crew": str,
    "area": str,
    "shared_towers": str,
    "outage_group": str,
    "overhead": partial(choose, words=_YES_NO),
    "zone_breaks_km": _zone_breaks,
}


def write_blank_lines(path: Path, site: Site) -> None:
    at, blanks = site.substations, [""] * len(_TO_FILL_IN)
    rows = (
        (line.id, line.name, line.voltage_kv, at[line.from_bus], at[line.to_bus], *blanks)
        for line in site.grid.lines
    )
    write_csv(path, ("line", *_FOR_THE_READER, *_TO_FILL_IN), rows)


def read_lines(
    path: Path, grid: Grid, settings: TableSettings, findings: Findings
) -> dict[str, dict[str, Any]]:
    """The fields of `SiteLine` that are filled in, by line id."""
    known = (*NUMBER_COLUMNS, *TEXT_COLUMNS)
    table = open_table(path, (*LINE, *known), settings, findings)
    key = table.require(*LINE, "id", "element", "name")
    check_headers(table, (key, *known, *filter(table.has, _FOR_THE_READER)), findings)
    rows = list(keyed_rows(table, key, partial(grid.resolve, tables=("line",)), findings))
    fields: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name in filter(table.has, known):
        with findings.catching():
            for i, value in _column(table, name, findings):
                fields[i][name] = value
    _check_outage_groups(table, [(line, fields[i].get("outage_group")) for i, line in rows], findings)
    if key != "name":
        _check_names(table, rows, grid, findings)
    return without_contradictions(
        ((i, line, fields[i]) for i, line in rows if fields[i]), "line", table, findings
    )


def _column(table: Table, name: str, findings: Findings) -> Iterator[tuple[int, object]]:
    if name in TEXT_COLUMNS:
        for i, text in enumerate(table.text(name)):
            try:
                if text:
                    yield i, TEXT_COLUMNS[name](text)
            except InputError as error:
                findings.error(table.error(i, name, f"{error}."))
        return
    for i, value in enumerate(optional_numbers(table, [name], NUMBER_COLUMNS[name], findings)):
        if value is None:
            continue
        if name in _WHOLE_NUMBERS and not value.is_integer():
            findings.error(table.error(i, name, f"{value:g} is not a whole number."))
        else:
            yield i, int(value) if name in _WHOLE_NUMBERS else value


def _check_outage_groups(table: Table, groups: list[tuple[str, str | None]], findings: Findings) -> None:
    """A misspelt name would leave a line out of its group, and its outage would look harmless."""
    named = {line: name for line, name in groups if name}
    sizes = Counter(name.casefold() for name in named.values())
    if alone := [line for line, name in named.items() if sizes[name.casefold()] == 1]:
        findings.add(
            "warning",
            f"{table.path}: no other line has the outage_group of "
            f"{some([f'{line} ({named[line]})' for line in alone])}. "
            "Give every line that trips with it the same name.",
            alone,
        )


def _check_names(table: Table, rows: list[tuple[int, str]], grid: Grid, findings: Findings) -> None:
    """A new export of the grid may number its lines anew, and each row would then describe another line."""
    names = optional_text(table, "name")
    ids = {line.name: line.id for line in grid.lines}
    moved = [(i, line) for i, line in rows if names[i] in ids and names[i] != grid.name_of(line)]
    if moved:
        shown = [
            f"row {table.row_number(i)} ({line}, but {names[i]} is {ids[names[i]]})" for i, line in moved
        ]
        findings.add(
            "warning",
            f"{table.path}: in {counted(len(moved), 'row')} the name is that of another line: {some(shown)}. "
            "The id counts. If the grid was numbered anew, put the names in the line column.",
            [line for _, line in moved],
        )


def read_galloping_classes(
    path: Path, grid: Grid, settings: TableSettings, findings: Findings
) -> dict[str, int]:
    """A row is one recorded event, unless it gives a count. A line takes the class of its worst zone."""
    table = open_table(path, (*LINE, *_EVENTS), settings, findings)
    key = table.require(*LINE, "id", "element", "name")
    check_headers(table, (key, table.find(*_EVENTS) or "events", table.find(*_ZONE) or "zone"), findings)
    counts = optional_numbers(table, _EVENTS, (0, 10_000), findings)
    zones = optional_text(table, *_ZONE)
    events: Counter[tuple[str, str]] = Counter()
    for i, line in keyed_rows(table, key, partial(grid.resolve, tables=("line",)), findings):
        count = counts[i]
        events[line, zones[i].casefold()] += 1 if count is None else round(count)
    classes: dict[str, int] = {}
    for (line, zone), count in events.items():
        # An event with no zone was somewhere on the line, so it may have been in this one.
        count += events[line, ""] if zone else 0
        classes[line] = max(classes.get(line, 0), bisect_right(_FEWEST_EVENTS_OF_CLASS, count))
    return classes
