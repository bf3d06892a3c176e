"""Voltage regulation within reactive limits, as a loop around a plain power flow.

It ends only when every source either holds its set point within its limits, or stands at a limit with its
voltage on that limit's side of the set point.
"""

import copy
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.network import Network, Supply
from spanwatch.grid.solver.remote import RemoteControl
from spanwatch.grid.solver.sources import (
    ABSENT,
    AT_MAXIMUM,
    AT_MINIMUM,
    HOLDING,
    TOLERANCE_MVAR,
    TOLERANCE_PU,
    Flow,
    Method,
    Modes,
    Setting,
    Sources,
)

_MAX_ROUNDS = 100
_SETTLED_PU = 1e-8
_EASING_STEP_PU, _EASING_STEPS, _MAX_EASINGS = 0.01, 15, 3
_MVAR_PER_PU = 1000
"""A typical bus's stiffness. It only ranks voltage errors among Mvar errors."""


class Regulated(NamedTuple):
    """Arrays are by source."""

    setting: Setting
    flow: Flow
    modes: Modes
    setpoint_pu: Floats
    mvar: Floats


class Regulator:
    """For one arrangement of branches and devices. `limits_mvar` are those that it ended up enforcing."""

    def __init__(
        self,
        network: Network,
        sources: Sources,
        supply: Supply,
        method: Method,
        remote: RemoteControl | None = None,
    ) -> None:
        self._sources, self._method, self._remote = sources, method, remote
        self.limits_mvar = sources.limits_mvar(supply.running)
        self._absent = sources.total(supply.running[sources.units].astype(float)) == 0
        self._island = supply.island[sources.nodes]
        slacks = sources.of_device[supply.slacks]
        self._slacks = slacks[slacks >= 0]
        self._easings_left = _MAX_EASINGS if supply is network.supply else 0

    def solve(self, injection_mva: Complexes, start: Regulated | None) -> Regulated | None:
        setpoint_pu = self._sources.setpoint_pu if start is None else start.setpoint_pu
        modes = np.where(self._absent, ABSENT, HOLDING if start is None else start.modes).astype(np.int8)
        modes = self._with_a_reference(modes)
        now = None
        if start is not None:
            now = self._attempt(injection_mva, modes, setpoint_pu, start.flow.voltage_pu)
        now = now or self._attempt(injection_mva, modes, setpoint_pu, None)
        if now is None and (modes[~self._absent] != HOLDING).any():
            # The units that were at a limit may be just those that must now leave it.
            now = self._attempt(injection_mva, modes * self._absent, setpoint_pu, None)

        tried: set[bytes] = set()
        for _ in range(_MAX_ROUNDS):
            if now is None:
                break
            tried.add(now.modes.tobytes())
            wanted, urgent_first = self._wanted(now)
            if len(urgent_first):
                switched = self._switched(injection_mva, now, wanted, urgent_first, tried)
                now = switched or self._eased(injection_mva, now, wanted, int(urgent_first[0]))
                continue
            if self._remote is None:
                return now
            moved_pu = self._remote.next_setpoints_pu(
                self._method, now.setting, now.flow, now.mvar, now.modes, now.setpoint_pu
            )
            if np.abs(moved_pu - now.setpoint_pu).max() < _SETTLED_PU:
                return now
            tried.clear()
            now = self._attempt(injection_mva, now.modes, moved_pu, now.flow.voltage_pu)
        return None

    def _wanted(self, now: Regulated) -> tuple[Modes, Indices]:
        """The modes that this solution calls for, and the sources for which that is a change."""
        lowest, highest = self.limits_mvar.T
        shortfall_pu = now.setpoint_pu - np.abs(now.flow.voltage_pu[self._sources.nodes])
        if self._remote is not None:
            shortfall_pu[self._remote.members] = self._remote.shortfall_pu(now.flow, now.mvar, now.modes)
        excess_mvar = np.maximum(now.mvar - highest, lowest - now.mvar)
        stops = (now.modes == HOLDING) & (excess_mvar > TOLERANCE_MVAR)
        wrong_side_pu = np.where(np.abs(now.modes) == 1, -now.modes * shortfall_pu, 0)
        leaves = (wrong_side_pu > TOLERANCE_PU) & (highest - lowest > TOLERANCE_MVAR)
        wanted = np.where(stops, np.where(now.mvar > highest, AT_MAXIMUM, AT_MINIMUM), now.modes * ~leaves)
        changes = np.flatnonzero(stops | leaves)
        urgency = np.where(stops, excess_mvar, _MVAR_PER_PU * wrong_side_pu)[changes]
        return wanted.astype(np.int8), changes[np.argsort(-urgency, kind="stable")]

    def _switched(
        self, injection_mva: Complexes, now: Regulated, wanted: Modes, changes: Indices, tried: set[bytes]
    ) -> Regulated | None:
        """All at once. If that has no solution or goes in a circle, the most urgent few, down to one."""
        while len(changes):
            modes, limits_mvar = now.modes.copy(), self.limits_mvar
            modes[changes] = wanted[changes]
            modes = self._with_a_reference(modes)
            if self.limits_mvar is not limits_mvar:
                tried.clear()
            if modes.tobytes() not in tried:
                tried.add(modes.tobytes())
                setpoint_pu = now.setpoint_pu
                if self._remote is not None:
                    setpoint_pu = self.terminal_setpoints_pu(now)
                if solved := self._attempt(injection_mva, modes, setpoint_pu, now.flow.voltage_pu):
                    return solved
            changes = changes[: max(len(changes) // 4, len(changes) > 1)]
        return None

    def _eased(
        self, injection_mva: Complexes, now: Regulated, wanted: Modes, source: int
    ) -> Regulated | None:
        """Lowers a source's voltage step by step until its most Mvar is enough, with the others regulated.

        Its Q-V curve can have a hump, which Newton's method does not cross.
        """
        if wanted[source] != AT_MAXIMUM or not self._easings_left:
            return None
        self._easings_left -= 1
        freed = copy.copy(self)
        freed.limits_mvar, freed._remote, freed._easings_left = self.limits_mvar.copy(), None, 0
        freed.limits_mvar[source] = -np.inf, np.inf
        setpoint_pu = self.terminal_setpoints_pu(now)
        for step in range(1, _EASING_STEPS + 1):
            lowered_pu = setpoint_pu.copy()
            lowered_pu[source] -= step * _EASING_STEP_PU
            lowered = freed.solve(injection_mva, now._replace(setpoint_pu=lowered_pu))
            if lowered is None:
                break
            now = lowered
            if now.mvar[source] <= self.limits_mvar[source, 1]:
                now.modes[source] = AT_MAXIMUM
                modes = self._with_a_reference(now.modes)
                return self._attempt(injection_mva, modes, setpoint_pu, now.flow.voltage_pu)
        return None

    def terminal_setpoints_pu(self, now: Regulated) -> Floats:
        """A remote regulator's is the terminal voltage that it has, even at a limit."""
        setpoint_pu = now.setpoint_pu.copy()
        if self._remote is not None:
            members = self._remote.members
            setpoint_pu[members] = np.abs(now.flow.voltage_pu[self._sources.nodes[members]])
        return setpoint_pu

    def _with_a_reference(self, modes: Modes) -> Modes:
        """An island needs one held voltage. If no other source can, its slack goes beyond its limits."""
        last = self._slacks[~np.isin(self._island[self._slacks], self._island[modes == HOLDING])]
        if len(last):
            self.limits_mvar = self.limits_mvar.copy()
            modes[last], self.limits_mvar[last] = HOLDING, (-np.inf, np.inf)
        return modes

    def _attempt(
        self, injection_mva: Complexes, modes: Modes, setpoint_pu: Floats, start: Complexes | None
    ) -> Regulated | None:
        nodes, holding = self._sources.nodes, modes == HOLDING
        mvar = np.where(np.abs(modes) == 1, self.limits_mvar[np.arange(len(nodes)), 1 * (modes > 0)], 0)
        setting = Setting(injection_mva.copy(), np.full(len(injection_mva), np.nan))
        setting.injection_mva[nodes] += 1j * mvar
        setting.held_pu[nodes[holding]] = setpoint_pu[holding]
        flow = self._method.solve(setting, start)
        if flow is None:
            return None
        return Regulated(
            setting, flow, modes, setpoint_pu, np.where(holding, flow.surplus_mva.imag[nodes], mvar)
        )
