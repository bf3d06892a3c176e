"""The tracker's state as bytes. Ice is kept line by line, so that it outlives a change of the grid."""

import zlib
from itertools import pairwise

import msgspec
import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.errors import InputError
from spanwatch.hazards.holds import Holds
from spanwatch.site import Site

_VERSION = 2


class SavedLine(msgspec.Struct, frozen=True, array_like=True):
    id: str
    name: str
    route: int
    """A checksum of where its segments lie."""
    ice_mm: bytes
    estimated: bytes
    deiced_s: float
    grew_s: float
    holds: bytes = b""
    """Empty if nothing is held, as always in format 1."""


class Saved(msgspec.Struct, frozen=True):
    newest_s: float | None
    settled_s: float
    stations: list[tuple[str, bytes]]
    lines: list[SavedLine]
    """Only those with ice, a hold or a de-icing."""


def encode(saved: Saved) -> bytes:
    return bytes([_VERSION]) + zlib.compress(msgspec.msgpack.encode(saved), 1)


def decode(data: bytes) -> Saved:
    if data and data[0] > _VERSION:
        raise InputError(f"the saved ice has format {data[0]}, newer than {_VERSION}: upgrade Spanwatch")
    try:
        return msgspec.msgpack.decode(zlib.decompress(data[1:]), type=Saved)
    except (zlib.error, msgspec.DecodeError) as error:
        raise InputError(f"the saved ice is damaged ({error}): use an earlier checkpoint") from error


def save_lines(
    site: Site, ice_mm: Floats, estimated: Bools, holds: Holds | None, deiced_s: Floats, grew_s: Floats
) -> list[SavedLine]:
    parts, places = _parts(site), _places(site)
    iced = np.bincount(site.segments.line, ice_mm, len(site.lines)) > 0.0
    holds = holds or Holds.empty(len(ice_mm))
    held = np.bincount(site.segments.line, ~np.isnan(holds.earliest_s), len(site.lines)) > 0.0
    ice_mm, stacked = ice_mm.astype("<f8"), np.array([holds.since_s, holds.weight, holds.melted_mm], "<f8")
    return [
        SavedLine(
            site.lines[line].id,
            site.lines[line].name,
            zlib.crc32(places[parts[line]].tobytes()),
            ice_mm[parts[line]].tobytes(),
            estimated[parts[line]].tobytes(),
            float(deiced_s[line]),
            float(grew_s[line]),
            stacked[..., parts[line]].tobytes() if held[line] else b"",
        )
        for line in np.flatnonzero(iced | held | (deiced_s > -np.inf) | (grew_s > -np.inf)).tolist()
    ]


def load_lines(
    site: Site, lines: list[SavedLine]
) -> tuple[Floats, Bools, Holds | None, Floats, Floats, list[str]]:
    """What `save_lines` was given, on the site as it is now, and notes on what did not carry over."""
    parts, places = _parts(site), _places(site)
    ice_mm, estimated = np.zeros(len(places)), np.zeros(len(places), np.bool_)
    deiced_s, grew_s = np.full((2, len(site.lines)), -np.inf)
    holds = Holds.empty(len(places))
    gone, moved = [], []
    for saved in lines:
        line = site.grid.line_index.get(saved.id)
        saved_mm = np.frombuffer(saved.ice_mm, "<f8")
        same_route = line is not None and saved.route == zlib.crc32(places[parts[line]].tobytes())
        if line is None or not (same_route or saved.name == site.lines[line].name):
            gone += [saved.id] if saved_mm.any() else []
            continue
        deiced_s[line], grew_s[line] = saved.deiced_s, saved.grew_s
        if saved.holds:
            rows = np.frombuffer(saved.holds, "<f8").reshape(3, 2, -1)
            rows = rows if same_route else np.fmax.reduce(rows, axis=-1, keepdims=True)
            for array, values in zip((holds.since_s, holds.weight, holds.melted_mm), rows, strict=True):
                array[:, parts[line]] = values
        if same_route:
            ice_mm[parts[line]], estimated[parts[line]] = saved_mm, np.frombuffer(saved.estimated, np.bool_)
        elif saved_mm.any():
            ice_mm[parts[line]], estimated[parts[line]] = saved_mm.max(), True
            moved.append(saved.id)
    notes = [
        f"{what}: {', '.join(ids[:10])}" + (f" and {len(ids) - 10} more" if len(ids) > 10 else "")
        for what, ids in (
            ("dropped the ice of lines that are no longer in the grid", gone),
            ("spread the thickest ice over lines whose segments have changed", moved),
        )
        if ids
    ]
    return ice_mm, estimated, holds.released(np.isnan(holds.since_s)), deiced_s, grew_s, notes


def _parts(site: Site) -> list[slice]:
    starts = np.searchsorted(site.segments.line, np.arange(len(site.lines) + 1)).tolist()
    return [slice(start, stop) for start, stop in pairwise(starts)]


def _places(site: Site) -> Floats:
    return np.round(np.stack([site.segments.lat, site.segments.lon], axis=-1), 4).astype("<f8")
