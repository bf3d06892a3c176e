"""Position reports: what moved, what opened and why, and which reports contradict each other."""

import math

import msgspec

from spanwatch.engine.alarms.records import Evidence
from spanwatch.engine.assessment import SwitchingRecord
from spanwatch.engine.telemetry.breakers import Breakers
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.orders import OrderFeed
from spanwatch.engine.telemetry.positions import Positions
from spanwatch.engine.telemetry.readings import GridReadings, LatePosition, Opening
from spanwatch.events import Origin
from spanwatch.site import Site

_SWITCHINGS_AS_EVIDENCE = 5
_MOVES_KEPT = 1000
# A scan that was taken just before a breaker moved is often read just after the event of that move.
_SCAN_IN_FLIGHT_S = 30.0


class PositionReport(msgspec.Struct, frozen=True):
    device: str
    closed: bool
    time_s: float
    origin: Origin
    cause: str | None = None
    is_scan: bool = False
    """A status point of a SCADA event, which is sent whether or not the device moved."""


class SwitchingFeed:
    def __init__(self, site: Site, readings: GridReadings) -> None:
        """`readings` is kept up to date in place."""
        self.positions = Positions(site.grid, readings.closed)
        self.breakers = Breakers(site.grid, self.positions.is_closed)
        self.orders = OrderFeed(site, self.positions, readings.moves)
        self.revision = 0
        """Changes whenever a position does."""
        self._grid, self._readings = site.grid, readings

    def report(self, report: PositionReport) -> list[SwitchingRecord]:
        """Gives the move that it makes, if any."""
        device, positions, held = report.device, self.positions, self._readings
        in_force_s = positions.contradicted_s(device, report.closed, report.time_s)
        late, is_newest = held.late_positions.get(device), report.time_s >= positions.reported_s(device)
        if in_force_s is not None:
            if late and (late.time_s, late.closed) == (report.time_s, report.closed):
                return []
            if self._is_stale_copy(report, in_force_s):
                return []
            self._note_contradiction(report, in_force_s)
        elif late and is_newest and late.is_settled_by(report.closed, report.time_s):
            del held.late_positions[device]
        if not report.closed and (in_force_s is None or report.cause == "trip"):
            held.openings += self._openings(report)
        was_closed = positions.is_closed(device)
        self.revision += positions.report(device, report.closed, report.time_s)
        return [self._record(report)] if positions.is_closed(device) != was_closed else []

    def doubt(self, report: PositionReport) -> None:
        """A report of bad quality moves nothing, but one that tells of a trip must still be seen."""
        held = self._readings
        earlier = held.late_positions.get(report.device)
        known_s = max(self.positions.reported_s(report.device), earlier.time_s if earlier else -math.inf)
        if report.cause == "trip" and not report.closed and report.time_s > known_s:
            count = (earlier.count if earlier else 0) + 1
            held.late_positions[report.device] = LatePosition(
                False, report.time_s, report.time_s, count, True
            )
            held.openings += self._openings(report)

    def _is_stale_copy(self, report: PositionReport, in_force_s: float) -> bool:
        """A repeat of a move that was made, or a scan from just before the move that is in force."""
        moves = [move for move in self._readings.moves if move.element == report.device]
        if any((move.time.timestamp(), move.closed) == (report.time_s, report.closed) for move in moves):
            return True
        has_moved = bool(moves) and report.time_s <= moves[-1].time.timestamp() <= in_force_s
        return report.is_scan and has_moved and in_force_s - report.time_s <= _SCAN_IN_FLIGHT_S

    def _note_contradiction(self, report: PositionReport, in_force_s: float) -> None:
        earlier = self._readings.late_positions.get(report.device)
        is_news = earlier is None or (not report.is_scan and earlier.time_s != report.time_s)
        count = (earlier.count if earlier else 0) + is_news
        late = LatePosition(report.closed, report.time_s, in_force_s, count)
        self._readings.late_positions[report.device] = late

    def _openings(self, report: PositionReport) -> list[Opening]:
        device, time_s = report.device, report.time_s
        is_first_report = device not in self._readings.closed
        if report.is_scan and is_first_report and time_s == self._readings.first_scada_s:
            return []
        was_closed, has_cause = self.positions.is_closed(device), report.cause in ("trip", "manual")
        if not (was_closed or has_cause):
            return []
        openings = []
        for element in self.breakers.served_by(device) or [device] * (report.cause == "trip"):
            was_connected = was_closed and self.breakers.is_connected(element)
            if was_connected or has_cause:
                is_ordered = self.orders.is_next_opening(device, element, time_s)
                openings.append(Opening(element, device, time_s, report.cause, was_connected, is_ordered))
        return openings

    def _record(self, report: PositionReport) -> SwitchingRecord:
        held, name = self._readings, self._grid.name_of(report.device)
        record = SwitchingRecord(
            time=moment(report.time_s),
            element=report.device,
            name=name,
            closed=report.closed,
            cause=report.cause,
        )
        held.switched_s = max(held.switched_s, report.time_s)
        evidence = Evidence(event={"type": "switching", **msgspec.to_builtins(record)}, origin=report.origin)
        held.switching_evidence = [*held.switching_evidence, evidence][-_SWITCHINGS_AS_EVIDENCE:]
        held.moves.append(record)
        del held.moves[:-_MOVES_KEPT]
        return record
