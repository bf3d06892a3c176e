"""The load and generation that outages lose: on dead buses, by tripping, and for want of generation."""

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
    slack: Indices
    """The device under which shed load is listed."""
    notes: list[str]
    tripped: Entries
    """Devices that go out on live buses, with the MW that they drew."""


class Served:
    """What each node and device draws and generates in one state."""

    def __init__(self, network: Network, dispatch: Dispatch, output_mw: Floats) -> None:
        self._network, self._dispatch = network, dispatch
        self.device_load_mw = network.device_load_mw - dispatch.shed_mw
        devices = network.model.devices
        self._is_link = devices.table == "dcline"
        # A DC link within one AC grid only moves power, so that nothing is lost when it stops.
        moves_power = self._is_link & (network.device_zone == network.device_zone[devices.far_end])
        self.device_generation_mw = np.maximum(output_mw, 0) * ~moves_power
        self.load_mw = network.by_node(self.device_load_mw)
        self.generation_mw = network.by_node(self.device_generation_mw * ~self._is_link)
        self.total_load_mw = float(self.load_mw[network.supply.live].sum())

    def losses(self, effects: Effects, dead: Entries) -> Losses:
        count, before, devices = len(effects.cases), self._dispatch, self._network.model.devices
        tripped = effects.stopped
        slack_tripped = np.isin(np.arange(count), tripped.case[devices.is_slack[tripped.where]])
        shed_mw, curtailed_mw, infeed_mw = np.zeros((3, count))
        slack, notes = np.full(count, -1), [""] * count
        redispatched = np.isin(effects.cases, list(effects.dispatches))
        for case in np.flatnonzero(redispatched).tolist():
            after = effects.dispatches[effects.cases[case]]
            shed_mw[case] = np.maximum(after.shed_mw - before.shed_mw, 0).sum()
            curtailed_mw[case] = max(after.curtailed_mw - before.curtailed_mw, 0)
            slack[case] = after.short_reference
            if effects.taken_over[case] and not slack_tripped[case]:
                infeed_mw[case] = max(after.shortfall_mw - before.shortfall_mw, 0)
            notes[case] = dispatch_note(self._network, after)
        redispatched[effects.stopped.case] = True

        def lost_mw(by_node: Floats, by_device: Floats) -> Floats:
            on_dead_nodes = sum_by(dead.case, by_node[dead.where], count)
            return on_dead_nodes + sum_by(tripped.case, by_device[tripped.where], count)

        generation_mw = lost_mw(self.generation_mw, self.device_generation_mw)
        for case in np.unique(tripped.case[self._is_link[tripped.where]]).tolist():
            generation_mw[case] -= self._counted_twice_mw(
                tripped.where[tripped.case == case], dead.where[dead.case == case]
            )
        return Losses(
            lost_mw(self.load_mw, self.device_load_mw) + shed_mw,
            generation_mw + curtailed_mw,
            infeed_mw,
            shed_mw,
            redispatched,
            slack,
            notes,
            tripped._replace(value=self.device_load_mw[tripped.where]),
        )

    def _counted_twice_mw(self, stopped: Indices, dead_nodes: Indices) -> float:
        """What stopped DC links brought from units that are lost too."""
        network = self._network
        lost = np.isin(network.topology.device_node, dead_nodes)
        lost[stopped] = True
        lost_mw, zone = self.device_generation_mw * lost, network.device_zone
        links = stopped[self._is_link[stopped]]
        sender = zone[network.model.devices.far_end[links]]
        return float(
            sum(
                min(lost_mw[links[sender == each]].sum(), lost_mw[(zone == each) & ~self._is_link].sum())
                for each in np.unique(sender)
            )
        )


def dispatch_note(network: Network, dispatch: Dispatch) -> str:
    """Empty where the generators are known to cover the load."""
    model, shed_mw = network.model, dispatch.shed_mw.sum()
    unknown = some([model.grid.name_of(model.devices.id_of(each)) for each in dispatch.without_maximum])
    if shed_mw > 0:
        subject = "The slack is cut off, and the" if dispatch.stand_ins else "The"
        note = f"{subject} generators that are left fall {shed_mw:,.1f} MW short."
        return note + (
            f" No maximum output is known for {unknown}, so no more is counted on." if unknown else ""
        )
    if unknown:
        return (
            f"The slack is cut off, and {unknown} is assumed to make up {dispatch.shortfall_mw:,.1f} MW. "
            "Its maximum output is not known, so load may be lost."
        )
    if beyond_mw := dispatch.beyond_limits_mw:
        side = "above its maximum" if beyond_mw > 0 else "below its minimum"
        return f"No generator has room left, so the slack runs {abs(beyond_mw):,.1f} MW {side}."
    return ""
