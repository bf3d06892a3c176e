"""Which sources reach or leave a reactive limit, in each lane. The rule is that of `regulation.py`."""

from spanwatch.grid.solver.batch import Base, Cases, Progress, Workspace
from spanwatch.grid.solver.kernel import part
from spanwatch.grid.solver.lanes import above, double, first_lane, load
from spanwatch.grid.solver.mismatch import current_at
from spanwatch.grid.solver.pattern import Pattern
from spanwatch.grid.solver.sources import AT_MAXIMUM, AT_MINIMUM, HOLDING, TOLERANCE_PU


@part
def switch_sources(
    pattern: Pattern, base: Base, cases: Cases, progress: Progress, first: int, lanes: int, work: Workspace
) -> tuple[int, int]:
    """Writes the new modes of these lanes. Gives those that changed, and those that still hold a voltage."""
    regulators, changed, held = base.regulators, 0, 0
    for source in range(len(regulators.rows)):
        row = regulators.rows[source]
        e, f = load(work.voltage, 2 * row), load(work.voltage, 2 * row + 1)
        real, imag = current_at(pattern, base, work, row)
        given = f * real - e * imag - base.injection[row].imag
        if work.has_extra[row]:
            given -= load(work.extra, 2 * row + 1)
        lowest, highest = load(work.limits, 2 * source), load(work.limits, 2 * source + 1)
        live = lanes & work.live[row]
        holding = live & work.modes[source, 0]
        to_maximum = holding & above(given - highest, regulators.tolerance)
        to_minimum = holding & above(lowest - given, regulators.tolerance) & ~to_maximum

        squared, setpoint = e * e + f * f, regulators.setpoint[source]
        released = work.modes[source, 2] & above(squared, (setpoint + TOLERANCE_PU) ** 2)
        released |= work.modes[source, 1] & above(double((setpoint - TOLERANCE_PU) ** 2), squared)
        released &= live & above(highest - lowest, regulators.tolerance)

        switched = to_maximum | to_minimum | released
        changed |= switched
        held |= holding ^ switched
        while switched:
            lane = first_lane(switched)
            switched &= switched - 1
            mode = (
                HOLDING if (released >> lane) & 1 else AT_MAXIMUM if (to_maximum >> lane) & 1 else AT_MINIMUM
            )
            progress.modes[cases.progress_rows[first + lane], source] = mode
    return changed, held
