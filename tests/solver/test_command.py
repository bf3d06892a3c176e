"""`spanwatch contingencies`, and the first compile."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import pandapower as pp
import pytest

from spanwatch.cli.commands.contingencies import command
from spanwatch.errors import InputError
from spanwatch.site import check_site
from tests.support.cli import spanwatch
from tests.support.data import shared_case
from tests.support.outage_grids import published


@pytest.fixture(scope="module")
def rts79(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "rts79.json"
    net = published("case24_ieee_rts")
    net.line.at[3, "name"] = '北线 [b]"A"'
    pp.to_json(net, path)
    return path


def test_json_has_every_line(rts79):
    outages = json.loads(spanwatch("contingencies", rts79, "--json", "--threads", 2).stdout)["outages"]
    assert [outage["id"] for outage in outages] == [f"line:{index}" for index in range(33)]
    expected = {"name": "7-8", "status": "islanded", "lost_load_mw": 125, "accident_level": 1}
    assert expected.items() <= outages[9].items()
    scores = [outages[9][name] for name in ("severity", "impact", "severity_added", "severity_total")]
    assert scores == pytest.approx((3.266, 3.266, 2.556, 2.845), abs=0.001)


def test_table_puts_the_worst_first_and_keeps_names_as_text(rts79, capsys):
    command(rts79)
    printed = capsys.readouterr().out
    assert printed.index("7-8") < printed.index('北线 [b]"A"')
    assert "33 lines in service: 32 solved, 1 islanded, 0 diverged" in printed


def test_other_elements_go_out_on_request(rts79, capsys):
    command(rts79, elements="Transformers, generators", json=True)
    outages = json.loads(capsys.readouterr().out)["outages"]
    assert Counter(outage["id"].split(":")[0] for outage in outages) == {
        "trafo": 5,
        "ext_grid": 1,
        "gen": 9,
        "sgen": 22,
    }
    with pytest.raises(InputError, match="--elements has 'cables'"):
        command(rts79, elements="lines,cables")


@pytest.mark.parametrize(("ratings", "breaks_limit"), [(None, True), ("emergency", False)])
def test_emergency_ratings_are_used_on_request(capsys, ratings, breaks_limit):
    command(shared_case("grid/emergency-rating.m"), ratings=ratings, json=True)
    assert json.loads(capsys.readouterr().out)["outages"][0]["breaks_limit"] == breaks_limit


def test_a_site_names_its_outage_groups_in_lines_csv(tmp_path, capsys):
    shutil.copy(shared_case("grid/tapped-line.m"), tmp_path)
    (tmp_path / "spanwatch.toml").write_text('name = "tee"\ngrid = "tapped-line.m"\nlines = "lines.csv"\n')
    (tmp_path / "lines.csv").write_text("id,outage_group\nline:0,Tee\nline:1,tee\nline:2,TEE\nline:3,Tea\n")
    command(tmp_path)
    printed = capsys.readouterr().out
    assert printed.count("bus 4 loses supply") == 3
    assert "line:0 (1-2): It trips with 2-3" in printed
    assert any("outage_group of line:3 (Tea)" in each.message for each in check_site(tmp_path).findings)


def test_a_grid_with_no_solution_is_refused_naming_the_file(tmp_path):
    net = published("case9")
    net.load.p_mw *= 50
    pp.to_json(net, tmp_path / "heavy.json")
    with pytest.raises(InputError, match=r"heavy\.json: .*did not converge"):
        command(tmp_path / "heavy.json")


FIRST_RUN = """
import sys, time
from spanwatch.grid import load_grid
from spanwatch.grid.solver import compile_in_background, is_compiled
from spanwatch.risk import OutageTracker

grid = load_grid(sys.argv[1])
tracker = OutageTracker(grid)
tracker.solve([9])
print(is_compiled(), tracker.severity[9])
while not compile_in_background():
    time.sleep(0.1)
print(is_compiled())
from spanwatch.risk import assess_outages
print(assess_outages(grid)[9].severity)
"""


def test_a_small_grid_is_served_during_the_first_compile_on_a_processor_without_wide_vectors(rts79, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    result = subprocess.run(
        [sys.executable, "-c", FIRST_RUN, rts79], env=environment, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    compiled_at_first, slow, compiled_later, fast = result.stdout.split()
    assert (compiled_at_first, compiled_later) == ("False", "True")
    assert [float(slow), float(fast)] == pytest.approx([3.266, 3.266], abs=0.001)
