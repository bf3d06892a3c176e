"""From a reader's equipment to a pandapower net."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from spanwatch.grid.loading.branch_rows import BranchRow, Row, line_row, transformer_row
from spanwatch.grid.loading.draft import LEAST_REACTANCE_PU, Draft
from spanwatch.grid.loading.equipment import BASE_MVA, Bus, DcLink, Element, End, Equipment, Unit
from spanwatch.grid.loading.pandapower_files import empty_net
from spanwatch.grid.loading.voltage_control import choose_slacks, share_set_points
from spanwatch.grid.model import SWITCH_TARGETS
from spanwatch.messages import some

_NO_LIMIT = 1e9
_NO_TAP: Row = {"tap_dependency_table": False}
_DEFAULTS: dict[str, Row] = {
    "bus": {"type": "b"},
    "line": {"df": 1.0, "parallel": 1},
    "trafo": _NO_TAP | {"df": 1.0, "parallel": 1},
    "trafo3w": _NO_TAP | {"tap_at_star_point": False},
    "switch": {"z_ohm": 0.0},
    "load": {"scaling": 1.0} | {f"const_{kind}_{part}_percent": 0.0 for kind in "zi" for part in "pq"},
    "ward": {"pz_mw": 0.0, "qz_mvar": 0.0},
    "shunt": {"step": 1, "max_step": 1, "step_dependency_table": False},
    "gen": {"scaling": 1.0, "slack_weight": 0.0, "reactive_capability_curve": False},
    "sgen": {"scaling": 1.0, "reactive_capability_curve": False},
    "ext_grid": {"slack_weight": 0.0},
}


def build_draft(equipment: Equipment) -> Draft:
    """Each table's rows are in the equipment's order. What belongs to a branch comes after the rest."""
    share_set_points(equipment)
    tables = _Tables(equipment)
    net = empty_net()
    net.sn_mva, net.f_hz = BASE_MVA, equipment.frequency_hz
    for table, rows in tables.rows.items():
        index = list(equipment.buses) if table == "bus" else None
        frame = pd.DataFrame([_DEFAULTS.get(table, {}) | row for row in rows], index=index)
        for column, kind in net[table].dtypes.items():
            if column not in frame:
                frame[column] = False if kind.kind == "b" else math.nan if kind.kind == "f" else None
        net[table] = frame
    if shorted := [line.name for line in equipment.lines if not line.ohm]:
        equipment.notes.append(
            f"Lines with no impedance are given {LEAST_REACTANCE_PU:g} pu: {some(shorted)}."
        )
    if rated := [switch.name or switch.source_id for switch in equipment.switches if switch.is_rated]:
        equipment.omissions.append(f"The ratings of switches are not watched: {some(rated)}.")
    return Draft(
        net, equipment.notes, equipment.omissions, impedances_are_rated=True, marks_unknown_lengths=True
    )


class _Tables:
    def __init__(self, equipment: Equipment) -> None:
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self._buses = buses = equipment.buses
        for bus in buses.values():
            self._add("bus", bus, _bus_row(bus))
        for switch in equipment.switches:
            row = {"bus": switch.buses[0], "element": switch.buses[1], "et": "b", "type": switch.kind}
            self._add("switch", switch, row)
        for load in equipment.loads:
            if load.is_exchange:
                self._add("ward", load, {"bus": load.bus, "ps_mw": load.p_mw, "qs_mvar": load.q_mvar})
            else:
                self._add("load", load, {"bus": load.bus, "p_mw": load.p_mw, "q_mvar": load.q_mvar})
        for shunt in equipment.shunts:
            self._add("shunt", shunt, self._shunt_row(shunt.bus, shunt.siemens * buses[shunt.bus].kv ** 2))
        slacks = set(map(id, choose_slacks(equipment)))
        for unit in equipment.units:
            self._add_unit(unit, id(unit) in slacks)
        for link in equipment.dc_links:
            self._add("dcline", link, self._dc_link_row(link))
        for line in equipment.lines:
            self._add_branch(line, line.ends, line_row(line, buses, equipment.frequency_hz))
        for transformer in equipment.transformers:
            self._add_branch(transformer, transformer.windings, transformer_row(transformer, buses))

    def _add(self, table: str, element: Element, row: Row) -> None:
        position = "closed" if table == "switch" else "in_service"
        own = {"name": element.name, "source_id": element.source_id, position: element.in_service}
        self.rows[table].append(own | row)

    def _shunt_row(self, bus: int, mva: complex) -> Row:
        return {"bus": bus, "vn_kv": self._buses[bus].kv, "p_mw": mva.real, "q_mvar": -mva.imag}

    def _add_branch(self, branch: Element, ends: Sequence[End], built: BranchRow) -> None:
        table, index = built.table, len(self.rows[built.table])
        switch_kind = next((kind for kind, target in SWITCH_TARGETS.items() if target == table), None)
        closed = [end.closed for end in ends]
        # One that is open at some ends only is still charged from the others.
        in_service = branch.in_service and (any(closed) if switch_kind else all(closed))
        self._add(table, branch, built.row | {"in_service": in_service})
        for end, shunt_pu in zip(ends, built.shunts_pu, strict=True):
            if abs(shunt_pu) > 1e-9:
                row = self._shunt_row(end.bus, shunt_pu * BASE_MVA)
                self._add("shunt", Element(), row | {"part_of": f"{table}:{index}"})
            if in_service and not end.closed:
                row = {"bus": end.bus, "element": index, "et": switch_kind, "type": "DS"}
                self._add("switch", Element(in_service=False), row)

    def _add_unit(self, unit: Unit, is_slack: bool) -> None:
        row: Row = {"bus": unit.bus, "p_mw": unit.p_mw}
        row |= {"min_p_mw": _limit(unit.min_mw), "max_p_mw": _limit(unit.max_mw)}
        row |= {"min_q_mvar": _limit(unit.min_mvar), "max_q_mvar": _limit(unit.max_mvar)}
        if math.isnan(unit.held_pu):
            self._add("sgen", unit, row | {"q_mvar": unit.q_mvar})
        elif not math.isnan(unit.swing_deg):
            self._add("ext_grid", unit, row | {"vm_pu": unit.terminal_pu, "va_degree": unit.swing_deg})
        else:
            remote = (math.nan, math.nan) if unit.held_bus is None else (unit.held_bus, unit.held_pu)
            row |= dict(zip(("regulated_bus", "regulated_vm_pu"), remote, strict=True))
            self._add("gen", unit, row | {"vm_pu": unit.terminal_pu, "slack": is_slack})

    def _dc_link_row(self, link: DcLink) -> Row:
        rectifier, inverter = sorted(link.converters, key=lambda converter: -converter.p_mw)
        # pandapower takes a link with no power to run backwards.
        row: Row = {"p_mw": max(rectifier.p_mw, 1e-9), "loss_percent": 0.0}
        row["loss_mw"] = rectifier.p_mw + inverter.p_mw
        for end, converter in (("from", rectifier), ("to", inverter)):
            holds = not math.isnan(converter.held_pu)
            row |= {
                f"{end}_bus": converter.bus,
                f"vm_{end}_pu": converter.held_pu,
                f"q_{end}_mvar": math.nan if holds else converter.q_mvar,
                f"min_q_{end}_mvar": _limit(converter.min_mvar) if holds else -converter.q_mvar,
                f"max_q_{end}_mvar": _limit(converter.max_mvar) if holds else -converter.q_mvar,
            }
        return row


def _limit(value: float) -> float:
    """Files write "no limit" as the largest number that they can hold."""
    return value if abs(value) < _NO_LIMIT else math.nan


def _bus_row(bus: Bus) -> Row:
    substation_id, substation_name = bus.substation or (None, None)
    return {
        "vn_kv": bus.kv,
        "zone": bus.zone,
        "Substation_id": substation_id,
        "Substation_name": substation_name or None,
        "geo": json.dumps({"type": "Point", "coordinates": bus.lon_lat}) if bus.lon_lat else None,
        "min_vm_pu": bus.min_pu,
        "max_vm_pu": bus.max_pu,
        "stored_vm_pu": bus.stored_pu,
        "stored_va_degree": bus.stored_deg,
    }
