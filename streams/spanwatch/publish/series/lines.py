"""The series of each line, as arrays aligned with the site's lines. NaN is unknown, and gives no sample."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.engine import Assessment, Outlook
from spanwatch.publish.series import WATTS_PER_MW, Sample
from spanwatch.views import outlook_ahead, tripped_lines

Column = tuple[str, dict[str, str], Floats]

FAMILIES = {
    "line_in_service": "1 if the line is in service.",
    "line_tripped": "1 for each line that has tripped and is still out.",
    "line_risk": "Possibility times severity.",
    "line_grade": "0 L, 1 N, 2 H, 3 VH.",
    "line_severity": "How bad the line's outage would be: the larger of the next two.",
    "line_severity_added": "What the line's outage would add to the grid's violations.",
    "line_impact": "The size of the harm that the line's outage would do.",
    "line_stale": "1 if the severity is from an earlier state of the grid.",
    "line_fault_probability": "That the line faults within an hour of these conditions.",
    "line_hazard_probability": "The same, from one hazard.",
    "line_ice_meters": "Radial ice on the line's worst segment.",
    "line_ice_estimated": "1 if the ice rests on guessed precipitation, or on weather that has stopped.",
    "line_temperature_celsius": "At the segment most likely to fault.",
    "line_wind_meters_per_second": "Mean wind at 10 m, at that segment.",
    "line_precipitation_meters_per_second": "At that segment. Multiply by 3.6e6 for mm an hour.",
    "line_weather_coverage_ratio": "The share of the line with weather. Below 1, risk is a lower bound.",
    "line_weather_held": "1 for each line whose nearest stations are silent, so that its weather is held.",
    "line_loading_ratio": "The present current over the rating.",
    "line_composite_index": "The multi-hazard index.",
    "line_composite_grade": "1 (the worst) to 5.",
    "line_outage_lost_load_watts": "The load that the line's outage would cut off.",
    "line_outage_accident_level": "1 (the worst) to 3, for an outage that would be an accident.",
    "line_outage_harms": "How many buses or branches the outage would harm in this way.",
    "line_outage_loading_ratio": "The highest loading that the outage would cause, and on which branches.",
    "line_outlook_risk": "The highest forecast risk in a span of hours ahead.",
    "line_outlook_peak_risk": "The highest risk of the forecast hours.",
    "line_outlook_peak_probability": "The highest fault probability of the forecast hours.",
    "line_outlook_first_above_low_timestamp_seconds": "The first forecast hour above grade L.",
}
_LEAD_HOURS = (0, 3, 6, 12, 24, 48, 72)
_BRANCHES_NAMED = 3


def line_columns(assessment: Assessment) -> Iterator[Column]:
    lines = assessment.lines
    plain = {
        "line_in_service": lines.in_service,
        "line_tripped": np.where(tripped_lines(assessment), 1, np.nan),
        "line_risk": lines.risk,
        "line_grade": np.where(lines.grade >= 0, lines.grade, np.nan),
        "line_severity": lines.severity,
        "line_severity_added": lines.severity_added,
        "line_impact": lines.impact,
        "line_stale": lines.stale,
        "line_fault_probability": lines.probability,
        "line_ice_meters": lines.ice_mm / 1000,
        "line_ice_estimated": lines.ice_estimated,
        "line_weather_coverage_ratio": assessment.hazards.coverage,
        "line_weather_held": np.where(assessment.hazards.held, 1, np.nan),
        "line_loading_ratio": lines.loading_pct / 100,
        "line_composite_index": lines.composite_index,
        "line_composite_grade": np.where(lines.composite_grade > 0, lines.composite_grade, np.nan),
        "line_outage_lost_load_watts": WATTS_PER_MW * lines.lost_load_mw,
        "line_outage_accident_level": np.where(lines.accident_level > 0, lines.accident_level, np.nan),
        **_weather(assessment),
    }
    for name, values in plain.items():
        yield name, {}, np.asarray(values, dtype=np.float64)
    reported = {hazard: np.where(values > 0, values, np.nan) for hazard, values in lines.p_reported.items()}
    by_hazard = {"galloping": lines.p_galloping, "ice": lines.p_ice, "wind": lines.p_wind, **reported}
    for hazard, probability in by_hazard.items():
        yield "line_hazard_probability", {"hazard": hazard}, probability
    if (outlook := outlook_ahead(assessment)) is not None:
        yield from _outlook(assessment, outlook)


def harm_samples(assessment: Assessment) -> Iterator[Sample]:
    """A few series for each line, and never one for each pair of an outage and a branch."""
    for i in np.flatnonzero(assessment.lines.severity > 0).tolist():
        if (outage := assessment.outage(i)) is None:
            continue
        kinds = [harm.kind for harm in outage.harms]
        for kind in dict.fromkeys(kinds):
            yield "line_outage_harms", {"line": outage.id, "kind": kind}, kinds.count(kind)
        loaded = [harm for harm in outage.harms if harm.kind in ("overload", "heavy_loading")]
        if loaded := sorted(loaded, key=lambda harm: -harm.after)[:_BRANCHES_NAMED]:
            labels = {"line": outage.id, "branches": "; ".join(sorted(harm.name for harm in loaded))}
            yield "line_outage_loading_ratio", labels, loaded[0].after / 100


def by_lead_time(assessment: Assessment, outlook: Outlook, hourly: Floats) -> Iterator[tuple[str, Floats]]:
    """Each line's highest value in each span of hours ahead, under a name that sorts, such as "06-12"."""
    lead_h = np.maximum(outlook.hazards.times_s - assessment.time.timestamp(), 1) / 3600
    for start, end in pairwise(_LEAD_HOURS):
        within = hourly[(lead_h > start) & (lead_h <= end)]
        yield f"{start:02}-{end:02}", np.fmax.reduce(within, axis=0, initial=np.nan)


def _weather(assessment: Assessment) -> dict[str, Floats]:
    conditions, worst = assessment.hazards.conditions, assessment.hazards.worst_segment
    by_segment = {
        "line_temperature_celsius": conditions.temperature_c,
        "line_wind_meters_per_second": conditions.wind_speed_ms,
        "line_precipitation_meters_per_second": conditions.precip_mm_h / 3.6e6,
    }
    # A line with no known segment has the index -1, which lands on the NaN.
    return {name: np.append(values, np.nan)[worst] for name, values in by_segment.items()}


def _outlook(assessment: Assessment, outlook: Outlook) -> Iterator[Column]:
    for hours, risk in by_lead_time(assessment, outlook, outlook.risk):
        yield "line_outlook_risk", {"hours": hours}, risk
    first = outlook.first_hour_above_low
    first_s = np.where(first >= 0, outlook.hazards.times_s[first], np.nan)
    yield "line_outlook_peak_risk", {}, outlook.peak_risk
    yield "line_outlook_peak_probability", {}, outlook.peak_probability
    yield "line_outlook_first_above_low_timestamp_seconds", {}, first_s
