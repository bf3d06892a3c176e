"""Iterates a batch of outages on their true mismatch, in double precision, until each has converged.

No lane reads another, and a lane that has converged is frozen. So an outage gives the same bits in any batch.
"""

from spanwatch.grid.solver.batch import (
    FAILED,
    HISTORY,
    SOLVED,
    UNFINISHED,
    Base,
    Cases,
    Progress,
    Report,
    Steering,
    Watched,
    Workspace,
)
from spanwatch.grid.solver.kernel import kernel, part
from spanwatch.grid.solver.lane_factors import factorise_jacobians, fill_jacobians, solve_own_step
from spanwatch.grid.solver.lane_limits import switch_sources
from spanwatch.grid.solver.lane_states import save_lanes, start_lanes
from spanwatch.grid.solver.lanes import LANES, above, double, load, only, single, store
from spanwatch.grid.solver.mismatch import find_lost_currents, find_mismatch
from spanwatch.grid.solver.pattern import Pattern
from spanwatch.grid.solver.reporting import report_branches, report_nodes
from spanwatch.grid.solver.woodbury import find_path, solve_middle, solve_step, solve_terminals

_CORRECTED_STEPS = 2 * HISTORY
_OWN_STEPS = HISTORY
_WILD_STEP = 0.25
"""A magnitude that moves by this share in one step may be heading for another solution."""


@kernel
def solve_batches(
    pattern: Pattern,
    steering: Steering,
    base: Base,
    cases: Cases,
    progress: Progress,
    watched: Watched,
    work: Workspace,
    report: Report,
) -> None:
    """One round of each case."""
    corrects = len(cases.change) > 0
    most_steps = _CORRECTED_STEPS if corrects else _OWN_STEPS
    for first in range(0, len(cases.terminals), LANES):
        moving = start_lanes(base, cases, progress, first, work)
        # Given a constant, numba would compile each part once more for that value.
        length, solved = int(0), int(0)  # noqa: RUF046, UP018
        if corrects:
            length = find_path(pattern, cases, first, work)
            solve_terminals(pattern, steering, cases, first, length, work)
            solve_middle(cases, first, length, work)
        else:
            fill_jacobians(pattern, base, cases, first, work)
            factorise_jacobians(pattern, work)
        for iteration in range(most_steps + 1):
            remembered = iteration % HISTORY
            at = remembered * 2 * len(work.voltage)
            find_lost_currents(cases, first, work)
            # At first only the terminals are out of balance.
            unbalanced = find_mismatch(pattern, base, work, at, corrects and iteration == 0)
            solved |= moving & ~unbalanced
            moving &= unbalanced
            if moving == 0 or iteration == most_steps:
                break
            if corrects:
                solve_step(pattern, steering, length, work, at)
            else:
                solve_own_step(pattern, base, work, at)
            moving = _advance(work, remembered, moving)
        if base.regulators.have_limits:
            switched, held = switch_sources(pattern, base, cases, progress, first, solved, work)
            moving, solved = moving | switched & held, solved & ~switched
        save_lanes(cases, progress, first, moving, work)
        for lane in range(LANES):
            status = SOLVED if (solved >> lane) & 1 else UNFINISHED if (moving >> lane) & 1 else FAILED
            report.status[first + lane] = status
        report_nodes(watched, first, solved, work, report)
        report_branches(watched, first, solved, work, report)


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
