"""`spanwatch contingencies`: the severity of every line's outage."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from spanwatch.cli.output import JsonFlag, console, print_json, print_table, progress
from spanwatch.errors import InputError
from spanwatch.risk import Harm, Outage

_HEADERS = (
    "Line",
    "Name",
    "Status",
    "Severity",
    "Index",
    "Impact",
    "Lost MW",
    "Accident level",
    "Worst harm",
)


def command(
    grid: Annotated[Path, typer.Argument(help="A grid file or CGMES folder, or a site to use its settings.")],
    threads: Annotated[int, typer.Option(min=1, max=256, help="How many processor cores to use.")] = 1,
    top: Annotated[int, typer.Option(min=0, help="How many of the worst lines to show; 0 for all.")] = 40,
    reactive_limits: Annotated[
        bool, typer.Option("--reactive-limits", help="Hold generators to their reactive limits.")
    ] = False,
    distributed_slack: Annotated[
        bool, typer.Option("--distributed-slack", help="Share the imbalance by the file's slack weights.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """The severity of every line's outage, by AC power flow.

    Examples:

      spanwatch contingencies case_ACTIVSg2000.m --threads 2

      spanwatch contingencies north/ --reactive-limits --json
    """
    from msgspec.structs import replace

    from spanwatch.risk import assess_outages

    study = _read(grid)
    flow = study["settings"].power_flow
    flow = replace(
        flow,
        reactive_limits=flow.reactive_limits or reactive_limits,
        distributed_slack=flow.distributed_slack or distributed_slack,
    )
    study["settings"] = replace(study["settings"], power_flow=flow)
    with progress("Solving outages", int(study["grid"].net.line.in_service.sum())) as advance:
        try:
            outages = assess_outages(threads=threads, progress=advance, **study)
        except InputError as error:
            raise InputError(f"{grid}: {error}") from None
    if json:
        print_json({"outages": outages})
        return

    shown = sorted(outages, key=lambda outage: -outage.severity)[: top or None]
    print_table("Line outages, worst first", _HEADERS, map(_row, shown))
    for outage in outages:
        if outage.note:
            console.print(f"{outage.id} ({outage.name}): {outage.note}", markup=False)
    counts = Counter(outage.status for outage in outages)
    summary = ", ".join(f"{counts[status]} {status}" for status in ("solved", "islanded", "diverged"))
    console.print(f"{len(outages)} lines in service: {summary}.")
    if len(shown) < len(outages):
        console.print(f"The worst {len(shown)} are shown. Use --top 0 for all, or --json for every harm.")
    if unrated := len(study["grid"].unrated):
        console.print(f"{unrated} branches have no rating, so no overload of theirs can be seen.")


def _read(path: Path) -> dict[str, Any]:
    """The arguments of `assess_outages` that a site or a grid file settles."""
    from spanwatch.grid import load_grid
    from spanwatch.settings import Settings

    if path.suffix != ".toml" and not (path / "spanwatch.toml").is_file():
        return {"grid": load_grid(path), "settings": Settings()}
    from spanwatch.site import load_site

    site = load_site(path)
    return {name: getattr(site, name) for name in ("grid", "settings", "substations", "corridors")}


def _row(outage: Outage) -> tuple[object, ...]:
    return (
        outage.id,
        outage.name,
        outage.status,
        outage.severity,
        outage.severity_added,
        outage.impact,
        f"{outage.lost_load_mw:.1f}",
        outage.accident_level,
        _describe(outage.harms[0]) if outage.harms else None,
    )


def _describe(harm: Harm) -> str:
    if harm.kind == "lost_supply":
        return f"bus {harm.name} loses supply"
    if harm.kind == "shed_load":
        return f"{harm.before - harm.after:.0f} % of the load is lost for want of generation"
    if harm.kind in ("low_voltage", "high_voltage"):
        return f"bus {harm.name} from {harm.before:.3f} to {harm.after:.3f} pu"
    return f"{harm.name} from {harm.before:.0f} to {harm.after:.0f} %"
