"""Array types and small array operations that the solver's files share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spanwatch.arrays import Bools, Floats, Indices

Complexes = NDArray[np.complex128]


class Entries(NamedTuple):
    """A sparse matrix of cases by nodes, elements or the like."""

    case: Indices
    where: Indices
    value: Floats

    def subset(self, chosen: Bools) -> "Entries":
        rows = np.flatnonzero(chosen)
        return Entries(self.case[rows], self.where[rows], self.value[rows])

    def of_cases(self, cases: Indices) -> "Entries":
        """Numbered by their place in `cases`. The entries must be in the order of their cases."""
        starts = np.searchsorted(self.case, cases)
        owner, rows = spans(starts, np.searchsorted(self.case, cases, side="right") - starts)
        return Entries(owner, self.where[rows], self.value[rows])

    def holds(self, case: Indices, where: Indices) -> Bools:
        keys, own = (case << 32) + where, np.append(np.sort((self.case << 32) + self.where), -1)
        return np.asarray(own[np.searchsorted(own[:-1], keys)] == keys)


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


def components(count: int, pairs: Indices) -> Indices:
    """A label for each of `count` things, shared by those that the pairs connect."""
    if not len(pairs):
        return np.arange(count)
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
