"""Small files that each show one way to misread a grid. Right values are OpenLoadFlow's, or arithmetic."""

import zipfile

import pytest

from spanwatch.grid import GridState, load_grid
from tests.support.data import shared_case
from tests.support.readings import solve, voltages_pu


def case(name):
    return load_grid(shared_case(f"grid/{name}"))


@pytest.mark.parametrize(
    ("name", "bus", "expected_pu", "options"),
    [
        ("lv-side-tap.m", "4", 0.980, {}),
        ("transformer-charging.m", "3", 0.9925, {}),
        ("first-unit-off.m", "2", 1.000, {}),
        ("units-share-a-bus.m", "2", 1.000, {"reactive_limits": True}),
        ("cgmes-remote-voltage.zip", "bus:2", 1.000, {}),
    ],
)
def test_the_voltage_is_right(name, bus, expected_pu, options):
    grid = case(name)
    assert abs(voltages_pu(grid, **options)[grid.bus_of(bus)]) == pytest.approx(expected_pu, abs=5e-4)


def test_a_reference_bus_with_no_generator_hands_over_with_a_note():
    grid = case("ref-bus-no-generator.m")
    assert solve(grid).base.bus_supplied.all()
    assert "takes over as the slack" in grid.notes[0]


def loadings_pct(grid, *out):
    return solve(grid, GridState(closed=dict.fromkeys(out, False))).base.branch_loading_pct


def test_cgmes_3_gives_what_cgmes_2_does():
    old, new = case("cgmes-plain.zip"), case("cgmes-3.zip")
    assert new.lines[0].name == old.lines[0].name
    assert loadings_pct(new, "line:0") == pytest.approx(loadings_pct(old, "line:0"))


def test_the_lower_limit_at_a_lines_far_end_counts():
    assert loadings_pct(case("cgmes-far-end-limit.zip"), "line:0")["line:1"] == pytest.approx(160, abs=1)


def test_a_limit_in_mva_counts(tmp_path):
    """The plain case with limits of 150 MVA, since cgmes-mva-limit.zip has none on its lines."""
    with zipfile.ZipFile(shared_case("grid/cgmes-plain.zip")) as plain:
        plain.extractall(tmp_path)
    file = tmp_path / "m_EQ.xml"
    file.write_text(file.read_text().replace("CurrentLimit", "ApparentPowerLimit").replace(">600<", ">150<"))
    assert loadings_pct(load_grid(tmp_path), "line:0")["line:1"] == pytest.approx(125, abs=1)


def test_rate_b_is_the_emergency_rating():
    assert case("emergency-rating.m").net.line.emergency_ratio.tolist() == [1.4, 1.4]


def test_a_transformers_permanent_limit_counts_and_not_its_nameplate():
    assert loadings_pct(case("cgmes-transformer-limit.zip"))["trafo:0"] == pytest.approx(115, abs=0.5)
