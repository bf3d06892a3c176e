"""spanwatch.toml: the site's name, its files and its settings."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from msgspec.structs import FieldInfo, fields

from spanwatch.errors import InputError
from spanwatch.settings import Settings, TableSettings
from spanwatch.site.files.describing import describe, toml_value
from spanwatch.site.findings import Findings
from spanwatch.tables import read_text, time_zone

FILE_NAME = "spanwatch.toml"
FORMAT_VERSION = 1

# The key `lines` names a file, so the table of line settings needs another name.
SECTIONS = {"line_defaults" if field.name == "lines" else field.name: field for field in fields(Settings)}


def _file(description: str, example: str) -> Meta:
    return Meta(description=description, examples=[example])


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """The site's name and its files. Paths start from the folder of spanwatch.toml."""

    format: Annotated[int, Meta(ge=1, description="The version of this file's format.")] = FORMAT_VERSION
    name: Annotated[
        str | None,
        Meta(
            description="The Kafka key and the `site` label; the folder's name if left out.",
            examples=["north"],
        ),
    ] = None
    grid: Annotated[
        str | list[str] | None,
        _file(
            "PSS/E RAW, XIIDM, UCTE, MATPOWER, pandapower, or CGMES: a folder or a list of zips.",
            "grid.json",
        ),
    ] = None
    grid_coordinates: Annotated[
        str,
        Meta(
            description='What the x and y in the grid file are: "auto", "lon_lat", "lat_lon", "drawing", '
            'or a projection such as "EPSG:25832".'
        ),
    ] = "auto"
    buses: Annotated[str | None, _file("Table: bus, lat, lon, and optionally substation.", "buses.csv")] = (
        None
    )
    routes: Annotated[
        str | None,
        _file(
            "GeoJSON, KML, KMZ, a shapefile, a GeoPackage or a table of towers. Other lines run straight.",
            "routes.geojson",
        ),
    ] = None
    lines: Annotated[
        str | None,
        _file("Table: line, crew, galloping_class, design_ice_mm, design_wind_ms, ...", "lines.csv"),
    ] = None
    stations: Annotated[
        str | None, _file("Table: station, lat, lon, for weather that carries no position.", "stations.csv")
    ] = None
    galloping_history: Annotated[
        str | None,
        _file("Table of recorded galloping: line, and optionally date, zone, events.", "galloping.csv"),
    ] = None
    tags: Annotated[
        str | None, _file("Table of SCADA tags and breaker names: tag, element, quantity, scale.", "tags.csv")
    ] = None
    corridors: Annotated[
        str | None, _file("Table of monitored corridors: corridor, branch, sign, limit_mw.", "corridors.csv")
    ] = None
    calendar: Annotated[
        str | None, _file("Table of supply guarantees: start, end, level.", "calendar.csv")
    ] = None


def manifest_path(path: Path | str) -> Path:
    """From the site's folder, or the file itself."""
    path = Path(path)
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file() or file.suffix.lower() != ".toml":
        raise InputError(
            f"{path}: this is not a site, which is a folder with a {FILE_NAME}. "
            "Make one with: spanwatch init FOLDER --grid FILE"
        )
    return file


def read_manifest(path: Path, findings: Findings) -> tuple[Manifest, Settings]:
    """Each bad key is reported, and takes its default so that the rest can be checked."""
    document = _parse(path)
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format is {version}, and this Spanwatch reads up to {FORMAT_VERSION}. "
            "Upgrade Spanwatch."
        )
    tables = {key: value for key, value in document.items() if key in SECTIONS and isinstance(value, dict)}
    top = {key: value for key, value in document.items() if key not in tables}
    manifest = _convert(top, Manifest, "", path, findings)
    settings = Settings(
        **{
            SECTIONS[key].name: _convert(values, SECTIONS[key].type, f"{key}.", path, findings)
            for key, values in tables.items()
        }
    )
    if not _zones_exist(settings.tables, path, findings):
        usable = msgspec.structs.replace(settings.tables, time_zone="UTC", file_time_zones={})
        settings = msgspec.structs.replace(settings, tables=usable)
    return manifest, settings


def check_name(name: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f/\\]{1,100}", name) or not name.strip(". "):
        raise InputError(f"{name[:100]!r} cannot be a site's name. Use 1 to 100 characters, with no slash.")
    return name


def _parse(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r*\n|\r", "\n", read_text(path)).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply. Is this a site file?") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        if "\\" in line:
            cure = "Write paths with / and not \\."
        elif re.search("twice|overwrite", str(error)):
            cure = "Give each setting once, and a table's settings in one style: table.key, or below [table]."
        else:
            cure = 'Write key = value, with straight "quotes" around text and a point in decimals.'
        raise InputError(f"{path}: {error}{f', in {line.strip()[:80]!r}' if line else ''}. {cure}") from None


def _convert(values: Mapping[str, Any], kind: Any, prefix: str, path: Path, findings: Findings) -> Any:
    known = {field.encode_name: field for field in fields(kind)}
    good = {}
    for key, value in values.items():
        if key not in known or (not prefix and isinstance(value, dict)):
            findings.error(f"{path}: there is no setting {prefix}{key}. {_nearest(prefix, key, value)}")
        elif complaint := _complaint(value, known[key]):
            findings.error(f"{path}: {prefix}{key} = {toml_value(value)[:80]} is wrong. {complaint}")
        else:
            good[key] = value
    try:
        return msgspec.convert(good, kind)
    except msgspec.ValidationError as error:
        findings.error(f"{path}, [{prefix[:-1]}]: {error}")
        return kind()


def _complaint(value: object, field: FieldInfo) -> str | None:
    if isinstance(value, float) and not math.isfinite(value):
        return "Give a finite number."
    try:
        msgspec.convert(value, field.type)
    except msgspec.ValidationError as error:
        return f"{error}. It takes {describe(field).takes}."
    return None


def _every_key() -> Iterator[str]:
    yield from Manifest.__struct_fields__
    for table, section in SECTIONS.items():
        yield from (f"{table}.{key}" for key in section.type.__struct_encode_fields__)


def _nearest(prefix: str, key: str, value: object) -> str:
    if isinstance(value, dict):
        table = get_close_matches(key.lower(), SECTIONS, n=1, cutoff=0.5)
        if table and not prefix:
            return f"Did you mean [{table[0]}]?"
        if table == [key]:
            return f"Move it above the first [table] header, or write it below [{key}]."
    keys = list(_every_key())
    beside = [full for full in keys if full.rpartition(".")[0] == prefix[:-1]]
    for candidates, cutoff in ((beside, 0.85), (keys, 0.85), (beside, 0.5), (keys, 0.6)):
        by_key = {full.rpartition(".")[2]: full for full in candidates}
        if found := get_close_matches(key.lower(), by_key, n=1, cutoff=cutoff):
            full = by_key[found[0]]
            where = " It goes above the first [table] header." if prefix and "." not in full else ""
            return f"Did you mean {full}?{where}"
    return "Remove it. docs/settings.md lists the settings."


def _zones_exist(settings: TableSettings, path: Path, findings: Findings) -> bool:
    exist = True
    for name in filter(None, (settings.time_zone, *settings.file_time_zones.values())):
        try:
            time_zone(name)
        except InputError as error:
            findings.error(f"{path}, [tables]: {error}")
            exist = False
    return exist
