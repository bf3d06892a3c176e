"""What a replay leaves behind: its worst lines, its alarm rate, and the files that were asked for."""

from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from spanwatch.arrays import or_none
from spanwatch.cli.output import console, print_table, printable
from spanwatch.engine import Assessment, grade_names
from spanwatch.messages import some
from spanwatch.site import Site
from spanwatch.tables import write_csv
from spanwatch.views import Incidents

_FLOOD_WINDOW_S = 600
_PEAK_COLUMNS = ("ice_mm", "probability", "severity", "risk", "grade")


class Review:
    def __init__(self, site: Site, alarm_file: BinaryIO | None = None) -> None:
        self.raised = 0
        self.most_raised_in_10_min = 0
        self._site, self._alarm_file = site, alarm_file
        self._last: Assessment | None = None
        self._incidents = Incidents()
        self._recent_s: deque[float] = deque()
        self._peaks = {
            name: np.full(len(site.lines), np.nan) for name in (*_PEAK_COLUMNS, "time_s", "estimated")
        }

    def add(self, assessment: Assessment) -> None:
        self._last = assessment
        self._incidents.add(assessment)
        lines, now_s = assessment.lines, assessment.time.timestamp()
        higher = np.nan_to_num(lines.risk, nan=-1) > np.nan_to_num(self._peaks["risk"], nan=-1)
        for name in _PEAK_COLUMNS:
            self._peaks[name][higher] = getattr(lines, name)[higher]
        self._peaks["estimated"][higher] = lines.ice_estimated[higher]
        self._peaks["time_s"][higher] = now_s
        for change in assessment.changes:
            if self._alarm_file:
                self._alarm_file.write(msgspec.json.encode(change) + b"\n")
            if change.change == "raised":
                self.raised += 1
                self._recent_s.append(now_s)
        while self._recent_s and now_s - self._recent_s[0] > _FLOOD_WINDOW_S:
            self._recent_s.popleft()
        self.most_raised_in_10_min = max(self.most_raised_in_10_min, len(self._recent_s))

    def write_csv(self, path: Path) -> None:
        headers = ("line", "name", "area", "crew", "peak_time", *_PEAK_COLUMNS, "ice_estimated")
        write_csv(path, headers, [self._row(i) for i in self._worst_first()])

    def print(self, top: int) -> None:
        assert self._last is not None
        self._print_incidents()
        rows = [self._row(i) for i in self._worst_first()[:top]]
        print_table(
            f"{self._site.name}: the worst lines, each at its peak",
            ("line", "name", "time", "ice mm", "probability", "severity", "risk", "grade"),
            [(*row[:2], row[4], _ice(row[5], row[-1]), *row[6:-1]) for row in rows],
        )
        if any(row[-1] and row[5] for row in rows):
            console.print("~ estimated from temperature and humidity: no precipitation was reported")
        unknown = int(np.isnan(self._peaks["risk"]).sum())
        if unknown:
            console.print(
                f"{unknown} of {len(self._site.lines)} lines never had a grade: see `spanwatch check`."
            )
        if held_back := self._last.counts.held_back_reports:
            console.print(f"Weather reports with a value that was held back: {held_back}.")
        console.print(
            f"{self.raised} alarms were raised, at most {self.most_raised_in_10_min} in 10 minutes."
        )
        if self._last.alarms:
            print_table(
                f"\nActive at {self._last.time:%Y-%m-%d %H:%M} UTC",
                ("alarm", "priority", "summary"),
                [(alarm.id, alarm.priority, alarm.summary) for alarm in self._last.alarms],
            )

    def _print_incidents(self) -> None:
        incidents = self._incidents
        texts = [
            f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M} UTC: {words}"
            for time_s, words in incidents.headlines()
        ]
        if names := list(dict.fromkeys(trip.name for trip in incidents.trips)):
            texts.append(f"Trips: {incidents.trip_count} ({some(names)}).")
        if texts:
            console.print(printable("\n".join(texts)) + "\n", style="bold", soft_wrap=True)

    def _worst_first(self) -> list[int]:
        return list(np.argsort(-np.nan_to_num(self._peaks["risk"], nan=-1), kind="stable").tolist())

    def _row(self, i: int) -> tuple[object, ...]:
        line = self._site.lines[i]
        *values, grade, time_s, estimated = or_none(np.array([peak[i] for peak in self._peaks.values()]), 4)
        time = None if time_s is None else f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
        name = grade_names(np.array([-1 if grade is None else int(grade)]))[0]
        return (line.id, line.name, line.area, line.crew, time, *values, name, bool(estimated))


def _ice(ice_mm: object, estimated: object) -> str | None:
    return None if ice_mm is None else f"{'~' if estimated and ice_mm else ''}{ice_mm:.1f}"
