import json
from datetime import datetime

import msgspec
import pytest

from spanwatch.engine import Engine, replay
from spanwatch.events import read_events
from spanwatch.site import create_site, load_site
from tests.support.cli import spanwatch
from tests.support.data import shared_file

STEP_S = 600


def first_raised_s(changes):
    """Of 2021: a worker that has heard nothing yet says so with today's date."""
    of_storm = [change for change in changes if change["site"] == "texas" and change["time"] < "2022"]
    return {one["alarm"]["id"]: datetime.fromisoformat(one["time"]).timestamp() for one in of_storm[::-1]}


def replayed_here(site, observations):
    changes = []
    for latest, _ in replay(Engine(site), read_events(site, [observations], warn=print), STEP_S, print):
        changes += msgspec.to_builtins(latest.changes)
    return json.loads(latest.json), first_raised_s(changes)


def test_texas_sent_at_once_equals_its_replay_despite_a_rebalance(
    tmp_path, broker, north, prefix, topics, start_worker
):
    site, observations = tmp_path / "texas", shared_file("texas/isd_texas_37stn_2021-02-14_17.csv")
    create_site(
        site, shared_file("texas/case_ACTIVSg2000.m"), buses=shared_file("texas/buses.csv"), name="texas"
    )
    # The two have different sites, and still form one group.
    worker, neighbour = (
        start_worker([site], "--group-timeout", 20),
        start_worker([north], "--group-timeout", 20),
    )
    replayed, alarms = replayed_here(load_site(site), observations)
    neighbour.wait_until_ready()
    worker.wait_until_ready()
    sent = spanwatch("send", site, observations, "--kafka", broker.address, "--prefix", prefix, "--json")
    worker.settled("texas", json.loads(sent.stdout)["sent"], 300)

    worker.wait_for(lambda: first_raised_s(broker.documents(topics.alarms)).keys() >= alarms.keys(), "alarms")
    # The worker also assesses between the replay's steps, and may see an alarm sooner.
    assert first_raised_s(broker.documents(topics.alarms)) == pytest.approx(alarms, abs=STEP_S)
    assert sum(alarm.startswith("LineRisk") for alarm in alarms) > 1

    def outcome(assessment):
        return {key: [line[key] for line in assessment["lines"]] for key in ("grade", "ice_mm", "severity")}

    # Each of these makes every outage stale, so the neighbour leaves while the worker is assessing.
    time = replayed["time"]
    loads = [
        {"type": "scada", "time": time, "total_load_mw": replayed["total_load_mw"] * share}
        for share in (0.9, 1)
    ]
    broker.produce(topics.scada, loads[:1], "texas")
    assert neighbour.stop() == 0
    broker.produce(topics.scada, loads[1:], "texas")
    live, expected = (
        outcome(worker.settled("texas", json.loads(sent.stdout)["sent"] + 2, 300)),
        outcome(replayed),
    )

    assert live["grade"] == expected["grade"] and "L" in live["grade"]
    assert live["severity"] == pytest.approx(expected["severity"], abs=0.001)
    # The live clock has moved on by the seconds that this took, and the ice with it.
    assert (
        live["ice_mm"] == pytest.approx(expected["ice_mm"], abs=0.05)
        and max(filter(None, live["ice_mm"])) > 0.5
    )

    def published():
        parts = [part for part in broker.documents(topics.assessments) if part["site"] == "texas"]
        last = next((part["id"] for part in parts[::-1] if part["part"] == part["parts"]), None)
        lines = {line["id"]: line for part in parts if part["id"] == last for line in part.get("lines", ())}
        return [line["grade"] for line in lines.values()] == expected["grade"]

    worker.wait_for(published, "the whole assessment on its topic")
