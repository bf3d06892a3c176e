"""The alarms about the monitor's own inputs."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from msgspec.structs import replace

from spanwatch.engine.alarms.members import and_others
from spanwatch.engine.alarms.records import Alarm, AlarmKind, Priority
from spanwatch.engine.explaining import GradedLines
from spanwatch.engine.telemetry.clock import FeedStatus
from spanwatch.engine.telemetry.grid import GridFeed
from spanwatch.engine.telemetry.quality import RETIRED_AFTER_S, BadInput, Timed
from spanwatch.hazards import StationStatus
from spanwatch.messages import some
from spanwatch.site import Site

if TYPE_CHECKING:
    from spanwatch.risk import BaseCase

# A flow measured longer than this before the newest reading belongs to an earlier loading.
_SAME_SNAPSHOT_S = 60.0
_NAMES_SHOWN = 5
_BASE_CASE = "base case"
# Twice the three hours of a synoptic station.
_RELAPSE_WITHIN_S = 6 * 3600.0
_HELD_WEATHER = "held weather"
_EXPIRED_RANK = 100


def feed_alarms(now: datetime, feeds: Sequence[FeedStatus]) -> Iterator[Alarm]:
    for feed in feeds:
        if feed.stale:
            since = f"since {feed.newest:%Y-%m-%d %H:%M} UTC" if feed.newest else "yet"
            effect = "Lines turn unknown" if feed.feed == "weather" else "Severities rest on the last loading"
            summary = f"The {feed.feed} feed has sent nothing {since}. {effect}."
            yield _for_engineer("FeedStale", "high", summary, now, [feed.feed], suffix=f":{feed.feed}")


class Lapse(msgspec.Struct):
    last_report_s: float
    """The last before the silence. A new value means a new lapse."""
    seen_s: float
    is_repeat: bool


class StationAlarms:
    """A station that keeps lapsing stays in the alarm between its reports. One that is gone leaves it."""

    def __init__(self) -> None:
        self.lapses: dict[str, Lapse] = {}

    def find(self, now: datetime, stations: Sequence[StationStatus]) -> Iterator[Alarm]:
        heard = {one.name: one.last_report_s for one in stations if one.last_report_s is not None}
        newest_s = max(heard.values(), default=0.0)
        silent = {one.name for one in stations if one.silent and one.name in heard}
        self.lapses = {
            name: lapse for name, lapse in self.lapses.items() if newest_s - lapse.seen_s < _RELAPSE_WITHIN_S
        }
        for name in silent:
            held = self.lapses.get(name)
            is_repeat = held is not None and (held.is_repeat or held.last_report_s != heard[name])
            self.lapses[name] = Lapse(heard[name], newest_s, is_repeat)
        names = sorted(
            name
            for name, lapse in self.lapses.items()
            if (name in silent or lapse.is_repeat) and newest_s - lapse.last_report_s < RETIRED_AFTER_S
        )
        if names:
            kind = "Silent" if silent.issuperset(names) else "Silent or intermittent"
            yield _for_engineer(
                "StationsSilent", "low", f"{kind} weather stations: {some(names, _NAMES_SHOWN)}.", now, names
            )


def bad_data_member(bad: BadInput) -> str:
    return f"{bad.source} {bad.quantity}"


def bad_data_alarms(site: Site, now: datetime, graded: GradedLines) -> Iterator[Alarm]:
    """Held lines are one member, which worsens each time their number doubles, and when a hold expires."""
    ranks = {bad_data_member(bad): 1 for bad in graded.bad_inputs}
    reasons = [bad.reason for bad in graded.bad_inputs]
    held = [site.lines[i] for i in np.flatnonzero(graded.hazards.held).tolist()]
    if graded.hazards.held_since_s is not None:
        age_s = graded.time.timestamp() - np.nanmin(graded.hazards.held_since_s)
        has_expired = bool(age_s >= 3600 * site.settings.weather.hold_h)
        ranks[_HELD_WEATHER] = len(held).bit_length() + _EXPIRED_RANK * has_expired
        what, names = (
            "has expired into unknown" if has_expired else "is held",
            some([line.name for line in held]),
        )
        reasons.append(f"the nearest stations of {names} are silent, so the last known weather {what}")
    if reasons:
        summary = reasons[0][0].upper() + reasons[0][1:] + and_others(len(reasons), "bad input")
        alarm = _for_engineer("BadData", "medium", summary, now, (), lines=tuple(line.id for line in held))
        yield replace(alarm, ranks=ranks)


class ModelAlarms:
    """The base case does not solve, or its flows are not the ones that SCADA measures."""

    def __init__(self, site: Site) -> None:
        self.seen_s: dict[str, float] = {}
        """When the base case, or each branch, was last seen to be wrong."""
        self._site, self._settings = site, site.settings.alarms

    def find(self, now: datetime, base: "BaseCase", grid: GridFeed, scada_s: float) -> Iterator[Alarm]:
        now_s = now.timestamp()
        if self._holds(_BASE_CASE, not base.solved, now_s):
            reason = f" ({base.reason})" if base.reason else ""
            summary = f"The base case has no solution{reason}, so every severity is unknown."
            yield _for_engineer("BaseCaseUnsolved", "high", summary, now, [_BASE_CASE])
        flows_mw = grid.live_flows_mw(scada_s)
        for branch in self.seen_s.keys() - flows_mw.keys() - {_BASE_CASE}:
            del self.seen_s[branch]
        if base.solved:
            self._compare(base, flows_mw, max(scada_s - _SAME_SNAPSHOT_S, grid.readings.switched_s), now_s)
        if branches := sorted(self.seen_s.keys() - {_BASE_CASE}):
            names = some([self._site.grid.name_of(branch) for branch in branches], _NAMES_SHOWN)
            summary = f"SCADA flows disagree with the model on {names}. A switching event may be missing."
            lines = tuple(branch for branch in branches if branch in self._site.grid.line_index)
            yield _for_engineer("FlowMismatch", "low", summary, now, branches, lines=lines)

    def _compare(self, base: "BaseCase", flows_mw: Mapping[str, Timed], from_s: float, now_s: float) -> None:
        """An older reading raises nothing, but may clear: some SCADA sends a flow only when it changes."""
        settings = self._settings
        for branch, (time_s, measured_mw) in flows_mw.items():
            is_fresh, is_held = time_s >= from_s, branch in self.seen_s
            if not (is_fresh or is_held) or (flow := base.flow(branch)) is None:
                continue
            allowed_mw = settings.mismatch_mw + settings.mismatch_share * max(abs(measured_mw), abs(flow[0]))
            is_wrong = abs(measured_mw - flow[0]) > allowed_mw * (1 - settings.deadband * is_held)
            if is_fresh or not is_wrong:
                self._holds(branch, is_wrong, now_s)

    def _holds(self, subject: str, is_wrong: bool, now_s: float) -> bool:
        if is_wrong:
            self.seen_s[subject] = now_s
        elif (
            subject in self.seen_s and now_s - self.seen_s[subject] >= 60 * self._settings.model_off_delay_min
        ):
            del self.seen_s[subject]
        return subject in self.seen_s


def _for_engineer(
    kind: AlarmKind,
    priority: Priority,
    summary: str,
    now: datetime,
    members: Sequence[str],
    *,
    suffix: str = "",
    lines: tuple[str, ...] = (),
) -> Alarm:
    return Alarm(
        id=kind + suffix,
        kind=kind,
        audience="engineer",
        priority=priority,
        summary=summary,
        lines=lines,
        since=now,
        ranks=dict.fromkeys(members, 1),
    )
