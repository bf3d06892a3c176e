"""Who makes up an imbalance, when it is not one slack alone: the generators, and then the load."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.network import Network, Supply

_SMALLEST_SHORTFALL_MW = 1e-4


class Dispatch(NamedTuple):
    """How the injections differ from the state's. Arrays are by device."""

    change_mva: Complexes
    shed_mw: Floats
    curtailed_mw: float = 0.0
    """Generation that must go below its minimum, and so is taken to trip."""
    shortfall_mw: float = 0.0
    """What the islands lacked when they lost their slacks."""
    stand_ins: tuple[int, ...] = ()
    without_maximum: tuple[int, ...] = ()
    """The generators whose unknown maximum bears on the result."""
    beyond_limits_mw: float = 0.0
    """What a base case's distributed slack could not place, and left on the slack bus."""
    short_reference: int = -1
    """The slack or stand-in of an island that sheds load."""


def estimated_dispatch(network: Network, supply: Supply) -> Dispatch:
    """Without a power flow, and so without losses."""
    balance = Balance(network, supply)
    return balance.dispatch(balance.estimated_shortfall_mw(0))


class Balance:
    """Of the islands that have a stand-in or a distributed slack. Shortfalls are by `references`.

    After an outage, `before` is the intact grid's dispatch. A distributed slack moves on from there, so
    what a base case has beyond the maxima stays served, and only what the outage adds is shed.
    """

    def __init__(self, network: Network, supply: Supply, before: Dispatch | None = None) -> None:
        self._network, self._supply = network, supply
        self.references = np.concatenate([supply.stand_ins, supply.sharing])
        island = supply.island[network.topology.device_node]
        self._members = [supply.running & (island == island[each]) for each in self.references]
        self._is_outage = before is not None
        self._origin_mva = np.zeros_like(network.device_mva)
        self._may_shed = [False] * len(self.references)
        if before is not None:
            intact = network.supply
            was_in = intact.island[network.topology.device_node]
            self._origin_mva = before.change_mva * ~np.isin(was_in, was_in[intact.stand_ins])
            feeds = (network.device_mva + self._origin_mva).real > 0
            feeds = intact.running & (feeds | network.model.devices.is_slack)
            # Else, with no room left, every outage would shed its few MW of added losses.
            self._may_shed = [
                bool((feeds & (was_in == was_in[reference]) & ~members).any())
                for reference, members in zip(self.references, self._members, strict=True)
            ]

    def estimated_shortfall_mw(self, losses_mw: float) -> Floats:
        """Each island is taken to have its load's share of the whole grid's losses."""
        load_mw, power_mw = self._network.device_load_mw, (self._network.device_mva + self._origin_mva).real
        losses_per_mw = losses_mw / (load_mw[self._network.supply.running].sum() or 1)
        return np.array([(losses_per_mw * load_mw - power_mw)[members].sum() for members in self._members])

    def dispatch(self, shortfall_mw: Floats) -> Dispatch:
        devices = self._network.model.devices
        power_mva = self._network.device_mva + self._origin_mva
        forced_mw, beyond_limits_mw = np.zeros(len(power_mva)), 0.0
        short_reference = -1
        without_maximum: list[int] = []
        islands = zip(self.references, self._members, self._may_shed, shortfall_mw, strict=True)
        for reference, members, may_shed, needed_mw in islands:
            stands_in, direction = reference in self._supply.stand_ins, 1 if needed_mw > 0 else -1
            unknown = members & devices.is_generator & ~devices.max_is_known & (direction > 0)
            left_mw = abs(needed_mw)
            for weights, room_mw in self._stages(reference, members, power_mva.real, direction):
                taken_mw = _shared_out(left_mw, weights, room_mw)
                power_mva += direction * taken_mw
                left_mw -= taken_mw.sum()
                without_maximum += np.flatnonzero(unknown & (taken_mw > 0) & stands_in).tolist()
                if left_mw < _SMALLEST_SHORTFALL_MW:
                    break
            if left_mw >= _SMALLEST_SHORTFALL_MW and (stands_in or (direction > 0 and may_shed)):
                # A shortfall sheds load, at its power factor. A surplus trips generation.
                cut = members & (devices.sign == -direction) & (direction * power_mva.real < 0)
                share = min(left_mw / (np.abs(power_mva.real[cut]).sum() or 1), 1)
                forced_mw[cut] = -share * power_mva.real[cut]
                power_mva[cut] *= 1 - share
                without_maximum += np.flatnonzero(unknown).tolist()
                short_reference = int(reference) if direction > 0 else short_reference
            elif left_mw >= _SMALLEST_SHORTFALL_MW:
                power_mva[reference] += direction * left_mw
                if not self._is_outage:
                    beyond_limits_mw = max(beyond_limits_mw, direction * left_mw, key=abs)
        return Dispatch(
            power_mva - self._network.device_mva,
            np.maximum(forced_mw, 0),
            float(np.maximum(-forced_mw, 0).sum()),
            float(np.maximum(shortfall_mw[: len(self._supply.stand_ins)], 0).sum()),
            tuple(self._supply.stand_ins.tolist()),
            tuple(dict.fromkeys(without_maximum)),
            beyond_limits_mw,
            short_reference,
        )

    def _stages(
        self, reference: int, members: Bools, output_mw: Floats, direction: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """Weights and room: a distributed slack's units, then the reference, then all that have room.

        `output_mw` follows what the earlier stages took. Only in the last is an unknown maximum no room.
        """
        devices = self._network.model.devices
        for weights in (self._network.weights * members, 1.0 * (np.arange(len(members)) == reference)):
            yield weights, devices.room_mw(output_mw, direction)
        room_mw = devices.room_mw(output_mw, direction)
        yield np.where(members & devices.is_dispatchable & np.isfinite(room_mw), room_mw, 0), room_mw


def _shared_out(amount: float, weights: Floats, room: Floats) -> Floats:
    """In proportion to the weights. What one has no room for goes to the others."""
    units = np.flatnonzero((weights > 0) & (room > 0))
    units = units[np.argsort(room[units] / weights[units], kind="stable")]
    shares, unit_room = np.zeros(len(weights)), np.minimum(room[units], amount)
    if len(units):
        full_before = np.cumsum(unit_room) - unit_room
        levels = (amount - full_before) / np.cumsum(weights[units][::-1])[::-1]
        shares[units] = np.minimum(levels.max() * weights[units], unit_room)
    return shares
