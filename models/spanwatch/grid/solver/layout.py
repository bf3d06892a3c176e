"""How a pandapower net's buses and switching positions are numbered in arrays."""

from functools import cached_property
from typing import Any

import numpy as np

from spanwatch.arrays import Bools, Indices
from spanwatch.grid.model import SWITCHABLE_TABLES, Grid
from spanwatch.grid.solver.arrays import column
from spanwatch.grid.state import GridState, switch_positions

_TABLES = (*SWITCHABLE_TABLES, "asymmetric_load", "asymmetric_sgen", "vsc")


class Layout:
    """A *point* is a bus, or the inner bus of an extended ward or a three-winding transformer.

    A *position* says whether one element is closed or in service.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        net = grid.net
        self.buses: Indices = net.bus.index.to_numpy(dtype=np.int64)
        self.bus_kv = column(net.bus, "vn_kv")
        self.ward_points = len(self.buses) + np.arange(len(net.xward))
        self.star_points = len(self.buses) + len(net.xward) + np.arange(len(net.trafo3w))
        self.point_count = len(self.buses) + len(net.xward) + len(net.trafo3w)
        self.point_in_service = np.ones(self.point_count, dtype=bool)
        self.point_in_service[: len(self.buses)] = column(net.bus, "in_service", 1) > 0
        filed = [column(net[table], "closed" if table == "switch" else "in_service", 1) for table in _TABLES]
        self.filed: Bools = np.concatenate(filed) > 0
        starts = np.cumsum([0, *map(len, filed)])
        self.positions = {table: np.arange(starts[i], starts[i + 1]) for i, table in enumerate(_TABLES)}
        self.is_breaker = np.zeros(len(self.filed), dtype=bool)
        if "type" in net.switch:
            self.is_breaker[self.positions["switch"]] = net.switch["type"].astype(str).str.upper() == "CB"

    def points(self, buses: Any) -> Indices:
        return np.searchsorted(self.buses, np.asarray(buses, dtype=np.int64))

    def closed_in(self, state: GridState) -> Bools:
        """Every position, with the meaning that `apply_state` gives a state."""
        closed = self.filed.copy()
        for element, position in switch_positions(self.grid, state).items():
            closed[self._position_by_id[element]] = position
        return closed

    @cached_property
    def _position_by_id(self) -> dict[str, int]:
        return {
            f"{table}:{index}": position
            for table in SWITCHABLE_TABLES
            for index, position in zip(
                self.grid.net[table].index.tolist(), self.positions[table].tolist(), strict=True
            )
        }
