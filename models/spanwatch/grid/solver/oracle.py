"""The exact slow path: a plain `runpp` for the state, and one more for each outage."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandapower

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.attached import drop_idle_branch_shunts
from spanwatch.grid.model import Net, split_id
from spanwatch.grid.solver.admittances import keep_model_options
from spanwatch.grid.solver.arrays import Complexes, column
from spanwatch.grid.solver.branches import WINDINGS
from spanwatch.grid.solver.dispatch import Dispatch, balance
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.results import (
    DID_NOT_CONVERGE,
    NO_SLACK,
    Effects,
    NoSolutionError,
    Solution,
    Watch,
    effects_of,
)
from spanwatch.grid.state import apply_state, copy_net


class Oracle:
    """Solves the state as it is built, or raises NoSolutionError."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._net = apply_state(network.model.grid, network.state)
        keep_model_options(self._net)
        self._failure = DID_NOT_CONVERGE
        if not len(network.supply.slacks):
            raise NoSolutionError(NO_SLACK)
        solve = partial(self._solve, [], network.supply, {"init": "flat"})
        base, self.dispatch = balance(network, network.supply, solve)
        if base is None:
            raise NoSolutionError(self._failure)
        self.base = base

    def sweep(self, outages: Indices, watch: Watch, threads: int = 1) -> Iterator[Effects]:
        """`outages` is cases x elements. pandapower holds the GIL, so threads would gain nothing."""
        network, branches = self.network, self.network.model.branches
        voltage = np.nan_to_num(self.base.voltage_pu[network.topology.bus_node], nan=1)
        start = {"init_vm_pu": np.abs(voltage), "init_va_degree": np.angle(voltage, deg=True)}
        for case, elements in enumerate(outages):
            supply = network.supply_without(branches.of(elements))
            solve = partial(self._solve, [branches.ids[element] for element in elements], supply, start)
            solution, dispatch = None, None
            if network.needs_redispatch(supply):
                solution, dispatch = balance(network, supply, solve)
            elif solved := solve(self.dispatch):
                solution = solved[0]
            yield effects_of(case, solution, dispatch, network, supply, watch)

    def _solve(
        self, out: list[str], supply: Supply, second_start: dict[str, Any], dispatch: Dispatch
    ) -> tuple[Solution, Floats] | None:
        """With each stand-in's MW beyond the dispatch."""
        model, settings = self.network.model, self.network.model.settings
        if not len(supply.slacks):
            return None
        stand_ins = model.devices.index[supply.stand_ins]
        for start in ({}, second_start):
            net = copy_net(self._net)  # A run that fails leaves its own generators behind.
            for table, index in map(split_id, out):
                net[table].at[index, "in_service"] = False
            drop_idle_branch_shunts(net)
            net.gen.loc[stand_ins, "slack"] = True
            if len(changed := np.flatnonzero(dispatch.change_mva)):
                buses, change = model.layout.buses[model.devices.point[changed]], dispatch.change_mva[changed]
                pandapower.create_sgens(net, buses, p_mw=change.real, q_mvar=change.imag)
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    pandapower.runpp(
                        net,
                        max_iteration=settings.max_iterations,
                        tolerance_mva=settings.tolerance_pu,
                        enforce_q_lims=settings.reactive_limits,
                        distributed_slack=self.network.shares_imbalance(supply),
                        lightsim2grid=False,
                        numba=False,  # pandapower would compile for seconds in every process.
                        **start,
                    )
            except (pandapower.LoadflowNotConverged, np.linalg.LinAlgError):
                continue
            except (UserWarning, ValueError, FloatingPointError, NotImplementedError) as error:
                # The first start is a DC power flow, which fails on a branch that has no reactance.
                if start:
                    self._failure = f"pandapower cannot solve it: {error}"
            else:
                beyond_mw = net.res_gen.p_mw[stand_ins] - net.gen.p_mw[stand_ins]
                return self._read(net, supply), beyond_mw.to_numpy()
        return None

    def _read(self, net: Net, supply: Supply) -> Solution:
        branches, topology = self.network.model.branches, self.network.topology
        by_bus = column(net.res_bus, "vm_pu") * np.exp(1j * np.radians(column(net.res_bus, "va_degree")))
        voltage = np.full(topology.node_count, np.nan, dtype=complex)
        voltage[topology.bus_node] = by_bus
        voltage[~supply.live] = np.nan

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
        return Solution(voltage, power_mva, branches.loading(power_mva, voltage[topology.ends]))
