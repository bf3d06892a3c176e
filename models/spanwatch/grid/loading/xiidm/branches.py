"""The lines, boundary lines and transformers of an IIDM network, with their limits."""

import math
from collections import defaultdict
from typing import Any

from spanwatch.grid.loading.equipment import (
    BASE_MVA,
    Bus,
    End,
    Equipment,
    Line,
    Load,
    Rating,
    Transformer,
    Unit,
    Winding,
)
from spanwatch.grid.loading.limits_by_duration import MW_AS_MVA, Limit, rating_of
from spanwatch.grid.loading.xiidm.nodes import Nodes, rows

_SIDES = {"NONE": "", "ONE": "1", "TWO": "2", "THREE": "3"}
_UNITS = {"CURRENT": "A", "APPARENT_POWER": "MVA", "ACTIVE_POWER": "MW"}
_Row = dict[str, Any]


def read_branches(network: Any, nodes: Nodes, equipment: Equipment) -> None:
    reader = _Reader(network, nodes, equipment)
    equipment.lines += map(reader.line, rows(network.get_lines(all_attributes=True)))
    reader.read_boundary_lines()
    equipment.transformers += map(
        reader.two_windings, rows(network.get_2_windings_transformers(all_attributes=True))
    )
    equipment.transformers += map(
        reader.three_windings, rows(network.get_3_windings_transformers(all_attributes=True))
    )


class _Reader:
    def __init__(self, network: Any, nodes: Nodes, equipment: Equipment) -> None:
        self._network, self._nodes, self._equipment = network, nodes, equipment
        self._limits: dict[tuple[str, str], list[Limit]] = defaultdict(list)
        for row in rows(network.get_operational_limits()):
            seconds = math.inf if row["acceptable_duration"] < 0 else row["acceptable_duration"]
            if row["type"] in _UNITS:
                self._limits[row["element_id"], _SIDES[row["side"]]].append(
                    Limit(row["value"], _UNITS[row["type"]], seconds)
                )
        if any(limit.unit == "MW" for limits in self._limits.values() for limit in limits):
            equipment.notes.append(MW_AS_MVA)
        self._routes: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for row in rows(network.get_extensions("linePosition").sort_index()):
            self._routes[row["id"]].append((row["longitude"], row["latitude"]))

    def _end(self, row: _Row, side: str, shunt_siemens: complex) -> End:
        bus = self._nodes.bus(row, side)
        rating = rating_of(self._limits[row["id"], side], self._equipment.buses[bus].operating_kv)
        return End(
            bus=bus, closed=self._nodes.is_closed(row, side), shunt_siemens=shunt_siemens, rating=rating
        )

    def _line(self, row: _Row, first: End, second: End) -> Line:
        return Line(
            name=row["name"],
            source_id=row["id"],
            ends=(first, second),
            ohm=complex(row["r"], row["x"]),
            route=self._routes.get(row["id"]),
            is_conductor=row.get("CGMES.originalClass") not in ("SeriesCompensator", "EquivalentBranch"),
        )

    def line(self, row: _Row) -> Line:
        return self._line(
            row, *(self._end(row, side, complex(row[f"g{side}"], row[f"b{side}"])) for side in "12")
        )

    def read_boundary_lines(self) -> None:
        """The two halves of a tie line meet at one bus, and trip together."""
        equipment = self._equipment
        generation = self._network.get_boundary_lines_generation().to_dict("index")
        borders: dict[str, int] = {}
        for row in rows(self._network.get_boundary_lines(all_attributes=True)):
            near, tie = self._end(row, "", complex(row["g"], row["b"])), row["tie_line_id"]
            kv, name = equipment.buses[near.bus].kv, row["pairing_key"] or f"{row['name']} border"
            if (tie or row["id"]) not in borders:
                borders[tie or row["id"]] = equipment.add_bus(Bus(name=name, source_id=name, kv=kv))
            far = End(bus=borders[tie or row["id"]])
            line = self._line(row, near, far)
            equipment.lines.append(line)
            if tie:
                line.outage_group = name
                continue
            equipment.loads.append(
                Load(name=name, bus=far.bus, p_mw=row["p0"], q_mvar=row["q0"], is_exchange=True)
            )
            if source := generation.get(row["id"]):
                unit = Unit(name=f"{name} generation", bus=far.bus, p_mw=source["target_p"])
                if source["voltage_regulator_on"]:
                    unit.held_pu = source["target_v"] / kv
                else:
                    unit.q_mvar = source["target_q"]
                equipment.units.append(unit)

    def _winding(self, row: _Row, side: str, prefix: str, inner_kv: float) -> Winding:
        """IIDM has the ratio first, then the shunt, then the impedance. `prefix` numbers those columns."""
        ratio = row[f"rho{prefix}"]
        g, b, r, x = (row[f"{name}{prefix}_at_current_tap"] for name in "gbrx")
        return Winding(
            **vars(self._end(row, side, complex(g, b) * ratio**2)),
            kv=inner_kv / ratio,
            lead_deg=-row[f"alpha{prefix}"],
            impedance_pu=complex(r, x) * BASE_MVA / inner_kv**2,
        )

    def two_windings(self, row: _Row) -> Transformer:
        first = self._winding(row, "1", "", row["rated_u2"])
        second = Winding(**vars(self._end(row, "2", 0)), kv=row["rated_u2"])
        if first.rating == second.rating == Rating():
            first.rating = Rating.of_mva(row["rated_s"], 0, first.kv)
        return self._transformer(row, [first, second])

    def three_windings(self, row: _Row) -> Transformer:
        windings = [self._winding(row, side, side, row["rated_u0"]) for side in "123"]
        for side, winding in zip("123", windings, strict=True):
            if winding.rating == Rating():
                winding.rating = Rating.of_mva(row[f"rated_s{side}"], 0, winding.kv)
        return self._transformer(row, windings)

    def _transformer(self, row: _Row, windings: list[Winding]) -> Transformer:
        return Transformer(
            name=row["name"], source_id=row["id"], windings=self._equipment.high_side_first(windings)
        )
