"""The steady state of a grid or of one outage: a power flow, with its voltage and its imbalance regulated."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.contingencies import NOTHING, Removal
from spanwatch.grid.solver.dispatch import Balance, Dispatch
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.regulation import Regulated, Regulator
from spanwatch.grid.solver.remote import RemoteControl
from spanwatch.grid.solver.results import (
    DID_NOT_CONVERGE,
    NO_SLACK,
    Effects,
    NoSolutionError,
    Watch,
    effects_of,
)
from spanwatch.grid.solver.sources import (
    AT_MAXIMUM,
    AT_MINIMUM,
    TOLERANCE_MVAR,
    TOLERANCE_PU,
    Method,
    Modes,
    Sources,
)
from spanwatch.messages import some

_MAX_ROUNDS = 20
_NOTABLE_MVAR = 0.05
_MAX_REMOTE_TRIALS = 10
_SLACK_LIMITS_DROPPED = (
    "The grid as filed has no solution within the slack's reactive limits, so they are ignored."
)
_MINIMA_DROPPED = (
    "At this light load the generators cannot absorb the Mvar of the shunts as filed, which would have been "
    "switched. Their least Mvar is ignored, and their most still holds."
)


def _is_lightly_loaded(network: Network) -> bool:
    load_mw = -network.device_mva.real[network.model.devices.is_load & network.supply.running].sum()
    return bool(load_mw < 0.99 * network.model.grid.total_load_mw)


class Outputs(NamedTuple):
    """By device."""

    power_mva: Complexes
    modes: Modes


class SteadyState:
    """Solves the state as it is built, or raises NoSolutionError. Threads may share it."""

    def __init__(self, network: Network, method_for: Callable[[Supply, Removal], Method]) -> None:
        if not len(network.supply.slacks):
            raise NoSolutionError(NO_SLACK)
        self._network, self._method_for = network, method_for
        found = self._with_sources(Sources(network))
        if found is None and network.model.settings.reactive_limits and _is_lightly_loaded(network):
            found = self._with_sources(Sources(network, with_minima=False))
            self.notes.append(_MINIMA_DROPPED)
        if found is None:
            raise NoSolutionError(DID_NOT_CONVERGE)
        self.regulated: Regulated = found[0]
        self.dispatch: Dispatch = found[1]
        self.limits_mvar: Floats = found[2]
        self.notes += self._beyond_reactive_limits()
        self.solution = self.regulated.flow.solution()
        fed_mva = self.regulated.setting.injection_mva + self.regulated.flow.surplus_mva
        self._losses_mw = float(fed_mva.real[network.supply.live].sum())

    def outputs(self) -> Outputs:
        network, sources, regulated = self._network, self.sources, self.regulated
        power_mva = (network.device_mva + self.dispatch.change_mva) * network.supply.running
        power_mva[sources.units] += 1j * sources.unit_mvar(regulated.mvar)
        nodes = network.topology.device_node[network.supply.slacks]
        power_mva[network.supply.slacks] += regulated.flow.surplus_mva.real[nodes] / np.bincount(nodes)[nodes]
        modes = np.zeros(len(power_mva), dtype=np.int8)
        # With no range, a source is at both limits. Its voltage tells which one binds.
        below_pu = regulated.setpoint_pu - np.abs(regulated.flow.voltage_pu[sources.nodes])
        fixed = (np.diff(self.limits_mvar)[:, 0] <= TOLERANCE_MVAR) & (np.abs(below_pu) > TOLERANCE_PU)
        by_source = np.where(fixed, np.where(below_pu > 0, AT_MAXIMUM, AT_MINIMUM), regulated.modes)
        modes[sources.units] = by_source[sources.of_unit]
        return Outputs(power_mva, modes)

    def effects(self, case: int, removal: Removal, watch: Watch) -> Effects:
        """Of one outage, solved by itself."""
        network, intact = self._network, self._network.supply
        supply = network.supply_without(*removal.whole())
        same = np.array_equal(supply.running, intact.running) and np.array_equal(supply.slacks, intact.slacks)
        # A mere change of losses stays with a stand-in.
        if same:
            supply = supply._replace(sharing=network.main_sharing)
        keeps_dispatch = same and not len(supply.sharing)
        balance = Balance(network, supply, self.dispatch)
        regulated, dispatch = None, self.dispatch
        if not len(supply.slacks):
            dispatch = balance.dispatch(np.zeros(0))
        else:
            regulator = Regulator(network, self.sources, supply, self._method_for(supply, removal))
            if keeps_dispatch:
                regulated = regulator.solve(self._injection_mva(supply, dispatch), self.regulated)
            else:
                regulated, dispatch = self._balanced(
                    supply, regulator, balance, self._losses_mw, self.regulated
                )
        involves_stand_ins = not same and len(supply.stand_ins) + len(intact.stand_ins) > 0
        notable = involves_stand_ins or ((not same or not len(intact.stand_ins)) and dispatch.shed_mw.any())
        solution = regulated.flow.solution() if regulated else None
        return effects_of(case, solution, dispatch if notable else None, network, supply, watch)

    def _with_sources(self, sources: Sources) -> tuple[Regulated, Dispatch, Floats] | None:
        network, self.sources = self._network, sources
        self.notes = [_SLACK_LIMITS_DROPPED] if network.model.devices.slack_limits_dropped else []
        excluded, local = np.zeros(len(sources.nodes), dtype=bool), cache(lambda: self._intact(None))
        for trial in range(_MAX_REMOTE_TRIALS + 1):
            remote = RemoteControl(network, sources, excluded)
            if not len(remote.members):
                found = local()
                break
            found = self._intact(remote)
            if found and not remote.misses_a_target(found[0].flow, found[0].modes):
                break
            if found is None and local() is None:
                break
            excluded[remote.culprits() if trial + 1 < _MAX_REMOTE_TRIALS else remote.members] = True
        units = sources.units[excluded[sources.of_unit]]
        if len(units := units[network.model.devices.regulated_point[units] >= 0]):
            self.notes.append(
                f"Remote voltage control cannot reach its targets for {self._named(units)}. "
                f"{'It' if len(units) == 1 else 'Each'} holds its own terminal instead."
            )
        return found

    def _beyond_reactive_limits(self) -> list[str]:
        network, sources, mvar = self._network, self.sources, self.regulated.mvar
        lowest, highest = sources.limits_mvar(network.supply.running).T
        excess_mvar = np.maximum(mvar - highest, lowest - mvar)
        return [
            f"The slack, {self._named(sources.units[sources.of_unit == source])}, runs "
            f"{excess_mvar[source]:,.1f} Mvar beyond its reactive limits: nothing else in its island can "
            "hold a voltage."
            for source in np.flatnonzero(excess_mvar > _NOTABLE_MVAR)
        ]

    def _named(self, devices: Indices) -> str:
        model = self._network.model
        names = {each: model.grid.name_of(each) for each in map(model.devices.id_of, devices.tolist())}
        return some([each if name == each else f"{each} ({name})" for each, name in names.items()], 10)

    def _intact(self, remote: RemoteControl | None) -> tuple[Regulated, Dispatch, Floats] | None:
        network, supply = self._network, self._network.supply
        regulator = Regulator(network, self.sources, supply, self._method_for(supply, NOTHING), remote)
        losses_mw = network.model.devices.filed_loss_share * network.device_load_mw[supply.running].sum()
        regulated, dispatch = self._balanced(supply, regulator, Balance(network, supply), losses_mw, None)
        if regulated is None:
            return None
        regulated = regulated._replace(setpoint_pu=regulator.terminal_setpoints_pu(regulated))
        return regulated, dispatch, regulator.limits_mvar

    def _balanced(
        self,
        supply: Supply,
        regulator: Regulator,
        balance: Balance,
        losses_mw: float,
        start: Regulated | None,
    ) -> tuple[Regulated | None, Dispatch]:
        """Solve until the dispatch covers the losses too, by the secant method."""
        network = self._network
        nodes = network.topology.device_node[balance.references]
        others = ~np.isin(np.arange(len(supply.running)), balance.references)
        # A slack's output is uncertain by the sum of all nodes' mismatches.
        tolerance_mw = (
            network.model.settings.tolerance_pu * network.model.base_mva * max(len(supply.live), 10)
        )
        shortfall_mw = balance.estimated_shortfall_mw(losses_mw)
        dispatch, step_mw, surplus_mw = balance.dispatch(shortfall_mw), None, np.zeros(len(nodes))
        for _ in range(_MAX_ROUNDS):
            start = regulator.solve(self._injection_mva(supply, dispatch), start)
            if start is None or not len(nodes):
                return start, dispatch
            earlier_mw, surplus_mw = surplus_mw, start.flow.surplus_mva.real[nodes]
            gain = 1 if step_mw is None else (earlier_mw - surplus_mw) / np.where(step_mw == 0, 1, step_mw)
            step_mw = surplus_mw / np.clip(gain, 0.5, 1.5)
            shortfall_mw = shortfall_mw + step_mw
            earlier, dispatch = dispatch, balance.dispatch(shortfall_mw)
            moved_mva = dispatch.change_mva - earlier.change_mva
            if np.abs(moved_mva[others]).sum() < tolerance_mw:
                # Only the references have moved, which changes no flow.
                moved_mva[others] = 0
                dispatch = dispatch._replace(change_mva=earlier.change_mva + moved_mva)
                moved_mva = network.mva_by_node(moved_mva)
                setting = start.setting._replace(injection_mva=start.setting.injection_mva + moved_mva)
                flow = start.flow._replace(surplus_mva=start.flow.surplus_mva - moved_mva)
                return start._replace(setting=setting, flow=flow), dispatch
        return None, dispatch

    def _injection_mva(self, supply: Supply, dispatch: Dispatch) -> Complexes:
        return self._network.mva_by_node((self._network.device_mva + dispatch.change_mva) * supply.running)
