"""A RAW file's loads, shunts, machines and FACTS devices."""

import math

from spanwatch.grid.loading.equipment import NONE, Equipment, Load, Shunt, Unit
from spanwatch.grid.loading.psse.buses import SWING, Buses
from spanwatch.grid.loading.psse.records import RawFile, Record
from spanwatch.messages import counted, some

_NO_LIMIT = 9999
"""PSS/E's default for a limit in MW or Mvar."""
_MOTOR_POWER_FACTOR = 0.9


class Devices:
    def __init__(self, raw: RawFile, buses: Buses, equipment: Equipment) -> None:
        self._records, self._buses, self._equipment = raw.records, buses, equipment
        self._base_mva = raw.header.number("SBASE", 100)

    def read(self) -> None:
        self._read_machines()
        self._read_loads()
        self._read_induction_machines()
        self._read_shunts()
        self._read_facts_devices()

    def _place(self, record: Record, kind: str) -> tuple[int, str, str]:
        """Its node, its name and its id."""
        number, own = self._buses.number(record, "I"), record.text("ID", "1")
        return (
            self._buses.node(number, kind, own),
            f"{self._buses[number].name} {kind}{own}",
            f"{number}-{own}",
        )

    def _read_machines(self) -> None:
        swings = set()
        for record in self._records["generator"]:
            unit, number = self._machine(record), self._buses.number(record, "I")
            if self._buses.kind[number] == SWING and unit.in_service and number not in swings:
                swings.add(number)
                unit.swing_deg = self._buses[number].stored_deg
            self._equipment.units.append(unit)
        for number, kind in self._buses.kind.items():
            if kind == SWING and number not in swings:
                self._equipment.notes.append(
                    f"The swing bus {number} has no running machine, so is no slack."
                )

    def _machine(self, record: Record) -> Unit:
        node, name, source_id = self._place(record, "M")
        kind = self._buses.kind[self._buses.number(record, "I")]
        p_mw, q_mvar = record.number("PG", 0), record.number("QG", 0)
        min_mvar, max_mvar = record.number("QB", -_NO_LIMIT), record.number("QT", _NO_LIMIT)
        mode, power_factor = record.whole("WMOD", 0), record.number("WPF", 1)
        if mode in (2, 3) and 0 < abs(power_factor) <= 1:  # A wind machine's Mvar follow its power factor.
            mvar = p_mw * _mvar_per_mw(power_factor)
            min_mvar, max_mvar = (-abs(mvar), abs(mvar)) if mode == 2 else (mvar, mvar)
        if kind == SWING:  # PSS/E holds a swing bus's voltage whatever that takes.
            min_mvar = max_mvar = NONE
        holds = kind != 1 and min_mvar != max_mvar
        held_bus = self._buses.optional(record, "IREG")
        if kind == SWING or held_bus is None or self._buses.kind[held_bus] >= SWING:
            held_bus = None
        min_mw, max_mw = record.number("PB", -_NO_LIMIT), record.number("PT", _NO_LIMIT)
        return Unit(
            name=name,
            source_id=source_id,
            in_service=record.whole("STAT", 1) != 0,
            bus=node,
            p_mw=p_mw,
            q_mvar=max_mvar if min_mvar == max_mvar and kind != 1 else q_mvar,
            min_mw=min_mw if min_mw > -_NO_LIMIT else NONE,
            max_mw=max_mw if max_mw < _NO_LIMIT else NONE,
            min_mvar=min_mvar,
            max_mvar=max_mvar,
            held_pu=record.number("VS", 1) if holds else NONE,
            held_bus=None if held_bus == self._buses.number(record, "I") else held_bus,
        )

    def _read_loads(self) -> None:
        varying = 0
        for record in self._records["load"]:
            node, name, source_id = self._place(record, "L")
            on, vm_pu = record.whole("STATUS", 1) != 0, self._buses[node].stored_pu
            current = complex(record.number("IP", 0), record.number("IQ", 0))
            admittance = complex(record.number("YP", 0), -record.number("YQ", 0))
            mva = (
                complex(record.number("PL", 0), record.number("QL", 0))
                + (current + admittance * vm_pu) * vm_pu
            )
            varying += bool(on and (current or admittance))
            self._equipment.loads.append(
                Load(name=name, source_id=source_id, in_service=on, bus=node, p_mw=mva.real, q_mvar=mva.imag)
            )
            if (p_mw := record.number("DGENP", 0)) or record.number("DGENQ", 0):
                unit = Unit(name=f"{name} generation", bus=node, p_mw=p_mw, q_mvar=record.number("DGENQ", 0))
                unit.in_service = on and record.whole("DGENF", 0) != 0
                self._equipment.units.append(unit)
        if varying:
            self._equipment.notes.append(
                f"Constant current or admittance, in {counted(varying, 'load')}, is taken as constant power "
                "at the stored voltage."
            )

    def _read_induction_machines(self) -> None:
        for record in self._records["induction machine"]:
            node, name, source_id = self._place(record, "I")
            p_mw = record.number("PSET", 0)
            load = Load(bus=node, p_mw=p_mw, q_mvar=abs(p_mw) * _mvar_per_mw(_MOTOR_POWER_FACTOR))
            load.name, load.source_id, load.in_service = name, source_id, record.whole("STAT", 1) != 0
            self._equipment.loads.append(load)
        if count := len(self._records["induction machine"]):
            self._equipment.omissions.append(
                f"The circuits of {counted(count, 'induction machine')} are not modelled: each draws its "
                f"PSET at a power factor of {_MOTOR_POWER_FACTOR}."
            )

    def _read_shunts(self) -> None:
        for section, kind, status, mvar in (
            ("fixed shunt", "F", "STATUS", "BL"),
            ("switched shunt", "S", "STAT", "BINIT"),
        ):
            for record in self._records[section]:
                node, name, source_id = self._place(record, kind)
                siemens = complex(record.number("GL", 0), record.number(mvar, 0)) / self._buses[node].kv ** 2
                on = record.whole(status, 1) != 0
                self._equipment.shunts.append(
                    Shunt(name=name, source_id=source_id, in_service=on, bus=node, siemens=siemens)
                )
        switched = self._records["switched shunt"]
        if count := sum(bool(each.whole("MODSW", 1) and each.whole("STAT", 1)) for each in switched):
            self._equipment.notes.append(
                f"Automatic switched shunts stay at their BINIT, even after an outage: {count:,} of them."
            )

    def _read_facts_devices(self) -> None:
        """One with no second bus is a STATCOM."""
        in_series = []
        for record in self._records["FACTS device"]:
            name, on = record.text("NAME"), record.whole("MODE", 1) != 0
            if self._buses.optional(record, "J"):
                in_series += [f"{name} (line {record.line})"] * on
                continue
            node, limit_mvar = (
                self._buses.node(self._buses.number(record, "I"), "A", name),
                record.number("SHMX", _NO_LIMIT),
            )
            unit = Unit(name=name, source_id=name, in_service=on, bus=node, min_mw=0, max_mw=0)
            unit.min_mvar, unit.max_mvar = -limit_mvar, limit_mvar
            unit.held_pu, unit.held_bus = record.number("VSET", 1), self._buses.optional(record, "FCREG")
            self._equipment.units.append(unit)
        if in_series:
            self._equipment.omissions.append(
                f"Series FACTS devices are left out, as if open: {some(in_series)}."
            )


def _mvar_per_mw(power_factor: float) -> float:
    return math.copysign(math.tan(math.acos(abs(power_factor))), power_factor)
