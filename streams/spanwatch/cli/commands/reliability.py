"""spanwatch reliability"""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from spanwatch import weather
from spanwatch.cli.grids import open_site
from spanwatch.cli.output import JsonFlag, console, notices, print_json, print_table, progress
from spanwatch.errors import InputError, require_extra
from spanwatch.hazards import HazardOutlook, hazard_outlook
from spanwatch.risk import reliability
from spanwatch.risk.reliability import SWEPT, Adequacy, Reliability, Sweep, SweepName, ZoneCurve
from spanwatch.site import Site
from spanwatch.tables import write_csv

_WEEK_H = 168
_LONGEST_FORECAST_H = 72
_ROWS_SHOWN = 10
_ADEQUACY_HEADERS = ("LOLP", "95 %", "EENS (MWh)", "95 %", "Islanding", "95 %")


def command(
    site_path: Annotated[Path, Argument(metavar="SITE", help="A site's folder, or its spanwatch.toml.")],
    storm: Annotated[Path | None, Option(help="A moving storm. With none, the weather is fair.")] = None,
    forecast: Annotated[
        list[Path] | None, Option(help="A GRIB or NetCDF forecast instead. Repeat it for more files.")
    ] = None,
    hours: Annotated[
        int | None, Option(min=1, max=8784, help="By default a week, or the length of the forecast.")
    ] = None,
    samples: Annotated[int, Option(min=2, help="How many times to live through those hours.")] = 500,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same result.")] = 0,
    load: Annotated[Path | None, Option(help="An hourly profile. By default the model's load holds.")] = None,
    load_column: Annotated[str | None, Option(help="The profile's column of MW.")] = None,
    start: Annotated[
        str | None, Option(help="Where to start in the forecast or the profile: 2021-02-15T06:00Z.")
    ] = None,
    generation_only: Annotated[
        bool, Option("--generation-only", help="Branches neither fail nor limit the flow.")
    ] = False,
    steps_per_hour: Annotated[int, Option(min=1, max=12, help="How often to look at the grid.")] = 1,
    sweep: Annotated[
        SweepName | None, Option(help="Repeat the study over the storm's rain or speed.")
    ] = None,
    values: Annotated[str | None, Option(help="The sweep's values, in mm/h or km/h: 10,30,50.")] = None,
    plots: Annotated[
        Path | None, Option(help="A folder for plots, and for the zones' curves as CSV.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the load that a storm will cost: LOLP, EENS and islanding, by Monte Carlo sampling.

    Examples:
      spanwatch reliability rts79 --storm rts79/storm.toml --plots out
      spanwatch reliability rts79 --storm rts79/storm.toml --sweep speed --plots out
      spanwatch reliability north --forecast gfs.grib2 --hours 24 --load load.csv
    """
    _check_options(
        (storm and forecast, "Give --storm or --forecast, not both."),
        (generation_only and (storm or forecast), "Weather strikes only lines: leave out --generation-only."),
        (sweep and not storm, "--sweep varies a storm: give --storm too."),
        (values and not sweep, "--values are those of a sweep: give --sweep too."),
        (load_column and not load, "--load-column is a column of a profile: give --load too."),
        (start and not (load or forecast), "--start needs --forecast or --load."),
    )
    swept_values, start_s = _numbers(values), _time_s(start)
    if plots is not None:
        require_extra("matplotlib", "plots", "Plotting")
        plots.mkdir(parents=True, exist_ok=True)
    site = open_site(site_path)
    threat: weather.Storm | HazardOutlook | None = _storm(site, storm) if storm else None
    if forecast:
        threat = _outlook(site, forecast, start_s, hours)
        hours, start_s = hours or len(threat.times_s), float(threat.times_s[0])
    hours = hours or _WEEK_H
    load_mw = None
    if load is not None:
        load_mw = reliability.read_load_profile(load, site, hours, column=load_column, start_s=start_s)

    studies = len(swept_values or SWEPT[sweep].values) if sweep else 1
    with progress("Sampling", samples * studies) as advance:
        study = partial(
            reliability.assess_reliability,
            site,
            hours=hours,
            samples=samples,
            seed=seed,
            load_mw=load_mw,
            generation_only=generation_only,
            steps_per_hour=steps_per_hour,
            progress=advance,
        )
        result: Sweep | Reliability
        if sweep and isinstance(threat, weather.Storm):
            result = reliability.sweep_storm(threat, sweep, study, swept_values)
        else:
            result = study(threat)
    if as_json:
        print_json(result)
    elif isinstance(result, Sweep):
        _print_sweep(result)
    else:
        _print_study(site, result)
    if plots is not None:
        _draw(plots, result, [] if threat is None or sweep else reliability.zone_curves(site, threat, hours))


def _check_options(*rules: tuple[object, str]) -> None:
    for broken, message in rules:
        if broken:
            raise InputError(message)


def _numbers(text: str | None) -> list[float]:
    try:
        return [float(value) for value in text.split(",")] if text else []
    except ValueError:
        raise InputError(f"--values {text}: give numbers with commas between them, as in 10,30,50.") from None


def _time_s(text: str | None) -> float | None:
    try:
        time = None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--start {text}: write the time as 2021-02-15T06:00Z.") from None
    return None if time is None else time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _storm(site: Site, path: Path) -> weather.Storm:
    """A file that is not where the path says may be in the site's folder."""
    if not path.exists() and site.path(path).exists():
        path = site.path(path)
    storm = weather.load_storm(path)
    for line in storm.exposed_lines or ():
        try:
            site.grid.resolve(line, ("line",))
        except InputError as error:
            raise InputError(f"{path}, exposed_lines: {error}") from None
    return storm


def _outlook(site: Site, paths: Sequence[Path], start_s: float | None, hours: int | None) -> HazardOutlook:
    store = weather.ForecastStore(site)
    for part in weather.read_forecast(paths, site):
        store.add(part)
    forecast = store.forecast()
    if forecast is None:
        raise InputError(f"{paths[0]}: it has no weather for any line of {site.name}. Check its area.")
    first_s, last_s = forecast.valid_s[[0, -1]].tolist()
    start_s = first_s if start_s is None else start_s
    if not first_s <= start_s <= last_s:
        span = " to ".join(f"{datetime.fromtimestamp(s, UTC):%Y-%m-%dT%H:%MZ}" for s in (first_s, last_s))
        raise InputError(f"{paths[0]}: it runs from {span}. Give a --start between them.")
    last_hour = hours or min(int((last_s - start_s) // 3600), _LONGEST_FORECAST_H - 1)
    return hazard_outlook(site, forecast, None, start_s, last_hour)


def _adequacy_cells(row: Adequacy) -> tuple[str | None, ...]:
    return (
        f"{row.lolp:.4f}",
        "{:.4f} to {:.4f}".format(*row.lolp_ci95),
        f"{row.eens_mwh:,.1f}",
        row.eens_ci95_mwh and "{:,.1f} to {:,.1f}".format(*row.eens_ci95_mwh),
        f"{row.islanding_probability:.4f}",
        "{:.4f} to {:.4f}".format(*row.islanding_ci95),
    )


def _print_study(site: Site, study: Reliability) -> None:
    when = f" from {study.start:%Y-%m-%dT%H:%MZ}" if study.start else ""
    hours = f"{study.hours} hours" if study.hours > 1 else "1 hour"
    fair = " of fair weather" if study.weather_coverage is None else ""
    worst = max(study.hourly, key=lambda hour: hour.eens_mwh)
    print_table(
        f"{site.name}: {hours}{when}{fair}, {study.samples} samples, seed {study.seed}",
        ("", *_ADEQUACY_HEADERS),
        [("All hours", *_adequacy_cells(study)), (f"Worst hour ({worst.hour})", *_adequacy_cells(worst))],
    )
    if buses := sorted((bus for bus in study.buses if bus.eens_mwh > 0), key=lambda bus: -bus.eens_mwh):
        print_table(
            f"Buses that lose most ({len(buses)} lose any)",
            ("Bus", "Load (MW)", "LOLP", "EENS (MWh)", "Islanding"),
            [(bus.name, f"{bus.load_mw:,.1f}", *_adequacy_cells(bus)[::2]) for bus in buses[:_ROWS_SHOWN]],
        )
    if study.lines:
        print_table(
            "Lines and transformers that contribute most",
            ("Name", "Id", "EENS (MWh)", "Share of time out"),
            [
                (line.name, line.id, f"{line.eens_mwh:,.1f}", f"{line.outage_probability:.4f}")
                for line in study.lines[:_ROWS_SHOWN]
            ],
        )
    for note in study.notes:
        console.print(note)


def _print_sweep(sweep: Sweep) -> None:
    first = sweep.studies[0]
    print_table(
        f"{first.hours} hours, {first.samples} samples, seed {first.seed}",
        (SWEPT[sweep.over].label, *_ADEQUACY_HEADERS),
        [
            (f"{value:g}", *_adequacy_cells(study))
            for value, study in zip(sweep.values, sweep.studies, strict=True)
        ],
    )
    for note in dict.fromkeys(note for study in sweep.studies for note in study.notes):
        console.print(note)


def _draw(folder: Path, result: Reliability | Sweep, curves: list[ZoneCurve]) -> None:
    written = [folder / (f"sweep-{result.over}.png" if isinstance(result, Sweep) else "hours.png")]
    if isinstance(result, Sweep):
        reliability.plot_sweep(result, written[0])
    else:
        reliability.plot_hours(result, written[0])
    if curves:
        written += [folder / "zones.png", folder / "zones.csv"]
        reliability.plot_zones(curves, written[1])
        write_csv(
            written[2],
            ("line", "name", "zone", "hour", "ice_mm", "fault_probability"),
            (
                (curve.line, curve.name, curve.zone, hour, curve.ice_mm and curve.ice_mm[hour], probability)
                for curve in curves
                for hour, probability in enumerate(curve.fault_probability)
            ),
        )
    notices.print(f"Wrote {', '.join(map(str, written))}")
