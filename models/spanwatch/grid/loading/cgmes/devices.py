"""The loads, machines and shunts of a CGMES model. Its powers are all drawn from the grid."""

import math
from collections import Counter

import numpy as np

from spanwatch.grid.loading.cgmes.nodes import Nodes, is_connected, is_in_service
from spanwatch.grid.loading.cgmes.objects import CimModel, CimObject
from spanwatch.grid.loading.equipment import NONE, Equipment, Load, Shunt, Unit
from spanwatch.messages import counted

_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
_UNITS = (
    "ExternalNetworkInjection",
    "SynchronousMachine",
    "PowerElectronicsConnection",
    "EnergySource",
    "StaticVarCompensator",
)
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
KINDS = (*_LOADS, *_UNITS, *_SHUNTS, "EquivalentInjection")


class Devices:
    def __init__(self, model: CimModel, nodes: Nodes, equipment: Equipment) -> None:
        self._model, self._nodes, self._equipment = model, nodes, equipment

    def read(self) -> None:
        model, equipment = self._model, self._equipment
        equipment.loads += map(self._load, model.all(*_LOADS))
        equipment.units += map(self._unit, model.all(*_UNITS))
        equipment.shunts += map(self._shunt, model.all(*_SHUNTS))
        self._read_equivalents()
        responses = [load.follow("LoadResponse") for load in model.all(*_LOADS)]
        if count := sum(_follows_voltage(response) for response in responses if response):
            equipment.notes.append(
                f"The power of {counted(count, 'load')} is held, though it depends on voltage."
            )
        if any(each.members("Curve", "CurveData") for each in model.all("ReactiveCapabilityCurve")):
            equipment.notes.append(
                "Reactive limits are read off the capability curves at each unit's filed MW."
            )
        changers = [each for kind, group in model.by_kind.items() if "TapChanger" in kind for each in group]
        if count := sum(each.flag("controlEnabled", False) for each in [*changers, *model.all(*_SHUNTS)]):
            equipment.notes.append(
                f"Automatic taps and shunts stay where the file has them: {count:,} of them."
            )

    def _place(self, device: CimObject) -> tuple[int, bool]:
        """Its bus, and whether it is on."""
        terminal = (self._nodes.terminals(device) or device.refuse("it has no terminal"))[0]
        return self._nodes.bus(terminal), is_connected(terminal) and is_in_service(device)

    def _load(self, device: CimObject) -> Load:
        bus, on = self._place(device)
        p_mw, q_mvar = _power(device, on)
        return Load(name=device.name, source_id=device.id, in_service=on, bus=bus, p_mw=p_mw, q_mvar=q_mvar)

    def _read_equivalents(self) -> None:
        """Each side of a border has one for the other side. With both sides in the model, neither counts."""
        devices = self._model.all("EquivalentInjection")
        loads = list(map(self._load, devices))
        at_border = Counter(load.bus for load in loads if self._nodes.is_boundary(load.bus))
        for device, load in zip(devices, loads, strict=True):
            load.is_exchange = True
            load.in_service &= at_border[load.bus] < 2
            if device.flag("regulationStatus", False) and device.number("regulationTarget", 0) > 0:
                unit = self._unit(device)
                unit.in_service = load.in_service
                unit.held_pu = device.number("regulationTarget") / self._equipment.buses[load.bus].kv
                self._equipment.units.append(unit)
            else:
                self._equipment.loads.append(load)

    def _unit(self, device: CimObject) -> Unit:
        bus, on = self._place(device)
        p_mw, q_mvar = _power(device, on)
        unit = Unit(
            name=device.name, source_id=device.id, in_service=on, bus=bus, p_mw=0 - p_mw, q_mvar=0 - q_mvar
        )
        unit.min_mw, unit.max_mw = _active_limits(device)
        unit.min_mvar, unit.max_mvar = reactive_limits(device, unit.p_mw)
        unit.slack_priority = device.number("referencePriority", 0) or math.inf
        kv = self._equipment.buses[bus].kv
        if device.kind == "StaticVarCompensator":
            unit.min_mw = unit.max_mw = 0
            unit.min_mvar = -(kv**2) / abs(device.number("inductiveRating") or NONE)
            unit.max_mvar = kv**2 / abs(device.number("capacitiveRating") or NONE)
        control = device.follow("RegulatingControl")
        if not device.flag("controlEnabled", control is not None):
            return unit
        if control is None and device.choice("sVCControlMode") == "voltage":
            unit.held_pu = (device.number("voltageSetPoint") or NONE) / kv
        elif control and control.flag("enabled", True) and control.choice("mode") == "voltage":
            unit.held_bus = self._nodes.find(control.follow("Terminal"))
            held_kv = self._equipment.buses[bus if unit.held_bus is None else unit.held_bus].kv
            unit.held_pu = (control.number("targetValue") or NONE) / held_kv
            if unit.held_pu > 100:  # The target is in volts.
                unit.held_pu /= 1000
        return unit

    def _shunt(self, device: CimObject) -> Shunt:
        bus, on = self._place(device)
        sections = device.number("sections", device.number("normalSections", 0))
        if device.flag("controlEnabled", False) or "sections" not in device.values:
            solved = device.members("ShuntCompensator", "SvShuntCompensatorSections")
            sections = solved[0].number("sections", sections) if solved else sections
        siemens = sections * complex(device.number("gPerSection", 0), device.number("bPerSection", 0))
        points = device.members("NonlinearShuntCompensator", "Point")
        for part in [device, *(point for point in points if point.number("sectionNumber") <= sections)]:
            siemens += complex(part.number("g", 0), part.number("b", 0))
        return Shunt(name=device.name, source_id=device.id, in_service=on, bus=bus, siemens=siemens)


def _power(device: CimObject, on: bool) -> tuple[float, float]:
    if device.kind == "EnergySource":
        return device.number("activePower", 0), device.number("reactivePower", 0)
    if on and "p" not in device.values and device.kind not in ("StaticVarCompensator", "EquivalentInjection"):
        device.refuse("no SSH file gives its power", "Give the SSH file of each EQ file")
    return device.number("p", 0), device.number("q", 0)


def _active_limits(device: CimObject) -> tuple[float, float]:
    if plant := device.follow("GeneratingUnit"):
        machines = len(plant.members("GeneratingUnit", "Machine"))
        return plant.number("minOperatingP") / machines, plant.number("maxOperatingP") / machines
    if device.choice("type") == "condenser":
        return 0, 0
    source = next(iter(device.members("PowerElectronicsConnection", "Unit")), device)
    return source.number("minP"), source.number("maxP")


def reactive_limits(device: CimObject, p_mw: float) -> tuple[float, float]:
    names = ("InitialReactiveCapabilityCurve", "ReactiveCapabilityCurve", "CapabilityCurve")
    for curve in filter(None, map(device.follow, names)):
        points = sorted(
            [point.number(name, 0) for name in ("xvalue", "y1value", "y2value")]
            for point in curve.members("Curve", "CurveData")
        )
        if points:
            mw, lows, highs = zip(*points, strict=True)
            low, high = sorted(float(np.interp(p_mw, mw, mvar)) for mvar in (lows, highs))
            return low, high
    return device.number("minQ"), device.number("maxQ")


def _follows_voltage(response: CimObject) -> bool:
    names = (
        ("VoltageExponent",)
        if response.flag("exponentModel", False)
        else ("ConstantCurrent", "ConstantImpedance")
    )
    return any(response.number(part + name, 0) for part in "pq" for name in names)
