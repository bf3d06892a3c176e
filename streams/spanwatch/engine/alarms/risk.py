"""LineRisk: the control room's alarm for lines that the weather may trip, with harm to the grid."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.engine.alarms.book import AlarmBook
from spanwatch.engine.alarms.latch import LineLatch
from spanwatch.engine.alarms.members import EASING, Peaks, and_others, membership, worst_first
from spanwatch.engine.alarms.records import Alarm
from spanwatch.engine.assessment import LineResults
from spanwatch.engine.telemetry.last_known import HAZARDS, LastKnown
from spanwatch.risk import GRADES, grade_index, possibility
from spanwatch.site import Site

STORM_ALARM = "LineRisk"
"""The id of the alarm that areas share when too many alarm at once."""
# Positions in PRIORITIES, from 1: of grades L to VH, and of no accident and levels 3 to 1.
_GRADE_PRIORITY = np.array([0, 1, 3, 3])
_ACCIDENT_PRIORITY = np.array([0, 1, 2, 3])
_CRITICAL = 4
_VERY_HIGH = GRADES.index("VH")


class RiskAlarms:
    def __init__(self, site: Site, book: AlarmBook, known: LastKnown) -> None:
        self._site, self._book, self._known, self._settings = site, book, known, site.settings.alarms
        self._history_class = site.line_array("galloping_class")
        self._latches = {
            name: LineLatch(levels, len(site.lines), self._settings.deadband)
            for name, levels in {"grade": 3, "accident": 3, "critical": 1}.items()
        }
        self._peaks = Peaks(len(site.lines), "probability", "hazard", "lost_load_mw")

    def arrays(self) -> dict[str, Floats]:
        """Everything that is remembered, as line arrays. Writing to them restores it."""
        arrays = self._peaks.arrays("risk")
        for name, latch in self._latches.items():
            arrays |= latch.arrays(name)
        return arrays

    def find(self, now: datetime, timer_s: float, off_delay_s: Floats, lines: LineResults) -> Iterator[Alarm]:
        """`timer_s` runs the off-delays. It is the weather's time, where that is far behind."""
        known, likely = self._known.values, self._settings.likely_probability
        probability = self._known.probability(lines.p_reported.values())
        risk = possibility(probability, known["p_galloping"], self._history_class) * known["severity"]
        # Level 1 is the worst accident, so the ranks run the other way.
        outage_rank = (4 - known["accident_level"].astype(np.int64)) % 4
        rules = {
            "grade": lambda widen: grade_index(risk * widen),
            "accident": lambda widen: outage_rank * (probability * widen >= likely),
            "critical": lambda widen: (grade_index(risk * widen) == _VERY_HIGH) * known["is_critical"],
        }
        grade, accident_rank, critical = (
            self._latches[name].update(rule, timer_s, off_delay_s) for name, rule in rules.items()
        )
        priority = np.maximum(_GRADE_PRIORITY[grade], _ACCIDENT_PRIORITY[accident_rank])
        priority[critical > 0] = _CRITICAL
        ranks = 100 * priority + 10 * grade + accident_rank
        hazard = self._known.leading_hazard(lines.p_reported)
        self._peaks.update(
            ranks, risk, probability=probability, hazard=hazard, lost_load_mw=known["lost_load_mw"]
        )
        for alarm_id, members in self._by_area(worst_first(ranks, risk), now).items():
            worst = members[0]
            area = None if alarm_id == STORM_ALARM else self._site.lines[worst].area
            summary = self._cause(worst, int(grade[worst]), int(accident_rank[worst]))
            summary += self._since_then(worst, lines, risk)
            yield Alarm(
                id=alarm_id,
                kind="LineRisk",
                audience="control-room",
                summary=summary
                + and_others(len(members), "line", f"in {area}" if area else "across the storm"),
                since=now,
                area=area,
                **membership(self._site, members, ranks, priority),
            )

    def _by_area(self, chosen: Indices, now: datetime) -> Mapping[str, list[int]]:
        """A line stays in the alarm that it joined. Areas past the limit of new alarms share one."""
        active = [alarm for alarm in self._book.active() if alarm.kind == "LineRisk"]
        joined = {line: alarm.id for alarm in active for line in alarm.lines}
        lines = self._site.lines
        of_area = {lines[i].area: joined[lines[i].id] for i in chosen.tolist() if lines[i].id in joined}
        of_area |= {alarm.area: alarm.id for alarm in active if alarm.area is not None}
        room = self._settings.new_areas_per_10_min - self._book.raised_lately("LineRisk", now.timestamp())
        members = defaultdict(list)
        for i in chosen.tolist():
            if (area := lines[i].area) not in of_area:
                of_area[area] = f"LineRisk:{area}" if room > 0 else STORM_ALARM
                room -= 1
            members[of_area[area]].append(i)
        return members

    def _cause(self, line: int, grade: int, accident_rank: int) -> str:
        peak = {name: values[line] for name, values in self._peaks.values.items()}
        if grade > (peak_grade := int(grade_index(peak["size"]))):
            # A checkpoint of format 1 has no peaks.
            return f"{self._site.lines[line].name} reached grade {GRADES[grade]}"
        grade = peak_grade
        what = (
            f"reached grade {GRADES[grade]}"
            if grade
            else f"is likely to cause a level {4 - accident_rank} accident"
        )
        text = f"{self._site.lines[line].name} {what}: risk {peak['size']:.2f}, "
        text += f"probability {peak['probability']:.0%} ({HAZARDS[int(peak['hazard'])].replace('_', ' ')})"
        return text + (f", {peak['lost_load_mw']:.0f} MW at stake" if peak["lost_load_mw"] >= 0.5 else "")

    def _since_then(self, line: int, lines: LineResults, risk: Floats) -> str:
        if not lines.in_service[line]:
            return "; it is now out of service"
        if np.isnan(lines.severity[line]):
            return "; the base case has since had no solution"
        if self._known.is_held[line]:
            return "; its data has since stopped"
        if not self._peaks.is_easing(line, risk):
            return ""
        return EASING if lines.grade[line] >= 0 else "; its grade is now unknown"
