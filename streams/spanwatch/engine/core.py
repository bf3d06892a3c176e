"""The engine: events in, assessments out."""

import hashlib
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial

import msgspec
import numpy as np

from spanwatch.arrays import Floats
from spanwatch.engine import checkpoint
from spanwatch.engine.alarms.annunciator import Annunciator
from spanwatch.engine.alarms.book import AlarmBook
from spanwatch.engine.alarms.records import Provenance
from spanwatch.engine.assessment import Assessment, Counts, TrackedOrder
from spanwatch.engine.backlog import Backlog
from spanwatch.engine.explaining import GradedLines
from spanwatch.engine.grading import Grader
from spanwatch.engine.outages import Effort, OutageSchedule
from spanwatch.engine.studies.schedule import Situation, Studies
from spanwatch.engine.studies.status import Basis, StudyStatus
from spanwatch.engine.telemetry.clock import moment
from spanwatch.engine.telemetry.intake import Telemetry
from spanwatch.events import Event, Origin, Rejection, decode_event, encode_event
from spanwatch.hazards import Hazards
from spanwatch.site import Site

_NO_ORIGIN = Origin()


class Engine:
    """For one thread at a time.

    A live engine has a `wall_clock`, so that silence ages its data, and a `background` executor for the
    studies. With neither, its results depend on its events alone. `full` re-solves every outage each time.
    `long_studies` takes the reliability study, which may last half a minute, out of the others' way.
    """

    def __init__(
        self,
        site: Site,
        *,
        wall_clock: Callable[[], float] | None = None,
        background: Executor | None = None,
        long_studies: Executor | None = None,
        threads: int = 1,
        full: bool = False,
        simulated: bool = False,
    ) -> None:
        self.site = site
        self._full, self._simulated, self._is_live = full, simulated, background is not None
        self.backlog = Backlog(is_live=wall_clock is not None)
        book = AlarmBook(site)
        self._outages = OutageSchedule(site, threads)
        self._telemetry = Telemetry(
            site,
            wall_clock,
            self._outages.supplied_loads,
            before_event=self._check_backlog,
            on_action=book.act,
        )
        self._grader = Grader(site)
        self._studies = Studies(site, self._telemetry.weather, background, long_studies or background)
        self._alarms = Annunciator(site, book, self._telemetry, self._outages.tracker)
        self._studies_postponed = False
        self._pairs_basis: Basis | None = None

    @property
    def started(self) -> bool:
        """Whether an event has set the clock."""
        return self._telemetry.clock.state.newest_s is not None

    @property
    def has_idle_work(self) -> bool:
        """Whether `assess("idle")` would add something, with no new event."""
        return self._outages.has_idle_work or self._studies.has_news or self._studies_postponed

    def submit(self, message: bytes, origin: Origin, received_s: float) -> list[Rejection]:
        """Applies a message. What is wrong with it comes back, and stops nothing."""
        near_s = self._telemetry.clock.now_s() if self.started else received_s
        return self._telemetry.take(*decode_event(message, near_s), origin, message)

    def apply(self, event: Event, origin: Origin = _NO_ORIGIN) -> list[Rejection]:
        """The same for an event made in code, which gets the same checks."""
        return self.submit(encode_event(event), origin, event.time.timestamp())

    def wait_until(self, time_s: float) -> None:
        """Lets time pass in a recording, as the wall clock would have."""
        self._telemetry.clock.advance(time_s)

    def assess(self, effort: Effort = "urgent") -> Assessment:
        telemetry, studies, alarms = self._telemetry, self._studies, self._alarms
        now_s = telemetry.clock.now_s()
        present, for_alarms = self._grade(now_s, "complete" if self._full else effort)
        lines, hazards, base = present.lines, present.hazards, self._outages.tracker.base
        basis = Basis(now_s, telemetry.grid.state, base.total_load_mw)
        known = telemetry.last_known
        situation = Situation(
            basis,
            np.where(known.is_held, known.probability(lines.p_reported.values()), lines.probability),
            hazards.segment_ice_mm,
            outages_pending=self._outages.pending > 0,
            has_lost_weather=bool(known.is_held.any() and np.isnan(hazards.probability).all()),
        )
        orders = self._study(situation, effort)
        outlook = studies.outlook(now_s, lines.severity)
        provenance = self._provenance()
        forecast_alarms = None if studies.awaits_outlook else alarms.crews.forecast(moment(now_s), outlook)
        alarms.update(now_s, for_alarms, forecast_alarms, provenance)
        self.backlog.assessed()
        changes, alarms.unpublished = tuple(alarms.unpublished), []
        switchings = tuple(telemetry.switchings)
        telemetry.switchings.clear()
        return Assessment(
            site=self.site,
            id=self._assessment_id(now_s, provenance),
            time=present.time,
            simulated=self._simulated,
            lines=lines,
            hazards=hazards,
            state=basis.state,
            base_case_solved=base.solved,
            base_case_note=base.note,
            total_load_mw=base.total_load_mw,
            unserved_load_mw=base.lost_load_mw + sum(telemetry.grid.uncounted_mw.values()),
            system_risk=studies.system_risk(situation) if base.solved else None,
            alarms=alarms.book.active(),
            changes=changes,
            alarm_history=alarms.history.changes,
            switchings=switchings,
            double_outages=self._outages.pairs.worse_than_parts(),
            outlook=outlook,
            reliability=studies.reliability(situation),
            orders=orders,
            studies=studies.statuses(situation) | self._pairs_status(basis),
            feeds=telemetry.feeds(now_s),
            stations=present.stations,
            bad_inputs=present.bad_inputs,
            counts=self._counts(),
            provenance=provenance,
            outage=present.outage,
            explain=present.explain,
        )

    def checkpoint(self) -> dict[str, bytes]:
        """Named parts. One that has not changed is equal to what it was, and need not be stored again."""
        return checkpoint.save(self.site, self._telemetry, self._alarms)

    def restore(self, parts: Mapping[str, bytes]) -> list[str]:
        """Takes up a checkpoint, and says what of it no longer applies. After an error, make a new engine."""
        return checkpoint.restore(parts, self.site, self._telemetry, self._alarms)

    def _check_backlog(self, event: Event) -> None:
        """A peak that came and went between two assessments still alarms."""
        clock = self._telemetry.clock
        for time_s in self.backlog.checks_before(event, clock.newest_event_s):
            now_s = max(time_s, min(clock.now_s(), event.time.timestamp()))
            self._alarms.update(now_s, self._grade(now_s, "urgent")[1], None, self._provenance())

    def _grade(self, now_s: float, effort: Effort) -> tuple[GradedLines, GradedLines]:
        """The lines now, and as the alarms see them: weather too late for the grades must still alarm."""
        weather, last_known = self._telemetry.weather, self._telemetry.last_known
        late_s = weather.take_late_time_s(now_s)
        weather_s = now_s if late_s is None else late_s
        hazards, reported = weather.hazards(weather_s), weather.reported(now_s)
        last_known.note_weather(hazards, now_s - weather.lag.behind_s)
        probability = last_known.probability(reported.values())
        self._outages.solve(self._telemetry.grid.state, probability, effort, anew=self._full)
        for_alarms = self._graded(weather_s, now_s, hazards, reported)
        last_known.note_outages(for_alarms.lines, self._outages.tracker.is_critical)
        if late_s is None:
            return for_alarms, for_alarms
        return self._graded(now_s, now_s, weather.hazards(now_s), reported), for_alarms

    def _graded(
        self, weather_s: float, now_s: float, hazards: Hazards, reported: Mapping[str, Floats]
    ) -> GradedLines:
        weather, tracker = self._telemetry.weather, self._outages.tracker
        return GradedLines(
            site=self.site,
            time=moment(weather_s),
            lines=self._grader.grade(
                now_s, hazards, reported, tracker, self._telemetry.last_known.values["probability"]
            ),
            hazards=hazards,
            outage=tracker.outages.__getitem__,
            stations=weather.stations(weather_s),
            reports=dict(weather.latest),
            bad_inputs=self._telemetry.bad_inputs(now_s),
            hazard_reports=partial(weather.report_evidence, now_s),
        )

    def _study(self, situation: Situation, effort: Effort) -> tuple[TrackedOrder, ...]:
        """Takes up the studies that are ready, starts those that are due, and gives the orders to show."""
        progress = self._telemetry.orders.shown(situation.basis.time_s)
        self._studies.collect()
        self._studies_postponed = effort == "urgent" and not (self._is_live or self._full)
        if not self._studies_postponed:
            thorough = effort == "complete"
            self._studies.request(situation, progress, wait=thorough or self._full, thorough=thorough)
        return tuple(self._studies.tracked(situation, order) for order in progress)

    def _pairs_status(self, present: Basis) -> dict[str, StudyStatus]:
        """They are solved in slices, and are for the state in which the last round of those ended."""
        if self._outages.tracker.base.solved and not self._outages.pairs.is_pending:
            self._pairs_basis = present
        made = self._pairs_basis
        return {"double_outages": made.status(stale=not made.is_like(present))} if made else {}

    def _provenance(self) -> Provenance:
        return Provenance(
            offsets=dict(self._telemetry.tally.offsets),
            grid=self.site.grid.fingerprint,
            settings=self.site.fingerprint,
            model=self._telemetry.weather.tracker.model_fingerprint,
        )

    def _assessment_id(self, now_s: float, provenance: Provenance) -> str:
        progress = (self._outages.pending, self._outages.pairs.is_pending, self._studies.ready)
        identity = (self.site.name, now_s, provenance, self._telemetry.tally.events, progress)
        return hashlib.sha256(msgspec.json.encode(identity, order="sorted")).hexdigest()[:24]

    def _counts(self) -> Counts:
        return Counts(
            events=dict(self._telemetry.tally.events),
            rejected=dict(self._telemetry.tally.rejected),
            outages_solved=self._outages.tracker.solved_total,
            outages_reused=self._outages.tracker.reused_total,
            outages_pending=self._outages.pending,
            held_back_reports=self._telemetry.weather.screening.held_back_reports,
        )
