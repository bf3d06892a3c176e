"""The engine's time, and how long each feed has been silent."""

import math
from collections.abc import Callable
from datetime import UTC, datetime

import msgspec

from spanwatch.events import Feed
from spanwatch.settings import EngineSettings

# Whole steps, so that two workers that have read the same events mostly agree on the time.
_CARRY_STEP_S = 10.0
_GAPS_KEPT = 8


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


class FeedStatus(msgspec.Struct, frozen=True, kw_only=True):
    feed: Feed
    newest: datetime | None
    stale: bool


class ClockState(msgspec.Struct):
    first_s: float | None = None
    newest_s: float | None = None
    arrived_s: float | None = None
    """The wall time at which the newest event came."""
    from_forecast: bool = False
    feeds_s: dict[Feed, float] = {}
    scada_gaps_s: list[float] = []


class Clock:
    """The newest event time, carried forward by the wall clock while nothing newer arrives."""

    def __init__(self, settings: EngineSettings, wall_clock: Callable[[], float] | None) -> None:
        self.state = ClockState()
        self._settings = settings
        self._wall_clock = wall_clock
        self._created_s = wall_clock() if wall_clock else 0.0

    @property
    def newest_event_s(self) -> float | None:
        return None if self.state.from_forecast else self.state.newest_s

    def advance(self, time_s: float, feed: Feed | None = None) -> None:
        """`feed` is the one that this time shows to be alive."""
        if self.state.from_forecast:
            self.state = ClockState()
        state = self.state
        state.first_s = time_s if state.first_s is None else min(state.first_s, time_s)
        if state.newest_s is None or time_s > state.newest_s:
            state.newest_s = time_s
            state.arrived_s = self._wall_clock() if self._wall_clock else None
        if feed is not None and time_s > state.feeds_s.get(feed, -math.inf):
            if feed == "scada" and feed in state.feeds_s:
                self._note_scada_gap(state.feeds_s[feed], time_s)
            state.feeds_s[feed] = time_s

    def start_at_forecast(self, issued_s: float) -> None:
        """A file may not say when it was issued, so this time holds only until any other event comes."""
        if self.state.newest_s is None or (self.state.from_forecast and issued_s > self.state.newest_s):
            self.advance(issued_s)
            self.state.from_forecast = True

    def now_s(self) -> float:
        newest_s, arrived_s = self.state.newest_s, self.state.arrived_s
        if newest_s is None:
            newest_s, arrived_s = math.floor(self._created_s), self._created_s
        if self._wall_clock is None or arrived_s is None:
            return newest_s
        return newest_s + max(self._wall_clock() - arrived_s, 0) // _CARRY_STEP_S * _CARRY_STEP_S

    @property
    def scada_gap_s(self) -> float:
        """0 until it is known. The longest gap may have been an outage, so the next one down is the usual."""
        return sorted(self.state.scada_gaps_s)[-2:][0] if self.state.scada_gaps_s else 0.0

    def feeds(self, now_s: float, weather_gap_s: float) -> tuple[FeedStatus, ...]:
        """A site may have no SCADA at all, and switching is silent whenever nothing is switched."""
        newest_s = self.state.feeds_s
        watched_since_s = self._created_s if self.state.first_s is None else self.state.first_s
        weather_silence_s = now_s - newest_s.get("weather", watched_since_s)
        stale: dict[Feed, bool] = {
            "weather": weather_silence_s > max(60 * self._settings.weather_stale_min, 1.5 * weather_gap_s),
            "scada": now_s - newest_s.get("scada", now_s) > self._scada_limit_s(),
            "switching": False,
        }
        return tuple(
            FeedStatus(feed=feed, newest=moment(newest_s[feed]) if feed in newest_s else None, stale=is_stale)
            for feed, is_stale in stale.items()
        )

    def _note_scada_gap(self, from_s: float, to_s: float) -> None:
        """At most one a minute, or a snapshot sent in many messages would pass for a fast feed."""
        state = self.state
        if not state.scada_gaps_s or from_s // 60 != to_s // 60:
            state.scada_gaps_s = [*state.scada_gaps_s, to_s - from_s][-_GAPS_KEPT:]

    def _scada_limit_s(self) -> float:
        limit_s = 3 * self.scada_gap_s or 60 * self._settings.weather_stale_min
        return max(60 * self._settings.scada_stale_min, limit_s)
