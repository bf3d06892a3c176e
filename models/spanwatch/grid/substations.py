"""Which buses stand in the same substation."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping

from spanwatch.grid.model import BRANCH_ENDS, Grid


def infer_substations(grid: Grid, known: Mapping[int, str] | None = None) -> dict[int, str]:
    """Every bus's substation: from `known`, else the grid file, else the buses that it is joined to.

    Switches, open or closed, and transformers do not leave a substation. A group of buses that nobody has
    named takes the name of its bus of the highest voltage.
    """
    neighbours = defaultdict(list)
    for first, second in _joined_buses(grid):
        neighbours[first].append(second)
        neighbours[second].append(first)
    substations = {**grid.substations, **(known or {})}

    def spread(queue: deque[int]) -> None:
        while queue:
            bus = queue.popleft()
            for other in neighbours[bus]:
                if other not in substations:
                    substations[other] = substations[bus]
                    queue.append(other)

    spread(deque(substations))
    taken = Counter(set(substations.values()))
    for bus in grid.net.bus.vn_kv.sort_values(ascending=False, kind="stable").index.tolist():
        if bus not in substations:
            name = grid.name_of(f"bus:{bus}")
            taken[name] += 1
            substations[bus] = name if taken[name] == 1 else f"{name} (bus:{bus})"
            spread(deque([bus]))
    return dict(sorted(substations.items()))


def _joined_buses(grid: Grid) -> Iterator[tuple[int, int]]:
    net = grid.net
    for bus, other, kind in zip(
        *(net.switch[name].tolist() for name in ("bus", "element", "et")), strict=True
    ):
        if kind == "b":
            yield bus, other
    voltage_kv = dict(zip(net.bus.index.tolist(), net.bus.vn_kv.tolist(), strict=True))
    for table in ("trafo", "trafo3w", "impedance"):
        for first, *others in zip(*(net[table][end].tolist() for end in BRANCH_ENDS[table]), strict=True):
            # An impedance between two voltage levels is a transformer that came from MATPOWER.
            if table != "impedance" or voltage_kv[first] != voltage_kv[others[0]]:
                yield from ((first, other) for other in others)
