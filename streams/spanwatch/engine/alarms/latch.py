"""Deadbands and off-delays: a level rises at once, and falls only when it has stayed down."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from spanwatch.arrays import Floats, Indices


class LineLatch:
    """A level from 0 upwards for each line. Each level has its own timer."""

    def __init__(self, levels: int, lines: int, deadband: float) -> None:
        self.seen_s: Floats = np.full((levels, lines), np.nan)
        """When each level that is held was last seen to be justified. NaN where it is not held."""
        self._levels = np.arange(1, levels + 1)[:, None]
        self._widening = 1 / (1 - deadband)

    def update(
        self, level_of: Callable[[float], Indices], now_s: float, off_delay_s: float | Floats
    ) -> Indices:
        """`level_of` gives the levels with every value multiplied by a factor, which makes the deadband."""
        sustained = ~np.isnan(self.seen_s) & (level_of(self._widening) >= self._levels)
        justified = (level_of(1.0) >= self._levels) | sustained
        self.seen_s[justified] = now_s
        self.seen_s[~justified & (now_s - self.seen_s >= off_delay_s)] = np.nan
        return np.asarray((~np.isnan(self.seen_s)).sum(axis=0))

    def arrays(self, name: str) -> dict[str, Floats]:
        return {f"{name}_{level}_seen_s": seen_s for level, seen_s in enumerate(self.seen_s, 1)}


class Excess(NamedTuple):
    """How far something is past a limit now."""

    value: float
    level: int
    sustained_level: int
    """By limits that the deadband has lowered."""


class Breach(msgspec.Struct):
    level: int
    seen_s: float
    peak: float
    is_easing: bool = False


def latch_breaches(
    breaches: dict[str, Breach],
    found: Mapping[str, Excess],
    now_s: float,
    off_delay_s: float,
    measured_s: float = -np.inf,
) -> None:
    """The same for members that come and go. `breaches` is updated in place.

    An off-delay starts no earlier than `measured_s`, the time of the values that first show it easing.
    """
    for member in breaches.keys() | found.keys():
        held, excess = breaches.get(member), found.get(member, Excess(-np.inf, 0, 0))
        level = max(excess.level, min(excess.sustained_level, held.level if held else 0))
        if held is None or level > held.level:
            if level:
                breaches[member] = Breach(level, now_s, excess.value)
            continue
        held.peak = max(held.peak, excess.value)
        if level < held.level and not held.is_easing:
            held.seen_s = max(held.seen_s, measured_s)
        held.is_easing = level < held.level
        if level == held.level or now_s - held.seen_s >= off_delay_s:
            held.level, held.seen_s = level, now_s
        if not held.level:
            del breaches[member]
