"""The records of a PSS/E RAW file, by section, with their fields named and their line numbers kept."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn

from spanwatch.errors import InputError
from spanwatch.grid.loading.psse.layouts import VERSIONS, field_positions, sections

_FIELD = (
    r"""\s*(?:'(?P<single>{}.*?(?='(?![A-Za-z])))'|"(?P<double>[^"]*)"|(?P<bare>[^\s,/]*))\s*(?P<comma>,?)"""
)
_AMONG_BLANKS = re.compile(_FIELD.format(""))
_AMONG_COMMAS = re.compile(_FIELD.format(r"[^']*(?:'[^',/]*)*?(?='\s*(?:[,/]|$))|"))
"""A name may hold apostrophes. Among commas, the one that closes it is the one that ends the field."""
_RATINGS = [f"RATE{number}" for number in range(1, 13)]
_SYSTEM_WIDE = re.compile(r"\s*(GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING)\b", re.IGNORECASE)
_LAST_SECTIONS = ("GNE device", "induction machine", "substation")
_SAVE_AS = f"In PSS/E, save the case as RAW in version {VERSIONS[0]} to {VERSIONS[-1]}"


@dataclass
class Record:
    """One line. The further lines of a transformer, a DC line or a substation are its `parts`."""

    kind: str
    line: int
    cells: list[str]
    positions: dict[str, int]
    parts: list["Record"] = field(default_factory=list)

    def text(self, name: str, default: str = "") -> str:
        position = self.positions.get(name, len(self.cells))
        return (self.cells[position] if position < len(self.cells) else "") or default

    def number(self, name: str, default: float | None = None) -> float:
        """PSS/E gives a default to most fields that are left out. Without one, the field is needed."""
        text = self.text(name)
        if not text:
            return self.refuse(f"{name} is missing") if default is None else default
        value = _number(text)
        return value if math.isfinite(value) else self.refuse(f"{name} is {text[:30]!r}, not a number")

    def whole(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        return int(value) if value == int(value) else self.refuse(f"{name} is {value:g}, not a whole number")

    def code(self, name: str, allowed: range, default: int) -> int:
        value = self.whole(name, default)
        if value not in allowed:
            self.refuse(f"{name} is {value}, and must be {allowed[0]} to {allowed[-1]}")
        return value

    def ratings_mva(self) -> list[float]:
        return [self.number(name, 0) for name in _RATINGS if name in self.positions]

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"line {self.line}, {self.kind} record: {problem}. Correct that record")


class RawFile:
    def __init__(self, text: str) -> None:
        lines = enumerate(re.split(r"\r\n|\r|\n", text), 1)
        self._lines = [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]
        self._next = 0
        self.version = VERSIONS[-1]
        self.header = self._header()
        self.records: dict[str, list[Record]] = defaultdict(list)
        self.stops_before: str | None = None
        """The first section that a file with no closing Q lacks."""
        for section in sections(self.version):
            if self._peek() == ["Q"]:
                break
            # Older writers stop after the last section that they know. From version 34, breakers come last.
            if self._peek() is None and "switched shunt" in self.records and self.version < 34:
                self.stops_before = section
                break
            self.records[section] = [self._with_parts(record) for record in self._until_zero(section)]

    def _header(self) -> Record:
        header = self._take("case identification")
        if not all(math.isfinite(_number(cell)) for cell in header.cells[:3] if cell):
            raise InputError(f"line {header.line} is not the first record of a PSS/E RAW file. {_SAVE_AS}")
        self.version = int(header.number("REV", 0))
        if self.version not in VERSIONS:
            found = (
                f"is of version {self.version}" if self.version else "names no version, as those before 31"
            )
            raise InputError(f"line {header.line}: this RAW file {found}, which is not read. {_SAVE_AS}")
        self._next += 2  # The title.
        while self._peek() is not None and _SYSTEM_WIDE.match(self._lines[self._next][1]):
            self._next += 1
        if self._peek() == ["0"]:
            self._next += 1
        return header

    def _peek(self) -> list[str] | None:
        while self._next < len(self._lines):
            if cells := _cells(self._lines[self._next][1]):
                return ["Q"] if cells == ["q"] else cells
            self._next += 1
        return None

    def _take(self, kind: str) -> Record:
        cells = self._peek()
        if cells is None:
            last = max((number for number, line in self._lines if line.strip()), default=1)
            raise InputError(
                f"line {last}: the file ends within its {kind} data, so it is cut short. Copy it again"
                + (", or if it is whole, add the last line Q" if kind in _LAST_SECTIONS else "")
            )
        self._next += 1
        return Record(kind, self._lines[self._next - 1][0], cells, field_positions(kind, self.version))

    def _until_zero(self, kind: str) -> Iterator[Record]:
        while self._peek() != ["Q"] and (record := self._take(kind)).cells[0] != "0":
            yield record

    def _with_parts(self, record: Record) -> Record:
        if record.kind == "substation":
            kinds = ("substation node", "substation switching device", "substation terminal")
            record.parts = [part for kind in kinds for part in self._until_zero(kind)]
        elif record.kind == "impedance correction":
            # From version 34 a table has six points to a line, and runs on until a point of zeros.
            while self.version >= 34 and len(record.cells) % 18 == 1 and len(self._peek() or "?") % 3 == 0:
                record.cells += self._take(record.kind).cells
        else:
            record.parts = [self._take(kind) for kind in _part_kinds(record)]
        return record


def _part_kinds(record: Record) -> Iterator[str]:
    match record.kind:
        case "transformer":
            yield "transformer impedance"
            yield from ["transformer winding"] * (3 if record.text("K", "0") != "0" else 2)
        case "two-terminal DC line":
            yield from ["DC converter"] * 2
        case "VSC DC line":
            yield from ["VSC converter"] * 2
        case "multi-terminal DC line":
            yield from (
                record.kind for name in ("NCONV", "NDCBS", "NDCLN") for _ in range(record.whole(name))
            )
        case "GNE device":
            counts = record.cells[3 + record.whole("NTERM", 1) :][:3]
            lines = 1 + sum(math.ceil(int(count) / 10) for count in counts if count.isdecimal())
            yield from (record.kind for _ in range(lines))


def _cells(line: str) -> list[str]:
    """Commas or blanks part the fields, and a slash outside quotes begins a comment."""
    cells, position = [], 0
    pattern = _AMONG_COMMAS if "," in line.partition("/")[0] else _AMONG_BLANKS
    while (match := pattern.match(line, position)) and (match["comma"] or match["bare"] != ""):
        cells.append((match["single"] or match["double"] or match["bare"] or "").strip())
        position = match.end()
    return cells


def _number(text: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))  # Fortran may write 1.5D-3.
    except ValueError:
        return math.nan
