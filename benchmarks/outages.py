"""The N-1 sweep beside lightsim2grid, OpenLoadFlow and pandapower, the tracker's updates, and peak memory.

python -m benchmarks.outages [--full] [--cpu] [GRID...]

Ours is the best of three calls of `assess_outages` on a loaded grid: set-up, base case, islanding, fallback
and scoring are all timed. lightsim2grid solves one line in eight of case9241pegase unless --full is given,
and the pandapower loop solves twenty lines of each grid; both are scaled up. OpenLoadFlow solves every line,
to its own tolerances. --cpu compares processor time, for a machine that is busy with other work.
"""

import argparse
import contextlib
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import msgspec
import numpy as np
import pandapower
import pandapower.networks
from pandapower.converter.matpower import from_mpc

from benchmarks.peer import lightsim_sweep, open_load_flow_sweep_s
from benchmarks.texas import GRID as TEXAS
from spanwatch.grid import GridState, load_grid
from spanwatch.risk import OutageTracker, assess_outages, warm_up
from spanwatch.settings import PowerFlowSettings, Settings
from tests.support.data import DATA

GRIDS = ("case1354pegase", "case2869pegase", "case9241pegase", "texas")
TARGET, GOAL, MEMORY_LIMIT_MB = 5, 12, 1500
LIMITS_TARGET, LIMITS_GOAL = 20, 50
FRANCE = DATA / "grids" / "case1888rte.m"
LIMITS = Settings(power_flow=PowerFlowSettings(reactive_limits=True))
SHARED = Settings(power_flow=PowerFlowSettings(reactive_limits=True, distributed_slack=True))
EVERY_KIND = ("lines", "transformers", "generators")
# Linux carries a parent's peak over into the ru_maxrss of its child, but not into VmHWM.
PEAK_MEMORY = """
import pathlib, re, resource, sys
from spanwatch.grid import load_grid
from spanwatch.risk import assess_outages
assess_outages(load_grid(sys.argv[1]), threads=2)
if sys.platform == "linux":
    print(int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1e3)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def timed(clock, work, *arguments, **keywords):
    start = clock()
    work(*arguments, **keywords)
    return clock() - start


def pandapower_loop_s(clock, path):
    net = from_mpc(path) if path.endswith(".m") else pandapower.from_json(path)
    lines = net.line.index[net.line.in_service]
    sample = lines[:: len(lines) // 20]
    pandapower.runpp(net, lightsim2grid=False)  # pandapower compiles in its first call.
    start = clock()
    for line in sample:
        net.line.at[line, "in_service"] = False
        with contextlib.suppress(pandapower.LoadflowNotConverged):
            pandapower.runpp(net, lightsim2grid=False)
        net.line.at[line, "in_service"] = True
    return (clock() - start) * len(lines) / len(sample)


def best_s(clock, grid, threads=1, **options):
    return min(timed(clock, assess_outages, grid, threads, **options) for _ in range(3))


def beside_open_load_flow(clock):
    print("\nWith reactive limits, on one thread. The last two are ours with a distributed slack too.")
    headers = ("lines", "OpenLoadFlow", "ours", "speed-up", "lines", "all elements")
    print(
        f"{'grid':16}"
        + "".join(f"{header:>14}" for header in headers)
        + f"   target {LIMITS_TARGET}, goal {LIMITS_GOAL}"
    )
    for name, path in (("texas", TEXAS), ("france", FRANCE)):
        if not path.exists():
            print(f"{name:16}skipped: {path} is absent")
            continue
        grid, peer_s = load_grid(path), open_load_flow_sweep_s(path, clock)
        ours_s = best_s(clock, grid, settings=LIMITS)
        ratio = peer_s / ours_s
        print(
            f"{name:16}{len(grid.lines):14}{peer_s:14.3f}{ours_s:14.3f}{ratio:14.1f}"
            f"{best_s(clock, grid, settings=SHARED):14.3f}"
            f"{best_s(clock, grid, settings=SHARED, elements=EVERY_KIND):14.3f}"
            f"   {verdict(ratio, LIMITS_TARGET, LIMITS_GOAL)}",
            flush=True,
        )


def verdict(ratio, target, goal):
    return "goal met" if ratio >= goal else "target met, goal MISSED" if ratio >= target else "MISSED"


def tracker_updates(clock, grid, peer_s):
    random, tracker, state = np.random.default_rng(0), OutageTracker(grid), GridState()
    exposed = random.choice(len(grid.lines), len(grid.lines) // 10, replace=False)

    def snapshot():
        noisy = {
            column: {
                f"load:{i}": value * random.normal(1, 0.01) for i, value in grid.net.load[column].items()
            }
            for column in ("p_mw", "q_mvar")
        }
        return msgspec.structs.replace(state, **noisy)

    def switching():
        return msgspec.structs.replace(state, closed={grid.lines[random.integers(len(grid.lines))].id: False})

    print("\nTexas: the new base case and the outages of a tenth of the lines. The engine's target is 1/30.")
    for name, event in (("SCADA snapshot", snapshot), ("switching event", switching)):
        times_s = []
        for _ in range(50):
            state = event()
            times_s.append(timed(clock, tracker.update, state) + timed(clock, tracker.solve, exposed))
        p50, p99 = np.percentile(times_s, (50, 99))
        shares = f"1/{peer_s / p50:.0f} and 1/{peer_s / p99:.0f} of lightsim2grid's sweep"
        print(f"{name:16} p50 {1000 * p50:.1f} ms, p99 {1000 * p99:.1f} ms: {shares}")


def grid_file(name, folder):
    if name == "texas":
        return str(TEXAS) if TEXAS.exists() else None
    path = str(Path(folder) / f"{name}.json")
    pandapower.to_json(getattr(pandapower.networks, name)(), path)
    return path


def main(names, full, cpu, folder):
    clock = time.process_time if cpu else time.perf_counter
    warm_up()
    print(f"Seconds of {'processor' if cpu else 'wall'} time for the outage of every line.")
    headers = ("lines", "pandapower", "lightsim2grid", "ours", "2 threads", "Q limits", "speed-up")
    print(
        f"{'grid':16}" + "".join(f"{header:>14}" for header in headers) + f"   target {TARGET}, goal {GOAL}"
    )
    paths, peer_s = {name: grid_file(name, folder) for name in names}, {}
    for name, path in paths.items():
        if path is None:
            print(f"{name:16}skipped: {TEXAS} is absent")
            continue
        grid = load_grid(path)
        every = 8 if name == "case9241pegase" and not full else 1
        peer_s[name] = lightsim_sweep(path, every)["cpu_s" if cpu else "wall_s"]
        one_s, two_s = best_s(clock, grid), best_s(clock, grid, threads=2)
        seconds = (
            pandapower_loop_s(clock, path),
            peer_s[name],
            one_s,
            two_s,
            best_s(clock, grid, settings=LIMITS),
        )
        ratio = peer_s[name] / one_s
        cells = "".join(f"{value:14.3f}" for value in seconds)
        print(
            f"{name:16}{len(grid.lines):14}{cells}{ratio:14.1f}   {verdict(ratio, TARGET, GOAL)}", flush=True
        )

    if "texas" in peer_s:
        beside_open_load_flow(clock)
        tracker_updates(clock, load_grid(TEXAS), peer_s["texas"])
    if "case9241pegase" in paths:
        peak_mb = float(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, paths["case9241pegase"]]))
        met = "met" if peak_mb < MEMORY_LIMIT_MB else "MISSED"
        print(f"\ncase9241pegase, 2 threads: peak of {peak_mb:.0f} MB, target {MEMORY_LIMIT_MB}: {met}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        main(options.grids, options.full, options.cpu, scratch)
