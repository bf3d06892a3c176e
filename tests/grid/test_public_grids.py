"""Every public grid file, against pandapower's converters and the figures published with it."""

import csv
import shutil
import zipfile

import numpy as np
import pandapower as pp
import pytest
from pandapower.converter.cim.cim2pp.from_cim import from_cim
from pandapower.converter.matpower import from_mpc

from spanwatch.errors import InputError
from spanwatch.grid import BRANCH_ENDS, GridState, apply_state, infer_substations, load_grid
from spanwatch.grid.model import ELEMENT_TABLES
from spanwatch.site import create_example
from tests.support.data import shared_file
from tests.support.outage_grids import grid_named


def rows(name):
    with shared_file(name).open() as file:
        return list(csv.DictReader(file))


def assert_same_power_flow(grid, reference):
    net = apply_state(grid, GridState())
    pp.runpp(net, numba=False)
    pp.runpp(reference, numba=False)
    assert [(line.id, line.from_bus, line.to_bus) for line in grid.lines] == [
        (f"line:{index}", row.from_bus, row.to_bus) for index, row in reference.line.iterrows()
    ]
    np.testing.assert_allclose(net.res_bus.vm_pu, reference.res_bus.vm_pu.sort_index(), atol=1e-9)
    np.testing.assert_allclose(net.res_line.loading_percent, reference.res_line.loading_percent, atol=1e-6)
    return net


@pytest.fixture(scope="module")
def texas():
    return grid_named("texas")


@pytest.fixture(scope="module")
def cgmes():
    return grid_named("node_breaker")


def test_texas_has_the_ids_of_pandapowers_converter(texas):
    reference = from_mpc(str(shared_file("texas/case_ACTIVSg2000.m")))
    for table, column in [("line", "to_bus"), ("trafo", "lv_bus"), ("gen", "p_mw"), ("sgen", "p_mw")]:
        assert texas.net[table][column].to_dict() == reference[table][column].to_dict()


def test_the_example_is_matpowers_rts79(tmp_path):
    example = load_grid(create_example("rts79", tmp_path) / "grid.json")
    published = load_grid(shared_file("grids/case24_ieee_rts.m"))
    for table in ("line", "trafo", "sgen"):
        for column in {"emergency_ratio", "vm_pu", "min_q_mvar", "max_q_mvar"} & set(published.net[table]):
            np.testing.assert_allclose(example.net[table][column], published.net[table][column])
    nets = [apply_state(grid, GridState()) for grid in (example, published)]
    for net in nets:
        pp.runpp(net, numba=False)
    np.testing.assert_allclose(nets[0].res_bus.vm_pu, nets[1].res_bus.vm_pu, atol=1e-6)


def test_texas_keeps_numbers_names_and_every_rating(texas):
    assert (len(texas.net.bus), len(texas.impedance_ratings_mva)) == (2000, 847)
    assert len(texas.lines) + len(texas.net.impedance) + len(texas.net.trafo) == 3206
    assert not texas.unrated
    assert texas.total_load_mw == pytest.approx(67109.21, abs=0.01)
    assert texas.bus_of("1001") == texas.bus_of("ODESSA 2 0") == texas.bus_of("bus:1000") == 1000
    first = texas.lines[0]
    assert (first.to_bus, first.voltage_kv, first.length_km) == (texas.bus_of("1064"), 115, None)
    assert texas.net.line.max_i_ka[0] * 115 * 3**0.5 == pytest.approx(221)


def test_inferred_texas_substations_never_join_two_published_ones(texas):
    inferred = infer_substations(texas)
    published = {}
    for row in rows("texas/buses.csv"):
        published.setdefault(inferred[texas.bus_of(row["bus"])], set()).add(row["substation"])
    assert all(len(names) == 1 for names in published.values())
    assert 1250 <= len(published) < 1300


def test_rts_gmlc_matpower_case():
    path = shared_file("rts-gmlc/RTS_GMLC.m")
    grid = load_grid(path)
    assert grid.total_load_mw == sum(float(row["MW Load"]) for row in rows("rts-gmlc/bus.csv"))
    for row in rows("rts-gmlc/bus.csv"):
        assert grid.bus_of(row["Bus ID"]) == grid.bus_of(row["Bus Name"])
    lines = [row for row in rows("rts-gmlc/branch.csv") if float(row["Tr Ratio"]) in (0, 1)]
    assert [(line.from_bus + 1, line.to_bus + 1) for line in grid.lines] == [
        (int(row["From Bus"]), int(row["To Bus"])) for row in lines
    ]
    assert grid.resolve("101_CT_1") == "gen:0"
    assert any("DC line 113-316" in note for note in grid.notes)


def test_rts_gmlc_json_keeps_its_swapped_coordinates_for_the_site_to_judge():
    path = shared_file("rts-gmlc/pandapower_net.json")
    grid = load_grid(path)
    assert_same_power_flow(grid, pp.from_json(str(path)))
    for row in rows("rts-gmlc/bus.csv"):
        position = grid.bus_coordinates[grid.bus_of(row["Bus ID"])]
        assert position == pytest.approx((float(row["lat"]), float(row["lng"])))
    assert grid.lines[grid.line_index[grid.resolve("A2")]].length_km == pytest.approx(55 * 1.609344, abs=1e-3)


@pytest.mark.parametrize("name", ["node-breaker", "grids/cgmes2_microgrid.zip"])
def test_cgmes_2_has_the_ids_of_pandapowers_converter(cgmes, name, tmp_path):
    path = shared_file(name)
    net = cgmes.net if path.is_dir() else load_grid(path).net
    if not path.is_dir():
        shutil.unpack_archive(path, path := tmp_path)
    reference = from_cim([str(file) for file in sorted(path.iterdir())])
    for table in ELEMENT_TABLES:
        if len(rows := reference[table]):
            columns = ["origin_id", *BRANCH_ENDS.get(table, () if table == "bus" else ("bus",))]
            assert net[table].loc[rows.index, columns].to_dict() == rows[columns].to_dict()


def test_cgmes_has_switches_routes_positions_and_substations(cgmes):
    assert len(cgmes.net.bus) == 1225
    assert cgmes.net.switch.type.value_counts().to_dict() == {"DS": 738, "CB": 369}
    assert len(cgmes.line_coordinates) == len(cgmes.lines) == 176
    assert len(set(cgmes.substations.values())) == 105
    busbar = cgmes.bus_of("BUSBAR1")
    assert cgmes.substations[busbar] == "Ephel Brandir"
    assert cgmes.bus_coordinates[busbar] == pytest.approx((-4.32314, 55.40874), abs=1e-5)


def test_cgmes_zips_give_the_same_grid_and_a_file_given_twice_counts_once(cgmes, tmp_path):
    files = sorted(shared_file("node-breaker").iterdir())
    with zipfile.ZipFile(tmp_path / "eq.zip", "w") as inner:
        inner.write(files[0], files[0].name)
    with zipfile.ZipFile(tmp_path / "Model.ZIP", "w") as outer:
        outer.write(tmp_path / "eq.zip", "a/b/eq.zip")
        outer.writestr("__MACOSX/._model.xml", b"\0\5")
        for file in files[1:]:
            outer.write(file, f"a/b/{file.name}")
    assert load_grid([tmp_path / "Model.ZIP", tmp_path / "eq.zip"]).fingerprint == cgmes.fingerprint


@pytest.mark.parametrize(("left_out", "complaint"), [("_SSH_", "SSH profile"), ("_BD_", "boundary")])
def test_an_incomplete_cgmes_model_is_refused(left_out, complaint):
    files = [file for file in shared_file("node-breaker").iterdir() if left_out not in file.name]
    with pytest.raises(InputError, match=complaint):
        load_grid(files)


def test_a_cgmes_file_that_is_cut_short_is_named(tmp_path):
    for file in shared_file("node-breaker").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes()[: 5000 if "_BC_EQ_" in file.name else None])
    with pytest.raises(InputError, match=r"BC_EQ_v3.0.0.xml, line \d+: the XML is cut short"):
        load_grid(tmp_path)
