"""One state's power flow, and its outages, on whichever path can solve the grid."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spanwatch.arrays import Indices
from spanwatch.grid.solver.circuit import Circuit
from spanwatch.grid.solver.compiling import is_compiled
from spanwatch.grid.solver.contingencies import OutageGroups, Removals
from spanwatch.grid.solver.dispatch import estimated_dispatch
from spanwatch.grid.solver.fast import FastSweep
from spanwatch.grid.solver.model import Model
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.newton import Newton
from spanwatch.grid.solver.oracle import Oracle, PlainNet
from spanwatch.grid.solver.results import Effects, NoSolutionError, Solution, Watch
from spanwatch.grid.solver.steady_state import SteadyState
from spanwatch.grid.state import GridState


class PowerFlow:
    """Never raises on divergence: `base` is then None, and `reason` says why.

    `earlier` only saves work. The result depends on the state alone.
    """

    def __init__(
        self, model: Model, state: GridState, earlier: "PowerFlow | None" = None, *, slow: bool = False
    ) -> None:
        self.network: Network = Network(model, state, earlier.network if earlier else None)
        network = self.network
        self.base: Solution | None = None
        self.reason: str | None = None
        self.steady: SteadyState | None = None
        self._circuit: Circuit | None = None
        self._fast: FastSweep | None = None
        self._groups: OutageGroups | None = earlier._groups if earlier else None
        plain = PlainNet(network) if slow or model.slow_reason else None
        try:
            if plain:
                self.steady = SteadyState(network, partial(Oracle, plain))
            else:
                known = earlier._circuit if earlier else None
                self._circuit = circuit = known if known and known.fits(network) else Circuit(network)
                self.steady = SteadyState(network, partial(Newton, network, circuit))
                self._fast = FastSweep(network, circuit, self.steady)
        except NoSolutionError as error:
            self.reason = (plain.failure if plain else None) or str(error)
            self.dispatch = estimated_dispatch(network, network.supply)
        else:
            self.base, self.dispatch = self.steady.solution, self.steady.dispatch

    @property
    def groups(self) -> OutageGroups:
        if self._groups is None or self._groups.topology is not self.network.topology:
            self._groups = OutageGroups(self.network.model, self.network.topology)
        return self._groups

    def removals(self, items: Indices) -> Removals:
        """All that goes out with each row of elements and devices."""
        return self.groups.removals(items)

    def sweep(self, outages: Indices, watch: Watch, threads: int = 1) -> Iterator[Effects]:
        """The effects of each row of items going out together, a few rows at a time, in any order."""
        if self.steady is None:
            raise NoSolutionError(self.reason)
        removals = self.removals(outages)
        if self._fast:
            return self._fast.sweep(removals, len(outages), watch, threads)
        return (self.steady.effects(case, removals.of_case(case), watch) for case in range(len(outages)))


def with_settled_slack(model: Model) -> Model:
    """Settles two things from the grid as filed, so that all its states are treated alike.

    Reactive limits of a slack that leave even that state with no solution are placeholders, and are dropped.
    A distributed slack starts from each unit's output, so if the file lacks the slack's, we solve for it.
    """
    devices = model.devices
    limited = model.settings.reactive_limits and devices.slack_has_reactive_limits
    if not limited and not devices.unscheduled.any():
        return model
    slow = not is_compiled()
    for each in (devices, devices.with_unlimited_slack())[: 1 + limited]:
        trial = each.undistributed() if each.unscheduled.any() else each
        if steady := PowerFlow(model.with_devices(trial), GridState(), slow=slow).steady:
            return model.with_devices(each.scheduled(np.real(steady.outputs().power_mva)))
    return model
