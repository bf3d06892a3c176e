"""Sets up each lane for its outage, and keeps the voltages of those that need another round."""

import math

from spanwatch.grid.solver.batch import Base, Cases, Progress, Workspace
from spanwatch.grid.solver.kernel import part
from spanwatch.grid.solver.lanes import ALL_LANES, LANES, store
from spanwatch.grid.solver.sources import ABSENT, AT_MAXIMUM, HOLDING


@part
def start_lanes(base: Base, cases: Cases, progress: Progress, first: int, work: Workspace) -> int:
    """Gives the lanes that hold an outage. The others have no equations."""
    count, used = len(work.live), min(LANES, len(cases.progress_rows) - first)
    lanes = (1 << used) - 1
    for row in range(count):
        store(work.voltage, 2 * row, base.voltage[row].real)
        store(work.voltage, 2 * row + 1, base.voltage[row].imag)
        work.live[row], work.touched[row], work.slot[row], work.has_extra[row] = lanes, 0, -1, False
        if not cases.from_base:
            for lane in range(used):
                saved = cases.progress_rows[first + lane]
                work.voltage[row, 0, lane] = progress.voltage[saved, row, 0]
                work.voltage[row, 1, lane] = progress.voltage[saved, row, 1]
    store(work.voltage, 2 * count, 0.0)
    for lane in range(LANES):
        if lane < used and not cases.from_base:
            work.voltage[count, 0, lane] = progress.voltage[cases.progress_rows[first + lane], count, 0]
        for entry in range(cases.dead_start[first + lane], cases.dead_start[first + lane + 1]):
            work.live[cases.dead_rows[entry]] &= ~(1 << lane)
        for terminal in range(cases.terminals.shape[1]):
            work.slot[cases.terminals[first + lane, terminal]] = terminal * LANES + lane
            work.touched[cases.terminals[first + lane, terminal]] |= 1 << lane
    for row in range(count):
        work.holds[row, 0] = work.live[row] if base.holds[row, 0] else 0
        work.holds[row, 1] = work.live[row] if base.holds[row, 1] else 0
    for unit in range(len(work.sharing)):
        work.sharing[unit] = work.live[base.sharing.rows[unit]]
    if base.regulators.have_limits or len(cases.lost.rows):
        _lose_devices(base, cases, first, work)
        _set_sources(base, cases, progress, first, work)
    return lanes


@part
def _add_extra(work: Workspace, row: int, lane: int, power: complex) -> None:
    if not work.has_extra[row]:
        work.has_extra[row] = True
        store(work.extra, 2 * row, 0.0)
        store(work.extra, 2 * row + 1, 0.0)
    work.extra[row, 0, lane] += power.real
    work.extra[row, 1, lane] += power.imag


@part
def _lose_devices(base: Base, cases: Cases, first: int, work: Workspace) -> None:
    lost = cases.lost
    for source in range(len(work.limits)):
        store(work.limits, 2 * source, base.regulators.limits[source, 0])
        store(work.limits, 2 * source + 1, base.regulators.limits[source, 1])
    for lane in range(LANES):
        for device in range(lost.start[first + lane], lost.start[first + lane + 1]):
            _add_extra(work, lost.rows[device], lane, -lost.power[device])
            if lost.sharer[device] >= 0:
                work.sharing[lost.sharer[device]] &= ~(1 << lane)
            if lost.source[device] >= 0:
                work.limits[lost.source[device], 0, lane] -= lost.limits[device, 0]
                work.limits[lost.source[device], 1, lane] -= lost.limits[device, 1]


@part
def _set_sources(base: Base, cases: Cases, progress: Progress, first: int, work: Workspace) -> None:
    voltage, used = work.voltage, min(LANES, len(cases.progress_rows) - first)
    for source in range(len(work.limits)):
        row, holding, highest, lowest = base.regulators.rows[source], 0, 0, 0
        for lane in range(used):
            mode = progress.modes[cases.progress_rows[first + lane], source]
            if mode == HOLDING:
                holding |= 1 << lane
                if not cases.from_base:
                    e, f = voltage[row, 0, lane], voltage[row, 1, lane]
                    scale = base.regulators.setpoint[source] / math.sqrt(e * e + f * f)
                    voltage[row, 0, lane], voltage[row, 1, lane] = scale * e, scale * f
            elif mode != ABSENT:
                side = 1 if mode == AT_MAXIMUM else 0
                highest, lowest = highest | side << lane, lowest | (1 - side) << lane
                _add_extra(work, row, lane, complex(0.0, work.limits[source, side, lane]))
        work.holds[row, 1] = work.live[row] & (ALL_LANES ^ holding)
        work.modes[source, 0], work.modes[source, 1], work.modes[source, 2] = holding, lowest, highest


@part
def save_lanes(cases: Cases, progress: Progress, first: int, lanes: int, work: Workspace) -> None:
    for lane in range(LANES):
        if (lanes >> lane) & 1:
            saved = cases.progress_rows[first + lane]
            for row in range(len(work.voltage)):
                progress.voltage[saved, row, 0] = work.voltage[row, 0, lane]
                progress.voltage[saved, row, 1] = work.voltage[row, 1, lane]
