"""The values that alarms are judged on. Data that stops clears no alarm, until a hold has run out."""

from collections.abc import Iterable, Mapping
from typing import get_args

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.engine.assessment import LineResults
from spanwatch.engine.grading import any_hazard
from spanwatch.hazards import Hazards
from spanwatch.risk.multihazard.reports import ReportedHazard

HAZARDS: tuple[str, ...] = ("galloping", "ice", "wind", *get_args(ReportedHazard))
_OF_WEATHER = ("probability", "p_galloping", "p_ice", "p_wind", "coverage")
_OF_OUTAGES = ("severity", "accident_level", "lost_load_mw", "is_critical")


class LastKnown:
    """Each line's present values, or its last ones while the weather or the base case is missing."""

    def __init__(self, lines: int, hold_s: float) -> None:
        self.values: dict[str, Floats] = {name: np.zeros(lines) for name in (*_OF_WEATHER, *_OF_OUTAGES)}
        self.values["weather_s"] = np.full(lines, np.nan)
        self.is_held: Bools = np.zeros(lines, np.bool_)
        """The weather's values are from before the line was lost from view."""
        self._hold_s = hold_s

    def note_weather(self, hazards: Hazards, time_s: float) -> None:
        """With less of a line in view than before, its probability may rise but not fall."""
        values = self.values
        in_view = (hazards.coverage > 0) & (hazards.coverage >= values["coverage"] - 1e-6) & ~hazards.held
        values["weather_s"] = np.fmin(values["weather_s"], time_s)
        has_expired = time_s - values["weather_s"] >= self._hold_s
        # Wind passes, but ice stays until something says that it has gone.
        has_expired &= ~(hazards.held & (hazards.ice_mm > 0))
        taken = in_view | has_expired | (np.nan_to_num(hazards.probability) >= values["probability"])
        for name in _OF_WEATHER:
            self._take(name, getattr(hazards, name), taken)
        values["weather_s"][taken] = time_s
        self.is_held = ~taken

    def note_outages(self, lines: LineResults, is_critical: Bools) -> None:
        """A line that is out already has no outage left to fear."""
        is_known = ~np.isnan(lines.severity) | ~lines.in_service
        for name in ("severity", "accident_level", "lost_load_mw"):
            self._take(name, getattr(lines, name), is_known)
        self._take("is_critical", (is_critical & lines.in_service).astype(np.float64), is_known)

    def forget_ice(self, line: int, time_s: float) -> None:
        """A de-icing is news of the line, even with no station in view."""
        values = self.values
        if time_s >= values["weather_s"][line]:
            values["p_galloping"][line] = values["p_ice"][line] = 0.0
            values["probability"][line] = values["p_wind"][line]

    def probability(self, reported: Iterable[Floats]) -> Floats:
        return any_hazard(self.values["probability"], reported)

    def leading_hazard(self, reported: Mapping[str, Floats]) -> Indices:
        """Positions in HAZARDS."""
        none = np.zeros(len(self.is_held))
        by_hazard = [self.values.get(f"p_{name}", reported.get(name, none)) for name in HAZARDS]
        return np.asarray(np.argmax(by_hazard, axis=0))

    def _take(self, name: str, values: Floats, where: Bools) -> None:
        self.values[name] = np.where(where, np.nan_to_num(values), self.values[name])
