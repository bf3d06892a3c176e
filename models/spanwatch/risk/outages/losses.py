"""The load and generation that outages lose: on dead buses, and for want of a slack."""

from typing import NamedTuple

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver import Dispatch, Effects, Entries, Network, sum_by
from spanwatch.messages import some


class Losses(NamedTuple):
    """By case."""

    load_mw: Floats
    generation_mw: Floats
    infeed_mw: Floats
    shed_mw: Floats
    """The part of the lost load that is on live buses."""
    redispatched: Bools
    stand_in: Indices
    """The first of each case's; -1 for none."""
    notes: list[str]


class Served:
    """What each node draws and generates in one state."""

    def __init__(self, network: Network, dispatch: Dispatch) -> None:
        self._network, self._dispatch = network, dispatch
        self.load_mw = network.load_mw - network.by_node(dispatch.shed_mw)
        self.generation_mw = network.by_node(np.maximum((network.device_mva + dispatch.change_mva).real, 0))
        self.total_load_mw = float(self.load_mw[network.supply.live].sum())

    def losses(self, effects: Effects, dead: Entries) -> Losses:
        count, before = len(effects.cases), self._dispatch
        shed_mw, curtailed_mw, infeed_mw = np.zeros((3, count))
        stand_in, notes = np.full(count, -1), [""] * count
        redispatched = np.isin(effects.cases, list(effects.dispatches))
        for case in np.flatnonzero(redispatched).tolist():
            after = effects.dispatches[effects.cases[case]]
            shed_mw[case] = np.maximum(after.shed_mw - before.shed_mw, 0).sum()
            curtailed_mw[case] = max(after.curtailed_mw - before.curtailed_mw, 0)
            stand_in[case] = next(iter(after.stand_ins), -1)
            if effects.taken_over[case]:
                infeed_mw[case] = max(after.shortfall_mw - before.shortfall_mw, 0)
            notes[case] = stand_in_note(self._network, after)
        return Losses(
            sum_by(dead.case, self.load_mw[dead.where], count) + shed_mw,
            sum_by(dead.case, self.generation_mw[dead.where], count) + curtailed_mw,
            infeed_mw,
            shed_mw,
            redispatched,
            stand_in,
            notes,
        )


def stand_in_note(network: Network, dispatch: Dispatch) -> str:
    """Empty where the generators are known to cover the load."""
    model, shed_mw = network.model, dispatch.shed_mw.sum()
    unknown = some([model.grid.name_of(model.devices.id_of(each)) for each in dispatch.without_maximum])
    if shed_mw > 0:
        note = f"The slack is cut off, and the generators that are left fall {shed_mw:,.1f} MW short."
        return note + (
            f" No maximum output is known for {unknown}, so no more is counted on." if unknown else ""
        )
    if unknown:
        return (
            f"The slack is cut off, and {unknown} is assumed to make up {dispatch.shortfall_mw:,.1f} MW. "
            "Its maximum output is not known, so load may be lost."
        )
    return ""
