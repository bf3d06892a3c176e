"""What a device takes out when it opens. In a node-breaker model, a line's breakers only join buses."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

from spanwatch.grid import BRANCH_ENDS, ONE_BUS_TABLES, Grid, split_id

_CAN_TRIP = (*BRANCH_ENDS, "gen", "sgen", "ext_grid")


def can_trip(element: str) -> bool:
    return split_id(element)[0] in _CAN_TRIP


class Breakers:
    def __init__(self, grid: Grid, is_closed: Callable[[str], bool]) -> None:
        self._grid, self._is_closed = grid, is_closed

    def served_by(self, device: str) -> list[str]:
        """The branches and generators that it cuts off, or itself if it splits a busbar."""
        if split_id(device)[0] != "switch":
            return [device] if can_trip(device) else []
        if device in self._branch_of:
            return [self._branch_of[device]]
        first, second = (self._joined(bus, without=device) for bus in self._grid.buses_of(device))
        sides = [self._attached(first), self._attached(second)]
        if first == second or not all(sides):
            return []
        if alone := [side[0] for side in sides if len(side) == 1 and can_trip(side[0])]:
            return alone
        sides = sorted((list(filter(can_trip, side)) for side in sides), key=len)
        return sides[0] if len(sides[0]) <= 1 else [device]

    def is_connected(self, element: str) -> bool:
        """Closed, and at no end cut off from everything else."""
        if not self._is_closed(element):
            return False
        ends = [bus for bus in self._grid.buses_of(element) if bus in self._couplers and can_trip(element)]
        return all(len(self._attached(self._joined(bus))) > 1 for bus in ends)

    def _joined(self, bus: int, without: str | None = None) -> set[int]:
        found, frontier = {bus}, [bus]
        while frontier:
            for switch, other in self._couplers.get(frontier.pop(), ()):
                if other not in found and switch != without and self._is_closed(switch):
                    found.add(other)
                    frontier.append(other)
        return found

    def _attached(self, buses: set[int]) -> list[str]:
        return [element for bus in buses for element in self._at_bus.get(bus, ()) if self._is_closed(element)]

    @cached_property
    def _branch_of(self) -> dict[str, str]:
        own = self._grid.branch_switches
        return {f"switch:{index}": branch for branch, indices in own.items() for index in indices}

    @cached_property
    def _couplers(self) -> dict[int, list[tuple[str, int]]]:
        """Each bus's switches to other buses, with the bus at the far side."""
        couplers, switches = defaultdict(list), self._grid.net.switch
        for index, first, second in switches.loc[switches["et"] == "b", ["bus", "element"]].itertuples():
            couplers[first].append((f"switch:{index}", second))
            couplers[second].append((f"switch:{index}", first))
        return dict(couplers)

    @cached_property
    def _at_bus(self) -> dict[int, list[str]]:
        elements = defaultdict(list)
        for table in (*BRANCH_ENDS, *ONE_BUS_TABLES):
            for column in BRANCH_ENDS.get(table, ("bus",)):
                for index, bus in self._grid.net[table][column].items():
                    elements[bus].append(f"{table}:{index}")
        return dict(elements)
