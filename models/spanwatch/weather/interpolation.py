"""Brings the weather of stations to points."""

from typing import Any

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.weather.conditions import Conditions

_EARTH_RADIUS_KM = 6371.0
# Closer than this, a station is as good as on the spot. It also keeps its weight finite.
_NEAREST_KM = 0.5
# Winds whose mean vector is shorter than this share of their mean speed have no direction to speak of.
_LEAST_STEADINESS = 0.5


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    """Positions as rows of x, y, z, in which neither a pole nor the date line is special."""
    north, east = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


class Interpolator:
    """Inverse-distance weights that fall smoothly to zero at the reach (Franke and Little's weights).

    Each quantity comes from the stations that have it. A point with none of them in reach gets NaN.
    """

    def __init__(self, points: Floats, reach_km: float) -> None:
        """`points` are unit vectors."""
        self._points = points
        self._reach_km = reach_km
        self._columns: dict[tuple[float, float], tuple[Indices, Floats]] = {}
        self._places: list[tuple[float, float]] | None = None
        self._matrix: Any = None

    def weights(self, lat: Floats, lon: Floats) -> Any:
        """A sparse matrix of points by stations. It is kept for as long as the stations stay the same."""
        from scipy.sparse import csc_array

        places = list(zip(lat.tolist(), lon.tolist(), strict=True))
        if places != self._places:
            self._columns = {place: self._columns.get(place) or self._column(*place) for place in places}
            columns = [self._columns[place] for place in places]
            rows = np.concatenate([np.empty(0, np.int64), *(column[0] for column in columns)])
            weights = np.concatenate([np.empty(0), *(column[1] for column in columns)])
            starts = np.cumsum([0, *(len(column[0]) for column in columns)])
            self._matrix = csc_array((weights, rows, starts), (len(self._points), len(places))).tocsr()
            self._places = places
        return self._matrix

    def reaches(self, lat: float, lon: float) -> Bools:
        """The points in reach of one place."""
        reached = np.zeros(len(self._points), np.bool_)
        reached[(self._columns.get((lat, lon)) or self._column(lat, lon))[0]] = True
        return reached

    def conditions(self, lat: Floats, lon: Floats, stations: Conditions) -> Conditions:
        """The conditions at the points, from those at the stations."""
        weights = self.weights(lat, lon)
        speed_ms = stations.wind_speed_ms
        from_rad = np.radians(stations.wind_from_deg)
        (temperature_c,) = _means(weights, stations.temperature_c)
        (humidity_pct,) = _means(weights, stations.humidity_pct)
        # The speed is a mean of its own, so that opposing winds do not cancel to a calm.
        speed_ms, east_ms, north_ms = _means(
            weights, speed_ms, speed_ms * np.sin(from_rad), speed_ms * np.cos(from_rad)
        )
        steady = east_ms**2 + north_ms**2 > (_LEAST_STEADINESS * speed_ms) ** 2
        from_deg = np.degrees(np.arctan2(east_ms, north_ms))
        gust_ms, gusting = _means(
            weights, np.fmax(stations.wind_gust_ms, stations.wind_speed_ms), stations.wind_gust_ms * 0.0 + 1.0
        )
        return Conditions(
            temperature_c,
            humidity_pct,
            speed_ms,
            np.where(steady, from_deg + 360.0 * (from_deg < 0.0), np.nan),
            np.where(gusting > 0.0, gust_ms, np.nan),
            *_means(weights, stations.precip_mm_h),
            *_means(
                weights,
                stations.freezing_mm_h,
                stations.rain_mm_h,
                stations.untyped_mm_h,
                stations.fog_share,
                stations.assumed_share,
            ),
        )

    def _column(self, lat: float, lon: float) -> tuple[Indices, Floats]:
        offset = self._points - unit_vectors(np.array(lat), np.array(lon))
        distance_km = _EARTH_RADIUS_KM * np.sqrt(np.einsum("ij,ij->i", offset, offset))
        near = np.flatnonzero(distance_km < self._reach_km)
        distance_km = distance_km[near]
        return near, ((self._reach_km - distance_km) / np.maximum(distance_km, _NEAREST_KM)) ** 2


def _means(weights: Any, first: Floats, *others: Floats) -> list[Floats]:
    """Weighted means over the stations that have `first`. A gap in one of the others counts as zero."""
    has = ~np.isnan(first)
    if not has.any():
        return [np.full(weights.shape[0], np.nan)] * (1 + len(others))
    total = weights @ has.astype(np.float64)
    total[total == 0.0] = np.nan
    return [weights @ np.where(has & ~np.isnan(values), values, 0.0) / total for values in (first, *others)]
