"""Station weather and measured ice, brought to a site's segments."""

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.hazards.stations import Snapshot
from spanwatch.hazards.wind import angle_to_line_deg
from spanwatch.site import Site
from spanwatch.weather import Conditions, Interpolator, unit_vectors

# A great circle turns by less than this from one segment to the next.
_LEAST_BEND_DEG = 0.5


class Sampler:
    """Weather is interpolated at evenly spaced points of each straight leg of a zone.

    A segment takes the nearest. The points do not depend on the cut, so a finer one finds no worse weather.
    """

    def __init__(self, site: Site) -> None:
        points, self._point_of = _sample_points(site)
        self._stations = Interpolator(points, site.settings.weather.reach_km)
        self._sensors = Interpolator(points, site.settings.ice.sensor_reach_km)

    def conditions(self, stations: Snapshot) -> Conditions:
        return self._stations.conditions(stations.lat, stations.lon, stations.weather).take(self._point_of)

    def weight_of(self, stations: Snapshot, chosen: Bools) -> Floats:
        """What the chosen stations weigh together on each segment. Each row is one choice."""
        by_point = self._stations.weights(stations.lat, stations.lon) @ chosen.T.astype(np.float64)
        return np.asarray(by_point[self._point_of].T)

    def coldest_c(self, stations: Snapshot) -> Floats:
        """Of the stations in reach of each segment, or of all where none is. NaN if none reports."""
        temperature_c = stations.weather.temperature_c
        in_reach = self._stations.weights(stations.lat, stations.lon).tocoo()
        by_point = np.full(in_reach.shape[0], np.nan)
        np.fmin.at(by_point, in_reach.row, temperature_c[in_reach.col])
        by_point[np.isnan(by_point)] = np.fmin.reduce(temperature_c, initial=np.nan)
        return by_point[self._point_of]

    def in_reach(self, lat: float, lon: float, *, by_sensor: bool) -> Bools:
        """The segments that a station at this place speaks for, or its ice sensor."""
        return (self._sensors if by_sensor else self._stations).reaches(lat, lon)[self._point_of]

    def near_sensor(self, stations: Snapshot) -> Bools:
        """The segments in reach of a recent measurement of ice."""
        sensor = ~np.isnan(stations.ice_mm)
        if not sensor.any():
            return np.zeros(len(self._point_of), np.bool_)
        near: Bools = self._sensors.weights(stations.lat, stations.lon) @ sensor.astype(np.float64) > 0.0
        return near[self._point_of]

    def with_measured_ice(self, ice_mm: Floats, stations: Snapshot, new: Bools) -> tuple[Floats, Bools]:
        """The ice after the measurements marked `new`, and the segments on which they replaced it.

        Near a sensor its thickness replaces the model's, shared by weight with other sensors. Further
        off it can only raise the ice: a bare sensor says little about a line 80 km away.
        """
        sensor = ~np.isnan(stations.ice_mm)
        measured_mm = np.where(new & sensor, stations.ice_mm, 0.0)
        near = self._sensors.weights(stations.lat, stations.lon)
        total = np.maximum(near @ sensor.astype(np.float64), 1e-300)
        share = (near @ (new & sensor).astype(np.float64) / total)[self._point_of]
        ice_mm = ice_mm * (1.0 - share) + (near @ measured_mm / total)[self._point_of]

        far = self._stations.weights(stations.lat, stations.lon)
        reporting = sensor | ~np.isnan(stations.weather.temperature_c)
        least_mm = far @ measured_mm / np.maximum(far @ reporting.astype(np.float64), 1e-300)
        least_mm[total > 1e-300] = 0.0
        return np.maximum(ice_mm, least_mm[self._point_of]), share > 0.5


def sampled_segments(site: Site) -> Indices:
    """For each segment, the one on which its sample point lies."""
    middle_km, at_km, point_of = _lay_out(site)
    if not len(at_km):
        return point_of
    return np.rint(np.interp(at_km, middle_km, np.arange(len(middle_km)))).astype(np.int64)[point_of]


def _sample_points(site: Site) -> tuple[Floats, Indices]:
    """The points as unit vectors, and each segment's point."""
    middle_km, at_km, point_of = _lay_out(site)
    if not len(at_km):
        return np.empty((0, 3)), point_of
    middles = unit_vectors(site.segments.lat, site.segments.lon)
    points = np.stack([np.interp(at_km, middle_km, axis) for axis in middles.T], axis=-1)
    return points / np.linalg.norm(points, axis=1, keepdims=True), point_of


def _lay_out(site: Site) -> tuple[Floats, Floats, Indices]:
    """Where midpoints and points lie with all lines laid end to end, and each segment's point."""
    segments, sample_km = site.segments, site.settings.weather.sample_km
    length_km = np.maximum(segments.length_km, 1e-6)
    middle_km = np.cumsum(length_km) - length_km / 2.0
    bends = angle_to_line_deg(segments.bearing_deg, np.roll(segments.bearing_deg, 1)) > _LEAST_BEND_DEG
    starts_leg = bends | (np.diff(segments.zone, prepend=-1) != 0)
    leg = np.cumsum(starts_leg) - 1
    leg_km = np.bincount(leg, length_km)
    cell_km = (leg_km / np.maximum(np.ceil(leg_km / sample_km - 1e-3), 1.0))[leg]
    leg_start_km = (np.cumsum(leg_km) - leg_km)[leg]
    cell = np.floor((middle_km - leg_start_km) / cell_km)
    first = starts_leg | (np.diff(cell, prepend=-1) != 0)
    # A leg's points stay between its own midpoints, or they would drift towards the next leg or line.
    least_km = middle_km[np.searchsorted(leg, leg[first])]
    most_km = middle_km[np.searchsorted(leg, leg[first], side="right") - 1]
    at_km = np.clip((leg_start_km + (cell + 0.5) * cell_km)[first], least_km, most_km)
    return middle_km, at_km, np.cumsum(first) - 1
