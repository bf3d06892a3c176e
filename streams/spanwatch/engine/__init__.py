"""One synchronous engine for each site. It takes events, and gives an immutable assessment when asked."""

from spanwatch.engine.alarms.records import (
    HISTORY_FORMAT_VERSION,
    PRIORITIES,
    Alarm,
    AlarmChange,
    Evidence,
    LineExplanation,
)
from spanwatch.engine.assessment import Assessment, LineResults
from spanwatch.engine.board import Board, Posting
from spanwatch.engine.core import Engine
from spanwatch.engine.grades import composite_grade_names, grade_names
from spanwatch.engine.outages import Effort
from spanwatch.engine.replay import replay
from spanwatch.engine.studies.outlook import Outlook
from spanwatch.engine.studies.status import StudyStatus
from spanwatch.engine.telemetry.quality import BadInput

__all__ = [
    "HISTORY_FORMAT_VERSION",
    "PRIORITIES",
    "Alarm",
    "AlarmChange",
    "Assessment",
    "BadInput",
    "Board",
    "Effort",
    "Engine",
    "Evidence",
    "LineExplanation",
    "LineResults",
    "Outlook",
    "Posting",
    "StudyStatus",
    "composite_grade_names",
    "grade_names",
    "replay",
]
