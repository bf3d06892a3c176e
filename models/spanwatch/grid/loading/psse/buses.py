"""A RAW file's buses, with the nodes and switches of those that it describes as substations."""

from collections import Counter
from dataclasses import replace

from spanwatch.grid.loading.draft import ASSUMED_BASE_KV
from spanwatch.grid.loading.equipment import NONE, Bus, Equipment, Switch
from spanwatch.grid.loading.psse.records import RawFile, Record
from spanwatch.messages import counted

SWING, ISOLATED = 3, 4
SWITCH_KINDS = {1: "DS", 2: "CB", 3: "DS"}
_Terminal = tuple[int, str, str, frozenset[int]]
"""The bus, the kind of equipment, its id, and the buses at its other ends."""


class Buses:
    """A bus's index is its number. Its first node is the bus itself, and the others follow the last bus."""

    def __init__(self, raw: RawFile, equipment: Equipment) -> None:
        self._equipment = equipment
        self.kind: dict[int, int] = {}
        self._nodes: dict[_Terminal, int] = {}
        self._read_buses(raw)
        self._by_name = {
            _squeezed(f"{record.text('NAME')}{record.number('BASKV', 0):g}"): record.whole("I")
            for record in raw.records["bus"]
        }
        self._last = max(self.kind, default=0)
        self._divided: set[int] = set()
        for substation in raw.records["substation"]:
            self._read_substation(substation)

    def __getitem__(self, index: int) -> Bus:
        return self._equipment.buses[index]

    def number(self, record: Record, name: str) -> int:
        """A minus sign marks the metered end. A bus may also be given by its name and voltage."""
        text = record.text(name)
        if not text.lstrip("+-").isdecimal() and _squeezed(text) in self._by_name:
            return self._by_name[_squeezed(text)]
        number = abs(record.whole(name))
        return number if number in self.kind else record.refuse(f"bus {number} is not in the bus data")

    def optional(self, record: Record, name: str) -> int | None:
        return None if record.text(name, "0") == "0" else self.number(record, name)

    def node(self, number: int, kind: str, circuit: str, *other_ends: int) -> int:
        """Where a piece of equipment stands. `kind` is its letter in the substation terminal data."""
        return self._nodes.get((number, kind, circuit, frozenset(other_ends)), number)

    def branch_name(self, numbers: list[int], circuit: str, is_parallel: bool) -> str:
        names = [self[number].name for number in numbers]
        joined = (" - " if any(" " in name or "-" in name for name in names) else "-").join(names)
        return f"{joined} #{circuit}" if is_parallel else joined

    def _read_buses(self, raw: RawFile) -> None:
        areas = {record.whole("I"): record.text("NAME") for record in raw.records["area"]}
        uses = Counter(record.text("NAME") for record in raw.records["bus"])
        for record in raw.records["bus"]:
            number, name, area = record.whole("I"), record.text("NAME"), record.whole("AREA", 1)
            if number in self.kind or not 0 < number < 1_000_000:
                record.refuse(f"bus {number} needs a number of its own, from 1 to 999997")
            self.kind[number] = record.code("IDE", range(1, 5), 1)
            if not name or name.isdecimal():
                name = str(number)
            area_name = areas.get(area, "")
            self._equipment.buses[number] = Bus(
                name=f"{name} {number}" if uses[name] > 1 and not name.isdecimal() else name,
                source_id=str(number),
                in_service=self.kind[number] != ISOLATED,
                kv=record.number("BASKV", 0) or ASSUMED_BASE_KV,
                zone=area_name if area_name and not area_name.isdecimal() else str(area),
                stored_pu=record.number("VM", 1),
                stored_deg=record.number("VA", 0),
                min_pu=record.number("NVLO", NONE),
                max_pu=record.number("NVHI", NONE),
            )
        if count := sum(not record.number("BASKV", 0) for record in raw.records["bus"]):
            self._equipment.notes.append(
                f"With no BASKV, {counted(count, 'bus is', 'buses are')} taken to be {ASSUMED_BASE_KV:g} kV."
            )

    def _read_substation(self, substation: Record) -> None:
        name = substation.text("NAME", f"Substation {substation.text('IS')}")
        lon_lat = (substation.number("LONG", 0), substation.number("LATI", 0))
        nodes: dict[int, int] = {}
        dead = set()

        def node(record: Record, field: str) -> int:
            number = record.whole(field)
            return nodes[number] if number in nodes else record.refuse(f"{name} has no node {number}")

        records = [part for part in substation.parts if part.kind == "substation node"]
        for record in sorted(records, key=lambda record: not record.whole("STATUS", 1)):
            number = self.number(record, "I")
            self[number].substation = (substation.text("IS"), name)
            self[number].lon_lat = lon_lat if any(lon_lat) else None
            nodes[record.whole("NI")] = index = self._add_node(number, record)
            if not record.whole("STATUS", 1):
                dead.add(index)
        for record in substation.parts:
            if record.kind == "substation switching device":
                ends = node(record, "NI"), node(record, "NJ")
                label = record.text("NAME", f"{record.text('NI')}-{record.text('NJ')}")
                switch = Switch(
                    name=f"{name} {label}",
                    buses=ends,
                    kind=SWITCH_KINDS[record.code("TYPE", range(1, 4), 1)],
                    in_service=record.whole("STATUS", 1) != 0 and dead.isdisjoint(ends),
                    is_rated=any(record.ratings_mva()),
                )
                self._equipment.switches.append(switch)
            elif record.kind == "substation terminal":
                self._nodes[self._terminal(record)] = node(record, "NI")

    def _add_node(self, number: int, record: Record) -> int:
        if number not in self._divided:
            self._divided.add(number)
            return number
        self._last += 1
        name = f"{self[number].name} {record.text('NAME', record.text('NI'))}"
        self._equipment.buses[self._last] = replace(self[number], name=name)
        return self._last

    def _terminal(self, record: Record) -> _Terminal:
        kind = record.text("TYPE").upper()
        fields = ("FIRST", "SECOND", "THIRD")
        count = {"B": 1, "2": 1, "3": 2}.get(kind, 0)
        others = frozenset(self.number(record, field) for field in fields[:count])
        return self.number(record, "I"), kind.replace("2", "B"), record.text(fields[count], "1"), others


def _squeezed(name: str) -> str:
    """ "ALPHA   138.00" and "ALPHA 138" are the same bus."""
    text = "".join(name.split())
    return text.rstrip("0").rstrip(".") if "." in text else text
