"""A Jacobian of its own for each lane, its block factors, and a solve with them, in single precision.

This is `factors.py` for sixteen outages at once. Each may hold other magnitudes than its neighbours.
"""

from typing import Any

import numpy as np

from spanwatch.grid.solver.batch import Base, Cases, Singles, Workspace
from spanwatch.grid.solver.factors import block_product
from spanwatch.grid.solver.kernel import part
from spanwatch.grid.solver.lanes import ALL_LANES, LANES, double, load, only, single, store
from spanwatch.grid.solver.pattern import Pattern


@part
def _block(blocks: Singles, at: Any) -> Any:
    return load(blocks, 4 * at), load(blocks, 4 * at + 1), load(blocks, 4 * at + 2), load(blocks, 4 * at + 3)


@part
def _put(blocks: Singles, at: Any, value: Any) -> None:
    store(blocks, 4 * at, value[0])
    store(blocks, 4 * at + 1, value[1])
    store(blocks, 4 * at + 2, value[2])
    store(blocks, 4 * at + 3, value[3])


@part
def _subtract_product(blocks: Singles, at: Any, left: Any, right: Any) -> None:
    a, b, c, d = left
    e, f, g, h = right
    store(blocks, 4 * at, load(blocks, 4 * at) - a * e - b * g)
    store(blocks, 4 * at + 1, load(blocks, 4 * at + 1) - a * f - b * h)
    store(blocks, 4 * at + 2, load(blocks, 4 * at + 2) - c * e - d * g)
    store(blocks, 4 * at + 3, load(blocks, 4 * at + 3) - c * f - d * h)


@part
def _turning(base: Base, work: Workspace, row: Any) -> Any:
    """The lanes in which a row's angle is unknown."""
    return 0 if row == base.sharing.slack_row else work.holds[row, 0]


@part
def fill_jacobians(pattern: Pattern, base: Base, cases: Cases, first: int, work: Workspace) -> None:
    blocks, voltage = work.blocks, work.voltage
    for at in range(4 * len(work.live), 4 * len(blocks)):
        store(blocks, at, 0.0)
    for row in range(len(work.live)):
        p_free, q_free = _turning(base, work, row), work.holds[row, 1]
        e, f = load(voltage, 2 * row), load(voltage, 2 * row + 1)
        active = reactive = double(0.0)
        for entry in range(pattern.admittance_start[row], pattern.admittance_start[row + 1]):
            admittance, column = base.admittance[entry], pattern.admittance_column[entry]
            g, h = load(voltage, 2 * column), load(voltage, 2 * column + 1)
            real, imag = admittance.real * g - admittance.imag * h, admittance.real * h + admittance.imag * g
            p, q = e * real + f * imag, f * real - e * imag
            active, reactive = active + p, reactive + q
            turns, grows = _turning(base, work, column), work.holds[column, 1]
            block = (
                only(p_free & turns, single(q)),
                only(p_free & grows, single(p)),
                only(q_free & turns, 0.0 - single(p)),
                only(q_free & grows, single(q)),
            )
            _put(blocks, pattern.admittance_block[entry], block)
        a, b, c, d = _block(blocks, row)
        own = only(p_free & q_free, single(active))
        a += only(ALL_LANES & ~p_free, single(1.0)) - only(p_free, single(reactive))
        d += only(ALL_LANES & ~q_free, single(1.0)) + only(q_free, single(reactive))
        _put(blocks, row, (a, b + own, c + own, d))
    for lane in range(LANES):
        _take_out_branches(base, cases, first + lane, lane, work)


@part
def _take_out_branches(base: Base, cases: Cases, case: int, lane: int, work: Workspace) -> None:
    blocks, voltage = work.blocks, work.voltage
    for terminal in range(cases.terminals.shape[1]):
        row = cases.terminals[case, terminal]
        p_free, q_free = (_turning(base, work, row) >> lane) & 1, (work.holds[row, 1] >> lane) & 1
        for end in range(2):
            column, block = cases.terminals[case, (terminal & ~1) + end], cases.blocks[case, terminal, end]
            turns, grows = (_turning(base, work, column) >> lane) & 1, (work.holds[column, 1] >> lane) & 1
            current = cases.admittance[case, terminal, end] * complex(
                voltage[column, 0, lane], voltage[column, 1, lane]
            )
            term = complex(voltage[row, 0, lane], voltage[row, 1, lane]) * current.conjugate()
            blocks[block, 0, lane] -= term.imag * p_free * turns
            blocks[block, 1, lane] -= term.real * p_free * grows
            blocks[block, 2, lane] += term.real * q_free * turns
            blocks[block, 3, lane] -= term.imag * q_free * grows
            blocks[row, 0, lane] += term.imag * p_free
            blocks[row, 1, lane] -= term.real * p_free * q_free
            blocks[row, 2, lane] -= term.real * p_free * q_free
            blocks[row, 3, lane] -= term.imag * q_free


@part
def factorise_jacobians(pattern: Pattern, work: Workspace) -> None:
    """In place. Leaves D inverted, the unit L, and D U in place of U."""
    blocks, entry_of = work.blocks, work.place
    upper = len(work.live)
    lower = upper + len(pattern.upper_column)
    for row in range(len(work.live)):
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            entry_of[pattern.upper_column[entry]] = entry
        for position in range(pattern.lower_start[row], pattern.lower_start[row + 1]):
            pivot, shared = pattern.lower_column[position], np.int64(pattern.lower_mirror[position])
            end = np.int64(pattern.upper_start[pivot + 1])
            left = _block(blocks, lower + shared)
            _subtract_product(blocks, row, left, _block(blocks, upper + shared))
            for other in range(shared + 1, end):
                target = entry_of[pattern.upper_column[other]]
                _subtract_product(blocks, upper + target, left, _block(blocks, upper + other))
            top = _block(blocks, upper + shared)
            for other in range(shared + 1, end):
                target = entry_of[pattern.upper_column[other]]
                _subtract_product(blocks, lower + target, _block(blocks, lower + other), top)
        a, b, c, d = _block(blocks, row)
        scale = 1.0 / (a * d - b * c)
        inverse = (d * scale, 0.0 - b * scale, 0.0 - c * scale, a * scale)
        _put(blocks, row, inverse)
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            _put(blocks, lower + entry, block_product(_block(blocks, lower + entry), inverse))


@part
def solve_own_step(pattern: Pattern, base: Base, work: Workspace, at: int) -> None:
    """Turn the mismatch that begins at row `at` of `work.steps` into a step, in place."""
    blocks, steps, upper = work.blocks, work.steps, len(work.live)
    lower = upper + len(pattern.upper_column)
    if base.sharing.slack_row >= 0:
        store(steps, at + 2 * base.sharing.slack_row, 0.0)
    for row in range(len(work.live)):
        p, q = load(steps, at + 2 * row), load(steps, at + 2 * row + 1)
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            a, b, c, d = _block(blocks, lower + entry)
            to = at + 2 * pattern.upper_column[entry]
            store(steps, to, load(steps, to) - a * p - b * q)
            store(steps, to + 1, load(steps, to + 1) - c * p - d * q)
    for row in range(len(work.live) - 1, -1, -1):
        p, q = load(steps, at + 2 * row), load(steps, at + 2 * row + 1)
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            a, b, c, d = _block(blocks, upper + entry)
            source = at + 2 * pattern.upper_column[entry]
            angle, magnitude = load(steps, source), load(steps, source + 1)
            p, q = p - a * angle - b * magnitude, q - c * angle - d * magnitude
        a, b, c, d = _block(blocks, row)
        store(steps, at + 2 * row, a * p + b * q)
        store(steps, at + 2 * row + 1, c * p + d * q)
