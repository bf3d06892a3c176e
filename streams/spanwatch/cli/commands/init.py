import shlex
from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.output import JsonFlag, console, print_json
from spanwatch.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make the site in.")],
    grid: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="PSS/E RAW, XIIDM, UCTE, MATPOWER, pandapower JSON or Excel, or CGMES: "
            "a folder, or this option for each zip.",
        ),
    ] = None,
    buses: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of bus, lat, lon.")] = None,
    routes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="GeoJSON, KML, KMZ, a shapefile, a GeoPackage, or a table of towers."
        ),
    ] = None,
    stations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of station, lat, lon.")
    ] = None,
    example: Annotated[str | None, typer.Option(metavar="NAME", help="A built-in site: rts79.")] = None,
    name: Annotated[str | None, typer.Option(help="The site's name. By default, the folder's.")] = None,
    time_zone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times in tables that name none.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The tables' encoding, where it cannot be told.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet to read, where several would do.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a site: a folder with copies of your files, a commented spanwatch.toml and a lines.csv to fill in.

    It turns on reactive limits, a distributed slack and emergency ratings where the grid file has the data.

    Examples:
      spanwatch init trial --example rts79
      spanwatch init north --grid grid.json --buses buses.csv --routes routes.geojson
      spanwatch init texas --grid case.m --buses buses.csv --time-zone America/Chicago
    """
    from spanwatch import tables
    from spanwatch.cli.findings import print_findings
    from spanwatch.settings import Settings, TableSettings
    from spanwatch.site import Finding, create_example, create_site

    if example and any((grid, buses, routes, stations, time_zone, encoding, sheet)):
        raise InputError("an example brings its own files and settings. Give --example or --grid, not both.")
    if time_zone:
        tables.time_zone(time_zone)
    findings: tuple[Finding, ...] = ()
    if example:
        create_example(example, folder, name=name)
    elif grid:
        settings = Settings(tables=TableSettings(time_zone=time_zone, encoding=encoding, sheet=sheet))
        made = create_site(
            folder,
            grid,
            buses=buses,
            routes=routes,
            stations=stations,
            name=name,
            settings=settings,
            fit_settings=True,
        )
        findings = made.findings
    else:
        raise InputError("a site needs a grid. Give --grid FILE, or --example rts79.")

    if as_json:
        print_json({"folder": str(folder), "findings": findings})
        return
    print_findings(findings, ("read", "warning", "error"))
    console.print(f"Made the site {folder}. Its settings are in {folder / 'spanwatch.toml'}.", soft_wrap=True)
    if not example:
        console.print("Fill in crews and design loads in its table of lines, as far as you know them.")
    console.print(f"Next: spanwatch check {shlex.quote(str(folder))}", soft_wrap=True)
