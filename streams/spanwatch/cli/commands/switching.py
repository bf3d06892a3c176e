"""`spanwatch switching`: the whole-process risk of a switching order."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from spanwatch.cli.grids import open_site
from spanwatch.cli.output import JsonFlag, console, print_json, print_table, printable, progress
from spanwatch.errors import InputError

if TYPE_CHECKING:
    from spanwatch.arrays import Floats
    from spanwatch.grid import GridState
    from spanwatch.risk.orders import OperatingRisk, Order, OrderAssessment, StepAssessment
    from spanwatch.site import Site

_EXAMPLE = '{"order": "T-104", "steps": [{"element": "line:9", "closed": true}]}'


def command(
    site: Annotated[Path, typer.Argument(help="A site's folder, or its spanwatch.toml.")],
    order: Annotated[Path, typer.Argument(help="A JSON file that holds one `order` event.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Event, weather or load files, as for `replay`, that lead up to the present."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Say whether a switching order is worth its risk, and which step is dangerous.

    With no further files, the order starts from the grid as it was filed, in fair weather. With them, it
    starts from the switching, load and weather at their last event.

    Examples:
      spanwatch switching north order.json
      spanwatch switching north order.json scada.jsonl weather.csv --json
    """
    from spanwatch.grid import GridState
    from spanwatch.risk import orders

    planned = _read_order(order)
    loaded = open_site(site)
    try:
        planned = orders.resolve_order(loaded, planned)
    except InputError as error:
        raise InputError(f"{order}: {error}") from None
    state, probability = _present(loaded, files) if files else (GridState(), None)
    with progress("Assessing the order", None):
        assessment = orders.assess_order(loaded, planned, state, probability)
    if json:
        print_json(assessment)
    else:
        _print(assessment)


def _read_order(path: Path) -> "Order":
    """A file may leave out what only a message needs: its type, its time and its name."""
    from spanwatch.risk.orders import Order
    from spanwatch.tables import read_text

    try:
        fields = msgspec.json.decode(read_text(path))
        if isinstance(fields, dict):
            fields = {"time": datetime.now(UTC), "order": path.stem, **fields}
        return msgspec.convert(fields, Order)
    except (msgspec.MsgspecError, RecursionError) as error:
        place = re.sub(
            r"`\$\.steps\[(\d+)\]\.?(\w*)`", lambda at: f"step {int(at[1]) + 1} {at[2]}", str(error)
        )
        raise InputError(
            f"{path}: {place.replace('$.', '').strip()}. An order looks like {_EXAMPLE}"
        ) from None


def _present(site: "Site", files: list[Path]) -> tuple["GridState", "Floats"]:
    from spanwatch.cli.recordings import engine_after

    engine = engine_after(site, files)
    if not engine.started:
        raise InputError(f"{files[0]}: no event in the files could be used. Correct them, or leave them out")
    now = engine.assess()
    return now.state, now.lines.probability


def _print(assessment: "OrderAssessment") -> None:
    print_table(
        printable(f"Order {assessment.order}: operating risk"),
        (
            "",
            "Risk",
            "Intact level",
            "R_T",
            "R_E",
            "R_V",
            "R_L",
            "R_S",
            "P(level 1)",
            "P(level 2)",
            "P(level 3)",
        ),
        [_risk_row("Before", assessment.before), _risk_row("After", assessment.after)],
    )
    print_table(
        "Steps",
        ("Step", "Operation", "Leaves", "If it refuses", "If it explodes"),
        map(_step_row, assessment.steps),
    )
    for warning in assessment.warnings:
        console.print(printable(f"Warning, step {warning.step}: {warning.message}."), style="yellow")
    if unknown := assessment.before.lines_without_weather:
        console.print(f"No weather is known for {unknown} lines, so they count as in fair weather.")
    if assessment.riskiest_step:
        console.print(f"The riskiest step is step {assessment.riskiest_step}.")
    console.print(printable(assessment.reason), style="bold")
    if assessment.safer_order:
        console.print(f"There is a safer order. {assessment.safer_order.reason}", style="bold")


def _risk_row(when: str, risk: "OperatingRisk") -> tuple[object, ...]:
    state = risk.intact
    ratios = [
        None if ratio is None else f"{100 * ratio:.1f} %"
        for ratio in (state.r_t, state.r_e, state.r_v, state.r_l)
    ]
    probabilities = [f"{level.probability:.4f}" for level in risk.levels]
    return when, risk.risk, state.accident_level, *ratios, f"{state.r_s:g}", *probabilities


def _step_row(step: "StepAssessment") -> tuple[object, ...]:
    operation = f"{'close' if step.closed else 'open'} {step.name}"
    leaves = (
        _outcome(step.state.accident_level, step.state.lost_load_mw) if step.state.solved else "no solution"
    )
    if step.refusal is None or step.explosion is None:
        return step.step, operation, leaves, None, None
    stays, explosion = step.refusal.state, step.explosion
    refused = _outcome(stays.accident_level, stays.lost_load_mw) if stays.solved else "no solution"
    exploded = _outcome(explosion.accident_level, explosion.lost_load_mw)
    if explosion.blacked_out:
        exploded += f", blacks out {', '.join(explosion.blacked_out)}"
    return step.step, operation, leaves, refused, exploded


def _outcome(level: int | None, lost_load_mw: float) -> str:
    return (f"level {level}" if level else "no accident") + (
        f", {lost_load_mw:,.1f} MW lost" if lost_load_mw else ""
    )
