"""How an island that has lost its slack is balanced: by its generators, and then by shedding load."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.network import Network, Supply

_Solved = TypeVar("_Solved")
_TOLERANCE_MW = 1e-4
_MAX_ROUNDS = 12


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


def estimated_dispatch(network: Network, supply: Supply) -> Dispatch:
    """Without a power flow, and so without losses."""
    return _dispatch(network, supply, _lossless_shortfall_mw(network, supply))


def balance(
    network: Network, supply: Supply, solve: Callable[[Dispatch], tuple[_Solved, Floats] | None]
) -> tuple[_Solved | None, Dispatch]:
    """Solve until the losses are covered too. `solve` gives each stand-in's MW beyond the dispatch."""
    shortfall_mw = _lossless_shortfall_mw(network, supply)
    dispatch = _dispatch(network, supply, shortfall_mw)
    for _ in range(_MAX_ROUNDS):
        solved = solve(dispatch)
        if solved is None:
            break
        if not len(supply.stand_ins):
            return solved[0], dispatch
        shortfall_mw = shortfall_mw + solved[1]
        earlier, dispatch = dispatch, _dispatch(network, supply, shortfall_mw)
        moved_mw = np.abs((dispatch.change_mva - earlier.change_mva).real)
        moved_mw[supply.stand_ins] = 0
        if moved_mw.sum() < _TOLERANCE_MW:
            return solved[0], dispatch
    return None, dispatch


def _lossless_shortfall_mw(network: Network, supply: Supply) -> Floats:
    island = supply.island[network.topology.device_node]
    return np.array([-network.device_mva.real[island == island[each]].sum() for each in supply.stand_ins])


def _dispatch(network: Network, supply: Supply, shortfall_mw: Floats) -> Dispatch:
    """The stand-in moves first, then the other generators by the room that they have, and then the rest."""
    devices, power_mva = network.model.devices, network.device_mva
    change_mva, forced_mw = np.zeros_like(power_mva), np.zeros(len(power_mva))
    island = supply.island[network.topology.device_node]
    without_maximum: list[int] = []
    for stand_in, needed_mw in zip(supply.stand_ins.tolist(), shortfall_mw.tolist(), strict=True):
        members = network.topology.device_on & (island == island[stand_in])
        unknown = members & devices.is_generator & np.isnan(devices.max_mw)
        is_stand_in, left_mw = np.arange(len(members)) == stand_in, abs(needed_mw)
        direction = 1 if needed_mw > 0 else -1
        room_mw = devices.room_mw(power_mva.real, direction) * members
        if direction > 0 and unknown[stand_in]:
            room_mw[stand_in] = left_mw
            without_maximum.append(stand_in)
        for stage_mw in (room_mw * is_stand_in, room_mw * ~is_stand_in):
            taken_mw = min(left_mw, stage_mw.sum())
            change_mva += direction * stage_mw * taken_mw / (stage_mw.sum() or 1)
            left_mw -= taken_mw
        if left_mw > _TOLERANCE_MW:
            # A shortfall sheds load, at its power factor. A surplus trips generation.
            now_mva = power_mva + change_mva
            cut = members & (devices.sign == -direction) & (direction * now_mva.real < 0)
            share = min(left_mw / (np.abs(now_mva.real[cut]).sum() or 1), 1)
            change_mva[cut] -= share * now_mva[cut]
            forced_mw[cut] = -share * now_mva.real[cut]
            without_maximum += np.flatnonzero(unknown & (direction > 0)).tolist()
    return Dispatch(
        change_mva,
        np.maximum(forced_mw, 0),
        float(np.maximum(-forced_mw, 0).sum()),
        float(np.maximum(shortfall_mw, 0).sum()),
        tuple(supply.stand_ins.tolist()),
        tuple(without_maximum),
    )
