"""Remote voltage control: the terminal voltages at which generators hold another bus at its target."""

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import sum_by
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.sources import HOLDING, Flow, Method, Modes, Setting, Sources

_TERMINAL_RANGE_PU = (0.75, 1.25)
_LARGEST_STEP_PU = 0.05
_MISSED_PU = 1e-4
_NO_INFLUENCE = 1e-5
"""In pu for each pu. Less is rounding, which must not steer."""
_HUNTING_SWITCHINGS = 6
_WIDEST_RANGE_MVAR = 1e4
"""A wider range says nothing of a unit's size."""


class RemoteControl:
    """The sources that regulate one node are a group. They share its Mvar in proportion to their ranges.

    A source whose regulated bus is dead, or in another island, holds its own terminal instead. So do the
    `excluded` ones, which are by source.
    """

    def __init__(self, network: Network, sources: Sources, excluded: Bools) -> None:
        devices, island = network.model.devices, network.supply.island
        self._sources = sources
        units = np.flatnonzero(devices.regulated_point[sources.units] >= 0)[::-1]
        nodes = network.topology.point_node[devices.regulated_point[sources.units[units]]]
        reachable = island[nodes] == island[sources.nodes[sources.of_unit[units]]]
        reachable &= ~excluded[sources.of_unit[units]]
        units, nodes = units[reachable], nodes[reachable]
        regulated, target_pu = sources.nodes.copy(), sources.setpoint_pu.copy()
        regulated[sources.of_unit[units]] = nodes
        target_pu[sources.of_unit[units]] = devices.regulated_pu[sources.units[units]]
        self.members = np.flatnonzero(np.isin(regulated, nodes))
        self._nodes, first, self._group = np.unique(
            regulated[self.members], return_index=True, return_inverse=True
        )
        self._target_pu = target_pu[self.members[first]]
        range_mvar = sources.total(np.diff(sources.unit_limits_mvar)[:, 0])[self.members]
        unsized = np.isin(self._group, self._group[range_mvar > _WIDEST_RANGE_MVAR])
        self._key = np.where(unsized, 100, np.maximum(range_mvar, 1e-3))
        self._inverse: tuple[bytes, Floats] | None = None
        self._seen: tuple[Flow, Modes] | None = None
        self._switchings = np.zeros(len(self.members))

    def shortfall_pu(self, flow: Flow, mvar: Floats, modes: Modes) -> Floats:
        """By member: positive if it is asked for more Mvar. While others hold, it is asked for its share."""
        if self._seen is not None:
            self._switchings += (modes != self._seen[1])[self.members]
        self._seen = flow, modes
        holding = modes[self.members] == HOLDING
        held_key = sum_by(self._group, self._key * holding, len(self._nodes))[self._group]
        held_mvar = sum_by(self._group, mvar[self.members] * holding, len(self._nodes))[self._group]
        share = held_mvar / np.maximum(held_key, 1e-9) - mvar[self.members] / self._key
        below_pu = self._below_target_pu(flow)[self._group]
        return np.where(held_key > 0, share * (np.abs(below_pu) < _MISSED_PU), below_pu)

    def next_setpoints_pu(
        self, method: Method, setting: Setting, flow: Flow, mvar: Floats, modes: Modes, setpoint_pu: Floats
    ) -> Floats:
        """Newton's step. A group's first equation is its target, and the others are its sharing."""
        holding = modes[self.members] == HOLDING
        sources, group, key = self.members[holding], self._group[holding], self._key[holding]
        if not len(sources):
            return setpoint_pu
        _, first, place = np.unique(group, return_index=True, return_inverse=True)
        leader = first[place]
        leads, share = leader == np.arange(len(sources)), mvar[sources] / key
        error = np.where(leads, self._below_target_pu(flow)[group], share[leader] - share)
        if self._inverse is None or self._inverse[0] != holding.tobytes():
            nodes = self._sources.nodes[sources]
            of_voltage, of_mvar = method.response(setting, flow, nodes)
            of_voltage[np.abs(of_voltage) < _NO_INFLUENCE] = 0
            of_share = of_mvar[nodes] / key[:, None]
            jacobian = np.where(leads[:, None], of_voltage[self._nodes[group]], of_share - of_share[leader])
            self._inverse = holding.tobytes(), np.linalg.pinv(np.nan_to_num(jacobian), rcond=1e-9)
        step_pu = self._inverse[1] @ error
        moved_pu = setpoint_pu.copy()
        moved_pu[sources] += np.clip(step_pu, -_LARGEST_STEP_PU, _LARGEST_STEP_PU)
        moved_pu[sources] = np.clip(moved_pu[sources], *_TERMINAL_RANGE_PU)
        if np.abs(moved_pu - setpoint_pu).max() > _LARGEST_STEP_PU / 5:
            self._inverse = None
        return moved_pu

    def misses_a_target(self, flow: Flow, modes: Modes) -> bool:
        """One that no reactive limit explains."""
        held = self._group[modes[self.members] == HOLDING]
        return bool((np.abs(self._below_target_pu(flow)[held]) > _MISSED_PU).any())

    def culprits(self) -> Indices:
        """After a failure, the members of the groups most to blame. One such can pull others off target."""
        if self._seen is None:
            return self.members
        flow, modes = self._seen
        holding = modes[self.members] == HOLDING
        miss_pu = np.abs(self._below_target_pu(flow))[self._group] * holding
        miss_pu *= miss_pu > _MISSED_PU
        terminal_pu = np.abs(flow.voltage_pu[self._sources.nodes[self.members]])
        ran_away = holding & np.isclose(terminal_pu[:, None], _TERMINAL_RANGE_PU).any(axis=1)
        hunts = self._switchings * (self._switchings >= _HUNTING_SWITCHINGS)
        blame = next((each for each in (1.0 * ran_away, hunts) if each.any()), miss_pu)
        return self.members[np.isin(self._group, self._group[blame >= blame.max() / 2])]

    def _below_target_pu(self, flow: Flow) -> Floats:
        return np.asarray(self._target_pu - np.abs(flow.voltage_pu[self._nodes]))
