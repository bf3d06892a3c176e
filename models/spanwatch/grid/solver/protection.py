"""Protection zones: what the breakers around a fault take out."""

from collections import defaultdict

import numpy as np

from spanwatch.arrays import Bools, Indices
from spanwatch.grid.solver.arrays import components
from spanwatch.grid.solver.model import Model, Topology


class Protection:
    """A *section* is the points that closed switches other than breakers join.

    A *zone* is the sections and branches with no breaker between them. Many models leave breakers out, so
    a zone is believed only if it holds no loop, no slack, and no load or generator beside a breaker.
    Items are numbered as in `OutageGroups`.
    """

    def __init__(self, model: Model, topology: Topology) -> None:
        layout, branches, devices = model.layout, model.branches, model.devices
        closed, is_breaker = topology.closed[model.join_position], layout.is_breaker[model.join_position]
        section = components(layout.point_count, model.joins[closed & ~is_breaker])
        end_section, device_section = section[branches.ends], section[devices.point]
        connected = topology.branch_on[:, None] & (topology.ends == topology.point_node[branches.ends])
        has_breaker: Bools = np.repeat(layout.is_breaker[branches.position][:, None], 2, axis=1)
        at_end = layout.is_breaker[branches.switch_position]
        has_breaker[branches.switch_branch[at_end], branches.switch_end[at_end]] = True

        branch, end = np.nonzero(connected & ~has_breaker)
        ties = np.stack([end_section[branch, end], layout.point_count + branch], axis=1)
        zone = components(layout.point_count + len(connected), ties)
        believed = np.bincount(zone[ties[:, 0]], minlength=zone.max() + 1) < np.bincount(zone)
        is_shunt = devices.table == "shunt"
        running = topology.device_on & ~(is_shunt & (devices.shunt_mva == 0))
        beside_breaker = np.isin(
            device_section, [*section[model.joins[is_breaker]].ravel(), *end_section[has_breaker]]
        )
        believed[zone[device_section[running & ~is_shunt & (devices.is_slack | beside_breaker)]]] = False

        element_zone = zone[layout.point_count + branches.start[:-1]]
        self._zone = np.concatenate([element_zone, zone[device_section]])
        self._zone[~(believed[self._zone] & np.concatenate([topology.element_in_service, running]))] = -1
        self._zone_sections = _lists(zone[ties[:, 0]], ties[:, 0])
        self._zone_items = _lists(self._zone, np.arange(len(self._zone)))

        breakers = section[model.joins[closed & is_breaker]]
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
