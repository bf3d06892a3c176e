"""The life of an alarm: raised, worsened, acknowledged, shelved, escalated, cleared."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from spanwatch.engine.alarms.records import (
    OF_PRESENT_WEATHER,
    PRIORITIES,
    Alarm,
    AlarmChange,
    AlarmKind,
    ChangeKind,
)
from spanwatch.engine.telemetry.clock import moment
from spanwatch.events import Acknowledgement, OperatorAction
from spanwatch.site import Site

_FLOOD_WINDOW_S = 600.0
_MAX_WAITING_ACTIONS = 1000
_MAX_WAITING_RANKS = 200_000
_MAX_PAST_ALARMS = 5000
# An action that says what its operator saw may be stamped this long before a feed whose clock is fast.
_CLOCKS_APART_S = 300.0
_OF_GRID_EVENTS = ("LineTripped", "LoadLost", "Overload", "VoltageLimit", "TopologyError")


class ReadSoFar(NamedTuple):
    weather_s: float
    weather_behind_s: float
    grid_s: float
    """The newest SCADA or switching event."""


class Entry(msgspec.Struct):
    alarm: Alarm
    unseen_since_s: float
    revision: int = 0
    acknowledged_ranks: dict[str, int] = {}
    shelved_ranks: dict[str, int] = {}
    actions: dict[str, OperatorAction] = {}
    """The latest of each type, to know a repeat."""
    risen_at_grid_s: float = -math.inf


class Past(msgspec.Struct):
    occurrences: int
    cleared_s: float
    actions: dict[str, OperatorAction] = {}


class BookState(msgspec.Struct):
    entries: dict[str, Entry] = {}
    past: dict[str, Past] = {}
    waiting: list[OperatorAction] = []
    raised: list[tuple[AlarmKind, float]] = []


class AlarmBook:
    def __init__(self, site: Site) -> None:
        self.state = BookState()
        self._site_name, self._settings = site.name, site.settings.alarms
        self._changes: list[AlarmChange] = []
        self._now_s, self._read = 0.0, ReadSoFar(0.0, 0.0, 0.0)

    def active(self) -> tuple[Alarm, ...]:
        """Worst first."""
        alarms = (entry.alarm for entry in self.state.entries.values())
        return tuple(sorted(alarms, key=lambda alarm: (-PRIORITIES.index(alarm.priority), alarm.id)))

    def raised_lately(self, kind: AlarmKind, now_s: float) -> int:
        return sum(other == kind and _is_recent(time_s, now_s) for other, time_s in self.state.raised)

    def acknowledged_ranks(self, alarm_id: str) -> Mapping[str, int]:
        entry = self.state.entries.get(alarm_id)
        return entry.acknowledged_ranks if entry else {}

    def returned_within(self, alarm_id: str, span_s: float) -> bool:
        """Whether the active alarm was raised this soon after it had last cleared."""
        entry, past = self.state.entries.get(alarm_id), self.state.past.get(alarm_id)
        return bool(entry and past and entry.alarm.since.timestamp() - past.cleared_s <= span_s)

    def act(self, action: OperatorAction) -> None:
        """It takes effect at the next update."""
        waiting = self.state.waiting
        waiting.append(action)
        del waiting[:-_MAX_WAITING_ACTIONS]
        while sum(len(held.ranks or ()) for held in waiting) > _MAX_WAITING_RANKS:
            del waiting[0]

    def update(self, found: Iterable[Alarm], now_s: float, read: ReadSoFar) -> list[AlarmChange]:
        """`found` are all the conditions that hold now."""
        state, self._now_s, self._read, self._changes = self.state, now_s, read, []
        state.raised = [(kind, time_s) for kind, time_s in state.raised if _is_recent(time_s, now_s)]
        conditions = {alarm.id: alarm for alarm in found}
        for alarm_id in sorted(state.entries.keys() - conditions.keys()):
            self._clear(state.entries[alarm_id])
        for alarm in conditions.values():
            if alarm.id in state.entries:
                self._revise(state.entries[alarm.id], alarm)
            else:
                self._raise(alarm)
        state.waiting = [action for action in state.waiting if not self._settle(action)]
        for entry in state.entries.values():
            self._age(entry)
        return self._changes

    def _raise(self, alarm: Alarm) -> None:
        entry = self.state.entries[alarm.id] = Entry(alarm, self._now_s, risen_at_grid_s=self._read.grid_s)
        # The clock steps back when a delayed event ends a silence, and this alarm must still take an action.
        if past := self.state.past.get(alarm.id):
            past.cleared_s = min(past.cleared_s, self._now_s)
        self.state.raised.append((alarm.kind, self._now_s))
        self._record(entry, "raised", changed=alarm.ranks)

    def _clear(self, entry: Entry) -> None:
        self._record(entry, "cleared", changed=entry.alarm.ranks)
        past = self.state.past.pop(entry.alarm.id, None)
        behind_s = self._read.weather_behind_s if entry.alarm.kind in OF_PRESENT_WEATHER else 0.0
        # Without their ranks, which may be thousands.
        actions = {kind: replace(action, ranks=None) for kind, action in entry.actions.items()}
        occurrences = past.occurrences + 1 if past else 1
        self.state.past[entry.alarm.id] = Past(occurrences, self._now_s - behind_s, actions)
        del self.state.entries[entry.alarm.id]
        if len(self.state.past) > _MAX_PAST_ALARMS:
            del self.state.past[next(iter(self.state.past))]

    def _revise(self, entry: Entry, found: Alarm) -> None:
        old = entry.alarm
        kept = ("since", "acknowledged_by", "acknowledged_at", "shelved_by", "shelved_until", "escalated")
        entry.alarm = replace(found, **{name: getattr(old, name) for name in kept})
        if found.ranks == old.ranks:
            return
        risen, fallen = _above(found.ranks, old.ranks), _above(old.ranks, found.ranks)
        if risen:
            entry.risen_at_grid_s = self._read.grid_s
        for seen in (entry.acknowledged_ranks, entry.shelved_ranks):
            # A member that eases and then rises again is news again.
            for member in seen.keys() & set(fallen):
                seen[member] = min(seen[member], found.ranks.get(member, 0))
        if old.acknowledged_by is not None and _above(found.ranks, entry.acknowledged_ranks):
            entry.alarm = replace(entry.alarm, acknowledged_by=None, acknowledged_at=None)
            entry.unseen_since_s = self._now_s
        self._record(entry, "worsened" if risen else "eased", changed=risen or fallen)
        if old.shelved_by is not None and _above(found.ranks, entry.shelved_ranks):
            self._unshelve(entry, reason="it got worse")

    def _settle(self, action: OperatorAction) -> bool:
        """Whether the action is done with.

        After a restart it may be read before the weather that raised its alarm, and then it waits.
        """
        time_s = action.time.timestamp()
        past, entry = self.state.past.get(action.alarm), self.state.entries.get(action.alarm)
        if past is not None and time_s < past.cleared_s:
            return True
        # A spare acknowledgement must not lie in wait for the next trip.
        if action.alarm.startswith(_OF_GRID_EVENTS):
            if entry is None:
                return self._now_s >= time_s
            is_repeat = past is not None and replace(action, ranks=None) in past.actions.values()
            if is_repeat or time_s < entry.risen_at_grid_s - _CLOCKS_APART_S * bool(action.ranks):
                return True
        if entry is None:
            grace_s = 60 * self._settings.off_delay_min if action.ranks else 0
            return self._read.weather_s >= time_s + grace_s or (time_s > self._now_s and not action.ranks)
        last = entry.actions.get(kind := type(action).__name__)
        # One that is dated ahead of the clock must not shut out those that come after it.
        if last is None or (action != last and (action.time >= last.time or last.time > moment(self._now_s))):
            entry.actions[kind] = action
            self._carry_out(entry, action)
        return True

    def _carry_out(self, entry: Entry, action: OperatorAction) -> None:
        seen = dict(entry.alarm.ranks if action.ranks is None else action.ranks)
        if isinstance(action, Acknowledgement):
            if not _above(entry.alarm.ranks, seen):
                entry.acknowledged_ranks = seen
                at = moment(action.time.timestamp())
                entry.alarm = replace(
                    entry.alarm, acknowledged_by=action.by, acknowledged_at=at, escalated=False
                )
                self._record(entry, "acknowledged", by=action.by)
        elif action.minutes == 0:
            if entry.alarm.shelved_by is not None:
                self._unshelve(entry, by=action.by, reason=action.reason)
        elif not _above(entry.alarm.ranks, seen):
            entry.shelved_ranks = seen
            until = moment(action.time.timestamp()) + timedelta(minutes=action.minutes)
            entry.alarm = replace(entry.alarm, shelved_by=action.by, shelved_until=until, escalated=False)
            self._record(entry, "shelved", by=action.by, reason=action.reason)

    def _age(self, entry: Entry) -> None:
        until = entry.alarm.shelved_until
        if until is not None and self._now_s >= until.timestamp():
            self._unshelve(entry, reason="its time ran out")
        alarm = entry.alarm
        attended = alarm.acknowledged_by is not None or alarm.shelved_by is not None or alarm.escalated
        if not attended and self._now_s - entry.unseen_since_s >= 60 * self._settings.escalate_after_min:
            entry.alarm = replace(alarm, escalated=True)
            self._record(entry, "escalated", reason="nobody has acknowledged it")

    def _unshelve(self, entry: Entry, *, reason: str, by: str | None = None) -> None:
        entry.alarm = replace(entry.alarm, shelved_by=None, shelved_until=None)
        entry.unseen_since_s = self._now_s
        self._record(entry, "unshelved", by=by, reason=reason)

    def _record(
        self,
        entry: Entry,
        change: ChangeKind,
        *,
        changed: Iterable[str] = (),
        by: str | None = None,
        reason: str = "",
    ) -> None:
        entry.revision += 1
        alarm, past = entry.alarm, self.state.past.get(entry.alarm.id)
        # No time is in the id: after a crash the same change may be noticed a moment sooner or later.
        identity = (self._site_name, alarm.id, past.occurrences if past else 0, entry.revision, change, by)
        digest = hashlib.sha256(msgspec.json.encode((identity, alarm.ranks), order="sorted"))
        self._changes.append(
            AlarmChange(
                id=digest.hexdigest()[:24],
                site=self._site_name,
                time=moment(self._now_s),
                change=change,
                alarm=alarm,
                changed=tuple(changed),
                by=by,
                reason=reason,
            )
        )


def _is_recent(time_s: float, now_s: float) -> bool:
    return abs(now_s - time_s) <= _FLOOD_WINDOW_S


def _above(ranks: Mapping[str, int], others: Mapping[str, int]) -> list[str]:
    return [member for member, rank in ranks.items() if rank > others.get(member, 0)]
