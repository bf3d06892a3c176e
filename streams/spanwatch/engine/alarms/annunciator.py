"""Asks every family of alarms what holds now, and keeps the book and its history."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from spanwatch.arrays import Floats
from spanwatch.engine.alarms.book import AlarmBook, ReadSoFar
from spanwatch.engine.alarms.crews import CrewAlarms
from spanwatch.engine.alarms.data_quality import (
    ModelAlarms,
    StationAlarms,
    bad_data_alarms,
    bad_data_member,
    feed_alarms,
)
from spanwatch.engine.alarms.grid_state import GridStateAlarms
from spanwatch.engine.alarms.history import AlarmHistory
from spanwatch.engine.alarms.records import EXPLAINED_BY_LINE, Alarm, AlarmChange, Provenance
from spanwatch.engine.alarms.risk import RiskAlarms
from spanwatch.engine.alarms.switching import SwitchingAlarms
from spanwatch.engine.explaining import GradedLines
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.intake import Telemetry
from spanwatch.site import Site

if TYPE_CHECKING:
    from spanwatch.risk import OutageTracker

_LINES_EXPLAINED = 10
_INPUTS_EXPLAINED = 20


class Annunciator:
    def __init__(self, site: Site, book: AlarmBook, telemetry: Telemetry, tracker: "OutageTracker") -> None:
        self.book, self.history = book, AlarmHistory()
        self.risk = RiskAlarms(site, book, telemetry.last_known)
        self.crews = CrewAlarms(site, book, telemetry.last_known)
        self.switching = SwitchingAlarms(site, book)
        self.grid_state = GridStateAlarms(site, book, tracker)
        self.stations, self.model = StationAlarms(), ModelAlarms(site)
        self.unpublished: list[AlarmChange] = []
        """The changes that no assessment has carried yet."""
        self._site, self._telemetry, self._tracker = site, telemetry, tracker

    def line_arrays(self) -> dict[str, Floats]:
        """What is remembered of each line. Writing to them restores it."""
        return self._telemetry.last_known.values | self.risk.arrays() | self.crews.arrays()

    def update(
        self,
        now_s: float,
        graded: GradedLines,
        forecast_alarms: Iterable[Alarm] | None,
        provenance: Provenance,
    ) -> None:
        """With None for `forecast_alarms`, those stay as they are."""
        telemetry, now = self._telemetry, moment(now_s)
        if forecast_alarms is None:
            forecast_alarms = (alarm for alarm in self.book.active() if alarm.kind == "OutlookWarning")
        probability = telemetry.last_known.probability(graded.lines.p_reported.values())
        is_exposed = (probability >= self._site.settings.engine.exposed_probability) | graded.hazards.held
        self.switching.take_openings(telemetry.grid, is_exposed)
        found = [*self._conditions(now_s, graded), *forecast_alarms]
        feeds_s = telemetry.clock.state.feeds_s
        read = ReadSoFar(
            weather_s=feeds_s.get("weather", -math.inf),
            weather_behind_s=telemetry.weather.lag.behind_s,
            grid_s=max(feeds_s.get("scada", -math.inf), feeds_s.get("switching", -math.inf)),
        )
        changes: list[AlarmChange] = []
        # The book takes acknowledgements last, and one may be all that a trip was waiting for.
        while True:
            switching = self.switching.find(now, telemetry.grid, telemetry.orders.shown(now_s))
            changes += self.book.update([*found, *switching], now_s, read)
            if not self.switching.forget_acknowledged(telemetry.grid, now_s):
                break
        changes = [self._explained(change, graded, provenance) for change in changes]
        self.history.add(changes, self.book.active())
        self.unpublished += changes

    def _conditions(self, now_s: float, graded: GradedLines) -> list[Alarm]:
        telemetry, settings, now = self._telemetry, self._site.settings.alarms, moment(now_s)
        clock, weather_s = telemetry.clock, now_s - telemetry.weather.lag.behind_s
        # One wrong report must clear nothing, so an off-delay outlasts the gaps of a line's stations.
        weather_delay_s = 60 * settings.off_delay_min * telemetry.weather.screening.line_gaps_h()
        scada_delay_s = (
            60 * settings.model_off_delay_min and 60 * settings.model_off_delay_min + clock.scada_gap_s
        )
        scada_s = clock.state.feeds_s.get("scada", now_s)
        grid_state = self.grid_state.find(
            now, scada_delay_s, clock.state.feeds_s.get("scada", -math.inf), telemetry.grid.uncounted_mw
        )
        return [
            *self.risk.find(now, weather_s, weather_delay_s, graded.lines),
            *self.crews.present(now, weather_s, weather_delay_s, graded.lines, graded.hazards),
            *(grid_state if clock.newest_event_s is not None else ()),
            *feed_alarms(now, telemetry.feeds(now_s)),
            *bad_data_alarms(self._site, now, graded),
            *self.stations.find(now, telemetry.weather.stations_as_of_newest()),
            *self.model.find(now, self._tracker.base, telemetry.grid, scada_s),
        ]

    def _explained(self, change: AlarmChange, graded: GradedLines, provenance: Provenance) -> AlarmChange:
        if change.change not in ("raised", "worsened"):
            return replace(change, provenance=provenance)
        index = self._site.grid.line_index
        risen = [index[line] for line in change.changed if line in index]
        lines = risen[:_LINES_EXPLAINED] if change.alarm.kind in EXPLAINED_BY_LINE else []
        changed = set(change.changed)
        inputs = graded.bad_inputs if change.alarm.kind == "BadData" else ()
        new_first = sorted(inputs, key=lambda bad: bad_data_member(bad) not in changed)
        return replace(
            change,
            bad_inputs=tuple(new_first[:_INPUTS_EXPLAINED]),
            explanations=tuple(map(graded.explain, lines)),
            grid_events=self._telemetry.grid.evidence,
            provenance=provenance,
        )
