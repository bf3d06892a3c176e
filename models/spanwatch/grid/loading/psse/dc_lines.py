"""A RAW file's two-terminal DC lines, each as a fixed transfer with its losses and its converters' Mvar."""

import math

from spanwatch.grid.loading.equipment import Converter, DcLink, Equipment
from spanwatch.grid.loading.psse.buses import Buses
from spanwatch.grid.loading.psse.records import RawFile, Record

_BRIDGE = 3 * math.sqrt(2) / math.pi
"""A six-pulse bridge's no-load DC voltage over its AC voltage."""


def read_dc_lines(raw: RawFile, buses: Buses, equipment: Equipment) -> None:
    equipment.dc_links += [_line_commutated(record, buses) for record in raw.records["two-terminal DC line"]]
    equipment.dc_links += [_voltage_source(record, buses, equipment) for record in raw.records["VSC DC line"]]


def _line_commutated(record: Record, buses: Buses) -> DcLink:
    mode, ohm, order = record.code("MDC", range(3), 0), record.number("RDC"), record.number("SETVL")
    scheduled_kv, compounding_ohm = record.number("VSCHD"), record.number("RCOMP", 0)
    if scheduled_kv <= 0:
        if mode:
            record.refuse("VSCHD is not above zero")
        current_ka = 0.0
    elif mode == 2:
        current_ka = abs(order) / 1000
    else:  # A positive order is the rectifier's MW, and a negative one the inverter's.
        current_ka = _current_ka(record, abs(order), scheduled_kv, ohm * (order > 0) - compounding_ohm)
    inverter_kv = scheduled_kv - compounding_ohm * current_ka
    name = record.text("NAME")
    rectifier, inverter = (
        _bridge(part, buses, buses.node(buses.number(part, "I"), "D", name), dc_kv, sign * current_ka)
        for part, dc_kv, sign in zip(
            record.parts, (inverter_kv + ohm * current_ka, inverter_kv), (1, -1), strict=True
        )
    )
    return DcLink(name=name, source_id=name, in_service=mode != 0, converters=(rectifier, inverter))


def _current_ka(record: Record, p_mw: float, kv: float, ohm: float) -> float:
    """At which (kv + ohm * current) * current is this power."""
    discriminant = kv**2 + 4 * ohm * p_mw
    if discriminant < 0 or kv <= 0:
        record.refuse(f"the line cannot carry {abs(p_mw):g} MW at {kv:g} kV")
    return 2 * p_mw / (kv + math.sqrt(discriminant))


def _bridge(record: Record, buses: Buses, node: int, dc_kv: float, drawn_ka: float) -> Converter:
    """The six-pulse bridge equations, with commutation overlap, at the stored AC voltage."""
    current_ka, bridges, reactance = abs(drawn_ka), record.whole("NB"), record.number("XC")
    tap, ratio = record.number("TAP", 1) or 1, record.number("TR", 1)
    valve_kv = buses[node].stored_pu * record.number("EBAS") * ratio / tap
    if not current_ka or valve_kv <= 0 or bridges <= 0:
        return Converter(bus=node, p_mw=dc_kv * drawn_ka)
    behind_kv = dc_kv + 2 * bridges * record.number("RC") * drawn_ka
    needed_kv = (behind_kv / bridges + 3 * reactance * current_ka / math.pi) / _BRIDGE
    # Where the filed tap would leave too small an angle, the tap changer would raise the voltage.
    valve_kv = max(valve_kv, needed_kv / math.cos(math.radians(record.number("ANMN"))))
    start = math.acos(needed_kv / valve_kv)
    end = math.acos(max(math.cos(start) - math.sqrt(2) * current_ka * reactance / valve_kv, -1))
    mvar_per_mw = math.tan(start)
    if end - start > 1e-6:
        mvar_per_mw = (2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)) / (
            math.cos(2 * start) - math.cos(2 * end)
        )
    return Converter(bus=node, p_mw=behind_kv * drawn_ka, q_mvar=behind_kv * current_ka * mvar_per_mw)


def _voltage_source(record: Record, buses: Buses, equipment: Equipment) -> DcLink:
    """A converter of TYPE 2 feeds its DCSET into the AC grid, and one of TYPE 1 holds the DC voltage."""
    name, ohm = record.text("NAME"), record.number("RDC")
    holder, feeder = sorted(record.parts, key=lambda part: part.whole("TYPE"))
    kinds = (holder.whole("TYPE"), feeder.whole("TYPE"))
    in_service = record.whole("MDC", 1) != 0 and 0 not in kinds
    drawn_mw = (0.0, 0.0)
    if kinds == (1, 2):
        dc_kv, fed_mw, current_ka = holder.number("DCSET"), feeder.number("DCSET"), 0.0
        for _ in range(5):  # The losses depend on the current.
            current_ka = _current_ka(record, fed_mw + _loss_mw(feeder, current_ka), dc_kv, -ohm)
        drawn_mw = (dc_kv * current_ka + _loss_mw(holder, current_ka), -fed_mw)
    elif kinds == (2, 2):  # As PowSyBl writes them: the losses are what the two differ by.
        drawn_mw = (-holder.number("DCSET"), -feeder.number("DCSET"))
        if in_service and sum(drawn_mw) < -0.01:
            record.refuse("both converters have TYPE 2, and their DCSETs feed more MW than they draw")
    elif in_service:
        record.refuse("one converter must have TYPE 2, and the other TYPE 1 or 2")

    def converter(part: Record, p_mw: float) -> Converter:
        number, setting = buses.number(part, "I"), part.number("ACSET", 1)
        end = Converter(bus=buses.node(number, "V", name), p_mw=p_mw)
        if part.whole("MODE", 1) != 1:
            end.q_mvar = p_mw * math.copysign(math.tan(math.acos(min(abs(setting) or 1, 1))), setting)
            return end
        end.held_pu, end.min_mvar, end.max_mvar = (
            setting,
            part.number("MINQ", -9999),
            part.number("MAXQ", 9999),
        )
        if buses.optional(part, "VSREG") not in (None, number):
            end.held_pu = buses[number].stored_pu
            equipment.notes.append(
                f"{name} holds the stored voltage of bus {number}, and not a remote bus's."
            )
        return end

    ends = converter(holder, drawn_mw[0]), converter(feeder, drawn_mw[1])
    return DcLink(name=name, source_id=name, in_service=in_service, converters=ends)


def _loss_mw(converter: Record, current_ka: float) -> float:
    loss_kw = converter.number("ALOSS", 0) + converter.number("BLOSS", 0) * abs(current_ka) * 1000
    return max(loss_kw, converter.number("MINLOSS", 0)) / 1000
