"""Follows a site's stations and ice through time."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.errors import InputError
from spanwatch.hazards.holds import HoldRules, Holds
from spanwatch.hazards.ice import IceRates
from spanwatch.hazards.probability import HazardModel, Hazards
from spanwatch.hazards.sampling import Sampler
from spanwatch.hazards.saved import Saved, decode, encode, load_lines, save_lines
from spanwatch.hazards.stations import Readings, Stations, StationStatus, readings_of
from spanwatch.site import Site
from spanwatch.weather import Conditions, Observation

_EXPOSED_ICE_MM = 0.1
_OVERDUE_S = 1800.0


@dataclass(slots=True)
class _Ice:
    """The ice on each segment at the end of a step. Its arrays are never written to."""

    mm: Floats
    estimated: Bools
    holds: Holds | None = None
    rates: IceRates | None = None
    """For the next step, once they have been needed."""


class HazardTracker:
    """Ice advances in fixed steps of event time, each in the weather known at its start.

    A step is settled once it lies `ice.lateness_min` behind the newest report. The later steps are
    provisional: they are worked out when asked for, and again if a report changes them. So the result
    depends on the reports alone, not on their order or on when it was asked for.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._model = HazardModel(site)
        self._exposure = self._model.exposure
        self._sampler = Sampler(site)
        self._hold_rules = HoldRules(self._sampler, site.settings.weather)
        self._step_s = site.settings.ice.step_min * 60.0
        self._max_age_s = site.settings.weather.max_age_min * 60.0
        self._stations = self._no_stations()
        self.newest_s: float | None = None
        """The time of the newest report."""
        self._settled_step = 0
        count = len(site.segments.line)
        self._ice = [_Ice(np.zeros(count), np.zeros(count, np.bool_))]
        """At the end of the settled step, and of as many steps after it as have been worked out."""
        self._deiced_s = np.full(len(site.lines), -np.inf)
        self._grew_s = np.full(len(site.lines), -np.inf)
        """The end of the last settled step in which a line's ice grew."""

    @property
    def model_fingerprint(self) -> str:
        return self._model.galloping.fingerprint

    def check(self, report: Observation) -> None:
        """Raises what `observe` would, and changes nothing."""
        self._stations.check(report)

    def observe(self, report: Observation) -> None:
        """Take a report. One behind the settled step counts from there on, unless a newer one is held."""
        self._stations.check(report)
        readings = readings_of(report)
        time_s = report.time.timestamp()
        if self.newest_s is None or time_s > self.newest_s:
            self._settle(math.floor((time_s - self._site.settings.ice.lateness_min * 60.0) / self._step_s))
            self.newest_s = time_s
        if readings[0].max() == -np.inf:
            return
        if report.correction:
            self._withdraw(report)
        if time_s <= self._settled_s and report.ice_mm is not None:
            self._add_late_measurement(report.station, readings, time_s)
        elif self._stations.add(report.station, readings, self._settled_step):
            self._rework_from(time_s)

    def is_settled(self, time_s: float) -> bool:
        """Whether the ice up to this time is no longer worked out again."""
        return self.newest_s is not None and time_s <= self._settled_s

    def expect_gap(self, station: str, gap_s: float) -> None:
        """Let the readings of a station that reports this seldom hold until its next report is overdue."""
        ages_s, age_s = self._stations.longer_ages_s, gap_s + _OVERDUE_S
        if max(age_s, self._max_age_s) != ages_s.get(station, self._max_age_s):
            ages_s[station] = max(age_s, self._max_age_s)
            self._rework_from(self._settled_s)

    def deice(self, line: int, time_s: float) -> None:
        """Clear a line's ice. This is refused if it comes so late that settled ice has grown since."""
        if time_s <= self._deiced_s[line]:
            return
        if self.is_settled(time_s):
            if self._grew_s[line] > time_s + self._step_s:
                raise InputError(
                    f"the de-icing of {self._site.lines[line].id} is more than ice.lateness_min behind the "
                    "weather, and ice has grown since: send it with the present time if the line is clear now"
                )
            self._ice[0] = self._cleared(self._ice[0], np.arange(len(self._deiced_s)) == line)
        # An earlier de-icing that is not settled yet leaves no trace once this one has cleared the line.
        self._rework_from(self._deiced_s[line] if self._deiced_s[line] > self._settled_s else time_s)
        self._deiced_s[line] = time_s

    def at(self, time_s: float) -> Hazards:
        """The hazards at this time, or at the end of the settled step if that is later."""
        ice = self._ice[0]
        if self.newest_s is not None:
            time_s = max(time_s, self._settled_s)
            ice = self._ice_at(time_s)
        stations = self._stations.snapshot(time_s)
        weather, measured = self._sampler.conditions(stations), self._sampler.near_sensor(stations)
        guessing = self._exposure.icing_is_estimated(weather) & ~measured
        held_since_s = ice.holds.earliest_s if ice.holds else None
        return self._model.assess(
            weather, ice.mm, ice.estimated | guessing, measured=measured, held_since_s=held_since_s
        )

    def thickest_ice_mm(self, lat: float, lon: float, time_s: float, *, by_sensor: bool) -> float:
        """Of the ice that a station at this place could melt, or that its ice sensor would replace."""
        ice = self._ice[0] if self.newest_s is None else self._ice_at(max(time_s, self._settled_s))
        reached = self._sampler.in_reach(lat, lon, by_sensor=by_sensor) & self._exposure.overhead
        return float(ice.mm[reached].max(initial=0.0))

    def lines_in_reach(self, lat: float, lon: float) -> Indices:
        """Those that a station at this place speaks for."""
        return np.unique(self._site.segments.line[self._sampler.in_reach(lat, lon, by_sensor=False)])

    def stations(self, time_s: float) -> list[StationStatus]:
        """Every station that has reported, by name."""
        return self._stations.statuses(time_s)

    def dump(self) -> bytes:
        ice = self._ice[0]
        lines = save_lines(self._site, ice.mm, ice.estimated, ice.holds, self._deiced_s, self._grew_s)
        return encode(Saved(self.newest_s, self._settled_s, self._stations.dump(), lines))

    def restore(self, data: bytes) -> list[str]:
        """Take the state of a dump, and say what of it no longer applies. A damaged dump changes nothing."""
        saved = decode(data)
        settled_step = math.ceil(saved.settled_s / self._step_s)
        stations = self._no_stations()
        try:
            stations.load(saved.stations, settled_step)
            ice_mm, estimated, holds, deiced_s, grew_s, notes = load_lines(self._site, saved.lines)
        except ValueError as error:
            raise InputError(f"the saved ice is damaged ({error}): use an earlier checkpoint") from error
        self._stations, self._settled_step, self.newest_s = stations, settled_step, saved.newest_s
        self._ice, self._deiced_s, self._grew_s = [_Ice(ice_mm, estimated, holds)], deiced_s, grew_s
        return notes

    @property
    def _settled_s(self) -> float:
        return self._settled_step * self._step_s

    def _no_stations(self) -> Stations:
        return Stations(self._site.stations, self._site.settings.weather, self._step_s)

    def _rework_from(self, time_s: float) -> None:
        """Forget what was worked out for this time and later."""
        kept = self._stations.step_of(time_s) - self._settled_step
        del self._ice[max(kept, 1) :]
        if kept <= 0:
            self._ice[0] = replace(self._ice[0], rates=None)

    def _settle(self, step: int) -> None:
        if self.newest_s is not None:
            if step <= self._settled_step:
                return
            ice = self._ice_at(step * self._step_s)
            passed = step - self._settled_step
            for offset, (before, after) in enumerate(zip(self._ice, self._ice[1 : passed + 1], strict=False)):
                grown = self._site.segments.line[after.mm > before.mm]
                self._grew_s[grown] = self._settled_s + (offset + 1) * self._step_s
            self._ice = self._ice[passed:] or [ice]
        self._settled_step = step
        self._stations.settle(step)

    def _ice_at(self, time_s: float) -> _Ice:
        assert self.newest_s is not None
        # Once every report has aged out, only de-icing changes anything, however long the silence.
        longest_age_s = max(self._stations.longer_ages_s.values(), default=0.0)
        aged_out_s = self.newest_s + max(self._max_age_s, longest_age_s)
        silent_step = max(self._stations.step_of(aged_out_s) + 1, self._settled_step)
        step = min(math.floor(time_s / self._step_s), silent_step)
        while (reached := self._settled_step + len(self._ice) - 1) < step:
            self._ice.append(self._advance(self._ice[-1], reached, (reached + 1) * self._step_s))
        ice, start_s = self._ice[step - self._settled_step], step * self._step_s
        if time_s == start_s:
            return ice
        if step == silent_step:
            return self._cleared(ice, (self._deiced_s > start_s) & (self._deiced_s <= time_s))
        return self._advance(ice, step, time_s)

    def _advance(self, ice: _Ice, step: int, until_s: float) -> _Ice:
        """From the end of a step to a time within the next, through each measurement and de-icing."""
        now_s = start_s = step * self._step_s
        if ice.rates is None:
            ice.rates = self._exposure.ice_rates(self._sampler.conditions(self._stations.snapshot(now_s)))
        rates = ice.rates
        measured = [time_s for time_s in self._stations.measured_ice_times(step + 1) if time_s <= until_s]
        for stop_s in sorted({*measured, until_s}):
            deiced_s = np.where(self._deiced_s <= stop_s, self._deiced_s, -np.inf)
            ice = self._cleared(ice, deiced_s > now_s)
            hours = (stop_s - np.maximum(deiced_s, now_s))[self._site.segments.line] / 3600.0
            ice_mm = rates.advance(ice.mm, hours)
            if ice.holds:
                ice_mm = np.maximum(ice_mm, ice.mm * ice.holds.keeps_ice)
            estimated = (ice.estimated | (rates.estimated & (rates.net_mm_h > 0.0))) & (ice_mm > 0.0)
            ice = _Ice(ice_mm, estimated, ice.holds)
            if stop_s in measured:
                ice = self._measured(ice, stop_s, stop_s)
            now_s = stop_s
        holds, ice_mm = self._hold_rules.advance(
            ice.holds,
            ice.mm,
            self._stations.snapshot(until_s),
            (start_s, until_s),
            lambda: self._sampler.conditions(self._stations.snapshot(start_s)),
            partial(self._exposed, ice.mm),
        )
        return _Ice(ice_mm, ice.estimated & (ice_mm > 0.0), holds)

    def _exposed(self, ice_mm: Floats, weather: Conditions) -> Bools:
        probability = self._model.assess(weather, ice_mm).segment_probability
        exposed = (ice_mm >= _EXPOSED_ICE_MM) | (probability > self._site.settings.engine.exposed_probability)
        return exposed & self._exposure.overhead

    def _measured(self, ice: _Ice, measured_s: float, now_s: float) -> _Ice:
        stations = self._stations.snapshot(now_s)
        ice_mm, replaced = self._sampler.with_measured_ice(ice.mm, stations, stations.ice_s == measured_s)
        holds = ice.holds and ice.holds.released(replaced & (ice_mm == 0.0) & (ice.mm > 0.0))
        return _Ice(ice_mm, ice.estimated & ~replaced, holds)

    def _withdraw(self, correction: Observation) -> None:
        """Settled ice is not worked out again, but it loses what a wrong measurement had added to it."""
        time_s, ice = correction.time.timestamp(), self._ice[0]
        has_position = None not in (correction.lat, correction.lon)
        if time_s <= self._settled_s and correction.ice_mm is not None:
            bare = _Ice(np.zeros_like(ice.mm), ice.estimated)
            stands = (self._deiced_s < time_s)[self._site.segments.line]
            wrong_mm = self._measured(bare, time_s, self._settled_s).mm * stands
            self._stations.remove(correction.station, time_s, with_position=has_position)
            self._stations.add(correction.station, readings_of(correction), self._settled_step)
            right_mm = self._measured(bare, time_s, self._settled_s).mm * stands
            self._ice[0] = replace(ice, mm=np.maximum(ice.mm - np.maximum(wrong_mm - right_mm, 0.0), 0.0))
        self._stations.remove(correction.station, time_s, with_position=has_position)
        self._rework_from(time_s)

    def _add_late_measurement(self, station: str, readings: Readings, time_s: float) -> None:
        """It is out of date, so it may raise the settled ice but not lower it, nor undo a later de-icing."""
        if self._stations.add(station, readings, self._settled_step):
            ice = self._ice[0]
            measured_mm = self._measured(ice, time_s, self._settled_s).mm
            stands = (self._deiced_s < time_s)[self._site.segments.line]
            self._ice = [_Ice(np.maximum(ice.mm, measured_mm * stands), ice.estimated, ice.holds)]

    def _cleared(self, ice: _Ice, lines: Bools) -> _Ice:
        kept = ~lines[self._site.segments.line]
        return _Ice(ice.mm * kept, ice.estimated & kept, ice.holds and ice.holds.released(~kept))
