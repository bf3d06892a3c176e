"""The true power mismatch of each lane, in double precision."""

from typing import Any

from spanwatch.grid.solver.batch import Base, Cases, Workspace
from spanwatch.grid.solver.kernel import inlined, part
from spanwatch.grid.solver.lanes import ALL_LANES, LANES, above, double, larger, load, only, single, store
from spanwatch.grid.solver.pattern import Pattern


@part
def find_lost_currents(cases: Cases, first: int, work: Workspace) -> None:
    """What the intact admittance matrix would send into the branches that are out."""
    for at in range(2 * len(work.lost_current)):
        store(work.lost_current, at, 0.0)
    for lane in range(LANES):
        for terminal in range(cases.terminals.shape[1]):
            slot = work.slot[cases.terminals[first + lane, terminal]]
            for end in range(2):
                row = cases.terminals[first + lane, (terminal & ~1) + end]
                admittance = cases.admittance[first + lane, terminal, end]
                real, imag = work.voltage[row, 0, lane], work.voltage[row, 1, lane]
                work.lost_current[slot, 0, lane] += admittance.real * real - admittance.imag * imag
                work.lost_current[slot, 1, lane] += admittance.real * imag + admittance.imag * real


@inlined
def current_at(pattern: Pattern, base: Base, work: Workspace, row: int) -> Any:
    real = imag = double(0.0)
    for entry in range(pattern.admittance_start[row], pattern.admittance_start[row + 1]):
        admittance, source = base.admittance[entry], 2 * pattern.admittance_column[entry]
        e, f = load(work.voltage, source), load(work.voltage, source + 1)
        real = real + admittance.real * e - admittance.imag * f
        imag = imag + admittance.real * f + admittance.imag * e
    if work.slot[row] >= 0:
        real -= load(work.lost_current, 2 * work.slot[row])
        imag -= load(work.lost_current, 2 * work.slot[row] + 1)
    return real, imag


@part
def find_mismatch(pattern: Pattern, base: Base, work: Workspace, at: int, at_terminals: bool) -> int:
    """Writes it from row `at` of `work.steps`, and gives the lanes that are out of balance."""
    voltage, steps, sharing, count = work.voltage, work.steps, base.sharing, len(work.live)
    limit, unbalanced = base.tolerance_pu * base.tolerance_pu, 0
    imbalance, total, slope = load(voltage, 2 * count), single(0.0), single(0.0)
    for unit in range(len(work.sharing)):
        wanted = sharing.weights[unit] * imbalance
        has_room = above(double(sharing.room[unit, 1]), wanted) & ~above(
            double(sharing.room[unit, 0]), wanted
        )
        work.following[unit] = work.sharing[unit] & has_room
        slope += only(work.following[unit], single(sharing.weights[unit]))
    for row in range(count):
        lanes = work.touched[row] if at_terminals else ALL_LANES
        if not lanes:
            store(steps, at + 2 * row, 0.0)
            store(steps, at + 2 * row + 1, 0.0)
            continue
        real, imag = current_at(pattern, base, work, row)
        e, f = load(voltage, 2 * row), load(voltage, 2 * row + 1)
        active = base.injection[row].real - e * real - f * imag
        reactive = base.injection[row].imag - f * real + e * imag
        if work.has_extra[row]:
            active += load(work.extra, 2 * row)
            reactive += load(work.extra, 2 * row + 1)
        for unit in range(sharing.row_start[row], sharing.row_start[row + 1]):
            taken = larger(sharing.weights[unit] * imbalance, double(sharing.room[unit, 0]))
            active -= only(work.sharing[unit], larger(0.0 - taken, double(-sharing.room[unit, 1])))
        p = only(lanes & work.holds[row, 0], single(active))
        q = only(lanes & work.holds[row, 1], single(reactive))
        unbalanced |= above(p * p + q * q, limit)
        total += p
        store(steps, at + 2 * row, p)
        store(steps, at + 2 * row + 1, q)

    # The units with room take the sum of the mismatch. Later steps mend what that does to the losses.
    share = 0.0 - total / slope if sharing.slack_row >= 0 else single(0.0)
    store(steps, at + 2 * count, share)
    store(steps, at + 2 * count + 1, 0.0)
    for unit in range(len(work.sharing)):
        place = at + 2 * sharing.rows[unit]
        store(steps, place, load(steps, place) + only(work.following[unit], sharing.weights[unit] * share))
    return unbalanced
