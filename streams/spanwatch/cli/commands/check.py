from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from spanwatch import risk, weather
from spanwatch.cli.findings import print_findings
from spanwatch.cli.grids import stored_verdict
from spanwatch.cli.output import JsonFlag, console, notices, print_json
from spanwatch.errors import InputError
from spanwatch.site import Findings, Site, check_site, check_stations, counted, some


def command(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site's folder, or its spanwatch.toml.")],
    weather_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[WEATHER]...", help="Station files, to see which lines their stations reach."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what a site holds, what was assumed and what is wrong, all at once. Exits 2 if there is an error.

    Examples:
      spanwatch check north
      spanwatch check north stations-2021.csv
      spanwatch check north --json
    """
    report = check_site(site)
    findings = Findings()
    findings.all += report.findings
    if report.site is not None:
        _check_weather(report.site, weather_files or [], findings)
        for check in (_check_power_flow, _check_hazard_models, _check_equipment):
            with findings.catching():
                check(report.site, findings)

    errors = findings.errors
    warnings = sum(finding.level == "warning" for finding in findings.all)
    tally = f"{counted(len(errors), 'error')}, {counted(warnings, 'warning')}"
    if as_json:
        name = report.site.name if report.site else None
        print_json({"site": name, "ok": not errors, "findings": findings.all})
    else:
        print_findings(findings.all)
    if errors:
        notices.print(f"spanwatch: {site} is not ready to run: {tally}.")
        raise typer.Exit(2)
    if not as_json:
        console.print(f"{site} is ready to run: {tally}.", soft_wrap=True)


def _check_weather(site: Site, files: Sequence[Path], findings: Findings) -> None:
    """With files, only the stations that report in them count."""
    reporting: dict[str, tuple[float, float]] = {}
    for path in files:
        rejected: list[InputError] = []
        with findings.catching():
            reports = weather.read_observations(
                path,
                site.settings,
                site.stations,
                rejected.append,
                in_reach=site.stations_in_reach,
                on_assume=partial(findings.add, "assumed"),
            )
            stations = {
                report.station: (report.lat, report.lon)
                for report in reports
                if report.lat is not None and report.lon is not None
            }
            reporting |= stations
            findings.add(
                "read",
                f"{path}: {counted(len(reports), 'report')} from {counted(len(stations), 'station')}, "
                f"{reports[0].time:%Y-%m-%d %H:%M} to {reports[-1].time:%Y-%m-%d %H:%M} UTC.",
            )
        for error in rejected:
            findings.add("warning", error)
    findings.all += check_stations(site, reporting or site.stations)


def _check_power_flow(site: Site, findings: Findings) -> None:
    def listed(values: Mapping[str, float], form: str) -> str:
        return some(
            [f"{key} ({site.grid.name_of(key)}) at {form.format(value)}" for key, value in values.items()]
        )

    base = risk.check_grid(site.grid, site.settings)
    if base.slow_reason:
        findings.add(
            "warning", f"pandapower solves each outage, which is exact but slow, because {base.slow_reason}."
        )
    if base.unsolved_reason:
        findings.error(
            f"The base case does not solve, so no outage can be graded: {base.unsolved_reason.rstrip('.')}. "
            "Check the slack, the loads and the impedances in the grid file."
        )
        return
    findings.add("read", "The base case solves.")
    _check_stored_solution(site, findings)
    if base.overloads_pct:
        findings.add(
            "warning",
            "The base case is already overloaded on "
            f"{counted(len(base.overloads_pct), 'branch', 'branches')}: "
            f"{listed(base.overloads_pct, '{:.0f} %')}. "
            "No outage can add to their scores, so check their ratings.",
            list(base.overloads_pct),
        )
    if base.voltages_pu:
        findings.add(
            "warning",
            f"The base case has {counted(len(base.voltages_pu), 'bus', 'buses')} outside the voltage limits: "
            f"{listed(base.voltages_pu, '{:.3f} pu')}. An outage is graded by what it adds to that.",
            list(base.voltages_pu),
        )
    if base.unsupplied_load_mw > 0:
        findings.add(
            "warning",
            f"In the base case, {base.unsupplied_load_mw:,.1f} MW of load has no path to a slack. "
            "Check the switches and what is in service.",
        )
    for elements, held in base.doubted_zones:
        names = some([f"{each} ({site.grid.name_of(each)})" for each in elements])
        findings.add(
            "assumed",
            f"Breakers: the zone of {names} holds {held}, so a breaker is taken to be missing from the "
            "grid file, and each branch goes out alone. If lines trip together, give them one outage_group "
            "in lines.csv.",
            list(elements),
        )


def _check_stored_solution(site: Site, findings: Findings) -> None:
    from spanwatch.grid.stored_solution import comparisons, solve_as_filed

    found = comparisons(solve_as_filed(site.grid, site.settings.power_flow))
    verdict = stored_verdict(site.grid, found)
    if verdict.is_doubtful:
        cure = "Solve the case and save it again; if the two still differ, `spanwatch flow` shows where."
        findings.add("warning", f"{verdict.message} {cure}", verdict.buses)
    else:
        findings.add("read" if found else "assumed", verdict.message, verdict.buses)


def _check_hazard_models(site: Site, findings: Findings) -> None:
    from spanwatch.hazards import HazardModel

    HazardModel(site)
    if site.settings.galloping.model:
        findings.add(
            "read", f"{site.path(site.settings.galloping.model)}: a galloping model with sound inputs."
        )
    else:
        findings.add(
            "assumed",
            "The shipped galloping model. Its labels were computed from published criteria, not recorded: "
            "`spanwatch train` makes one from your own records.",
        )


def _check_equipment(site: Site, findings: Findings) -> None:
    if site.settings.reliability.equipment:
        from spanwatch.risk.reliability import Equipment

        Equipment(site)
        findings.add(
            "read", f"{site.path(site.settings.reliability.equipment)}: outage rates and repair times."
        )
