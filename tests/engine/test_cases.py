"""The shared cases, each replayed as a user would."""

import json
from itertools import groupby

import pytest

from tests.support.data import shared_case
from tests.support.engines import CALM, event, weather
from tests.support.in_process import run_command


def replayed(case, site=None, every="30min"):
    folder = shared_case(f"engine/{case}")
    output = run_command("replay", site or folder, folder / "events.jsonl", "--every", every, "--json").stdout
    return [json.loads(line) for line in output.splitlines()]


def alarms(assessment, kind):
    return [alarm for alarm in assessment["alarms"] if alarm["kind"] == kind]


def spells(run, kind):
    """Whether such an alarm is active, once for each stretch of time."""
    return [is_active for is_active, _ in groupby(bool(alarms(one, kind)) for one in run)]


def thickest_mm(assessment):
    return max(line["ice_mm"] or 0 for line in assessment["lines"])


def test_town_goes_dark():
    run = replayed("town-goes-dark")
    assert spells(run, "LineTripped") == spells(run, "LoadLost") == [False, True]
    assert run[-1]["unserved_load_mw"] == pytest.approx(45)
    assert alarms(run[-1], "LineTripped")[0]["lines"] == ["line:2"]


def test_twin_left_overloaded():
    [overload] = alarms(replayed("twin-left-overloaded")[-1], "Overload")
    assert (overload["lines"], overload["priority"]) == (["line:0"], "critical")
    assert "152 %" in overload["summary"]


@pytest.mark.parametrize("case", ["near-station-dies", "fahrenheit-once"])
def test_the_ice_and_its_alarms_outlast_a_bad_station(case):
    run = replayed(case)
    assert thickest_mm(run[-1]) > 0.9 * max(map(thickest_mm, run)) > 5
    assert spells(run, "LineRisk")[-1] and spells(run, "LineRisk").count(True) == 1
    assert True in spells(run, "BadData")


def test_ice_from_nowhere():
    run = replayed("ice-from-nowhere")
    assert max(map(thickest_mm, run)) == 0 and spells(run, "LineRisk") == [False]
    assert spells(run, "BadData") == [False, True, False]


def test_meter_dies():
    run = replayed("meter-dies", every="1h")
    assert run[0]["total_load_mw"] < 100 and run[-1]["total_load_mw"] == pytest.approx(180)
    assert spells(run, "BadData") == [False, True]


def test_station_lost_for_good():
    run = replayed("station-lost-for-good", every="1h")
    assert spells(run, "LineRisk")[-3:] == [True, False, True]


def test_three_hourly_weather():
    assert spells(replayed("three-hourly-weather"), "FeedStale").count(True) <= 1


def test_alarm_text(tmp_path):
    run_command("init", tmp_path / "trial", "--example", "rts79")
    last = replayed("alarm-text", tmp_path / "trial", "10min")[-1]
    [risk], [crew] = alarms(last, "LineRisk"), alarms(last, "LineHazard")
    for text in (risk["summary"], crew["summary"]):
        assert all(words in text.lower() for words in ("wildfire", "90%", "easing"))
    assert [stretch["hazard"] for stretch in crew["stretches"]] == ["wildfire"]


@pytest.mark.parametrize(("is_log", "kinds"), [(True, ["TopologyError"]), (False, [])])
def test_a_replayed_log_keeps_a_slow_relay_s_report_where_it_came(tmp_path, is_log, kinds):
    positions = [event("switching", i, element="line:2", closed=i == 0, cause="manual") for i in (0, -50)]
    reports = [weather(minutes, CALM, lat=31, lon=-97) for minutes in ((20, 10) if is_log else (80, 10))]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, [*positions, *reports])))
    output = run_command("replay", shared_case("engine/town-goes-dark"), path, "--json").stdout
    assert [alarm["kind"] for alarm in json.loads(output.splitlines()[-1])["alarms"]] == kinds
