"""The arrays that the batch kernels read and write. A batch is one outage in each lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver.arrays import Complexes
from spanwatch.grid.solver.lanes import LANES, empty_rows
from spanwatch.grid.solver.pattern import Pattern, Unsigned
from spanwatch.grid.solver.sources import Modes

Singles = NDArray[np.float32]

HISTORY = 12
"""How many steps Broyden's method remembers before it starts afresh."""
SOLVED, UNFINISHED, FAILED = 0, 1, 2
"""How a round ends for an outage. One that has failed needs full Newton."""


class Steering(NamedTuple):
    """The base Jacobian as L D U. It only steers towards the solution, so single precision will do."""

    inverse_diagonal: Singles
    upper: Singles
    lower: Singles
    lower_by_rows: Singles


class Regulators(NamedTuple):
    """By source."""

    rows: Indices
    setpoint: Floats
    limits: Floats
    tolerance: float
    have_limits: bool


class Sharing(NamedTuple):
    """By unit of a distributed slack, in the order of the rows."""

    slack_row: int
    """-1 unless the slack is distributed."""
    row_start: Unsigned
    rows: Indices
    weights: Floats
    room: Floats
    """Units x 2: the lowest and the highest change of output."""


class Base(NamedTuple):
    """The solved state from which every outage starts."""

    admittance: Complexes
    injection: Complexes
    """Without the sources' Mvar."""
    voltage: Complexes
    holds: Bools
    """Rows x 2: whether the P equation, and the Q equation, must hold."""
    tolerance_pu: float
    regulators: Regulators
    sharing: Sharing


class LostDevices(NamedTuple):
    start: Indices
    """By case. The others are by device."""
    rows: Indices
    power: Complexes
    source: Indices
    limits: Floats
    sharer: Indices
    """Like `source`, -1 for a device that is none."""


class Cases(NamedTuple):
    """Outages, padded to whole batches. A case's *terminals* are the ends of the branches it removes."""

    progress_rows: Indices
    """Not padded."""
    from_base: bool
    terminals: Indices
    admittance: Complexes
    """Cases x terminals x 2: the current that a terminal loses, for the voltages at its branch's ends."""
    blocks: Indices
    """Likewise: where in the Jacobian that is."""
    change: Floats
    """Batches x unknowns x unknowns x lanes: what is added to the Jacobian at the terminals.

    Empty if each lane is to have factors of its own.
    """
    dead_start: Indices
    dead_rows: Indices
    lost: LostDevices


class Progress(NamedTuple):
    """What each outage carries from one round to the next."""

    voltage: Floats
    modes: Modes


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
    status: Indices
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
    holds: Indices
    """Rows x 2: those in which the P equation, and the Q equation, must hold."""
    extra: Floats
    has_extra: Bools
    """What lost devices, and sources at a limit, add to the injection. It is set only in these rows."""
    limits: Floats
    modes: Indices
    """Sources x 3: the lanes in which each one holds its voltage, is at its minimum, and at its maximum."""
    sharing: Indices
    following: Indices
    """The lanes in which each unit of a distributed slack runs, and in which it has room too."""
    blocks: Singles
    """Each lane's own factors."""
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


def workspace_for(pattern: Pattern, base: Base, terminals: int) -> Workspace:
    sources, units = len(base.regulators.rows), len(base.sharing.rows)
    count, unknowns = len(pattern.upper_start) - 1, 2 * terminals
    return Workspace(
        voltage=empty_rows((count + 1, 2), np.float64),
        steps=empty_rows((HISTORY, count + 1, 2), np.float32),
        step_norms=empty_rows((HISTORY,), np.float32),
        live=np.empty(count, dtype=np.int64),
        holds=np.empty((count, 2), dtype=np.int64),
        extra=empty_rows((count, 2), np.float64),
        has_extra=np.empty(count, dtype=bool),
        limits=empty_rows((sources, 2), np.float64),
        modes=np.empty((sources, 3), dtype=np.int64),
        sharing=np.empty(units, dtype=np.int64),
        following=np.empty(units, dtype=np.int64),
        blocks=empty_rows((count + 2 * len(pattern.upper_column), 4), np.float32),
        touched=np.empty(count, dtype=np.int64),
        slot=np.empty(count, dtype=np.int64),
        lost_current=empty_rows((LANES * terminals, 2), np.float64),
        path=np.empty(count, dtype=np.int64),
        place=np.empty(count, dtype=np.int64),
        right=empty_rows((count, unknowns, 2), np.float32),
        left=empty_rows((count, unknowns, 2), np.float32),
        small=empty_rows((unknowns, 2 * unknowns), np.float64),
        scratch=empty_rows((max(unknowns, 1),), np.float64),
    )
