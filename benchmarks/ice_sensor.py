"""Modelled ice against the Des Moines airport's ice sensor, which the model is not shown."""

import csv
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import msgspec
import numpy as np
import pandapower as pp

from spanwatch.arrays import Floats
from spanwatch.grid import load_grid
from spanwatch.hazards import HazardTracker
from spanwatch.settings import Settings
from spanwatch.site import Site, build_site
from spanwatch.weather import Observation, read_observations
from tests.support.data import DATA

RECORD = "weather/iem_DSM_winters_2019-2021.csv"
AIRPORT = (41.534, -93.653)
SNOW_DAYS = (date(2020, 12, 12), date(2020, 12, 29))
ICE_DAY_MM, FOUND_MM, SNOW_MM, WARNING, FALSE_SHARE = 0.9, 0.3, 1.0, 0.1, 0.005
# The sensor is a flat plate, and radial ice is 0.39 of that (Sanders and Barjenbruch 2016).
_RADIAL_MM_PER_INCH = 25.4 * 0.39
_DEFAULTS = Settings()


@dataclass(frozen=True)
class Comparison:
    ice_days: dict[date, tuple[float, Floats]]
    """The ice that formed on the sensor, and on each modelled line."""
    snow_days: dict[date, float]
    """The thickest modelled ice."""
    hours: int
    warning_hours: int
    false_hours: int
    """With a warning, though the sensor saw no ice in the three days before."""

    @property
    def found(self) -> int:
        return sum(bool(lines_mm.max() >= FOUND_MM) for _, lines_mm in self.ice_days.values())


def compass_site(lat: float, lon: float, settings: Settings = _DEFAULTS) -> Site:
    """Four lines of 5 km with default properties, at 45 degrees to one another, so one is across any wind."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, hub := pp.create_bus(net, 110))
    positions = {hub: (lat, lon)}
    for bearing in np.radians([0, 45, 90, 135]):
        end = pp.create_bus(net, 110)
        pp.create_line(net, hub, end, 5, "243-AL1/39-ST1A 110.0")
        positions[end] = (
            lat + 0.045 * np.cos(bearing),
            lon + 0.045 * np.sin(bearing) / np.cos(np.radians(lat)),
        )
    return build_site("compass", load_grid(net), positions=positions, settings=settings)


def split_record(path: Path) -> tuple[list[Observation], dict[float, float]]:
    """The reports with no trace of the sensor, and the radial ice that it measured in each routine hour."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    measured_mm = {
        datetime.fromisoformat(row["valid"]).timestamp(): float(row["ice_accretion_1hr"] or 0)
        * _RADIAL_MM_PER_INCH
        for row in rows
        if row["report_type"] == "3"
    }
    with tempfile.TemporaryDirectory() as folder:
        hidden = Path(folder) / path.name
        with hidden.open("w", newline="") as file:
            kept = [name for name in rows[0] if not name.startswith("ice_accretion")]
            writer = csv.DictWriter(file, kept, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(row | {"metar": re.sub(r" I[136][\d/]{3}\b", "", row["metar"])} for row in rows)
        return read_observations(hidden, stations={"DSM": AIRPORT}), measured_mm


def compare(reports: list[Observation], measured_mm: dict[float, float]) -> Comparison:
    """Assesses at each routine report. Days are UTC."""
    tracker = HazardTracker(compass_site(*AIRPORT))
    sensor_mm: dict[date, float] = defaultdict(float)
    formed_mm: dict[date, Floats] = defaultdict(lambda: np.zeros(4))
    thickest_mm: dict[date, float] = defaultdict(float)
    before_mm, last_ice_s = np.zeros(4), -np.inf
    hours = warning_hours = false_hours = 0
    for report in reports:
        tracker.observe(report)
        if (time_s := report.time.timestamp()) not in measured_mm:
            continue
        hazards, day = tracker.at(time_s), report.time.astimezone(UTC).date()
        ice_mm = np.nan_to_num(hazards.ice_mm)
        sensor_mm[day] += measured_mm[time_s]
        formed_mm[day] += np.maximum(ice_mm - before_mm, 0.0)
        thickest_mm[day] = max(thickest_mm[day], ice_mm.max())
        before_mm = ice_mm
        # A trace is filed as 0.0001 inch, and does not count as measured ice.
        last_ice_s = time_s if measured_mm[time_s] > 0.01 else last_ice_s
        warned = bool((hazards.p_galloping >= WARNING).any())
        hours += 1
        warning_hours += warned
        false_hours += warned and time_s - last_ice_s > 72 * 3600
    ice_days = {day: (mm, formed_mm[day]) for day, mm in sensor_mm.items() if mm >= ICE_DAY_MM}
    return Comparison(
        ice_days, {day: thickest_mm[day] for day in SNOW_DAYS}, hours, warning_hours, false_hours
    )


def _print(title: str, result: Comparison, *, has_targets: bool) -> None:
    def verdict(met: bool, target: str) -> str:
        return f"  (target {target}: {'met' if met else 'MISSED'})" if has_targets else ""

    print(f"\n{title}\n  day         sensor mm  modelled mm, least to most exposed line")
    for day, (sensor_mm, lines_mm) in result.ice_days.items():
        print(f"  {day}  {sensor_mm:9.1f}  {lines_mm.min():.1f} to {lines_mm.max():.1f}")
    days = len(result.ice_days)
    print(f"  ice days found: {result.found} of {days}{verdict(result.found >= 0.75 * days, '3 in 4')}")
    for day, ice_mm in result.snow_days.items():
        print(f"  snow day {day}: {ice_mm:.2f} mm{verdict(ice_mm < SNOW_MM, 'under 1 mm')}")
    share = result.false_hours / result.hours
    print(f"  hours with a galloping probability from {WARNING}: {result.warning_hours} of {result.hours}")
    print(
        f"  of those, with no measured ice in three days: {result.false_hours}, "
        f"{share:.2%} of all hours{verdict(share <= FALSE_SHARE, 'at most 0.5 %')}"
    )


def main() -> None:
    if not (DATA / RECORD).exists():
        print(f"Skipped: {RECORD} is absent. Set SPANWATCH_DATA to the folder that holds it.")
        return
    reports, measured_mm = split_record(DATA / RECORD)
    _print("Des Moines winters, ice sensor hidden", compare(reports, measured_mm), has_targets=True)
    for title, hidden in (
        ("Precipitation type hidden too (inferred)", {"precip_type": None}),
        ("All precipitation hidden too (estimated)", {"precip_type": None, "precip_mm_h": None}),
    ):
        poorer = [msgspec.structs.replace(report, **hidden) for report in reports]
        _print(title, compare(poorer, measured_mm), has_targets=False)


if __name__ == "__main__":
    main()
