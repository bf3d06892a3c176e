"""Reduces a solved batch to the voltages and loadings that are watched."""

from spanwatch.grid.solver.batch import Report, Watched, Workspace
from spanwatch.grid.solver.kernel import part
from spanwatch.grid.solver.lanes import LANES, above, double, first_lane, larger, load, store


@part
def report_nodes(watched: Watched, first: int, solved: int, work: Workspace, report: Report) -> None:
    for lane in range(LANES):
        for probe in range(len(watched.probes)):
            for axis in range(2):
                report.probes[first + lane, probe, axis] = work.voltage[watched.probes[probe], axis, lane]
    count = report.counts[0]
    for row in range(len(work.live)):
        e, f = load(work.voltage, 2 * row), load(work.voltage, 2 * row + 1)
        squared = e * e + f * f
        lanes = above(double(watched.voltage_band[row, 0]), squared) | above(
            squared, watched.voltage_band[row, 1]
        )
        lanes &= solved & work.live[row]
        store(work.scratch, 0, squared)
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            report.case[0, count], report.where[0, count] = first + lane, row
            report.value[0, count] = work.scratch[0, lane]
            count += 1
    report.counts[0] = count


@part
def report_branches(watched: Watched, first: int, solved: int, work: Workspace, report: Report) -> None:
    """The elements that are out are reported too, as if they were in. The caller drops them."""
    voltage, count = work.voltage, report.counts[1]
    for element in range(len(watched.elements)):
        squared, live = double(0.0), 0
        for branch in range(watched.element_start[element], watched.element_start[element + 1]):
            start, end = watched.ends[branch, 0], watched.ends[branch, 1]
            live |= work.live[start]
            e, f = load(voltage, 2 * start), load(voltage, 2 * start + 1)
            g, h = load(voltage, 2 * end), load(voltage, 2 * end + 1)
            for side in range(2):
                own, other = watched.admittance[branch, 2 * side], watched.admittance[branch, 2 * side + 1]
                real = own.real * e - own.imag * f + other.real * g - other.imag * h
                imag = own.real * f + own.imag * e + other.real * h + other.imag * g
                if watched.by_current:
                    squared = larger(squared, real * real + imag * imag)
                else:
                    power = g * real + h * imag if side else e * real + f * imag
                    squared = larger(squared, power * power)
        lanes = above(squared, watched.loading) & solved & live
        store(work.scratch, 0, squared)
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            report.case[1, count], report.where[1, count] = first + lane, watched.elements[element]
            report.value[1, count] = work.scratch[0, lane]
            count += 1
    report.counts[1] = count
