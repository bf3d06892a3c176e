"""The first compile takes some seconds. It says so, and a small grid need not wait for it."""

import atexit
import logging
import subprocess
import sys
import threading
from functools import cache
from typing import Any

import numpy as np
from numba.core import event

from spanwatch.grid.solver import batch
from spanwatch.grid.solver.bridges import find_bridges
from spanwatch.grid.solver.factors import Factors, injected_power
from spanwatch.grid.solver.iteration import solve_batches
from spanwatch.grid.solver.pattern import order_nodes

log = logging.getLogger(__name__)

_thread = threading.local()
_loaded = threading.Event()


class _NotCompiledError(Exception):
    pass


class _Listener(event.Listener):  # type: ignore[misc]
    """numba calls this only when its cache has missed."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            if getattr(_thread, "probing", False):
                raise _NotCompiledError
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Listener())


@cache
def _announce() -> None:
    log.warning(
        "Compiling the outage solver for this processor. It takes some seconds, and happens only once."
    )


def warm_up() -> None:
    """Load the compiled solver, or compile it now, by calling each kernel once on next to nothing."""
    ends, indices = np.array([[0, 1]]), np.zeros(0, dtype=np.int64)
    pattern = order_nodes(2, ends).pattern
    voltage, free, floats = np.ones(2, dtype=complex), np.zeros((2, 2)), np.zeros(0)
    admittance = np.ones(4, dtype=complex)
    injected_power(pattern, admittance, voltage, voltage.copy())
    Factors.of_jacobian(pattern, admittance, voltage, voltage, free).solve(free)
    find_bridges(2, ends, ends[:, 0])

    def none(axes: int, dtype: type) -> Any:
        return np.zeros((0,) * axes, dtype=dtype)

    regulators = batch.Regulators(indices, floats, free, 0.0, False)
    sharing = batch.Sharing(-1, none(1, np.uint32), indices, floats, free)
    base = batch.Base(voltage, voltage, voltage, none(2, bool), 0.0, regulators, sharing)
    lost = batch.LostDevices(indices, indices, voltage, indices, free, indices)
    branches = (none(2, np.int64), none(3, complex), none(3, np.int64), none(4, float))
    rated = (indices, none(1, np.uint32), none(2, np.uint32), none(2, complex))
    solve_batches(
        pattern,
        batch.Steering(*[none(2, np.float32)] * 4),
        base,
        batch.Cases(indices, True, *branches, indices, indices, lost),
        batch.Progress(none(3, float), none(2, np.int8)),
        batch.Watched(free, *rated, 0.0, True, indices),
        batch.workspace_for(pattern, base, 2),
        batch.Report(indices, indices, ends, ends, free, none(3, float)),
    )
    _loaded.set()


def is_compiled() -> bool:
    """Whether the solver is ready without compiling. If it is, this loads it."""
    if not _loaded.is_set():
        _thread.probing = True
        try:
            warm_up()
        except _NotCompiledError:
            return False
        finally:
            _thread.probing = False
    return True


def compile_in_background() -> bool:
    """Whether that has finished, or was not needed."""
    compiler = None if _loaded.is_set() else _compiler()
    return compiler is None or compiler.poll() is not None


@cache
def _compiler() -> "subprocess.Popen[bytes] | None":
    """A process, since a thread would hold the GIL, and numba's lock, which pandapower needs as well."""
    if is_compiled():
        return None
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", f"from {__name__} import warm_up; warm_up()"]
    try:
        compiler = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return None
    log.info("Compiling the outage solver in the background. pandapower solves this small grid meanwhile.")
    atexit.register(compiler.wait)
    atexit.register(compiler.terminate)
    return compiler
