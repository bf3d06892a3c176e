"""`spanwatch flow`: the intact power flow, beside the solution stored in the file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwatch.cli.grids import is_site, stored_verdict
from spanwatch.cli.output import (
    DistributedSlackFlag,
    JsonFlag,
    ReactiveLimitsFlag,
    console,
    print_json,
    print_table,
    printable,
)
from spanwatch.messages import counted

if TYPE_CHECKING:
    from spanwatch.cli.flow_report import BranchFlow, BusFlow, FlowReport, GeneratorFlow


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="GRID", help="A grid file or CGMES folder, or a site to use its settings."),
    ],
    reactive_limits: ReactiveLimitsFlag = False,
    distributed_slack: DistributedSlackFlag = False,
    top: Annotated[int, typer.Option(min=0, help="How many rows of each table to show; 0 for all.")] = 10,
    as_json: JsonFlag = False,
) -> None:
    """The power flow with nothing out, beside the solution stored in the grid file.

    Examples:
      spanwatch flow case.raw --reactive-limits
      spanwatch flow north --top 0
      spanwatch flow model.zip --json
    """
    from msgspec.structs import replace

    from spanwatch.cli.flow_report import flow_report
    from spanwatch.grid import load_grid
    from spanwatch.grid.stored_solution import compare_with_stored, comparisons, solve_as_filed
    from spanwatch.settings import PowerFlowSettings
    from spanwatch.site import load_site

    site = load_site(source) if is_site(source) else None
    grid, own = (site.grid, site.settings.power_flow) if site else (load_grid(source), PowerFlowSettings())
    settings = replace(
        own,
        reactive_limits=own.reactive_limits or reactive_limits,
        distributed_slack=own.distributed_slack or distributed_slack,
    )
    flow = solve_as_filed(grid, settings)
    report = flow_report(flow, compare_with_stored(flow))
    if as_json:
        print_json(report)
        return

    if report.solved:
        _print_buses([bus for bus in report.buses if not math.isnan(bus.vm_pu)], top)
        _print_branches([branch for branch in report.branches if branch.in_service], top)
        _print_generators(report.generators, top)
    lines = [f"Assumed: {note}" for note in report.notes]
    lines += [f"Not modelled: {omission}" for omission in report.not_modelled]
    if settings.distributed_slack and not report.distributed_slack:
        lines.append("The slack is not distributed: no other generator has a weight or a maximum output.")
    lines.append(_summary(report))
    if report.solved:
        lines.append(stored_verdict(grid, comparisons(flow)).message)
    for line in lines:
        console.print(printable(line), soft_wrap=True)


def _summary(report: "FlowReport") -> str:
    limits = f"{'with' if report.reactive_limits else 'without'} reactive limits"
    how = f"{limits} and with {'a distributed' if report.distributed_slack else 'a single'} slack"
    if not report.solved:
        return f"No solution {how}: {report.reason}. Check the slack, the loads and the impedances."
    dead = sum(math.isnan(bus.vm_pu) for bus in report.buses)
    losses_mw = sum(end.p_mw for each in report.branches for end in each.ends if not math.isnan(end.p_mw))
    generated_mw = sum(unit.p_mw for unit in report.generators)
    return (
        f"Solved {how}: {counted(len(report.buses), 'bus', 'buses')}"
        + (f" ({dead:,} without supply)" if dead else "")
        + f", {generated_mw:,.1f} MW generated, {losses_mw:,.1f} MW of losses."
    )


def _print_buses(buses: list["BusFlow"], top: int) -> None:
    has_stored = any(not math.isnan(bus.stored_vm_pu) for bus in buses)
    buses.sort(key=lambda bus: -_or_zero(abs(bus.vm_pu - (bus.stored_vm_pu if has_stored else 1))))
    headers = ("Bus", "Name", "In the file", "kV", "pu", "Degrees", "Stored pu", "Difference")
    rows = [
        (
            *(bus.id, bus.name, bus.source_id),
            *(_fixed(bus.kv, 1), _fixed(bus.vm_pu, 4), _fixed(bus.va_deg, 2)),
            *(_fixed(bus.stored_vm_pu, 4), _fixed(bus.vm_pu - bus.stored_vm_pu, 4)),
        )
        for bus in buses
    ]
    width = len(headers) if has_stored else headers.index("Stored pu")
    title = f"Buses, farthest from {'the stored voltage' if has_stored else '1 pu'} first"
    _print_first(title, headers[:width], [row[:width] for row in rows], top)


def _print_branches(branches: list["BranchFlow"], top: int) -> None:
    branches.sort(key=lambda branch: (-_or_zero(branch.loading_pct), -_or_zero(abs(branch.p_mw))))
    rows = [
        (each.id, each.name, _fixed(each.p_mw, 1), _fixed(each.q_mvar, 1), _fixed(each.loading_pct, 0))
        for each in branches
    ]
    _print_first("Branches, most loaded first", ("Branch", "Name", "MW", "Mvar", "Loading %"), rows, top)


def _print_generators(generators: list["GeneratorFlow"], top: int) -> None:
    rows = [
        (unit.id, unit.name, unit.bus, _fixed(unit.p_mw, 1), _fixed(unit.q_mvar, 1), unit.at_limit)
        for unit in sorted(generators, key=lambda unit: -unit.p_mw)
    ]
    headers = ("Generator", "Name", "Bus", "MW", "Mvar", "At Mvar limit")
    _print_first("Generators, largest output first", headers, rows, top)


def _print_first(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]], top: int) -> None:
    cut = f" ({top:,} of {len(rows):,}; --top 0 shows all)" if 0 < top < len(rows) else ""
    print_table(title + cut, headers, rows[: top or None])


def _fixed(value: float, decimals: int) -> str | None:
    return None if math.isnan(value) else f"{value:z,.{decimals}f}"


def _or_zero(value: float) -> float:
    return 0 if math.isnan(value) else value
