"""`flow`, the comparison with a stored solution in other commands, and what `init` turns on."""

import json
import math

import pytest

from spanwatch.site import create_site, load_site
from tests.support.in_process import run_command

# 100 MW at unity power factor through 0.2 pu from 1 pu: sin(2 angle) = 0.4, and the voltage is cos(angle).
ANGLE = math.asin(0.4) / 2
SOLVED = f"{math.cos(ANGLE)} {-math.degrees(ANGLE)}"


def case(folder, stored="1 0", load_mw=100, rate_b=0, gen="10 0 0 999 -999 1 100 1 300 0"):
    """Two circuits of 0.4 pu, from bus 10 to bus 20."""
    (folder / "case.m").write_text(
        f"""mpc.baseMVA = 100;
        mpc.bus = [10 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 20 2 {load_mw} 0 0 0 1 {stored} 230 1 1.1 0.9];
        mpc.gen = [{gen}];
        mpc.branch = [{f"10 20 0 0.4 0 100 {rate_b} 0 0 0 1;" * 2}];"""
    )
    (folder / "buses.csv").write_text("bus,lat,lon\n10,50,10\n20,50.5,10\n")
    return folder / "case.m"


def with_second_unit(mvar):
    return f"10 60 0 999 -999 1 100 1 300 0; 20 20 0 {mvar} {-mvar} 1 100 1 100 0"


def flow(*arguments):
    return json.loads(run_command("flow", *arguments, "--json").stdout)


def init(path):
    site = path.with_name("site")
    return site, run_command("init", site, "--grid", path, "--buses", path.with_name("buses.csv")).stdout


def test_flow_gives_the_solution_worked_by_hand(tmp_path):
    found = flow(case(tmp_path, SOLVED))
    assert found["solved"]
    assert found["stored_difference_pu"] < 1e-8
    bus, branch, (unit,) = found["buses"][1], found["branches"][0], found["generators"]
    assert (bus["id"], bus["source_id"]) == ("bus:19", "20")
    assert [bus["vm_pu"], bus["kv"], bus["va_deg"]] == pytest.approx(
        [math.cos(ANGLE), 230 * math.cos(ANGLE), -math.degrees(ANGLE)]
    )
    assert [end["p_mw"] for end in branch["ends"]] == pytest.approx([50, -50])
    assert branch["loading_pct"] == pytest.approx(50 / math.cos(ANGLE))
    assert [unit["p_mw"], unit["q_mvar"]] == pytest.approx([100, 100 * math.tan(ANGLE)])


def test_flow_follows_its_flags(tmp_path):
    path = case(tmp_path, gen=with_second_unit(mvar=2))
    plain, both = flow(path), flow(path, "--reactive-limits", "--distributed-slack")
    assert [unit["p_mw"] for unit in plain["generators"]] == pytest.approx([80, 20])
    assert [unit["p_mw"] for unit in both["generators"]] == pytest.approx([75, 25], abs=1e-3)
    assert (plain["generators"][1]["at_limit"], both["generators"][1]["at_limit"]) == (None, "max")
    assert both["generators"][1]["q_mvar"] == pytest.approx(2)
    assert both["stored_difference_pu"] is None


def test_flow_says_when_there_is_no_solution(tmp_path):
    path = case(tmp_path, SOLVED, load_mw=900)
    found = flow(path)
    assert (found["solved"], found["stored_difference_pu"], found["buses"][1]["vm_pu"]) == (False, None, None)
    assert "No solution without reactive limits" in run_command("flow", path).stdout


def test_a_solution_that_is_ours_raises_no_doubt(tmp_path):
    path = case(tmp_path, SOLVED)
    assert "within 0.0000 pu and 0.00 degrees" in run_command("check", init(path)[0]).stdout
    assert "warning" not in run_command("contingencies", path).stderr


def test_a_solution_far_from_ours_is_named_with_its_worst_bus(tmp_path):
    path = case(tmp_path, "0.9 -11")
    site, worst = init(path)[0], "bus:19 (20) at 0.979 pu, stored as 0.900"
    assert worst in run_command("flow", path).stdout
    findings = json.loads(run_command("check", site, "--json").stdout)["findings"]
    assert [(each["level"], each["elements"]) for each in findings if worst in each["message"]] == [
        ("warning", ["bus:19"])
    ]
    for source in (path, site):
        result = run_command("contingencies", source, "--json")
        assert sum(worst in line for line in result.stderr.splitlines()) == 1
        assert len(json.loads(result.stdout)["outages"]) == 2


def test_a_solution_found_with_other_settings_is_no_misreading(tmp_path):
    """The second unit holds 1 pu despite its limit, and the slack sends 100 MW, so sin(angle) = 0.2."""
    path = case(tmp_path, f"1.00001 {-math.degrees(math.asin(0.2))}", 120, gen=with_second_unit(mvar=0.1))
    printed = run_command("check", init(path)[0]).stdout
    assert "Without reactive limits and with a single slack it is within 0.0000 pu and 0.00 deg" in printed
    assert "misread" not in printed


def chosen(site):
    settings = load_site(site).settings
    power_flow = settings.power_flow
    return power_flow.reactive_limits, power_flow.distributed_slack, settings.severity.ratings


@pytest.mark.parametrize(
    ("grid", "expected", "said"),
    [
        (
            {"gen": with_second_unit(50), "rate_b": 140},
            (True, True, "emergency"),
            "for 2 of 2 branches",
        ),
        ({"gen": "10 0 0 Inf -Inf 1 100 1 300 0"}, (False, False, "normal"), "gives no generator any"),
        (
            {"gen": with_second_unit(1), "load_mw": 380},
            (False, True, "normal"),
            "Reactive limits are off: the base case does not solve with",
        ),
        ({"load_mw": 900, "rate_b": 140}, (False, False, "normal"), "the base case does not solve."),
    ],
)
def test_init_turns_on_what_the_grid_has_data_for_and_solves_with(tmp_path, grid, expected, said):
    site, printed = init(case(tmp_path, **grid))
    assert chosen(site) == expected
    assert said in printed
    assert ("reactive_limits = true" in printed, "distributed_slack = true" in printed) == expected[:2]


def test_a_site_made_by_a_program_keeps_the_settings_that_it_was_given(tmp_path):
    create_site(tmp_path / "site", case(tmp_path, gen=with_second_unit(50), rate_b=140))
    assert chosen(tmp_path / "site") == (False, False, "normal")
