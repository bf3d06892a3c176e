"""/metrics says what the assessment says, and nothing where that is not known."""

import json
import re
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from spanwatch.engine import Board, Posting
from spanwatch.publish import Metrics
from spanwatch.publish.series.alarms import AlarmSeries
from spanwatch.site import load_site
from tests.support import valley
from tests.support.alerting import promtool
from tests.support.crossroads import scada, switching
from tests.support.data import ROOT
from tests.support.engines import CALM, ICE_STORM, Monitor, event, spur_site, weather


class Scrape:
    def __init__(self, *assessments, sites=()):
        self.board = Board()
        self.metrics = Metrics(self.board, sites)
        for assessment in assessments:
            self.board.post(assessment)

    def samples(self, name, **labels):
        families = text_string_to_metric_families(self.metrics.render().decode())
        found = (sample for family in families for sample in family.samples)
        return [s for s in found if s.name == f"spanwatch_{name}" and labels.items() <= s.labels.items()]

    def value(self, name):
        (sample,) = self.samples(name)
        return sample.value

    def by(self, label, name, **labels):
        return {sample.labels[label]: sample.value for sample in self.samples(name, **labels)}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return load_site(valley.write_site(tmp_path_factory.mktemp("metrics") / "site"))


@pytest.fixture(scope="module")
def storm(site):
    events = (*valley.spell(0, 180, freezing_rain=True), *valley.forecast(site))
    return Monitor(site).assess(*events, switching(180, valley.QUARRY, False))


def test_promtool_passes_two_sites_and_none(storm):
    scrape = Scrape(storm, Monitor().spell(0, 60, ICE_STORM))
    scrape.metrics.observe_latency("test", 0.1)
    scrape.metrics.set_lag("test", "weather", 3)
    assert promtool("check", "metrics", stdin=scrape.metrics.render()) == ""
    assert promtool("check", "metrics", stdin=Scrape().metrics.render()) == ""


def test_the_manual_names_every_series_and_no_other():
    exported = set(re.findall(r"# TYPE spanwatch_(\w+)", Scrape().metrics.render().decode()))
    assert set(re.findall(r"^\| `(\w+)`", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)) == exported


@pytest.mark.parametrize(
    ("name", "key", "factor"),
    [
        ("risk", "risk", 1),
        ("severity", "severity", 1),
        ("severity_added", "severity_added", 1),
        ("impact", "impact", 1),
        ("fault_probability", "probability", 1),
        ("ice_meters", "ice_mm", 1000),
        ("outage_lost_load_watts", "lost_load_mw", 1e-6),
    ],
)
def test_a_line_has_the_value_of_its_json_or_no_series(storm, name, key, factor):
    known = {line["id"]: line[key] for line in json.loads(storm.json)["lines"] if line[key] is not None}
    found = {line: factor * value for line, value in Scrape(storm).by("line", f"line_{name}").items()}
    assert found == pytest.approx(known, abs=1e-3)
    assert 0 < len(found) < len(storm.site.lines)


def test_unknown_and_out_of_service_are_never_grade_low(storm):
    scrape = Scrape(storm)
    assert scrape.by("line", "line_grade") == {"line:0": 2, "line:1": 0, "line:2": 0, "line:3": 0}
    assert scrape.by("grade", "lines") == {"L": 3, "N": 0, "H": 1, "VH": 0, "unknown": 1, "out_of_service": 1}
    assert scrape.by("grade", "outlook_lines", hours="00-03")["H"] == 1
    assert scrape.by("grade", "outlook_lines", hours="06-12") == {
        "L": 0,
        "N": 0,
        "H": 0,
        "VH": 0,
        "unknown": 5,
    }
    assert valley.REMOTE not in scrape.by("line", "line_temperature_celsius")


def test_weather_and_overloads_are_in_base_units(storm):
    scrape = Scrape(storm)
    assert scrape.by("line", "line_wind_meters_per_second")[valley.RIDGE] == pytest.approx(11)
    rain = scrape.by("line", "line_precipitation_meters_per_second")[valley.RIDGE]
    assert rain == pytest.approx(0.001 / 3600)
    assert scrape.by("kind", "line_outage_harms", line=valley.RIDGE) == {"overload": 3}
    # 60 MW through a line rated 38 MVA.
    loading = scrape.by("branches", "line_outage_loading_ratio", line=valley.RIDGE)
    assert loading == {"Level; Orchard; Slant": pytest.approx(60 / 38.1, rel=0.05)}


def test_names_stay_text_and_the_map_joins_each_line_s_ends(storm):
    scrape = Scrape(storm)
    (info,) = scrape.samples("line_info", site=valley.NAME, line=valley.RIDGE)
    assert (info.labels["name"], info.labels["area"]) == (valley.RIDGE_NAME, "山 & dale")
    assert (info.labels["latitude"], info.labels["longitude"]) == ("42.0900", "-93.0000")
    latitudes = {node.labels["id"]: float(node.labels["latitude"]) for node in scrape.samples("map_node")}
    (edge,) = scrape.samples("map_edge", line=valley.RIDGE)
    assert (latitudes[edge.labels["source"]], latitudes[edge.labels["target"]]) == (42.0, 42.18)


def test_series_vanish_with_their_alarm_and_their_site_but_a_standby_still_names_it():
    monitor = Monitor()
    scrape = Scrape(monitor.spell(0, 180, ICE_STORM), sites=["test"])
    assert scrape.by("crew", "alarm_active", kind="LineHazard", audience="crew") == {"blue": 1}
    scrape.board.post(monitor.spell(210, 900, CALM))
    assert scrape.samples("alarm_active") == scrape.samples("alarm_line") == []
    scrape.board.withdraw("test")
    assert scrape.samples("line_info") == scrape.samples("heartbeat_timestamp_seconds") == []
    assert scrape.by("site", "site_configured") == {"test": 1}


def test_a_line_that_joins_a_large_alarm_is_listed_first_and_only_a_rise_changes_the_id():
    crew = {name: {"crew": "blue"} for name in ("north 1", "north 2", *(f"east {i}" for i in range(25)))}
    monitor = Monitor(spur_site(25, properties=crew))
    scrape = Scrape(monitor.spell(0, 180, ICE_STORM))

    def rise_after(*events):
        scrape.board.post(monitor.assess(*events))
        return scrape.samples("alarm_info", alarm="LineHazard:blue")[0].labels["rise"]

    first = rise_after()
    assert rise_after(event("acknowledge", 180, alarm="LineHazard:blue", by="A")) == first
    fire = {"hazard": "wildfire", "probability": 0.6, "expires": event("", 185)["time"]}
    monitor.assess(event("hazard", 181, line="north 1", **fire))
    joined = rise_after(event("hazard", 182, line="north 2", **fire))
    places = scrape.by("name", "alarm_line", alarm="LineHazard:blue")
    assert joined != first
    assert (places["north 2"], places["north 1"], len(places)) == (1, 2, 20)
    assert scrape.by("alarm", "alarm_lines")["LineHazard:blue"] == 27
    monitor.spell(210, 330, ICE_STORM)
    assert rise_after() == joined
    assert scrape.by("alarm", "alarm_lines")["LineHazard:blue"] == 25


def test_an_alarm_s_wording_makes_no_new_series_for_two_minutes():
    monitor, series = Monitor(), AlarmSeries()
    monitor.spell(0, 180, ICE_STORM)
    before, after = monitor.latest, monitor.assess(weather(181, ICE_STORM, temperature_c=-4))
    assert not after.changes

    def actions(assessment, posted_s):
        samples = series.samples({"test": Posting(assessment, posted_s)})
        return [labels["action"] for _, (_, labels, _) in samples if "action" in labels]

    assert actions(before, 0) == actions(after, 119) != actions(after, 121)
    assert actions(replace(after, alarms=()), 122) == []


def test_a_trip_is_told_from_a_planned_outage_and_lost_load_is_in_watts():
    monitor = Monitor()
    opened = {"closed": False, "cause": "trip"}
    scrape = Scrape(
        monitor.assess(
            weather(0, CALM),
            event("switching", 1, element="north 1", closed=False, cause="manual"),
            event("switching", 1, element="trafo:0", **opened),
            event("switching", 2, element="east 0", **opened),
        )
    )
    assert scrape.by("line", "line_tripped") == {"line:2": 1}
    assert (scrape.value("tripped_lines"), scrape.by("grade", "lines")["out_of_service"]) == (1, 2)
    # The spur feeds two loads of 0.1 MW.
    assert scrape.value("unserved_load_watts") == pytest.approx(200_000)
    assert scrape.by("element", "alarm_element", alarm="LineTripped") == {"trafo:0": 1}
    assert scrape.by("element", "alarm_element", alarm="LoadLost").keys() == {"bus:3", "bus:4"}

    scrape.board.post(monitor.assess(event("switching", 3, element="trafo:0", closed=True)))
    assert "(0 still out)" in scrape.samples("alarm_info", alarm="LineTripped")[0].labels["summary"]
    scrape.board.post(monitor.assess(event("switching", 3, element="east 0", closed=True)))
    assert "has reclosed" in scrape.samples("alarm_info", alarm="LineTripped")[0].labels["summary"]
    assert (scrape.samples("line_tripped"), scrape.value("unserved_load_watts")) == ([], 0)


def test_held_lines_and_reports_that_are_held_back_are_counted():
    monitor, far = Monitor(), {"station": "far", "lat": 40.8}
    monitor.assess(weather(0, CALM, **far))
    monitor.spell(0, 120, ICE_STORM)
    scrape = Scrape(monitor.assess(weather(125, ICE_STORM, temperature_c=28)))
    assert scrape.by("status", "bad_inputs") == {"held_back": 1, "expired": 0}
    assert (scrape.value("held_back_reports_total"), scrape.value("weather_held_lines")) == (1, 0)
    scrape.board.post(monitor.spell(150, 420, CALM, **far))
    assert scrape.by("line", "line_weather_held")["line:2"] == 1
    assert scrape.value("weather_held_lines") == len(scrape.samples("line_weather_held"))


def test_a_study_for_another_load_is_dated_and_has_no_figure(site):
    monitor = Monitor(site)
    scrape = Scrape(monitor.assess(*valley.spell(0, 180, freezing_rain=True), *valley.forecast(site)))
    figures = ("forecast_lolp_ratio", "forecast_eens_joules", "system_operating_risk", "double_outages")
    made_s = monitor.latest.time.timestamp()
    assert all(scrape.samples(name) for name in figures)
    assert set(scrape.by("study", "study_stale").values()) == {0}

    scrape.board.post(monitor.assess(scada(190, 90), effort="urgent"))
    assert monitor.latest.reliability is not None
    assert not any(scrape.samples(name) for name in figures)
    assert scrape.by("study", "study_stale")["reliability"] == 1
    assert scrape.by("study", "study_timestamp_seconds")["reliability"] == made_s
    assert scrape.by("study", "study_load_watts")["reliability"] == 72e6


def test_hours_that_have_passed_are_not_counted_as_the_next_three(site):
    monitor, forecast = Monitor(site), valley.forecast(site)
    for hour in forecast[3:]:
        hour["wind_speed_ms"] = [1] * len(hour["lat"])
    scrape = Scrape(monitor.assess(*valley.spell(0, 60, freezing_rain=True), *forecast))
    assert scrape.by("hours", "line_outlook_risk", line=valley.RIDGE)["00-03"] > 1

    scrape.board.post(monitor.assess(*valley.spell(90, 300, freezing_rain=True), effort="urgent"))
    assert monitor.latest.outlook.peak_risk[0] > 1
    assert scrape.by("study", "study_stale")["outlook"] == 1
    assert scrape.by("hours", "line_outlook_risk", line=valley.RIDGE)["00-03"] < 1
    assert scrape.by("line", "line_outlook_peak_risk")[valley.RIDGE] < 1
    assert scrape.samples("line_outlook_first_above_low_timestamp_seconds") == []
