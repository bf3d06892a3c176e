"""Tries steps on the model. Each state is worked out once, however many sequences pass through it."""

from dataclasses import dataclass

import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.grid import GridState, switched
from spanwatch.grid.solver import Complexes, Network, estimated_dispatch
from spanwatch.risk import AccidentIndices, accident_level
from spanwatch.risk.orders import duty, equations
from spanwatch.risk.orders.order import Step
from spanwatch.risk.orders.protection import Clearing, clearings, live_busbars
from spanwatch.risk.orders.results import Explosion, StateSummary
from spanwatch.risk.orders.studies import studies_of
from spanwatch.site import Site


@dataclass(frozen=True, eq=False)
class Supply:
    """Who has power, which takes no power flow to tell."""

    live: Bools
    live_busbars: Bools
    """Both by bus."""
    served_mw: Floats
    """By device; 0 for one that is dead or switched off."""
    total_load_mw: float
    stand_ins: frozenset[str]
    """The generators that are assumed to have taken over from a slack."""


@dataclass(frozen=True, eq=False)
class Flow:
    summary: StateSummary
    voltage_pu: Complexes
    """By bus."""
    overloads_pct: dict[str, float]


class Rehearsal:
    """For states that differ only in their switching. For one thread."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._studies = studies_of(site)
        self._wiring = self._studies.wiring
        self._supplies: dict[bytes, Supply] = {}
        self._flows: dict[bytes, Flow] = {}
        self._explosions: dict[tuple[bytes, Step], Explosion] = {}

    @property
    def power_flows(self) -> int:
        return len(self._flows)

    def after(self, state: GridState, step: Step) -> GridState:
        return switched(self.site.grid, state, step.element, step.closed)

    def moves(self, state: GridState, step: Step) -> bool:
        return self._wiring.moves(state, step.element, step.closed)

    def supply(self, state: GridState) -> Supply:
        key = self._studies.positions(state)
        if key not in self._supplies:
            network = Network(self._studies.study.model, state)
            live, topology = network.supply.live, network.topology
            shed_mw = estimated_dispatch(network, network.supply).shed_mw
            served_mw = network.device_load_mw * live[topology.device_node] - shed_mw
            counted = live[topology.device_node] | (network.device_zone >= 0)
            total_mw = float(network.device_load_mw[counted].sum())
            buses = live[topology.bus_node]
            busbars = live_busbars(self._wiring, state, buses)
            stand_ins = frozenset(map(network.model.devices.id_of, network.supply.stand_ins))
            self._supplies[key] = Supply(buses, busbars, served_mw, total_mw, stand_ins)
        return self._supplies[key]

    def dropped_mw(self, before: GridState, after: GridState) -> float:
        """Load that has power in one state and none in the other."""
        return float(np.maximum(self.supply(before).served_mw - self.supply(after).served_mw, 0).sum())

    def is_solved_already(self, state: GridState) -> bool:
        return self._studies.positions(state) in self._flows

    def flow(self, state: GridState) -> Flow:
        key = self._studies.positions(state)
        if key not in self._flows:
            solved = self._studies.study.at(state)
            overloads = {name: pct for name, pct in solved.base.branch_loading_pct.items() if pct >= 100}
            self._flows[key] = Flow(self._studies.summary(solved), solved.base.bus_voltage_pu, overloads)
        return self._flows[key]

    def explosion(self, state: GridState, step: Step) -> Explosion | None:
        """Of the worst of the devices that the step moves, if it moves any."""
        if not self.moves(state, step):
            return None
        key = (self._studies.positions(state), step)
        if key not in self._explosions:
            self._explosions[key] = max(
                (self._graded(state, clearing) for clearing in clearings(self._wiring, state, step.element)),
                key=lambda each: (gravity(each.accident_level), each.lost_load_mw, each.r_s),
            )
        return self._explosions[key]

    def disconnector_excess_a(self, state: GridState, step: Step) -> float:
        """The current that a step switches with a disconnector, if that is too much; else 0."""
        wiring = self._wiring
        if step.element not in wiring.disconnectors or not self.moves(state, step):
            return 0.0
        after = self.after(state, step)
        opened, closed = (state, after) if step.closed else (after, state)
        if not self.supply(closed).live[wiring.node_of[self.site.grid.buses_of(step.element)[0]]]:
            return 0.0
        current_a = duty.disconnector_current_a(self.site.grid, wiring, opened, closed, step.element)
        return current_a if current_a > self.site.settings.switching.disconnector_limit_a else 0.0

    def large_angle_deg(self, state: GridState, step: Step) -> float:
        """The angle that a step closes across, if that is too much; else 0."""
        if not step.closed or not self.moves(state, step):
            return 0.0
        closed, voltage = self.after(state, step), self.flow(state).voltage_pu
        angle_deg = duty.closing_angle_deg(self.site.grid, self._wiring, closed, voltage, step.element)
        return angle_deg if angle_deg > self.site.settings.switching.closing_angle_deg else 0.0

    def dark_substations(self, before: GridState, after: GridState) -> list[str]:
        return self._blackout(before, after)[0]

    def _blackout(self, before: GridState, after: GridState) -> tuple[list[str], float]:
        was_live, is_live = self.supply(before).live_busbars, self.supply(after).live_busbars
        criteria = self._studies.study.criteria
        dark = was_live & ~np.isin(criteria.bus_substation, criteria.bus_substation[is_live])
        names = {self.site.substations[self._wiring.buses[node]] for node in np.flatnonzero(dark)}
        return sorted(names), criteria.blackout(was_live, is_live) if names else 0.0

    def _graded(self, state: GridState, clearing: Clearing) -> Explosion:
        lost_load_mw = self.dropped_mw(state, clearing.state)
        share = lost_load_mw / (self.supply(state).total_load_mw or 1)
        names, weight = self._blackout(state, clearing.state)
        indices = AccidentIndices(lost_load_pct=100 * share, blackout=weight)
        return Explosion(
            probability=equations.explosion_probability(self.site.settings.switching),
            accident_level=accident_level(indices, self.site.settings.severity),
            lost_load_mw=lost_load_mw,
            r_l=share,
            r_s=weight,
            cleared_buses=tuple(f"bus:{self._wiring.buses[node]}" for node in clearing.buses),
            tripped=tuple(clearing.tripped),
            blacked_out=tuple(names),
        )


def gravity(level: int | None) -> int:
    """0 for no accident, up to 3 for level 1."""
    return 4 - level if level else 0
