"""What the breakers around a fault take out."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spanwatch.arrays import Indices
from spanwatch.grid.solver.model import Model, Topology
from spanwatch.grid.solver.zones import Zones


class Protection:
    """Only the zones that are believed trip as one. Items are numbered as in `OutageGroups`."""

    def __init__(self, model: Model, topology: Topology) -> None:
        branches, zones = model.branches, Zones(model, topology)
        zone, section, ties, connected = zones.zone, zones.section, zones.ties, zones.connected
        end_section, device_section, running = zones.end_section, zones.device_section, zones.running
        self._zones = zones
        element_zone = zone[model.layout.point_count + branches.start[:-1]]
        self._element_zone = np.where(topology.element_in_service, element_zone, -1)
        self._zone = np.concatenate([self._element_zone, np.where(running, zone[device_section], -1)])
        self._zone[np.isin(self._zone, np.concatenate([*zones.doubts.values()]))] = -1
        self._zone_sections = _lists(zone[ties[:, 0]], ties[:, 0])
        self._zone_items = _lists(self._zone, np.arange(len(self._zone)))

        breakers = zones.closed_breakers
        self._neighbours = _lists(breakers.ravel(), breakers[:, ::-1].ravel())
        self._node = dict(zip(section.tolist(), topology.point_node.tolist(), strict=True))
        # The branch of a switch or a ward is no element, and counts as -1.
        element = np.full(len(connected), -1)
        element[: branches.start[-1]] = np.repeat(np.arange(len(branches.ids)), branches.width)
        self._elements = _lists(end_section[connected], element[np.nonzero(connected)[0]])
        self._devices = _lists(device_section[running], len(branches.ids) + np.flatnonzero(running))

    def tripped_with(self, element: int) -> list[int]:
        """The items in its zone, and those that the opening of the zone's breakers leaves with nothing."""
        zone = int(self._zone[element])
        if zone < 0:
            return []
        sections = set(self._zone_sections.get(zone, ()))
        behind_breakers = [each for section in sections for each in self._elements[section] if each >= 0]
        return [*self._zone_items[zone], *behind_breakers, *self._stranded(sections)]

    def doubted(self) -> Iterator[tuple[list[int], str]]:
        """The elements of each zone that has a breaker but is not believed, and what it holds."""
        members = _lists(self._element_zone, np.arange(len(self._element_zone)))
        for reason, zones in self._zones.doubts.items():
            for zone in np.unique(zones[self._zones.bounded[zones]]).tolist():
                if elements := members.pop(zone, None):
                    yield elements, reason

    def _stranded(self, faulted: set[int]) -> list[int]:
        """In a ring or a diameter that is open elsewhere. A node's best-connected part always stays."""
        starts = [each for section in faulted for each in self._neighbours.get(section, ())]
        if len({self._node[each] for each in starts}) == len(starts):
            return []
        parts: dict[int, list[tuple[list[int], list[int]]]] = defaultdict(list)
        seen = set(faulted)
        for start in sorted(starts):
            if start not in seen:
                parts[self._node[start]].append(self._part(start, seen))
        return [
            item
            for of_node in parts.values()
            for elements, devices in sorted(of_node, key=lambda part: (len(part[0]), len(part[1])))[:-1]
            if not elements or len(elements) + len(devices) == 1
            for item in (*elements, *devices)
            if item >= 0
        ]

    def _part(self, start: int, seen: set[int]) -> tuple[list[int], list[int]]:
        """The elements and devices that closed breakers still join to a section."""
        sections = [start]
        seen.add(start)
        for section in sections:
            reached = set(self._neighbours[section]) - seen
            seen |= reached
            sections += reached
        return (
            [each for section in sections for each in self._elements.get(section, ())],
            [each for section in sections for each in self._devices.get(section, ())],
        )


def _lists(keys: Indices, values: Indices) -> dict[int, list[int]]:
    found = defaultdict(list)
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        found[key].append(value)
    return dict(found)
