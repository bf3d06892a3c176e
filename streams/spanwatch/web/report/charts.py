"""The report's timeline, in SVG. All its charts share one axis of time."""

import math
from itertools import groupby

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.web.report.markup import Markup, moment, number, tag
from spanwatch.web.report.record import STATES, highest

_WIDTH, _LEFT, _TOP = 1000, 56, 24
_TICK_HOURS = (1 / 6, 0.5, 1, 2, 3, 6, 12, 24)
_MOST_TICKS = 9
# As on a strip of the control-room page, height says the grade as well as colour does.
_STRIP_HEIGHTS = {"unknown": 3, "out": 0.5, "N": 1, "H": 2, "VH": 3, "tripped": 0.5}


class Timeline:
    def __init__(self, times_s: Floats, step_s: float) -> None:
        """A step lasts until the next, unless the gap is unusually long: nothing is known of that time."""
        gaps_s = np.diff(times_s)
        usual_s = float(np.median(gaps_s)) if len(gaps_s) else step_s
        lengths_s = np.r_[np.where(gaps_s > 3 * usual_s, usual_s, gaps_s), usual_s]
        self._first_s, self._last_s = float(times_s[0]), float(times_s[-1] + usual_s)
        self._left, self._right = self._x(times_s), self._x(times_s + lengths_s)

    def stacked(self, title: str, states: Indices, shown: tuple[str, ...], height: int) -> Markup:
        """How many lines are in each of the `shown` states. `states` is by step and line."""
        tops = np.cumsum([(states == STATES.index(state)).sum(axis=1) for state in shown], axis=0)
        most = _round_up(float(tops.max()))
        areas = [
            self._area(f"path.area.{state}", top / most, height)
            for state, top in zip(shown, tops, strict=True)
        ]
        return self._chart(title, most, height, areas[::-1])

    def curve(self, title: str, values: Floats, tone: str, height: int = 56) -> Markup:
        most = _round_up(highest(values))
        return self._chart(title, most, height, [self._area(f"path.area.{tone}", values / most, height)])

    def axis(self) -> Markup:
        labels = [
            tag("text.tick", moment(time_s), x=x, y=14) for time_s, x in self._ticks() if x < _WIDTH - 40
        ]
        return tag("svg.chart", labels, viewBox=f"0 0 {_WIDTH} 20")

    def strip(self, states: Indices) -> Markup:
        """One line's state through the storm."""
        bars = []
        for position, run in groupby(range(len(states)), key=states.__getitem__):
            steps, state = list(run), STATES[position]
            if height := _STRIP_HEIGHTS.get(state):
                left, right = self._left[steps[0]], self._right[steps[-1]]
                bars.append(
                    tag(f"rect.{state}", x=left, width=round(right - left, 1), y=3 - height, height=height)
                )
        return tag("svg.strip", bars, viewBox=f"{_LEFT} 0 {_WIDTH - _LEFT} 3", preserveAspectRatio="none")

    def _x(self, times_s: Floats) -> Floats:
        return np.round(
            _LEFT + (_WIDTH - _LEFT) * (times_s - self._first_s) / (self._last_s - self._first_s), 1
        )

    def _ticks(self) -> list[tuple[float, float]]:
        least_h = (self._last_s - self._first_s) / 3600 / _MOST_TICKS
        every_s = 3600 * next(
            (hours for hours in _TICK_HOURS if hours >= least_h), 24 * math.ceil(least_h / 24)
        )
        times_s = np.arange(
            math.ceil(self._first_s / every_s) * every_s, self._last_s, every_s, dtype=np.float64
        )
        return list(zip(times_s.tolist(), self._x(times_s).tolist(), strict=True))

    def _area(self, selector: str, shares: Floats, height: int) -> Markup:
        bars = [
            f"M{left} {_TOP + height}v{-share * height:.1f}H{right}V{_TOP + height}z"
            for left, right, share in zip(self._left, self._right, shares, strict=True)
            if share > 0
        ]
        return tag(selector, d="".join(bars))

    def _chart(self, title: str, most: float, height: int, areas: list[Markup]) -> Markup:
        rules = f"M{_LEFT} {_TOP}H{_WIDTH}M{_LEFT} {_TOP + height}H{_WIDTH}"
        return tag(
            "svg.chart",
            tag("text.title", title, x=_LEFT, y=_TOP - 7),
            tag("path.rule", d=rules + "".join(f"M{x} {_TOP}v{height}" for _, x in self._ticks())),
            areas,
            tag("text.value", number(most), x=_LEFT - 6, y=_TOP + 4),
            tag("text.value", "0", x=_LEFT - 6, y=_TOP + height + 2),
            viewBox=f"0 0 {_WIDTH} {_TOP + height + 6}",
            role="img",
            aria_label=title,
        )


def _round_up(value: float) -> float:
    if not value > 1:
        return 1
    unit = max(1.0, 10 ** math.floor(math.log10(value)) / 2)
    return float(math.ceil(value / unit) * unit)
