"""Grids that PowSyBl builds, solves and writes as CGMES and as XIIDM. We must find its flows."""

import re
import sys
import zipfile

import numpy as np
import pypowsybl
import pytest

from spanwatch.errors import InputError
from spanwatch.grid import GridState, load_grid
from tests.support.readings import open_load_flow, solve, stored_difference_pu, voltages_pu

FORMATS = ("2.4.15", "3.0", "xiidm")


def write(network, folder, form):
    if form == "xiidm":
        network.save(folder / "grid.xiidm", "XIIDM")
        return folder / "grid.xiidm"
    version = {"iidm.export.cgmes.cim-version": "16" if form == "2.4.15" else "100"}
    with zipfile.ZipFile(network.save_to_binary_buffer("CGMES", version)) as archive:
        archive.extractall(folder)
    return folder


def solved(network):
    """With each generator at its solved output, so that the choice of a slack does not matter."""
    output_mw = -open_load_flow(network, distributed_slack=True).get_generators().p.dropna()
    network.update_generators(id=output_mw.index, target_p=output_mw.to_numpy())
    return network


def two_circuits():
    return pypowsybl.network.create_eurostag_tutorial_example1_network()


def remote_control():
    network = two_circuits()
    for unit in network.get_generators().index:
        network.update_generators(id=unit, regulated_element_id="LOAD", target_v=150)
    return network


def unlike_ends():
    """A line from a 380 kV to a 400 kV level, beside one that is half open."""
    network = two_circuits()
    network.update_voltage_levels(id="VLHV2", nominal_v=400)
    network.update_loads(id="LOAD", p0=300, q0=50)
    network.update_lines(id="NHV1_NHV2_2", connected2=False)
    return network


def one_country():
    """Without the extension that leaves its base voltages to a boundary file."""
    network = pypowsybl.network.create_micro_grid_be_network()
    # IIDM has these shunts at one end, and CGMES has not.
    network.update_boundary_lines(network.get_boundary_lines()[["g", "b"]] * 0)
    network.update_2_windings_transformers(network.get_2_windings_transformers()[["g", "b"]] * 0)
    text = network.save_to_string()
    text = re.sub(r"<bv:baseVoltageMapping>.*</bv:baseVoltageMapping>", "", text, flags=re.DOTALL)
    return pypowsybl.network.load_from_string("grid.xiidm", text)


NETWORKS = {
    "remote control": remote_control,
    "unlike ends": unlike_ends,
    "breakers, HVDC, SVC and a phase shifter": pypowsybl.network.create_four_substations_node_breaker_network,
    "three windings and boundary lines": one_country,
    "IEEE 57": pypowsybl.network.create_ieee57,
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", NETWORKS)
def test_its_voltages_and_flows_are_found(name, form, tmp_path):
    network = solved(NETWORKS[name]())
    grid = load_grid(write(network, tmp_path, form))
    assert not grid.omissions
    assert stored_difference_pu(grid) < 2e-4
    base, peer = solve(grid).base, network.get_branches().dropna(subset="p1")
    compared = 0
    for table in ("line", "trafo"):
        for index, source_id in grid.net[table].get("source_id", {}).items():
            if (key := source_id.lstrip("_")) in peer.index:
                ours = sorted(np.real(base.end_powers_mva(f"{table}:{index}")))
                assert ours == pytest.approx(
                    sorted(np.nan_to_num(peer.loc[key, ["p1", "p2"]].tolist())), abs=0.3
                )
                compared += 1
    assert compared >= 3


def with_limits(kind, *limits):
    """Each is (side, seconds, value), with -1 seconds for a permanent one."""
    network = solved(two_circuits())
    sides, seconds, values = map(list, zip(*limits, strict=True))
    count = len(limits)
    network.create_operational_limits(
        element_id=["NHV1_NHV2_1"] * count,
        name=[f"limit {each}" for each in seconds],
        side=sides,
        type=[kind] * count,
        acceptable_duration=seconds,
        value=values,
        group_name=["DEFAULT"] * count,
    )
    return network


@pytest.mark.parametrize("form", FORMATS)
def test_the_lower_end_and_the_longest_temporary_limit_count(form, tmp_path):
    limits = [("ONE", -1, 900), ("ONE", 600, 1100), ("TWO", -1, 800), ("TWO", 1200, 1000), ("TWO", 60, 1500)]
    line = load_grid(write(with_limits("CURRENT", *limits), tmp_path, form)).net.line.iloc[0]
    assert (line.max_i_ka, line.emergency_ratio) == pytest.approx((0.8, 1.25))


@pytest.mark.parametrize("form", ["2.4.15", "3.0"])
def test_a_limit_in_mva_is_one_on_the_apparent_power(form, tmp_path):
    network = with_limits("CURRENT", ("ONE", -1, 250), ("TWO", -1, 9000))
    for file in write(network, tmp_path, form).iterdir():
        file.write_text(file.read_text().replace("CurrentLimit", "ApparentPowerLimit"))
    flow = network.get_lines().loc["NHV1_NHV2_1"]
    loading_pct = solve(load_grid(tmp_path)).base.branch_loading_pct["line:0"]
    # Both ends are held to the lower current, and the far end's is a little higher.
    assert loading_pct == pytest.approx(
        100 * abs(complex(flow.p1, flow.q1)) / 250 * flow.i2 / flow.i1, abs=0.1
    )


@pytest.mark.parametrize("form", FORMATS)
def test_a_limit_in_mw_counts_beside_one_in_amperes_and_voltage_limits_are_read(form, tmp_path):
    network = with_limits("CURRENT", ("ONE", -1, 1000), ("TWO", -1, 1000))
    network.create_operational_limits(
        element_id="NHV1_NHV2_1",
        name="MW",
        side="TWO",
        type="ACTIVE_POWER",
        acceptable_duration=-1,
        value=200,
    )
    network.update_voltage_levels(id="VLHV2", low_voltage_limit=361, high_voltage_limit=418)
    grid = load_grid(write(network, tmp_path, form))
    kv = network.get_buses().v_mag["VLHV2_0"]
    if form != "2.4.15":  # PowSyBl writes no limit in MW there.
        assert grid.net.line.max_i_ka[0] == pytest.approx(200 / kv / 3**0.5)
        assert any("Limits in MW" in note for note in grid.notes)
    limits = grid.net.bus.loc[grid.bus_of("NHV2"), ["min_vm_pu", "max_vm_pu"]]
    assert limits.tolist() == pytest.approx([0.95, 1.1])


def test_a_link_that_emulates_an_ac_line_keeps_its_stored_flow_and_is_named(tmp_path):
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    network.create_extensions("hvdcAngleDroopActivePowerControl", id="HVDC1", droop=1, p0=60, enabled=True)
    network.update_vsc_converter_stations(id=["VSC1", "VSC2"], p=[-48, 50])
    grid = load_grid(write(network, tmp_path, "xiidm"))
    link = grid.net.dcline.iloc[0]
    assert (link.p_mw, grid.net.bus.vn_kv[link.from_bus], grid.substations[link.from_bus]) == (50, 400, "S2")
    assert re.fullmatch(r"AC emulation is not modelled, .*HVDC1 \(50 MW\)\.", *grid.omissions)


@pytest.mark.parametrize("fast", [True, False])
def test_a_compensator_holds_its_voltage_and_answers_to_the_converters_id(tmp_path, fast):
    network = two_circuits()
    control = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 153, "target_q": 0}
    network.create_static_var_compensators(
        id="SVC", voltage_level_id="VLLOAD", bus_id="NLOAD", b_min=-0.1, b_max=0.1, **control
    )
    grid = load_grid(write(network, tmp_path, "2.4.15"))
    assert grid.resolve("SVC") == "shunt:0"

    def load_pu(closed):
        return abs(voltages_pu(grid, GridState(closed=closed), fast=fast)[grid.bus_of("NLOAD")])

    assert load_pu({}) == load_pu({"shunt:0": True}) == pytest.approx(153 / 150)
    without_pu = solved(two_circuits()).get_buses().v_mag["VLLOAD_0"] / 150
    assert load_pu({"shunt:0": False}) == pytest.approx(without_pu, abs=2e-4)


def test_a_cgmes_class_that_is_not_modelled_is_named(tmp_path):
    for file in write(two_circuits(), tmp_path, "3.0").iterdir():
        file.write_text(
            re.sub(r"cim:(EnergyConsumer|ConformLoad)\b(?!\.)", "cim:FrequencyConverter", file.read_text())
        )
    assert load_grid(tmp_path).omissions == ("Equipment of the class FrequencyConverter is left out: LOAD.",)


def test_a_cgmes_value_that_is_no_number_is_named_with_its_object(tmp_path):
    for file in write(two_circuits(), tmp_path, "3.0").iterdir():
        file.write_text(file.read_text().replace("ACLineSegment.x>33<", "ACLineSegment.x>3,3<"))
    with pytest.raises(
        InputError, match=r"EQ.xml, ACLineSegment _NHV1_NHV2_1 .*its x is '3,3', not a number"
    ):
        load_grid(tmp_path)


def test_a_zip_of_another_format_is_not_taken_for_a_broken_cgmes_model(tmp_path):
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.write(write(two_circuits(), tmp_path, "xiidm"), "grid.xiidm")
    with pytest.raises(InputError, match="any other format is given as its own file"):
        load_grid(tmp_path / "grid.zip")


def test_xiidm_is_told_from_cgmes_by_its_content(tmp_path):
    assert len(load_grid(write(two_circuits(), tmp_path, "xiidm").rename(tmp_path / "grid.xml")).lines) == 2


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda text: text[:1500], r"line \d+: the XML is cut short"),
        (
            lambda text: re.sub(r"iidm/1_\d+", "iidm/1_99", text),
            "XIIDM 1.99, which .* Install a newer pypowsybl",
        ),
        (lambda text: text.replace('bus="NLOAD"', 'bus="X"'), "PowSyBl refuses it: .*Correct that"),
    ],
)
def test_a_bad_xiidm_file_is_refused_with_the_cure(tmp_path, change, complaint):
    path = write(two_circuits(), tmp_path, "xiidm")
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=complaint) as refusal:
        load_grid(path)
    assert not re.search(r"Error|Exception", str(refusal.value))


def test_without_its_extra_xiidm_says_which_to_install(tmp_path, monkeypatch):
    path = write(two_circuits(), tmp_path, "xiidm")
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"pip install '\.\[powsybl\]'"):
        load_grid(path)
