"""The lines in a shapefile or a GeoPackage, through pyogrio."""

import io
import struct
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.errors import InputError, require_extra
from spanwatch.settings import TableSettings
from spanwatch.tables import check_size, read_bytes

SUFFIXES = (".shp", ".gpkg", ".zip")
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_LINE, _SEVERAL_LINES, _COLLECTION = 2, 5, 7
"""Their codes in well-known binary."""


class Layer(NamedTuple):
    name: str
    crs: str | None
    features: list[tuple[dict[str, Any], list[Floats]]]
    """The attributes of each, and its lines as arrays of (x, y)."""


def companions(path: Path) -> list[Path]:
    """The other files that make up a shapefile."""
    if path.suffix.lower() != ".shp":
        return []
    return sorted(
        each
        for each in path.parent.iterdir()
        if each.stem == path.stem and each.suffix.lower() in _COMPANIONS
    )


def read_layers(path: Path, settings: TableSettings) -> list[Layer]:
    require_extra("pyogrio", "gis", f"{path}: reading a shapefile or a GeoPackage")
    if path.suffix.lower() != ".zip":
        return _layers(path, str(path), settings)
    with tempfile.TemporaryDirectory() as folder:
        files = _unpack(path, Path(folder), settings)
        return [layer for file in files for layer in _layers(file, f"{path}, {file.name}", settings)]


def _unpack(path: Path, folder: Path, settings: TableSettings) -> list[Path]:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path, settings))) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), settings)
            wanted = [
                Path(archive.extract(name, folder))
                for name in archive.namelist()
                if name.lower().endswith((".shp", ".gpkg", *_COMPANIONS))
                and PurePosixPath(name).name[0] != "."
            ]
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(f"{path}: the zip is cut short, damaged or locked. Copy it again.") from None
    if files := sorted(file for file in wanted if file.suffix.lower() not in _COMPANIONS):
        return files
    raise InputError(f"{path}: it holds no shapefile or GeoPackage. Unpack it, and give the file of routes.")


def _layers(path: Path, label: str, settings: TableSettings) -> list[Layer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    _check_whole(path, label, settings)
    encoding = (settings.encoding or _undeclared_encoding(path)) if path.suffix.lower() == ".shp" else None
    layers = []
    try:
        with warnings.catch_warnings(action="ignore"):
            for name, kind in pyogrio.list_layers(path):
                if kind and "Point" not in kind and "Polygon" not in kind:
                    about, _, shapes, columns = pyogrio.raw.read(path, name, encoding=encoding, force_2d=True)
                    values = [column.tolist() for column in columns]
                    features = [
                        (dict(zip(about["fields"], row, strict=True)), list(_lines(io.BytesIO(shape or b""))))
                        for shape, *row in zip(shapes, *values, strict=True)
                    ]
                    layers.append(Layer(name, about["crs"], features))
    except UnicodeError:
        raise InputError(
            f"{label}: its names are in another encoding. Give that as tables.encoding."
        ) from None
    except (DataLayerError, DataSourceError) as error:
        raise InputError(
            f"{label}: it is cut short or damaged ({str(error)[:200]}). Copy it again."
        ) from None
    return layers


def _undeclared_encoding(path: Path) -> str | None:
    """With no .cpg file, GDAL takes names to be Latin-1. Text that is valid UTF-8 hardly ever is."""
    files = {each.suffix.lower(): each for each in companions(path)}
    if ".cpg" in files and files[".cpg"].read_bytes().strip():
        return None
    table = files[".dbf"].read_bytes()
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()
    except UnicodeError:
        return None
    return "UTF-8"


def _check_whole(path: Path, label: str, settings: TableSettings) -> None:
    """GDAL opens a file by its content whatever its name, and takes the rest of a cut one to be empty."""
    content = read_bytes(path, settings)
    if path.suffix.lower() == ".gpkg":
        if not content.startswith(b"SQLite format 3\0"):
            raise InputError(f"{label}: it is not a GeoPackage. Give the file that your GIS wrote.")
        return
    if not content.startswith(b"\0\0\x27\x0a"):
        raise InputError(f"{label}: it is not a shapefile. Give the .shp file that your GIS wrote.")
    files = {".shp": content} | {each.suffix.lower(): read_bytes(each, settings) for each in companions(path)}
    for suffix in (".shp", ".shx", ".dbf"):
        if suffix not in files:
            raise InputError(
                f"{label}: its {suffix} file is missing. Put all the shapefile's files in one folder."
            )
        header = files[suffix].ljust(28, b"\xff")
        rows, start, width = struct.unpack_from("<IHH", header, 4)
        size = start + rows * width if suffix == ".dbf" else 2 * int.from_bytes(header[24:28], "big")
        if len(files[suffix]) < size:
            raise InputError(f"{label}: its {suffix} file is cut short. Copy it again.")


def _lines(shape: io.BytesIO) -> Iterator[Floats]:
    """From well-known binary in two dimensions. A collection is read up to its first polygon."""
    header = shape.read(9)
    if len(header) < 9:
        return
    order = "<" if header[0] else ">"
    kind, count = struct.unpack(order + "II", header[1:])
    if kind == _LINE and count:
        yield np.frombuffer(shape.read(16 * count), order + "f8").reshape(-1, 2)
    elif kind in (_SEVERAL_LINES, _COLLECTION):
        for _ in range(count):
            yield from _lines(shape)
    elif kind == 1:  # A point, of which four bytes are read already.
        shape.read(12)
    elif kind != _LINE:
        shape.read()
