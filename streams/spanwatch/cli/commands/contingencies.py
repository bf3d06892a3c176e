"""`spanwatch contingencies`: the severity of every line's outage."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from spanwatch.cli.grids import is_site, warn_of_doubts
from spanwatch.cli.output import (
    DistributedSlackFlag,
    JsonFlag,
    ReactiveLimitsFlag,
    console,
    print_json,
    print_table,
    progress,
)
from spanwatch.errors import InputError
from spanwatch.grid import Grid
from spanwatch.messages import counted
from spanwatch.risk import Outage
from spanwatch.risk.outages.results import ElementKind

log = logging.getLogger(__name__)

_HEADERS = (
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
    top: Annotated[int, typer.Option(min=0, help="How many of the worst to show; 0 for all.")] = 40,
    reactive_limits: ReactiveLimitsFlag = False,
    distributed_slack: DistributedSlackFlag = False,
    json: JsonFlag = False,
    elements: Annotated[
        str,
        typer.Option(help="Any of lines, transformers, generators, compensators; with commas."),
    ] = "lines",
    ratings: Annotated[
        Literal["normal", "emergency"] | None,
        typer.Option(help="The ratings to score on. By default a site's own, and else normal."),
    ] = None,
) -> None:
    """The severity of every line's outage, by AC power flow; or of every transformer's or generator's.

    Examples:

      spanwatch contingencies case_ACTIVSg2000.m --threads 2

      spanwatch contingencies north/ --reactive-limits --json

      spanwatch contingencies case.raw --elements lines,transformers,generators --ratings emergency
    """
    from msgspec.structs import replace

    from spanwatch.risk.outages.study import GridStudy, log_caveats

    kinds = _kinds(elements)
    study = _read(grid)
    settings = study["settings"]
    flow = replace(
        settings.power_flow,
        reactive_limits=settings.power_flow.reactive_limits or reactive_limits,
        distributed_slack=settings.power_flow.distributed_slack or distributed_slack,
    )
    severity = replace(settings.severity, ratings=ratings or settings.severity.ratings)
    study["settings"] = replace(settings, power_flow=flow, severity=severity)
    warn_of_doubts(grid, study["grid"], flow)
    try:
        built = GridStudy(threads=threads, **study)
        log_caveats(built)
        solved = built.at()
        chosen = solved.in_service(kinds)
        with progress("Solving outages", len(chosen)) as advance:
            outages = solved.outages(chosen, advance)
    except InputError as error:
        raise InputError(f"{grid}: {error}") from None
    left_out = solved.in_service(["compensators"]) if "generators" in kinds else []
    if left_out and "compensators" not in kinds:
        log.warning(
            "Passed over: %s with a maximum of 0 MW, such as condensers. Add compensators to --elements.",
            counted(len(left_out), "unit"),
        )
    if json:
        print_json({"outages": outages, "note": solved.base.note})
        return

    noun = kinds[0][:-1] if len(kinds) == 1 else "element"
    shown = sorted(outages, key=lambda outage: -outage.severity)[: top or None]
    rows = (_row(outage, study["grid"]) for outage in shown)
    print_table(f"{noun.capitalize()} outages, worst first", (noun.capitalize(), *_HEADERS), rows)
    if solved.base.note:
        console.print(f"With nothing out: {solved.base.note}", markup=False)
    shown_ids = {outage.id for outage in shown}
    for outage in outages:
        # An assumption may hide a harm, so it is said even of an outage that looks mild.
        if (outage.note and outage.id in shown_ids) or "not known" in outage.note:
            console.print(f"{outage.id} ({outage.name}): {outage.note}", markup=False)
    counts = Counter(outage.status for outage in outages)
    summary = ", ".join(f"{counts[status]} {status}" for status in ("solved", "islanded", "diverged"))
    console.print(f"{len(outages)} {noun}{'s' * (len(outages) != 1)} in service: {summary}.")
    if (built.model.branches.rating_ratio > 1).any():
        console.print("Loadings are in per cent of emergency ratings, where a branch has one.")
    if len(shown) < len(outages):
        console.print(f"The worst {len(shown)} are shown. Use --top 0 for all, or --json for every harm.")
    if unrated := len(study["grid"].unrated):
        console.print(f"{unrated} branches have no rating, so no overload of theirs can be seen.")


def _kinds(text: str) -> list[str]:
    kinds = list(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    if unknown := [kind for kind in kinds if kind not in get_args(ElementKind)]:
        raise InputError(
            f"--elements has {unknown[0]!r}: give any of lines, transformers, generators and compensators, "
            "parted by commas"
        )
    return kinds


def _read(path: Path) -> dict[str, Any]:
    """The arguments of `GridStudy` that a site or a grid file settles."""
    from spanwatch.grid import load_grid
    from spanwatch.settings import Settings

    if not is_site(path):
        return {"grid": load_grid(path), "settings": Settings()}
    from spanwatch.site import load_site

    site = load_site(path)
    return {
        name: getattr(site, name)
        for name in ("grid", "settings", "substations", "corridors", "outage_groups")
    }


def _row(outage: Outage, grid: Grid) -> tuple[object, ...]:
    unnamed = outage.name == outage.id
    return (
        outage.id,
        f"at bus {grid.name_of(f'bus:{grid.buses_of(outage.id)[0]}')}" if unnamed else outage.name,
        outage.status,
        outage.severity,
        outage.severity_added,
        outage.impact,
        f"{outage.lost_load_mw:.1f}",
        outage.accident_level,
        _worst_harm(outage),
    )


def _worst_harm(outage: Outage) -> str | None:
    harm, generation_mw = next(iter(outage.harms), None), outage.lost_generation_mw + outage.lost_infeed_mw
    if outage.status == "diverged":
        return "the power flow has no solution"
    explained = harm and (max(harm.score, harm.impact) >= outage.impact or harm.kind == "lost_supply")
    if generation_mw > 0 and not explained:
        return f"{generation_mw:,.0f} MW of generation is lost"
    if harm is None:
        return None
    if harm.kind == "lost_supply":
        return f"{'bus ' * harm.element.startswith('bus:')}{harm.name} loses supply"
    if harm.kind == "shed_load":
        return f"{harm.before - harm.after:.0f} % of the load is lost for want of generation"
    if harm.kind in ("low_voltage", "high_voltage"):
        return f"bus {harm.name} from {harm.before:.3f} to {harm.after:.3f} pu"
    return f"{harm.name} from {harm.before:.0f} to {harm.after:.0f} %"
