"""Lines cut into zones, and zones into straight segments that each have one weather and one bearing."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.settings import LineSettings
from spanwatch.site.geometry import EARTH, bends, steps_km
from spanwatch.site.line import SiteLine

# Ends that are nearer than this are one place, and the direction between them means nothing.
SAME_PLACE_KM = 0.01


@dataclass(frozen=True, eq=False)
class Segments:
    """Sorted by line, then along it. A line with no position has no segment and no zone."""

    line: Indices
    zone: Indices
    """Site-wide numbers, ascending."""
    lat: Floats
    lon: Floats
    """With `lat`, the midpoint."""
    bearing_deg: Floats
    """From north, away from the from bus. NaN where the line's ends share one position."""
    length_km: Floats
    start_km: Floats
    zone_line: Indices
    """The line of each zone."""

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def fingerprint(self) -> str:
        parts = np.array([self.line, self.zone, self.lat, self.lon, np.nan_to_num(self.bearing_deg, nan=-1)])
        return hashlib.sha256(np.rint(parts * 1e4).astype("<i8").tobytes()).hexdigest()[:16]


def cut_lines(lines: Sequence[SiteLine], settings: LineSettings) -> Segments:
    """The result follows each route's shape, however finely it was digitised."""
    points = np.array([point for line in lines for point in line.route], dtype=np.float64).reshape(-1, 2)
    lat, lon = points.T
    azimuth, _, _ = EARTH.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])

    rows: list[tuple[float, ...]] = []
    zone_line: list[int] = []
    first = 0
    for index, line in enumerate(lines):
        if not line.route:
            continue
        along_km = [0.0, *np.cumsum(steps_km(line.route)).tolist()]
        legs = list(pairwise(bends(line.route, settings.bend_tolerance_km)))
        for edges in pairwise(_zone_edges(line, settings)):
            pieces = _cut_zone(edges, legs, along_km, line.length_km, settings.segment_length_km)
            rows += [(index, len(zone_line), first, *piece) for piece in pieces]
            zone_line.append(index)
        first += len(line.route)

    columns = np.array(rows, dtype=np.float64).reshape(-1, 10).T
    line_of, zone, offset, point, leg_from, leg_to = columns[:6].astype(np.int64)
    past_point_km, leg_share, start_km, length_km = columns[6:].copy()
    point, leg_from, leg_to = point + offset, leg_from + offset, leg_to + offset
    mid_lon, mid_lat, _ = EARTH.fwd(lon[point], lat[point], azimuth[point], past_point_km * 1000)
    leg_azimuth, _, leg_m = EARTH.inv(lon[leg_from], lat[leg_from], lon[leg_to], lat[leg_to])
    _, _, back_azimuth = EARTH.fwd(lon[leg_from], lat[leg_from], leg_azimuth, leg_m * leg_share)
    return Segments(
        line=line_of.copy(),
        zone=zone.copy(),
        lat=mid_lat,
        lon=mid_lon,
        bearing_deg=np.where(leg_m < SAME_PLACE_KM * 1000, np.nan, np.round(back_azimuth + 180, 6) % 360),
        length_km=length_km,
        start_km=start_km,
        zone_line=np.array(zone_line, dtype=np.int64),
    )


def _pieces(length_km: float, longest_km: float) -> int:
    # A line of 60.001 km, by rounding in its coordinates, is two zones and not three.
    return max(1, math.ceil(length_km / longest_km - 1e-3))


def _zone_edges(line: SiteLine, settings: LineSettings) -> list[float]:
    """As shares of the line's length."""
    if line.zone_breaks_km:
        return [0.0, *(km / line.length_km for km in line.zone_breaks_km), 1.0]
    count = line.zones or _pieces(line.length_km, settings.zone_length_km)
    return [i / count for i in range(count + 1)]


class _Piece(NamedTuple):
    point: int
    """The route's last point before the midpoint."""
    leg_from: int
    leg_to: int
    past_point_km: float
    leg_share: float
    start_km: float
    length_km: float


def _cut_zone(
    edges: tuple[float, float],
    legs: list[tuple[int, int]],
    along_km: list[float],
    length_km: float,
    longest_km: float,
) -> Iterator[_Piece]:
    """Cuts at each bend, then evenly. `length_km` is the line's own, which may exceed its route's."""
    route_km = along_km[-1]
    if route_km < SAME_PLACE_KM:
        yield _Piece(0, 0, 0, 0.0, 0.0, edges[0] * length_km, (edges[1] - edges[0]) * length_km)
        return
    stretch = length_km / route_km
    for leg_from, leg_to in legs:
        start_km = max(along_km[leg_from], edges[0] * route_km)
        end_km = min(along_km[leg_to], edges[1] * route_km)
        if end_km - start_km < 1e-9:
            continue
        count = _pieces((end_km - start_km) * stretch, longest_km)
        step_km = (end_km - start_km) / count
        for i in range(count):
            middle_km = start_km + (i + 0.5) * step_km
            point = bisect_right(along_km, middle_km) - 1
            leg_share = (middle_km - along_km[leg_from]) / (along_km[leg_to] - along_km[leg_from])
            yield _Piece(
                point=point,
                leg_from=leg_from,
                leg_to=leg_to,
                past_point_km=middle_km - along_km[point],
                leg_share=leg_share,
                start_km=(start_km + i * step_km) * stretch,
                length_km=step_km * stretch,
            )
