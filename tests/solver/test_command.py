"""`spanwatch contingencies`, and the first compile."""

import json
import os
import subprocess
import sys

import pandapower as pp
import pytest

from spanwatch.cli.commands.contingencies import command
from spanwatch.errors import InputError
from tests.support.cli import spanwatch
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
