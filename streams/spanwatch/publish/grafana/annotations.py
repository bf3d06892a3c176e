"""Alarms and switching, as marks on Grafana's graphs."""

import html
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple, Self

from spanwatch.engine import Assessment
from spanwatch.publish.grafana.connection import URL_VARIABLE, Grafana
from spanwatch.views import switching_verb

log = logging.getLogger(__name__)

_MAX_WAITING = 2000
# Grafana refuses an annotation whose tags pass 500 characters.
_MAX_LINE_TAGS = 20
_MAX_RETRY_S = 30.0
_CLOSE_WAIT_S = 2.0
# Grafana will never take such an annotation, so trying it again would hold up the rest.
_REFUSED_STATUSES = (400, 413, 422)
_SAME_TIME_S = 120.0


class _Mark(NamedTuple):
    time_ms: int
    text: str
    tags: list[str]


class GrafanaAnnotator:
    """Writes from a thread of its own. While Grafana is away the newest marks wait, and nothing else does."""

    def __init__(self, grafana: Grafana) -> None:
        self._grafana = grafana
        self._waiting: deque[_Mark] = deque(maxlen=_MAX_WAITING)
        self._has_news, self._is_closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._write_all, name="grafana", daemon=True)
        self._thread.start()

    @classmethod
    def from_environment(cls) -> Self | None:
        """None unless SPANWATCH_GRAFANA_URL is set."""
        url = os.environ.get(URL_VARIABLE)
        return cls(Grafana.at(url)) if url else None

    def add(self, assessment: Assessment) -> None:
        if assessment.changes or assessment.switchings:
            self._waiting.extend(_marks(assessment, time.time()))
            self._has_news.set()

    def close(self) -> None:
        """Gives what still waits a moment to be written."""
        self._is_closing.set()
        self._has_news.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _write_all(self) -> None:
        api = self._grafana.client()
        while True:
            self._has_news.clear()
            is_last_round = self._is_closing.is_set()
            while self._waiting:
                if not self._write(api, self._waiting.popleft()):
                    return
            if is_last_round:
                return
            self._has_news.wait()

    def _write(self, api: Any, mark: _Mark) -> bool:
        """Tries until Grafana answers. False if it is time to close first."""
        pause_s, is_first_try = 0.25, True
        while True:
            try:
                api.annotations.add_annotation(time_from=mark.time_ms, tags=mark.tags, text=mark.text)
            except Exception as error:
                details = {"url": self._grafana.url, "error": str(error)[:300]}
                if getattr(error, "status_code", None) in _REFUSED_STATUSES:
                    log.warning("Grafana refused an annotation", extra=details)
                    return True
                if is_first_try:
                    log.warning("Grafana takes no annotations; they wait for it", extra=details)
            else:
                if not is_first_try:
                    log.info("Grafana takes annotations again")
                return True
            if self._is_closing.wait(pause_s):
                return False
            pause_s, is_first_try = min(2 * pause_s, _MAX_RETRY_S), False


def _marks(assessment: Assessment, now_s: float) -> Iterator[_Mark]:
    """At the wall time, which is where Prometheus puts the samples, even those of a recorded storm."""

    def mark(kind: str, text: str, event_time: datetime, members: Sequence[str]) -> _Mark:
        if abs(event_time.timestamp() - now_s) > _SAME_TIME_S:
            text += f" (event time {event_time:%Y-%m-%d %H:%M} UTC)"
        lines = islice((each for each in members if each in assessment.site.grid.line_index), _MAX_LINE_TAGS)
        tags = ["spanwatch", kind, f"site:{assessment.site.name}", *lines]
        # Grafana shows the text as HTML.
        return _Mark(round(1000 * now_s), html.escape(text), tags)

    for change in assessment.changes:
        alarm = change.alarm
        if change.change != "eased":
            by = f" by {change.by}" if change.by else ""
            text = f"{alarm.id} {change.change}{by}, {alarm.priority} priority. {alarm.summary}"
            # What rose may be a bus or a transformer, and then the mark goes on the alarm's lines.
            risen = [member for member in change.changed if member in assessment.site.grid.line_index]
            is_trip = alarm.kind == "LineTripped" and change.changed
            yield mark("alarm", text, change.time, risen if risen or is_trip else alarm.lines)
    for switching in assessment.switchings:
        text = f"{switching.name} {switching_verb(switching)}."
        yield mark("switching", text, switching.time, [switching.element])
