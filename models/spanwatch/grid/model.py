"""A grid as its file describes it, and the names by which users refer to its parts."""

import hashlib
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeAlias

import msgspec

from spanwatch.errors import InputError

Net: TypeAlias = Any
"""A pandapowerNet. pandapower itself is imported only when a grid is read."""

BRANCH_ENDS: Mapping[str, tuple[str, ...]] = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
"""The columns that hold each kind of branch's buses."""
ONE_BUS_TABLES = (
    "load",
    "gen",
    "sgen",
    "ext_grid",
    "storage",
    "motor",
    "shunt",
    "ward",
    "xward",
    "svc",
    "ssc",
)
SWITCHABLE_TABLES = ("switch", *BRANCH_ENDS, *ONE_BUS_TABLES)
ELEMENT_TABLES = ("bus", *SWITCHABLE_TABLES)
SWITCH_TARGETS: Mapping[str, str] = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
"""The table that a switch's `element` points into, by its `et`."""

_ID = re.compile(r"([a-z][a-z0-9_]*) *: *(-?[0-9]{1,18})", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(\.0*)?")
_CANDIDATES_SHOWN = 5


class Line(msgspec.Struct, frozen=True):
    """One row of the line table. `length_km` is None where the file holds no real lengths."""

    id: str
    name: str
    from_bus: int
    to_bus: int
    voltage_kv: float
    length_km: float | None
    rated: bool


class Corridor(msgspec.Struct, frozen=True):
    """Branches whose summed active power has one limit. Sign 1 counts the flow from a branch's first bus."""

    name: str
    branches: tuple[tuple[str, int], ...]
    limit_mw: float


def split_id(element: str) -> tuple[str, int]:
    """("line", 12) from "line:12"."""
    table, _, index = element.partition(":")
    return table, int(index)


class Grid:
    """What `load_grid` gives. Nothing changes it, nor its `net`: `apply_state` makes a copy to solve."""

    def __init__(
        self,
        net: Net,
        *,
        notes: Sequence[str],
        unrated: Collection[str],
        impedance_ratings_mva: Mapping[int, float],
        bus_numbers: Mapping[int, int],
        substations: Mapping[int, str],
        has_lengths: bool,
        unknown_lengths: Collection[int] = (),
        omissions: Sequence[str] = (),
    ) -> None:
        self.net = net
        self.notes = tuple(notes)
        self.omissions = tuple(omissions)
        """What the file holds and the model lacks, each as a sentence."""
        self.unrated = frozenset(unrated)
        self.impedance_ratings_mva = impedance_ratings_mva
        self.bus_numbers = bus_numbers
        """{number in the file: bus index}. A MATPOWER number is the index plus one."""
        self.substations = substations
        self.total_load_mw = float(net.load.p_mw[net.load.in_service].sum())
        self._names = {"bus": self._bus_names()}
        self._names |= {table: self._names_in(table) for table in SWITCHABLE_TABLES}
        voltage_kv = net.bus.vn_kv.to_dict()
        self.lines = tuple(
            Line(
                id=f"line:{index}",
                name=self._names["line"][index],
                from_bus=from_bus,
                to_bus=to_bus,
                voltage_kv=voltage_kv[from_bus],
                length_km=length_km if has_lengths and index not in unknown_lengths else None,
                rated=f"line:{index}" not in self.unrated,
            )
            for index, from_bus, to_bus, length_km in net.line[
                ["from_bus", "to_bus", "length_km"]
            ].itertuples()
        )
        self.line_index: Mapping[str, int] = {line.id: position for position, line in enumerate(self.lines)}

    def __repr__(self) -> str:
        return f"Grid({len(self.net.bus)} buses, {len(self.lines)} lines)"

    def name_of(self, element: str) -> str:
        """Never empty: a branch with no name is called after its buses, and anything else by its id."""
        table, index = split_id(element)
        return self._names[table][index]

    def resolve(self, reference: str, tables: Collection[str] | None = None) -> str:
        """The id of the element with this id, unique name or id in the grid file, among any `tables`."""
        tables = ELEMENT_TABLES if tables is None else tables
        text = reference.strip()
        if (match := _ID.fullmatch(text)) and match[1].lower() in self._names:
            return self._checked_id(match[1].lower(), int(match[2]), tables)
        found = _among(self._by_name.get(_key(text), ()), tables)
        found = found or _among(self._by_source_id.get(_key(text).lstrip("_"), ()), tables)
        if len(found) > 1:
            found = [element for element in found if self.name_of(element) == text] or found
        if len(found) > 1:
            shown = ", ".join(found[:_CANDIDATES_SHOWN]) + (", ..." if len(found) > _CANDIDATES_SHOWN else "")
            raise InputError(f"the name {text!r} is ambiguous: it fits {shown}. Use one of those ids")
        if not found:
            raise InputError(f"unknown element {text[:80]!r}: {self._cure(text, tables)}")
        return found[0]

    def bus_of(self, text: str) -> int:
        """The index of a bus given by its number in the grid file, its id or its unique name."""
        match = _WHOLE_NUMBER.fullmatch(text.strip())
        if match is None:
            return split_id(self.resolve(text, ("bus",)))[1]
        if int(match[1]) not in self.bus_numbers:
            raise InputError(
                f"unknown bus {match[1]}: the grid file numbers its buses from {min(self.bus_numbers)} "
                f"to {max(self.bus_numbers)}. Use one of its numbers, or the bus's name"
            )
        return self.bus_numbers[int(match[1])]

    def buses_of(self, element: str) -> tuple[int, ...]:
        """The buses that an element is connected to. A switch at the end of a branch has only one."""
        table, index = split_id(element)
        if table == "bus":
            return (index,)
        rows = self.net[table]
        joins_buses = table == "switch" and rows.at[index, "et"] == "b"
        columns = ("bus", "element") if joins_buses else BRANCH_ENDS.get(table, ("bus",))
        return tuple(int(rows.at[index, column]) for column in columns)

    @cached_property
    def branch_switches(self) -> Mapping[str, tuple[int, ...]]:
        """The indices of the switches that sit on the ends of each line or transformer that has any."""
        switches = defaultdict(list)
        for index, kind, element in self.net.switch[["et", "element"]].itertuples():
            if kind != "b":
                switches[f"{SWITCH_TARGETS[kind]}:{element}"].append(index)
        return {branch: tuple(indices) for branch, indices in switches.items()}

    @cached_property
    def bus_coordinates(self) -> Mapping[int, tuple[float, float]]:
        """(x, y) as in the file. They may be swapped, or belong to a drawing."""
        return {bus: points[len(points) // 2] for bus, points in _geometries(self.net.bus).items()}

    @cached_property
    def line_coordinates(self) -> Mapping[str, list[tuple[float, float]]]:
        geometries = _geometries(self.net.line)
        return {f"line:{index}": points for index, points in geometries.items() if len(points) > 1}

    @cached_property
    def switched_with(self) -> dict[str, str]:
        """{the id of a compensator's shunt: that of the gen which holds its voltage}."""
        shunts = self.net.gen.switched_with.dropna() if "switched_with" in self.net.gen else {}
        return {shunt: f"gen:{index}" for index, shunt in shunts.items()}

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((float(self.net.sn_mva), float(self.net.f_hz))).encode())
        for table in ELEMENT_TABLES:
            if len(self.net[table]):
                digest.update((table + self.net[table].to_csv(lineterminator="\n")).encode(errors="replace"))
        return digest.hexdigest()[:16]

    def _bus_names(self) -> dict[int, str]:
        number = {index: number for number, index in self.bus_numbers.items()}
        return {
            index: _text(name) or str(number.get(index, index))
            for index, name in self.net.bus["name"].items()
        }

    def _names_in(self, table: str) -> dict[int, str]:
        rows = self.net[table]
        names = {index: _text(name) for index, name in rows["name"].items()}
        if table not in BRANCH_ENDS:
            return {index: name or f"{table}:{index}" for index, name in names.items()}
        by_ends = self._names_by_ends(table)
        circuits = Counter(by_ends[index] for index, name in names.items() if not name)
        seen: Counter[str] = Counter()
        for index, ends in by_ends.items():
            if not names[index]:
                seen[ends] += 1
                names[index] = ends if circuits[ends] == 1 else f"{ends} #{seen[ends]}"
        return names

    def _names_by_ends(self, table: str) -> dict[int, str]:
        names = {}
        for index, *buses in self.net[table][list(BRANCH_ENDS[table])].itertuples():
            ends = [self._names["bus"][bus] for bus in buses]
            names[index] = (" - " if any(" " in end or "-" in end for end in ends) else "-").join(ends)
        return names

    @cached_property
    def _by_name(self) -> Mapping[str, list[str]]:
        elements = defaultdict(list)
        for table, names in self._names.items():
            for index, name in names.items():
                elements[_key(name)].append(f"{table}:{index}")
        # Parallel circuits also answer to the name that they share, so that its use is called ambiguous.
        shared = defaultdict(list)
        for table in BRANCH_ENDS:
            for index, ends in self._names_by_ends(table).items():
                if self._names[table][index].startswith(f"{ends} #"):
                    shared[_key(ends)].append(f"{table}:{index}")
        return {**shared, **elements}

    @cached_property
    def _by_source_id(self) -> Mapping[str, list[str]]:
        """But for bus numbers, which only `bus_of` takes. CGMES ids come with or without a leading "_"."""
        elements = defaultdict(list)
        for table in ELEMENT_TABLES:
            for index, source_id in self.net[table].get("source_id", {}).items():
                if (key := _key(_text(source_id)).lstrip("_")) and not key.isdecimal():
                    elements[key].append(f"{table}:{index}")
        return dict(elements)

    def _checked_id(self, table: str, index: int, tables: Collection[str]) -> str:
        names = self._names[table]
        if index not in names:
            has = f"{table}:{min(names)} to {table}:{max(names)}" if names else f"no {table}"
            raise InputError(f"unknown element '{table}:{index}': the grid has {has}")
        if table not in tables:
            raise InputError(f"'{table}:{index}' is a {table}: give one of {', '.join(tables)} here")
        return f"{table}:{index}"

    def _cure(self, text: str, tables: Collection[str]) -> str:
        # A feed may send thousands of unknown names, so the search is kept to a few that start alike.
        alike = [
            name
            for name in self._by_initials.get(_key(text)[:2], ())[:200]
            if any(split_id(element)[0] in tables for element in self._by_name[name])
        ]
        nearest = get_close_matches(_key(text)[:80], alike, n=1, cutoff=0.8)
        if nearest:
            return f"did you mean {self.name_of(self._by_name[nearest[0]][0])!r}?"
        table = "line" if "line" in tables else next(iter(tables))
        return f"give an id such as {table}:{next(iter(self._names[table]), 0)}, or a name from the grid file"

    @cached_property
    def _by_initials(self) -> Mapping[str, list[str]]:
        names = defaultdict(list)
        for name in self._by_name:
            names[name[:2]].append(name)
        return dict(names)


def _among(elements: Sequence[str], tables: Collection[str]) -> list[str]:
    return [element for element in elements if split_id(element)[0] in tables]


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def _text(name: object) -> str:
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    text = " ".join(str(name).split())
    return "" if text in ("None", "nan", "<NA>") else text


def _geometries(rows: Any) -> dict[int, list[tuple[float, float]]]:
    """The points of each row's GeoJSON geometry, which loading has checked."""
    return {index: points_of(json.loads(geo)["coordinates"]) for index, geo in rows["geo"].dropna().items()}


def points_of(coordinates: Any) -> list[tuple[float, float]]:
    """GeoJSON coordinates of any depth, as a flat list."""
    if isinstance(coordinates[0], list | tuple):
        return [point for part in coordinates for point in points_of(part)]
    return [(float(coordinates[0]), float(coordinates[1]))]
