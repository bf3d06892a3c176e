"""A RAW file's lines, switching devices and transformers."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from spanwatch.grid.loading.equipment import (
    BASE_MVA,
    End,
    Equipment,
    Line,
    Rating,
    Switch,
    Transformer,
    Winding,
)
from spanwatch.grid.loading.numbered_ratings import NumberedRatings
from spanwatch.grid.loading.psse.buses import SWITCH_KINDS, Buses
from spanwatch.grid.loading.psse.records import RawFile, Record
from spanwatch.messages import counted

_PAIRS = ("1-2", "2-3", "3-1")
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}
"""By a three-winding transformer's STAT."""
_SWITCH_MARKS = {"@": "CB", "*": "DS"}
"""Before version 34, a switch is a branch whose circuit id begins with one of these."""


class Branches:
    def __init__(self, raw: RawFile, buses: Buses, equipment: Equipment) -> None:
        self._raw, self._buses, self._equipment = raw, buses, equipment
        self._base_mva = raw.header.number("SBASE", 100)
        self._ratings = NumberedRatings()
        self._tables = {record.whole("I"): record for record in raw.records["impedance correction"]}
        both = [*raw.records["branch"], *raw.records["transformer"]]
        self._circuits = Counter(frozenset(self._numbers(record)) for record in both)

    def read(self) -> None:
        records, equipment = self._raw.records, self._equipment
        groups = self._multi_section_lines()
        for record in records["branch"]:
            kind = _SWITCH_MARKS.get(record.text("CKT", "1")[0])
            if kind and abs(complex(record.number("R", 0), record.number("X"))) <= 1e-3:
                equipment.switches.append(self._switch(record, kind, "ST"))
            else:
                equipment.lines.append(self._line(record, groups))
        for record in records["switching device"]:
            equipment.switches.append(
                self._switch(record, SWITCH_KINDS[record.code("STYPE", range(1, 4), 1)])
            )
        equipment.transformers += map(self._transformer, records["transformer"])
        equipment.notes += self._ratings.notes()
        if count := sum(
            part.whole("COD", 0) > 0 for record in records["transformer"] for part in record.parts
        ):
            equipment.notes.append(
                f"Automatic taps stay where the file has them, on {counted(count, 'winding')}."
            )

    def _numbers(self, record: Record) -> list[int]:
        third = self._buses.optional(record, "K")
        return [self._buses.number(record, "I"), self._buses.number(record, "J"), *([third] if third else [])]

    def _nodes(self, record: Record) -> list[int]:
        numbers, circuit = self._numbers(record), record.text("CKT", "1")
        kind = "3" if len(numbers) == 3 else "B"
        return [self._buses.node(number, kind, circuit, *set(numbers) - {number}) for number in numbers]

    def _names(self, record: Record) -> tuple[str, str]:
        numbers, circuit = self._numbers(record), record.text("CKT", "1")
        name = self._buses.branch_name(numbers, circuit, self._circuits[frozenset(numbers)] > 1)
        return record.text("NAME", name), "-".join([*map(str, numbers), circuit])

    def _is_energised(self, node: int) -> bool:
        return self._buses[node].in_service

    def _rating(self, record: Record, node: int, name: str) -> Rating:
        return Rating.of_mva(*self._ratings.choose(record.ratings_mva(), name), self._buses[node].kv)

    def _siemens(self, admittance_pu: complex, node: int) -> complex:
        return admittance_pu * self._base_mva / self._buses[node].kv ** 2

    def _switch(self, record: Record, kind: str, status: str = "STAT") -> Switch:
        (name, source_id), (first, second) = self._names(record), self._nodes(record)
        return Switch(
            name=name,
            source_id=source_id,
            in_service=record.whole(status, 1) != 0,
            buses=(first, second),
            kind=kind,
            is_rated=any(record.ratings_mva()),
        )

    def _multi_section_lines(self) -> dict[frozenset[int], str]:
        """The name of the whole line, by the buses of each of its sections."""
        groups: dict[frozenset[int], str] = {}
        for record in self._raw.records["multi-section line"]:
            first, last = self._numbers(record)
            between = filter(None, (self._buses.optional(record, f"DUM{n}") for n in range(1, 10)))
            name = self._buses.branch_name([first, last], record.text("ID", "&1"), True)
            groups |= {frozenset(pair): name for pair in pairwise([first, *between, last])}
        return groups

    def _line(self, record: Record, groups: dict[frozenset[int], str]) -> Line:
        (name, source_id), nodes = self._names(record), self._nodes(record)
        first, second = (
            End(
                bus=node,
                rating=self._rating(record, node, name),
                shunt_siemens=self._siemens(
                    complex(
                        record.number(f"G{end}", 0), record.number(f"B{end}", 0) + record.number("B", 0) / 2
                    ),
                    node,
                ),
            )
            for node, end in zip(nodes, "IJ", strict=True)
        )
        from_kv, to_kv = (self._buses[node].kv for node in nodes)
        return Line(
            name=name,
            source_id=source_id,
            in_service=record.whole("ST", 1) != 0 and all(map(self._is_energised, nodes)),
            ends=(first, second),
            ohm=complex(record.number("R", 0), record.number("X")) * from_kv**2 / self._base_mva,
            ratio=from_kv / to_kv,
            is_conductor=0.85 < from_kv / to_kv < 1 / 0.85,
            outage_group=groups.get(frozenset(self._numbers(record))),
        )

    def _transformer(self, record: Record) -> Transformer:
        (name, source_id), nodes = self._names(record), self._nodes(record)
        impedances, *sides = record.parts
        status = record.code("STAT", range(5), 1)
        windings = [
            Winding(
                bus=node,
                kv=self._winding_kv(record, side, node),
                lead_deg=side.number("ANG", 0),
                rating=self._rating(side, node, name),
                closed=_OPEN_WINDING.get(status) != position and self._is_energised(node),
            )
            for position, (side, node) in enumerate(zip(sides, nodes, strict=True))
        ]
        factors = [self._correction(side, winding) for side, winding in zip(sides, windings, strict=True)]
        if len(windings) == 2:
            windings[0].impedance_pu = self._impedance_pu(record, impedances, "1-2") * factors[0]
            if any(sides[0].ratings_mva()):
                windings[1].rating = self._rating(sides[0], nodes[1], name)
        else:
            pairs = np.array([self._impedance_pu(record, impedances, pair) for pair in _PAIRS])
            corrects_pairs = record.whole("ZCOD", 0) == 1
            pairs *= factors if corrects_pairs else 1
            star = (pairs.sum() / 2 - np.roll(pairs, -1)) * (1 if corrects_pairs else np.array(factors))
            for winding, impedance_pu in zip(windings, star.tolist(), strict=True):
                winding.impedance_pu = impedance_pu
        windings[0].shunt_siemens = self._magnetising_siemens(record, nodes[0])
        return Transformer(
            name=name,
            source_id=source_id,
            in_service=status != 0 and sum(winding.closed for winding in windings) > 1,
            windings=self._equipment.high_side_first(windings),
        )

    def _winding_kv(self, record: Record, side: Record, node: int) -> float:
        bus_kv = self._buses[node].kv
        unit_kv = {1: bus_kv, 2: 1, 3: side.number("NOMV", 0) or bus_kv}[record.code("CW", range(1, 4), 1)]
        kv = side.number("WINDV", bus_kv if record.whole("CW", 1) == 2 else 1) * unit_kv
        return kv if kv > 0 else side.refuse("WINDV is not above zero")

    def _winding_base_mva(self, impedances: Record, pair: str) -> float:
        return impedances.number(f"SBASE{pair}", 0) or self._base_mva

    def _impedance_pu(self, record: Record, impedances: Record, pair: str) -> complex:
        code = record.code("CZ", range(1, 4), 1)
        resistance, reactance = impedances.number(f"R{pair}", 0), impedances.number(f"X{pair}")
        base_mva = self._base_mva if code == 1 else self._winding_base_mva(impedances, pair)
        if code == 3:  # The load loss in W, and the impedance's magnitude.
            resistance /= 1e6 * base_mva
            if abs(reactance) < resistance:
                impedances.refuse(f"with CZ 3, the loss R{pair} is more than the impedance X{pair} allows")
            reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
        return complex(resistance, reactance) * BASE_MVA / base_mva

    def _magnetising_siemens(self, record: Record, node: int) -> complex:
        first, second = record.number("MAG1", 0), record.number("MAG2", 0)
        if record.code("CM", range(1, 3), 1) == 1:
            return self._siemens(complex(first, second), node)
        # The no-load loss in W, and the exciting current on the winding's own base.
        loss_mw, drawn_mva = first / 1e6, second * self._winding_base_mva(record.parts[0], "1-2")
        rated_kv = record.parts[1].number("NOMV", 0) or self._buses[node].kv
        return complex(loss_mw, -math.sqrt(max(drawn_mva**2 - loss_mw**2, 0))) / rated_kv**2

    def _correction(self, side: Record, winding: Winding) -> complex:
        """The factor on the impedance at this tap or phase shift."""
        if not (number := side.whole("TAB", 0)):
            return 1
        if number not in self._tables:
            side.refuse(f"there is no impedance correction table {number}")
        steps, factors = _points(self._tables[number], self._raw.version)
        by_angle = abs(side.whole("COD", 0)) in (3, 5) or steps[0] < 0.5 or steps[-1] > 1.5
        position = winding.lead_deg if by_angle else winding.kv / self._buses[winding.bus].kv
        return complex(np.interp(position, steps, factors))


def _points(table: Record, version: int) -> tuple[list[float], list[complex]]:
    """The factors are complex from version 34, but its first releases still wrote real ones."""
    table.positions = {"I": 0} | {f"value {position}": position for position in range(1, len(table.cells))}
    values = [table.number(name, 0) for name in table.positions][1:]
    for width in (3, 2) if version >= 34 else (2,):
        points = [values[start : start + width] for start in range(0, len(values), width)]
        points = [point for point in points if any(point[1:])]
        if points and len(values) % width == 0 and all(a[0] < b[0] for a, b in pairwise(points)):
            return [point[0] for point in points], [complex(*point[1:]) for point in points]
    return table.refuse("its taps or angles do not rise from each point to the next")
