"""The Jacobian of one power flow, its block factors, and a solve with them, in double precision.

A node has two equations, P and Q, and two unknowns: its angle, and the relative change of its magnitude.
An unknown that is held gets a row and column of the identity, so every block is 2 x 2, kept row by row.
"""

from typing import Any

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.kernel import kernel, part
from spanwatch.grid.solver.pattern import Pattern, Unsigned


class Factors:
    """Of a matrix that has the pattern's blocks."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        count, entries = len(pattern.upper_start) - 1, len(pattern.upper_column)
        self.blocks = np.zeros((count + 2 * entries, 4))
        self.diagonal = self.blocks[:count]
        self.upper, self.lower = self.blocks[count : count + entries], self.blocks[count + entries :]

    @classmethod
    def of_jacobian(
        cls, pattern: Pattern, admittance: Complexes, voltage: Complexes, power: Complexes, free: Floats
    ) -> "Factors":
        factors = cls(pattern)
        add_jacobian(pattern, admittance, voltage, power, free, factors.blocks)
        factors.factorise()
        return factors

    def factorise(self) -> None:
        scratch = np.empty(len(self.diagonal), dtype=np.uint32)
        factorise(self._pattern, self.diagonal, self.upper, self.lower, scratch)

    def solve(self, vector: Floats) -> Floats:
        """In place."""
        substitute(self._pattern, self.diagonal, self.upper, self.lower, vector)
        return vector


@kernel
def injected_power(pattern: Pattern, admittance: Complexes, voltage: Complexes, power: Complexes) -> None:
    for row in range(len(voltage)):
        current = 0j
        for entry in range(pattern.admittance_start[row], pattern.admittance_start[row + 1]):
            current += admittance[entry] * voltage[pattern.admittance_column[entry]]
        power[row] = voltage[row] * current.conjugate()


@kernel
def add_jacobian(
    pattern: Pattern,
    admittance: Complexes,
    voltage: Complexes,
    power: Complexes,
    free: Floats,
    blocks: Floats,
) -> None:
    """`free` is nodes x 2: 1 for an unknown, and 0 for one that is held."""
    for row in range(len(voltage)):
        p_free, q_free = free[row, 0], free[row, 1]
        for entry in range(pattern.admittance_start[row], pattern.admittance_start[row + 1]):
            column, block = pattern.admittance_column[entry], pattern.admittance_block[entry]
            term = voltage[row] * (admittance[entry] * voltage[column]).conjugate()
            blocks[block, 0] = term.imag * p_free * free[column, 0]
            blocks[block, 1] = term.real * p_free * free[column, 1]
            blocks[block, 2] = -term.real * q_free * free[column, 0]
            blocks[block, 3] = term.imag * q_free * free[column, 1]
        blocks[row, 0] += 1.0 - p_free - power[row].imag * p_free
        blocks[row, 1] += power[row].real * p_free * q_free
        blocks[row, 2] += power[row].real * p_free * q_free
        blocks[row, 3] += 1.0 - q_free + power[row].imag * q_free


@part
def _block(blocks: Floats, at: Any) -> Any:
    return blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3]


@part
def block_product(left: Any, right: Any) -> Any:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@part
def _put(blocks: Floats, at: Any, value: Any) -> None:
    blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3] = value


@part
def _subtract(blocks: Floats, at: Any, value: Any) -> None:
    a, b, c, d = _block(blocks, at)
    blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3] = (
        a - value[0],
        b - value[1],
        c - value[2],
        d - value[3],
    )


@kernel
def factorise(pattern: Pattern, diagonal: Floats, upper: Floats, lower: Floats, entry_of: Unsigned) -> None:
    """In place, with no pivoting between nodes. Leaves D inverted, the unit L, and D U in place of U."""
    for row in range(len(diagonal)):
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            entry_of[pattern.upper_column[entry]] = entry
        for position in range(pattern.lower_start[row], pattern.lower_start[row + 1]):
            pivot, shared = pattern.lower_column[position], pattern.lower_mirror[position]
            left, top = _block(lower, shared), _block(upper, shared)
            _subtract(diagonal, row, block_product(left, top))
            other, end = pattern.upper_start[pivot + 1], shared + 1
            while other > end:
                other = np.uint32(other - 1)
                target = entry_of[pattern.upper_column[other]]
                _subtract(upper, target, block_product(left, _block(upper, other)))
                _subtract(lower, target, block_product(_block(lower, other), top))
        a, b, c, d = _block(diagonal, row)
        scale = 1.0 / (a * d - b * c)
        inverse = (d * scale, -b * scale, -c * scale, a * scale)
        _put(diagonal, row, inverse)
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            _put(lower, entry, block_product(_block(lower, entry), inverse))


@kernel
def substitute(pattern: Pattern, diagonal: Floats, upper: Floats, lower: Floats, vector: Floats) -> None:
    """Solve in place. `vector` is nodes x 2."""
    for row in range(len(vector)):
        p, q = vector[row, 0], vector[row, 1]
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            column = pattern.upper_column[entry]
            vector[column, 0] -= lower[entry, 0] * p + lower[entry, 1] * q
            vector[column, 1] -= lower[entry, 2] * p + lower[entry, 3] * q
    for row in range(len(vector) - 1, -1, -1):
        p, q = vector[row, 0], vector[row, 1]
        for entry in range(pattern.upper_start[row], pattern.upper_start[row + 1]):
            column = pattern.upper_column[entry]
            p -= upper[entry, 0] * vector[column, 0] + upper[entry, 1] * vector[column, 1]
            q -= upper[entry, 2] * vector[column, 0] + upper[entry, 3] * vector[column, 1]
        vector[row, 0] = diagonal[row, 0] * p + diagonal[row, 1] * q
        vector[row, 1] = diagonal[row, 2] * p + diagonal[row, 3] * q
