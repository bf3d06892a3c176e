from spanwatch.kafka.inbox import PARTITION_BYTES, Inbox, Message
from spanwatch.kafka.partitions import Partition

A, B, SCADA, SWITCHING = (
    Partition("weather", 0),
    Partition("weather", 1),
    Partition("scada", 0),
    Partition("switching", 0),
)


def messages(partition, times_s, size=1):
    return [Message(partition, offset, time_s, None, bytes(size)) for offset, time_s in enumerate(times_s)]


def times(inbox):
    return [message.timestamp_s for message in inbox.take()]


def test_a_partition_does_not_run_ahead_of_one_that_has_more_to_come():
    inbox = Inbox()
    inbox.reset({A: 3, B: 3, SWITCHING: 1})
    inbox.put(messages(A, [1, 3, 5]) + messages(SWITCHING, [9]), {A: 0, SWITCHING: 0})
    assert times(inbox) == [9]
    inbox.put(messages(B, [2]), {B: 2})
    assert times(inbox) == [1, 2]
    assert inbox.lag() == {A: 2, B: 2, SWITCHING: 0}
    inbox.put(messages(B, [4, 6]), {B: 0})
    assert times(inbox) == [3, 4, 5, 6]


def test_a_flooded_partition_is_not_fetched_and_holds_back_no_other():
    inbox = Inbox()
    inbox.reset({SCADA: 1000, SWITCHING: 0})
    inbox.put(messages(SCADA, range(10), PARTITION_BYTES // 10), {SCADA: 990})
    assert inbox.with_room() == [SWITCHING]
    inbox.put(messages(SWITCHING, [99]), {})
    taken = times(inbox)
    assert 99 in taken and 9 not in taken
    assert inbox.with_room() == [SCADA, SWITCHING]


def backlog(partition, sent_s, hours):
    values = (b'{"time":"2021-02-15T%02d:05:00Z"}' % hour for hour in hours)
    return [Message(partition, offset, sent_s, None, value) for offset, value in enumerate(values)]


def test_another_site_s_backlog_in_one_partition_does_not_reorder_a_topic():
    inbox = Inbox()
    inbox.reset({A: 0, B: 0})
    inbox.put(backlog(A, 1, (6, 9)) + backlog(A, 2, (6,)) + backlog(B, 3, (8,)), {})
    assert [time_s for _ in range(4) for time_s in times(inbox)] == [1, 1, 2, 3]


def test_in_a_backlog_the_topics_keep_in_step_by_event_time():
    inbox = Inbox()
    inbox.reset({A: 0, SCADA: 0})
    inbox.put(backlog(A, 1, (6, 7, 8)) + backlog(SCADA, 2, (6, 8)), {})
    taken = [[(message.partition, message.offset) for message in inbox.take()] for _ in range(3)]
    assert taken == [[(A, 0), (SCADA, 0)], [(A, 1)], [(A, 2), (SCADA, 1)]]
