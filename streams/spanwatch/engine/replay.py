"""Runs a recording through an engine."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from spanwatch.engine.assessment import Assessment
from spanwatch.engine.backlog import BACKLOG_STEP_S
from spanwatch.engine.core import Engine
from spanwatch.events import Recorded, Rejection

# By then every feed is stale and every line unknown, so further assessments of a gap would say nothing new.
_LONGEST_SILENCE_S = 6 * 3600.0


def replay(
    engine: Engine, records: Sequence[Recorded], every_s: float, on_rejection: Callable[[Rejection], None]
) -> Iterator[tuple[Assessment, int]]:
    """An assessment at each whole multiple of `every_s` and at the last event, with the records it adds.

    The first and the last solve every outage. The others have one slice of idle time, as a live engine would.
    """
    times_s = list(_assessment_times_s([record.time_s for record in records], every_s))
    engine.backlog.step_s = max(every_s, BACKLOG_STEP_S)
    position = 0
    for time_s in times_s:
        start = position
        while position < len(records) and (record := records[position]).time_s <= time_s:
            for rejection in engine.submit(record.message, record.origin, record.time_s):
                on_rejection(rejection)
            position += 1
        if engine.started and time_s != times_s[-1]:
            engine.wait_until(time_s)
        yield engine.assess("complete" if time_s in (times_s[0], times_s[-1]) else "idle"), position - start


def _assessment_times_s(events_s: Sequence[float], every_s: float) -> Iterator[float]:
    step = -math.inf
    for event_s, next_s in pairwise(events_s):
        step = max(step, math.ceil(event_s / every_s))
        while step * every_s < min(next_s, event_s + _LONGEST_SILENCE_S + every_s):
            yield step * every_s
            step += 1
    yield from events_s[-1:]
