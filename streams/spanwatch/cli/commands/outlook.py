from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from spanwatch.cli.grids import open_site
from spanwatch.cli.output import JsonFlag, console, print_json, print_table, progress
from spanwatch.cli.recordings import SiteArgument, engine_after
from spanwatch.engine import Outlook
from spanwatch.errors import InputError
from spanwatch.hazards import hazard_outlook
from spanwatch.weather import ForecastStore, read_forecast


def command(
    site_path: SiteArgument,
    forecasts: Annotated[list[Path], typer.Argument(metavar="FORECAST...", help="GRIB or NetCDF files.")],
    events: Annotated[
        list[Path] | None,
        typer.Option(help="Weather and SCADA up to now, for today's ice and loading. May be repeated."),
    ] = None,
    hours: Annotated[int | None, typer.Option(min=1, max=999, help="How far ahead. By default 72.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many lines the table shows.")] = 15,
    as_json: JsonFlag = False,
) -> None:
    """Give each line's probability, risk and grade for each forecast hour.

    Without --events it starts at the forecast's first hour, with no ice and the grid file's loading.

    Examples:
      spanwatch outlook north hrrr.*.grib2
      spanwatch outlook north gfs.nc --events stations.csv --json
    """
    site = open_site(site_path)
    store = ForecastStore(site)
    for part in read_forecast(forecasts, site):
        store.add(part)
    forecast = store.forecast()
    if forecast is None:
        raise InputError(f"{forecasts[0]}: the forecast covers none of the site's lines. Give one that does.")
    engine = engine_after(site, events or [])
    with progress("Solving the outages", None):
        present = engine.assess("complete")
    first_s, last_s = float(forecast.valid_s[0]), float(forecast.valid_s[-1])
    start_s = max(present.time.timestamp(), first_s) if engine.started else first_s
    if start_s > last_s:
        raise InputError(f"{forecasts[0]}: the forecast ends before the last event. Give a newer forecast.")
    span_h = min(hours or site.settings.engine.outlook_hours, int(last_s // 3600 - start_s // 3600))
    hazards = hazard_outlook(site, forecast, present.hazards.segment_ice_mm, start_s, span_h)
    outlook = Outlook(site, forecast.issued_s, hazards, present.lines.severity)
    if as_json:
        print_json(outlook.document() | {"grid_time": present.time if engine.started else None})
    else:
        _print(outlook, top)
        basis = (
            f"those of {present.time:%Y-%m-%d %H:%M} UTC"
            if engine.started
            else "the grid file's, with no ice"
        )
        issued = datetime.fromtimestamp(forecast.issued_s, UTC)
        console.print(f"The forecast is of {issued:%Y-%m-%d %H:%M} UTC. Switching and loading are {basis}.")


def _print(outlook: Outlook, top: int) -> None:
    order = np.lexsort((-np.nan_to_num(outlook.peak_probability), -np.nan_to_num(outlook.peak_risk, nan=-1)))
    columns = (
        "id",
        "name",
        "peak_probability",
        "severity",
        "peak_risk",
        "peak_grade",
        "peak_time",
        "first_time_above_low",
    )
    rows = (outlook.line_row(i, hourly=False) for i in order[:top].tolist())
    print_table(
        f"{outlook.site.name}: {len(outlook.times)} hours from {outlook.times[0]:%Y-%m-%d %H:%M} UTC",
        ("line", "name", "probability", "severity", "risk", "grade", "peak", "above L from"),
        (
            [f"{row[key]:%d %b %H:%M}" if "time" in key and row[key] else row[key] for key in columns]
            for row in rows
        ),
    )
    rising, unknown = (outlook.first_hour_above_low >= 0).sum(), np.isnan(outlook.peak_risk).sum()
    console.print(f"Of {len(order)} lines, {rising} rise above grade L and {unknown} are unknown.")
