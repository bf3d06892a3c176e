"""Files in each stored version, which every release must open. Never write them again: add a folder."""

import zipfile
from pathlib import Path

import pytest

from spanwatch.kafka.checkpoint_format import Slot, decode, decode_manifest
from spanwatch.site import load_site
from spanwatch.weather import load_storm
from tests.support.engines import Monitor, at
from tests.support.in_process import run_command

STORED = Path(__file__).with_name("v1")


def restored(version):
    with zipfile.ZipFile(STORED.with_name(version) / "checkpoint.zip") as topic:
        records = {key: topic.read(key) for key in topic.namelist()}
    slot = Slot("spanwatch/stored/", 1, 0)
    checkpoint = decode(slot, decode_manifest(records[slot.manifest_key]), records)
    monitor = Monitor(load_site(STORED))
    assert monitor.engine.restore(checkpoint.parts) == []
    return monitor


def test_a_site_with_its_model_and_wind_climate_takes_up_its_checkpoint():
    monitor = restored("v1")
    latest = monitor.assess()
    assert (latest.time, latest.state.closed, latest.state.total_load_mw) == (at(91), {"line:1": False}, 70)
    assert latest.lines.ice_mm[2] == pytest.approx(3.5, abs=0.1)
    assert (latest.lines.p_reported["lightning"][0], latest.hazards.wind_exceedance[2]) == (0.2, 0)
    assert monitor.alarm("LineRisk:East").acknowledged_by == "desk 1"
    assert (latest.orders[0].done, latest.outlook.issued_s) == ((True, False), at(0).timestamp())
    assert (len(latest.alarm_history), latest.changes) == (4, ())


def test_a_checkpoint_of_version_2_keeps_its_trips_breaches_holds_and_doubts():
    monitor = restored("v2")
    latest = monitor.assess()
    assert (latest.time, latest.changes) == (at(420), ())
    assert {"LineTripped", "Overload", "TopologyError", "BadData"} <= {alarm.id for alarm in latest.alarms}
    assert latest.hazards.held.all() and latest.lines.ice_mm[2] == pytest.approx(14.3, abs=0.1)
    assert [(bad.source, bad.value) for bad in latest.bad_inputs] == [("FAR", 90)]


def test_an_alarm_history_is_explained():
    text = run_command("explain", "LineRisk:East", "--file", STORED / "alarms.jsonl").output
    assert "class 3" in text and "desk 1" in text


def test_a_storm_is_read():
    assert load_storm(STORED / "storm.toml").start_lon == -92
