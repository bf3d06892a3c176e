"""Workers' sessions inside the test's own process, where an engine can be held at a chosen moment."""

import threading
import time
from contextlib import ExitStack

import pytest
from kafka import TopicPartition

from spanwatch.engine import Board, Engine
from spanwatch.kafka import Tuning
from spanwatch.kafka.partitions import home_partition
from spanwatch.kafka.session import Session
from spanwatch.publish import Metrics
from spanwatch.site import load_site
from tests.support import crossroads
from tests.support.crossroads import DIAGONAL, PARALLEL, scada, storm, switching
from tests.support.kafka import wait_for


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return {name: load_site(crossroads.write_site(folder / name, name)) for name in ("east", "west")}


@pytest.fixture
def join(sites, connection, prefix):
    with ExitStack() as sessions:

        def join(kind=Engine, **options):
            board, tuning = Board(), Tuning(group=prefix, group_timeout_s=20, **options)
            session = Session(
                tuple(sites),
                connection,
                tuning,
                lambda name: kind(sites[name], wall_clock=time.time),
                board,
                Metrics(board),
            )
            sessions.callback(session.close)
            return session, board

        yield join


def after(board, site, events):
    def look():
        latest = board.latest(site)
        return latest and sum(latest.counts.events.values()) >= events and latest

    return wait_for(look, f"{events} events of {site}", 300)


def test_a_site_lost_during_its_assessment_is_published_by_its_new_owner_alone(join, broker, topics):
    is_held, may_finish = threading.Event(), threading.Event()

    class HeldAtItsFirstRisk(Engine):
        def assess(self, effort):
            assessment = super().assess(effort)
            if any(change.alarm.kind == "LineRisk" for change in assessment.changes):
                is_held.set()
                may_finish.wait(300)
            return assessment

    loser, old_board = join(HeldAtItsFirstRisk)
    broker.produce(topics.weather, storm(4), "east")
    after(old_board, "east", len(storm(4)))
    broker.produce(topics.switching, [switching(241, PARALLEL, False)], "east")
    assert is_held.wait(120)
    _, new_board = join()
    taken = after(new_board, "east", len(storm(4)) + 1)
    may_finish.set()
    wait_for(lambda: list(old_board.postings()) == ["west"] and not loser.problems(), "the loser to let go")

    assert taken.lines.in_service.tolist() == [True, False, True]
    assert {alarm.kind for alarm in taken.alarms} == {"LineRisk", "LineHazard", "LineTripped"}
    broker.produce(topics.weather, storm(4), "west")
    # The loser's outbox keeps its order, so once west's alarm is there, anything of east's would be too.
    wait_for(lambda: any(each["site"] == "west" for each in broker.documents(topics.alarms)), "west's alarm")

    def risks():
        return [
            each["change"] for each in broker.documents(topics.alarms) if each["alarm"]["kind"] == "LineRisk"
        ]

    assert wait_for(risks, "east's alarm") == ["raised"]


def test_a_fault_in_one_engine_stops_neither_its_feed_nor_the_other_site(join, broker, topics):
    class Faulty(Engine):
        def submit(self, message, origin, received_s):
            return super().submit(message, origin, received_s) if message != b"poison" else 1 / 0

        def assess(self, effort):
            return super().assess(effort) if self.site.name == "east" else 1 / 0

    session, board = join(Faulty)
    broker.produce(topics.scada, [b"poison", scada(0, 70)], "east")
    assert after(board, "east", 1).total_load_mw == pytest.approx(70)
    (rejection,) = wait_for(lambda: broker.documents(topics.rejected), "the rejection")
    assert (rejection["origin"]["offset"], rejection["excerpt"]) == (0, "poison")
    wait_for(
        lambda: session.problems() == ["west: ZeroDivisionError('division by zero')"], "west to be named"
    )


def test_messages_that_expired_unread_are_counted_loudly_and_the_state_is_kept(join, broker, topics, caplog):
    session, board = join()
    broker.produce(topics.switching, [switching(0, DIAGONAL, False)], "east")
    after(board, "east", 1)
    session.close()
    _, last = broker.produce(
        topics.switching, [switching(minute, PARALLEL, minute < 4) for minute in range(1, 5)], "east"
    )
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topics.switching, 0): last})
    assert after(join()[1], "east", 2).lines.in_service.tolist() == [True, False, False]
    assert "3 messages expired before they were read" in caplog.text


def test_by_partition_a_message_in_the_wrong_one_is_rejected_and_not_lost_silently(join, broker, topics):
    _, board = join(by_partition=True, partitions=4)
    broker.produce(topics.scada, [scada(1, 80)], "east", partition=(home_partition("east", range(4)) + 1) % 4)
    # kafka-python's own partitioner places this one.
    broker.produce(topics.scada, [scada(0, 70)], "east")
    (rejection,) = wait_for(lambda: broker.documents(topics.rejected), "the rejection")
    assert rejection["site"] == "east" and "murmur2" in rejection["reason"]
    assert after(board, "east", 1).total_load_mw == pytest.approx(70)
