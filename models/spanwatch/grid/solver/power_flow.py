"""One state's power flow, and its outages, on whichever path can solve the grid."""

from collections.abc import Iterator

from spanwatch.arrays import Indices
from spanwatch.grid.solver.dispatch import estimated_dispatch
from spanwatch.grid.solver.fast import FastSolver
from spanwatch.grid.solver.model import Model
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.oracle import Oracle
from spanwatch.grid.solver.results import Effects, NoSolutionError, Solution, Watch
from spanwatch.grid.state import GridState


class PowerFlow:
    """Never raises on divergence: `base` is then None, and `reason` says why.

    `earlier` only saves work. The result depends on the state alone.
    """

    def __init__(
        self, model: Model, state: GridState, earlier: "PowerFlow | None" = None, *, slow: bool = False
    ) -> None:
        self.network: Network = Network(model, state, earlier.network if earlier else None)
        self.base: Solution | None = None
        self.reason: str | None = None
        self._path: FastSolver | Oracle | None = None
        try:
            if slow or model.slow_reason:
                self._path = Oracle(self.network)
            else:
                known = earlier._path if earlier else None
                self._path = FastSolver(self.network, known if isinstance(known, FastSolver) else None)
        except NoSolutionError as error:
            self.reason = str(error)
            self.dispatch = estimated_dispatch(self.network, self.network.supply)
        else:
            self.base, self.dispatch = self._path.base, self._path.dispatch

    def sweep(self, outages: Indices, watch: Watch, threads: int = 1) -> Iterator[Effects]:
        """The effects of each row of elements going out together, a few rows at a time, in any order."""
        if self._path is None:
            raise NoSolutionError(self.reason)
        return self._path.sweep(outages, watch, threads)
