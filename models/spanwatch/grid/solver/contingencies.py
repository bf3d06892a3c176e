"""What goes out in an outage: the element itself, all that trips with it, or one of its circuits."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Entries, components, spans
from spanwatch.grid.solver.model import Model, Topology
from spanwatch.grid.solver.protection import Protection


class Removal(NamedTuple):
    """Of one outage."""

    elements: Indices
    branches: Indices
    shares: Floats
    """Of each of `branches`: 1, or less if it stands for parallel circuits."""
    devices: Indices

    def whole(self) -> tuple[Indices, Indices]:
        """The branches of which nothing is left, and the devices."""
        return self.branches[self.shares == 1], self.devices


NOTHING = Removal(*(np.zeros(0, dtype=np.int64),) * 2, np.zeros(0), np.zeros(0, dtype=np.int64))


class Removals(NamedTuple):
    """Of many outages, in their order. The value of an element or a branch is the share of it that goes."""

    elements: Entries
    branches: Entries
    devices: Entries

    def of_case(self, case: int) -> Removal:
        elements, branches, devices = (each.of_cases(np.array([case])) for each in self)
        return Removal(elements.where, branches.where, branches.value, devices.where)

    def of_cases(self, cases: Indices) -> "Removals":
        return Removals(*(each.of_cases(cases) for each in self))


class OutageGroups:
    """Of one switching state. An *item* is an element, or after those a device."""

    def __init__(self, model: Model, topology: Topology) -> None:
        self._model, self.topology = model, topology
        self._protection = Protection(model, topology) if model.breaker_groups else None
        ties = [np.zeros((0, 2), dtype=np.int64)]
        for group in model.declared_groups:
            members = group[topology.element_in_service[group]]
            ties.append(np.stack([members[:-1], members[1:]], axis=1))
        self._declared = components(len(model.branches.ids), np.concatenate(ties))
        self._in_company = (np.bincount(self._declared)[self._declared] > 1) | model.breaker_groups
        self._groups: dict[int, list[int]] = {}
        self._junctions: dict[int, list[int]] = {}

    def removals(self, items: Indices) -> Removals:
        """`items` has a row for each outage. A branch takes its group along, and a generator goes alone."""
        branches = self._model.branches
        first_device = len(branches.ids)
        count = first_device + len(self._model.devices.table)
        keys = (np.arange(len(items))[:, None] * count + items).ravel()
        grouped = keys[np.append(self._in_company, False)[np.minimum(items.ravel(), first_device)]].tolist()
        others = [key - key % count + item for key in grouped for item in self._group_of(key % count)]
        case, item = np.divmod(np.union1d(keys, np.array(others, dtype=np.int64)), count)
        is_element = item < first_device
        elements = Entries(case[is_element], item[is_element], 1 / branches.circuits[item[is_element]])
        owner, branch = spans(branches.start[elements.where], branches.width[elements.where])
        devices = item[~is_element] - first_device
        return Removals(
            elements,
            Entries(elements.case[owner], branch, elements.value[owner]),
            Entries(case[~is_element], devices, np.ones(len(devices))),
        )

    def within_a_group(self, items: Indices, nodes: Entries) -> Bools:
        """By entry: whether all the node's branches are in the group of one of its outage's `items`."""
        grouped = np.isin(items, np.flatnonzero(self._in_company))
        inside = [
            (case, node)
            for case in np.unique(nodes.case[grouped[nodes.case].any(axis=1)]).tolist()
            for element in items[case, grouped[case]].tolist()
            for node in self._junctions_of(element)
        ]
        case, node = np.array(inside, dtype=np.int64).reshape(-1, 2).T
        return Entries(case, node, np.zeros(len(case))).holds(nodes.case, nodes.where)

    def doubted_zones(self) -> list[tuple[list[str], str]]:
        """Branches with no breaker between them that are taken out singly, and what their zone holds."""
        ids = self._model.branches.ids
        return [
            ([ids[each] for each in elements], reason)
            for elements, reason in (self._protection.doubted() if self._protection else ())
            if len(elements) == 1 or len(set(self._declared[elements])) > 1
        ]

    def _junctions_of(self, element: int) -> list[int]:
        if element not in self._junctions:
            branches, topology = self._model.branches, self.topology
            group = np.unique([each for each in self._group_of(element) if each < len(branches.ids)])
            own = branches.of(group)
            nodes, ends = np.unique(topology.ends[own[topology.branch_on[own]]], return_counts=True)
            self._junctions[element] = nodes[(ends == self._ends_at[nodes]) & (len(group) > 1)].tolist()
        return self._junctions[element]

    @cached_property
    def _ends_at(self) -> Indices:
        topology = self.topology
        return np.bincount(topology.ends[topology.branch_on].ravel(), minlength=topology.node_count)

    def _group_of(self, element: int) -> list[int]:
        if element not in self._groups:
            group = np.flatnonzero(self._declared == self._declared[element]).tolist()
            if self._protection:
                group += [item for each in group for item in self._protection.tripped_with(each)]
            self._groups[element] = group
        return self._groups[element]
