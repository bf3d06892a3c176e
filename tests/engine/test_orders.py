import pytest

from spanwatch.site import Tag
from tests.support.engines import CALM, Monitor, breaker_site, event, spur_site, weather

STEPS = [
    {"element": "north 1", "closed": False},
    {"element": "east 0", "closed": False},
    {"element": "north 1", "closed": True},
]
ALARM = "OrderOutOfSequence:T-1"


def started(steps=STEPS):
    monitor = Monitor()
    monitor.assess(weather(0, CALM), event("order", 0, order="T-1", steps=steps))
    return monitor


def kinds(alarms):
    """The second step cuts a spur off, whoever ordered it."""
    return [alarm.kind for alarm in alarms if alarm.kind != "LoadLost"]


def done(minutes, number):
    return event("switching", minutes, **STEPS[number - 1])


def test_an_order_is_followed_and_what_remains_is_assessed_again():
    monitor = started()
    [order] = monitor.latest.orders
    assert (order.status, len(order.assessment.steps), monitor.latest.state.closed) == ("waiting", 3, {})
    [order] = monitor.assess(done(1, 1)).orders
    assert (order.status, order.done, len(order.assessment.steps)) == ("running", (True, False, False), 2)
    assert monitor.assess(done(2, 2), done(3, 3)).orders[0].status == "completed"
    assert kinds(change.alarm for change in monitor.changes) == []


def test_a_step_out_of_sequence_is_an_alarm_until_the_order_is_cancelled():
    monitor = started()
    monitor.assess(done(1, 2))
    assert "step 2 (open east 0)" in monitor.alarm(ALARM).summary
    assert kinds(monitor.assess(event("order_cancelled", 2, order="T-1")).alarms) == ["LineTripped"]


def test_steps_that_only_arrive_out_of_order_are_no_fault():
    assert kinds(started().assess(done(2, 2), done(1, 1), done(1, 1)).alarms) == []


def test_a_repeat_of_the_present_position_is_not_a_step():
    assert started().assess(done(1, 3)).orders[0].status == "waiting"


def test_a_step_that_changes_nothing_is_not_waited_for():
    monitor = started([{"element": "north 2", "closed": True}, STEPS[0]])
    assert monitor.assess(done(1, 1)).orders[0].status == "completed"
    assert monitor.changes == []


def test_an_order_with_an_unknown_device_is_refused_naming_the_step():
    [rejection] = Monitor().send(
        event("order", 0, order="T-1", steps=[STEPS[0], {"element": "x", "closed": True}])
    )
    assert rejection.kind == "unknown_element" and "step 2" in rejection.reason.lower()


def test_an_order_read_after_its_steps_is_followed_all_the_same():
    monitor = Monitor()
    monitor.send(done(1, 1), done(2, 2), done(3, 3))
    latest = monitor.assess(event("order", 0, order="T-1", steps=STEPS))
    assert (latest.orders[0].status, kinds(latest.alarms)) == ("completed", [])


def test_a_status_point_that_only_repeats_a_position_is_not_a_step_of_a_later_read_order():
    monitor = Monitor(spur_site(tags={"N2": Tag("line:1", "closed", 1)}))
    monitor.send(event("scada", 1, readings=[{"tag": "N2", "value": 1}]))
    steps = [STEPS[0], {"element": "north 2", "closed": True}]
    latest = monitor.assess(event("order", 0, order="T-1", steps=steps))
    assert (latest.orders[0].status, latest.alarms) == ("waiting", ())


@pytest.mark.parametrize(
    ("named", "opened"), [(["line:0"], ["a"]), (["a", "b", "line:0"], ["a", "b"])], ids=["line", "both"]
)
def test_a_step_that_names_a_line_is_done_by_its_breakers(named, opened):
    monitor = Monitor(breaker_site())
    monitor.send(event("order", 0, order="T-1", steps=[{"element": name, "closed": False} for name in named]))
    for minutes, name in enumerate(opened, 1):
        monitor.assess(event("switching", minutes, element=name, closed=False), effort="urgent")
    assert (monitor.latest.orders[0].status, monitor.changes) == ("completed", [])


def test_an_order_dated_at_the_epoch_stops_nothing():
    order = event("order", 0, order="T-1", steps=STEPS) | {"time": "1970-01-01T00:00:00Z"}
    assert Monitor().assess(order, effort="urgent").orders[0].status == "waiting"


def test_ended_orders_do_not_pile_up():
    monitor = Monitor()
    for number in range(600):
        name = f"T-{number}"
        monitor.send(event("order", 0, order=name, steps=STEPS), event("order_cancelled", 0, order=name))
    assert len(monitor.assess(effort="urgent").orders) <= 501
