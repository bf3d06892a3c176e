"""The lines, transformers and switches of a CGMES model."""

import math

from spanwatch.grid.loading.cgmes.limits import terminal_rating
from spanwatch.grid.loading.cgmes.nodes import Nodes, is_connected, is_in_service, positions
from spanwatch.grid.loading.cgmes.objects import CimModel, CimObject
from spanwatch.grid.loading.cgmes.transformers import read_windings
from spanwatch.grid.loading.equipment import End, Equipment, Line, Switch, Transformer

_LINES = ("ACLineSegment", "EquivalentBranch", "SeriesCompensator")
_SWITCHES = {
    "Breaker": "CB",
    "DisconnectingCircuitBreaker": "CB",
    "Recloser": "CB",
    "Disconnector": "DS",
    "LoadBreakSwitch": "LBS",
    "Switch": "DS",
    "ProtectedSwitch": "DS",
    "Jumper": "DS",
    "Fuse": "DS",
    "Sectionaliser": "DS",
}
KINDS = (*_LINES, *_SWITCHES, "PowerTransformer")


def read_branches(model: CimModel, nodes: Nodes, equipment: Equipment) -> None:
    equipment.lines += [_line(line, nodes) for line in model.all(*_LINES)]
    equipment.switches += [_switch(switch, nodes) for switch in model.all(*_SWITCHES)]
    equipment.transformers += [
        Transformer(
            name=transformer.name,
            source_id=transformer.id,
            in_service=is_in_service(transformer),
            windings=equipment.high_side_first(read_windings(transformer, nodes)),
            has_core_between=True,
        )
        for transformer in model.all("PowerTransformer")
    ]


def _line(line: CimObject, nodes: Nodes) -> Line:
    terminals = nodes.ends(line, 2)
    first, second = (
        End(
            bus=nodes.bus(terminal),
            closed=is_connected(terminal),
            shunt_siemens=complex(line.number("gch", 0), line.number("bch", 0)) / 2,
            rating=terminal_rating(terminal, nodes.operating_kv(terminal), terminal is terminals[0]),
        )
        for terminal in terminals
    )
    from_kv, to_kv = map(nodes.kv, terminals)
    container = line.follow("EquipmentContainer")
    is_whole = container and len(container.members("EquipmentContainer", "ACLineSegment")) == 1
    length_km = line.number("length", 0)
    ohm, ratio = complex(line.number("r", 0), line.number("x", None)), 1.0
    if line.kind == "EquivalentBranch":
        # One between two voltage levels stands for a transformer, and has its ohms at its own base voltage.
        base = line.follow("BaseVoltage")
        ohm, ratio = (
            ohm * (from_kv / base.number("nominalVoltage", from_kv) if base else 1) ** 2,
            from_kv / to_kv,
        )
    return Line(
        name=line.name,
        source_id=line.id,
        in_service=is_in_service(line),
        ends=(first, second),
        ohm=ohm,
        ratio=ratio,
        length_km=length_km if length_km > 0 else None,
        route=positions(line) or (positions(container) if container and is_whole else None),
        is_conductor=line.kind == "ACLineSegment",
    )


def _switch(switch: CimObject, nodes: Nodes) -> Switch:
    first, second = terminals = nodes.ends(switch, 2)
    is_open = switch.flag("open", switch.flag("normalOpen", False))
    return Switch(
        name=switch.name,
        source_id=switch.id,
        in_service=not is_open and is_in_service(switch) and all(map(is_connected, terminals)),
        buses=(nodes.bus(first), nodes.bus(second)),
        kind=_SWITCHES[switch.kind],
        is_rated=switch.number("ratedCurrent", 0) > 0
        or any(min(terminal_rating(each, nodes.kv(each), each is first)) < math.inf for each in terminals),
    )
