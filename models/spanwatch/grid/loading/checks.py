"""Faults in a net's tables that would otherwise fail, or mislead, deep inside a power flow."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from spanwatch.errors import InputError
from spanwatch.grid.model import BRANCH_ENDS, ELEMENT_TABLES, SWITCH_TARGETS, SWITCHABLE_TABLES, Net
from spanwatch.messages import some

_NUMBERS = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
    "impedance": ("rft_pu", "xft_pu", "sn_mva"),
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
}
_FLAGS = ("in_service", "closed", "slack")
_PROBLEMS_SHOWN = 10


def check_net(net: Net) -> None:
    """Refuse a net that cannot be solved as it stands, listing its problems together."""
    if net.bus.empty:
        raise InputError("it holds no buses. Give a file with the whole grid")
    problems = [*_bad_indices(net), *_missing_columns(net)] or [
        *_dangling(net),
        *_bad_flags(net),
        *_bad_numbers(net),
        *_no_slack(net),
    ]
    if problems:
        raise InputError("; ".join(islice(problems, _PROBLEMS_SHOWN)) + ". Correct that in the grid file")


def settle_types(net: Net) -> None:
    """Rows added by hand leave columns of objects, which pandapower cannot solve. For a checked net."""
    for table in ELEMENT_TABLES:
        rows = net[table]
        references = () if table == "bus" else BRANCH_ENDS.get(table, ("bus",))
        for column in (*references, *(("element",) if table == "switch" else ())):
            if not _is_plain(rows[column], "iu"):
                rows[column] = rows[column].astype("int64")
        for column in _NUMBERS.get(table, ()):
            if not _is_plain(rows[column], "iuf"):
                rows[column] = pd.to_numeric(rows[column], errors="coerce").astype(float)
        for column in rows.columns.intersection(_FLAGS):
            rows[column] = rows[column].isin([True]).astype(bool)
        for column in rows.columns[rows.dtypes == "object"].difference(["name"]):
            rows[column] = rows[column].infer_objects()


def _is_plain(values: Any, kinds: str) -> bool:
    return isinstance(values.dtype, np.dtype) and values.dtype.kind in kinds


def _ids(table: str, faulty: Any) -> str:
    return some([f"{table}:{index}" for index in faulty.index[faulty]])


def _bad_indices(net: Net) -> Iterator[str]:
    for table in ELEMENT_TABLES:
        index = net[table].index
        if len(index) and not pd.api.types.is_integer_dtype(index):
            yield f"the {table} table has an index that is not a whole number"
        elif not index.is_unique:
            yield f"the {table} table repeats the index {some(index[index.duplicated()].tolist())}"


def _missing_columns(net: Net) -> Iterator[str]:
    for table in ELEMENT_TABLES:
        buses = () if table == "bus" else BRANCH_ENDS.get(table, ("bus",))
        needed = ("name", "closed" if table == "switch" else "in_service", *buses, *_NUMBERS.get(table, ()))
        if missing := [column for column in needed if column not in net[table]]:
            yield f"the {table} table has no column {some(missing)}"


def _dangling(net: Net) -> Iterator[str]:
    for table in SWITCHABLE_TABLES:
        for column in BRANCH_ENDS.get(table, ("bus",)):
            faulty = ~net[table][column].isin(net.bus.index)
            if faulty.any():
                yield f"{column} of {_ids(table, faulty)} is not in the bus table"
    known = pd.Series(False, index=net.switch.index)
    for kind, table in SWITCH_TARGETS.items():
        known |= (net.switch.et == kind) & net.switch.element.isin(net[table].index)
    if not known.all():
        yield f"the element of {_ids('switch', ~known)} does not exist"


def _bad_flags(net: Net) -> Iterator[str]:
    """A blank `slack` is false. Whether something is in service is not for us to guess."""
    for table in ELEMENT_TABLES:
        for column in net[table].columns.intersection(_FLAGS):
            flags = net[table][column].dropna() if column == "slack" else net[table][column]
            if (faulty := ~flags.isin([True, False])).any():
                yield f"{column} of {_ids(table, faulty)} is neither true nor false"


def _bad_numbers(net: Net) -> Iterator[str]:
    for table, columns in _NUMBERS.items():
        for column in columns:
            values = pd.to_numeric(net[table][column], errors="coerce").astype(float)
            faulty = ~np.isfinite(values) & net[table].in_service.isin([True])
            if faulty.any():
                yield f"{column} of {_ids(table, faulty)} is not a number"
            elif column == "vn_kv" and (values <= 0).any():
                yield f"vn_kv of {_ids(table, values <= 0)} is not above zero"
    line = net.line
    no_impedance = (line.length_km == 0) | ((line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0))
    if (shorted := no_impedance & line.in_service.isin([True])).any():
        yield f"{_ids('line', shorted)} has no impedance, so it needs a reactance or to be a switch"


def _no_slack(net: Net) -> Iterator[str]:
    slack_gens = net.gen.slack.isin([True]) & net.gen.in_service.isin([True])
    if not net.ext_grid.in_service.any() and not slack_gens.any():
        yield "there is no slack (an ext_grid, a slack gen, or a generator in service on a bus of type 3)"
