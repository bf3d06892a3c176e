import dataclasses
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from msgspec.structs import replace

from spanwatch.cli.demo_storm import START, STEP, STEPS_A_DAY, demo_events
from spanwatch.cli.offline import Page, serve
from spanwatch.cli.output import JsonFlag, console, notices, print_json
from spanwatch.cli.serving import DEFAULT_HOST, DEFAULT_PORT, HostOption, PortOption
from spanwatch.engine import Assessment, Engine
from spanwatch.events import encode_event
from spanwatch.risk import GRADES
from spanwatch.site import Site, create_example, load_site
from spanwatch.views import switching_verb

_POLL_S = 0.05
_POST_AT_LEAST_EVERY_S = 2.0


def command(
    port: PortOption = DEFAULT_PORT,
    host: HostOption = DEFAULT_HOST,
    speed: Annotated[float, typer.Option(min=1, help="Simulated seconds in each real one.")] = 300,
    hours: Annotated[float | None, typer.Option(min=0, help="Stop after this many simulated hours.")] = None,
    write: Annotated[
        Path | None, typer.Option(help="Only write one day's events here, for `replay` or `send` on rts79.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Play a simulated ice storm over the IEEE RTS-79 grid, through the real engine.

    It needs no broker, and serves the control-room page and /metrics. The storm returns each simulated day.

    Examples:
      spanwatch demo
      spanwatch demo --write storm.jsonl
    """
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(create_example("rts79", Path(folder) / "rts79"))
        if write:
            events = (event for step in range(STEPS_A_DAY) for event in demo_events(site, step))
            write.write_bytes(b"".join(encode_event(event) + b"\n" for event in events))
            notices.print(f"Wrote one simulated day to {write}.")
            return
        # A person gets a real minute to acknowledge, however fast the storm runs.
        alarms = replace(site.settings.alarms, escalate_after_min=max(15, speed))
        site = dataclasses.replace(site, settings=replace(site.settings, alarms=alarms))
        notices.print("A SIMULATED ice storm crosses the IEEE RTS-79 test grid.")
        _play(site, host, port, speed, hours, as_json)


def _play(site: Site, host: str, port: int, speed: float, hours: float | None, as_json: bool) -> None:
    now = START
    with ThreadPoolExecutor(1) as background:
        engine = Engine(site, wall_clock=lambda: now.timestamp(), background=background, simulated=True)
        with serve(engine, host, port) as page:
            for step in count():
                now = START + step * STEP
                if hours is not None and (now - START).total_seconds() > 3600 * hours:
                    break
                started_s = time.monotonic()
                for event in demo_events(site, step):
                    engine.apply(event)
                assessment = engine.assess("idle")
                page.metrics.observe_latency(site.name, time.monotonic() - started_s)
                page.post(assessment)
                if as_json:
                    print_json(msgspec.Raw(assessment.json))
                else:
                    _narrate(assessment)
                _idle(page, started_s + STEP.total_seconds() / speed)


def _idle(page: Page, until_s: float) -> None:
    posted_s = time.monotonic()
    while (left_s := until_s - time.monotonic()) > 0:
        time.sleep(min(left_s, _POLL_S))
        is_due = time.monotonic() - posted_s > _POST_AT_LEAST_EVERY_S
        if page.apply_actions() or page.engine.has_idle_work or is_due:
            page.post(page.engine.assess("idle"))
            posted_s = time.monotonic()


def _narrate(assessment: Assessment) -> None:
    stamp = f"{assessment.time:%H:%M}"
    if assessment.time.minute == 0:
        counts = ", ".join(f"{(assessment.lines.grade == i).sum()} {name}" for i, name in enumerate(GRADES))
        console.print(f"{stamp}  lines: {counts}; load {assessment.total_load_mw:.0f} MW", style="dim")
    for switching in assessment.switchings:
        console.print(f"{stamp}  {switching.name} {switching_verb(switching)}")
    for change in assessment.changes:
        has_worsened = change.change == "worsened" and change.alarm.audience == "control-room"
        if has_worsened or change.change in ("raised", "cleared"):
            summary = (
                "" if change.change == "cleared" else f" ({change.alarm.priority}). {change.alarm.summary}"
            )
            console.print(f"{stamp}  {change.alarm.id} {change.change}{summary}", soft_wrap=True)
