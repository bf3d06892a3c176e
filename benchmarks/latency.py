"""From a message to the new assessment, on Texas with a tenth of its lines exposed, against two peers."""

import dataclasses
import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
from msgspec.structs import replace

from benchmarks.peer import lightsim_sweep_s, open_load_flow_sweep_s
from benchmarks.texas import GRID, WEATHER, texas_site
from spanwatch.engine import Engine
from spanwatch.events import Origin, Reading, Scada, Switching, encode_event
from spanwatch.risk import warm_up
from spanwatch.weather import Observation, read_observations

START = datetime(2021, 2, 15, tzinfo=UTC)
ROUNDS = 100
ROUNDS_WITH_LIMITS = 40
"""Fewer, since the untimed work between two events is two whole sweeps."""
FAIR = {"temperature_c": 8, "humidity_pct": 60, "wind_speed_ms": 4, "precip_mm_h": 0, "precip_type": "none"}
STORM = {
    "temperature_c": -2,
    "humidity_pct": 98,
    "wind_speed_ms": 12,
    "precip_mm_h": 2,
    "precip_type": "freezing_rain",
}


def exposed_lines(site, assessment):
    return np.flatnonzero(assessment.lines.probability >= site.settings.engine.exposed_probability)


def stormy_engine(site, background):
    """Freezing rain takes in one station after another, from the north-west, until a tenth are exposed."""
    places = {
        one.station: (one.lat, one.lon)
        for one in read_observations(WEATHER, site.settings, {}, on_reject=lambda _: None)
    }
    stations = sorted(places, key=lambda name: places[name][1] - places[name][0])
    for wet in range(1, len(stations)):
        engine, reports = Engine(site, background=background), []
        for minutes in (-120, -60, 0):
            reports = [
                Observation(
                    time=START + timedelta(minutes=minutes),
                    station=name,
                    lat=places[name][0],
                    lon=places[name][1],
                    wind_from_deg=350,
                    **(STORM if rank < wet else FAIR),
                )
                for rank, name in enumerate(stations)
            ]
            for report in reports:
                engine.apply(report)
        if len(exposed_lines(site, engine.assess())) >= len(site.lines) / 10:
            return engine, reports
    raise RuntimeError("the storm never exposed a tenth of the lines")


def snapshot(site, time, factor, random):
    """Every load and generator, moved well past the deadband."""
    readings = []
    for table in ("load", "gen", "sgen"):
        for index, row in site.grid.net[table].iterrows():
            scale = factor * (1 + 0.002 * random.standard_normal())
            q_mvar = row.q_mvar * scale if table == "load" else None
            readings.append(Reading(element=f"{table}:{index}", p_mw=row.p_mw * scale, q_mvar=q_mvar))
    return Scada(time=time, readings=tuple(readings))


def timed(engine, events):
    """Between events the engine finishes its idle work, so that none of it is timed."""
    times_s, solved = [], []
    for event in events:
        message, before = encode_event(event), engine.assess("complete").counts.outages_solved
        started_s = time.perf_counter()
        rejections = engine.submit(message, Origin(), 0)
        assessment = engine.assess()
        times_s.append(time.perf_counter() - started_s)
        assert not rejections and not assessment.lines.stale[exposed_lines(engine.site, assessment)].any()
        solved.append(assessment.counts.outages_solved - before)
    return np.percentile(times_s, [50, 99]), np.median(solved)


def measure(site, background, peer, sweep_s, targets, rounds=ROUNDS):
    """`targets` has, for each kind of event to time, the share of the peer's sweep that it may take."""
    engine, reports = stormy_engine(site, background)
    first = engine.assess("complete")
    random = np.random.default_rng(0)
    tripped = random.choice(np.flatnonzero(first.lines.lost_load_mw == 0), ROUNDS // 2, replace=False)
    times = [START + timedelta(seconds=4 * i) for i in range(1, 3 * ROUNDS + 1)]
    kinds = {
        "weather report": [
            replace(reports[i % len(reports)], time=times[i], wind_from_deg=340 + i % 20)
            for i in range(ROUNDS)
        ],
        "SCADA snapshot": [
            snapshot(site, times[ROUNDS + i], 0.97 + 0.02 * math.sin(i / 5), random) for i in range(ROUNDS)
        ],
        "switching event": [
            Switching(time=times[2 * ROUNDS + i], element=site.lines[tripped[i // 2]].id, closed=i % 2 == 1)
            for i in range(ROUNDS)
        ],
    }
    print(
        f"{peer}'s sweep: {sweep_s:.2f} s. "
        f"Exposed: {len(exposed_lines(site, first))} of {len(site.lines)} lines."
    )
    print(f"{'event':<16} {'solved':>6} {'p50 ms':>7} {'p99 ms':>7} {'p50':>7} {'p99':>7}  target")
    for name, target in targets.items():
        (p50_s, p99_s), solved = timed(engine, kinds[name][:rounds])
        verdict = (
            "met"
            if p99_s * target <= sweep_s
            else "met at p50 only"
            if p50_s * target <= sweep_s
            else "MISSED"
        )
        print(
            f"{name:<16} {solved:6.0f} {1000 * p50_s:7.1f} {1000 * p99_s:7.1f} "
            f"{f'1/{sweep_s / p50_s:.0f}':>7} {f'1/{sweep_s / p99_s:.0f}':>7}  1/{target}: {verdict}",
            flush=True,
        )


def with_regulation(site, on):
    flow = replace(site.settings.power_flow, reactive_limits=on, distributed_slack=on)
    return dataclasses.replace(site, settings=replace(site.settings, power_flow=flow))


def main():
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as background:
        site = texas_site(folder)
        warm_up()
        print("With no reactive limits and one slack.")
        targets = {"weather report": 100, "SCADA snapshot": 30, "switching event": 30}
        measure(with_regulation(site, False), background, "lightsim2grid", lightsim_sweep_s(GRID), targets)
        print("\nWith reactive limits and a distributed slack.")
        site, sweep_s = with_regulation(site, True), open_load_flow_sweep_s(GRID)
        measure(site, background, "OpenLoadFlow", sweep_s, {"SCADA snapshot": 100}, ROUNDS_WITH_LIMITS)


if __name__ == "__main__":
    main()
