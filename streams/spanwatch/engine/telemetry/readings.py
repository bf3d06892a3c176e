"""What SCADA and switching events have said, and when a reading has grown too old to stand."""

import math
from collections.abc import Iterator

import msgspec

from spanwatch.engine.alarms.records import Evidence
from spanwatch.engine.assessment import SwitchingRecord
from spanwatch.engine.telemetry.dark_loads import DarkState
from spanwatch.engine.telemetry.positions import Reported
from spanwatch.engine.telemetry.quality import RETIRED_AFTER_S, BadInput, Timed

_LEAST_LIFE_S = 3600.0
_GAPS_OF_LIFE = 3
_LONGEST_GAP_S = 25 * 3600.0
_NEVER = (-math.inf, math.nan)
TOTAL = "total load"


class Opening(msgspec.Struct):
    """A branch or generator was opened, or an event gave a cause for its opening."""

    element: str
    device: str
    time_s: float
    cause: str | None
    was_connected: bool
    is_ordered: bool
    """It was the next step of an order."""


class LatePosition(msgspec.Struct):
    """A report that contradicts the one in force, and came after it, but is stamped before it."""

    closed: bool
    time_s: float
    in_force_s: float
    count: int
    is_of_bad_quality: bool = False
    """Then it is a trip that is not late, but is not believed either."""

    def is_settled_by(self, closed: bool, time_s: float) -> bool:
        return time_s > self.in_force_s or closed == self.closed


class GridReadings(msgspec.Struct):
    total_load_mw: Timed | None = None
    p_mw: dict[str, Timed] = {}
    q_mvar: dict[str, Timed] = {}
    flows_mw: dict[str, Timed] = {}
    """Of branches. They set nothing, and are compared with the solved flows."""
    closed: Reported = {}
    moves: list[SwitchingRecord] = []
    """The latest, for an order that is read after the switching that it began, and to know a repeat."""
    switched_s: float = -math.inf
    """When a device last changed its position."""
    scada_evidence: Evidence | None = None
    switching_evidence: list[Evidence] = []
    gaps_s: dict[str, list[float]] = {}
    """The last two between an element's readings, where they are long enough to matter."""
    first_scada_s: float | None = None
    openings: list[Opening] = []
    """Those that the alarms have not taken yet."""
    late_positions: dict[str, LatePosition] = {}
    dark: DarkState = msgspec.field(default_factory=DarkState)
    refused: dict[str, BadInput] = {}
    """Wild readings and positions of bad quality, until a good value comes."""
    scada_s: float = -math.inf

    def keep_newest(self, values: dict[str, Timed], element: str, time_s: float, value: float) -> None:
        gap_s = time_s - values.get(element, _NEVER)[0]
        if gap_s < 0:
            return
        values[element] = (time_s, value)
        self.note_gap(element, gap_s)

    def note_gap(self, element: str, gap_s: float) -> None:
        """A long gap after short ones was an outage, and so was one of over a day."""
        if gap_s == math.inf:
            self.gaps_s.setdefault(element, [])
        elif _GAPS_OF_LIFE * gap_s > _LEAST_LIFE_S and gap_s <= _LONGEST_GAP_S:
            self.gaps_s[element] = [*self.gaps_s.get(element, [0.0])[-1:], gap_s]
        elif gap_s > 0:
            self.gaps_s.pop(element, None)

    def expired(self, values: dict[str, Timed], as_of_s: float) -> Iterator[str]:
        """The elements whose reading is older than an hour, and than three of its usual gaps."""
        for element, (time_s, _) in values.items():
            age_s = as_of_s - time_s
            if age_s > _LEAST_LIFE_S and age_s > _GAPS_OF_LIFE * min(self.gaps_s.get(element) or (0.0,)):
                yield element

    def is_retired(self, time_s: float) -> bool:
        return self.scada_s - time_s > RETIRED_AFTER_S
