"""One state of a grid before any power flow: what each node draws, and which nodes have a source."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes, complex_sum_by, components, sum_by
from spanwatch.grid.solver.model import Model, Topology
from spanwatch.grid.state import GridState


class Supply(NamedTuple):
    live: Bools
    """By node."""
    island: Indices
    """A label for each node."""
    running: Bools
    """By device: connected to a live node, and if it is an end of a DC link, so is the other end."""
    slacks: Indices
    """The devices that balance the live islands."""
    stand_ins: Indices
    """Those of them that are ordinary generators, and took over."""
    sharing: Indices
    """Those whose islands have a distributed slack, the one with the most weight first."""


class Network:
    def __init__(self, model: Model, state: GridState, earlier: "Network | None" = None) -> None:
        self.model, self.state = model, state
        closed = model.layout.closed_in(state)
        known = [model.filed] if earlier is None else [earlier.topology, model.filed]
        same = next((topology for topology in known if np.array_equal(topology.closed, closed)), None)
        topology = same or Topology(model, closed)
        self.topology: Topology = topology

        devices = model.devices
        self.device_mva = np.where(topology.device_on, devices.injection_mva(state), 0)
        self.device_load_mw = np.where(devices.sign < 0, np.maximum(-self.device_mva.real, 0), 0)
        self.device_zone = model.point_zone[devices.point]
        zoned = self.device_zone >= 0
        self.zone_load_mw = sum_by(self.device_zone[zoned], self.device_load_mw[zoned], 1)
        self.weights = devices.participation(self.device_mva.real)
        """Each device's weight in a distributed slack."""
        self.supply = self._supply(topology.island, topology.device_on)
        first = self.supply.sharing[:1]
        weighted = self.supply.island[topology.device_node[self.supply.running & (self.weights > 0)]]
        self.main_sharing = first[np.isin(self.supply.island[topology.device_node[first]], weighted)]
        """The slack, if any, whose island shares even a mere change of losses after an outage."""
        self.device_mva[devices.link_ends] *= self.supply.running[devices.link_ends]
        self.injection_mva = self.mva_by_node(self.device_mva)
        self.load_mw = self.by_node(self.device_load_mw)
        self.generation_mw = self.by_node(np.maximum(self.device_mva.real, 0))

    def by_node(self, by_device: Floats) -> Floats:
        return sum_by(self.topology.device_node, by_device, self.topology.node_count)

    def mva_by_node(self, by_device: Complexes) -> Complexes:
        return complex_sum_by(self.topology.device_node, by_device, self.topology.node_count)

    def supply_without(self, branches: Indices, devices: Indices) -> Supply:
        topology = self.topology
        island, connected = topology.island, topology.device_on.copy()
        connected[devices] = False
        if len(branches):
            on = topology.branch_on.copy()
            on[branches] = False
            island = components(topology.node_count, topology.ends[on])
        return self._supply(island, connected)

    def _supply(self, island: Indices, connected: Bools) -> Supply:
        """An island with no slack is dead, unless a DC link or its own generators can feed it."""
        model, devices = self.model, self.model.devices
        device_island = island[self.topology.device_node]
        slacks = np.flatnonzero(connected & devices.is_slack)
        fed = np.zeros(self.topology.node_count, dtype=bool)
        fed[device_island[slacks]] = True
        slacks, sharing = self._with_shared_slack(slacks, device_island, connected)

        # A link needs its far end fed, which a stand-in may do. A link is preferred to a stand-in.
        behind_link = np.isin(self.device_zone, self.device_zone[model.feeding_ends])
        stand_ins = self._stand_ins(fed, device_island, connected & ~behind_link)
        feeding = []
        for end in model.feeding_ends.tolist():
            far = devices.far_end[end]
            if connected[end] and connected[far] and fed[device_island[far]] and not fed[device_island[end]]:
                feeding.append(end)
                fed[device_island[end]] = True
        stand_ins += self._stand_ins(fed, device_island, connected & behind_link)

        running = connected & fed[device_island]
        taken, every = (
            np.array(each, dtype=np.int64) for each in (stand_ins, [*slacks, *feeding, *stand_ins])
        )
        return Supply(fed[island], island, running & running[devices.far_end], every, taken, sharing)

    def _with_shared_slack(
        self, slacks: Indices, island: Indices, connected: Bools
    ) -> tuple[Indices, Indices]:
        """An island that shares its imbalance keeps one slack as reference, by choice an unbounded one."""
        bounded = self.model.devices.is_bounded_slack[slacks]
        if not bounded.any() and not self.weights.any():
            return slacks, slacks[:0]
        weights = sum_by(island, self.weights * connected, self.topology.node_count)[island[slacks]]
        order = np.lexsort((bounded, -weights))
        firsts = order[np.sort(np.unique(island[slacks[order]], return_index=True)[1])]
        sharing = slacks[firsts[(bounded | (weights > self.weights[slacks]))[firsts]]]
        return slacks[~np.isin(island[slacks], island[sharing]) | np.isin(slacks, sharing)], sharing

    def _stand_ins(self, fed: Bools, island: Indices, candidates: Bools) -> list[int]:
        """The largest generator of each island that has most of a lost slack's load. Marks it as fed."""
        devices, stand_ins = self.model.devices, []
        stranded = ~fed[island] & (self.device_zone >= 0) & candidates
        for zone in np.unique(self.device_zone[stranded]):
            members = stranded & (self.device_zone == zone)
            load_mw = sum_by(island[members], self.device_load_mw[members], 1)
            largest = int(load_mw.argmax())
            generators = np.flatnonzero(candidates & devices.is_generator & (island == largest))
            if len(generators) and not fed[largest] and load_mw[largest] > self.zone_load_mw[zone] / 2:
                capacity_mw = devices.max_mw[generators]
                size_mw = np.where(np.isnan(capacity_mw), self.device_mva.real[generators], capacity_mw)
                stand_ins.append(int(generators[size_mw.argmax()]))
                fed[largest] = True
        return stand_ins
