"""The exact slow path: pandapower's `runpp` for each plain power flow, inside our own control loops."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.attached import branch_shunts, drop_idle_branch_shunts
from spanwatch.grid.model import Net, split_id
from spanwatch.grid.solver.admittances import keep_model_options
from spanwatch.grid.solver.arrays import Complexes, column
from spanwatch.grid.solver.branches import WINDINGS
from spanwatch.grid.solver.contingencies import Removal
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.results import Solution
from spanwatch.grid.solver.sources import Flow, Setting
from spanwatch.grid.state import apply_state, copy_net

_REPLACED_TABLES = ("ext_grid", "gen", "sgen", "dcline")
_NUDGE_PU = 1e-4
_SLACK_ROUNDS = 12
_SLACK_TOLERANCE_MVAR = 1e-5


class PlainNet:
    """A state's net in which each node has one ext_grid, gen and sgen in place of its generation."""

    def __init__(self, network: Network) -> None:
        model = network.model
        self.network = network
        self.failure: str | None = None
        self.net = net = apply_state(model.grid, network.state)
        keep_model_options(net)
        self.nodes, first = np.unique(network.topology.bus_node, return_index=True)
        buses = model.layout.buses[first]
        for table in _REPLACED_TABLES:
            net[table] = net[table].iloc[:0].copy()
        pandapower.create_gens(net, buses, p_mw=0.0)
        pandapower.create_sgens(net, buses, p_mw=0.0)
        net.ext_grid = pd.DataFrame({"bus": buses, "slack_weight": 1.0, "controllable": False})


class Oracle:
    """A `Method`. pandapower holds the GIL, so threads gain nothing here."""

    def __init__(self, plain: PlainNet, supply: Supply, removal: Removal) -> None:
        self._plain, self._network, self._supply = plain, plain.network, supply
        model, topology = plain.network.model, plain.network.topology
        self._net = net = copy_net(plain.net)
        self._left = np.ones(len(model.branches.ends))
        """The share of each branch's circuits that remains."""
        self._left[removal.branches] -= removal.shares % 1
        for element in removal.elements.tolist():
            table, index = split_id(model.branches.ids[element])
            if (circuits := model.branches.circuits[element]) == 1:
                net[table].at[index, "in_service"] = False
                continue
            net[table].at[index, "parallel"] -= 1
            own = [shunt for shunt, branch in branch_shunts(net).items() if branch == f"{table}:{index}"]
            net.shunt.loc[own, ["p_mw", "q_mvar"]] *= 1 - 1 / circuits
        drop_idle_branch_shunts(net)
        devices = model.devices
        kept = removal.devices[~np.isin(devices.table[removal.devices], _REPLACED_TABLES)]
        for device in kept.tolist():
            net[devices.table[device]].at[devices.index[device], "in_service"] = False
        stays = ~np.isin(devices.table, _REPLACED_TABLES)
        stays[kept] = False
        self._kept_mva = plain.network.mva_by_node(plain.network.device_mva * stays)
        """By node: what stays in its own table, since it may depend on voltage."""
        # In reverse, so that an external grid settles the angle at a bus that it shares with a generator.
        slacks = supply.slacks[~np.isnan(model.devices.setpoint_pu[supply.slacks])][::-1]
        self._slack_angle_rad = np.full(topology.node_count, np.nan)
        self._slack_angle_rad[topology.device_node[slacks]] = model.devices.angle_rad[slacks]

    def solve(self, setting: Setting, start: Complexes | None) -> Flow | None:
        """pandapower's slack always holds a voltage. At a limit, we find the one that gives those Mvar."""
        limited = np.flatnonzero(~np.isnan(self._slack_angle_rad) & np.isnan(setting.held_pu))
        if not len(limited):
            return self._run(setting, start)
        setting = setting._replace(held_pu=setting.held_pu.copy())
        setting.held_pu[limited] = 1 if start is None else np.abs(start[limited])
        for _ in range(_SLACK_ROUNDS):
            flow = self._run(setting, start)
            if flow is None or np.abs(flow.surplus_mva.imag[limited]).max() < _SLACK_TOLERANCE_MVAR:
                return flow
            of_mvar = np.nan_to_num(self.response(setting, flow, limited)[1][limited])
            setting.held_pu[limited] -= np.linalg.pinv(of_mvar) @ flow.surplus_mva.imag[limited]
            start = flow.voltage_pu
        return None

    def response(self, setting: Setting, flow: Flow, nodes: Indices) -> tuple[Floats, Floats]:
        of_voltage, of_mvar = np.zeros((2, len(setting.held_pu), len(nodes)))
        for place, node in enumerate(nodes.tolist()):
            held_pu = setting.held_pu.copy()
            held_pu[node] += _NUDGE_PU
            if nudged := self.solve(setting._replace(held_pu=held_pu), flow.voltage_pu):
                of_voltage[:, place] = np.abs(nudged.voltage_pu) - np.abs(flow.voltage_pu)
                of_mvar[:, place] = (nudged.surplus_mva - flow.surplus_mva).imag
        return of_voltage / _NUDGE_PU, of_mvar / _NUDGE_PU

    def _run(self, setting: Setting, start: Complexes | None) -> Flow | None:
        settings = self._network.model.settings
        starts: list[dict[str, Any]] = [{}, {"init": "flat"}]
        if start is not None:
            by_bus = start[self._network.topology.bus_node]
            starts = [{"init_vm_pu": np.abs(by_bus), "init_va_degree": np.angle(by_bus, deg=True)}, {}]
        for each in starts:
            net = self._net_for(setting)
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    pandapower.runpp(
                        net,
                        max_iteration=settings.max_iterations,
                        tolerance_mva=settings.tolerance_pu,
                        lightsim2grid=False,
                        numba=False,  # pandapower would compile for seconds in every process.
                        **each,
                    )
            except (pandapower.LoadflowNotConverged, np.linalg.LinAlgError):
                continue
            except (UserWarning, ValueError, FloatingPointError, NotImplementedError) as error:
                # The default start is a DC power flow, which fails on a branch that has no reactance.
                if each:
                    self._plain.failure = f"pandapower cannot solve it: {error}"
            else:
                return self._flow(net, setting)
        return None

    def _net_for(self, setting: Setting) -> Net:
        net, nodes = copy_net(self._net), self._plain.nodes
        live, held_pu, angle_rad = (
            self._supply.live[nodes],
            setting.held_pu[nodes],
            self._slack_angle_rad[nodes],
        )
        fed_mva = (setting.injection_mva - self._kept_mva)[nodes]
        is_slack, holds = ~np.isnan(angle_rad), ~np.isnan(held_pu)
        for table, on, columns in (
            ("ext_grid", is_slack, {"vm_pu": held_pu, "va_degree": np.degrees(angle_rad)}),
            ("gen", holds & ~is_slack, {"vm_pu": held_pu, "p_mw": fed_mva.real}),
            ("sgen", ~holds & (fed_mva != 0), {"p_mw": fed_mva.real, "q_mvar": fed_mva.imag}),
        ):
            net[table] = net[table].assign(in_service=True, **columns)[on & live].copy()
        return net

    def _flow(self, net: Net, setting: Setting) -> Flow:
        topology, plain = self._network.topology, self._plain
        by_bus = column(net.res_bus, "vm_pu") * np.exp(1j * np.radians(column(net.res_bus, "va_degree")))
        voltage, surplus_mva = np.ones(topology.node_count, dtype=complex), np.zeros_like(self._kept_mva)
        voltage[topology.bus_node] = np.nan_to_num(by_bus, nan=1)
        for table in ("ext_grid", "gen"):
            nodes, results = plain.nodes[net[table].index], net[f"res_{table}"]
            given_mva = column(results, "p_mw", 0) + 1j * column(results, "q_mvar", 0)
            surplus_mva[nodes] = given_mva - (setting.injection_mva - self._kept_mva)[nodes]
        return Flow(voltage, surplus_mva, partial(self._solution, net, voltage))

    def _solution(self, net: Net, voltage: Complexes) -> Solution:
        branches, topology = self._network.model.branches, self._network.topology
        voltage = np.where(self._supply.live & topology.has_bus, voltage, np.nan)

        def flow(table: str, end: str) -> Complexes:
            results = net[f"res_{table}"]
            return column(results, f"p_{end}_mw", 0) + 1j * column(results, f"q_{end}_mvar", 0)

        windings = np.zeros((len(net.trafo3w), 3, 2), dtype=complex)
        for row, winding in enumerate(WINDINGS):
            windings[:, row, min(row, 1)] = flow("trafo3w", winding)
        power_mva = np.zeros(branches.ends.shape, dtype=complex)
        power_mva[: branches.start[-1]] = np.concatenate(
            [
                np.stack([flow("line", "from"), flow("line", "to")], axis=1),
                np.stack([flow("trafo", "hv"), flow("trafo", "lv")], axis=1),
                windings.reshape(-1, 2),
                np.stack([flow("impedance", "from"), flow("impedance", "to")], axis=1),
            ]
        )
        if ends := self._network.model.branch_shunt_ends:
            drawn = net.res_shunt.loc[list(ends)]
            drawn_mva = column(drawn, "p_mw", 0) + 1j * column(drawn, "q_mvar", 0)
            np.add.at(power_mva, tuple(np.array(list(ends.values())).T), drawn_mva)
        loadings = branches.loadings(np.asarray(power_mva / self._left[:, None]), voltage[topology.ends])
        return Solution(voltage, power_mva, *loadings)
