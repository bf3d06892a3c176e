"""A CGMES 2.4.15 model keeps the ids that pandapower's converter gives it, and takes our values."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spanwatch.grid.loading.equipment import Equipment, Shunt
from spanwatch.grid.model import BRANCH_ENDS, ONE_BUS_TABLES, SWITCH_TARGETS, Net, split_id
from spanwatch.messages import some

_TABLES = (*BRANCH_ENDS, *ONE_BUS_TABLES, "switch")
_HOLDER = " voltage control"
"""Ends the id of the gen that holds the voltage for a shunt."""
_KEPT_COLUMNS = ("name", "geo", "type")


def converted_net(documents: Mapping[str, bytes]) -> Net | None:
    """None for a model that the converter cannot read, which therefore has no ids to keep."""
    from pandapower.converter.cim.cim2pp.from_cim import from_cim

    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.xml") for number in range(len(documents))]
        for file, content in zip(files, documents.values(), strict=True):
            file.write_bytes(content)
        try:
            net = from_cim(
                list(map(str, files)),
                cgmes_version="2.4.15",
                create_tap_controller=False,
                ignore_errors=False,
            )
        except MemoryError:
            raise
        except Exception:  # It fails with any kind of exception.
            return None
    ends = (net[table][column] for table in _TABLES for column in BRANCH_ENDS.get(table, ("bus",)))
    if net.bus.vn_kv.isna().any() or not all(buses.isin(net.bus.index).all() for buses in ends):
        return None
    for key in ("CGMES", "report_container", "q_capability_characteristic", "q_capability_curve_table"):
        net.pop(key, None)
    if "Busbar_name" in net.bus:
        net.bus["name"] = net.bus["Busbar_name"].fillna(net.bus["name"])
    return net


def keep_slack(equipment: Equipment, converted: Net) -> None:
    """The converter's, or else the unit with the largest output."""
    gens = converted.gen[converted.gen.in_service]
    chosen = {*gens.origin_id[gens.slack], *converted.ext_grid.origin_id[converted.ext_grid.in_service]}
    if not chosen and len(gens):
        largest = gens.p_mw.idxmax()
        chosen = {gens.origin_id[largest]}
        equipment.notes.append(
            f"No machine has a referencePriority, so the largest, gen:{largest}, is the slack."
        )
    for unit in equipment.units:
        if unit.source_id in chosen:
            unit.slack_priority = 0


def name_other_controls(equipment: Equipment, converted: Net) -> None:
    """A machine's table, and with it whether it holds a voltage, is part of its id."""
    gens, sgens = set(converted.gen.origin_id), set(converted.sgen.origin_id)
    units = [unit for unit in equipment.units if unit.in_service]
    if names := [unit.name for unit in units if unit.source_id in gens and math.isnan(unit.held_pu)]:
        equipment.omissions.append(
            f"These hold a voltage as their RegulatingControl says, despite controlEnabled: {some(names)}."
        )
    if names := [unit.name for unit in units if unit.source_id in sgens and not math.isnan(unit.held_pu)]:
        equipment.omissions.append(f"These hold their filed Mvar, and not a voltage: {some(names)}.")


def keep_compensators(equipment: Equipment, converted: Net) -> None:
    """A static var compensator is a shunt to the converter. A further gen holds its voltage."""
    shunts = set(converted.shunt.origin_id)
    for unit in [unit for unit in equipment.units if unit.source_id in shunts]:
        shunt = Shunt(
            name=unit.name, source_id=unit.source_id, in_service=unit.in_service, bus=unit.bus, siemens=0
        )
        equipment.shunts.append(shunt)
        if math.isnan(unit.held_pu):
            shunt.siemens = 1j * unit.q_mvar / equipment.buses[unit.bus].operating_kv ** 2
            equipment.units.remove(unit)
        else:
            unit.name, unit.source_id = f"{unit.name} Mvar", unit.source_id + _HOLDER


def keep_end_order(equipment: Equipment, converted: Net) -> None:
    """A reading names a branch's end by its place."""
    first_buses = dict(zip(converted.dcline.origin_id, converted.dcline.from_bus, strict=True))
    for link in equipment.dc_links:
        if link.converters[1].bus == first_buses.get(link.source_id):
            link.converters = link.converters[::-1]
    orders = {
        source_id: buses
        for table in ("trafo", "trafo3w")
        for source_id, *buses in converted[table][["origin_id", *BRANCH_ENDS[table]]].itertuples(index=False)
    }
    for transformer in equipment.transformers:
        order = orders.get(transformer.source_id, [])
        at_bus = {winding.bus: winding for winding in transformer.windings}
        if sorted(order) == sorted(at_bus):
            transformer.windings = [at_bus[bus] for bus in order]


def with_converted_ids(own: Net, converted: Net) -> Net:
    """Both have the same buses. Each of our rows takes the place of the converter's for the same object."""
    converted.sn_mva = own.sn_mva
    for column in ("source_id", "stored_vm_pu", "stored_va_degree", "min_vm_pu", "max_vm_pu"):
        converted.bus[column] = own.bus[column]
    converted.bus["source_id"] = converted.bus.source_id.fillna(converted.bus.origin_id)
    converted.bus["vn_kv"] = own.bus.vn_kv.combine_first(converted.bus.vn_kv)
    places = {
        source_id: (table, index)
        for table in _TABLES
        if "origin_id" in converted[table]
        for index, source_id in converted[table].origin_id.items()
    }
    new_index: dict[str, dict[int, int]] = {}
    for table in _TABLES:
        if table == "shunt" and "part_of" in own.shunt:
            parts = own.shunt.part_of.dropna().map(split_id)
            own.shunt["part_of"] = parts.map(lambda part: f"{part[0]}:{new_index[part[0]][part[1]]}")
        if table == "switch":
            for index, kind in own.switch.et[own.switch.et != "b"].items():
                own.switch.at[index, "element"] = new_index[SWITCH_TARGETS[kind]][own.switch.element[index]]
        new_index[table] = _replace_rows(converted, table, own[table], places)
    shunts = {
        f"{key}{_HOLDER}": f"shunt:{index}" for key, (table, index) in places.items() if table == "shunt"
    }
    if "source_id" in converted.gen and converted.gen.source_id.isin(shunts).any():
        converted.gen["switched_with"] = converted.gen.source_id.map(shunts)
    for table in ("gen", "ext_grid"):
        converted[table]["slack_weight"] = 0.0  # The converter takes a priority for a weight.
    return converted


def _replace_rows(
    converted: Net, table: str, rows: Any, places: Mapping[str, tuple[str, int]]
) -> dict[int, int]:
    """Gives the index that each of our rows has now. What the converter left out comes after its rows.

    What it has in another table stays as it has it, and so keeps its id.
    """
    theirs = converted[table]
    following = max(theirs.index, default=-1) + 1
    new_index = {}
    for index, source_id in rows.get("source_id", {}).items():
        other_table, other_index = places.get(source_id, ("", 0))
        if other_table == table:
            new_index[index] = other_index
        elif not other_table:
            new_index[index], following = following, following + 1
    if table == "dcline":
        theirs["in_service"] = False  # Any that stays is a further pole or conductor of one of ours.
    if new_index:
        rows = rows.loc[list(new_index)].rename(index=new_index)
        for column in rows.columns.intersection(theirs.columns).intersection(_KEPT_COLUMNS):
            rows[column] = theirs[column].reindex(rows.index).combine_first(rows[column])
        extra = theirs.columns.difference(rows.columns).intersection(
            ["origin_id", "origin_class", "description"]
        )
        kept = theirs.drop(index=rows.index, errors="ignore")
        converted[table] = pd.concat(
            [kept, rows.join(theirs[extra])] if len(kept) else [rows.join(theirs[extra])]
        )
    return new_index
