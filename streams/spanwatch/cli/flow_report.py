"""The intact power flow, as `spanwatch flow` reports it. What is not known is NaN, or null in JSON."""

import math
from typing import Literal

import msgspec
import numpy as np

from spanwatch.grid import Grid, split_id
from spanwatch.grid.solver import PowerFlow
from spanwatch.grid.stored_solution import Comparison
from spanwatch.risk import BaseCase


class BusFlow(msgspec.Struct, frozen=True):
    id: str
    source_id: str
    name: str
    vm_pu: float
    kv: float
    va_deg: float
    stored_vm_pu: float
    stored_va_deg: float


class EndFlow(msgspec.Struct, frozen=True):
    """Into the branch."""

    bus: str
    p_mw: float
    q_mvar: float


class BranchFlow(msgspec.Struct, frozen=True):
    id: str
    source_id: str | None
    name: str
    in_service: bool
    p_mw: float
    """With `q_mvar`, at the first of `ends`."""
    q_mvar: float
    loading_pct: float
    ends: list[EndFlow]


class GeneratorFlow(msgspec.Struct, frozen=True):
    id: str
    source_id: str | None
    name: str
    bus: str
    p_mw: float
    q_mvar: float
    at_limit: Literal["min", "max"] | None


class FlowReport(msgspec.Struct, frozen=True):
    solved: bool
    reason: str | None
    """Why not."""
    reactive_limits: bool
    distributed_slack: bool
    stored_difference_pu: float | None
    stored_difference_deg: float | None
    notes: list[str]
    not_modelled: list[str]
    buses: list[BusFlow]
    branches: list[BranchFlow]
    generators: list[GeneratorFlow]


def flow_report(flow: PowerFlow, comparison: Comparison | None) -> FlowReport:
    base, model = BaseCase(flow), flow.network.model
    grid, in_service = model.grid, flow.network.topology.element_in_service.tolist()
    return FlowReport(
        solved=base.solved,
        reason=base.reason,
        reactive_limits=model.settings.reactive_limits,
        distributed_slack=bool(model.devices.is_distributed),
        stored_difference_pu=comparison.largest_pu if comparison else None,
        stored_difference_deg=comparison.angle_deg if comparison else None,
        notes=[*grid.notes, *filter(None, [base.note])],
        not_modelled=list(grid.omissions),
        buses=_buses(grid, base),
        branches=[_branch(grid, base, *each) for each in zip(model.branches.ids, in_service, strict=True)],
        generators=[
            GeneratorFlow(
                id=unit,
                source_id=_source_id(grid, unit),
                name=grid.name_of(unit),
                bus=f"bus:{grid.buses_of(unit)[0]}",
                p_mw=output.p_mw,
                q_mvar=output.q_mvar,
                at_limit=output.at_limit,
            )
            for unit, output in base.generators.items()
        ],
    )


def _buses(grid: Grid, base: BaseCase) -> list[BusFlow]:
    rows = grid.net.bus[["vn_kv", "stored_vm_pu", "stored_va_degree"]].astype(float)
    return [
        BusFlow(
            id=f"bus:{bus}",
            source_id=_source_id(grid, f"bus:{bus}") or str(bus),
            name=grid.name_of(f"bus:{bus}"),
            vm_pu=abs(voltage_pu),
            kv=abs(voltage_pu) * rated_kv,
            va_deg=float(np.angle(voltage_pu, deg=True)),
            stored_vm_pu=stored_pu,
            stored_va_deg=stored_deg,
        )
        for (bus, rated_kv, stored_pu, stored_deg), voltage_pu in zip(
            rows.itertuples(), base.bus_voltage_pu.tolist(), strict=True
        )
    ]


def _branch(grid: Grid, base: BaseCase, branch: str, in_service: bool) -> BranchFlow:
    ends = [
        EndFlow(f"bus:{bus}", power_mva.real, power_mva.imag)
        for bus, power_mva in zip(grid.buses_of(branch), base.end_powers_mva(branch), strict=True)
    ]
    return BranchFlow(
        id=branch,
        source_id=_source_id(grid, branch),
        name=grid.name_of(branch),
        in_service=in_service,
        p_mw=ends[0].p_mw,
        q_mvar=ends[0].q_mvar,
        loading_pct=base.branch_loading_pct.get(branch, math.nan),
        ends=ends,
    )


def _source_id(grid: Grid, element: str) -> str | None:
    table, index = split_id(element)
    found = grid.net[table].at[index, "source_id"] if "source_id" in grid.net[table] else None
    return found if found and isinstance(found, str) else None
