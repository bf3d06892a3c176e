"""A CGMES transformer with its tap changers as they stand."""

import cmath
import math
from typing import NamedTuple

from spanwatch.grid.loading.cgmes.limits import terminal_rating
from spanwatch.grid.loading.cgmes.nodes import Nodes, is_connected
from spanwatch.grid.loading.cgmes.objects import CimObject
from spanwatch.grid.loading.equipment import BASE_MVA, Rating, Winding


class _Tap(NamedTuple):
    ratio: complex = 1
    """Of the terminal's voltage to that of the untapped winding."""
    r: float = 1
    """With `x`, `g` and `b`, the factors on the winding's own."""
    x: float = 1
    g: float = 1
    b: float = 1


def read_windings(transformer: CimObject, nodes: Nodes) -> list[Winding]:
    ends = transformer.members("PowerTransformer", "PowerTransformerEnd")
    if len(ends) not in (2, 3):
        transformer.refuse(f"it has {len(ends)} ends, not 2 or 3")
    ends.sort(key=lambda end: end.number("endNumber", 0))
    terminals = [end.follow("Terminal") or end.refuse("it has no terminal") for end in ends]
    kvs = [
        end.number("ratedU", 0) or nodes.kv(terminal) for end, terminal in zip(ends, terminals, strict=True)
    ]
    own_pu = [
        complex(end.number("r", 0), end.number("x", 0)) * BASE_MVA / kv**2
        for end, kv in zip(ends, kvs, strict=True)
    ]
    # Two windings have one impedance, which either's tap may change.
    tapped_pu = own_pu if len(ends) == 3 else [sum(own_pu)] * 2
    taps = [_taps(end, pu.imag * kv**2 / BASE_MVA) for end, pu, kv in zip(ends, tapped_pu, kvs, strict=True)]
    windings = []
    for end, terminal, kv, impedance_pu, own in zip(ends, terminals, kvs, own_pu, taps, strict=True):
        ratio = math.prod((tap.ratio for tap in own), start=1 + 0j)
        acting = own if len(ends) == 3 else [*taps[0], *taps[1]]
        _, r, x, g, b = (abs(math.prod(factors)) for factors in zip(_Tap(), *acting, strict=True))
        windings.append(
            Winding(
                bus=nodes.bus(terminal),
                closed=is_connected(terminal),
                kv=kv * abs(ratio),
                lead_deg=math.degrees(cmath.phase(ratio)),
                impedance_pu=complex(impedance_pu.real * r, impedance_pu.imag * x),
                shunt_siemens=complex(end.number("g", 0) * g, end.number("b", 0) * b) / abs(ratio) ** 2,
                rating=terminal_rating(terminal, nodes.operating_kv(terminal), end is ends[0]),
            )
        )
    is_limited = any(winding.rating != Rating() for winding in windings)
    for end, winding in zip(ends, windings, strict=True):
        if winding.rating == Rating() and (len(ends) == 3 or not is_limited):
            winding.rating = Rating.of_mva(end.number("ratedS", 0), 0, winding.kv)
    return windings


def _taps(end: CimObject, x_ohm: float) -> list[_Tap]:
    changers = [each for each in end.members("TransformerEnd", "") if "TapChanger" in each.kind]
    return [_tap(changer, x_ohm) for changer in changers]


def _step(changer: CimObject) -> float:
    """That of the stored solution, where a control may have moved it from the SSH profile's."""
    solved = [each.number("position") for each in changer.members("TapChanger", "SvTapStep")]
    filed = changer.number("step", changer.number("normalStep", changer.number("neutralStep", 0)))
    moves = changer.flag("controlEnabled", False) or "step" not in changer.values
    return solved[0] if moves and solved and not math.isnan(solved[0]) else filed


def _tap(changer: CimObject, x_ohm: float) -> _Tap:
    step = _step(changer)
    for attribute in ("RatioTapChangerTable", "PhaseTapChangerTable"):
        table = changer.follow(attribute)
        for point in table.members(attribute, "Point") if table else ():
            if point.number("step") == round(step):
                ratio = cmath.rect(point.number("ratio", 1) or 1, math.radians(point.number("angle", 0)))
                return _Tap(ratio, *(1 + point.number(name, 0) / 100 for name in "rxgb"))
    if changer.kind == "RatioTapChanger":
        steps = step - changer.number("neutralStep", 0)
        return _Tap(1 + steps * changer.number("stepVoltageIncrement", 0) / 100)
    ratio = _shifter_ratio(changer, step)
    return _Tap(ratio, x=_shifter_reactance(changer, cmath.phase(ratio), x_ohm) / x_ohm if x_ohm else 1)


def _shifter_ratio(changer: CimObject, step: float) -> complex:
    steps = step - changer.number("neutralStep", 0)
    added = steps * changer.number("voltageStepIncrement", 0) / 100
    if changer.kind == "PhaseTapChangerAsymmetrical":
        return 1 + cmath.rect(added, math.radians(changer.number("windingConnectionAngle", 90)))
    if step_deg := changer.number("stepPhaseShiftIncrement", 0):
        return cmath.rect(1, math.radians(steps * step_deg))
    return cmath.rect(1, 2 * math.atan(added / 2))


def _shifter_reactance(changer: CimObject, angle: float, x_ohm: float) -> float:
    """It grows from xMin at no shift to xMax at the greatest, with the square of the added voltage."""
    least, most = changer.number("xMin", 0) or x_ohm, changer.number("xMax", 0)
    greatest = max(
        cmath.phase(_shifter_ratio(changer, changer.number(end, 0))) for end in ("lowStep", "highStep")
    )
    if not 0 < least <= most or greatest <= 0:
        return x_ohm

    def added(shift: float) -> float:
        if changer.kind != "PhaseTapChangerAsymmetrical":
            return math.sin(shift / 2)
        return math.sin(shift) / math.sin(math.radians(changer.number("windingConnectionAngle", 90)) - shift)

    return least + (most - least) * (added(angle) / added(greatest)) ** 2
