"""Branched routes, and routes from shapefiles and GeoPackages."""

import json
import struct
import sys
import zipfile

import numpy as np
import pandapower
import pyogrio
import pytest
from pyproj import Geod, Transformer

from spanwatch.errors import InputError
from spanwatch.settings import TableSettings
from spanwatch.site import Findings, build_site, create_site, load_site
from spanwatch.site.files.route_files import Feature, read_features
from spanwatch.site.geometry import as_route, route_length_km
from spanwatch.site.matching import match_routes
from spanwatch.site.route_parts import join_parts
from tests.support.data import shared_file

EAST = [(50.5, 10.0), (50.6, 10.2), (50.6, 10.5), (50.5, 10.7)]
POSITIONS = {0: (50.0, 10.0), 1: EAST[0], 2: EAST[-1]}
SPUR = [(50.6, 10.2), (50.8, 10.2), (51.3, 10.3)]
BRANCHED = {
    "from a corner": [EAST, SPUR],
    "three parts that meet": [SPUR[::-1], EAST[:2], EAST[1:]],
    "from between two towers": [[(50.9, 10.35), (50.6001, 10.35)], EAST],
    "a spur that overshoots": [EAST, [(50.599, 10.3), (51.3, 10.3)]],
    "a bend that touches": [[(50.9, 10.3), (50.60003, 10.35), (50.9, 10.4)], EAST],
    "a spur with a spur": [EAST[1:], SPUR, [SPUR[1], (50.8, 9.9)], EAST[:2], [EAST[2], (50.3, 10.5)]],
}


def length_km(*parts):
    return sum(Geod(ellps="WGS84").line_length(*np.array(part).T[::-1]) for part in parts) / 1000


@pytest.mark.parametrize("properties", [{"name": "East"}, {}])
@pytest.mark.parametrize("shape", BRANCHED)
def test_a_branched_route_has_all_its_parts_once_and_ends_at_its_buses(grid, tmp_path, shape, properties):
    parts, findings = BRANCHED[shape], Findings()
    feature = Feature("feature 1", properties, [np.array(part) for part in parts])
    routes = match_routes(tmp_path, [feature], grid, POSITIONS, 3, findings)
    site = build_site("fork", grid, positions=POSITIONS, routes=routes)
    assert [finding.level for finding in findings.all] == ["read"]
    assert (site.lines[2].route[0], site.lines[2].route[-1]) == (EAST[0], EAST[-1])
    assert site.lines[2].length_km == pytest.approx(length_km(*parts), abs=0.02)
    own = site.segments.line == 2
    north_km = site.segments.length_km[own & (site.segments.lat > 50.601)].sum()
    assert north_km == pytest.approx(length_km(*(part for part in parts if max(part)[0] > 50.7)), rel=0.01)


@pytest.mark.parametrize("lon", [10.3, 179.95])
@pytest.mark.parametrize("middle", [[], [(50.1, 0)]])
def test_parts_that_cross_are_joined_where_they_do(lon, middle):
    shapes = (
        [(50, 0), *middle, (50.2, 0)],
        [(50.1, -0.1), *middle, (50.1, 0.1)],
        [(50.05, 0.05), (50.3, 0.08)],
    )
    parts = [(np.array(shape) + np.array([0, lon]) + 180) % 360 - 180 for shape in shapes]
    points, widest_gap_km = join_parts(parts)
    assert widest_gap_km == 0
    assert route_length_km(as_route(points)) == pytest.approx(length_km(*parts), abs=0.001)


def test_real_routes_are_as_long_as_their_parts_and_gaps():
    features = read_features(shared_file("routes/us_midwest_lines.geojson"), TableSettings(), Findings())
    several = [feature.parts for feature in features if len(feature.parts) > 1]
    assert several
    for parts in several:
        points, widest_gap_km = join_parts(parts)
        assert (
            route_length_km(as_route(points))
            <= length_km(*parts) + (len(parts) - 1) * widest_gap_km * 1.01 + 1e-6
        )
        assert {point for part in parts for point in as_route(part)} <= set(as_route(points))


def write(path, crs="EPSG:25832", parts=(EAST[2:], EAST[:3]), name="East", **options):
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    shape = struct.pack("<BII", 1, 5, len(parts))
    for part in parts:
        xy = np.column_stack(to_map.transform(*np.array(part).T[::-1]))
        shape += struct.pack("<BII", 1, 2, len(part)) + xy.astype("<f8").tobytes()
    columns = [np.array([name], dtype=object), np.array([np.nan])]
    pyogrio.raw.write(
        path,
        np.array([shape], dtype=object),
        columns,
        ["NAME", "KV"],
        geometry_type="MultiLineString",
        crs=crs,
        **options,
    )
    return path


def read(path):
    return read_features(path, TableSettings(), Findings())


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:4326",
        "EPSG:25832",
        "EPSG:3035",
        "+proj=lcc +lat_1=48 +lat_2=52 +lon_0=9 +datum=WGS84 +units=us-ft",
    ],
)
def test_any_projection_gives_the_same_route(tmp_path, suffix, crs):
    (feature,) = read(write(tmp_path / f"routes{suffix}", crs, name="Ost-Süd"))
    assert feature.properties == {"name": "Ost-Süd"}
    np.testing.assert_allclose(np.concatenate(feature.parts), [*EAST[2:], *EAST[:3]], atol=1e-6)


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
def test_names_survive_the_loss_of_the_cpg_file(tmp_path, encoding):
    path = write(tmp_path / "routes.shp", name="Ost-Süd", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert read(path)[0].properties == {"name": "Ost-Süd"}


def test_every_layer_of_lines_is_read_in_its_own_projection(tmp_path):
    write(tmp_path / "routes.gpkg", layer="380")
    first, second = read(write(tmp_path / "routes.gpkg", "EPSG:3857", layer="220"))
    assert (first.place, second.place) == ("layer 380, feature 1", "layer 220, feature 1")
    np.testing.assert_allclose(first.parts[0], second.parts[0], atol=1e-6)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_new_site_has_its_own_copy_of_the_whole_shapefile(grid, tmp_path, zipped):
    (gis := tmp_path / "gis").mkdir()
    routes = write(gis / "Lines.shp")
    if zipped:
        with zipfile.ZipFile(routes := tmp_path / "lines.zip", "w") as archive:
            for file in gis.iterdir():
                archive.write(file, f"export/{file.name}")
    pandapower.to_json(grid.net, str(tmp_path / "net.json"))
    create_site(tmp_path / "site", tmp_path / "net.json", routes=routes)
    for file in gis.iterdir():
        file.unlink()
    assert load_site(tmp_path / "site").lines[2].length_km == pytest.approx(length_km(EAST), abs=0.01)


@pytest.mark.parametrize(
    ("suffix", "kept", "complaint"),
    [
        (".prj", None, "does not say what its projection is"),
        (".shx", None, r"\.shx file is missing"),
        (".shp", 150, r"\.shp file is cut short"),
        (".dbf", 100, r"\.dbf file is cut short"),
        (".gpkg", 20000, "cut short or damaged"),
    ],
)
def test_an_incomplete_file_is_refused_with_the_cure(tmp_path, suffix, kept, complaint):
    path = write(tmp_path / ("routes.gpkg" if suffix == ".gpkg" else "routes.shp"))
    part = path.with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:kept]) if kept else part.unlink()
    with pytest.raises(InputError, match=complaint):
        read(path)


def test_another_format_under_the_name_is_not_opened(tmp_path):
    (tmp_path / "routes.shp").write_text(json.dumps({"type": "LineString", "coordinates": EAST}))
    with pytest.raises(InputError, match="not a shapefile"):
        read(tmp_path / "routes.shp")


def test_without_its_extra_it_says_which_to_install(tmp_path, monkeypatch):
    path = write(tmp_path / "routes.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"pip install '\.\[gis\]'"):
        read(path)
