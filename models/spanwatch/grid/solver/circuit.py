"""The admittance matrix of a state's live nodes."""

import numpy as np

from spanwatch.grid.solver.arrays import Complexes, complex_sum_by
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.pattern import order_nodes


class Circuit:
    """What depends only on the switching: the order of the live nodes and their admittance matrix."""

    def __init__(self, network: Network) -> None:
        model, topology, live = network.model, network.topology, network.supply.live
        assert model.admittances is not None
        self.topology, self.live, self.admittances = topology, live, model.admittances
        self.branches_on = topology.branch_on & live[topology.ends[:, 0]]
        self.count = count = int(live.sum())
        ordering = order_nodes(count, (np.cumsum(live) - 1)[topology.ends[self.branches_on]])
        self.pattern = ordering.pattern
        self.node_row = np.full(topology.node_count, -1)
        self.node_row[live] = ordering.row_of
        self.row_node = np.empty(count, dtype=np.int64)
        self.row_node[ordering.row_of] = np.flatnonzero(live)
        self.ends = np.where(self.branches_on[:, None], self.node_row[topology.ends], 0)
        self.matrix: Complexes = self.admittances.matrix * self.branches_on[:, None, None]
        """With `ends`, by branch. One that carries nothing has no admittance, and both ends at row 0."""
        self.branch_entries = np.zeros(self.matrix.shape, dtype=np.int64)
        self.branch_entries[self.branches_on] = ordering.branch_entries

        entry_count = len(self.pattern.admittance_column)
        self.admittance = complex_sum_by(self.branch_entries.ravel(), self.matrix.ravel(), entry_count)
        shunt = np.where(topology.device_on, model.devices.shunt_mva / model.base_mva, 0)
        by_node = complex_sum_by(topology.device_node, shunt, topology.node_count)
        self.diagonal_entries = ordering.diagonal_entries
        self.admittance[self.diagonal_entries] += by_node[self.row_node]

    def fits(self, network: Network) -> bool:
        return network.topology is self.topology and np.array_equal(network.supply.live, self.live)
