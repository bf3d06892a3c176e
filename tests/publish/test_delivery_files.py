"""The files of Prometheus, Alertmanager, Grafana and Compose, as far as they can be checked at rest."""

import re
import runpy
from pathlib import Path
from typing import get_args

import pytest
import yaml

from grafana.source import dashboard_files
from spanwatch.engine import Alarm
from tests.support.alerting import Alerting, amtool, promtool
from tests.support.data import ROOT
from tests.support.kafka import free_port

ROUTES = ROOT / "infra/alertmanager/alertmanager.yml"


def read(path):
    return yaml.safe_load((ROOT / path).read_text())


def test_promtool_passes_the_configuration_and_the_unit_tests_of_the_rules():
    assert "2 rule files found" in promtool("check", "config", ROOT / "infra/prometheus/prometheus.yml")
    assert promtool("test", "rules", *Path(__file__).parent.glob("rules/*.yml")).count("SUCCESS") == 2


def test_every_kind_of_alarm_has_a_rule_and_every_rule_a_runbook():
    groups = [group for path in ROOT.glob("infra/prometheus/rules/*.yml") for group in read(path)["groups"]]
    rules = {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}
    for kind in get_args(Alarm.__annotations__["kind"]):
        assert f'kind="{kind}"' in rules[kind]["expr"]
    assert set(re.findall(r"^## (.+)", (ROOT / "docs/runbooks.md").read_text(), re.MULTILINE)) == set(rules)
    for name, rule in rules.items():
        anchor = rule["annotations"]["runbook_url"].partition("#")[2]
        assert anchor in (name.lower(), "{{ toLower $labels.kind }}")


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("alertname=LineHazard audience=crew crew=north", "crew-north"),
        ("alertname=OutlookWarning audience=crew crew=west", "crew-west"),
        ("alertname=LineHazard audience=crew crew=contractor", "crew-contractor"),
        ("alertname=LineHazard audience=crew crew=unassigned", "control-room"),
        ("alertname=LineRisk audience=control-room area=north", "control-room"),
        ("alertname=LineTripped audience=control-room priority=high", "control-room"),
        ("alertname=LoadLost audience=control-room priority=critical", "control-room"),
        ("alertname=Overload audience=control-room priority=critical", "control-room"),
        ("alertname=Overload audience=control-room priority=low", "control-room"),
        ("alertname=VoltageLimit audience=control-room priority=medium", "control-room"),
        ("alertname=TopologyError audience=control-room priority=high", "control-room"),
        ("alertname=BadData audience=engineer priority=medium", "engineer"),
        ("alertname=AlarmEscalated audience=supervisor kind=LoadLost", "escalation"),
        ("alertname=FeedStale audience=engineer priority=high", "engineer"),
        ("alertname=StationsSilent audience=engineer priority=low", "engineer"),
        ("alertname=MonitorDownOrStuck audience=engineer", "control-room,engineer"),
        ("alertname=AlarmEscalated audience=supervisor crew=north", "escalation"),
        ("alertname=AlarmShelved", "nobody"),
        ("alertname=Watchdog", "watchdog"),
    ],
)
def test_amtool_routes(labels, receivers):
    assert amtool("config", "routes", "test", f"--config.file={ROUTES}", *labels.split()).strip() == receivers


def test_alertmanager_mutes_a_shelved_alarm_but_never_a_trip_or_lost_load(tmp_path):
    with Alerting(tmp_path, free_port()) as alerting:
        alerting.start()
        for kind in ("Overload", "LineTripped", "LoadLost"):
            for name in ("AlarmShelved", kind):
                alerting.add_alert(f"alertname={name}", "site=n", f"alarm={kind}")
        for kind in ("LineTripped", "LoadLost"):
            alerting.wait_for(lambda kind=kind: alerting.notifications("/control-room", kind), kind)
        alerting.wait_for(lambda: alerting.muted() == {"Overload"}, "the overload alone to be muted")


def test_amtool_passes_the_configuration():
    assert "1 templates" in amtool("check-config", ROUTES)


def test_the_example_pager_shows_a_rise_as_firing_and_not_as_resolved():
    message = runpy.run_path(ROOT / "infra/alertmanager/pager.py")["message"]
    alerts = [
        {"status": "resolved", "annotations": {"summary": "One line."}},
        {"status": "firing", "annotations": {"summary": "Two lines.", "lines": "A\nB\n"}},
    ]
    notification = {"status": "firing", "groupLabels": {"alarm": "LineHazard:north"}, "alerts": alerts}
    assert message(notification) == "FIRING LineHazard:north\n    Two lines.\n    A\n    B"


def test_the_committed_dashboards_are_current():
    committed = {path.name: path.read_text() for path in (ROOT / "grafana/dashboards").iterdir()}
    assert committed == dashboard_files(), "run: python -m grafana.source"
    (datasource,) = read("grafana/provisioning/datasources/spanwatch.yml")["datasources"]
    assert all(f'"uid": "{datasource["uid"]}"' in text for text in committed.values())


def test_compose_is_pinned_checked_unprivileged_on_loopback_and_has_no_password():
    compose = read("docker-compose.yml")
    for name, service in compose["services"].items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"]), name
        assert "test" in service["healthcheck"] or service["restart"] == "no", name
        assert service["user"] not in ("root", "0"), name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
        for source, _, *mode in (volume.split(":") for volume in service.get("volumes", ())):
            assert source in compose["volumes"] or ((ROOT / source).exists() and mode == ["ro"]), source
        for variable, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN", variable):
                assert re.fullmatch(r"\$\{\w+:\?.+\}", value), variable


def test_the_image_is_pinned_not_root_and_copies_only_what_is_sent_to_the_build():
    dockerfile, sent = (ROOT / "Dockerfile").read_text(), (ROOT / ".dockerignore").read_text().split()
    assert re.findall(r"^FROM python:\d+\.\d+\.\d+-", dockerfile, re.MULTILINE)
    assert re.findall(r"^USER (.+)", dockerfile, re.MULTILINE) == ["10001"]
    for row in re.findall(r"^COPY (?!--from)(.+) \S+$", dockerfile, re.MULTILINE):
        assert all((ROOT / path).exists() and f"!{path}" in sent for path in row.split())
