"""A grid as arrays, built once, from which any state's nodes follow without pandapower."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from spanwatch.arrays import Bools, Indices
from spanwatch.grid.attached import branch_shunts
from spanwatch.grid.model import Grid
from spanwatch.grid.solver.admittances import (
    Admittances,
    branch_admittances,
    slow_feature,
    with_saved_options,
)
from spanwatch.grid.solver.arrays import Complexes, column, components
from spanwatch.grid.solver.branches import OUTAGE_TABLES, Branches
from spanwatch.grid.solver.devices import Devices
from spanwatch.grid.solver.layout import Layout
from spanwatch.settings import PowerFlowSettings


class Model:
    """Nothing changes it once built, so threads may share it."""

    def __init__(
        self,
        grid: Grid,
        settings: PowerFlowSettings,
        *,
        loading_by_current: bool = True,
        emergency_ratings: bool = False,
        outage_groups: Iterable[Sequence[str]] = (),
        breaker_groups: bool = True,
    ) -> None:
        net = grid.net
        settings = with_saved_options(settings, net)
        self.grid, self.settings = grid, settings
        self.base_mva = float(net.sn_mva)
        self.layout = layout = Layout(grid)
        self.branches = Branches(layout, loading_by_current, emergency_ratings)
        self.devices = Devices(layout, settings)
        self.breaker_groups = breaker_groups and bool(layout.is_breaker.any())
        self.declared_groups = [
            np.array(
                [self.branches.index[grid.resolve(each, OUTAGE_TABLES)] for each in group], dtype=np.int64
            )
            for group in (*_filed_groups(grid), *outage_groups)
        ]
        """Elements that trip together."""

        ideal = (net.switch.et == "b").to_numpy() & (column(net.switch, "z_ohm", 0) <= 0)
        joins = np.stack(
            [layout.points(net.switch[name].to_numpy()[ideal]) for name in ("bus", "element")], 1
        )
        usable = layout.point_in_service[joins].all(axis=1)
        self.joins, self.join_position = joins[usable], layout.positions["switch"][ideal][usable]

        self.slow_reason = slow_feature(net, settings, layout.bus_kv[joins])
        """Why pandapower must solve this grid; None if the compiled solver can."""
        self.admittances: Admittances | None = None
        if self.slow_reason is None:
            try:
                matrix, susceptance, shift_rad = branch_admittances(net)
            except (FloatingPointError, UserWarning, ValueError):
                self.slow_reason = "a branch has no impedance, or data that cannot be used"
            else:
                rows = self.branches.pandapower_row
                self.admittances = Admittances(matrix[rows], susceptance[rows], shift_rad[rows])
                self._add_branch_shunts(self.admittances.matrix)

    def _add_branch_shunts(self, matrix: Complexes) -> None:
        shunts = self.grid.net.shunt
        for shunt, (branch, end) in self.branch_shunt_ends.items():
            if shunts.at[shunt, "in_service"]:
                mva = shunts.at[shunt, "p_mw"] - 1j * shunts.at[shunt, "q_mvar"]
                matrix[branch, end, end] += mva / self.base_mva

    @cached_property
    def branch_shunt_ends(self) -> dict[int, tuple[int, int]]:
        """By the index of each shunt that is a part of a branch: that branch, and the end."""
        shunts, branches, found = self.grid.net.shunt, self.branches, {}
        for shunt, branch in branch_shunts(self.grid.net).items():
            element = branches.index[branch]
            first = int(branches.start[element])
            ends = branches.ends[first : branches.start[element + 1]]
            row, end = divmod(int(np.argmax(ends == self.layout.points(shunts.at[shunt, "bus"]))), 2)
            found[shunt] = first + row, end
        return found

    def with_devices(self, devices: Devices) -> "Model":
        """They must be connected as ours are."""
        model = copy.copy(self)
        model.devices = devices
        return model

    @cached_property
    def filed(self) -> "Topology":
        return Topology(self, self.layout.filed)

    @cached_property
    def feeding_ends(self) -> Indices:
        """Ends of DC links that are the slacks of islands with no other, nearest to a true slack first."""
        filed, devices = self.filed, self.devices
        island = filed.island[filed.device_node]
        fed = set(island[filed.device_on & devices.is_slack].tolist())
        able = filed.device_on & filed.device_on[devices.far_end] & ~np.isnan(devices.setpoint_pu)
        ends: list[int] = []
        while found := [
            end
            for end in devices.link_ends.tolist()
            if able[end] and island[end] not in fed and island[devices.far_end[end]] in fed
        ]:
            ends += found
            fed.update(island[found].tolist())
        return np.array(ends, dtype=np.int64)

    @cached_property
    def point_zone(self) -> Indices:
        """The island of each point as the grid was filed; -1 for one that no slack fed even then."""
        filed = self.filed
        slacks = np.concatenate([np.flatnonzero(filed.device_on & self.devices.is_slack), self.feeding_ends])
        fed = filed.island[filed.device_node[slacks]]
        island = filed.island[filed.point_node]
        return np.where(np.isin(island, fed), island, -1)


def _filed_groups(grid: Grid) -> Iterable[list[str]]:
    groups: dict[str, list[str]] = {}
    for table in OUTAGE_TABLES:
        rows = grid.net[table]
        for index, name in rows.outage_group.dropna().items() if "outage_group" in rows else ():
            groups.setdefault(str(name).strip(), []).append(f"{table}:{index}")
    return [group for name, group in groups.items() if name]


class Topology:
    """A *node* is the points that closed switches join, or the loose end of a branch."""

    def __init__(self, model: Model, closed: Bools) -> None:
        layout, branches, devices = model.layout, model.branches, model.devices
        self.closed = closed
        self.point_node = components(layout.point_count, model.joins[closed[model.join_position]])
        joined_count = int(self.point_node.max()) + 1

        # As in pandapower, a branch that is open at one end is still charged from the other.
        loose = np.zeros(branches.ends.shape, dtype=bool)
        opened = ~closed[branches.switch_position]
        loose[branches.switch_branch[opened], branches.switch_end[opened]] = True
        no_bus = ~layout.point_in_service[branches.ends]
        loose |= no_bus & branches.is_line[:, None]
        self.branch_on: Bools = closed[branches.position] & ~(no_bus & ~loose).any(axis=1)
        self.ends = self.point_node[branches.ends]
        self.ends[loose] = joined_count + np.arange(loose.sum())
        self.node_count = joined_count + int(loose.sum())
        self.island = components(self.node_count, self.ends[self.branch_on])

        attached_ends = self.branch_on * (2 - loose.sum(axis=1))
        carries = branches.highest(attached_ends.astype(float)) == 2
        windings = np.flatnonzero(branches.width == 3)
        carries[windings] = (attached_ends[branches.of(windings)].reshape(-1, 3) == 2).sum(axis=1) >= 2
        self.element_in_service: Bools = carries
        """Whether an element joins two buses."""

        self.device_node = self.point_node[devices.point]
        self.device_on: Bools = closed[devices.position] & layout.point_in_service[devices.point]
        self.bus_node = self.point_node[: len(layout.buses)]
        self.has_bus = np.zeros(self.node_count, dtype=bool)
        self.has_bus[self.bus_node] = True
