"""What a site holds, what was assumed, and what is wrong or doubtful."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spanwatch.errors import InputError
from spanwatch.site.findings import Finding, counted, named, some
from spanwatch.site.geometry import Point, nearest_km
from spanwatch.site.line import UNASSIGNED
from spanwatch.site.loading import SiteReader
from spanwatch.site.model import Site
from spanwatch.site.plausibility import doubtful_positions


@dataclass(frozen=True)
class SiteReport:
    site: Site | None
    """What could be read, even with errors. None without a grid."""
    findings: tuple[Finding, ...]


def check_site(path: Path | str) -> SiteReport:
    """Never raises for bad input: that is a finding of the level "error"."""
    try:
        reader = SiteReader.open(path)
    except InputError as error:
        return SiteReport(None, (Finding("error", str(error)),))
    return report(reader, reader.read())


def report(reader: SiteReader, site: Site | None) -> SiteReport:
    if site is None:
        return SiteReport(None, tuple(reader.findings.all))
    buses_file = reader.path(reader.manifest.buses) if reader.manifest.buses else reader.grid_paths[0]
    findings = (
        *_contents(reader, site),
        *reader.findings.all,
        *_unplaced(site, buses_file),
        *doubtful_positions(site, reader.routes, buses_file),
        *_unrated(site, reader.grid_paths[0]),
        *(Finding("warning", f"{reader.grid_paths[0]}: {omission}") for omission in site.grid.omissions),
        *(Finding("assumed", f"{reader.grid_paths[0]}: {note}") for note in site.grid.notes),
        *_assumed_shapes(reader, site),
        *_assumed_values(reader, site),
    )
    return SiteReport(site, findings)


def _contents(reader: SiteReader, site: Site) -> Iterator[Finding]:
    net, segments = site.grid.net, site.segments
    yield Finding(
        "read",
        f"{reader.grid_paths[0]}: {counted(len(net.bus), 'bus', 'buses')} in "
        f"{counted(len(set(site.substations.values())), 'substation')}, {counted(len(site.lines), 'line')}, "
        f"{counted(len(net.switch), 'switch', 'switches')}, and {site.grid.total_load_mw:,.0f} MW of load.",
    )
    if len(segments):
        yield Finding(
            "read",
            f"{counted(len(set(segments.line.tolist())), 'line')} on the map: "
            f"{segments.length_km.sum():,.0f} km in {counted(len(segments.zone_line), 'zone')} and "
            f"{counted(len(segments), 'segment')}, at latitude {segments.lat.min():.1f} to "
            f"{segments.lat.max():.1f}, longitude {segments.lon.min():.1f} to {segments.lon.max():.1f}.",
        )
    counts = {
        "crew": len({line.crew for line in site.lines} - {UNASSIGNED}),
        "area": len({line.area for line in site.lines} - {UNASSIGNED}),
        "weather station": len(site.stations),
        "corridor": len(site.corridors),
        "SCADA tag": len(site.tags),
        "supply guarantee": len(site.calendar),
    }
    yield Finding("read", ", ".join(counted(count, what) for what, count in counts.items()) + ".")


def _unplaced(site: Site, buses_file: Path) -> Iterator[Finding]:
    lines = [line.id for line in site.lines if not line.route]
    if lines:
        yield Finding(
            "error" if len(lines) == len(site.lines) else "warning",
            f"{buses_file}: no position for {counted(len(lines), 'line')}, whose grade will be unknown: "
            f"{named(site.grid, lines)}. Give lat and lon for both ends in the table of buses, or a route.",
            tuple(lines),
        )


def _unrated(site: Site, grid_file: Path) -> Iterator[Finding]:
    branches = sorted(site.grid.unrated, key=lambda element: (len(element), element))
    if branches:
        yield Finding(
            "warning",
            f"{grid_file}: {counted(len(branches), 'unrated branch', 'unrated branches')}, on which "
            f"no overload can be seen: {named(site.grid, branches)}. Give them ratings in the grid file.",
            tuple(branches),
        )


def check_stations(site: Site, stations: Mapping[str, Point]) -> Iterator[Finding]:
    """Whether these stations reach every overhead line."""
    segments, weather = site.segments, site.settings.weather
    if not len(segments):
        return
    if not stations:
        yield Finding(
            "assumed",
            "No station positions are known, so weather reports must carry their own. To see which lines "
            "they reach, give `spanwatch check` a weather file after the site.",
        )
        return
    points, places = np.column_stack([segments.lat, segments.lon]), np.array(list(stations.values()))
    reached = nearest_km(points, places) <= weather.reach_km
    if not reached.any() and (nearest_km(points, places[:, ::-1]) <= weather.reach_km).any():
        yield Finding(
            "error",
            "The stations reach the lines only with latitude and longitude swapped. "
            "Either the stations or the grid's positions have them the wrong way round.",
        )
    weights = np.maximum(segments.length_km, 1e-6)
    total, covered = (
        np.bincount(segments.line, part, len(site.lines)) for part in (weights, weights * reached)
    )
    lines = [
        line.id
        for i, line in enumerate(site.lines)
        if line.overhead and covered[i] < weather.min_coverage * total[i]
    ]
    if lines:
        yield Finding(
            "warning",
            f"No station in reach of all or much of {counted(len(lines), 'line')}, whose grade will "
            f"be unknown: {named(site.grid, lines)}. "
            f"Add stations, or raise weather.reach_km from {weather.reach_km:g}.",
            tuple(lines),
        )


def _assumed_shapes(reader: SiteReader, site: Site) -> Iterator[Finding]:
    given = reader.line_properties
    no_bearing = set(site.segments.line[np.isnan(site.segments.bearing_deg)].tolist())
    paired = {i for pair in site.tower_pairs for i in pair}
    lines = list(enumerate(site.lines))
    assumptions = {
        "a straight route between the buses": [
            line.id
            for i, line in lines
            if line.route and line.id not in reader.routes and i not in no_bearing
        ],
        "the worst wind direction, as both ends share one position": [
            line.id for i, line in lines if i in no_bearing
        ],
        "shared towers, as the circuits take the same route (column shared_towers)": [
            line.id for i, line in lines if i in paired and not line.shared_towers
        ],
    }
    for what, ids in assumptions.items():
        if ids:
            yield Finding("assumed", f"For {counted(len(ids), 'line')}, {what}.", tuple(ids))
    cables = [
        line.id for line in site.lines if not line.overhead and "overhead" not in given.get(line.id, {})
    ]
    if cables:
        yield Finding(
            "warning",
            f"{reader.grid_paths[0]}: it marks {counted(len(cables), 'line')} as cable, which has no "
            f"weather risk: {named(site.grid, cables)}. "
            "Confirm or correct that with the column overhead in the table of lines.",
            tuple(cables),
        )


def _assumed_values(reader: SiteReader, site: Site) -> Iterator[Finding]:
    defaults = site.settings.lines
    areas = sorted(
        {line.area for line in site.lines if "area" not in reader.line_properties.get(line.id, {})}
    )
    assumptions = {
        "crew": f"the crew {UNASSIGNED!r}",
        "area": f"an area from the grid's zones or the compass: {some(areas)}",
        "galloping_class": "no history of galloping",
        "design_ice_mm": f"a design ice of {defaults.design_ice_mm:g} mm",
        "design_wind_ms": f"a design wind of {defaults.design_wind_ms:g} m/s",
        "height_m": f"conductors {defaults.height_m:g} m above ground",
        "terrain_exponent": f"a terrain exponent of {defaults.terrain_exponent:g}",
        "conductor_diameter_mm": "a conductor diameter typical of the voltage",
        "resistance_ohm_km": "a conductor resistance typical of the voltage",
        "conductors_per_phase": "a bundle typical of the voltage",
        "conductor_tension_kn": "the span's critical wind from the design wind",
        "tower_strength_kn": "the towers' critical wind from the design wind",
        "outage_rate_per_year": "the outage rate in [reliability]",
        "repair_hours": "the repair time in [reliability]",
    }
    for column, what in assumptions.items():
        ids = [line.id for line in site.lines if column not in reader.line_properties.get(line.id, {})]
        if ids:
            yield Finding(
                "assumed", f"For {counted(len(ids), 'line')}, {what} (column {column}).", tuple(ids)
            )
