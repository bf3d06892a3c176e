"""From hazards and outages to each line's risk and grade."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.engine.assessment import LineResults
from spanwatch.engine.grades import UNKNOWN
from spanwatch.hazards import Hazards, anti_icing_current_a
from spanwatch.risk import grade_index, possibility
from spanwatch.risk.multihazard import composite_risk
from spanwatch.site import Site

if TYPE_CHECKING:
    from spanwatch.risk import OutageTracker


def any_hazard(weather: Floats, reported: Iterable[Floats]) -> Floats:
    """Where the weather is not known this is what was reported, a lower bound, or else unknown."""
    probability = weather
    for hazard in reported:
        probability = np.where(hazard > 0, 1 - (1 - np.nan_to_num(probability)) * (1 - hazard), probability)
    return probability


class Grader:
    def __init__(self, site: Site) -> None:
        self._history_class = site.line_array("galloping_class")
        self._site = site
        self._anti_icing: tuple[Hazards, Floats] | None = None

    def grade(
        self,
        now_s: float,
        hazards: Hazards,
        reported: Mapping[str, Floats],
        outages: "OutageTracker",
        last_probability: Floats,
    ) -> LineResults:
        """`last_probability` is the weather's, from when each line was last in view."""
        base = outages.base
        probability = any_hazard(hazards.probability, reported.values())
        line_possibility = possibility(probability, hazards.p_galloping, self._history_class)
        known = base.in_service & base.solved
        severity = np.where(known, outages.severity, np.nan)
        lost_load_mw = np.where(known, outages.lost_load_mw, np.nan)
        risk = line_possibility * severity
        grade = grade_index(risk)
        # A lower bound can show that a line is in danger, but never that it is safe.
        barely_seen = hazards.coverage < self._site.settings.weather.min_coverage - 1e-9
        grade[(grade == 0) & (barely_seen | hazards.held | np.isnan(hazards.probability))] = UNKNOWN
        # Nor may a line seem to improve because its nearest station has died.
        grade[hazards.held & (grade < grade_index(last_probability * severity))] = UNKNOWN
        by_hazard = {
            "galloping": hazards.p_galloping,
            "ice": hazards.p_ice,
            "wind": hazards.p_wind,
            **reported,
        }
        lost_share = lost_load_mw / max(base.total_load_mw, 1e-9)
        composite_index, composite_grade = composite_risk(self._site, now_s, by_hazard, lost_share)
        return LineResults(
            in_service=base.in_service.copy(),
            ice_mm=hazards.ice_mm,
            ice_estimated=hazards.ice_estimated,
            p_galloping=hazards.p_galloping,
            p_ice=hazards.p_ice,
            p_wind=hazards.p_wind,
            p_reported=reported,
            probability=probability,
            possibility=line_possibility,
            severity=severity,
            stale=outages.stale & base.in_service if base.solved else base.in_service.copy(),
            risk=risk,
            grade=grade,
            lost_load_mw=lost_load_mw,
            accident_level=np.where(known, outages.accident_level, 0),
            current_a=base.current_a.copy(),
            loading_pct=base.loading_pct.copy(),
            anti_icing_current_a=self._anti_icing_current_a(hazards),
            composite_index=composite_index,
            composite_grade=composite_grade,
            severity_added=np.where(known, outages.severity_added, np.nan),
            impact=np.where(known, outages.impact, np.nan),
        )

    def _anti_icing_current_a(self, hazards: Hazards) -> Floats:
        if self._anti_icing is None or self._anti_icing[0] is not hazards:
            current_a = np.full(len(self._site.lines), np.nan)
            iced = np.flatnonzero(hazards.ice_mm > 0)
            if len(iced):
                current_a[iced] = anti_icing_current_a(self._site, hazards, iced)
            self._anti_icing = (hazards, current_a)
        return self._anti_icing[1]
