"""One state of a grid before any power flow: what each node draws, and which nodes have a source."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import complex_sum_by, sum_by
from spanwatch.grid.solver.model import Model, Topology, components
from spanwatch.grid.state import GridState


class Supply(NamedTuple):
    live: Bools
    """By node."""
    slacks: Indices
    """The devices that balance the live islands."""
    stand_ins: Indices
    """Those of them that are ordinary generators, and took over."""
    island_count: int
    island: Indices
    """A label for each node."""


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
        self.injection_mva = complex_sum_by(topology.device_node, self.device_mva, topology.node_count)
        self.load_mw = self.by_node(self.device_load_mw)
        self.generation_mw = self.by_node(np.maximum(self.device_mva.real, 0))
        self.device_zone = model.point_zone[devices.point]
        zoned = self.device_zone >= 0
        self.zone_load_mw = sum_by(self.device_zone[zoned], self.device_load_mw[zoned], 1)
        self.supply = self._supply(topology.island)

    def by_node(self, by_device: Floats) -> Floats:
        return sum_by(self.topology.device_node, by_device, self.topology.node_count)

    def supply_without(self, branches: Indices) -> Supply:
        on = self.topology.branch_on.copy()
        on[branches] = False
        return self._supply(components(self.topology.node_count, self.topology.ends[on]))

    def needs_redispatch(self, supply: Supply) -> bool:
        """Whether an outage changes what stand-ins must cover. A mere change of losses stays with them."""
        same = np.array_equal(supply.live, self.supply.live) and np.array_equal(
            supply.slacks, self.supply.slacks
        )
        return not same and len(supply.stand_ins) + len(self.supply.stand_ins) > 0

    def shares_imbalance(self, supply: Supply) -> bool:
        """pandapower distributes the slack only over a single island that has some weight."""
        if not self.model.settings.distributed_slack or supply.island_count != 1 or len(supply.stand_ins):
            return False
        connected = self.topology.device_on & supply.live[self.topology.device_node]
        return bool(self.model.devices.slack_weight[connected].sum() > 0)

    def _supply(self, island: Indices) -> Supply:
        """An island with no slack is dead, unless it holds most of the load that its slack used to feed."""
        devices, topology = self.model.devices, self.topology
        device_island = island[topology.device_node]
        slacks = np.flatnonzero(topology.device_on & devices.is_slack)
        fed = np.zeros(topology.node_count, dtype=bool)
        fed[device_island[slacks]] = True

        stand_ins = []
        stranded = ~fed[device_island] & (self.device_zone >= 0) & topology.device_on
        for zone in np.unique(self.device_zone[stranded]):
            members = stranded & (self.device_zone == zone)
            load_mw = sum_by(device_island[members], self.device_load_mw[members], 1)
            largest = int(load_mw.argmax())
            generators = np.flatnonzero(
                topology.device_on & devices.is_generator & (device_island == largest)
            )
            if len(generators) and not fed[largest] and load_mw[largest] > self.zone_load_mw[zone] / 2:
                capacity_mw = devices.max_mw[generators]
                size_mw = np.where(np.isnan(capacity_mw), self.device_mva.real[generators], capacity_mw)
                stand_ins.append(generators[size_mw.argmax()])
                fed[largest] = True
        taken = np.array(stand_ins, dtype=np.int64)
        return Supply(fed[island], np.concatenate([slacks, taken]), taken, int(fed.sum()), island)
