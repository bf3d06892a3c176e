"""Routes as files hold them: GeoJSON, KML, KMZ, a shapefile, a GeoPackage, or a table of towers."""

import io
import json
import re
import unicodedata
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.settings import TableSettings
from spanwatch.site.coordinates import lat_lon
from spanwatch.site.files import gis_files
from spanwatch.site.files.columns import (
    LATITUDE,
    LINE,
    LONGITUDE,
    keyed_rows,
    open_table,
    optional_text,
    read_points,
)
from spanwatch.site.findings import Findings, counted
from spanwatch.tables import check_size, read_bytes, read_text

_ORDER = (
    "sequence",
    "seq",
    "order",
    "tower",
    "tower_no",
    "tower_number",
    "tower_id",
    "structure",
    "杆塔号",
    "杆塔",
)


@dataclass(frozen=True, eq=False)
class Feature:
    place: str
    """Where it is in its file, such as "feature 3"."""
    properties: dict[str, str]
    """Keys are in lower case, letters and digits only."""
    parts: list[Floats]
    """Each an array of (lat, lon)."""


def read_features(path: Path, settings: TableSettings, findings: Findings) -> list[Feature]:
    suffix = path.suffix.lower()
    if suffix in (".gdb", ".dxf", ".dwg"):
        raise InputError(f"{path}: this format is not read. In your GIS, save the routes as a GeoPackage.")
    if suffix in (".shx", ".dbf", ".prj"):
        raise InputError(f"{path}: it is one part of a shapefile. Give the .shp file beside it.")
    if suffix in (".geojson", ".json"):
        features = _geojson(path, settings, findings)
    elif suffix in (".kml", ".kmz"):
        features = _kml(path, settings, findings)
    elif suffix in gis_files.SUFFIXES:
        features = _gis(path, settings, findings)
    else:
        features = _towers(path, settings, findings)
    if not features:
        raise InputError(
            f"{path}: it holds no route. A route is a LineString, or two or more towers of one line."
        )
    return features


def _feature(place: str, properties: dict[str, Any], parts: list[Floats]) -> Feature:
    texts = {}
    for key, value in properties.items():
        if isinstance(value, str | int | float):
            text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
            texts[re.sub(r"[\W_]", "", str(key).lower())] = unicodedata.normalize("NFC", text).strip()
    return Feature(place, texts, parts)


def _part(points: Any) -> Floats:
    part = np.array([point[:2] for point in points], dtype=np.float64)
    if part.ndim != 2 or part.shape[1] != 2 or len(part) < 2 or not np.isfinite(part).all():
        raise ValueError
    return part


def _in_degrees(path: Path, features: list[Feature], crs: str | None, findings: Findings) -> list[Feature]:
    """From (x, y). Where only the other order can be right, it is taken, with a warning."""
    parts = [part for feature in features for part in feature.parts]
    if not parts:
        return []
    x, y = np.abs(np.concatenate(parts)).T
    if crs is None and x.max() <= 90 and y.max() <= 360 and np.mean(y > 90) > 0.5:
        crs = "lat_lon"
        findings.add(
            "warning", f"{path}: latitude and longitude are swapped, and were read the other way round."
        )
    try:
        points = lat_lon(np.concatenate(parts), crs or "lon_lat")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    converted = iter(np.split(points, np.cumsum([len(part) for part in parts])))
    features = [Feature(old.place, old.properties, [next(converted) for _ in old.parts]) for old in features]
    for feature in features:
        if np.isnan(np.concatenate(feature.parts)).any():
            raise InputError(
                f"{path}, {feature.place}: its coordinates are not longitude and latitude. "
                "Export the routes in WGS 84 (EPSG:4326)."
            )
    return features


def _geojson(path: Path, settings: TableSettings, findings: Findings) -> list[Feature]:
    try:
        document = json.loads(read_text(path, settings))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: it is not JSON ({error.msg}). Export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply to be GeoJSON. Export it again.") from None
    items = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list):
        raise InputError(f"{path}: it is not GeoJSON, which has a list of features. Export it again.")
    features, others = [], 0
    for number, item in enumerate(items, start=1):
        try:
            parts = [_part(points) for points in _line_strings(item.get("geometry", item)) if points]
            if parts:
                features.append(
                    _feature(
                        f"feature {number}", {"id": item.get("id"), **(item.get("properties") or {})}, parts
                    )
                )
            others += not parts
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            findings.error(f"{path}, feature {number}: it needs two or more [longitude, latitude] points.")
    if others:
        findings.add("assumed", f"{path}: passed over {counted(others, 'feature')} with no line in it.")
    return _in_degrees(path, features, _declared_crs(document), findings)


def _declared_crs(document: Any) -> str | None:
    try:
        name = str(document["crs"]["properties"]["name"])
    except (LookupError, TypeError):
        return None
    return None if name.endswith(("CRS84", ":4326")) else name


def _line_strings(geometry: Any) -> Iterator[Any]:
    kind = geometry and geometry.get("type")
    if kind == "LineString":
        yield geometry["coordinates"]
    elif kind == "MultiLineString":
        yield from geometry["coordinates"]
    elif kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _line_strings(member)


def _gis(path: Path, settings: TableSettings, findings: Findings) -> list[Feature]:
    layers = gis_files.read_layers(path, settings)
    features, others = [], 0
    for layer in layers:
        found = []
        for number, (properties, lines) in enumerate(layer.features, start=1):
            place = f"layer {layer.name}, " * (len(layers) > 1) + f"feature {number}"
            known = {key: value for key, value in properties.items() if value == value}
            try:
                found += [_feature(place, known, list(map(_part, lines)))] if lines else []
            except ValueError:
                findings.error(f"{path}, {place}: it needs two or more points.")
            others += not lines
        if layer.crs is None and any(np.abs(part).max() > 360 for each in found for part in each.parts):
            raise InputError(
                f"{path}: it does not say what its projection is. Put the shapefile's .prj file beside it, "
                "or give the layer its projection in your GIS."
            )
        features += _in_degrees(path, found, layer.crs, findings)
    if others:
        findings.add("assumed", f"{path}: passed over {counted(others, 'feature')} with no line in it.")
    return features


def _kml(path: Path, settings: TableSettings, findings: Findings) -> list[Feature]:
    from defusedxml import ElementTree

    source = (
        _kml_in_kmz(path, settings) if path.suffix.lower() == ".kmz" else read_text(path, settings).lstrip()
    )
    try:
        root = ElementTree.fromstring(source)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: it is not sound KML ({error}). Export it again.") from None
    features = []
    for number, mark in enumerate(root.iterfind(".//{*}Placemark"), start=1):
        properties = {data.get("name"): data.text for data in mark.iterfind(".//{*}SimpleData")}
        properties |= {data.get("name"): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
        if name := mark.findtext("{*}name"):
            properties["name"] = name
        texts = [
            re.sub(r",\s+", ",", line.text or "") for line in mark.iterfind(".//{*}LineString/{*}coordinates")
        ]
        try:
            if parts := [_part([point.split(",") for point in text.split()]) for text in texts]:
                features.append(_feature(f"placemark {number}", properties, parts))
        except ValueError:
            findings.error(f"{path}, placemark {number}: it needs two or more longitude,latitude points.")
    return _in_degrees(path, features, None, findings)


def _kml_in_kmz(path: Path, settings: TableSettings) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path, settings))) as archive:
            member = next(member for member in archive.infolist() if member.filename.lower().endswith(".kml"))
            check_size(path, member.file_size, settings)
            return archive.read(member)
    except (zipfile.BadZipFile, zlib.error, StopIteration, RuntimeError):
        raise InputError(f"{path}: it is not a KMZ archive with a KML file in it. Export it again.") from None


def _towers(path: Path, settings: TableSettings, findings: Findings) -> list[Feature]:
    """Towers follow their numbers, or the file's order where they have none."""
    table = open_table(path, (*LINE, *LATITUDE, *LONGITUDE), settings, findings)
    rows_of = defaultdict(list)
    for i, line in keyed_rows(table, table.require(*LINE, "name", "route"), str, findings):
        rows_of[line].append(i)
    points, labels = read_points(table, findings), optional_text(table, *_ORDER)
    features = []
    for line, rows in rows_of.items():
        place = f"row {table.row_number(rows[0])}"
        numbers = {i: _tower_number(labels[i]) for i in rows}
        if all(numbers.values()) and len({number[0] for number in numbers.values()}) == 1:
            rows.sort(key=numbers.__getitem__)
        towers = [point for i in rows if (point := points[i])]
        if len(towers) < 2:
            findings.error(
                f"{path}, {place}: {line} has fewer than two towers with a position. Add the rest."
            )
        else:
            features.append(Feature(place, {"line": line}, [np.array(towers)]))
    return features


def _tower_number(label: str) -> tuple[str | int, ...]:
    """N9 comes before N10, and N10 before N10A. Empty if the label has no number."""
    pieces = re.split(r"([0-9]{1,9})", label.casefold())
    return tuple(int(piece) if i % 2 else piece for i, piece in enumerate(pieces)) if len(pieces) > 1 else ()
