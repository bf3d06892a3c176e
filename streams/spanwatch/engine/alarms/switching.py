"""The alarms about switching: trips, reports that contradict a position, and orders out of sequence."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import msgspec

from spanwatch.arrays import Bools
from spanwatch.engine.alarms.book import AlarmBook
from spanwatch.engine.alarms.members import and_others
from spanwatch.engine.alarms.records import Alarm
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.grid import GridFeed
from spanwatch.engine.telemetry.orders import Progress
from spanwatch.engine.telemetry.readings import Opening
from spanwatch.site import Site

_TRIPPED, _CONTRADICTED = "LineTripped", "TopologyError"
# A breaker's status and the event that gives its cause come by different ways.
_SAME_OPENING_S = 60.0
_HIGHEST_RANK = 10_000


class Trip(msgspec.Struct):
    device: str
    time_s: float
    count: int
    is_reported: bool
    """An event called it a trip. Otherwise nothing explains it."""
    was_exposed: bool
    is_taken_over: bool = False
    """It has since been opened by hand, as for a repair."""
    was_connected: bool = True


class SwitchingAlarms:
    """All trips share one alarm, so that a storm of them makes no flood. Each new one worsens it."""

    def __init__(self, site: Site, book: AlarmBook) -> None:
        self.trips: dict[str, Trip] = {}
        self._site, self._book = site, book

    def take_openings(self, grid: GridFeed, is_exposed: Bools) -> None:
        """An order does not explain the opening of a line that the weather may have tripped first."""
        for opening in grid.readings.openings:
            line = self._site.grid.line_index.get(opening.element)
            was_exposed = line is not None and bool(is_exposed[line])
            if opening.cause == "manual":
                self._explain(opening)
            elif opening.cause == "trip" or was_exposed or not opening.is_ordered:
                self._add(opening, was_exposed)
        grid.readings.openings.clear()
        was_in_sequence = grid.switching.orders.was_in_sequence
        self.trips = {
            element: trip
            for element, trip in self.trips.items()
            if trip.count > 1
            or trip.is_reported
            or trip.was_exposed
            or not was_in_sequence(trip.device, trip.time_s)
        }

    def forget_acknowledged(self, grid: GridFeed, now_s: float) -> bool:
        """Drops what is over and has been seen, and says whether there was any."""
        seen = self._book.acknowledged_ranks(_TRIPPED)
        over = [
            element
            for element, trip in self.trips.items()
            if seen.get(element, 0) >= trip.count and (trip.is_taken_over or _is_back(grid, element, trip))
        ]
        for element in over:
            del self.trips[element]
        late, seen = grid.readings.late_positions, self._book.acknowledged_ranks(_CONTRADICTED)
        hold_s = 3600 * self._site.settings.weather.hold_h
        old = [device for device in late.keys() & seen.keys() if now_s - late[device].in_force_s >= hold_s]
        old = [device for device in old if seen[device] >= min(late[device].count, _HIGHEST_RANK)]
        for device in old:
            del late[device]
        return bool(over or old)

    def find(self, now: datetime, grid: GridFeed, orders: Iterable[Progress]) -> Iterator[Alarm]:
        if self.trips:
            yield self._tripped(now, grid)
        if grid.readings.late_positions:
            yield self._contradicted(now, grid)
        for progress in orders:
            if (numbers := progress.out_of_sequence()) and progress.status != "cancelled":
                yield self._out_of_sequence(now, progress, numbers)

    def _add(self, opening: Opening, was_exposed: bool) -> None:
        trip = self.trips.get(opening.element)
        is_reported = opening.cause == "trip"
        if trip is None or (opening.was_connected and opening.time_s != trip.time_s):
            count = min(trip.count + 1, _HIGHEST_RANK) if trip else 1
            self.trips[opening.element] = Trip(
                opening.device, opening.time_s, count, is_reported, was_exposed, False, opening.was_connected
            )
        else:
            trip.is_reported |= is_reported

    def _explain(self, opening: Opening) -> None:
        if (trip := self.trips.get(opening.element)) is None:
            return
        is_same = not opening.was_connected and abs(opening.time_s - trip.time_s) <= _SAME_OPENING_S
        if is_same and trip.count == 1 and not trip.is_reported:
            del self.trips[opening.element]
        else:
            trip.is_taken_over = True

    def _tripped(self, now: datetime, grid: GridFeed) -> Alarm:
        """Those that are still out come first, and of them the latest."""
        is_back = {element: _is_back(grid, element, trip) for element, trip in self.trips.items()}
        elements = sorted(
            self.trips, key=lambda element: (is_back[element], -self.trips[element].time_s, element)
        )
        trip = self.trips[elements[0]]
        what = "tripped" if trip.is_reported else "opened with no explanation"
        summary = f"{self._site.grid.name_of(elements[0])} {what} at {_clock(trip.time_s)}"
        summary += f" (trip {trip.count} of this line)" * (trip.count > 1 and elements[0].startswith("line:"))
        if _is_in_doubt(grid, trip):
            summary += ", and may still be out"
        else:
            summary += ", and has reclosed" if is_back[elements[0]] else ", and is still out"
        still_out = sum(not is_back[element] for element in elements[1:])
        return Alarm(
            id=_TRIPPED,
            kind="LineTripped",
            audience="control-room",
            priority="high",
            summary=summary + and_others(len(elements), "trip", f"({still_out} still out)"),
            lines=self._lines(elements),
            since=now,
            ranks={element: self.trips[element].count for element in elements},
        )

    def _contradicted(self, now: datetime, grid: GridFeed) -> Alarm:
        late = grid.readings.late_positions
        devices = sorted(late, key=lambda device: (-late[device].time_s, device))
        report = late[devices[0]]
        said, held = ("closed", "open") if report.closed else ("open", "closed")
        summary = f"{self._site.grid.name_of(devices[0])} may be {said}: " + (
            f"a report of bad quality says so. The grades take it as {held}. Check its position"
            if report.is_of_bad_quality
            else f"a late report says so. It is stamped {_clock(report.time_s)}, before the one of "
            f"{_clock(report.in_force_s)}, so the grades take it as {held}. Check its position and its clock"
        )
        served = (element for device in devices for element in grid.switching.breakers.served_by(device))
        return Alarm(
            id=_CONTRADICTED,
            kind="TopologyError",
            audience="control-room",
            priority="high",
            summary=summary + and_others(len(devices), "device"),
            lines=self._lines(served),
            since=now,
            ranks={device: min(late[device].count, _HIGHEST_RANK) for device in devices},
        )

    def _out_of_sequence(self, now: datetime, progress: Progress, numbers: tuple[int, ...]) -> Alarm:
        name, step = progress.order.order, progress.order.steps[numbers[0] - 1]
        action = f"{'close' if step.closed else 'open'} {self._site.grid.name_of(step.element)}"
        return Alarm(
            id=f"OrderOutOfSequence:{name}",
            kind="OrderOutOfSequence",
            audience="control-room",
            priority="high",
            summary=f"Order {name}: step {numbers[0]} ({action}) was done before an earlier step.",
            lines=self._lines([step.element]),
            since=now,
            ranks={f"step {number}": 1 for number in numbers},
        )

    def _lines(self, elements: Iterable[str]) -> tuple[str, ...]:
        return tuple(element for element in dict.fromkeys(elements) if element in self._site.grid.line_index)


def _is_back(grid: GridFeed, element: str, trip: Trip) -> bool:
    """One that was open at its far end already is back when its own breaker is."""
    is_closed = grid.switching.positions.is_closed
    is_as_before = not trip.was_connected and is_closed(trip.device) and is_closed(element)
    return (is_as_before or grid.switching.breakers.is_connected(element)) and not _is_in_doubt(grid, trip)


def _is_in_doubt(grid: GridFeed, trip: Trip) -> bool:
    late = grid.readings.late_positions.get(trip.device)
    return late is not None and not late.closed


def _clock(time_s: float) -> str:
    return f"{moment(time_s):%d %b %H:%M:%S} UTC"
