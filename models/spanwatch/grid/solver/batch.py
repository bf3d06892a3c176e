"""The arrays that the batch kernels read and write. A batch is one outage in each lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.lanes import LANES, empty_rows
from spanwatch.grid.solver.pattern import Pattern, Unsigned

Singles = NDArray[np.float32]

HISTORY = 12
"""How many steps Broyden's method remembers before it starts afresh."""


class Steering(NamedTuple):
    """The base Jacobian as L D U. It only steers towards the solution, so single precision will do."""

    inverse_diagonal: Singles
    upper: Singles
    lower: Singles
    lower_by_rows: Singles


class Base(NamedTuple):
    """The solved state from which every outage starts."""

    admittance: Complexes
    injection: Complexes
    voltage: Complexes
    holds: Floats
    """Rows x 2: 1 where the P equation, and where the Q equation, must hold."""
    weights: Floats
    imbalance: float
    tolerance_pu: float


class Cases(NamedTuple):
    """Outages, padded to whole batches. A case's *terminals* are the ends of the branches it removes."""

    terminals: Indices
    admittance: Complexes
    """Cases x terminals x 2: the current that a terminal loses, for the voltages at its branch's ends."""
    change: Floats
    """Batches x unknowns x unknowns x lanes: what is added to the Jacobian at the terminals."""
    dead_start: Indices
    dead_rows: Indices
    total_weight: Floats


class Watched(NamedTuple):
    """`Watch`, by row and squared, with the branches that it concerns."""

    voltage_band: Floats
    elements: Indices
    element_start: Unsigned
    ends: Unsigned
    admittance: Complexes
    """Branches x 4, scaled so that the current at either end is its loading."""
    loading: float
    by_current: bool
    probes: Indices
    """The rows whose voltage is always reported."""


class Report(NamedTuple):
    solved: Bools
    counts: Indices
    """Of the voltage entries and of the loading entries."""
    case: Indices
    where: Indices
    value: Floats
    """These three have a row for voltages and one for loadings. Values are squared."""
    probes: Floats


class Workspace(NamedTuple):
    """For one thread. An array of lanes has two rows for each node, and then two for the imbalance."""

    voltage: Floats
    """Real and imaginary parts."""
    steps: Singles
    step_norms: Singles
    live: Indices
    """The set of lanes in which each row has a supply."""
    touched: Indices
    """The set of lanes in which each row is a terminal."""
    slot: Indices
    """Where each row is in `lost_current`, or -1."""
    lost_current: Floats
    path: Indices
    """The rows from the terminals up to the root of the elimination tree."""
    place: Indices
    """Where each row is in `path`, or -1."""
    right: Singles
    left: Singles
    """Path x unknowns x 2: the terminals' columns of the inverse of L, and their rows of that of D U."""
    small: Floats
    """Unknowns x 2 unknowns. It ends with Woodbury's middle matrix in its second half."""
    scratch: Floats


def workspace_for(pattern: Pattern, terminals: int) -> Workspace:
    count, unknowns = len(pattern.upper_start) - 1, 2 * terminals
    return Workspace(
        voltage=empty_rows((count + 1, 2), np.float64),
        steps=empty_rows((HISTORY, count + 1, 2), np.float32),
        step_norms=empty_rows((HISTORY,), np.float32),
        live=np.empty(count, dtype=np.int64),
        touched=np.empty(count, dtype=np.int64),
        slot=np.empty(count, dtype=np.int64),
        lost_current=empty_rows((LANES * terminals, 2), np.float64),
        path=np.empty(count, dtype=np.int64),
        place=np.empty(count, dtype=np.int64),
        right=empty_rows((count, unknowns, 2), np.float32),
        left=empty_rows((count, unknowns, 2), np.float32),
        small=empty_rows((unknowns, 2 * unknowns), np.float64),
        scratch=empty_rows((unknowns,), np.float64),
    )
