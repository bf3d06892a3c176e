"""Messages on their way from Kafka to the engines. It holds little, however far behind the worker is."""

import heapq
import math
import re
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from spanwatch.engine.backlog import BACKLOG_STEP_S
from spanwatch.kafka.partitions import Offsets, Partition

PARTITION_BYTES = 2 * 2**20
"""A partition with this much waiting is not fetched, so a flood on one topic never blocks another."""
_TAKE_BYTES = 2**20
_OVERHEAD_BYTES = 300
_PATIENCE_S = 3.0
_EVENT_TIME = re.compile(rb'"time"\s*:\s*"([^"]{16,40})"')
_HEAD_BYTES = 400


class Message(NamedTuple):
    partition: Partition
    offset: int
    timestamp_s: float
    key: bytes | None
    value: bytes

    @property
    def size(self) -> int:
        return len(self.value) + len(self.key or b"") + _OVERHEAD_BYTES

    @property
    def backlog_time_s(self) -> float:
        """The event's time, if that is long past. NaN for live news, and where a glance does not show it."""
        try:
            found = _EVENT_TIME.search(self.value, 0, _HEAD_BYTES)
            time_s = datetime.fromisoformat(found[1].decode()).timestamp() if found else math.nan
        except (ValueError, OverflowError):
            return math.nan
        return time_s if time.time() - time_s > BACKLOG_STEP_S else math.nan


class _Queue:
    def __init__(self, unfetched: int) -> None:
        self.messages: deque[Message] = deque()
        self.size = 0
        self.unfetched = unfetched
        self.wanted_s = time.monotonic()
        """When it last got or gave a message."""
        self._given: Message | None = None

    @property
    def head(self) -> Message | None:
        """How far it has got. None if it has nothing more."""
        return self.messages[0] if self.messages else self._given if self.is_awaited else None

    @property
    def is_awaited(self) -> bool:
        """More is on its way. The patience is for a partition whose broker is down."""
        return not self.messages and self.unfetched > 0 and time.monotonic() - self.wanted_s < _PATIENCE_S

    def pop(self) -> Message:
        message = self._given = self.messages.popleft()
        self.size -= message.size
        self.wanted_s = time.monotonic()
        return message


class Inbox:
    """Safe across threads. `arrived` is set whenever there may be something new to take."""

    def __init__(self) -> None:
        self.arrived = threading.Event()
        self._lock = threading.Lock()
        self._queues: dict[Partition, _Queue] = {}

    def reset(self, unfetched: Offsets) -> None:
        """Start afresh on these partitions, each with so many messages still in Kafka."""
        with self._lock:
            self._queues = {partition: _Queue(count) for partition, count in unfetched.items()}

    def with_room(self) -> list[Partition]:
        with self._lock:
            return [partition for partition, queue in self._queues.items() if queue.size < PARTITION_BYTES]

    def put(self, messages: Sequence[Message], unfetched: Mapping[Partition, int]) -> None:
        with self._lock:
            now_s = time.monotonic()
            for message in messages:
                queue = self._queues[message.partition]
                queue.messages.append(message)
                queue.size += message.size
                queue.wanted_s = now_s
            for partition, count in unfetched.items():
                self._queues[partition].unfetched = count
        if messages:
            self.arrived.set()

    def take(self) -> list[Message]:
        """The oldest megabyte or so of each topic, in the order that it was produced.

        In a backlog the topics keep in step by event time, or an hour's weather would meet another's load.
        """
        by_topic: dict[str, list[_Queue]] = {}
        with self._lock:
            for partition, queue in self._queues.items():
                by_topic.setdefault(partition.topic, []).append(queue)
            times_s = [_backlog_time_s(queues) for queues in by_topic.values()]
            oldest_s = min((time_s for time_s in times_s if not math.isnan(time_s)), default=0.0)
            until_s = math.ceil(oldest_s / BACKLOG_STEP_S) * BACKLOG_STEP_S if oldest_s else math.inf
            taken = [list(_oldest(queues, until_s)) for queues in by_topic.values()]
        return list(heapq.merge(*taken, key=lambda message: message.timestamp_s))

    def lag(self) -> dict[Partition, int]:
        """The messages that no engine has seen yet."""
        with self._lock:
            return {
                partition: len(each.messages) + each.unfetched for partition, each in self._queues.items()
            }


def _backlog_time_s(queues: list[_Queue]) -> float:
    """Of the message that a topic gives next."""
    heads = [head for queue in queues if (head := queue.head)]
    return min(heads, key=lambda message: message.timestamp_s).backlog_time_s if heads else math.nan


def _oldest(queues: list[_Queue], until_s: float) -> Iterable[Message]:
    """Merges a topic's partitions. One that ran ahead of the others would make their weather late."""
    size = 0
    while size < _TAKE_BYTES and not any(queue.is_awaited for queue in queues):
        filled = (queue for queue in queues if queue.messages)
        first = min(filled, key=lambda queue: queue.messages[0].timestamp_s, default=None)
        if first is None or first.messages[0].backlog_time_s > until_s:
            return
        message = first.pop()
        size += message.size
        yield message
