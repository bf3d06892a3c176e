import csv
import json
import zipfile

import numpy as np
import pytest
from pyproj import Transformer

from spanwatch.errors import InputError
from spanwatch.settings import TableSettings
from spanwatch.site import Findings, build_site, check_site, create_site, load_site
from spanwatch.site.files.route_files import read_features
from spanwatch.site.matching import match_routes
from spanwatch.site.route_parts import join_parts
from tests.support.data import shared_file

EAST = ((50.5, 10.0), (50.6, 10.2), (50.6, 10.5), (50.5, 10.7))
XY = [[lon, lat] for lat, lon in EAST]


def feature(coordinates, kind="LineString", **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


KML = (
    "<kml "
    'xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark><name>east</name><LineString><coordinates>'
    + "\n".join(f"{x}, {y},0" for x, y in XY)
    + "</coordinates></LineString></Placemark></Folder></kml>"
)
UTM = [Transformer.from_crs(4326, 25832, always_xy=True).transform(*point) for point in XY]
FORMS = {
    "by name": collection(feature(XY, Name="East"), feature([10, 50], "Point")),
    "by id": collection(feature(XY, line="line:2")),
    "by its ends, backwards, with heights": collection(feature([[*point, 300] for point in XY[::-1]], id=0)),
    "by its buses": collection(feature(XY, **{"From Bus": "C", "To Bus": "B"})),
    "parts in disorder": collection(feature([XY[1:3], XY[:1:-1], XY[:2]], "MultiLineString")),
    "one feature for each part": collection(feature(XY[2:], name="East"), feature(XY[:3], name="East")),
    "projected": collection(feature(UTM), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}),
    "KML": KML,
    "towers in disorder": (
        "Line;Tower;Lat;Lon\nEast;N10;50,6;10,5\nEast;N9;50,6;10,2\nEast;N1;50,5;10\nEast;N10A;50,5;10,7"
    ),
}


@pytest.fixture
def with_routes(folder, grid):
    """As `load_site` would, without reading the grid each time."""

    def build(routes):
        (path,) = folder(routes=routes).glob("routes.*")
        positions, findings = {0: (50.0, 10.0), 1: EAST[0], 2: EAST[-1]}, Findings()
        features = read_features(path, TableSettings(), findings)
        if findings.errors:
            raise InputError(findings.errors[0])
        matched = match_routes(path, features, grid, positions, 2.0, findings)
        return build_site("north", grid, positions=positions, routes=matched)

    return build


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_route(with_routes, form):
    site = with_routes(FORMS[form])
    np.testing.assert_allclose(list(dict.fromkeys(site.lines[2].route)), EAST, atol=1e-7)
    assert site.lines[0].route == ((50.0, 10.0), (50.5, 10.0))


def test_kmz(folder):
    path = folder('routes = "routes.kmz"')
    with zipfile.ZipFile(path / "routes.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    assert load_site(path).lines[2].route == EAST


def test_parallel_circuits_share_one_route_and_its_towers_or_take_one_each(with_routes):
    west, east = ([[10, 50], [lon, 50.25], [10, 50.5]] for lon in (9.8, 10.2))
    shared = with_routes(collection(feature(west)))
    assert [line.route[1] for line in shared.lines[:2]] == [(50.25, 9.8)] * 2
    assert shared.tower_pairs == ((0, 1),)
    apart = with_routes(collection(feature(west), feature(east)))
    assert [line.route[1] for line in apart.lines[:2]] == [(50.25, 9.8), (50.25, 10.2)]
    assert apart.tower_pairs == ()


def test_of_two_routes_between_the_same_substations_the_voltage_decides(with_routes):
    other = feature([XY[0], [10.3, 50.4], XY[-1]], VOLTAGE=380.0)
    assert with_routes(collection(other, feature(XY, VOLTAGE=110.0))).lines[2].route == EAST


def test_routes_that_fit_nothing_or_fit_badly_are_reported(folder):
    stray, short = feature([[12, 51], [13, 51]], name="West"), feature(XY[:2], name="East")
    warnings = [
        f for f in check_site(folder(routes=collection(stray, short))).findings if f.level == "warning"
    ]
    assert "no line fits 1 route: feature 1 (West)" in warnings[0].message
    assert warnings[1].elements == ("line:2",)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        (collection(feature([list(point) for point in EAST])), "swapped"),
        (collection(feature(UTM)), "feature 1: .*EPSG:4326"),
        (collection(feature(XY), feature([[10, "x"], [10, 50]])), "feature 2"),
        (collection(feature([10, 50], "Point")), "holds no route"),
        ('<!DOCTYPE kml [<!ENTITY a "aa">]><kml>&a;</kml>', "not sound KML"),
        ("line,lat,lon\nEast,50,10\nW,50,10\nW,51,10\n", "row 2: East has fewer than two towers"),
    ],
)
def test_bad_routes_are_refused(with_routes, routes, message):
    with pytest.raises(InputError, match=f"routes.*{message}"):
        with_routes(routes)


def test_midwest_geojson():
    path = shared_file("routes/us_midwest_lines.geojson")
    features = read_features(path, TableSettings(), Findings())
    assert len(features) == 1095
    assert features[0].parts[0][0].tolist() == [39.491711862, -85.725457148]
    for read, raw in zip(features, json.loads(path.read_text())["features"], strict=True):
        # Its publisher's Shape__Length is in metres of the Web Mercator plane.
        lat, lon = np.radians(join_parts(read.parts)[0]).T
        mercator_m = 6378137 * np.hypot(np.diff(lon), np.diff(np.arcsinh(np.tan(lat)))).sum()
        if len(read.parts) == 1:
            assert mercator_m == pytest.approx(raw["properties"]["Shape__Length"], rel=1e-3)
        assert mercator_m > 0.999 * raw["properties"]["Shape__Length"]


def test_nrel_kml():
    features = read_features(shared_file("routes/nrel_test_lines.kml"), TableSettings(), Findings())
    assert [feature.properties["name"] for feature in features] == ["N", "R", "E", "L"]
    np.testing.assert_allclose(
        features[3].parts[0],
        [[39.828187, -105.123084], [39.721438, -105.125180], [39.720828, -105.063255]],
        atol=1e-6,
    )


def published(name, key):
    with shared_file(f"rts-gmlc/{name}").open() as file:
        return {row[key]: row for row in csv.DictReader(file)}


def test_rts_gmlc_json_has_its_coordinates_swapped_and_that_is_caught(tmp_path):
    report = create_site(tmp_path / "s", shared_file("rts-gmlc/pandapower_net.json"))
    assert any(
        f.level == "warning" and "latitude and longitude are swapped" in f.message for f in report.findings
    )
    buses = published("bus.csv", "Bus Name")
    for bus, point in report.site.positions.items():
        row = buses[report.site.grid.name_of(f"bus:{bus}")]
        assert point == pytest.approx((float(row["lat"]), float(row["lng"])), abs=1e-4)
    assert len(report.site.positions) == 73


def test_rts_gmlc_matpower_with_its_own_bus_table_and_geojson(tmp_path):
    grid, buses, routes = (
        shared_file(f"rts-gmlc/{name}") for name in ("RTS_GMLC.m", "bus.csv", "branch.geojson")
    )
    report = create_site(tmp_path / "s", grid, buses=buses, routes=routes)
    assert not [f for f in report.findings if "straight route" in f.message or "no line fits" in f.message]
    rows = published("bus.csv", "Bus ID")
    for line, filed in zip(report.site.lines, report.site.grid.lines, strict=True):
        start = rows[str(filed.from_bus + 1)]
        assert line.route[0] == pytest.approx((float(start["lat"]), float(start["lng"])), abs=1e-6)


def test_texas(tmp_path):
    grid, buses = shared_file("texas/case_ACTIVSg2000.m"), shared_file("texas/buses.csv")
    site = create_site(tmp_path / "texas", grid, buses=buses).site
    assert (site.positions[1000], site.substations[1000]) == ((31.9067, -102.262), "ODESSA 2")
    assert all(line.route for line in site.lines)
    assert 10_000 < len(site.segments) < 15_000
    assert {line.area for line in site.lines} == {
        "central",
        "north-east",
        "north-west",
        "south-east",
        "south-west",
    }
    assert next(line.area for line in site.lines if line.name.startswith("BROWNSVILLE")).startswith("south")


def test_cgmes_brings_its_own_routes(tmp_path):
    site = create_site(tmp_path / "s", shared_file("node-breaker")).site
    assert len(list((tmp_path / "s" / "grid").glob("*.xml"))) == 7
    assert all(line.route for line in site.lines)
    assert max(len(line.route) for line in site.lines) > 2
    # The model is drawn over Great Britain.
    assert np.all((site.segments.lat > 50) & (site.segments.lat < 59) & (np.abs(site.segments.lon + 2.5) < 5))
