"""A study says which time and grid it is for, and an old one never passes for the present."""

from concurrent.futures import Executor, Future

import numpy as np
import pytest

from spanwatch.risk.outages import tracker
from tests.support.engines import CALM, ICE_STORM, Monitor, at, event, forecast, spur_site, threat, weather


class ByHand(Executor):
    """Work waits until `finish`."""

    def __init__(self):
        self._waiting = []

    def submit(self, work, *arguments):
        self._waiting.append((future := Future(), work, arguments))
        return future

    def finish(self):
        while self._waiting:
            future, work, arguments = self._waiting.pop()
            future.set_result(work(*arguments))


def settled(monitor, executor):
    for _ in range(3):
        monitor.assess(effort="idle")
        executor.finish()
    return monitor.assess(effort="idle")


@pytest.fixture
def live():
    monitor = Monitor(background=(executor := ByHand()))
    monitor.send(weather(0, CALM), *forecast(range(30), CALM), threat(0, 0.2))
    assert settled(monitor, executor).reliability.lolp < 0.5
    assert [status.stale for status in monitor.latest.studies.values()] == [False] * 4
    return monitor, executor


def test_after_a_trip_the_old_figures_are_blank_until_they_are_made_again(live):
    monitor, executor = live
    latest = monitor.assess(event("switching", 5, element="east 0", closed=False), effort="urgent")
    assert (latest.reliability, latest.system_risk) == (None, None)
    old = latest.studies["reliability"]
    assert (old.stale, old.time, old.closed) == (True, at(0), {})
    latest = settled(monitor, executor)
    new = latest.studies["reliability"]
    assert (new.stale, new.time, new.closed) == (False, at(5), {"line:2": False})
    assert latest.reliability.lolp == pytest.approx(1)


def test_a_figure_for_another_load_is_marked(live):
    monitor, executor = live
    studies = monitor.assess(event("scada", 5, total_load_mw=90), effort="urgent").studies
    assert {name for name, status in studies.items() if status.stale} == set(studies) - {"outlook"}
    assert studies["reliability"].total_load_mw == 60.2
    assert {status.total_load_mw for status in settled(monitor, executor).studies.values()} == {90}


def test_a_morning_s_outlook_is_marked_in_the_evening(live):
    monitor, executor = live
    studies = monitor.assess(weather(600, CALM), effort="idle").studies
    assert [(studies[name].time, studies[name].stale) for name in ("outlook", "reliability")] == [
        (at(0), True)
    ] * 2
    assert not settled(monitor, executor).studies["outlook"].stale


def test_the_outlook_takes_new_severities():
    monitor = Monitor()
    storm = ICE_STORM | {"wind_from_deg": 90}
    before = monitor.assess(weather(0, CALM), *forecast(range(12), storm)).outlook
    latest = monitor.assess(event("switching", 1, element="north 2", closed=False))
    np.testing.assert_array_equal(latest.outlook.severity, latest.lines.severity)
    assert before.peak_risk[0] < 0.1 and latest.outlook.peak_risk[0] > 0.5


def test_the_cache_of_double_outages_is_bounded(monkeypatch):
    monkeypatch.setattr(tracker, "PAIRS_KEPT", 3)
    monitor = Monitor(spur_site(6, settings={"engine": {"double_outages": 1}}))
    for spur in range(5):
        pair = [threat(20 * spur, 0.5, f"east {spur + i}", lasts_min=10) for i in (0, 1)]
        solved = monitor.assess(*pair).counts.outages_solved
    again = monitor.assess(*(threat(100, 0.5, f"east {i}") for i in (0, 1)))
    assert len(monitor.engine._outages.tracker._pairs) == 3 and again.counts.outages_solved > solved


def test_an_order_s_assessment_is_marked_until_it_is_made_for_the_new_load(live):
    monitor, executor = live
    monitor.send(event("order", 1, order="T-1", steps=[{"element": "north 1", "closed": False}]))
    assert not settled(monitor, executor).orders[0].stale
    assert monitor.assess(event("scada", 2, total_load_mw=120), effort="urgent").orders[0].stale
    assert not settled(monitor, executor).orders[0].stale


def test_a_double_outage_goes_at_once_when_one_of_its_lines_is_out(live):
    monitor, _ = live
    assert [pair.names for pair in monitor.latest.double_outages] == [("north 1", "north 2")]
    opened = event("switching", 1, element="north 2", closed=False)
    assert monitor.assess(opened, effort="urgent").double_outages == ()
