"""Alarms, their changes and their explanations, as every output shows them."""

from collections.abc import Container
from datetime import datetime
from typing import Literal

import msgspec

from spanwatch.engine.telemetry.quality import BadInput
from spanwatch.events import Origin
from spanwatch.risk import Harm

AlarmKind = Literal[
    "LineRisk",
    "LineHazard",
    "OutlookWarning",
    "OrderOutOfSequence",
    "FeedStale",
    "StationsSilent",
    "BaseCaseUnsolved",
    "FlowMismatch",
    "LineTripped",
    "LoadLost",
    "Overload",
    "VoltageLimit",
    "TopologyError",
    "BadData",
]
OF_PRESENT_WEATHER: tuple[AlarmKind, ...] = ("LineRisk", "LineHazard")
EXPLAINED_BY_LINE: tuple[AlarmKind, ...] = (*OF_PRESENT_WEATHER, "LineTripped")
Audience = Literal["control-room", "crew", "engineer"]
Priority = Literal["low", "medium", "high", "critical"]
PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high", "critical")
ChangeKind = Literal[
    "raised", "worsened", "eased", "acknowledged", "shelved", "unshelved", "escalated", "cleared"
]
HISTORY_FORMAT_VERSION = 1


class Stretch(msgspec.Struct, frozen=True, kw_only=True):
    """Where on a line a crew should go, and what to do there."""

    line: str
    name: str
    hazard: str
    probability: float
    from_km: float | None
    to_km: float | None
    lat: float | None
    lon: float | None
    action: str


class Alarm(msgspec.Struct, frozen=True, kw_only=True):
    """One condition that needs a person. Lines of one area, or of one crew, share an alarm."""

    id: str
    """The kind and the group, such as "LineRisk:North". The same each time that the alarm returns."""
    kind: AlarmKind
    audience: Audience
    priority: Priority
    summary: str
    lines: tuple[str, ...]
    """Worst first."""
    since: datetime
    area: str | None = None
    crew: str | None = None
    ranks: dict[str, int] = {}
    """How bad each member is: an element, a station or a step. A higher rank is worse."""
    line_priorities: dict[str, Priority] = {}
    stretches: tuple[Stretch, ...] = ()
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    shelved_by: str | None = None
    shelved_until: datetime | None = None
    escalated: bool = False


def narrowed(alarm: Alarm, members: Container[str]) -> Alarm:
    """The alarm with no other members than these."""
    return msgspec.structs.replace(
        alarm,
        lines=tuple(line for line in alarm.lines if line in members),
        ranks={member: rank for member, rank in alarm.ranks.items() if member in members},
        line_priorities={line: level for line, level in alarm.line_priorities.items() if line in members},
        stretches=tuple(stretch for stretch in alarm.stretches if stretch.line in members),
    )


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    """An event that a result rests on."""

    event: dict[str, object]
    origin: Origin
    distance_km: float | None = None


class LineExplanation(msgspec.Struct, frozen=True, kw_only=True):
    """From the observations to the grade, for one line."""

    line: str
    name: str
    time: datetime
    observations: tuple[Evidence, ...]
    weather: dict[str, float | None]
    """At the line's worst segment."""
    probabilities: dict[str, float | None]
    harms: tuple[Harm, ...]
    arithmetic: tuple[str, ...]
    grade: str


class Provenance(msgspec.Struct, frozen=True, kw_only=True):
    """What it takes to reproduce an assessment."""

    offsets: dict[str, int]
    """The last offset applied, by "topic/partition"."""
    grid: str
    settings: str
    model: str


class AlarmChange(msgspec.Struct, frozen=True, kw_only=True):
    """One message of the alarms topic, and one line of an alarm history file."""

    version: int = HISTORY_FORMAT_VERSION
    id: str
    """The same if the change is published again after a crash."""
    site: str
    time: datetime
    change: ChangeKind
    alarm: Alarm
    changed: tuple[str, ...] = ()
    """The members that rose or fell."""
    by: str | None = None
    reason: str = ""
    explanations: tuple[LineExplanation, ...] = ()
    """For the worst of the lines that rose."""
    grid_events: tuple[Evidence, ...] = ()
    """The latest SCADA and switching events."""
    provenance: Provenance | None = None
    bad_inputs: tuple[BadInput, ...] = ()
    """For a rise of BadData, up to twenty inputs that were not believed, the new ones first."""
