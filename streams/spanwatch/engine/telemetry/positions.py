"""Which devices are open. A report costs the same however many devices there are."""

import math
from functools import cached_property

from spanwatch.grid import Grid, GridState, is_closed

Reported = dict[str, tuple[float, bool]]
"""The time and the position of each device's newest report."""


class Positions:
    def __init__(self, grid: Grid, reported: Reported) -> None:
        """`reported` is kept up to date in place."""
        self._grid, self._reported = grid, reported
        self._filed: dict[str, bool] = {}
        self._moved = {
            name: closed for name, (_, closed) in reported.items() if closed != self._as_filed(name)
        }

    def differences(self) -> dict[str, bool]:
        """From the grid file. A branch that is put in service names its switches, lest it close them."""
        own = (switch for name, closed in self._moved.items() if closed for switch in self._switches_of(name))
        return self._moved | {switch: self._position(switch) for switch in own}

    def is_closed(self, element: str) -> bool:
        return self._position(element) and all(map(self._position, self._switches_of(element)))

    def are_linked(self, element: str, other: str) -> bool:
        """Whether one is a switch on an end of the other."""
        return element in self._switches_of(other) or other in self._switches_of(element)

    def reported_s(self, device: str) -> float:
        return self._reported.get(device, (-math.inf,))[0]

    def contradicted_s(self, element: str, closed: bool, time_s: float) -> float | None:
        """The time of a report in force that is stamped later than this one, and says otherwise."""
        devices = (element, *self._switches_of(element)) if closed else (element,)
        opposed_s = [self.reported_s(device) for device in devices if self._position(device) != closed]
        return max((reported_s for reported_s in opposed_s if reported_s > time_s), default=None)

    def report(self, element: str, closed: bool, time_s: float) -> bool:
        """Says whether anything moved. Closing a whole branch closes its own switches too.

        Of two reports at one time the later to arrive wins: a trip and a reclosure may share a second.
        """
        devices = (element, *self._switches_of(element)) if closed else (element,)
        moved = [self._set(device, closed, time_s) for device in devices]
        return any(moved)

    def _set(self, device: str, closed: bool, time_s: float) -> bool:
        if time_s < self.reported_s(device):
            return False
        self._reported[device] = (time_s, closed)
        if closed == self._position(device):
            return False
        if self._moved.pop(device, None) is None:
            self._moved[device] = closed
        return True

    def _position(self, device: str) -> bool:
        return self._moved[device] if device in self._moved else self._as_filed(device)

    def _as_filed(self, device: str) -> bool:
        if device not in self._filed:
            # With its switches closed, a branch is closed if the file has it in service.
            switches = dict.fromkeys(self._switches_of(device), True)
            self._filed[device] = is_closed(self._grid, GridState(closed=switches), device)
        return self._filed[device]

    def _switches_of(self, element: str) -> tuple[str, ...]:
        return self._switches.get(element, ())

    @cached_property
    def _switches(self) -> dict[str, tuple[str, ...]]:
        own = self._grid.branch_switches
        return {branch: tuple(f"switch:{index}" for index in indices) for branch, indices in own.items()}
