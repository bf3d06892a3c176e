"""MATPOWER cases. pandapower's converter gives the ids, and what it gets wrong is mended here."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import scipy.io
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import (
    BR_B,
    BR_R,
    BR_STATUS,
    BR_X,
    F_BUS,
    RATE_A,
    RATE_B,
    RATE_C,
    SHIFT,
    T_BUS,
    TAP,
)
from pandapower.pypower.idx_bus import BASE_KV, BUS_I, BUS_TYPE, NONE, PV, REF, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, VG

from spanwatch.arrays import Floats
from spanwatch.errors import InputError
from spanwatch.grid.loading.draft import ASSUMED_BASE_KV, LEAST_REACTANCE_PU, Draft
from spanwatch.grid.loading.matlab_text import NAME_FIELDS, NUMERIC_FIELDS, parse_case
from spanwatch.grid.loading.numbered_ratings import NumberedRatings
from spanwatch.grid.loading.text import read_grid_text
from spanwatch.grid.model import Net
from spanwatch.messages import some

_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
_BUS_COLUMNS = {"gen": (GEN_BUS,), "branch": (F_BUS, T_BUS), "dcline": (F_BUS, T_BUS)}


def read_m(path: Path) -> Draft:
    notes: list[str] = []
    return _convert(parse_case(read_grid_text(path, notes)), notes)


def read_mat(path: Path) -> Draft:
    try:
        variables = scipy.io.loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError(
            "MATLAB's 7.3 format is not read. Save the case with save(file, 'mpc', '-v7')"
        ) from None
    except (scipy.io.matlab.MatReadError, OSError, ValueError, IndexError, TypeError, zlib.error) as error:
        if isinstance(error, PermissionError):
            raise
        raise InputError("it is cut short, or is not a file that MATLAB saved. Copy it again") from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"it holds several cases ({some(list(cases))}). Save one of them, or call it mpc")
    case = cases.get("mpc") or next(iter(cases.values()), variables)
    fields: dict[str, Any] = {
        name: np.array(np.real(case[name]), dtype=float, ndmin=2) for name in NUMERIC_FIELDS if name in case
    }
    for name in NAME_FIELDS:
        if np.size(case.get(name, ())):
            names = np.atleast_1d(case[name])
            fields[name] = [str(text) for text in names.reshape(len(names), -1)[:, 0]]
    return _convert(fields, [])


def _convert(case: dict[str, Any], notes: list[str]) -> Draft:
    case = {name: value for name, value in case.items() if np.size(value)}
    _check(case)
    for name in NAME_FIELDS:
        rows = len(case[name.removesuffix("_name")])
        if name in case and len(case[name]) != rows:
            notes.append(f"mpc.{name} has {len(case.pop(name))} names for {rows} rows, so it is not used.")
        elif name in case:
            case[name] = np.array(case[name], dtype=object)
    bus, branch = case["bus"], case["branch"]
    no_voltage = bus[:, BASE_KV] <= 0
    if no_voltage.any():
        bus[no_voltage, BASE_KV] = ASSUMED_BASE_KV
        notes.append(f"{no_voltage.sum()} buses have no baseKV, and are taken to be {ASSUMED_BASE_KV:g} kV.")
    references = _choose_references(case, notes)
    _put_running_unit_first(case, references)
    held_pu = _share_set_points(case, notes)
    _prepare_branches(case, notes)
    filed = branch.copy()
    branch[(branch[:, TAP] != 1) | (branch[:, SHIFT] != 0), BR_B] = 0  # The converter makes it inductive.
    for table, columns in {"bus": (BUS_I,), **_BUS_COLUMNS}.items():
        if table in case:
            case[table][:, columns] -= 1
    net = from_ppc({**case, "baseMVA": case["baseMVA"].item()})
    net.bus["stored_vm_pu"], net.bus["stored_va_degree"] = bus[:, VM], bus[:, VA]
    net.bus["source_id"] = (net.bus.index + 1).astype(str)
    units = net._from_ppc_lookups["gen"]
    net.ext_grid["p_mw"] = case["gen"][(units.element_type == "ext_grid").to_numpy(), PG]
    net.gen["slack"] = (net.gen.bus + 1).isin(references)
    net.sgen["vm_pu"] = (net.sgen.bus + 1).map(held_pu).where(net.sgen.controllable.astype(bool))
    _mend_branches(net, filed, case.get("branch_name"))
    if "dcline" in case:
        _add_dc_lines(net, case["dcline"], notes)
    numbers = {index + 1: index for index in net.bus.index.tolist()}
    return Draft(net, notes, bus_numbers=numbers, impedances_are_rated=True)


def _check(case: dict[str, Any]) -> None:
    missing = [f"mpc.{name}" for name in ("baseMVA", "bus", "gen", "branch") if name not in case]
    if missing:
        raise InputError(
            f"it has no {', '.join(missing)}. Give a MATPOWER case of version 2, as savecase writes, "
            "or copy the file again if it is cut short"
        )
    if case["baseMVA"].size != 1 or not case["baseMVA"].item() > 0:
        raise InputError("mpc.baseMVA is not one positive number. It is usually 100")
    for table, columns in _COLUMNS.items():
        if table in case and case[table].shape[1] < columns:
            raise InputError(
                f"mpc.{table} has {case[table].shape[1]} columns. MATPOWER's has {columns} or more"
            )
    numbers = case["bus"][:, BUS_I]
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    for row in np.flatnonzero(repeated | (numbers != np.round(numbers)))[:1]:
        raise InputError(f"mpc.bus, row {row + 1}: bus {numbers[row]:g} needs a whole number of its own")
    for table, ends in _BUS_COLUMNS.items():
        buses = case[table][:, ends] if table in case else np.empty((0, 1))
        for row, column in np.argwhere(~np.isin(buses, numbers))[:1]:
            raise InputError(
                f"mpc.{table}, row {row + 1}: bus {buses[row, column]:g} is not in mpc.bus. "
                "Add the bus, or correct the row"
            )


def _choose_references(case: dict[str, Any], notes: list[str]) -> Floats:
    """The buses of type 3. Where none has a running unit, MATPOWER takes the first of type 2 that has."""
    bus, gen = case["bus"], case["gen"]
    runs = np.isin(bus[:, BUS_I], gen[gen[:, GEN_STATUS] > 0, GEN_BUS])
    is_reference = bus[:, BUS_TYPE] == REF
    candidates = bus[runs & (bus[:, BUS_TYPE] == PV), BUS_I]
    if (runs & is_reference).any() or not len(candidates):
        return np.asarray(bus[is_reference, BUS_I])
    notes.append(
        f"No reference bus has a running generator, so the first PV bus, {candidates[0]:.0f}, "
        "takes over as the slack, as in MATPOWER."
    )
    return np.asarray(candidates[:1])


def _put_running_unit_first(case: dict[str, Any], references: Floats) -> None:
    """A reference bus's first generator becomes the slack, so it must not be one that is switched off."""
    gen = case["gen"]
    for number in references:
        here = np.flatnonzero(gen[:, GEN_BUS] == number)
        running = here[gen[here, GEN_STATUS] > 0]
        if len(running) and running[0] != here[0]:
            for rows in (gen, *([case["gen_name"]] if "gen_name" in case else [])):
                rows[[here[0], running[0]]] = rows[[running[0], here[0]]]


def _share_set_points(case: dict[str, Any], notes: list[str]) -> dict[float, float]:
    """The voltage held at each PV or reference bus. In MATPOWER it is that of the last running unit."""
    bus, gen = case["bus"], case["gen"]
    controls = np.isin(gen[:, GEN_BUS], bus[np.isin(bus[:, BUS_TYPE], (PV, REF)), BUS_I])
    running = controls & (gen[:, GEN_STATUS] > 0)
    held_pu = dict(gen[controls][:, [GEN_BUS, VG]].tolist()) | dict(gen[running][:, [GEN_BUS, VG]].tolist())
    shared_pu = np.array([held_pu.get(number, own) for number, own in gen[:, [GEN_BUS, VG]].tolist()])
    if (differs := running & (np.abs(shared_pu - gen[:, VG]) > 1e-4)).any():
        notes.append(
            f"The units at bus {some(np.unique(gen[differs, GEN_BUS]).astype(int).tolist())} have different "
            "set points. The last one's holds, as in MATPOWER."
        )
    gen[:, VG] = shared_pu
    return held_pu


def _prepare_branches(case: dict[str, Any], notes: list[str]) -> None:
    bus, branch = case["bus"], case["branch"]
    ratings, rates = NumberedRatings(), np.nan_to_num(branch[:, [RATE_A, RATE_B, RATE_C]], posinf=0)
    names = [f"{first:.0f}-{second:.0f}" for first, second in branch[:, [F_BUS, T_BUS]].tolist()]
    branch[:, [RATE_A, RATE_B]] = list(map(ratings.choose, rates.tolist(), names))
    notes += ratings.notes()
    branch[branch[:, TAP] == 0, TAP] = 1
    isolated = np.isin(branch[:, [F_BUS, T_BUS]], bus[bus[:, BUS_TYPE] == NONE, BUS_I])
    branch[isolated.any(axis=1), BR_STATUS] = 0
    shorted = (branch[:, BR_R] == 0) & (branch[:, BR_X] == 0)
    if shorted.any():
        ends = [names[row] for row in np.flatnonzero(shorted)]
        notes.append(f"Branches with no impedance are given {LEAST_REACTANCE_PU:g} pu: {some(ends)}.")
        branch[shorted, BR_X] = LEAST_REACTANCE_PU
    # pandapower takes a transformer's sign from its reactance, so it cannot have none.
    branch[((branch[:, TAP] != 1) | (branch[:, SHIFT] != 0)) & (branch[:, BR_X] == 0), BR_X] = 1e-8


def _mend_branches(net: Net, branch: Floats, names: Any) -> None:
    tables = net._from_ppc_lookups["branch"].element_type.to_numpy()
    rated = (branch[:, RATE_A] > 0) & (branch[:, RATE_B] > 0)
    ratio = np.divide(branch[:, RATE_B], branch[:, RATE_A], out=np.full(len(branch), np.nan), where=rated)
    for table in ("line", "trafo", "impedance"):
        net[table]["emergency_ratio"] = ratio[tables == table]
    # The converter gives an impedance neither its branch's status nor its name.
    net.impedance["in_service"] = branch[tables == "impedance", BR_STATUS] != 0
    if names is not None:
        net.impedance["name"] = names[tables == "impedance"]

    # MATPOWER's tap and shift are at the first bus. The converter puts both on the high-voltage side.
    rows = branch[tables == "trafo"]
    turned = net.trafo.hv_bus.to_numpy() + 1 != rows[:, F_BUS]
    net.trafo.loc[turned, "tap_side"] = "lv"
    net.trafo.loc[turned & (rows[:, SHIFT] != 0), "shift_degree"] *= -1
    charged = rows[:, BR_B] != 0
    if charged.any():
        half_mvar = rows[charged, BR_B] / 2 * net.sn_mva
        buses = rows[charged][:, [F_BUS, T_BUS]].astype(int).ravel() - 1
        pandapower.create_shunts(
            net,
            buses,
            vn_kv=net.bus.vn_kv.loc[buses].to_numpy(),  # Its own default is aligned by label, wrongly.
            q_mvar=-np.stack([half_mvar / rows[charged, TAP] ** 2, half_mvar], axis=1).ravel(),
            part_of=[f"trafo:{index}" for index in net.trafo.index[charged] for _ in range(2)],
        )


def _add_dc_lines(net: Net, dc_lines: Floats, notes: list[str]) -> None:
    """Each is a fixed transfer. An idle one is left out, so that its ends hold no voltage."""
    held_pu = dict(zip(net.gen.bus, net.gen.vm_pu, strict=True))
    held_pu |= dict(zip(net.ext_grid.bus, net.ext_grid.vm_pu, strict=True))
    for row in dc_lines.tolist():
        from_bus, to_bus, status, p_mw, _, _, _, from_pu, to_pu, _, _, *q_limits, loss_mw, loss = row[:17]
        if status <= 0 or p_mw == 0:
            notes.append(f"The DC line {from_bus + 1:g}-{to_bus + 1:g} carries no power, and is left out.")
            continue
        pandapower.create_dcline(
            net,
            int(from_bus),
            int(to_bus),
            p_mw=p_mw,
            loss_percent=100 * loss,
            loss_mw=loss_mw,
            vm_from_pu=held_pu.get(int(from_bus), from_pu),
            vm_to_pu=held_pu.get(int(to_bus), to_pu),
            min_q_from_mvar=q_limits[0],
            max_q_from_mvar=q_limits[1],
            min_q_to_mvar=q_limits[2],
            max_q_to_mvar=q_limits[3],
        )
