"""The DC links of a CGMES model, each as a fixed transfer between two converters."""

import math
from collections import defaultdict
from itertools import pairwise

from scipy.cluster.hierarchy import DisjointSet

from spanwatch.grid.loading.cgmes.devices import reactive_limits
from spanwatch.grid.loading.cgmes.nodes import Nodes, is_connected, is_in_service
from spanwatch.grid.loading.cgmes.objects import CimModel, CimObject
from spanwatch.grid.loading.equipment import NONE, Converter, DcLink, Equipment, Load, Unit
from spanwatch.messages import some

KINDS = ("VsConverter", "CsConverter")
_BRIDGE_MVAR_PER_MW = 0.5
"""What a line-commutated converter usually draws, for one whose Mvar the file does not give."""


def read_dc_links(model: CimModel, nodes: Nodes, equipment: Equipment) -> None:
    controls = {each: each.choice("pPccControl") for each in model.all(*KINDS) if is_in_service(each)}
    if names := [each.name for each, kind in controls.items() if "Droop" in kind or kind == "phasePcc"]:
        equipment.omissions.append(f"These converters keep their filed MW, with no droop: {some(names)}.")
    for members in _dc_grids(model):
        devices = [each for each in members if each.kind in KINDS]
        lines = [each for each in members if each.kind == "DCLineSegment"]
        drawn_mw = [_drawn_mw(device) for device in devices]
        if drawn_mw.count(0) == 1 and (len(devices) == 2 or "p" not in devices[drawn_mw.index(0)].values):
            drawn_mw[drawn_mw.index(0)] = -sum(drawn_mw)  # The one that holds the DC voltage takes the rest.
        ends = [_converter(*pair, nodes, equipment) for pair in zip(devices, drawn_mw, strict=True)]
        running = [is_in_service(each) and is_connected(nodes.terminals(each)[0]) for each in devices]
        if len(devices) == 2:
            named = (lines or devices)[0]
            link = DcLink(name=named.name, source_id=named.id, converters=(ends[0], ends[1]))
            link.in_service = all(running) and (not lines or any(map(is_in_service, lines)))
            equipment.dc_links.append(link)
        elif devices:
            for device, end, on in zip(devices, ends, running, strict=True):
                _add_injection(device, end, on, equipment)
            equipment.omissions.append(
                f"The DC grid of {some([device.name for device in devices])} has not two converters, so each "
                "keeps its filed power when another is cut off."
            )


def _dc_grids(model: CimModel) -> list[list[CimObject]]:
    """The equipment on each set of DC nodes that are joined."""
    at_node = defaultdict(list)
    for terminal in model.all("ACDCConverterDCTerminal", "DCTerminal"):
        node = terminal.follow("DCNode") or terminal.follow("DCTopologicalNode")
        device = terminal.follow("DCConductingEquipment")
        if node and device and not device.flag("open", False):
            at_node[node].append(device)
    devices = [*model.all(*KINDS, "DCLineSegment"), *(each for group in at_node.values() for each in group)]
    groups = DisjointSet(devices)
    for group in at_node.values():
        for first, second in pairwise(group):
            groups.merge(first, second)
    members = defaultdict(list)
    for device in dict.fromkeys(devices):
        members[groups[device]].append(device)
    return list(members.values())


def _drawn_mw(device: CimObject) -> float:
    p_mw = device.number("p", 0) or device.number("targetPpcc", 0)
    return {"rectifier": abs(p_mw), "inverter": -abs(p_mw)}.get(device.choice("operatingMode"), p_mw)


def _converter(device: CimObject, p_mw: float, nodes: Nodes, equipment: Equipment) -> Converter:
    terminal = (nodes.terminals(device) or device.refuse("it has no AC terminal"))[0]
    end = Converter(bus=nodes.bus(terminal), p_mw=p_mw, q_mvar=device.number("q", 0))
    if device.kind == "CsConverter":
        if p_mw and not end.q_mvar:
            end.q_mvar = _BRIDGE_MVAR_PER_MW * abs(p_mw)
            equipment.notes.append(f"{device.name} has no Mvar, and is taken to draw half its MW in Mvar.")
    elif device.choice("qPccControl") == "voltagePcc":
        coupling = device.follow("PccTerminal") or terminal
        end.held_pu = (device.number("targetUpcc") or NONE) / nodes.kv(coupling)
        end.min_mvar, end.max_mvar = reactive_limits(device, -p_mw)
    else:
        end.q_mvar = end.q_mvar or device.number("targetQpcc", 0)
    return end


def _add_injection(device: CimObject, end: Converter, on: bool, equipment: Equipment) -> None:
    holds = not math.isnan(end.held_pu)
    load = Load(
        name=device.name, in_service=on, bus=end.bus, p_mw=end.p_mw, q_mvar=0 if holds else end.q_mvar
    )
    load.source_id, load.is_exchange = device.id, True
    equipment.loads.append(load)
    if holds:
        unit = Unit(name=f"{device.name} Mvar", in_service=on, bus=end.bus, min_mw=0, max_mw=0)
        unit.source_id, unit.held_pu = f"{device.id} Mvar", end.held_pu
        unit.min_mvar, unit.max_mvar = end.min_mvar, end.max_mvar
        equipment.units.append(unit)
