import json
import subprocess
import sys
from urllib.parse import quote

import pytest

from spanwatch.cli.app import COMMANDS
from spanwatch.site import load_site
from tests.support.cli import COMMAND, spanwatch
from tests.support.forecast import write_forecast
from tests.support.running import assessment_when, fetch, serving


def test_the_demo_reaches_every_grade_in_its_first_minute():
    # At the default speed, five simulated hours take a minute.
    lines = spanwatch("demo", "--port", 0, "--speed", 1e6, "--hours", 5, "--json").stdout.splitlines()
    day = [json.loads(line) for line in lines]
    assert all(assessment["simulated"] for assessment in day)
    assert {line["grade"] for line in day[0]["lines"]} == {"L"}
    assert {line["grade"] for one in day for line in one["lines"]} >= {"N", "H", "VH"}


def test_the_demo_serves_metrics_takes_an_acknowledgement_and_explains():
    with serving(COMMAND, "demo", "--speed", 1200) as url:
        site = f"{url}/api/sites/rts79"
        alarm = assessment_when(site, lambda one: one["alarms"])["alarms"][0]
        fetch(f"{site}/alarms/{quote(alarm['id'], safe='')}/acknowledge", {"by": "desk 1"})
        assessment_when(site, lambda one: any(alarm["acknowledged_by"] for alarm in one["alarms"]))
        assert "spanwatch_line_risk{" in fetch(f"{url}/metrics")
        assert "desk 1" in spanwatch("explain", alarm["id"], "--url", url).stdout


def test_the_outlook_grades_each_forecast_hour(example, tmp_path):
    site = load_site(example / "rts79")
    write_forecast(tmp_path / "gale.nc", site, hours=range(7), wind_speed_ms=[3, 3, 3, 20, 60, 20, 3])
    outlook = json.loads(spanwatch("outlook", example / "rts79", tmp_path / "gale.nc", "--json").stdout)
    [radial] = [line for line in outlook["lines"] if line["name"] == "7-8"]
    assert radial["grade"] == ["L", "L", "L", "L", "H", "L", "L"]
    assert radial["peak_time"] == radial["first_time_above_low"] == "2021-02-15T04:00:00Z"
    # Twice the design wind is sure to bring the line down, and losing its 125 MW has a severity of 2.125.
    assert radial["peak_risk"] == pytest.approx(2.125, abs=0.05)
    assert "above L from" in spanwatch("outlook", example / "rts79", tmp_path / "gale.nc").stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_and_loads_no_solver(name):
    script = (
        "import atexit, sys\n"
        "atexit.register(lambda: print(sorted({'numba', 'pandapower', 'onnxruntime'} & set(sys.modules))))\n"
        "from spanwatch.cli import main; main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, name, "--help"], capture_output=True, text=True, check=True
    )
    assert f"spanwatch {name}" in result.stdout.partition("Examples:")[2]
    assert result.stdout.endswith("[]\n")
