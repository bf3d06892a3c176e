import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.grids import open_site
from spanwatch.cli.offline import serve, wait_for_interrupt
from spanwatch.cli.output import JsonFlag, notices, progress
from spanwatch.cli.recordings import (
    FromOption,
    SiteArgument,
    UntilOption,
    Warnings,
    load_recordings,
    parse_duration_s,
)
from spanwatch.cli.review import Review
from spanwatch.cli.serving import DEFAULT_HOST, HostOption, OptionalPortOption
from spanwatch.engine import Engine, replay
from spanwatch.errors import InputError
from spanwatch.web import StormReport


def command(
    site_path: SiteArgument,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Events, weather files, load tables or forecasts.")
    ],
    every: Annotated[str, typer.Option(metavar="DURATION", help="The time between assessments.")] = "10m",
    full: Annotated[bool, typer.Option("--full", help="Re-solve every outage each time.")] = False,
    start: FromOption = None,
    until: UntilOption = None,
    report: Annotated[Path | None, typer.Option(help="Write the storm's review, as one HTML file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write each line's peak, as CSV.")] = None,
    alarms: Annotated[Path | None, typer.Option(help="Write every alarm change, for `explain`.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many lines the table shows.")] = 10,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Threads for the outage solver.")] = 1,
    port: OptionalPortOption = None,
    host: HostOption = DEFAULT_HOST,
    as_json: JsonFlag = False,
) -> None:
    """Run recorded events or weather files through the engine.

    With --json it prints one assessment a line. With --port it goes on serving the last one until Ctrl+C.

    Examples:
      spanwatch replay north storm.jsonl
      spanwatch replay texas isd.csv load.xlsx --every 1h --report storm.html
    """
    every_s = parse_duration_s(every, "--every")
    _check_outputs([path for path in (report, csv, alarms) if path], files)
    started_s = time.perf_counter()
    site = open_site(site_path)
    engine = Engine(site, full=full, threads=threads)
    records = load_recordings(site, files, start, until)
    with ExitStack() as stack:
        page = stack.enter_context(serve(engine, host, port, recorded=True)) if port is not None else None
        storm_report = StormReport(site) if report else None
        with ExitStack() as running:
            review = Review(site, running.enter_context(alarms.open("wb")) if alarms else None)
            warn = running.enter_context(Warnings())
            advance = running.enter_context(progress("Replaying", len(records)))
            for assessment, applied in replay(engine, records, every_s, warn):
                review.add(assessment)
                if storm_report:
                    storm_report.add(assessment)
                if page:
                    page.post(assessment)
                if as_json:
                    sys.stdout.buffer.write(assessment.json + b"\n")
                    sys.stdout.buffer.flush()
                advance(applied)
        if not engine.started:
            raise InputError(f"{files[0]}: every event was rejected, for the reasons above.")
        if storm_report and report:
            storm_report.write(report)
        if csv:
            review.write_csv(csv)
        if not as_json:
            review.print(top)
            notices.print(f"Replayed {len(records)} events in {time.perf_counter() - started_s:.1f} s.")
        if page:
            wait_for_interrupt(page)


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the work, not after it."""
    for path in outputs:
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Make the folder first.")
        if path.resolve() in map(Path.resolve, inputs):
            raise InputError(
                f"{path} is one of the files to replay, and would be overwritten. Choose another name."
            )
