"""Everything that joins two points, as arrays."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.model import BRANCH_ENDS, SWITCH_TARGETS
from spanwatch.grid.solver.arrays import Complexes, column, spans
from spanwatch.grid.solver.layout import Layout

OUTAGE_TABLES = ("line", "trafo", "trafo3w", "impedance")
WINDINGS = ("hv", "mv", "lv")


class _Rows(NamedTuple):
    ends: Indices
    position: Indices
    rating_mva: Floats
    """By end; infinite where there is none."""
    rated_over_bus_voltage: Floats


class Branches:
    """An *element* is a line, transformer or impedance, and lines come first.

    A *branch* has two ends. A three-winding transformer is three branches in a row. The branches of
    extended wards, of switches that have an impedance, and of series compensators follow the elements'.
    """

    def __init__(self, layout: Layout, by_current: bool, emergency: bool) -> None:
        self._layout = layout
        self.by_current = by_current
        grid, net = layout.grid, layout.grid.net
        self.ids = [f"{table}:{index}" for table in OUTAGE_TABLES for index in net[table].index.tolist()]
        counts = [len(net[table]) for table in OUTAGE_TABLES]
        self.width: Indices = np.repeat([1, 1, 3, 1], counts)
        self.start: Indices = np.concatenate([[0], np.cumsum(self.width)])
        """Each element's first branch, and then the end of the last element's."""
        self.ends, self.position, rating_mva, voltage_ratio = map(
            np.concatenate, zip(*self._rows(), strict=True)
        )
        parallel = np.concatenate([column(net[table], "parallel", 1) for table in OUTAGE_TABLES])
        self.circuits: Floats = np.maximum(parallel, 1)
        """How many parallel circuits each element stands for."""
        self.rating_ratio = self._emergency_ratio() if emergency else np.ones(len(self.ends))
        """By branch: the rating on which outages are scored, over the normal one."""
        self.is_line = np.arange(len(self.ends)) < len(net.line)
        self.pandapower_row = np.arange(len(self.ends) - len(net.tcsc))
        first, count = counts[0] + counts[1], counts[2]
        self.pandapower_row[first : first + 3 * count] = first + np.arange(3 * count).reshape(3, -1).T.ravel()

        rating_mva[~(rating_mva > 0)] = np.inf
        unrated = np.array([element in grid.unrated for element in self.ids], dtype=bool)
        rating_mva[self.of(np.flatnonzero(unrated))] = np.inf
        self.loading_per_mva: Floats = (voltage_ratio if by_current else 1) / rating_mva
        """By branch and end, at 1 pu; 0 where unrated."""
        self.element_loading_per_mva = self.highest(self.loading_per_mva.max(axis=1))
        self.switch_position, self.switch_branch, self.switch_end = self._end_switches()

    @cached_property
    def index(self) -> dict[str, int]:
        return {element: position for position, element in enumerate(self.ids)}

    def of(self, elements: Indices) -> Indices:
        return spans(self.start[elements], self.width[elements])[1]

    def highest(self, by_branch: Floats) -> Floats:
        """For each element, the highest value of its branches."""
        if not self.ids:
            return np.empty(0)
        return np.maximum.reduceat(by_branch[: self.start[-1]], self.start[:-1])

    def loadings(self, power_mva: Complexes, end_voltage: Complexes) -> tuple[Floats, Floats]:
        """Each element's share of its normal rating, and of its scored one. 0 where unrated or idle."""
        flow = np.abs(power_mva) / np.abs(end_voltage) if self.by_current else np.abs(power_mva.real)
        by_end = flow * self.loading_per_mva
        by_branch = np.fmax(np.fmax(by_end[:, 0], by_end[:, 1]), 0)
        return self.highest(by_branch), self.highest(by_branch / self.rating_ratio)

    def _emergency_ratio(self) -> Floats:
        """A winding's own comes before its transformer's."""
        net, ratio = self._layout.grid.net, np.ones(len(self.ends))
        by_element = np.concatenate([column(net[table], "emergency_ratio", 1) for table in OUTAGE_TABLES])
        ratio[: self.start[-1]] = np.repeat(by_element, self.width)
        windings = self.of(np.flatnonzero(self.width == 3))
        own = np.stack([column(net.trafo3w, f"emergency_ratio_{side}") for side in WINDINGS], axis=1).ravel()
        ratio[windings] = np.where(np.isnan(own), ratio[windings], own)
        return np.where(np.isfinite(ratio), np.maximum(ratio, 1), 1)

    def _rows(self) -> Iterator[_Rows]:
        layout = self._layout
        net, positions, bus_kv = layout.grid.net, layout.positions, layout.bus_kv

        def ends_of(table: str) -> Indices:
            return np.stack([layout.points(net[table][name]) for name in BRANCH_ENDS[table]], axis=1)

        def plain(ends: Indices, position: Indices, rating_mva: Floats | float = np.inf) -> _Rows:
            return _Rows(ends, position, np.ones(ends.shape) * rating_mva, np.ones(ends.shape))

        def derating(table: str) -> Floats:
            return column(net[table], "df", 1) * column(net[table], "parallel", 1)

        ends = ends_of("line")
        rating_ka = column(net.line, "max_i_ka") * derating("line")
        yield plain(ends, positions["line"], np.sqrt(3) * bus_kv[ends] * rating_ka[:, None])

        ends = ends_of("trafo")
        rated_kv = np.stack([column(net.trafo, "vn_hv_kv"), column(net.trafo, "vn_lv_kv")], axis=1)
        rating_mva = (column(net.trafo, "sn_mva") * derating("trafo"))[:, None]
        yield plain(ends, positions["trafo"], rating_mva)._replace(
            rated_over_bus_voltage=rated_kv / bus_kv[ends]
        )

        # The high-voltage winding runs to the star point, and the other two from it.
        outer = ends_of("trafo3w")
        windings = plain(np.repeat(layout.star_points, 6).reshape(-1, 2), np.repeat(positions["trafo3w"], 3))
        for row, winding in enumerate(WINDINGS):
            place = (slice(row, None, 3), min(row, 1))
            windings.ends[place] = outer[:, row]
            windings.rating_mva[place] = column(net.trafo3w, f"sn_{winding}_mva")
            ratio = column(net.trafo3w, f"vn_{winding}_kv") / bus_kv[outer[:, row]]
            windings.rated_over_bus_voltage[place] = ratio
        yield windings

        ratings = layout.grid.impedance_ratings_mva
        rating_mva = np.array([ratings.get(index, np.inf) for index in net.impedance.index.tolist()])
        yield plain(ends_of("impedance"), positions["impedance"], rating_mva[:, None])
        yield plain(np.stack([layout.points(net.xward.bus), layout.ward_points], axis=1), positions["xward"])
        resistive = (net.switch.et == "b").to_numpy() & (column(net.switch, "z_ohm", 0) > 0)
        buses = [layout.points(net.switch[name].to_numpy()[resistive]) for name in ("bus", "element")]
        yield plain(np.stack(buses, axis=1), positions["switch"][resistive])
        yield plain(ends_of("tcsc"), positions["tcsc"])

    def _end_switches(self) -> Indices:
        """The position, the branch and the end of each switch that sits on a branch."""
        layout = self._layout
        switches = layout.grid.net.switch
        found = []
        for position, kind, index, point in zip(
            layout.positions["switch"],
            switches.et,
            switches.element,
            layout.points(switches.bus),
            strict=True,
        ):
            if kind != "b":
                element = self.index[f"{SWITCH_TARGETS[kind]}:{index}"]
                first = self.start[element]
                # Like pandapower, take a switch that is at neither end to be at the first.
                row, end = divmod(int(np.argmax(self.ends[first : self.start[element + 1]] == point)), 2)
                found.append((position, first + row, end))
        return np.array(found, dtype=np.int64).reshape(-1, 3).T
