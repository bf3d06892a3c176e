"""An assessment in the compact form that the page draws: columns, rounded to what it shows."""

from datetime import UTC, datetime

import msgspec
import numpy as np
from msgspec.structs import replace

from spanwatch.arrays import Bools, Indices, or_none
from spanwatch.engine import Assessment, Outlook
from spanwatch.risk import grade_index
from spanwatch.views import outlook_ahead, tripped_lines
from spanwatch.web.geometry import Geometry

OUT_OF_SERVICE, TRIPPED = 4, 5
_OUTLOOK_LINES = 30
_PAIRS = 30
_BAD_INPUTS = 50
_STRETCHES_OF_A_CREW = 5
_RELIABILITY = ("lolp", "lolp_ci95", "eens_mwh")
# Grade -1, which is unknown, takes the last.
_STATE_LETTERS = np.array(list("LNHVxT?"))


def line_states(assessment: Assessment) -> Indices:
    """Each line's grade, with states of their own for a line that has tripped and for any other outage."""
    states = np.where(assessment.lines.in_service, assessment.lines.grade, OUT_OF_SERVICE)
    return np.where(tripped_lines(assessment), TRIPPED, states)


def leading_hazards(assessment: Assessment) -> tuple[list[str], Indices]:
    """The hazards' names, and for each line the position of its likeliest."""
    hazards = assessment.lines.by_hazard
    return list(hazards), np.nan_to_num(np.array(list(hazards.values()))).argmax(axis=0)


def has_started(assessment: Assessment) -> bool:
    """Before its first event an engine has no clock."""
    return any(feed.newest for feed in assessment.feeds)


def encode_picture(assessment: Assessment, geometry: Geometry) -> bytes:
    lines, reliability = assessment.lines, assessment.reliability
    hazard_names, leading = leading_hazards(assessment)
    outlook = outlook_ahead(assessment)
    return msgspec.json.encode(
        {
            "geometry": geometry.fingerprint,
            "time": assessment.time,
            "started": has_started(assessment),
            "simulated": assessment.simulated,
            "base_case_solved": assessment.base_case_solved,
            "base_case_note": assessment.base_case_note,
            "total_load_mw": assessment.total_load_mw,
            "system_risk": assessment.system_risk,
            "reliability": reliability and {name: getattr(reliability, name) for name in _RELIABILITY},
            "studies": {name: replace(status, closed={}) for name, status in assessment.studies.items()},
            "states": _letters(line_states(assessment)),
            "risk": or_none(lines.risk, 4),
            "probability": or_none(lines.probability, 4),
            "severity": or_none(lines.severity, 2),
            "ice_mm": or_none(lines.ice_mm, 1),
            "ice_estimated": _bits(lines.ice_estimated),
            "stale": _bits(lines.stale),
            "held": _bits(assessment.hazards.held),
            "overloads_pct": _overloads_pct(assessment),
            "bad_inputs": assessment.bad_inputs[:_BAD_INPUTS],
            "bad_input_count": len(assessment.bad_inputs),
            "composite": "".join(map(str, lines.composite_grade.tolist())),
            "hazard_names": hazard_names,
            "hazard": leading.tolist(),
            "hazard_probability": assessment.site.settings.alarms.hazard_probability,
            "weather": geometry.weather(assessment.hazards),
            "stations": assessment.stations,
            "feeds": assessment.feeds,
            "alarms": [
                replace(alarm, stretches=alarm.stretches[:_STRETCHES_OF_A_CREW], line_priorities={})
                for alarm in assessment.alarms
            ],
            "orders": assessment.orders,
            "double_outages": [replace(pair, harms=()) for pair in assessment.double_outages[:_PAIRS]],
            "double_outage_count": len(assessment.double_outages),
            "outlook": outlook and _outlook(outlook, lines.in_service),
        }
    )


def _overloads_pct(assessment: Assessment) -> dict[str, float]:
    loading_pct, lines = assessment.lines.loading_pct, assessment.site.lines
    return {lines[i].id: round(float(loading_pct[i]), 1) for i in np.flatnonzero(loading_pct > 100).tolist()}


def _outlook(outlook: Outlook, in_service: Bools) -> dict[str, object]:
    """The lines that will be worst, with their grade in each hour until the forecast ends."""
    hazards = outlook.hazards
    forecast_hours = np.flatnonzero(~(np.isnan(hazards.p_wind) & np.isnan(hazards.p_galloping)).all(axis=1))
    hours = forecast_hours.max(initial=-1) + 1
    grades = grade_index(outlook.risk[:hours])
    rising = np.flatnonzero(outlook.first_hour_above_low >= 0)
    worst = rising[np.argsort(-outlook.peak_risk[rising], kind="stable")][:_OUTLOOK_LINES]
    return {
        "issued": datetime.fromtimestamp(outlook.issued_s, UTC),
        "times": outlook.times[:hours],
        "rising": len(rising),
        "graded": int((~np.isnan(outlook.peak_risk) & in_service).sum()),
        "unknown": int((np.isnan(outlook.peak_risk) & in_service).sum()),
        "lines": [
            {**outlook.line_row(index, hourly=False), "states": _letters(grades[:, index])}
            for index in worst.tolist()
        ],
    }


def _bits(flags: Bools) -> str:
    return "".join(np.where(flags, "1", "0").tolist())


def _letters(states: Indices) -> str:
    return "".join(_STATE_LETTERS[states].tolist())
