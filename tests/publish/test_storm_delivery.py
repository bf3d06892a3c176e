"""Real Kafka, the worker, real Prometheus and real Alertmanager, with the project's own files."""

import math
import re
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from spanwatch.site import load_site
from tests.support import valley
from tests.support.alerting import Alerting, fetch, promtool
from tests.support.crossroads import at, scada
from tests.support.dashboards import DASHBOARDS, Viewer, panel_of
from tests.support.grafana import TOKEN, mock_grafana
from tests.support.kafka import Broker, Worker, free_port

HAZARD, RISK = "LineHazard:north", "LineRisk:山 & dale"
NORTH, CONTROL_ROOM = "/crews/north", "/control-room"
PANELS = {f"{uid}: {panel['title']}": panel for uid, each in DASHBOARDS.items() for panel in each["panels"]}


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    """Everything is running, and three hours of freezing rain have fallen."""
    folder, port = tmp_path_factory.mktemp("delivery"), free_port()
    site = valley.write_site(folder / "site")
    with ExitStack() as running:
        alerting = running.enter_context(Alerting(folder, port))
        broker = running.enter_context(Broker(folder / "broker"))
        grafana = running.enter_context(mock_grafana())
        environment = {"SPANWATCH_GRAFANA_URL": grafana.url, "SPANWATCH_GRAFANA_TOKEN": TOKEN}

        def start_worker():
            worker = Worker(folder, [site], broker.address, port=port, environment=environment)
            return running.enter_context(worker).wait_until_ready()

        def send(feed, *events, key=valley.NAME):
            broker.produce(f"spanwatch.{feed}", events, key=key)

        alerting.start()
        worker = start_worker()
        send("weather", *valley.spell(0, 180, freezing_rain=True), *valley.forecast(load_site(site)))
        send("scada", scada(180, 72))
        send("scada", scada(180, 72), key="elsewhere")
        steps = [{"element": valley.QUARRY, "closed": False}]
        send("switching", {"type": "order", "time": at(180), "order": "T-1", "steps": steps})
        last_to_come = (
            f'spanwatch_line_grade{{line="{valley.RIDGE}"}} == 2',
            "spanwatch_forecast_lolp_ratio",
            "spanwatch_system_operating_risk",
            "spanwatch_double_outages",
            "spanwatch_orders_highest_switching_risk",
            'spanwatch_alarm_active{kind="OutlookWarning"}',
            "spanwatch_outages_pending == 0",
            "count_over_time(spanwatch_events_rejected_total[1m]) > 1 and spanwatch_events_rejected_total>0",
            "rate(spanwatch_event_latency_seconds_count[1m]) > 0",
        )

        def is_complete():
            # Latency is a rate, so events must go on arriving.
            send("scada", scada(180, 72))
            now_s = time.time() - 1
            return all(alerting.query(query, time=now_s) for query in last_to_come) and now_s

        time_s = alerting.wait_for(is_complete, "the storm's series")
        yield SimpleNamespace(
            alerting=alerting,
            worker=worker,
            grafana=grafana,
            send=send,
            start_worker=start_worker,
            metrics=worker.request("/metrics")[1],
            viewer=Viewer(alerting, valley.NAME, valley.RIDGE, time_s),
            time_s=time_s,
        )


def firing(alerting, path, name, words=""):
    """The annotations of the latest firing alert, once its lines have these words."""

    def look():
        alerts = [alert for each in alerting.notifications(path, name) for alert in each["alerts"]]
        found = [alert["annotations"] for alert in alerts if alert["status"] == "firing"]
        return found and words in found[-1].get("lines", "") and found[-1]

    return alerting.wait_for(look, f"{name} at {path}, with {words!r}")


def test_a_storm_reaches_its_crew_alone_outlives_the_worker_and_resolves(storm):
    alerting, send = storm.alerting, storm.send

    told = firing(alerting, NORTH, HAZARD, ", high: ")
    where = rf"{re.escape(valley.RIDGE_NAME)} \(line:0\), high: galloping, km 0.0 to 20.0, at 42.\d+, -93.0\."
    assert re.match(where + " Watch the spans", told["lines"])
    assert parse_qs(urlsplit(told["explanation_url"]).query) == {"site": [valley.NAME], "alarm": [HAZARD]}
    assert b"<html" in fetch(told["explanation_url"])
    assert told["runbook_url"].endswith("#linehazard") and b"## LineHazard" in fetch(told["runbook_url"])
    firing(alerting, CONTROL_ROOM, RISK, valley.RIDGE_NAME)
    assert alerting.mail == []

    # A line joins the alarm, and another crew, which takes e-mail, gets one of its own.
    send("weather", valley.wildfire(181, valley.ORCHARD, 300), valley.wildfire(181, valley.QUARRY, 300))
    assert firing(alerting, NORTH, HAZARD, "Orchard")["lines"].startswith(
        "Orchard (line:3), medium: wildfire"
    )
    mail = alerting.wait_for(lambda: alerting.mail, "the contractor's mail")[0]
    assert mail["To"] == "dispatch@contractor.example"
    assert mail["Subject"] == f"[MEDIUM] LineHazard:contractor at {valley.NAME}"
    assert "Quarry (line:4), medium: wildfire, km 0.0 to " in mail.get_body(["plain"]).get_content()

    # A shelved alarm is muted, and pages again when its time is up. One that nobody attends escalates.
    send("switching", {"type": "shelve", "time": at(181), "alarm": RISK, "by": "Li", "minutes": 20})
    alerting.wait_for(lambda: alerting.muted() == {"LineRisk"}, "the shelved alarm to be muted")
    pages = len(alerting.notifications(CONTROL_ROOM, RISK))
    send("weather", *valley.spell(210, 210, freezing_rain=True))
    alerting.wait_for(lambda: len(alerting.notifications(CONTROL_ROOM, RISK)) > pages, "the unshelved alarm")
    assert firing(alerting, "/escalation", HAZARD)["summary"].startswith("Nobody has acknowledged")
    alerting.wait_for(lambda: any("shelved by Li" in m["text"] for m in storm.grafana.annotations), "Grafana")

    def sent_since(start):
        down = [(p, n) for p, n in alerting.webhooks[start:] if n["groupLabels"].get("site") == valley.NAME]
        return {(path, each["groupLabels"]["alertname"], each["status"]) for path, each in down}

    alerting.wait_for(lambda: not alerting.query('ALERTS{alertname="MonitorDownOrStuck"}'), "a live monitor")
    start = len(alerting.webhooks)
    assert storm.worker.stop() == 0
    down = {(path, "MonitorDownOrStuck", "firing") for path in (CONTROL_ROOM, "/engineer")}
    alerting.wait_for(lambda: down <= sent_since(start), "the down alert")
    blind = Viewer(alerting, valley.NAME, valley.RIDGE, time.time())
    assert blind.tile(panel_of("control-room", "Monitor")) == "DOWN"
    assert blind.tile(panel_of("control-room", "High")) == "unknown"
    assert alerting.query('ALERTS{alertname="LineHazard", crew="north"}')

    storm.start_worker()
    back = ("/engineer", "MonitorDownOrStuck", "resolved")
    alerting.wait_for(lambda: back in sent_since(start), "the down alert to end")
    assert not alerting.notifications(NORTH, HAZARD, "resolved")
    assert not alerting.notifications(CONTROL_ROOM, RISK, "resolved")

    send("weather", *valley.spell(240, 1200, freezing_rain=False))
    alerting.wait_for(lambda: alerting.notifications(NORTH, HAZARD, "resolved"), "the crew's all-clear")
    alerting.wait_for(lambda: alerting.notifications(CONTROL_ROOM, RISK, "resolved"), "the all-clear")
    alerting.wait_for(lambda: alerting.mail[-1]["Subject"].startswith("[ENDED]"), "the last mail")
    assert {path for path, _ in alerting.webhooks if path.startswith("/crews/")} == {NORTH}
    assert {path for path, each in alerting.webhooks if HAZARD in each["groupLabels"].values()} == {
        NORTH,
        "/escalation",
    }
    failures = re.findall(
        rb"rule_evaluation_failures_total{.*} (.+)", fetch(f"http://{alerting.address}/metrics")
    )
    assert failures == [b"0", b"0"]


def test_promtool_passes_the_worker_s_metrics(storm):
    assert promtool("check", "metrics", stdin=storm.metrics) == ""


@pytest.mark.parametrize("name", sorted(PANELS))
def test_a_panel_gets_data_in_its_shape(storm, name):
    panel, viewer = PANELS[name], storm.viewer
    if panel["type"] == "stat":
        assert viewer.tile(panel) not in ("unknown", "-")
    elif panel["type"] == "timeseries":
        for target in panel["targets"]:
            curves, labels = viewer.results(target), re.findall(r"{{(\w+)}}", target["legendFormat"])
            legends = {tuple(curve["metric"][label] for label in labels) for curve in curves}
            assert len(legends) == len(curves) > 0, target["expr"]
            assert all(math.isfinite(float(curve["values"][-1][1])) for curve in curves), target["expr"]
    elif panel["type"] == "table":
        rows = viewer.table(panel)
        assert rows and all(any(row[column] is not None for row in rows) for column in rows[0])
    else:
        frames = viewer.frames(panel)
        nodes = {node["id"]: (float(node["latitude"]), float(node["longitude"])) for node in frames["nodes"]}
        assert all("source" not in row for row in (*frames["nodes"], *frames["points"]))
        edges = {(nodes[e["source"]], nodes[e["target"]], e["Value #edges"]) for e in frames["edges"]}
        assert {
            ((42, -93), (42.18, -93), 2),
            ((30, -80), (30.1, -80), -1),
            ((42, -93), (42, -93.2), 0),
        } < edges
        assert {(p["name"], p["Value #points"]) for p in frames["points"]} == {
            (valley.RIDGE_NAME, 2),
            ("Remote", -1),
        }


def test_the_dashboards_tell_the_storm(storm):
    viewer = storm.viewer
    worst = viewer.table(panel_of("control-room", "Lines most at risk"))[0]
    assert (worst["name"], worst["crew"], worst["severity"]) == (valley.RIDGE_NAME, "north", 3)
    (unknown,) = viewer.table(panel_of("control-room", "Lines whose grade is unknown"))
    assert unknown["name"] == "Remote"
    assert {HAZARD, RISK} < {row["alarm"] for row in viewer.table(panel_of("control-room", "Alarms"))}
    assert viewer.tile(panel_of("control-room", "Monitor")) == "live"
    assert viewer.tile(panel_of("line", "Grade")) == "H"
    assert viewer.table(panel_of("line", "What it would overload"))[0]["branches"] == "Level; Orchard; Slant"
    remote = Viewer(storm.alerting, valley.NAME, valley.REMOTE, storm.time_s)
    assert remote.tile(panel_of("line", "Grade")) == remote.tile(panel_of("line", "Risk")) == "unknown"


def test_the_variables_offer_the_site_and_each_line_by_its_name(storm):
    site, line = DASHBOARDS["spanwatch-line"]["templating"]["list"]
    series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", site["query"]).groups()
    assert storm.alerting.api(f"label/{label}/values", **{"match[]": series}) == [valley.NAME]
    results = storm.viewer.results({"expr": line["query"].removeprefix("query_result"), "instant": True})
    # Grafana matches its pattern against each result, written out with no escaping.
    rows = ["{" + ", ".join(f'{k}="{v}"' for k, v in each["metric"].items()) + "} 1 0" for each in results]
    offered = dict(re.search(line["regex"].strip("/").replace("(?<", "(?P<"), row).groups() for row in rows)
    assert len(offered) == 6 and offered[valley.RIDGE] == valley.RIDGE_NAME
