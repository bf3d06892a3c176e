import csv
import json
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from tests.support.cli import spanwatch

MORNING = ("--until", "2026-01-12T13:05Z", "--every", "1h")


def assessments(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def day(example):
    outputs = ("--alarms", "alarms.jsonl", "--csv", "peaks.csv", "--report", "storm.html")
    return assessments(spanwatch("replay", "rts79", "storm.jsonl", "--json", *outputs, cwd=example))


def test_replay_assesses_every_ten_minutes_and_at_the_last_event(day):
    times = [datetime.fromisoformat(assessment["time"]) for assessment in day]
    assert {later - earlier for earlier, later in pairwise(times[:-1])} == {timedelta(minutes=10)}
    assert day[-1]["time"] == "2026-01-13T05:55:00Z"
    assert {line["grade"] for one in day for line in one["lines"]} == {"L", "N", "H", "VH", "unknown"}
    assert {line["grade"] for line in day[-1]["lines"]} == {"L"}


def test_the_demo_storm_is_no_flood(day, example):
    changes = [json.loads(line) for line in (example / "alarms.jsonl").read_text().splitlines()]
    raised = [datetime.fromisoformat(change["time"]) for change in changes if change["change"] == "raised"]
    assert 0 < max(sum(timedelta(0) <= b - a <= timedelta(minutes=10) for b in raised) for a in raised) <= 10
    # The day has one trip, which the grid bears.
    kinds = {change["alarm"]["kind"] for change in changes}
    assert kinds == {"LineRisk", "LineHazard", "OutlookWarning", "LineTripped"}


def test_the_csv_has_each_line_s_peak(day, example):
    rows = list(csv.DictReader((example / "peaks.csv").open(encoding="utf-8-sig")))
    peak = max(line["risk"] or 0 for one in day for line in one["lines"])
    assert (len(rows), float(rows[0]["risk"])) == (33, pytest.approx(peak, abs=1e-4))
    assert rows[0]["name"] in (example / "storm.html").read_text()


def test_incremental_replay_agrees_with_full(day, example):
    full = assessments(spanwatch("replay", "rts79", "storm.jsonl", "--json", "--full", *MORNING, cwd=example))
    by_time = {assessment["time"]: assessment for assessment in day}
    for assessment in full[:-1]:
        for line, other in zip(assessment["lines"], by_time[assessment["time"]]["lines"], strict=True):
            assert line["severity"] == pytest.approx(other["severity"], abs=1e-3)
            assert line["ice_mm"] == other["ice_mm"]


def test_explain_traces_a_past_alarm_to_its_observations(day, example):
    [first, *_] = [alarm for one in day for alarm in one["alarms"] if alarm["kind"] == "LineRisk"]
    assert first["id"] in spanwatch("explain", "--file", "alarms.jsonl", cwd=example).stdout
    text = spanwatch(
        "explain", first["id"], "--file", "alarms.jsonl", "--at", first["since"], cwd=example
    ).stdout
    for words in (first["lines"][0], "storm.jsonl, line", "risk = ", "Galloping model", "cleared"):
        assert words in text
    assert "no alarm" in spanwatch("explain", "x", "--file", "alarms.jsonl", cwd=example, expect=2).stderr


def test_a_bad_line_is_reported_and_stops_nothing(example, tmp_path):
    lines = (example / "storm.jsonl").read_text().splitlines()[:14]
    (tmp_path / "a.jsonl").write_text("\n".join([*lines, "{oops", *lines]))
    result = spanwatch("replay", example / "rts79", tmp_path / "a.jsonl")
    assert "a.jsonl, line 15: rejected" in result.stderr and "worst lines" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("nowhere", "storm.jsonl"), "nowhere"),
        (("rts79", "absent.csv"), "absent.csv"),
        (("rts79", "storm.jsonl", "--every", "often"), "10m"),
        (("rts79", "storm.jsonl", "--csv", "storm.jsonl"), "overwritten"),
    ],
)
def test_bad_input_exits_2_with_the_cause(example, arguments, words):
    assert words in spanwatch("replay", *arguments, cwd=example, expect=2).stderr


def test_replay_says_lost_load_first_and_explain_finds_a_trip_that_is_no_line_s(example, tmp_path):
    events = [
        {"type": "switching", "time": f"2026-01-12T06:{minute}:00Z", "element": element, "closed": False}
        for minute, element in (("00", "6-10"), ("10", "2-6"), ("20", "trafo:0"))
    ]
    (tmp_path / "trips.jsonl").write_text("\n".join(map(json.dumps, events)))
    text = spanwatch("replay", example / "rts79", "trips.jsonl", "--alarms", "a.jsonl", cwd=tmp_path).stdout
    # Bus 6 of RTS-79 has 136 MW, and no other line.
    assert "136 MW is without supply" in text.splitlines()[0] and "Trips: 3" in text

    def explain(*arguments):
        return spanwatch("explain", *arguments, "--file", "a.jsonl", cwd=tmp_path).stdout

    assert "worsened at 2026-01-12 06:20:00" in (latest := explain("LineTripped"))
    assert "Concerning: trafo:0" in latest
    assert "as it tripped" in explain("LineTripped", "--line", "2-6")
    assert "Concerning: bus:5" in explain("LoadLost")


def test_explain_gives_the_reason_for_each_input_that_was_held_back(example, tmp_path):
    def report(minute, station, lat, **values):
        place = {"station": station, "lat": lat, "lon": -93.6, "temperature_c": -3, "wind_speed_ms": 3}
        return {"type": "weather", "time": f"2026-01-12T06:{minute}:00Z", **place, **values}

    events = [report("00", "A", 42), report("00", "B", 43)]
    events += [report("10", "A", 42, temperature_c=27), report("10", "B", 43, ice_mm=250)]
    (tmp_path / "bad.jsonl").write_text("\n".join(map(json.dumps, events)))
    spanwatch("replay", example / "rts79", "bad.jsonl", "--alarms", "a.jsonl", cwd=tmp_path)
    text = spanwatch("explain", "BadData", "--file", "a.jsonl", cwd=tmp_path).stdout
    assert "27 C" in text and "250 mm" in text
