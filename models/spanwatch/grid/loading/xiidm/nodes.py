"""The buses and switches of an IIDM network, in either kind of topology."""

import math
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from spanwatch.grid.loading.equipment import NONE, Bus, Equipment, Switch

_SWITCH_KINDS = {"BREAKER": "CB", "DISCONNECTOR": "DS", "LOAD_BREAK_SWITCH": "LBS"}


def rows(table: Any) -> list[dict[str, Any]]:
    """With its id, and that as its name if it has none."""
    found: list[dict[str, Any]] = table.reset_index().to_dict("records")
    return [row | {"name": row.get("name") or row.get("id", "")} for row in found]


class Nodes:
    def __init__(self, network: Any, equipment: Equipment) -> None:
        self._network, self._equipment = network, equipment
        self._index: dict[tuple[str, int | str], int] = {}
        self.by_view_id: dict[str, int] = {}
        """A bus of ours for each of the bus-breaker view."""
        self._substations = {row["id"]: row for row in rows(network.get_substations())}
        self._positions = network.get_extensions("substationPosition").to_dict("index")
        self._views = {row["id"]: row for row in rows(network.get_bus_breaker_view_buses())}
        self._levels = {row["id"]: row for row in rows(network.get_voltage_levels(all_attributes=True))}
        self._busbars = {row["id"]: row["name"] for row in rows(network.get_busbar_sections())}
        for view in self._views.values():
            level = self._levels[view["voltage_level_id"]]
            if level["topology_kind"] == "BUS_BREAKER":
                self._index[level["id"], view["id"]] = self._add(level, view["name"], view["id"])
                self._note_view(self._index[level["id"], view["id"]], view["id"])
        for level in self._levels.values():
            if level["topology_kind"] == "NODE_BREAKER":
                self._read_nodes(level)
        for row in rows(network.get_switches(all_attributes=True)):
            ends = self.bus(row, "1", "voltage_level_id"), self.bus(row, "2", "voltage_level_id")
            switch = Switch(
                name=row["name"], source_id=row["id"], buses=ends, kind=_SWITCH_KINDS[row["kind"]]
            )
            switch.in_service = not row["open"]
            equipment.switches.append(switch)

    def bus(self, row: dict[str, Any], side: str = "", level_column: str | None = None) -> int:
        level, view_id = row[level_column or f"voltage_level{side}_id"], row[f"bus_breaker_bus{side}_id"]
        index = self._index[level, view_id if self._is_bus_breaker(level) else row[f"node{side}"]]
        if view_id in self._views:
            self._note_view(index, view_id)
        return index

    def is_closed(self, row: dict[str, Any], side: str = "") -> bool:
        """At a node it is the switches that disconnect."""
        return bool(row[f"connected{side}"]) or not self._is_bus_breaker(row[f"voltage_level{side}_id"])

    def _is_bus_breaker(self, level: str) -> bool:
        return bool(self._levels[level]["topology_kind"] == "BUS_BREAKER")

    def _note_view(self, index: int, view_id: str) -> None:
        bus, view = self._equipment.buses[index], self._views[view_id]
        self.by_view_id.setdefault(view_id, index)
        bus.source_id = view_id
        bus.stored_pu, bus.stored_deg = view["v_mag"] / bus.kv, view["v_angle"]

    def _read_nodes(self, level: dict[str, Any]) -> None:
        topology = self._network.get_node_breaker_topology(level["id"])
        joined = DisjointSet(topology.nodes.index.tolist())
        for first, second in topology.internal_connections[["node1", "node2"]].itertuples(index=False):
            joined.merge(first, second)
        busbars = topology.nodes.connectable_id.map(self._busbars).dropna().to_dict()
        for nodes in sorted(map(sorted, joined.subsets())):
            name = next(
                (busbars[node] for node in nodes if node in busbars), f"{level['name']} node {nodes[0]}"
            )
            index = self._add(level, name, f"{level['id']} node {nodes[0]}")
            self._index |= {(level["id"], node): index for node in nodes}

    def _add(self, level: dict[str, Any], name: str, source_id: str) -> int:
        bus = Bus(name=name, source_id=source_id, kv=level["nominal_v"])
        bus.limit_voltage([level["low_voltage_limit"]], [level["high_voltage_limit"]])
        if substation := self._substations.get(level["substation_id"]):
            bus.substation, bus.zone = (substation["id"], substation["name"]), substation["country"] or None
            position = self._positions.get(substation["id"], {})
            if not math.isnan(position.get("latitude", NONE)):
                bus.lon_lat = position["longitude"], position["latitude"]
        return self._equipment.add_bus(bus)
