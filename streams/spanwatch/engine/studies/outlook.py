"""Each line's risk for each forecast hour."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from spanwatch.arrays import Floats, Indices, or_none
from spanwatch.engine.grades import UNKNOWN, grade_names
from spanwatch.engine.telemetry.clock import moment
from spanwatch.hazards import HazardOutlook
from spanwatch.risk import grade_index, possibility
from spanwatch.site import Site


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast hazards, graded with today's severities. Arrays are hours by lines, or by line alone."""

    site: Site
    issued_s: float
    hazards: HazardOutlook
    severity: Floats

    @cached_property
    def times(self) -> list[datetime]:
        return [moment(time_s) for time_s in self.hazards.times_s.tolist()]

    @cached_property
    def risk(self) -> Floats:
        """Past the forecast's end only the ice is known. It can show danger, but never grade L."""
        hazards, history_class = self.hazards, self.site.line_array("galloping_class")
        risk = possibility(hazards.probability, hazards.p_galloping, history_class) * self.severity
        is_ice_alone = np.isnan(hazards.p_wind) & np.isnan(hazards.p_galloping)
        return np.where(is_ice_alone & (grade_index(risk) == 0), np.nan, risk)

    @cached_property
    def peak_probability(self) -> Floats:
        return np.asarray(np.fmax.reduce(self.hazards.probability, axis=0, initial=np.nan))

    @cached_property
    def peak_zone_probability(self) -> Floats:
        return np.asarray(np.fmax.reduce(self.hazards.zone_probability, axis=0, initial=np.nan))

    @cached_property
    def peak_risk(self) -> Floats:
        return np.asarray(np.fmax.reduce(self.risk, axis=0, initial=np.nan))

    @cached_property
    def peak_hour(self) -> Indices:
        """-1 where no hour is known."""
        hours = np.nan_to_num(self.risk, nan=-1).argmax(axis=0)
        return np.where(np.isnan(self.peak_risk), UNKNOWN, hours)

    @cached_property
    def first_hour_above_low(self) -> Indices:
        """-1 where the line never leaves grade L."""
        above = grade_index(self.risk) > 0
        return np.where(above.any(axis=0), above.argmax(axis=0), UNKNOWN)

    def line_row(self, index: int, *, hourly: bool) -> dict[str, object]:
        line = self.site.lines[index]
        peak_hour, first_hour = self.peak_hour[index], self.first_hour_above_low[index]
        row: dict[str, object] = {
            "id": line.id,
            "name": line.name,
            "severity": or_none(self.severity[[index]])[0],
            "peak_probability": or_none(self.peak_probability[[index]])[0],
            "peak_risk": or_none(self.peak_risk[[index]])[0],
            "peak_grade": grade_names(grade_index(self.peak_risk[[index]]))[0],
            "peak_time": self.times[peak_hour] if peak_hour >= 0 else None,
            "first_time_above_low": self.times[first_hour] if first_hour >= 0 else None,
        }
        if hourly:
            row["ice_mm"] = or_none(self.hazards.ice_mm[:, index], 2)
            for name in ("p_galloping", "p_ice", "p_wind", "probability"):
                row[name] = or_none(getattr(self.hazards, name)[:, index])
            row["risk"] = or_none(self.risk[:, index])
            row["grade"] = grade_names(grade_index(self.risk[:, index]))
        return row

    def summary(self) -> dict[str, object]:
        """The lines that will leave grade L, soonest first."""
        rising = np.flatnonzero(self.first_hour_above_low >= 0)
        rising = rising[np.lexsort((-self.peak_risk[rising], self.first_hour_above_low[rising]))]
        return {
            "issued": moment(self.issued_s),
            "until": self.times[-1],
            "lines": [self.line_row(index, hourly=False) for index in rising.tolist()],
        }

    def document(self) -> dict[str, object]:
        """Every line and every hour: what `spanwatch outlook --json` prints."""
        return {
            "site": self.site.name,
            "issued": moment(self.issued_s),
            "times": self.times,
            "lines": [self.line_row(index, hourly=True) for index in range(len(self.site.lines))],
        }
