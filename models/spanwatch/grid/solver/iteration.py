"""Iterates a batch of outages on their true mismatch, in double precision, until each has converged.

No lane reads another, and a lane that has converged is frozen. So an outage gives the same bits in any batch.
"""

from spanwatch.grid.solver.batch import HISTORY, Base, Cases, Report, Steering, Watched, Workspace
from spanwatch.grid.solver.kernel import kernel, part
from spanwatch.grid.solver.lanes import ALL_LANES, LANES, above, double, load, only, single, store
from spanwatch.grid.solver.pattern import Pattern
from spanwatch.grid.solver.reporting import report_branches, report_nodes
from spanwatch.grid.solver.woodbury import find_path, solve_middle, solve_step, solve_terminals

_MAX_STEPS = 2 * HISTORY
_WILD_STEP = 0.25
"""A magnitude that moves by this share in one step may be heading for another solution."""


@kernel
def solve_batches(
    pattern: Pattern,
    steering: Steering,
    base: Base,
    cases: Cases,
    watched: Watched,
    work: Workspace,
    report: Report,
) -> None:
    rows = 2 * len(work.voltage)
    for first in range(0, len(cases.terminals), LANES):
        _start(base, cases, first, work)
        length = find_path(pattern, cases, first, work)
        solve_terminals(pattern, steering, cases, first, length, work)
        solve_middle(cases, first, length, work)
        # Given a constant, numba would compile each part once more for that value.
        moving, solved = int(ALL_LANES), int(0)  # noqa: RUF046, UP018
        for iteration in range(_MAX_STEPS + 1):
            remembered = iteration % HISTORY
            _find_lost_currents(cases, first, work)
            unbalanced = _find_mismatch(pattern, base, cases, first, work, iteration)
            solved |= moving & ~unbalanced
            moving &= unbalanced
            if moving == 0 or iteration == _MAX_STEPS:
                break
            solve_step(pattern, steering, length, work, remembered * rows)
            moving = _advance(work, remembered, moving)
        report_nodes(watched, first, solved, work, report)
        report_branches(watched, first, solved, work, report)


@part
def _start(base: Base, cases: Cases, first: int, work: Workspace) -> None:
    count = len(work.live)
    for row in range(count):
        store(work.voltage, 2 * row, base.voltage[row].real)
        store(work.voltage, 2 * row + 1, base.voltage[row].imag)
        work.live[row], work.touched[row], work.slot[row] = ALL_LANES, 0, -1
    store(work.voltage, 2 * count, base.imbalance)
    for lane in range(LANES):
        for entry in range(cases.dead_start[first + lane], cases.dead_start[first + lane + 1]):
            work.live[cases.dead_rows[entry]] &= ~(1 << lane)
        for terminal in range(cases.terminals.shape[1]):
            work.slot[cases.terminals[first + lane, terminal]] = terminal * LANES + lane
            work.touched[cases.terminals[first + lane, terminal]] |= 1 << lane


@part
def _find_lost_currents(cases: Cases, first: int, work: Workspace) -> None:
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


@part
def _find_mismatch(
    pattern: Pattern, base: Base, cases: Cases, first: int, work: Workspace, iteration: int
) -> int:
    """Writes it where this iteration's step will be, and gives the lanes that are out of balance."""
    voltage, steps, count = work.voltage, work.steps, len(work.live)
    shared, limit, unbalanced = len(base.weights) > 0, base.tolerance_pu * base.tolerance_pu, 0
    at, imbalance, total = iteration % HISTORY * 2 * len(voltage), load(voltage, 2 * count), single(0.0)
    for row in range(count):
        if iteration == 0 and work.slot[row] < 0:  # At first only the terminals are out of balance.
            store(steps, at + 2 * row, 0.0)
            store(steps, at + 2 * row + 1, 0.0)
            continue
        real = imag = double(0.0)
        for entry in range(pattern.admittance_start[row], pattern.admittance_start[row + 1]):
            admittance, source = base.admittance[entry], 2 * pattern.admittance_column[entry]
            e, f = load(voltage, source), load(voltage, source + 1)
            real = real + admittance.real * e - admittance.imag * f
            imag = imag + admittance.real * f + admittance.imag * e
        if work.slot[row] >= 0:
            real -= load(work.lost_current, 2 * work.slot[row])
            imag -= load(work.lost_current, 2 * work.slot[row] + 1)
        e, f = load(voltage, 2 * row), load(voltage, 2 * row + 1)
        active = base.injection[row].real - e * real - f * imag
        if shared:
            active -= base.weights[row] * imbalance
        lanes = work.live[row] & (ALL_LANES if iteration else work.touched[row])
        p = only(lanes, single(active) * base.holds[row, 0])
        q = only(lanes, single(base.injection[row].imag - f * real + e * imag) * base.holds[row, 1])
        unbalanced |= above(p * p + q * q, limit)
        total += p
        store(steps, at + 2 * row, p)
        store(steps, at + 2 * row + 1, q)

    # A distributed slack takes the sum of the mismatch. Later steps mend what that does to the losses.
    share = total / single(load(cases.total_weight, first // LANES)) if shared else single(0.0)
    store(steps, at + 2 * count, share)
    store(steps, at + 2 * count + 1, 0.0)
    for row in range(len(base.weights)):
        store(
            steps, at + 2 * row, load(steps, at + 2 * row) - only(work.live[row], base.weights[row] * share)
        )
    return unbalanced


@part
def _advance(work: Workspace, remembered: int, moving: int) -> int:
    """Improve the newest step by Broyden's method, and take it. Gives the lanes that stay on course.

    In this form only the steps are stored, and no matrix.
    """
    steps, voltage, count, rows = work.steps, work.voltage, len(work.live), 2 * len(work.voltage)
    at, factor = remembered * rows, single(0.0)
    for earlier in range(remembered):
        even = odd = single(0.0)
        for row in range(0, rows, 2):
            first, second = load(steps, earlier * rows + row), load(steps, earlier * rows + row + 1)
            angle, magnitude = (
                load(steps, at + row) + factor * first,
                load(steps, at + row + 1) + factor * second,
            )
            store(steps, at + row, angle)
            store(steps, at + row + 1, magnitude)
            even += first * angle
            odd += second * magnitude
        factor = (even + odd) / load(work.step_norms, earlier)

    scale = 1.0 / (1.0 - factor)
    norm, wild = single(0.0), 0
    for row in range(count):
        lanes = moving & work.live[row]
        angle = only(lanes, load(steps, at + 2 * row) * scale)
        magnitude = only(lanes, load(steps, at + 2 * row + 1) * scale)
        store(steps, at + 2 * row, angle)
        store(steps, at + 2 * row + 1, magnitude)
        norm += angle * angle + magnitude * magnitude
        wild |= above(magnitude * magnitude, _WILD_STEP * _WILD_STEP)
        # From the tangent of half the angle, a rotation needs no sine, and keeps a held magnitude.
        tangent = angle * (0.5 + angle * angle * (1.0 / 24.0))
        sine = (1.0 + magnitude) * (tangent + tangent) / (1.0 + tangent * tangent)
        real, imag = double(magnitude - sine * tangent), double(sine)
        e, f = load(voltage, 2 * row), load(voltage, 2 * row + 1)
        store(voltage, 2 * row, e + e * real - f * imag)
        store(voltage, 2 * row + 1, f + f * real + e * imag)
    share = only(moving, load(steps, at + 2 * count) * scale)
    store(steps, at + 2 * count, share)
    store(voltage, 2 * count, load(voltage, 2 * count) + double(share))
    store(work.step_norms, remembered, norm + share * share)
    return moving & ~wild
