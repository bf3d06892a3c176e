"""Which results still hold after the loading has moved a little."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver import Entries, Network, Solution, highest_by, sum_by
from spanwatch.risk.impact import SMALLEST_LOSS_MW, steepest_slope
from spanwatch.risk.outages.harms import Scored
from spanwatch.risk.severity import loading_slope, steepest_voltage_slope
from spanwatch.settings import Settings, SeveritySettings

SEVERITY_TOLERANCE = 0.001
LOADING_MARGIN = 0.005
VOLTAGE_MARGIN_PU = 0.001
"""Buses and branches this near to scoring are watched as well, since noise could make them score."""
_SAFETY_FACTOR = 2
"""The estimate of the error is linear, and the power flow is not."""
_UNMOVED = 1e-4
_STATES_KEPT = 8


class Sensitivity(NamedTuple):
    """Where the scores of some outages would follow a change of loading."""

    buses: Entries
    """Those on a slope of their score, with how far the outage moves them."""
    branches: Entries
    """Those on the slope of their score that the outage moves."""
    bus_jumps: Entries
    branch_jumps: Entries
    """Those near a value at which a score jumps or a limit is broken, with the distance to it."""
    impact_buses: Entries
    impact_branches: Entries
    """Those that set the impact, or soon could."""
    dead: Entries
    removed: Entries
    """The elements that go out."""
    redispatched: Bools
    """By outage. These follow the whole grid's balance."""


def sensitivity_of(
    parts: tuple[Scored, Scored, Scored],
    removed: Entries,
    impact: Floats,
    redispatched: Bools,
    settings: SeveritySettings,
) -> Sensitivity:
    lost, scored_buses, scored_branches = parts
    voltage, voltage_before = scored_buses.entries, scored_buses.before
    loading, loading_before = scored_branches.entries, scored_branches.before
    lowest, low, high, highest = settings.voltage_band_pu
    least, most = np.minimum(voltage.value, voltage_before), np.maximum(voltage.value, voltage_before)
    sloping = (least < low + VOLTAGE_MARGIN_PU) & (most > lowest - VOLTAGE_MARGIN_PU)
    sloping |= (most > high - VOLTAGE_MARGIN_PU) & (least < highest + VOLTAGE_MARGIN_PU)
    # An outage that saturates a score, from a base case that has none, adds exactly 1.
    sloping &= ~((voltage.value < lowest - VOLTAGE_MARGIN_PU) & (voltage_before > low + VOLTAGE_MARGIN_PU))
    buses = voltage._replace(value=most - least).subset(sloping & (most - least > _UNMOVED / 100))

    rise = loading.value - loading_before
    saturated = (loading.value > 1 + LOADING_MARGIN) & (
        loading_before < settings.heavy_loading_pct / 100 - LOADING_MARGIN
    )
    branches = loading.subset((np.abs(rise) > _UNMOVED) & (rise > -LOADING_MARGIN) & ~saturated)
    distance = np.minimum(np.abs(loading.value - 1), np.abs(loading_before - 1))
    distance = np.minimum(distance, np.abs(scored_branches.past_limit))
    to_limit_pu = np.abs(scored_buses.past_limit)

    def near_the_top(part: Scored, points: tuple[float, ...], margin: float) -> Bools:
        reach = 100 * steepest_slope(points) * margin
        on_slope = (part.past_impact_start > -margin) & settings.impact
        return on_slope & (part.impact + reach > impact[part.entries.case])

    top_buses = near_the_top(scored_buses, settings.impact_voltage_excursion_pct, VOLTAGE_MARGIN_PU)
    top_branches = near_the_top(scored_branches, settings.impact_loading_pct, LOADING_MARGIN)
    return Sensitivity(
        buses,
        branches,
        voltage._replace(value=to_limit_pu).subset(to_limit_pu < VOLTAGE_MARGIN_PU),
        loading._replace(value=distance).subset(distance < LOADING_MARGIN),
        voltage._replace(value=most - least).subset(top_buses & (most - least > _UNMOVED / 100)),
        loading.subset(top_branches & (np.abs(rise) > _UNMOVED / 10) & (rise > -LOADING_MARGIN)),
        lost.entries,
        removed,
        redispatched,
    )


class _Group(NamedTuple):
    """Results that were solved together."""

    lines: Indices
    sensitivity: Sensitivity
    valid: Bools


class _Origin(NamedTuple):
    network: Network
    base: Solution
    groups: list[_Group]


class FreshResults:
    """Remembers in which state each outage was solved, so that drift from that state counts in full."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._origins: list[_Origin] = []

    def add(self, network: Network, base: Solution, lines: Indices, sensitivity: Sensitivity) -> None:
        """`lines` has a row for each outage."""
        if not self._origins or self._origins[-1].base is not base:
            self._origins.append(_Origin(network, base, []))
        self._origins[-1].groups.append(_Group(lines, sensitivity, np.ones(len(lines), dtype=bool)))

    def clear(self) -> None:
        self._origins = []

    def keep_valid(self, network: Network, base: Solution | None) -> list[list[int]]:
        """Forget what may be wrong in this state, and give the outages that remain."""
        kept = []
        for origin in self._origins:
            if base is not None and self._is_within_deadband(origin.network, network):
                drift = _Drift(origin, network, base, self._settings.severity)
                for group in origin.groups:
                    group.valid[:] &= drift.leaves_accurate(group)
                if groups := [group for group in origin.groups if group.valid.any()]:
                    kept.append(origin._replace(groups=groups))
        if len(kept) > _STATES_KEPT:
            del kept[int(np.argmin([sum(group.valid.sum() for group in each.groups) for each in kept]))]
        self._origins = kept
        return self._outages()

    def keep_newest(self, count: int) -> list[list[int]]:
        """Forget the oldest until there are records of at most this many outages, and give those."""
        excess = sum(len(group.lines) for origin in self._origins for group in origin.groups) - count
        while excess > 0:
            excess -= len(self._origins[0].groups.pop(0).lines)
            if not self._origins[0].groups:
                del self._origins[0]
        return self._outages()

    def _outages(self) -> list[list[int]]:
        groups = (group for origin in self._origins for group in origin.groups)
        return [lines for group in groups for lines in group.lines[group.valid].tolist()]

    def _is_within_deadband(self, then: Network, now: Network) -> bool:
        if not np.array_equal(then.topology.closed, now.topology.closed):
            return False
        change_mva = now.injection_mva - then.injection_mva
        changes = (change_mva.real, change_mva.imag, now.load_mw - then.load_mw)
        same_slacks = np.array_equal(then.supply.slacks, now.supply.slacks)
        return same_slacks and bool(np.abs(changes).max() <= self._settings.power_flow.deadband_mw)


class _Drift:
    """How far the base case has moved since some results were solved."""

    def __init__(self, origin: _Origin, network: Network, now: Solution, settings: SeveritySettings) -> None:
        then, branches = origin.base, network.model.branches
        self._settings, self._per_mva = settings, branches.element_loading_per_mva
        self._voltage_pu = np.nan_to_num(np.abs(np.abs(now.voltage_pu) - np.abs(then.voltage_pu)))
        # Of the complex power: an outage can turn a flow so that a change across it comes to lie along it.
        self._power_mva = branches.highest(np.abs(now.power_mva - then.power_mva).max(axis=1))
        self._flow_mva = branches.highest(np.abs(then.power_mva).max(axis=1))
        self._loading = self._power_mva * self._per_mva
        self._within_margins = (
            _SAFETY_FACTOR * self._voltage_pu.max() <= VOLTAGE_MARGIN_PU
            and _SAFETY_FACTOR * self._loading.max() <= LOADING_MARGIN
        )
        load_mw, earlier_load_mw = network.load_mw, origin.network.load_mw
        generation_mw = np.abs(network.generation_mw - origin.network.generation_mw)
        self._loss_impact = (
            steepest_slope(settings.impact_lost_load_mw) * np.abs(load_mw - earlier_load_mw)
            + steepest_slope(settings.impact_lost_generation_mw) * generation_mw
            + ((load_mw > SMALLEST_LOSS_MW) != (earlier_load_mw > SMALLEST_LOSS_MW))
        )

    def leaves_accurate(self, group: _Group) -> Bools:
        """What moves after an outage is what moves before it, plus a share of the lost line's change."""
        settings, count, watched = self._settings, len(group.lines), group.sensitivity
        if not self._within_margins:
            return np.zeros(count, dtype=bool)
        case, element, _ = watched.removed
        own_mva = sum_by(case, self._power_mva[element], count)
        own_share = own_mva / np.maximum(sum_by(case, self._flow_mva[element], count), 1e-9)

        def of_buses(buses: Entries) -> Floats:
            drift_pu = self._voltage_pu[buses.where] * np.minimum(buses.value / _UNMOVED, 1)
            # The deeper a voltage falls, the faster it falls further.
            return np.asarray((drift_pu + buses.value * own_share[buses.case]) * (1 + 20 * buses.value))

        def of_branches(branches: Entries) -> Floats:
            return np.asarray(
                self._loading[branches.where] + own_mva[branches.case] * self._per_mva[branches.where]
            )

        buses, branches, bus_jumps, branch_jumps, top_buses, top_branches, dead, _, redispatched = watched
        errors = [
            steepest_voltage_slope(settings) * sum_by(buses.case, of_buses(buses), count)
            + loading_slope(settings) * sum_by(branches.case, of_branches(branches), count),
            100
            * steepest_slope(settings.impact_voltage_excursion_pct)
            * highest_by(top_buses.case, of_buses(top_buses), count),
            100
            * steepest_slope(settings.impact_loading_pct)
            * highest_by(top_branches.case, of_branches(top_branches), count),
        ]
        accurate = (_SAFETY_FACTOR * np.max(errors, axis=0) <= SEVERITY_TOLERANCE) & ~redispatched
        accurate &= sum_by(dead.case, self._loss_impact[dead.where], count) <= SEVERITY_TOLERANCE
        accurate[bus_jumps.case[_SAFETY_FACTOR * self._voltage_pu[bus_jumps.where] > bus_jumps.value]] = False
        accurate[branch_jumps.case[_SAFETY_FACTOR * of_branches(branch_jumps) > branch_jumps.value]] = False
        return np.asarray(accurate)
