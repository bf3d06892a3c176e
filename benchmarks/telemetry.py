"""How many real weather reports are held back. Each record runs over short lines at its first station."""

import re
import tempfile
from collections import Counter

from benchmarks.ice_sensor import compass_site
from benchmarks.texas import WEATHER, texas_site
from spanwatch.engine.telemetry.weather import WeatherFeed
from spanwatch.events import Origin
from spanwatch.settings import IceSettings, Settings
from spanwatch.weather import read_observations
from tests.support.data import DATA

TARGET_SHARE = 0.001
# So many winters in steps of ten minutes would take a quarter of an hour.
HOURLY_ICE = Settings(ice=IceSettings(step_min=60))
PLACES = {"DSM": (41.534, -93.653), "JFK": (40.639, -73.762), "AMW": (41.990, -93.619)}
AUSTIN = {"AUS": (30.183, -97.680)}


def read(path):
    stations = AUSTIN if "austin" in path.name else PLACES
    return read_observations(path, Settings(), stations, lambda _: None, on_assume=lambda _: None)


def held_back(reports, site=None):
    """The reason for each value that was not believed when it came."""
    feed, found = WeatherFeed(site or compass_site(reports[0].lat, reports[0].lon, HOURLY_ICE)), []
    for report in reports:
        before = feed.screening.held_back_reports
        feed.observe(report, Origin())
        if feed.screening.held_back_reports > before:
            bad = feed.screening.bad_inputs(report.time.timestamp())
            found.append(next((one.reason for one in bad if one.time == report.time), "late"))
    return found


def main():
    with tempfile.TemporaryDirectory() as folder:
        records = {WEATHER: texas_site(folder)}
    for pattern in ("weather/iem_*", "weather/met*", "ice-sensors/*.csv"):
        records |= dict.fromkeys(sorted(DATA.glob(pattern)))
    kinds, total = Counter(), 0
    for path, site in records.items():
        reports = read(path)
        reasons = held_back(reports, site)
        kinds.update(re.sub(r"-?[\d.]+", "N", reason.partition(": ")[2]) for reason in reasons)
        total += len(reports)
        print(
            f"{path.name:<48} {len(reasons):4} of {len(reports):6}  {len(reasons) / len(reports):.3%}",
            flush=True,
        )
    share = kinds.total() / total
    verdict = "met" if share < TARGET_SHARE else "MISSED"
    print(f"{'all':<48} {kinds.total():4} of {total:6}  {share:.3%}  under {TARGET_SHARE:.1%}: {verdict}")
    for kind, count in kinds.most_common():
        print(f"{count:6}  {kind}")


if __name__ == "__main__":
    main()
