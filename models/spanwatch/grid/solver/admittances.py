"""The one contact with pandapower's internals: each branch's admittances, and what we cannot do fast."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from pandapower.auxiliary import _init_runpp_options, _select_is_elements_numba
from pandapower.build_branch import _build_branch_ppc
from pandapower.build_bus import _build_bus_ppc
from pandapower.pd2ppc import _init_ppc
from pandapower.pypower import idx_brch
from pandapower.pypower.makeYbus import branch_vectors

from spanwatch.arrays import Floats
from spanwatch.grid.model import BRANCH_ENDS, Net
from spanwatch.grid.solver.arrays import Complexes, column
from spanwatch.settings import PowerFlowSettings

_MODEL_OPTIONS = ("trafo_model", "trafo3w_losses", "switch_rx_ratio", "consider_line_temperature")
_CONVERTER_TABLES = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")


class Admittances(NamedTuple):
    """Per unit, in pandapower's order: lines, transformers, windings, impedances, wards, switches."""

    matrix: Complexes
    """Branches x 2 x 2: the currents into a branch's ends are this times their voltages."""
    dc_susceptance: Floats
    shift_rad: Floats


def with_saved_options(settings: PowerFlowSettings, net: Net) -> PowerFlowSettings:
    """As in `runpp`, a file may ask for reactive limits or a distributed slack."""
    saved = net.get("user_pf_options") or {}
    return replace(
        settings,
        reactive_limits=settings.reactive_limits or bool(saved.get("enforce_q_lims")),
        distributed_slack=settings.distributed_slack or bool(saved.get("distributed_slack")),
    )


def keep_model_options(net: Net) -> None:
    """Of the options saved in a file, only those about the equipment reach pandapower as they are."""
    saved = net.get("user_pf_options") or {}
    net["user_pf_options"] = {name: saved[name] for name in _MODEL_OPTIONS if name in saved}


def branch_admittances(net: Net) -> Admittances:
    """Of every branch, in service or not. Raises FloatingPointError if one has no impedance."""
    net = _scratch_copy(net)
    keep_model_options(net)
    net.bus["in_service"] = True
    net.switch["closed"] = column(net.switch, "z_ohm", 0) > 0
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration=1,
        tolerance_mva=1,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=False,
        voltage_depend_loads=False,
        passed_parameters={},
        numba=False,
        lightsim2grid=False,
    )
    net["_pd2ppc_lookups"] = {}
    net["_is_elements"] = _select_is_elements_numba(net)
    ppc = _init_ppc(net)
    _build_bus_ppc(net, ppc)
    _build_branch_ppc(net, ppc)
    rows = ppc["branch"]
    rows[:, idx_brch.BR_STATUS] = 1
    to_to, from_from, from_to, to_from = branch_vectors(rows, len(rows))
    matrix = np.stack([from_from, from_to, to_from, to_to], axis=1).reshape(-1, 2, 2)
    if not np.isfinite(matrix).all():
        raise FloatingPointError
    reactance = np.where(rows[:, idx_brch.BR_X] == 0, rows[:, idx_brch.BR_R], rows[:, idx_brch.BR_X])
    ratio = np.where(rows[:, idx_brch.TAP] == 0, 1, rows[:, idx_brch.TAP])
    return Admittances(matrix, 1 / (reactance * ratio), np.radians(rows[:, idx_brch.SHIFT]))


def _scratch_copy(net: Net) -> Net:
    """It shares the tables that pandapower only reads here. Copying them all would double the set-up."""
    kind: Net = type(net)
    scratch = kind.__new__(kind)
    vars(scratch).update(vars(net))
    dict.update(scratch, net)
    for table in ("bus", "switch", *(table for table in BRANCH_ENDS if len(net[table]))):
        scratch[table] = net[table].copy()
    return scratch


def slow_feature(net: Net, settings: PowerFlowSettings, joined_kv: Floats) -> str | None:
    """What in this grid only pandapower can solve, in words that follow "because"."""

    def used(table: str, *names: str) -> bool:
        return any(column(net[table], name, 0).any() for name in names)

    converters = [table for table in _CONVERTER_TABLES if table in net and len(net[table])]
    features = {
        "power_flow.fast is false": not settings.fast,
        f"the grid has power electronics ({', '.join(converters)})": bool(converters),
        "some loads depend on voltage": used(
            "load", "const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"
        ),
        "some shunts have a table of steps": used("shunt", "step_dependency_table"),
        "three-winding transformers have their losses at the star point": len(net.trafo3w) > 0
        and str((net.get("user_pf_options") or {}).get("trafo3w_losses")).lower() == "star",
        "a switch joins buses of different rated voltages": (joined_kv[:, 0] != joined_kv[:, 1]).any(),
    }
    return next((feature for feature, present in features.items() if present), None)
