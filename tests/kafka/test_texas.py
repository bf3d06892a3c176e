import json

import pytest

from spanwatch.site import create_site
from tests.support.cli import spanwatch
from tests.support.data import shared_file


def raised(changes):
    """A worker also says that it has heard nothing yet, by today's date."""
    found = ((change["alarm"]["id"], change["time"]) for change in changes if change["change"] == "raised")
    return sorted(one for one in found if one[1] < "2022")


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
    replayed = json.loads(
        spanwatch("replay", site, observations, "--every", "2d", "--json").stdout.splitlines()[-1]
    )
    spanwatch("replay", site, observations, "--alarms", history := tmp_path / "alarms.jsonl")
    neighbour.wait_until_ready()
    worker.wait_until_ready()
    sent = spanwatch("send", site, observations, "--kafka", broker.address, "--prefix", prefix, "--json")
    worker.settled("texas", json.loads(sent.stdout)["sent"], 300)

    alarms = raised(map(json.loads, history.read_text().splitlines()))
    worker.wait_for(lambda: len(raised(broker.documents(topics.alarms))) >= len(alarms), "every alarm")
    assert raised(broker.documents(topics.alarms)) == alarms and len(alarms) > 10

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
