"""Array types and small array operations that the solver's files share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.arrays import Floats, Indices

Complexes = NDArray[np.complex128]


def column(rows: Any, name: str, default: float = np.nan) -> Floats:
    """A column of a pandapower table, with the default wherever the column or a cell is missing."""
    if not len(rows) or name not in rows:
        return np.full(len(rows), float(default))
    cells = rows[name]
    plain = isinstance(cells.dtype, np.dtype) and cells.dtype != object
    values = cells.to_numpy(dtype=float) if plain else cells.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def sum_by(groups: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(float, copy=False)


def highest_by(groups: Indices, values: Floats, count: int) -> Floats:
    """At least 0."""
    highest = np.zeros(count)
    np.maximum.at(highest, groups, values)
    return highest


def complex_sum_by(groups: Indices, values: Complexes, count: int) -> Complexes:
    return sum_by(groups, values.real, count) + 1j * sum_by(groups, values.imag, count)


def spans(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """Every number of every span, beside the position of the span that holds it."""
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(lengths) + lengths)[owner]
