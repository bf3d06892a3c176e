"""A grid as a DC power flow sees it. A node is a bus, or several joined by closed switches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from spanwatch.arrays import Floats, Indices
from spanwatch.grid import Grid, GridState, Net, apply_state

UNLIMITED_MW = 1e7
_SMALLEST_REACTANCE_PU = 1e-7


@dataclass(frozen=True)
class DcNetwork:
    """Only what is in service. The three windings of a transformer are three branches with one id."""

    branch_ids: list[str]
    from_node: Indices
    to_node: Indices
    reactance_pu: Floats
    limit_mw: Floats
    link_from_node: Indices
    """A link carries what the dispatcher asks of it, as a DC line does."""
    link_to_node: Indices
    link_limit_mw: Floats
    unit_ids: list[str]
    unit_node: Indices
    capacity_mw: Floats
    dispatch_mw: Floats
    load_mw: Floats
    """At each node."""
    load_nodes: Indices
    load_bus_ids: list[str]
    """For each of `load_nodes`, its bus with the largest load."""
    total_load_mw: float
    """Of the load table alone, as everywhere else: wards, motors and storage are not in it."""

    @property
    def nodes(self) -> int:
        return len(self.load_mw)

    def incidence(self, from_node: Indices, to_node: Indices) -> Any:
        """Nodes x branches: 1 where a branch leaves, and -1 where it arrives."""
        at_node = sparse.eye_array(self.nodes, format="csc")
        return at_node[:, from_node] - at_node[:, to_node]


def dc_network(grid: Grid, state: GridState, capacities_mw: Mapping[str, float]) -> DcNetwork:
    net = apply_state(grid, state)
    net["gen"] = net.gen.loc[grid.net.gen.index]  # Any others only stand for an sgen's Mvar.
    units = list(_units(net))
    bus_load_mw: dict[int, float] = {}
    for element, bus, drawn_mw in _consumers(net):
        if drawn_mw > 0:
            bus_load_mw[bus] = bus_load_mw.get(bus, 0) + drawn_mw
        elif drawn_mw < 0:
            units.append((element, bus, -drawn_mw, -drawn_mw))
    links = list(_links(net))
    nodes, node_of, branches = _convert(grid, net)

    load_mw = np.bincount(node_of[list(bus_load_mw)], list(bus_load_mw.values()), nodes).astype(float)
    main_bus = {node_of[bus]: bus for bus in sorted(bus_load_mw, key=bus_load_mw.__getitem__)}
    load_buses = sorted(main_bus.values())
    return DcNetwork(
        **branches,
        link_from_node=node_of[[link[0] for link in links]],
        link_to_node=node_of[[link[1] for link in links]],
        link_limit_mw=np.array([link[2] for link in links], float),
        unit_ids=[unit[0] for unit in units],
        unit_node=node_of[[unit[1] for unit in units]],
        capacity_mw=np.array([capacities_mw.get(unit[0], unit[2]) for unit in units], float),
        dispatch_mw=np.array([unit[3] for unit in units], float),
        load_mw=load_mw,
        load_nodes=node_of[load_buses],
        load_bus_ids=[f"bus:{bus}" for bus in load_buses],
        total_load_mw=float(net.load.p_mw[net.load.in_service].sum()),
    )


def _in_service(net: Net, table: str, *bus_columns: str) -> Iterator[Any]:
    rows = net[table]
    chosen = rows.in_service.astype(bool)
    for column in bus_columns or ("bus",):
        chosen &= rows[column].isin(net.bus.index[net.bus.in_service])
    yield from rows[chosen].itertuples()


def _units(net: Net) -> Iterator[tuple[str, int, float, float]]:
    """Id, bus, capacity and present output. With no stated maximum, only a slack can give more."""
    for table in ("gen", "sgen", "ext_grid"):
        for row in _in_service(net, table):
            output_mw = 0.0 if table == "ext_grid" else row.p_mw * row.scaling
            maximum_mw = getattr(row, "max_p_mw", None)
            is_slack = table == "ext_grid" or getattr(row, "slack", False)
            is_fixed = table == "sgen" and getattr(row, "controllable", None) is False
            if output_mw < 0 and table == "sgen":
                continue
            if is_fixed or maximum_mw is None or not maximum_mw < UNLIMITED_MW:
                maximum_mw = UNLIMITED_MW if is_slack else output_mw
            yield f"{table}:{row.Index}", row.bus, max(maximum_mw, 0), max(output_mw, 0)


def _consumers(net: Net) -> Iterator[tuple[str, int, float]]:
    """Id, bus and the power drawn."""
    for table in ("load", "storage"):
        for row in _in_service(net, table):
            yield f"{table}:{row.Index}", row.bus, row.p_mw * row.scaling
    for row in _in_service(net, "sgen"):
        yield f"sgen:{row.Index}", row.bus, max(-row.p_mw * row.scaling, 0)
    for row in _in_service(net, "motor"):
        shaft_mw = row.pn_mech_mw * row.loading_percent * row.scaling
        yield f"motor:{row.Index}", row.bus, shaft_mw / row.efficiency_percent
    for table in ("ward", "xward"):
        for row in _in_service(net, table):
            yield f"{table}:{row.Index}", row.bus, row.ps_mw + row.pz_mw


def _links(net: Net) -> Iterator[tuple[int, int, float]]:
    for row in _in_service(net, "dcline", "from_bus", "to_bus"):
        yield row.from_bus, row.to_bus, np.fmax(abs(row.p_mw), np.float64(row.max_p_mw))
    for row in _in_service(net, "tcsc", "from_bus", "to_bus"):
        yield row.from_bus, row.to_bus, np.inf


def _convert(grid: Grid, net: Net) -> tuple[int, Indices, dict[str, Any]]:
    """The number of nodes, each bus's node, and the branch fields, from pandapower's own conversion."""
    from pandapower import create_ext_grid
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower.idx_brch import BR_X, F_BUS, T_BUS, TAP

    # The conversion insists on one consistent slack, which a state in a storm need not have.
    for table in ("gen", "ext_grid", "dcline"):
        net[table] = net[table].iloc[:0]
    create_ext_grid(net, net.bus.in_service.idxmax())
    case = to_ppc(
        net,
        init="flat",
        trafo_model="pi",
        check_connectivity=False,
        calculate_voltage_angles=False,
        mode="pf",
    )
    # `branch` holds what is in service, while the lookups count every row.
    branch, in_service, lookups = case["branch"].real, case["internal"]["branch_is"], net._pd2ppc_lookups

    ids, limit_mw = np.full(len(in_service), "", object), np.full(len(in_service), np.inf)
    for table, ratings_mw in _ratings_mw(grid, net).items():
        if table in lookups["branch"]:
            rows = slice(*lookups["branch"][table])
            ids[rows] = [f"{table}:{index}" for index in net[table].index] * (3 if table == "trafo3w" else 1)
            limit_mw[rows] = ratings_mw
    limit_mw[~(limit_mw > 0) | np.array([element in grid.unrated for element in ids], bool)] = np.inf

    ends = branch[:, [F_BUS, T_BUS]].astype(np.int64)
    kept = ends[:, 0] != ends[:, 1]
    reactance_pu = branch[:, BR_X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP]) * 100 / net.sn_mva
    reactance_pu[np.abs(reactance_pu) < _SMALLEST_REACTANCE_PU] = _SMALLEST_REACTANCE_PU
    fields = {
        "branch_ids": ids[in_service][kept].tolist(),
        "from_node": ends[kept, 0],
        "to_node": ends[kept, 1],
        "reactance_pu": reactance_pu[kept],
        "limit_mw": limit_mw[in_service][kept],
    }
    return max(len(case["bus"]), int(lookups["bus"].max()) + 1), lookups["bus"], fields


def _ratings_mw(grid: Grid, net: Net) -> dict[str, Any]:
    line, trafo = net.line, net.trafo
    line_kv = net.bus.vn_kv.loc[line.from_bus].to_numpy()
    return {
        "line": np.sqrt(3) * line_kv * line.max_i_ka * line.df * line.parallel,
        "trafo": trafo.sn_mva * trafo.df * trafo.parallel,
        "trafo3w": net.trafo3w[["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]].to_numpy().T.ravel(),
        "impedance": [grid.impedance_ratings_mva.get(index, np.inf) for index in net.impedance.index],
    }
