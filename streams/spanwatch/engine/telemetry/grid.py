"""SCADA and switching events, folded into the state of the grid."""

import math
from collections.abc import Iterator
from datetime import datetime

import msgspec

from spanwatch.engine.alarms.records import Evidence
from spanwatch.engine.assessment import SwitchingRecord
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.dark_loads import DarkLoads, FindSupplied
from spanwatch.engine.telemetry.limits import ReadingLimits
from spanwatch.engine.telemetry.quality import BadInput, Timed
from spanwatch.engine.telemetry.readings import TOTAL, GridReadings
from spanwatch.engine.telemetry.refusal import RefusedError, refused_as
from spanwatch.engine.telemetry.switching import PositionReport, SwitchingFeed
from spanwatch.errors import InputError
from spanwatch.events import Fault, Origin, Reading, Scada, Switching, is_good
from spanwatch.grid import (
    BRANCH_ENDS,
    ONE_BUS_TABLES,
    READING_TABLES,
    SWITCHABLE_TABLES,
    GridState,
    split_id,
)
from spanwatch.site import Site, Tag

_METERED_TABLES = (*ONE_BUS_TABLES, *BRANCH_ENDS)
_CAUSE_CHARACTERS = 64
_REFUSAL_SHOWN_S = 3600.0
_UNITS = {"p_mw": "MW", "q_mvar": "Mvar"}


class GridFeed:
    def __init__(self, site: Site, readings: GridReadings, find_supplied: FindSupplied) -> None:
        self.readings = readings
        self.switching = SwitchingFeed(site, readings)
        self._site = site
        self._limits = ReadingLimits(site.grid, site.settings.engine.wild_factor)
        self._metered: dict[str, tuple[str, str]] = {}
        self._state: GridState | None = None
        self._expired: tuple[BadInput, ...] = ()
        self._dark = DarkLoads(site.grid, readings.dark, readings.p_mw, find_supplied)
        self._dark_revision: int | None = None

    @property
    def state(self) -> GridState:
        """The same object until an event changes it."""
        if self._state is None:
            held = self.readings
            self._dark_loads()
            values = {name: {e: value for e, (_, value) in getattr(held, name).items()} for name in _UNITS}
            self._expired = tuple(
                bad for name in _UNITS for bad in self._take_out_expired(name, values[name])
            )
            closed = self.switching.positions.differences()
            self._state = GridState(closed=closed, total_load_mw=held.dark.demand_mw, **values)
        return self._state

    @property
    def uncounted_mw(self) -> dict[str, float]:
        """What each dark load would draw, of those that the power flow does not count as lost."""
        return self._dark.uncounted_mw(self.state.closed)

    def bad_inputs(self, now_s: float) -> tuple[BadInput, ...]:
        refused = self.readings.refused
        for element in [e for e, bad in refused.items() if now_s - bad.time.timestamp() > _REFUSAL_SHOWN_S]:
            del refused[element]
        return (*refused.values(), *self._expired_total(), *(self._expired if self.state else ()))

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        scada = self.readings.scada_evidence
        return (*([scada] if scada else []), *self.readings.switching_evidence)

    def live_flows_mw(self, scada_s: float) -> dict[str, Timed]:
        """The branch readings that have not expired, as of the newest SCADA event."""
        held = self.readings
        if not self._site.settings.engine.readings_on_change:
            for branch in list(held.expired(held.flows_mw, scada_s)):
                del held.flows_mw[branch]
        return held.flows_mw

    def apply_scada(self, event: Scada, origin: Origin, faults: list[Fault]) -> list[SwitchingRecord]:
        """Each bad value adds one fault. What comes back are the devices whose status points changed."""
        time_s = event.time.timestamp()
        faults_before, first_s = len(faults), self.readings.first_scada_s
        if first_s is None:
            self.readings.first_scada_s = time_s
        if event.total_load_mw is not None and (fault := self._set_total(event.total_load_mw, time_s)):
            faults.append(fault)
        switchings: list[SwitchingRecord] = []
        for reading in event.readings:
            if fault := self._take(reading, time_s, origin, switchings):
                faults.append(fault)
        if len(faults) - faults_before == len(event.readings) + (event.total_load_mw is not None):
            self.readings.first_scada_s = first_s
            raise RefusedError
        self.readings.scada_s = max(self.readings.scada_s, time_s)
        last = self.readings.scada_evidence
        if last is None or datetime.fromisoformat(str(last.event["time"])) <= event.time:
            time = msgspec.to_builtins(moment(time_s))
            summary = {"type": "scada", "time": time, "total_load_mw": event.total_load_mw}
            summary |= {"readings": len(event.readings)}
            self.readings.scada_evidence = Evidence(event=dict(summary), origin=origin)
        return switchings

    def apply_switching(self, event: Switching, origin: Origin) -> list[SwitchingRecord]:
        tag = self._site.tags.get(event.element)
        element = tag.element if tag and tag.element and tag.quantity == "closed" else event.element
        with refused_as("unknown_element"):
            element = self._site.grid.resolve(element, SWITCHABLE_TABLES)
        cause = (event.cause or "").strip().lower()[:_CAUSE_CHARACTERS] or None
        report = PositionReport(element, event.closed, event.time.timestamp(), origin, cause)
        if is_good(event.quality):
            return self._switch(report)
        reason = f"{event.element} has quality {event.quality!r}, so its last position stands"
        if event.closed != self.switching.positions.is_closed(element):
            self._refuse(element, "closed", event.closed, report.time_s, reason)
            self.switching.doubt(report)
        raise RefusedError(Fault("bad_quality", reason))

    def _refuse(self, source: str, quantity: str, value: float, time_s: float, reason: str) -> None:
        self.readings.refused[source] = BadInput(
            source=source,
            quantity=quantity,
            status="held_back",
            value=float(value),
            time=moment(time_s),
            reason=reason,
        )

    def _dark_loads(self) -> DarkLoads:
        if self._dark_revision != self.switching.revision:
            self._dark_revision = self.switching.revision
            self._dark.follow(self.switching.positions.differences(), self.readings.switched_s)
        return self._dark

    def _take(
        self, reading: Reading, time_s: float, origin: Origin, switchings: list[SwitchingRecord]
    ) -> Fault | None:
        name = reading.tag or reading.element
        if not is_good(reading.quality):
            reason = f"{name} has quality {reading.quality!r}, so its last value stands"
            self._doubt_status(reading, time_s, reason)
            return Fault("bad_quality", reason)
        if reading.tag is None:
            if reading.element is None or (reading.p_mw is None and reading.q_mvar is None):
                return Fault("malformed", f"reading {name}: give `element` with `p_mw` or `q_mvar`")
            return self._set_power(reading.element, reading.p_mw, reading.q_mvar, time_s)
        tag = self._site.tags.get(reading.tag)
        if tag is None:
            return Fault("unknown_element", f"unknown tag {name!r}: add it to the site's tag map")
        if reading.value is None or not math.isfinite(reading.value):
            return Fault("out_of_range", f"tag {name!r} has the value {reading.value}, which is no number")
        value = reading.value * tag.scale
        if tag.element is None:
            return self._set_total(value, time_s)
        if tag.quantity != "closed":
            p_mw, q_mvar = (value, None) if tag.quantity == "p_mw" else (None, value)
            return self._set_power(tag.element, p_mw, q_mvar, time_s)
        if reading.value not in (0, 1):
            return Fault("out_of_range", f"tag {name!r} is {reading.value}, and a position is 0 or 1")
        closed = _says_closed(tag, reading.value)
        switchings += self._switch(PositionReport(tag.element, closed, time_s, origin, is_scan=True))
        return None

    def _doubt_status(self, reading: Reading, time_s: float, reason: str) -> None:
        tag = self._site.tags.get(reading.tag or "")
        if tag and tag.element and tag.quantity == "closed" and reading.value in (0, 1):
            closed = _says_closed(tag, reading.value)
            if closed != self.switching.positions.is_closed(tag.element):
                self._refuse(tag.element, "closed", closed, time_s, reason)

    def _set_total(self, total_mw: float, time_s: float) -> Fault | None:
        least_mw, most_mw = self._limits.total_load_mw
        if not least_mw <= total_mw <= most_mw:
            reason = (
                f"a total load of {total_mw:g} MW is outside {least_mw:g} to {most_mw:g} MW, for a grid "
                f"whose file has {self._site.grid.total_load_mw:g} MW"
            )
            self._refuse(TOTAL, "p_mw", total_mw, time_s, reason)
            return Fault("out_of_range", reason)
        held = self.readings
        gap_s = time_s - held.total_load_mw[0] if held.total_load_mw else math.inf
        if gap_s >= 0:
            held.total_load_mw = (time_s, total_mw)
            held.note_gap(TOTAL, gap_s)
            held.refused.pop(TOTAL, None)
            self._dark_loads().note_total(time_s, total_mw)
            self._state = None
        return None

    def _set_power(self, name: str, p_mw: float | None, q_mvar: float | None, time_s: float) -> Fault | None:
        if name not in self._metered:
            try:
                element = self._site.grid.resolve(name, _METERED_TABLES)
            except InputError as error:
                return Fault("unknown_element", str(error))
            # One element has endless spellings, which must not fill the memory.
            if len(self._metered) > 500_000:
                self._metered.clear()
            self._metered[name] = (element, split_id(element)[0])
        element, table = self._metered[name]
        limit = self._limits.of(element)
        if (largest := max(abs(p_mw or 0), abs(q_mvar or 0))) > limit:
            reason = f"{name} reads {largest:g} MW or Mvar, past its limit of {limit:g}"
            self._refuse(element, "p_mw", largest, time_s, reason)
            return Fault("out_of_range", reason)
        held = self.readings
        held.refused.pop(element, None)
        if p_mw is not None and table in BRANCH_ENDS:
            held.keep_newest(held.flows_mw, element, time_s, p_mw)
        elif p_mw is not None and table in READING_TABLES["p_mw"]:
            if table == "load" and time_s >= held.p_mw.get(element, (time_s,))[0]:
                p_mw = self._dark_loads().believed_mw(element, time_s, p_mw)
            if p_mw is not None:
                held.keep_newest(held.p_mw, element, time_s, p_mw)
                self._state = None
        if q_mvar is not None and table in READING_TABLES["q_mvar"]:
            held.keep_newest(held.q_mvar, element, time_s, q_mvar)
            self._state = None
        return None

    def _switch(self, report: PositionReport) -> list[SwitchingRecord]:
        revision = self.switching.revision
        self.readings.refused.pop(report.device, None)
        moves = self.switching.report(report)
        if self.switching.revision != revision:
            self._state = None
        self.switching.orders.follow(moves)
        return moves

    def _expired_total(self) -> Iterator[BadInput]:
        """It ages while other SCADA arrives. Nothing better is known, so it stays in force."""
        held = self.readings
        if held.total_load_mw is None or self._site.settings.engine.readings_on_change:
            return
        time_s, value = held.total_load_mw
        if any(held.expired({TOTAL: held.total_load_mw}, held.scada_s)) and not held.is_retired(time_s):
            reason = f"the total load has expired ({value:g} MW at {moment(time_s):%d %b %H:%M} UTC)"
            yield BadInput(
                source=TOTAL,
                quantity="p_mw",
                status="expired",
                value=value,
                time=moment(time_s),
                reason=reason + ", and loads without a reading still follow it",
            )

    def _take_out_expired(self, quantity: str, values: dict[str, float]) -> Iterator[BadInput]:
        """A reading ages only while newer totals arrive: with none, it is still the best that is known."""
        held = self.readings
        if held.total_load_mw is None or self._site.settings.engine.readings_on_change:
            return
        timed: dict[str, Timed] = getattr(held, quantity)
        for element in held.expired(timed, held.total_load_mw[0]):
            value, time_s = values.pop(element), timed[element][0]
            if not held.is_retired(time_s):
                reason = (
                    f"the reading of {self._site.grid.name_of(element)} has expired ({value:g} "
                    f"{_UNITS[quantity]} at {moment(time_s):%d %b %H:%M} UTC), so it follows the total"
                )
                yield BadInput(
                    source=element,
                    quantity=quantity,
                    status="expired",
                    value=value,
                    time=moment(time_s),
                    reason=reason,
                )


def _says_closed(tag: Tag, status: float | None) -> bool:
    """A negative scale marks a point that reads 1 when open."""
    return bool(status) == (tag.scale > 0)
