"""The loads, units, shunts and HVDC lines of an IIDM network."""

import math
from typing import Any

from spanwatch.grid.loading.equipment import NONE, Converter, DcLink, Equipment, Load, Shunt, Unit
from spanwatch.grid.loading.xiidm.nodes import Nodes, rows
from spanwatch.messages import some

_Row = dict[str, Any]
_OTHER_CONTROLS = {
    "standbyAutomaton": "The standby mode of compensators",
    "voltagePerReactivePowerControl": "The slope of compensators",
}


def read_devices(network: Any, nodes: Nodes, equipment: Equipment) -> None:
    def table(name: str) -> list[_Row]:
        return rows(getattr(network, f"get_{name}")(all_attributes=True))

    for row in table("loads"):
        equipment.loads.append(Load(**_placed(row, nodes), p_mw=row["p0"], q_mvar=row["q0"]))
    for row in table("shunt_compensators"):
        equipment.shunts.append(Shunt(**_placed(row, nodes), siemens=complex(row["g"], row["b"])))
    generators, compensators = [*table("generators"), *table("batteries")], table("static_var_compensators")
    stations = {
        row["id"]: row for row in [*table("vsc_converter_stations"), *table("lcc_converter_stations")]
    }
    # Placing a device tells which bus of the view it stands on, and another may regulate that bus.
    for row in [*generators, *compensators, *stations.values(), *table("busbar_sections")]:
        nodes.bus(row)
    units = [_generator(row, nodes, equipment) for row in generators]
    _rank_slacks(network, units, generators)
    equipment.units += [*units, *(_compensator(row, nodes, equipment) for row in compensators)]
    links = table("hvdc_lines")
    _fix_emulated_flows(network, links, stations, equipment)
    equipment.dc_links += [_dc_link(row, stations, nodes, equipment) for row in links]
    for extension, control in _OTHER_CONTROLS.items():
        if names := network.get_extensions(extension).index.tolist():
            equipment.notes.append(f"{control} is not modelled: {some(names)}.")

    automatic = [*network.get_ratio_tap_changers().regulating, *network.get_phase_tap_changers().regulating]
    if count := sum(automatic) + sum(row["voltage_regulation_on"] for row in table("shunt_compensators")):
        equipment.notes.append(f"Automatic taps and shunts stay where the file has them: {count:,} of them.")
    if names := [row["name"] for row in table("dc_nodes")]:
        equipment.omissions.append(
            f"The detailed DC grid is left out, with its converters' power: {some(names)}."
        )


def _placed(row: _Row, nodes: Nodes) -> _Row:
    return {
        "name": row["name"],
        "source_id": row["id"],
        "bus": nodes.bus(row),
        "in_service": nodes.is_closed(row),
    }


def _hold(unit: Unit, row: _Row, nodes: Nodes, equipment: Equipment) -> None:
    if row["regulated_bus_breaker_bus_id"] != row["bus_breaker_bus_id"]:
        unit.held_bus = nodes.by_view_id.get(row["regulated_bus_breaker_bus_id"])
    unit.held_pu = row["target_v"] / equipment.buses[unit.bus if unit.held_bus is None else unit.held_bus].kv


def _filed_mvar(row: _Row) -> float:
    return 0.0 if math.isnan(row["target_q"]) else float(row["target_q"])


def _generator(row: _Row, nodes: Nodes, equipment: Equipment) -> Unit:
    unit = Unit(**_placed(row, nodes), p_mw=row["target_p"], q_mvar=_filed_mvar(row))
    unit.min_mw, unit.max_mw = row["min_p"], row["max_p"]
    unit.min_mvar, unit.max_mvar = row["min_q_at_target_p"], row["max_q_at_target_p"]
    if row.get("voltage_regulator_on"):
        _hold(unit, row, nodes, equipment)
    return unit


def _rank_slacks(network: Any, units: list[Unit], generators: list[_Row]) -> None:
    priorities = network.get_extensions("referencePriorities").priority.to_dict()
    slack_buses = set(network.get_extensions("slackTerminal").bus_id) - {""}
    for unit, row in zip(units, generators, strict=True):
        unit.slack_priority = 0 if row["bus_id"] in slack_buses else priorities.get(row["id"]) or math.inf


def _compensator(row: _Row, nodes: Nodes, equipment: Equipment) -> Unit:
    unit = Unit(**_placed(row, nodes), min_mw=0, max_mw=0)
    kv = equipment.buses[unit.bus].kv
    unit.min_mvar, unit.max_mvar = row["b_min"] * kv**2, row["b_max"] * kv**2
    if row["regulating"] and row["regulation_mode"] == "VOLTAGE":
        _hold(unit, row, nodes, equipment)
    elif row["regulating"]:
        unit.q_mvar = -_filed_mvar(row)
    return unit


def _fix_emulated_flows(
    network: Any, links: list[_Row], stations: dict[str, _Row], equipment: Equipment
) -> None:
    """A link that emulates an AC line ignores its set point. It keeps its stored flow, or else its p0."""
    droops = network.get_extensions("hvdcAngleDroopActivePowerControl").to_dict("index")
    emulating = [link for link in links if droops.get(link["id"], {}).get("enabled")]
    for link in emulating:
        first_mw, second_mw = (stations[link[f"converter_station{side}_id"]]["p"] for side in "12")
        p_mw = first_mw if first_mw >= second_mw else -second_mw
        p_mw = droops[link["id"]]["p0"] if math.isnan(first_mw + second_mw) else p_mw
        link["target_p"] = abs(p_mw)
        link["converters_mode"] = "SIDE_1_RECTIFIER" if p_mw >= 0 else "SIDE_1_INVERTER"
    if names := [f"{link['name']} ({link['target_p']:,.0f} MW)" for link in emulating]:
        equipment.omissions.append(
            f"AC emulation is not modelled, so these DC links keep their flow after an outage: {some(names)}."
        )


def _dc_link(row: _Row, stations: dict[str, _Row], nodes: Nodes, equipment: Equipment) -> DcLink:
    """The set point is what the rectifier draws. Each station and the line then take their losses."""
    ends = [stations[row[f"converter_station{side}_id"]] for side in "12"]
    rectifier, inverter = ends if row["converters_mode"].startswith("SIDE_1_RECTIFIER") else ends[::-1]
    sent_mw = row["target_p"] * (1 - rectifier["loss_factor"] / 100)
    fed_mw = (sent_mw - row["r"] * (sent_mw / row["nominal_v"]) ** 2) * (1 - inverter["loss_factor"] / 100)

    def converter(station: _Row, p_mw: float) -> Converter:
        end = Converter(bus=nodes.bus(station), p_mw=p_mw)
        if "power_factor" in station:
            end.q_mvar = abs(p_mw * math.tan(math.acos(station["power_factor"])))
        elif station["voltage_regulator_on"]:
            end.held_pu = (station["target_v"] or NONE) / equipment.buses[end.bus].kv
            end.min_mvar, end.max_mvar = station["min_q_at_target_p"], station["max_q_at_target_p"]
        else:
            end.q_mvar = -_filed_mvar(station)
        return end

    return DcLink(
        name=row["name"],
        source_id=row["id"],
        in_service=all(map(nodes.is_closed, ends)),
        converters=(converter(rectifier, row["target_p"]), converter(inverter, -fed_mw)),
    )
