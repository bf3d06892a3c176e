"""The one thread that touches the engines. It restores them, feeds them and assesses them."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing

from kafka import KafkaAdminClient
from spanwatch.engine import Engine
from spanwatch.kafka.checkpoint_store import CheckpointStore, CheckpointTopic
from spanwatch.kafka.connection import Connection
from spanwatch.kafka.inbox import Inbox, Message
from spanwatch.kafka.intake import Assignment, Extent
from spanwatch.kafka.lease import Lease
from spanwatch.kafka.outputs import Outputs
from spanwatch.kafka.partitions import Offsets, Partition
from spanwatch.kafka.routing import Router
from spanwatch.kafka.site_runner import SiteRunner
from spanwatch.kafka.topics import check_unchanged
from spanwatch.kafka.tuning import Tuning

log = logging.getLogger(__name__)

_TICK_S = 3.0
"""Silence ages the data, so a site is assessed this often even when nothing arrives."""
_CATCH_UP_S = 10.0
"""A site that has just been taken over is not assessed on half of its backlog, unless that takes longer."""
_POLL_S = 0.05
_APPLY_S = 0.5
"""A backlog is applied for this long at a time, and then assessed and published."""


class Assessor:
    """There is no queue of assessments: whatever arrived during one is applied before the next."""

    def __init__(
        self,
        connection: Connection,
        tuning: Tuning,
        lease: Lease,
        outputs: Outputs,
        new_engine: Callable[[str], Engine],
        topic_ids: Mapping[str, str],
    ) -> None:
        self.inbox, self.router = Inbox(), Router(outputs)
        self.runners: dict[str, SiteRunner] = {}
        """Replaced, never changed, so that other threads can read it."""
        self.failure: BaseException | None = None
        self.progress_s = self.caught_up_s = self.adopted_s = time.monotonic()
        self._connection, self._tuning, self._lease, self._outputs = connection, tuning, lease, outputs
        self._new_engine, self._topic_ids = new_engine, topic_ids
        self._checkpoint_topic = CheckpointTopic(connection)
        self._adoptions: queue.SimpleQueue[tuple[Assignment, dict[Partition, Extent], Future[Offsets]]]
        self._adoptions = queue.SimpleQueue()
        self._switched: set[str] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="assessor", daemon=True)
        self._thread.start()

    def adopt(self, assignment: Assignment, extents: dict[Partition, Extent]) -> Future[Offsets]:
        """Gives the offsets to read from, once the assignment's sites are restored."""
        starts: Future[Offsets] = Future()
        starts.set_running_or_notify_cancel()
        self._adoptions.put((assignment, extents, starts))
        self.inbox.arrived.set()
        return starts

    def stop(self, timeout_s: float) -> bool:
        """With a last checkpoint of each site. Returns whether Kafka has them."""
        deadline_s = time.monotonic() + timeout_s
        self._stopping.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive() and self._outputs.checkpoints.drain(deadline_s - time.monotonic())

    def close(self) -> None:
        self._checkpoint_topic.close()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self.progress_s = time.monotonic()
                self.inbox.arrived.clear()
                if not self._step():
                    self.inbox.arrived.wait(_POLL_S)
            for runner in self.runners.values():
                if not runner.tenure.ended and runner.failure is None:
                    runner.checkpoint()
        except BaseException as error:
            self.failure = error

    def _step(self) -> bool:
        """Returns whether there was anything to do."""
        self._release_lost_sites()
        if not self._adoptions.empty():
            assignment, extents, starts = self._adoptions.get()
            starts.set_result(self._take_over(assignment, extents))
            return True
        if not self._lease.is_current():
            return False
        applied = not self._outputs.is_full and self._apply_waiting()
        lag = self.inbox.lag()
        if not any(lag.values()):
            self.caught_up_s = time.monotonic()
        runner = self._most_urgent()
        if runner is None:
            return applied
        self._switched.discard(runner.name)
        is_urgent = bool(runner.unassessed) or runner.assessed_s is None
        self._export_lag(runner.name, lag)
        runner.assess("urgent" if is_urgent else "idle", self._tuning.checkpoint_interval_s)
        return True

    def _release_lost_sites(self) -> None:
        if any(runner.tenure.ended for runner in self.runners.values()):
            self.runners = {name: runner for name, runner in self.runners.items() if not runner.tenure.ended}
        if self._lease.has_heard:
            for name in self._outputs.board.postings().keys() - self._lease.tenures.keys():
                self._outputs.board.withdraw(name)
                log.warning("this worker no longer has a site", extra={"site": name})

    def _take_over(self, assignment: Assignment, extents: dict[Partition, Extent]) -> Offsets:
        with closing(self._connection.open(KafkaAdminClient)) as admin:
            check_unchanged(admin, self._topic_ids)
        starts = {partition: extent.end for partition, extent in extents.items()}
        wanted = [self.router.adopt(assignment.share, extents)]
        for name, tenure in assignment.tenures.items():
            if tenure.ended or self._stopping.is_set():
                continue
            if name not in self.runners or self.runners[name].tenure is not tenure:
                store = CheckpointStore(self._checkpoint_topic, self._tuning.group, name)
                runner = SiteRunner(name, tenure, store, self._new_engine, self._outputs, self._topic_ids)
                self.runners = {**self.runners, name: runner}
                self.progress_s = time.monotonic()
            own = {partition: extents[partition] for partition in self.router.partitions_of(name)}
            wanted.append(self.runners[name].resume_within(own))
        for offsets in wanted:
            starts.update(
                {partition: min(offset, starts[partition]) for partition, offset in offsets.items()}
            )
        self.inbox.reset({partition: extents[partition].end - start for partition, start in starts.items()})
        self.adopted_s = time.monotonic()
        return starts

    def _apply_waiting(self) -> bool:
        passed: Offsets = {}
        switching = self._connection.topics.switching
        for message in self._waiting():
            runner = self.runners.get(self.router.site_of(message) or "")
            if runner is not None:
                runner.apply(message)
                if message.partition.topic == switching:
                    self._switched.add(runner.name)
            passed[message.partition] = message.offset + 1
        for partition, offset in passed.items():
            self.router.passed(partition, offset)
            for name, runner in self.runners.items():
                if partition in self.router.partitions_of(name):
                    runner.passed(partition, offset)
        return bool(passed)

    def _waiting(self) -> Iterator[Message]:
        """Live news is assessed after one batch. A backlog comes in many short ones."""
        until_s = time.monotonic() + _APPLY_S
        while messages := self.inbox.take():
            yield from messages
            if time.monotonic() > until_s or any(math.isnan(message.backlog_time_s) for message in messages):
                return

    def _most_urgent(self) -> SiteRunner | None:
        """Switching, then other events, then idle work. Among equals, the site that has waited longest."""
        now_s = time.monotonic()
        is_catching_up = self.caught_up_s < self.adopted_s and now_s - self.adopted_s < _CATCH_UP_S

        def urgency(runner: SiteRunner) -> int:
            if runner.assessed_s is None:
                return 0 if is_catching_up else 3
            is_due = now_s - runner.assessed_s >= _TICK_S
            if runner.failure is not None:
                return int(is_due)
            if runner.name in self._switched or now_s - runner.assessed_s >= 3 * _TICK_S:
                return 3
            return (
                2
                if runner.unassessed or is_due
                else int(runner.engine.has_idle_work or runner.owes_checkpoint)
            )

        ranked = [(urgency(runner), -(runner.assessed_s or 0), name) for name, runner in self.runners.items()]
        level, _, name = max(ranked, default=(0, 0, ""))
        return self.runners[name] if level else None

    def _export_lag(self, site: str, lag: Mapping[Partition, int]) -> None:
        partitions = self.router.partitions_of(site)
        for topic in self._connection.topics.inputs:
            behind = sum(lag.get(partition, 0) for partition in partitions if partition.topic == topic)
            self._outputs.metrics.set_lag(site, topic, behind)
