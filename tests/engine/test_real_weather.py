"""Real reports are believed. `benchmarks/telemetry.py` counts those that are not, over every record."""

import pytest

from benchmarks.ice_sensor import compass_site
from benchmarks.telemetry import held_back, read
from spanwatch.engine import Engine
from tests.support.data import shared_file


def test_the_derecho_s_gust_is_believed_at_once():
    reports = read(shared_file("weather/iem_DSM_derecho_2020-08-10.csv"))
    peak = max(reports, key=lambda report: report.wind_gust_ms or 0)
    engine = Engine(compass_site(peak.lat, peak.lon))
    for report in reports[: reports.index(peak) + 1]:
        assert engine.apply(report) == []
    latest = engine.assess()
    assert latest.counts.held_back_reports == 0
    assert latest.hazards.conditions.wind_gust_ms.max() == pytest.approx(peak.wind_gust_ms, rel=0.01)
    assert peak.wind_gust_ms > 25


def test_a_real_ice_storm_has_nothing_held_back():
    reports = read(shared_file("weather/metar_quebec_ice_storm_2023-04.csv"))
    assert len(reports) > 100 and held_back(reports) == []
