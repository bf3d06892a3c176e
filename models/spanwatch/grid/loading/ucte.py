"""UCTE-DEF files, whose records have fixed columns."""

import cmath
import math
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple, NoReturn

from spanwatch.errors import InputError
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.equipment import (
    BASE_MVA,
    NONE,
    Bus,
    End,
    Equipment,
    Line,
    Load,
    Rating,
    Switch,
    Transformer,
    Unit,
    Winding,
)
from spanwatch.grid.loading.net_tables import build_draft
from spanwatch.grid.loading.text import read_grid_text
from spanwatch.messages import counted, some

_BLOCKS = {"N": "node", "L": "line", "T": "transformer", "R": "regulation", "TT": "tap table"}
_LEVEL_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
"""By the seventh letter of a node's code."""
_EQUIVALENT, _COUPLER, _OUT_OF_SERVICE = (1, 9), (2, 7), (7, 8, 9)
_NO_LIMIT = 9999
_LAST_COLUMN = {"line": 51, "transformer": 76, "regulation": 68}
"""Of the fields that are used."""


class _Record(NamedTuple):
    """Columns count from 1 and include the last, as in the format's definition."""

    kind: str
    line: int
    content: str
    zone: str
    stops_at: int | None = None
    """The last column of a record that ends the file with no line end, and so may be cut."""

    def text(self, first: int, last: int) -> str:
        return self.content[first - 1 : last].strip()

    def number(self, name: str, first: int, last: int, default: float | None = None) -> float:
        text = self.text(first, last)
        if self.stops_at is not None and first <= self.stops_at < last and text:
            self.refuse(f"the file ends within {name}, in columns {first} to {last}")
        if not text and default is not None:
            return default
        try:
            return float(text)
        except ValueError:
            found = f"is {text!r}, not a number" if text else "is missing"
            self.refuse(f"{name}, in columns {first} to {last}, {found}")

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(
            f"line {self.line}, {self.kind} record: {problem}. "
            "Correct it, or copy the file again if it is cut short"
        )

    @property
    def key(self) -> str:
        """A branch's two nodes and its order code."""
        return self.content[:19]


def read_ucte(path: Path) -> Draft:
    equipment = Equipment()
    text = read_grid_text(path, equipment.notes)
    records = _records(text)
    if not records["node"]:
        raise InputError("it has no ##N block of nodes. Give a UCTE-DEF file of version 2007.05.01")
    if not records["line"] and not records["transformer"]:
        last = records["node"][-1].line
        raise InputError(f"line {last}: the file ends with its nodes, so it is cut short. Copy it again")
    _Reader(records, equipment).read()
    if not re.search(r"##(R|TT|E)\b", text):
        _refuse_loose_nodes(records)
    return build_draft(equipment)


def _refuse_loose_nodes(records: dict[str, list[_Record]]) -> None:
    """The format marks no end, so they are the only sign of a file that stops among its branches."""
    branches = [*records["line"], *records["transformer"]]
    reached = {code for branch in branches for code in (branch.text(1, 8), branch.text(10, 17))}
    codes = [node.text(1, 8) for node in records["node"]]
    if loose := [code for code in codes if code not in reached and not code.startswith("X")]:
        raise InputError(
            f"line {branches[-1].line}: the file ends with no branch to {some(loose)}, so it seems cut "
            "short. Copy it again, or if it is whole, add the last line ##R"
        )


def _records(text: str) -> dict[str, list[_Record]]:
    records = defaultdict(list)
    kind, zone = None, ""
    lines = re.split(r"\r\n|\r|\n", text)
    for number, line in enumerate(lines, 1):
        if line.startswith("##Z"):
            kind, zone = "node", line[3:].strip()
        elif line.startswith("##"):
            kind = _BLOCKS.get((line[2:].split() or [""])[0])
        elif kind and line.strip(" \t\x1a"):
            stops_at = len(line) if number == len(lines) else None
            records[kind].append(_Record(kind, number, line.ljust(19), zone, stops_at))
    return records


class _Reader:
    def __init__(self, records: dict[str, list[_Record]], equipment: Equipment) -> None:
        self._records, self._equipment = records, equipment
        self._bus: dict[str, int] = {}
        self._regulations = {record.key: record for record in records["regulation"]}
        self._names = Counter(record.text(10, 21) for record in records["node"])

    def read(self) -> None:
        records, equipment = self._records, self._equipment
        for record in records["node"]:
            self._read_node(record)
        for record in records["line"]:
            self._read_line(record)
        equipment.transformers += map(self._transformer, records["transformer"])
        self._name_doubtful_records()
        if count := len({record.key for record in records["tap table"]}):
            equipment.omissions.append(
                f"The ##TT tables of {counted(count, 'transformer')} are not applied: impedances are "
                "those of the neutral tap."
            )
        if count := sum(bool(each.text(34, 38) or each.text(59, 63)) for each in records["regulation"]):
            equipment.notes.append(f"Automatic taps stay where the file has them: {count:,} of them.")

    def _name_doubtful_records(self) -> None:
        records, omissions = self._records, self._equipment.omissions
        transformers = {record.key for record in records["transformer"]}
        for record in records["regulation"]:
            if record.stops_at and (record.key not in transformers or not record.text(21, 68)):
                record.refuse("the file ends before its taps")
        if lines := [each.line for each in records["regulation"] if each.key not in transformers]:
            omissions.append(f"##R records that match no transformer are left out: line {some(lines)}.")
        omissions += [
            f"The file ends in line {record.line} with no line end, before the last field of a {kind} "
            "record. Copy it again if it is cut short."
            for kind, last in _LAST_COLUMN.items()
            for record in records[kind][-1:]
            if record.stops_at and record.stops_at < last
        ]

    def _read_node(self, record: _Record) -> None:
        code, name = record.text(1, 8), record.text(10, 21)
        if record.content[6] not in _LEVEL_KV:
            record.refuse(f"the seventh letter of the code {code!r} is no voltage level from 0 to 9")
        if code in self._bus:
            record.refuse(f"the code {code!r} is used twice")
        kv, name = _LEVEL_KV[record.content[6]], name if name and self._names[name] == 1 else code
        bus = self._bus[code] = self._equipment.add_bus(
            Bus(name=name, source_id=code, kv=kv, zone=record.zone or None)
        )
        kind = record.number("the node type", 25, 25, 0)
        p_mw, q_mvar = record.number("the load", 34, 40, 0), record.number("the reactive load", 42, 48, 0)
        if p_mw or q_mvar:
            load = Load(name=f"{name} load", source_id=code, bus=bus, p_mw=p_mw, q_mvar=q_mvar)
            load.is_exchange = code.startswith("X")
            self._equipment.loads.append(load)
        unit = Unit(name=f"{name} generation", source_id=code, bus=bus)
        unit.p_mw = 0 - record.number("the generation", 50, 56, 0)
        unit.q_mvar = 0 - record.number("the reactive generation", 58, 64, 0)
        unit.min_mw, unit.max_mw = _limits(record, 66, unit.p_mw)
        unit.min_mvar, unit.max_mvar = _limits(record, 82, NONE if kind == 2 else unit.q_mvar)
        if kind >= 2:
            unit.held_pu = (record.number("the voltage", 27, 32) or NONE) / kv
            unit.slack_priority = 1 if kind == 3 else math.inf
        if kind >= 2 or unit.p_mw or unit.q_mvar:
            self._equipment.units.append(unit)

    def _ends(self, record: _Record) -> list[int]:
        codes = record.text(1, 8), record.text(10, 17)
        return [
            self._bus[code] if code in self._bus else record.refuse(f"there is no node {code!r}")
            for code in codes
        ]

    def _read_line(self, record: _Record) -> None:
        (first, second), status = self._ends(record), record.number("the status", 21, 21)
        name, on = record.text(53, 64), status not in _OUT_OF_SERVICE
        limit_ka = record.number("the current limit", 46, 51, 0) / 1000
        if status in _COUPLER:
            switch = Switch(name=name, source_id=record.key, in_service=on, buses=(first, second), kind="CB")
            switch.is_rated = limit_ka > 0
            self._equipment.switches.append(switch)
            return
        half_siemens = 0.5e-6j * record.number("B", 37, 44)
        rating = Rating(limit_ka or math.inf)
        line = Line(
            name=name,
            source_id=record.key,
            in_service=on,
            ends=(
                End(bus=first, shunt_siemens=half_siemens, rating=rating),
                End(bus=second, shunt_siemens=half_siemens, rating=rating),
            ),
            ohm=complex(record.number("R", 23, 28), record.number("X", 30, 35)),
            is_conductor=status not in _EQUIVALENT,
        )
        self._equipment.lines.append(line)

    def _transformer(self, record: _Record) -> Transformer:
        """The impedance and the limit are at node 1, and the taps at node 2."""
        first, second = self._ends(record)
        first_kv, second_kv = record.number("U1", 23, 27), record.number("U2", 29, 33)
        if min(first_kv, second_kv) <= 0:
            record.refuse("a rated voltage is not above zero")
        limit_ka = record.number("the current limit", 71, 76, 0) / 1000
        plain = Winding(
            bus=first,
            kv=first_kv,
            impedance_pu=complex(record.number("R", 41, 46), record.number("X", 48, 53))
            * BASE_MVA
            / first_kv**2,
            shunt_siemens=complex(record.number("G", 64, 69, 0), record.number("B", 55, 62)) * 1e-6,
            rating=Rating(limit_ka)
            if limit_ka > 0
            else Rating.of_mva(record.number("Sn", 35, 39, 0), 0, first_kv),
        )
        ratio = _tap_ratio(self._regulations[record.key]) if record.key in self._regulations else 1
        tapped = Winding(bus=second, kv=second_kv * abs(ratio), lead_deg=math.degrees(cmath.phase(ratio)))
        return Transformer(
            name=record.text(78, 89),
            source_id=record.key,
            in_service=record.number("the status", 21, 21) not in _OUT_OF_SERVICE,
            windings=self._equipment.high_side_first([plain, tapped]),
        )


def _limits(record: _Record, column: int, filed: float) -> tuple[float, float]:
    """Generation is negative in the file. Limits that leave out the filed value are no limits."""
    low, high = (-record.number("a limit", first, first + 6, NONE) for first in (column, column + 8))
    low, high = (high, low) if low > high else (low, high)
    if filed < low or filed > high or low == high == 0:
        return NONE, NONE
    return low if low > -_NO_LIMIT else NONE, high if high < _NO_LIMIT else NONE


def _tap_ratio(record: _Record) -> complex:
    def at_tap(name: str, step_column: int, tap_column: int) -> float:
        step_pct = record.number(name, step_column, step_column + 4, 0)
        return step_pct and step_pct * record.number("the tap", tap_column, tap_column + 2) / 100

    in_phase, added = at_tap("the voltage step", 21, 30), at_tap("the angle step", 40, 55)
    if added and record.stops_at and record.stops_at < _LAST_COLUMN["regulation"]:
        record.refuse("the file ends before ASYM or SYMM, in columns 65 to 68")
    if record.text(65, 68) == "SYMM":
        return cmath.rect(1 + in_phase, 2 * math.atan(added / 2))
    return 1 + in_phase + cmath.rect(added, math.radians(record.number("the angle", 46, 50, 0)))
