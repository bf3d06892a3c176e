"""Protection zones, and which of them can be believed of a model that may leave breakers out."""

import numpy as np

from spanwatch.arrays import Bools, Indices
from spanwatch.grid.solver.arrays import components, highest_by
from spanwatch.grid.solver.model import Model, Topology

_BUSBAR_BREAKERS = 3
_STEP_DOWN = 0.8
"""A section under this share of its zone's line voltage is behind a transformer."""


class Zones:
    """A *section* is the points that closed switches other than breakers join.

    A *zone* is the sections and branches with no breaker between them.
    """

    def __init__(self, model: Model, topology: Topology) -> None:
        layout, branches, devices = model.layout, model.branches, model.devices
        self._model, self._count = model, layout.point_count
        closed, is_breaker = topology.closed[model.join_position], layout.is_breaker[model.join_position]
        self.section = section = components(self._count, model.joins[closed & ~is_breaker])
        self.end_section, self.device_section = section[branches.ends], section[devices.point]
        self._breakers, self.closed_breakers = (
            section[model.joins[each]] for each in (is_breaker, closed & is_breaker)
        )
        self.connected = topology.branch_on[:, None] & (topology.ends == topology.point_node[branches.ends])
        self._has_breaker: Bools = np.repeat(layout.is_breaker[branches.position][:, None], 2, axis=1)
        at_end = layout.is_breaker[branches.switch_position]
        self._has_breaker[branches.switch_branch[at_end], branches.switch_end[at_end]] = True
        self._tied_branch, end = np.nonzero(self.connected & ~self._has_breaker)
        self.ties = np.stack([self.end_section[self._tied_branch, end], self._count + self._tied_branch], 1)
        self.zone = zone = components(self._count + len(self.connected), self.ties)
        """By section, and after those by branch."""

        is_shunt = devices.table == "shunt"
        self.running = topology.device_on & ~(is_shunt & (devices.shunt_mva == 0))
        beside = np.bincount(
            np.concatenate([self._breakers.ravel(), self.end_section[self._has_breaker]]),
            minlength=self._count,
        )
        self.bounded = np.isin(np.arange(zone.max() + 1), zone[np.flatnonzero(beside)])
        self.bounded[zone[self._count + np.flatnonzero(self._has_breaker.any(axis=1))]] = True
        """By zone: whether it has any breaker."""
        main, occupied = ~self._stepped_down(), self._tally(self.device_section[self.running & ~is_shunt]) > 0
        self.doubts: dict[str, Indices] = {
            "a slack": zone[self.device_section[self.running & devices.is_slack]],
            "a loop of lines": self._looped(),
            "a load or generator beside a breaker": zone[np.flatnonzero(main & occupied & (beside > 0))],
            "a busbar": zone[np.flatnonzero(main & self._is_busbar(beside))],
        }
        """The zones in which a breaker seems to be left out, by what they hold."""

    def _tally(self, sections: Indices) -> Indices:
        return np.bincount(sections.ravel(), minlength=self._count)

    def _looped(self) -> Indices:
        """Transformers in parallel are an ordinary tapped station, so they make no loop."""
        is_line = self._model.branches.is_line[self._tied_branch]
        station = components(len(self.zone), self.ties[~is_line])
        stations = np.bincount(self.zone[np.unique(station, return_index=True)[1]])
        line_ends = np.bincount(self.zone[self.ties[is_line, 0]], minlength=len(stations))
        return np.flatnonzero(line_ends >= stations)

    def _stepped_down(self) -> Bools:
        """By section. The low side of a tapped station has its loads and its feeders' breakers."""
        branches, bus_kv = self._model.branches, self._model.layout.bus_kv
        lines = np.flatnonzero(branches.is_line)
        line_kv = highest_by(self.zone[self._count + lines], bus_kv[branches.ends[lines, 0]], len(self.zone))
        section_kv = highest_by(self.section[: len(bus_kv)], bus_kv, self._count)
        return np.asarray(section_kv < _STEP_DOWN * line_kv[self.zone[: self._count]])

    def _is_busbar(self, beside: Indices) -> Bools:
        """By section: three breakers, with a line's bay among them, or each leading on to more.

        A line's place in a ring has two that lead on, and maybe others for a reactor or a transformer.
        """
        line_ends = self.connected & self._model.branches.is_line[:, None]
        near, far = self._breakers.ravel(), self._breakers[:, ::-1].ravel()
        has_line = self._tally(self.end_section[line_ends]) > 0
        bays = self._tally(near[has_line[far] & (beside[far] == 1)])
        bays += self._tally(self.end_section[line_ends & self._has_breaker])
        onward = self._tally(near[beside[far] > 1])
        return np.asarray(((beside >= _BUSBAR_BREAKERS) & (bays > 0)) | (onward >= _BUSBAR_BREAKERS))
