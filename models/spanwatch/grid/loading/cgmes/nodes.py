"""The buses of a CGMES model: its connectivity nodes, or its topological nodes where it has no others."""

import math
from collections import defaultdict
from collections.abc import Mapping

from spanwatch.grid.loading.cgmes.objects import CimModel, CimObject
from spanwatch.grid.loading.equipment import Bus, Equipment

_WITH_BOUNDARY = "Give its TP file and the boundary files (EQ_BD and TP_BD) with it"


class Nodes:
    """`numbered` gives the index of each bus by its node's id, where the buses have indices already."""

    def __init__(self, model: CimModel, equipment: Equipment, numbered: Mapping[str, int] | None) -> None:
        self._equipment = equipment
        self._bus: dict[CimObject, int] = {}
        self._level: dict[int, CimObject | None] = {}
        terminals = [each for each in model.all("Terminal") if each.follow("ConductingEquipment")]
        self._topological: dict[CimObject, CimObject] = {}
        for terminal in terminals:
            node = terminal.follow("ConnectivityNode")
            if node and (parent := node.follow("TopologicalNode") or terminal.follow("TopologicalNode")):
                self._topological[node] = parent
        self._stands_for = {parent: node for node, parent in reversed(self._topological.items())}

        nodes = {terminal: self._node(terminal, numbered) for terminal in terminals}
        at_node = {node: terminal for terminal, node in sorted(nodes.items(), key=_lines_last) if node}
        index: dict[CimObject, int] = {}
        for node in sorted(at_node, key=lambda node: node.id):
            index[node] = len(index) if numbered is None else numbered[node.id]
            equipment.buses[index[node]] = self._describe(node, at_node[node])
            self._level[index[node]] = self._voltage_level(node)
        self._bus = {terminal: index[node] for terminal, node in nodes.items() if node}
        for busbar in model.all("BusbarSection"):
            for terminal in self.terminals(busbar):
                if terminal in self._bus and busbar.name:
                    equipment.buses[self._bus[terminal]].name = busbar.name

    def read_voltage_limits(self, model: CimModel) -> None:
        """A limit at any terminal holds for its whole voltage level, as the level's own do."""
        limits_kv: dict[tuple[CimObject | int, str], list[float]] = defaultdict(list)
        for level in model.all("VoltageLevel"):
            for side in ("low", "high"):
                limits_kv[level, side].append(level.number(f"{side}VoltageLimit"))
        for limit in model.all("VoltageLimit"):
            terminal = limit.follow("OperationalLimitSet", "Terminal")
            if terminal is None and (device := limit.follow("OperationalLimitSet", "Equipment")):
                terminal = next(iter(self.terminals(device)), None)
            kind = limit.follow("OperationalLimitType")
            if kind and (index := self.find(terminal)) is not None:
                word = kind.choice("limitType") or kind.choice("kind")
                side = word.removesuffix("Voltage") if word.endswith("Voltage") else kind.choice("direction")
                limits_kv[self._level[index] or index, side].append(
                    limit.number("value", limit.number("normalValue"))
                )
        for index, bus in self._equipment.buses.items():
            place = self._level[index] or index
            bus.limit_voltage(limits_kv[place, "low"], limits_kv[place, "high"])

    def terminals(self, device: CimObject) -> list[CimObject]:
        found = device.members("ConductingEquipment", "Terminal")
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", 0))

    def ends(self, device: CimObject, count: int) -> list[CimObject]:
        found = self.terminals(device)
        if not found:
            device.refuse("none of the files holds its terminals", "Give the EQ file that describes it")
        return found if len(found) == count else device.refuse(f"it has {len(found)} terminals, not {count}")

    def find(self, terminal: CimObject | None) -> int | None:
        return self._bus.get(terminal) if terminal else None

    def bus(self, terminal: CimObject) -> int:
        if terminal not in self._bus:
            device = terminal.follow("ConductingEquipment") or terminal
            device.refuse("it stands at a node that none of the files holds", _WITH_BOUNDARY)
        return self._bus[terminal]

    def kv(self, terminal: CimObject) -> float:
        return self._equipment.buses[self.bus(terminal)].kv

    def operating_kv(self, terminal: CimObject) -> float:
        return self._equipment.buses[self.bus(terminal)].operating_kv

    def is_boundary(self, bus: int) -> bool:
        return self._level[bus] is None

    def _node(self, terminal: CimObject, numbered: Mapping[str, int] | None) -> CimObject | None:
        own = terminal.follow("ConnectivityNode")
        parent = self._topological.get(own) if own else terminal.follow("TopologicalNode")
        choices = (own, self._stands_for.get(parent) if parent else None, parent)
        return next((node for node in choices if node and (numbered is None or node.id in numbered)), None)

    def _voltage_level(self, node: CimObject) -> CimObject | None:
        container = node.follow("ConnectivityNodeContainer")
        if container is None and node in self._topological:
            container = self._topological[node].follow("ConnectivityNodeContainer")
        if container and container.kind == "Bay":
            container = container.follow("VoltageLevel")
        return container if container and container.kind == "VoltageLevel" else None

    def _describe(self, node: CimObject, terminal: CimObject) -> Bus:
        level, parent = self._voltage_level(node), self._topological.get(node, node)
        holders = [level, parent, device := terminal.follow("ConductingEquipment")]
        if (
            device and device.kind == "ACLineSegment"
        ):  # A border's node may have it from the line's other end.
            ends = (
                end.follow("ConnectivityNode") or end.follow("TopologicalNode")
                for end in self.terminals(device)
            )
            holders += [self._voltage_level(end) for end in ends if end]
        bases = (holder.follow("BaseVoltage") for holder in holders if holder)
        kv = next((base.number("nominalVoltage") for base in bases if base), math.nan)
        if not kv > 0:
            node.refuse("none of the files holds its base voltage", _WITH_BOUNDARY)
        bus = Bus(name=node.name, source_id=parent.id, kv=kv)
        for voltage in parent.members("TopologicalNode", "SvVoltage"):
            bus.stored_pu, bus.stored_deg = voltage.number("v") / kv, voltage.number("angle")
        if substation := level and level.follow("Substation"):
            region = substation.follow("Region")
            bus.substation, bus.zone = (substation.id, substation.name), region.name if region else None
            bus.lon_lat = next(iter(positions(substation)), None)
        return bus


def positions(resource: CimObject) -> list[tuple[float, float]]:
    """Longitudes and latitudes from the GL profile."""
    locations = resource.members("PowerSystemResources", "Location")[:1]
    points = [point for location in locations for point in location.members("Location", "PositionPoint")]
    points.sort(key=lambda point: point.number("sequenceNumber", 0))
    return [(point.number("xPosition"), point.number("yPosition")) for point in points]


def is_connected(terminal: CimObject) -> bool:
    return terminal.flag("connected", True)


def is_in_service(device: CimObject) -> bool:
    return device.flag("inService", device.flag("normallyInService", True))


def _lines_last(entry: tuple[CimObject, CimObject | None]) -> bool:
    device = entry[0].follow("ConductingEquipment")
    return device is not None and device.kind == "ACLineSegment"
