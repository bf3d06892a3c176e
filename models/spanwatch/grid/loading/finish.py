"""From a reader's net to a Grid: checked, in order, and with its gaps named."""

import numpy as np
import pandas as pd

from spanwatch.grid.loading.checks import check_net, settle_types
from spanwatch.grid.loading.draft import UNRATED, Draft
from spanwatch.grid.loading.geodata import restore_geodata, take_geodata
from spanwatch.grid.model import ELEMENT_TABLES, Grid, Net
from spanwatch.messages import some

_POWERS = {"gen": ["p_mw"]} | {table: ["p_mw", "q_mvar"] for table in ("load", "sgen", "storage")}


def finish(draft: Draft) -> Grid:
    net, notes = draft.net, draft.notes
    _zero_unused_powers(net, notes)
    check_net(net)
    settle_types(net)
    for table in ELEMENT_TABLES:
        net[table] = net[table].sort_index()
    restore_geodata(net, take_geodata(net), notes)
    _fold_in_scaling(net)
    _follow_saved_options(net, notes)
    _keep_stored_solution(net)
    # pandapower gives every line 1 km when it converts a MATPOWER case, its built-in cases included.
    has_lengths = bool((net.line.length_km != 1).any())
    ratings_mva = _impedance_ratings_mva(net, draft.impedances_are_rated, has_lengths)
    unrated = _mark_unrated(net) + [f"impedance:{i}" for i in net.impedance.index if i not in ratings_mva]
    if len(net.line) and not has_lengths:
        notes.append("The grid file has no real line lengths, so they are taken from routes or positions.")
    if unrated:
        notes.append(f"Branches with no rating never count as overloaded: {some(unrated)}.")
    return Grid(
        net,
        notes=notes,
        unrated=unrated,
        impedance_ratings_mva=ratings_mva,
        bus_numbers=draft.bus_numbers or _bus_numbers(net),
        substations=_substations(net),
        has_lengths=has_lengths,
        unknown_lengths=net.line.index[net.line.length_km == 1] if draft.marks_unknown_lengths else (),
        omissions=draft.omissions,
    )


def _zero_unused_powers(net: Net, notes: list[str]) -> None:
    """A blank is no fault where the power flow does not use it, but it would spread through the sums."""
    off_buses = net.bus.index[net.bus.get("in_service", pd.Series(True, net.bus.index)).eq(False)]
    blanks = []
    for table, columns in _POWERS.items():
        rows = net[table]
        if not {"bus", "in_service", *columns} <= set(rows):
            continue
        unused = rows.in_service.eq(False) | rows.bus.isin(off_buses)
        if "slack" in rows:
            unused |= rows.slack.eq(True)
        blanks += [f"{table}:{index}" for index in rows.index[unused & rows[columns].isna().any(axis=1)]]
        for column in columns:
            rows[column] = rows[column].mask(unused & rows[column].isna(), 0)
    if blanks:
        notes.append(f"A blank power is taken as 0 for what is out of service or a slack: {some(blanks)}.")


def _follow_saved_options(net: Net, notes: list[str]) -> None:
    """Those of `set_user_pf_options` that change what `runpp` gives. The solver reads the first two."""
    saved = net.get("user_pf_options") or {}
    notes += [
        f"The grid file's saved option {name} is followed, whatever the settings say."
        for name in ("enforce_q_lims", "distributed_slack")
        if saved.get(name)
    ]
    if not saved.get("calculate_voltage_angles", True):
        net.trafo["shift_degree"] = net.ext_grid["va_degree"] = 0.0
        net.trafo3w["shift_mv_degree"] = net.trafo3w["shift_lv_degree"] = 0.0
        notes.append("The grid file turns calculate_voltage_angles off, so its fixed phase shifts are 0.")
    if saved.get("trafo_loading", "current") != "current":
        notes.append("The grid file's saved option trafo_loading is not followed: severity.loading decides.")


def _keep_stored_solution(net: Net) -> None:
    """A net has one in its results. Voltages that all have one angle are a start, and no solution."""
    if "stored_vm_pu" not in net.bus:
        results = net.get("res_bus", pd.DataFrame()).reindex(net.bus.index, columns=["vm_pu", "va_degree"])
        net.bus["stored_vm_pu"], net.bus["stored_va_degree"] = results.vm_pu, results.va_degree
    stored = net.bus[["stored_vm_pu", "stored_va_degree"]].apply(pd.to_numeric, errors="coerce").astype(float)
    known = (stored.stored_vm_pu > 0) & net.bus.in_service
    is_solved = stored.stored_va_degree[known].nunique() > 1 and (stored.stored_vm_pu[known] != 1).any()
    net.bus[list(stored)] = stored.where(known & is_solved)


def _fold_in_scaling(net: Net) -> None:
    """So that `p_mw` is the power itself, as a reading is."""
    for table, columns in _POWERS.items():
        rows = net[table]
        for column in columns:
            rows[column] = rows[column].astype(float) * rows.scaling.astype(float).fillna(1)
        rows["scaling"] = 1.0


def _mark_unrated(net: Net) -> list[str]:
    current_ka = pd.to_numeric(net.line.max_i_ka, errors="coerce")
    net.line["max_i_ka"] = current_ka.where((current_ka > 0) & (current_ka < UNRATED))
    unrated = {
        "line": net.line.max_i_ka.isna(),
        "trafo": net.trafo.sn_mva >= UNRATED,
        "trafo3w": (net.trafo3w[["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]] >= UNRATED).all(axis=1),
    }
    return [f"{table}:{index}" for table, rows in unrated.items() for index in rows.index[rows]]


def _impedance_ratings_mva(net: Net, are_rated: bool, has_lengths: bool) -> dict[int, float]:
    """`sn_mva` is only an impedance's per-unit base, but the MATPOWER converter puts the rating there."""
    rows = net.impedance
    transforms = net.bus.vn_kv[rows.from_bus].to_numpy() != net.bus.vn_kv[rows.to_bus].to_numpy()
    converted = are_rated | (transforms & (not has_lengths))
    return dict(rows.sn_mva[converted & (rows.sn_mva < UNRATED)].items())


def _bus_numbers(net: Net) -> dict[int, int]:
    indices = net.bus.index.tolist()
    numbers = {index: index for index in indices}
    # Numbers kept in a column serve too, provided that none of them could be taken for another bus's index.
    for column in ("id", "name"):
        own = pd.to_numeric(net.bus.get(column, pd.Series([np.nan])), errors="coerce").astype(float)
        if (own % 1 == 0).all() and own.is_unique and not own.isin(numbers).any():
            numbers |= dict(zip(map(int, own), indices, strict=True))
    return numbers


def _substations(net: Net) -> dict[int, str]:
    """pandapower's CGMES converter keeps a substation's name in `zone`. Two substations may share a name."""
    if "Substation_id" not in net.bus:
        return {}
    buses = net.bus[net.bus.Substation_id.notna()]
    names = buses.get("Substation_name", buses.zone).fillna(buses.Substation_id).astype(str)
    nth = buses.Substation_id.groupby(names).transform(lambda ids: pd.factorize(ids)[0] + 1)
    return {bus: name if nth[bus] == 1 else f"{name} ({nth[bus]})" for bus, name in names.items()}
