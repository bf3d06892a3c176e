"""A site: a grid, where its lines run, and what its owner knows of them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from spanwatch.arrays import Floats
from spanwatch.grid import Corridor, Grid
from spanwatch.settings import Settings
from spanwatch.site.geometry import Point, nearest_km
from spanwatch.site.line import SiteLine
from spanwatch.site.segments import Segments

Quantity = Literal["p_mw", "q_mvar", "closed", "total_load_mw"]


class Tag(msgspec.Struct, frozen=True):
    """What a SCADA tag or a breaker's name stands for."""

    element: str | None
    """An id such as load:3. None for the total load."""
    quantity: Quantity
    scale: float = 1.0
    """The tag's value times this is the quantity. For `closed`, a negative scale says that 1 means open."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Site:
    name: str
    grid: Grid
    settings: Settings
    lines: tuple[SiteLine, ...]
    """Aligned with `grid.lines`."""
    segments: Segments
    positions: Mapping[int, Point]
    """Of the buses that have one."""
    substations: Mapping[int, str]
    """Of every bus."""
    tower_pairs: tuple[tuple[int, int], ...]
    """Circuits that share towers, by their places in `lines`."""
    folder: Path = Path()
    stations: Mapping[str, Point] = field(default_factory=dict)
    corridors: tuple[Corridor, ...] = ()
    tags: Mapping[str, Tag] = field(default_factory=dict)
    calendar: tuple[tuple[float, float, float], ...] = ()
    """Supply guarantees: start and end in Unix seconds, and the social factor."""

    def __repr__(self) -> str:
        return f"Site({self.name!r}, {len(self.lines)} lines, {len(self.segments)} segments)"

    def path(self, relative: str | Path) -> Path:
        """A file that spanwatch.toml names."""
        return resolve_path(self.folder, str(relative))

    def line_array(self, name: str) -> Floats:
        """One numeric field of every line, NaN where it is None. The array is shared, and so read-only."""
        if name not in self._line_arrays:
            values = np.array([getattr(line, name) for line in self.lines], dtype=np.float64)
            values.flags.writeable = False
            self._line_arrays[name] = values
        return self._line_arrays[name]

    @cached_property
    def _line_arrays(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def outage_groups(self) -> tuple[tuple[str, ...], ...]:
        """The ids of the lines that trip together, by their `outage_group`."""
        groups: dict[str, list[str]] = {}
        for line in self.lines:
            if line.outage_group:
                groups.setdefault(line.outage_group.casefold(), []).append(line.id)
        return tuple(tuple(group) for group in groups.values())

    @cached_property
    def stations_in_reach(self) -> frozenset[str]:
        """Those of `stations` whose weather reaches some line."""
        if not self.stations or not len(self.segments):
            return frozenset()
        midpoints = np.column_stack([self.segments.lat, self.segments.lon])
        distances_km = nearest_km(np.array(list(self.stations.values())), midpoints)
        reach_km = self.settings.weather.reach_km
        return frozenset(name for name, km in zip(self.stations, distances_km, strict=True) if km <= reach_km)

    @cached_property
    def fingerprint(self) -> str:
        """Of the settings and of what the site's tables say. The grid has its own."""
        parts = (self.settings, self.lines, self.corridors, self.calendar)
        mappings = [sorted(mapping.items()) for mapping in (self.substations, self.stations, self.tags)]
        # A site that is built in code may hold numpy numbers.
        text = msgspec.json.encode((parts, mappings), order="sorted", enc_hook=lambda number: number.item())
        return hashlib.sha256(text).hexdigest()[:16]


def resolve_path(folder: Path, name: str) -> Path:
    """A site folder that was made on Windows works here too."""
    return folder / Path(name.replace("\\", "/")).expanduser()
