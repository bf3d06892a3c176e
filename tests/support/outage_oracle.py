"""Outages worked out with pandapower alone. Nothing here comes from Spanwatch."""

import copy
import warnings
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph


def run(net, out=(), **options):
    """A solved copy with a circuit of each element out, or None if pandapower finds no solution."""
    net = copy.copy(net)
    for table in ("line", "trafo", "trafo3w", "impedance", "gen"):
        net[table] = net[table].copy()
    for element in out:
        table, index = element.split(":")
        if "parallel" in net[table] and net[table].at[int(index), "parallel"] > 1:
            net[table].at[int(index), "parallel"] -= 1
        else:
            net[table].at[int(index), "in_service"] = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runpp(net, max_iteration=20, numba=False, lightsim2grid=False, **options)
    except pp.LoadflowNotConverged:
        return None
    return net


def loadings(net, impedance_ratings_mva=None):
    """By id, as a share of the rating; 0 for a branch that carries nothing."""
    shares = {
        f"{table}:{index}": percent / 100
        for table in ("line", "trafo", "trafo3w")
        for index, percent in net[f"res_{table}"].loading_percent.items()
    }
    ends = net.impedance[["from_bus", "to_bus"]].to_numpy()
    end_kv = net.bus.vn_kv.loc[ends.ravel()].to_numpy().reshape(-1, 2)
    currents_ka = net.res_impedance[["i_from_ka", "i_to_ka"]].to_numpy()
    at_rated_voltage_mva = pd.Series((np.sqrt(3) * end_kv * currents_ka).max(axis=1), net.impedance.index)
    for index, rating_mva in (impedance_ratings_mva or {}).items():
        shares[f"impedance:{index}"] = at_rated_voltage_mva[index] / rating_mva
    return pd.Series(shares).fillna(0)


def electrical_buses(net):
    """One bus of each group that closed switches join."""
    graph = nx.Graph()
    graph.add_nodes_from(net.bus.index[net.bus.in_service])
    ideal = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
    graph.add_edges_from(
        pair for pair in zip(ideal.bus, ideal.element, strict=True) if set(pair) <= set(graph)
    )
    return [min(group) for group in nx.connected_components(graph)]


def bus_score(voltage_pu):
    if np.isnan(voltage_pu):
        return 1
    return min(1, max(0, (0.95 - voltage_pu) / 0.05, (voltage_pu - 1.10) / 0.05))


def branch_score(loading):
    return 1 if loading >= 1 else max(0, 4 * (loading - 0.8))


@dataclass
class Expected:
    status: str
    severity: float = 10
    severity_total: float = np.nan
    lost_load_mw: float = np.nan
    voltage_pu: pd.Series = None
    loading: pd.Series = None


class Reference:
    def __init__(self, grid, net=None, **options):
        self.grid, self.options = grid, options
        self.net = grid.net if net is None else net
        self.intact = run(self.net, **options)
        self.buses = [bus for bus in electrical_buses(self.net) if self.intact.res_bus.vm_pu[bus] > 0]
        self.intact_scores = self._scores(self.intact)

    def _loadings(self, net):
        return loadings(net, self.grid.impedance_ratings_mva).drop(list(self.grid.unrated), errors="ignore")

    def _scores(self, net):
        by_bus = net.res_bus.vm_pu[self.buses].map(bus_score)
        return np.concatenate([by_bus, self._loadings(net).map(branch_score)])

    def outage(self, *elements):
        net = run(self.net, elements, **self.options)
        dead = None if net is None else net.res_bus.vm_pu.isna() & self.intact.res_bus.vm_pu.notna()
        taken_over = (
            net is not None and dead.any() and self._lost_mw(dead) > self.intact.res_load.p_mw.sum() / 2
        )
        if net is not None and (stopped := self._stopped_links(dead)).any():
            net.dcline = net.dcline[~stopped]
            net = run(net, **self.options)
        if taken_over:
            net = run(self._with_new_slack(net), **self.options)
        if net is None:
            return Expected("diverged")
        dead = net.res_bus.vm_pu.isna() & self.intact.res_bus.vm_pu.notna()
        scores = self._scores(net)
        return Expected(
            "islanded" if taken_over or dead.any() else "solved",
            np.maximum(scores - self.intact_scores, 0).sum(),
            scores.sum(),
            self._lost_mw(dead),
            net.res_bus.vm_pu,
            self._loadings(net),
        )

    def _stopped_links(self, dead):
        return dead[self.net.dcline.from_bus].to_numpy() | dead[self.net.dcline.to_bus].to_numpy()

    def _lost_mw(self, dead):
        loads = self.net.load
        return loads.p_mw[loads.in_service & dead[loads.bus].to_numpy()].clip(lower=0).sum()

    def _with_new_slack(self, net):
        islands = nx.connected_components(create_nxgraph(net, include_dclines=False))
        largest = max(islands, key=lambda buses: net.load.p_mw[net.load.bus.isin(buses)].sum())
        generators = net.gen[net.gen.in_service & net.gen.bus.isin(largest)]
        if len(generators):
            net.gen.at[
                generators.get("max_p_mw", generators.p_mw).fillna(generators.p_mw).idxmax(), "slack"
            ] = True
        return net
