"""Distances and shapes on the WGS 84 ellipsoid. A point is (lat, lon), in degrees."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pyproj import Geod

from spanwatch.arrays import Floats

Point = tuple[float, float]
Route = tuple[Point, ...]

EARTH = Geod(ellps="WGS84")
_RADIUS_KM = 6371.0


def distance_km(start: Point, end: Point) -> float:
    return float(EARTH.inv(start[1], start[0], end[1], end[0])[2]) / 1000


def route_length_km(route: Sequence[Point]) -> float:
    return float(steps_km(route).sum())


def steps_km(route: Sequence[Point]) -> Floats:
    """From each point to the next. A step that goes back along a spur is no more line, and has no length."""
    points = np.asarray(route, dtype=np.float64).reshape(-1, 2)
    km = distances_km(points[:-1], points[1:])
    if len(set(route)) < len(route):
        taken = set()
        for i, (start, end) in enumerate(pairwise(route)):
            km[i] *= (end, start) not in taken
            taken.add((start, end))
    return km


def in_space_km(points: Sequence[Point] | Floats) -> Floats:
    """x, y and z on a sphere, where neither the antimeridian nor a pole is special."""
    lat, lon = np.radians(np.asarray(points, dtype=np.float64).reshape(-1, 2)).T
    units: Floats = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return _RADIUS_KM * units


def east_north_km(origin: Point, points: Sequence[Point] | Floats) -> Floats:
    """The points on a flat map that keeps their distance and direction from the origin."""
    lat, lon = np.asarray(points, dtype=np.float64).reshape(-1, 2).T
    azimuth, _, metres = EARTH.inv(np.full_like(lon, origin[1]), np.full_like(lat, origin[0]), lon, lat)
    angle = np.radians(azimuth)
    return np.column_stack([np.sin(angle) * metres / 1000, np.cos(angle) * metres / 1000])


def centre(points: Sequence[Point] | Floats) -> Point:
    x, y, z = in_space_km(points).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def bends(route: Route, tolerance_km: float) -> list[int]:
    """The route's ends and real bends (Douglas and Peucker 1973). A point along a leg is never one."""
    if len(route) == 2:
        return [0, 1]
    flat = east_north_km(route[0], route)
    kept, pending = {0, len(route) - 1}, [(0, len(route) - 1)]
    while pending:
        start, end = pending.pop()
        if end - start < 2:
            continue
        between, chord = flat[start + 1 : end] - flat[start], flat[end] - flat[start]
        along = np.clip(between @ chord / max(chord @ chord, 1e-12), 0, 1)
        strays_km = np.linalg.norm(between - np.outer(along, chord), axis=1)
        if strays_km.max() > tolerance_km:
            farthest = start + 1 + int(strays_km.argmax())
            kept.add(farthest)
            pending += [(start, farthest), (farthest, end)]
    return sorted(kept)


def as_route(points: Floats) -> Route:
    return tuple((lat, lon) for lat, lon in points.tolist())


def distances_km(starts: Floats, ends: Floats) -> Floats:
    return np.asarray(EARTH.inv(starts[:, 1], starts[:, 0], ends[:, 1], ends[:, 0])[2] / 1000)


def nearest_km(points: Sequence[Point] | Floats, targets: Sequence[Point] | Floats) -> Floats:
    """From each point to the nearest target, on a sphere."""
    from scipy.spatial import KDTree

    chord_km = KDTree(in_space_km(targets)).query(in_space_km(points))[0]
    return np.asarray(2 * _RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * _RADIUS_KM), 1)))
