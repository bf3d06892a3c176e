"""The immutable picture of a site that every output reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Literal

import msgspec
import numpy as np

from spanwatch.arrays import Bools, Floats, Indices, or_none
from spanwatch.engine.alarms.records import Alarm, AlarmChange, LineExplanation, Provenance
from spanwatch.engine.grades import composite_grade_names, grade_names
from spanwatch.engine.studies.outlook import Outlook
from spanwatch.engine.studies.status import StudyStatus
from spanwatch.engine.telemetry.clock import FeedStatus
from spanwatch.engine.telemetry.quality import BadInput
from spanwatch.grid import GridState
from spanwatch.hazards import Hazards
from spanwatch.risk import DoubleOutage, Outage
from spanwatch.risk.orders import OrderAssessment, Step
from spanwatch.risk.reliability import Reliability
from spanwatch.site import Site

_RELIABILITY_KEYS = (
    "hours",
    "lolp",
    "lolp_ci95",
    "eens_mwh",
    "islanding_probability",
    "weather_coverage",
    "lines",
)


@dataclass(frozen=True, eq=False)
class LineResults:
    """Arrays aligned with `site.lines`. NaN is unknown, and so is grade -1."""

    in_service: Bools
    ice_mm: Floats
    ice_estimated: Bools
    p_galloping: Floats
    p_ice: Floats
    p_wind: Floats
    p_reported: Mapping[str, Floats]
    """From `hazard` events, by hazard."""
    probability: Floats
    possibility: Floats
    severity: Floats
    stale: Bools
    risk: Floats
    grade: Indices
    lost_load_mw: Floats
    accident_level: Indices
    current_a: Floats
    loading_pct: Floats
    anti_icing_current_a: Floats
    composite_index: Floats
    composite_grade: Indices
    severity_added: Floats = field(default_factory=lambda: np.empty(0))
    impact: Floats = field(default_factory=lambda: np.empty(0))
    """`severity` is the larger of these two."""

    @property
    def by_hazard(self) -> dict[str, Floats]:
        """Each hazard's probability: the weather's three, then those that were reported."""
        return {"galloping": self.p_galloping, "ice": self.p_ice, "wind": self.p_wind, **self.p_reported}


class StationReport(msgspec.Struct, frozen=True, kw_only=True):
    """A station's place, and its latest values."""

    station: str
    lat: float
    lon: float
    newest: datetime | None
    silent: bool
    temperature_c: float | None = None
    wind_speed_ms: float | None = None
    wind_from_deg: float | None = None
    precip_mm_h: float | None = None
    precip_type: str | None = None


class TrackedOrder(msgspec.Struct, frozen=True, kw_only=True):
    """An order, how far it has got, and the risk of the steps that remain."""

    order: str
    time: datetime
    status: Literal["waiting", "running", "completed", "cancelled"]
    steps: tuple[Step, ...]
    done: tuple[bool, ...]
    out_of_sequence: tuple[int, ...]
    """The numbers, from 1, of steps that were carried out before an earlier one."""
    assessment: OrderAssessment | None
    """None until the first is ready."""
    stale: bool
    """The weather, the load or a step has moved on since the assessment."""
    study: StudyStatus | None = None


class SwitchingRecord(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    time: datetime
    element: str
    name: str
    closed: bool
    cause: str | None = None


class Counts(msgspec.Struct, frozen=True, kw_only=True):
    events: dict[str, int]
    rejected: dict[str, int]
    outages_solved: int
    outages_reused: int
    outages_pending: int
    held_back_reports: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    site: Site
    id: str
    """Assessments of the same events at the same time share it."""
    time: datetime
    simulated: bool
    lines: LineResults
    hazards: Hazards
    """With the weather and the ice of each segment."""
    state: GridState
    base_case_solved: bool
    total_load_mw: float | None
    system_risk: float | None
    """Operating risk over all outages. It follows in idle time."""
    alarms: tuple[Alarm, ...]
    """Worst first."""
    changes: tuple[AlarmChange, ...]
    """Since the assessment before this one."""
    alarm_history: tuple[AlarmChange, ...]
    """The latest changes, oldest first, with the last rise of each active alarm."""
    switchings: tuple[SwitchingRecord, ...]
    """Since the assessment before this one."""
    double_outages: tuple[DoubleOutage, ...]
    """The pairs that are worse than their two parts, worst first."""
    outlook: Outlook | None
    reliability: Reliability | None
    orders: tuple[TrackedOrder, ...]
    feeds: tuple[FeedStatus, ...]
    stations: tuple[StationReport, ...]
    counts: Counts
    provenance: Provenance
    outage: Callable[[int], Outage | None]
    """A line's outage with what it harms, by the line's position in `site.lines`."""
    explain: Callable[[int], LineExplanation]
    unserved_load_mw: float = 0.0
    """Cut off, switched off or shed now, of the load that has had a supply."""
    bad_inputs: tuple[BadInput, ...] = ()
    studies: Mapping[str, StudyStatus] = field(default_factory=dict)
    """What "outlook", "reliability", "system_risk" and "double_outages" are each for, once made."""
    base_case_note: str = ""
    """What had to be assumed of the slack and the generators, to solve the present grid."""

    def line_rows(self) -> list[dict[str, object]]:
        """One row for each line, as the JSON and the CSV export show it."""
        lines = self.lines
        columns: dict[str, list[object] | list[float | None] | list[str]] = {
            "id": [line.id for line in self.site.lines],
            "name": [line.name for line in self.site.lines],
            "in_service": lines.in_service.tolist(),
            "ice_mm": or_none(lines.ice_mm, 3),
            "ice_estimated": lines.ice_estimated.tolist(),
            "p_galloping": or_none(lines.p_galloping),
            "p_ice": or_none(lines.p_ice),
            "p_wind": or_none(lines.p_wind),
            **{f"p_{hazard}": or_none(values) for hazard, values in lines.p_reported.items()},
            "probability": or_none(lines.probability),
            "possibility": or_none(lines.possibility),
            "severity": or_none(lines.severity),
            "stale": lines.stale.tolist(),
            "risk": or_none(lines.risk),
            "grade": grade_names(lines.grade),
            "lost_load_mw": or_none(lines.lost_load_mw, 2),
            "accident_level": [level or None for level in lines.accident_level.tolist()],
            "loading_pct": or_none(lines.loading_pct, 1),
            "current_a": or_none(lines.current_a, 0),
            "anti_icing_current_a": or_none(lines.anti_icing_current_a, 0),
            "wind_exceedance": or_none(self.hazards.wind_exceedance, 9),
            "weather_coverage": or_none(self.hazards.coverage, 2),
            "composite_index": or_none(lines.composite_index, 2),
            "composite_grade": list(composite_grade_names(lines.composite_grade)),
            "severity_added": or_none(lines.severity_added),
            "impact": or_none(lines.impact),
            "weather_held": self.hazards.held.tolist(),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def overview(self) -> dict[str, object]:
        """Everything in the JSON but the lines."""
        return {
            "site": self.site.name,
            "time": self.time,
            "id": self.id,
            "simulated": self.simulated,
            "base_case_solved": self.base_case_solved,
            "base_case_note": self.base_case_note,
            "total_load_mw": self.total_load_mw,
            "unserved_load_mw": self.unserved_load_mw,
            "system_risk": self.system_risk,
            "alarms": self.alarms,
            "double_outages": self.double_outages,
            "outlook": self.outlook and self.outlook.summary(),
            "reliability": self.reliability
            and {key: getattr(self.reliability, key) for key in _RELIABILITY_KEYS},
            "orders": self.orders,
            "studies": self.studies,
            "bad_inputs": self.bad_inputs,
            "feeds": self.feeds,
            "silent_stations": [station.station for station in self.stations if station.silent],
            "counts": self.counts,
            "provenance": self.provenance,
        }

    @cached_property
    def json(self) -> bytes:
        return msgspec.json.encode({**self.overview(), "lines": self.line_rows()})
