"""Which route belongs to which line: by its name, by the buses that it names, or by where it ends."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import permutations
from pathlib import Path

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.grid import Grid, Line
from spanwatch.site.files.route_files import Feature
from spanwatch.site.findings import Findings, counted, some
from spanwatch.site.geometry import (
    Point,
    Route,
    as_route,
    distance_km,
    in_space_km,
    nearest_km,
    route_length_km,
)
from spanwatch.site.route_parts import join_parts, tips

_NAME_KEYS = (
    "line",
    "lineid",
    "linename",
    "name",
    "circuit",
    "element",
    "uid",
    "id",
    "线路",
    "线路名称",
    "名称",
)
_BUS_KEYS = (("frombus", "tobus"), ("from", "to"), ("fbus", "tbus"), ("bus0", "bus1"), ("bus1", "bus2"))
_VOLTAGE_KEYS = ("voltagekv", "kv", "vnkv", "voltage")
_STUB_KM = 0.2
_MOST_TIPS = 12

Candidate = tuple[float, Feature, Line]
"""The first is the misfit: the smaller, the surer the match."""


def match_routes(
    path: Path,
    features: Sequence[Feature],
    grid: Grid,
    positions: Mapping[int, Point],
    reach_km: float,
    findings: Findings,
) -> dict[str, Route]:
    _refuse_swapped(path, features, positions)
    named = defaultdict(list)
    for feature in features:
        named[_named_line(feature, grid)].append(feature)
    nameless = named.pop(None, [])
    joined = {feature: join_parts(feature.parts) for feature in nameless}

    def path_of(line_id: str, group: Sequence[Feature]) -> tuple[Floats, float]:
        buses = [positions[bus] for bus in grid.buses_of(line_id) if bus in positions]
        return join_parts([part for feature in group for part in feature.parts], buses if buses[1:] else ())

    paths = {line: path_of(line, group) for line, group in named.items() if line}
    free = [line for line in grid.lines if line.id not in paths]
    ends = {feature: tips(points)[:_MOST_TIPS] for feature, (points, _) in joined.items()}
    chosen = _assign([*_by_buses(nameless, grid, free), *_by_ends(ends, free, positions, reach_km)])
    paths |= {line: path_of(line, [feature]) for line, feature in chosen.items()}

    findings.add(
        "read",
        f"{path}: {counted(len(features), 'route')}; {counted(len(named), 'line')} matched by name, "
        f"and {len(chosen):,} by their ends.",
    )
    taken = set(chosen.values())
    # A transformer is often drawn as a stub inside its substation.
    stubs = {
        feature for feature, (points, _) in joined.items() if route_length_km(as_route(points)) < _STUB_KM
    } | _transformers([feature for feature in nameless if feature not in taken], grid)
    if unused := [_label(feature) for feature in nameless if feature not in taken and feature not in stubs]:
        findings.add(
            "warning",
            f"{path}: no line fits {counted(len(unused), 'route')}: {some(unused)}. "
            "Give each its line's id or name as the property `line`, or raise "
            f"line_defaults.route_match_km from {reach_km:g}.",
        )
    if broken := [line for line, (_, gap_km) in paths.items() if gap_km > reach_km]:
        findings.add(
            "warning",
            f"{path}: gaps in the routes of {some(broken)} were bridged by straight stretches. "
            "Draw the missing parts.",
            broken,
        )
    return {line: as_route(points) for line, (points, _) in paths.items()}


def _refuse_swapped(path: Path, features: Sequence[Feature], positions: Mapping[int, Point]) -> None:
    starts = np.array([feature.parts[0][0] for feature in features])
    buses = list(positions.values())
    if not buses or any(np.abs(part).max() > 90 for feature in features for part in feature.parts):
        return
    if np.median(nearest_km(starts, buses)) < 100 or np.median(nearest_km(starts[:, ::-1], buses)) > 20:
        return
    raise InputError(
        f"{path}: the routes meet the buses only with latitude and longitude swapped. "
        "One of the two has them the wrong way round: in GeoJSON and KML, longitude comes first."
    )


def _label(feature: Feature) -> str:
    name = next((feature.properties[key] for key in _NAME_KEYS if feature.properties.get(key)), None)
    return f"{feature.place} ({name[:40]})" if name else feature.place


def _named_line(feature: Feature, grid: Grid) -> str | None:
    for key in _NAME_KEYS:
        name = feature.properties.get(key, "")
        # A bare number as an id is the GIS's own count of its features.
        if name and not (key in ("id", "uid") and name.isdecimal()):
            with suppress(InputError):
                return grid.resolve(name, ("line",))
    return None


def _by_buses(features: Sequence[Feature], grid: Grid, lines: Sequence[Line]) -> Iterator[Candidate]:
    between = defaultdict(list)
    for line in lines:
        between[frozenset((line.from_bus, line.to_bus))].append(line)
    for feature in features:
        for buses in _named_buses(feature, grid):
            yield from ((-1.0, feature, line) for line in between[buses])


def _named_buses(feature: Feature, grid: Grid) -> Iterator[frozenset[int]]:
    for keys in _BUS_KEYS:
        with suppress(InputError, KeyError):
            yield frozenset(grid.bus_of(feature.properties[key]) for key in keys)


def _transformers(features: Sequence[Feature], grid: Grid) -> set[Feature]:
    """A map of all branches has them too, and they need no route."""
    net = grid.net
    joined = {
        frozenset(map(int, buses))
        for ends in (net.trafo[["hv_bus", "lv_bus"]], net.impedance[["from_bus", "to_bus"]])
        for buses in ends.to_numpy()
    }
    return {feature for feature in features if not joined.isdisjoint(_named_buses(feature, grid))}


def _by_ends(
    ends: Mapping[Feature, Floats], lines: Sequence[Line], positions: Mapping[int, Point], reach_km: float
) -> Iterator[Candidate]:
    from scipy.spatial import KDTree

    placed = [line for line in lines if line.from_bus in positions and line.to_bus in positions]
    if not placed:
        return
    starts = KDTree(in_space_km([positions[line.from_bus] for line in placed]))
    for feature, points in ends.items():
        for first, last in permutations(as_route(points), 2):
            for i in sorted(starts.query_ball_point(in_space_km([first])[0], reach_km)):
                start, end = positions[placed[i].from_bus], positions[placed[i].to_bus]
                gaps_km = distance_km(first, start), distance_km(last, end)
                # A short line is near every route at its substation, so the fit must beat its own length.
                if gaps_km[1] <= reach_km and sum(gaps_km) < distance_km(start, end):
                    yield (
                        sum(gaps_km) + 2 * reach_km * _voltage_differs(feature, placed[i]),
                        feature,
                        placed[i],
                    )


def _voltage_differs(feature: Feature, line: Line) -> bool:
    for key in _VOLTAGE_KEYS:
        with suppress(KeyError, ValueError):
            voltage = float(feature.properties[key])
            voltage_kv = voltage / 1000 if voltage > 1500 else voltage
            return voltage_kv > 0 and abs(voltage_kv - line.voltage_kv) > 0.15 * line.voltage_kv
    return False


def _assign(candidates: list[Candidate]) -> dict[str, Feature]:
    """Surest first, and one line to a route. A circuit left over then takes the route of a parallel one."""
    candidates.sort(key=lambda candidate: candidate[0])
    chosen: dict[str, Feature] = {}
    best_misfit: dict[Feature, float] = {}
    for misfit, feature, line in candidates:
        if line.id not in chosen and feature not in best_misfit:
            chosen[line.id], best_misfit[feature] = feature, misfit
    for misfit, feature, line in candidates:
        if line.id not in chosen and misfit <= best_misfit[feature] + 0.2:
            chosen[line.id] = feature
    return chosen
