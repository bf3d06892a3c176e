import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl

from spanwatch.errors import InputError
from spanwatch.grid import GridState, apply_state, load_grid
from spanwatch.risk import assess_outages
from tests.support.outage_grids import empty_net, published

ROUTE = [(8.1, 50.1), (8.15, 50.3), (8.2, 50.2)]


@pytest.fixture
def net():
    net = empty_net()
    pp.create_bus(net, 110, name="Süd", geodata=ROUTE[0], index=7)
    pp.create_bus(net, 110, name="北", geodata=ROUTE[-1], index=3)
    pp.create_ext_grid(net, 7)
    pp.create_line(net, 7, 3, 12.5, "243-AL1/39-ST1A 110.0", geodata=ROUTE, index=4)
    pp.create_load(net, 3, 40, 10, scaling=0.5)
    return net


def assert_is_the_net(grid):
    assert [(line.id, line.name, line.length_km) for line in grid.lines] == [("line:4", "Süd-北", 12.5)]
    assert grid.bus_coordinates == {7: ROUTE[0], 3: ROUTE[-1]}
    assert grid.line_coordinates == {"line:4": ROUTE}
    assert grid.total_load_mw == 20


@pytest.mark.parametrize(("name", "save"), [("net.json", pp.to_json), ("net.xlsx", pp.to_excel)])
def test_json_and_excel(net, tmp_path, name, save):
    ConstControl(net, "load", "p_mw", 0)
    save(net, str(tmp_path / name))
    grid = load_grid(tmp_path / name)
    assert_is_the_net(grid)
    assert "not loaded or run" in grid.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_again_by_an_editor(net, tmp_path, encoding):
    (tmp_path / "NET.JSON").write_text(pp.to_json(net), encoding=encoding)
    assert_is_the_net(load_grid(tmp_path / "NET.JSON"))


@pytest.mark.parametrize(("name", "save"), [("net.json", pp.to_json), ("net.xlsx", pp.to_excel)])
def test_geodata_tables_of_pandapower_2(net, tmp_path, name, save):
    net.version = net.format_version = "2.14.0"
    net.bus, net.line = net.bus.drop(columns="geo"), net.line.drop(columns="geo")
    net["bus_geodata"] = pd.DataFrame({"x": [8.1, 8.2], "y": [50.1, 50.2], "coords": None}, index=[7, 3])
    net["line_geodata"] = pd.DataFrame({"coords": [ROUTE]}, index=[4])
    save(net, str(tmp_path / name))
    assert_is_the_net(load_grid(tmp_path / name))


@pytest.mark.parametrize("name", ["example_simple", "case300"])
def test_a_saved_net_solves_as_pandapower_reads_it(tmp_path, name):
    reference = published(name)
    pp.to_json(reference, str(tmp_path / "net.json"))
    ours = apply_state(load_grid(tmp_path / "net.json"), GridState())
    pp.runpp(ours, numba=False)
    pp.runpp(reference, numba=False)
    np.testing.assert_allclose(ours.res_bus, reference.res_bus, atol=1e-7)


def test_a_workbook_edited_by_hand_is_read_right_or_refused(net, tmp_path):
    def load_with(text):
        pp.to_excel(net, str(tmp_path / "net.xlsx"))
        workbook = openpyxl.load_workbook(tmp_path / "net.xlsx")
        header = next(cell for cell in workbook["load"][1] if cell.value == "in_service")
        header.value, header.offset(row=1).value = " in_service ", text
        workbook.save(tmp_path / "net.xlsx")
        return load_grid(tmp_path / "net.xlsx")

    assert load_with("False ").total_load_mw == 0
    with pytest.raises(InputError, match="sheet 'load', index 0: in_service must be TRUE or FALSE"):
        load_with("no")


def test_a_net_in_memory_is_left_as_it_was(net):
    before = pp.to_json(net)
    assert_is_the_net(load_grid(net))
    assert pp.to_json(net) == before


def test_a_file_cannot_have_a_module_imported(net, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("def run(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    planted = {"_module": "planted", "_class": "function", "_object": "run"}
    net.load["note"] = [planted]
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = planted
    (tmp_path / "net.json").write_text(json.dumps(document))
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    workbook = openpyxl.load_workbook(tmp_path / "net.xlsx")
    workbook.create_sheet("extra").append([None, "object"])
    workbook["extra"].append([0, json.dumps(planted)])
    workbook.save(tmp_path / "net.xlsx")

    assert_is_the_net(load_grid(tmp_path / "net.json"))
    assert_is_the_net(load_grid(tmp_path / "net.xlsx"))
    assert "planted" not in sys.modules
    pp.from_json(str(tmp_path / "net.json"))
    assert sys.modules.pop("planted"), "pandapower's own reader does import it"


def test_all_the_faults_of_a_net_are_named_together(net):
    net.line.loc[4, ["to_bus", "x_ohm_per_km"]] = 99, np.nan
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match=r"to_bus of line:4 is not in.*x_ohm_per_km of line:4.*no slack"):
        load_grid(net)


def test_a_blank_power_is_refused_only_where_it_would_be_used(net):
    pp.create_load(net, 3, np.nan, in_service=False)
    pp.create_sgen(net, pp.create_bus(net, 110, in_service=False), np.nan)
    pp.create_gen(net, 3, np.nan, slack=True)
    grid = load_grid(net)
    assert "gen:0, load:1, sgen:0" in grid.notes[0]
    assert apply_state(grid, GridState()).load.p_mw.tolist() == [20, 0]
    net.load["in_service"] = True
    with pytest.raises(InputError, match="p_mw of load:1 is not a number"):
        load_grid(net)


@pytest.mark.parametrize("flag_type", [object, int, float, "boolean"])
def test_columns_that_lost_their_types_in_editing_are_solved(net, tmp_path, flag_type):
    pp.create_gen(net, 3, 5)
    pp.create_switch(net, 3, 4, "l")
    expected = assess_outages(load_grid(net))
    for table in ("bus", "line", "load", "gen", "switch", "ext_grid"):
        flags = net[table].columns.intersection(["in_service", "closed", "slack"])
        net[table] = net[table].astype(object).astype(dict.fromkeys(flags, flag_type))
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        assert assess_outages(load_grid(source)) == expected


def test_a_line_that_is_neither_in_nor_out_of_service_is_refused(net):
    net.line["in_service"] = None
    with pytest.raises(InputError, match="in_service of line:4 is neither true nor false"):
        load_grid(net)


def test_a_newer_format_is_refused(net, tmp_path):
    net.version = net.format_version = "9.0.0"
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(InputError, match=r"format 9\.0\.0"):
        load_grid(tmp_path / "net.json")


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("net.json", b"", "empty"),
        ("net.json", b'{"bus": [', "line 1, column 10"),
        ("net.json", b'{"type": "FeatureCollection"}', "no pandapower net"),
        ("net.json", b"[" * 100_000, "cannot be read"),
        ("net.xlsx", b"a,b", "not an .xlsx"),
        ("net.mat", b"not MATLAB's", "cut short, or is not a file that MATLAB saved"),
        ("net.xiidm.gz", b"x", "Unpack it"),
        ("net.biidm", b"x", "save the network as XIIDM"),
        ("net.zip", b"PK", "damaged"),
        ("net.p", b"x", "pickle"),
        ("net.dwg", b"x", "MATPOWER .m or .mat"),
        ("net.json", None, "no such grid file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named(tmp_path, name, content, complaint):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{complaint}"):
        load_grid(tmp_path / name)


@pytest.mark.parametrize("name", ["net.json", "net.zip", "net.xlsx"])
def test_the_size_limit_counts_what_a_zip_unpacks_to(tmp_path, monkeypatch, name):
    monkeypatch.setenv("SPANWATCH_MAX_GRID_MB", "1")
    if name == "net.json":
        (tmp_path / name).write_bytes(bytes(2_000_000))
    else:
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("eq.xml", bytes(2_000_000))
    with pytest.raises(InputError, match=r"2\.0 MB, over the limit of 1 MB"):
        load_grid(tmp_path / name)
