"""The settings that a new site starts with: as true to its grid as the grid file's data allow."""

from msgspec.structs import replace

from spanwatch.grid import Grid
from spanwatch.grid.solver import Model
from spanwatch.grid.stored_solution import solve_as_filed
from spanwatch.settings import Settings
from spanwatch.site.findings import Findings


def fitted_settings(grid: Grid, settings: Settings, findings: Findings) -> Settings:
    """With reactive limits, a distributed slack and emergency ratings, each where it can be had."""
    power_flow, severity = settings.power_flow, settings.severity
    model = Model(
        grid, replace(power_flow, reactive_limits=True, distributed_slack=True), emergency_ratings=True
    )
    has_limits, has_weights = model.devices.has_reactive_limits, model.devices.is_distributed
    # Each may be what makes the other solve, so both are tried first.
    for limits, distributed in dict.fromkeys(
        [(has_limits, has_weights), (has_limits, False), (False, has_weights), (False, False)]
    ):
        tried = replace(power_flow, reactive_limits=limits, distributed_slack=bool(distributed))
        if solve_as_filed(grid, tried).base is not None:
            power_flow = tried
            break
    else:
        findings.add(
            "warning",
            "Reactive limits, the distributed slack and emergency ratings stay off: the base case does not "
            "solve. Check the slack, the loads and the impedances in the grid file.",
        )
        return settings

    for key, subject, has_data, lack in (
        ("reactive_limits", "Reactive limits are", has_limits, "the grid file gives no generator any"),
        ("distributed_slack", "The distributed slack is", has_weights, "no other unit has a maximum output"),
    ):
        if getattr(power_flow, key):
            findings.add("read", f"{subject} on: power_flow.{key} = true.")
        elif has_data:
            findings.add("warning", f"{subject} off: the base case does not solve with power_flow.{key}.")
        else:
            findings.add("read", f"{subject} off: {lack}.")

    ratios = model.branches.highest(model.branches.rating_ratio)
    if count := int((ratios > 1).sum()):
        severity = replace(severity, ratings="emergency")
        findings.add(
            "read",
            f"Emergency ratings are on, for {count:,} of {len(ratios):,} branches: "
            'severity.ratings = "emergency".',
        )
    else:
        findings.add("read", "Emergency ratings are off: the grid file has none.")
    return replace(settings, power_flow=power_flow, severity=severity)
