"""Takes each event to the feed that it belongs to, or says why it cannot be used."""

import time
from collections import deque
from collections.abc import Callable

import msgspec

from spanwatch.engine.assessment import SwitchingRecord
from spanwatch.engine.telemetry.clock import Clock, FeedStatus
from spanwatch.engine.telemetry.dark_loads import FindSupplied
from spanwatch.engine.telemetry.grid import GridFeed
from spanwatch.engine.telemetry.last_known import LastKnown
from spanwatch.engine.telemetry.orders import OrderFeed
from spanwatch.engine.telemetry.quality import BadInput
from spanwatch.engine.telemetry.readings import GridReadings
from spanwatch.engine.telemetry.refusal import RefusedError, refused_as
from spanwatch.engine.telemetry.weather import WeatherFeed
from spanwatch.events import (
    Acknowledgement,
    Deicing,
    Event,
    Fault,
    Feed,
    Metar,
    OperatorAction,
    OrderCancellation,
    Origin,
    Rejection,
    Scada,
    Shelving,
    Switching,
    event_type,
    feed_of,
    reject_faults,
)
from spanwatch.risk.multihazard import HazardReport
from spanwatch.risk.orders import Order
from spanwatch.site import Site
from spanwatch.weather import ForecastSlice, Observation, parse_metar

# Only for annotations: the grid's state has every switching event, however many came at once.
_SWITCHINGS_SHOWN = 1000


class Tally(msgspec.Struct):
    """What has been read."""

    events: dict[str, int] = {}
    rejected: dict[str, int] = {}
    offsets: dict[str, int] = {}


class Telemetry:
    def __init__(
        self,
        site: Site,
        wall_clock: Callable[[], float] | None,
        find_supplied: FindSupplied,
        *,
        before_event: Callable[[Event], None],
        on_action: Callable[[OperatorAction], None],
    ) -> None:
        """`before_event` hears of each event that is about to be applied."""
        self.clock = Clock(site.settings.engine, wall_clock)
        self.weather = WeatherFeed(site)
        self.grid = GridFeed(site, GridReadings(), find_supplied)
        self.last_known = LastKnown(len(site.lines), 3600 * site.settings.weather.hold_h)
        self.tally = Tally()
        self.switchings: deque[SwitchingRecord] = deque(maxlen=_SWITCHINGS_SHOWN)
        self._find_supplied = find_supplied
        self._site, self._before_event, self._on_action = site, before_event, on_action
        self._wall_clock = wall_clock or time.time

    @property
    def orders(self) -> OrderFeed:
        return self.grid.switching.orders

    def restore_grid(self, readings: GridReadings) -> None:
        self.grid = GridFeed(self._site, readings, self._find_supplied)

    def feeds(self, now_s: float) -> tuple[FeedStatus, ...]:
        return self.clock.feeds(now_s, self.weather.screening.usual_gap_s())

    def bad_inputs(self, now_s: float) -> tuple[BadInput, ...]:
        weather = self.weather
        return (*weather.screening.bad_inputs(now_s - weather.lag.behind_s), *self.grid.bad_inputs(now_s))

    def take(
        self, event: Event | None, faults: list[Fault], origin: Origin, message: bytes
    ) -> list[Rejection]:
        tally = self.tally
        if origin.offset is not None:
            tally.offsets[f"{origin.topic}/{origin.partition}"] = origin.offset
        if event is not None and self._use(event, origin, faults):
            name = event_type(event)
            tally.events[name] = tally.events.get(name, 0) + 1
        if not faults:
            return []
        rejections = reject_faults(self._site.name, faults, origin, message)
        for rejection in rejections:
            tally.rejected[rejection.kind] = tally.rejected.get(rejection.kind, 0) + 1
        return rejections

    def _use(self, event: Event, origin: Origin, faults: list[Fault]) -> bool:
        try:
            if isinstance(event, Metar):
                self._check_time(event)
                with refused_as("malformed"):
                    event = parse_metar(event.text, event.time, self._site.settings, self._site.stations)
            self._check_time(event)
            self._before_event(event)
            self._route(event, origin, faults)
        except RefusedError as error:
            faults.extend(error.faults)
            return False
        if isinstance(event, ForecastSlice):
            self.clock.start_at_forecast(event.time.timestamp())
        # An operator's action is stamped with the engine's own time, and must not push it on.
        elif not isinstance(event, Acknowledgement | Shelving):
            alive: Feed | None = (
                feed_of(event) if isinstance(event, Observation | Scada | Switching) else None
            )
            self.clock.advance(event.time.timestamp(), alive)
        return True

    def _check_time(self, event: Event) -> None:
        if event.time.timestamp() > self._wall_clock() + self._site.settings.engine.future_tolerance_s:
            reason = f"the time {event.time.isoformat()} is in the future: check the sender's clock and zone"
            raise RefusedError(Fault("future", reason))

    def _route(self, event: Event, origin: Origin, faults: list[Fault]) -> None:
        match event:
            case Observation():
                self.weather.observe(event, origin)
            case ForecastSlice():
                self.weather.add_forecast(event)
            case HazardReport():
                self.weather.add_report(event, origin)
            case Deicing():
                self.last_known.forget_ice(self.weather.deice(event), event.time.timestamp())
            case Scada():
                self.switchings.extend(self.grid.apply_scada(event, origin, faults))
            case Switching():
                self.switchings.extend(self.grid.apply_switching(event, origin))
            case Order():
                self.orders.add(event, self.clock.newest_event_s)
            case OrderCancellation():
                self.orders.cancel(event.order, event.time.timestamp())
            case Acknowledgement() | Shelving():
                self._on_action(event)
