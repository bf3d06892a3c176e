"""The yardsticks: lightsim2grid's N-1 sweep, and with reactive limits OpenLoadFlow's.

lightsim2grid runs in .venv-peer, which this makes on first use, since pandapower changes its own solver
wherever it finds lightsim2grid installed.
"""

import json
import subprocess
import sys
import time
from functools import cache
from importlib.metadata import version
from pathlib import Path

from spanwatch.grid import load_grid
from tests.support.open_load_flow import OpenLoadFlow

VERSION = "1.2.0"
_ENVIRONMENT = Path(__file__).parents[1] / ".venv-peer"


def lightsim_sweep_s(grid_path):
    """The seconds that it takes, on one thread, for the outage of every line of a .m or .json file."""
    return lightsim_sweep(grid_path)["wall_s"]


@cache
def lightsim_sweep(grid_path, every=1):
    """Times and counts. With `every` above 1, one line in so many is solved and the times are scaled up."""
    script = Path(__file__).with_name("peer_sweep.py")
    result = subprocess.run(
        [_python(), "-P", script, grid_path, str(every)], stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(result.stdout.splitlines()[-1])


def open_load_flow_sweep_s(grid_path, clock=time.perf_counter):
    """The seconds for the outage of every line of a .m file, with reactive limits, on one thread."""
    grid, peer = load_grid(grid_path), OpenLoadFlow(grid_path, reactive_limits=True, exact=False)
    return peer.sweep_s(peer.ids_of(grid, [line.id for line in grid.lines]), clock)


def _python():
    python, stamp = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / "installed.txt"
    packages = [f"lightsim2grid=={VERSION}"]
    packages += [f"{name}=={version(name)}" for name in ("pandapower", "matpowercaseframes")]
    if not stamp.exists() or stamp.read_text().split() != packages:
        print(f"Installing lightsim2grid in {_ENVIRONMENT.name}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", _ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], stdout=sys.stderr, check=True)
        stamp.write_text("\n".join(packages))
    return python
