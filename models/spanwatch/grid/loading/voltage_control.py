"""Which unit is each island's slack, and one set point for the units that hold the same voltage."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from scipy.cluster.hierarchy import DisjointSet

from spanwatch.grid.loading.equipment import Converter, Equipment, Unit
from spanwatch.messages import some


def choose_slacks(equipment: Equipment) -> list[Unit]:
    """One for each island that has no swing bus. A plant that stands alone behind its breaker gets none."""
    island = _groups(equipment, [*_switched(equipment), *_branch_ends(equipment)])
    candidates = defaultdict(list)
    for unit in equipment.units:
        if _runs(equipment, unit) and not math.isnan(unit.held_pu):
            candidates[island[unit.bus]].append(unit)
    networks = {island[line.ends[0].bus] for line in equipment.lines if line.in_service}
    networks &= {island[load.bus] for load in equipment.loads if load.in_service}
    networks |= {island[end.bus] for link in equipment.dc_links if link.in_service for end in link.converters}
    slacks = []
    for key, units in candidates.items():
        best = min(units, key=lambda unit: (unit.slack_priority, unit.max_mw == 0, -_size_mw(unit)))
        has_swing = any(not math.isnan(unit.swing_deg) for unit in units)
        is_source = best.slack_priority < math.inf or best.max_mw != 0
        if not has_swing and is_source and (key in networks or len(candidates) == 1):
            slacks.append(best)
    if guessed := [unit.name for unit in slacks if unit.slack_priority == math.inf]:
        equipment.notes.append(f"The file names no slack, so it is the largest unit: {some(guessed)}.")
    return slacks


def share_set_points(equipment: Equipment) -> None:
    """A node has one voltage. The set point of a swing unit holds, or else that of the largest unit."""
    node = _groups(equipment, _switched(equipment))
    units = sorted(
        equipment.units,
        key=lambda unit: (not _runs(equipment, unit), math.isnan(unit.swing_deg), -_size_mw(unit)),
    )
    holders: list[tuple[Unit | Converter, int, bool]] = []
    for unit in units:
        if unit.held_bus is not None and node[unit.held_bus] == node[unit.bus]:
            unit.held_bus = None
        holders.append((unit, unit.bus if unit.held_bus is None else unit.held_bus, _runs(equipment, unit)))
    holders += [(end, end.bus, link.in_service) for link in equipment.dc_links for end in link.converters]
    held_pu: dict[int, float] = {}
    disputed = {}
    for holder, bus, runs in sorted(holders, key=lambda entry: not entry[2]):
        if not math.isnan(holder.held_pu):
            shared_pu = held_pu.setdefault(node[bus], holder.held_pu)
            if runs and abs(shared_pu - holder.held_pu) > 1e-4:
                disputed[node[bus]] = equipment.buses[bus].name
            holder.held_pu = shared_pu
    if disputed:
        equipment.notes.append(
            f"The units that hold the voltage at {some(list(disputed.values()))} have different set points. "
            "The largest one's holds."
        )
    # Units at one node start from one terminal voltage, and one that holds it there has the last word.
    for unit in units:
        if not math.isnan(unit.held_pu):
            stored_pu = equipment.buses[unit.bus].stored_pu
            unit.terminal_pu = held_pu.setdefault(
                node[unit.bus], stored_pu if stored_pu > 0 else unit.held_pu
            )


def _runs(equipment: Equipment, unit: Unit) -> bool:
    return unit.in_service and equipment.buses[unit.bus].in_service


def _size_mw(unit: Unit) -> float:
    return unit.p_mw if math.isnan(unit.max_mw) else unit.max_mw


def _switched(equipment: Equipment) -> Iterator[tuple[int, int]]:
    return (switch.buses for switch in equipment.switches if switch.in_service)


def _branch_ends(equipment: Equipment) -> Iterator[tuple[int, int]]:
    branches = [[*line.ends] for line in equipment.lines if line.in_service]
    branches += [[*transformer.windings] for transformer in equipment.transformers if transformer.in_service]
    for ends in branches:
        buses = [end.bus for end in ends if end.closed]
        yield from ((buses[0], other) for other in buses[1:])


def _groups(equipment: Equipment, pairs: Iterable[tuple[int, int]]) -> DisjointSet:
    groups = DisjointSet(equipment.buses)
    for first, second in pairs:
        if equipment.buses[first].in_service and equipment.buses[second].in_service:
            groups.merge(first, second)
    return groups
