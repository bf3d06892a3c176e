"""A site with awkward names and four crews, and a storm that only the north crew's lines feel.

A west wind blows across Ridge and Slant, and along the three lines that run east. Remote has no weather.
"""

import csv
from datetime import timedelta

import pandapower as pp

from tests.support.crossroads import START, at, weather

NAME = 'vale "一" <b>'
RIDGE, SLANT, LEVEL, ORCHARD, QUARRY, REMOTE = (f"line:{i}" for i in range(6))
RIDGE_NAME = '北岭 "Ridge" <i>&\\ {{ . }}'
_BUSES = [(42.0, -93.0), (42.18, -93.0), (42.0, -92.76), (42.0, -93.2), (30.0, -80.0), (30.1, -80.0)]
# Name, crew, ends, rating in kA. Without Ridge, the town's 60 MW overload Slant and both lines to the east.
_LINES = [
    (RIDGE_NAME, "north", 0, 1, 0.45),
    ("Slant", "north", 1, 2, 0.2),
    ("Level", "east", 0, 2, 0.16),
    ("Orchard", "north", 0, 2, 0.16),
    ("Quarry", "contractor", 0, 3, 0.45),
    ("Remote", "south", 4, 5, 0.45),
]


def write_site(folder):
    folder.mkdir(parents=True)
    net = pp.create_empty_network()
    pp.create_buses(net, len(_BUSES), 110)
    pp.create_ext_grid(net, 0, 1.04)
    pp.create_transformer_from_parameters(net, 0, 4, 40, 110, 110, 0.3, 10, 0, 0)
    for bus, load_mw in {1: 60, 2: 10, 3: 1, 5: 1}.items():
        pp.create_load(net, bus, load_mw)
    for name, _, start, end, rating_ka in _LINES:
        pp.create_line_from_parameters(net, start, end, 20, 0.06, 0.3, 10, rating_ka, name=name)
    pp.to_json(net, str(folder / "grid.json"))
    tables = {
        "buses.csv": [("bus", "lat", "lon"), *((bus, *place) for bus, place in enumerate(_BUSES))],
        "lines.csv": [
            ("line", "crew", "area"),
            *((f"line:{i}", x[1], "山 & dale") for i, x in enumerate(_LINES)),
        ],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    manifest = f"name = '{NAME}'\ngrid = 'grid.json'\nbuses = 'buses.csv'\nlines = 'lines.csv'\n"
    manifest += "severity.impact = false\n"  # Ridge then scores 3 for three overloads, and stays in grade H.
    (folder / "spanwatch.toml").write_text(manifest, encoding="utf-8")
    return folder


def spell(start_min, end_min, *, freezing_rain):
    return [weather(minutes, freezing_rain=freezing_rain) for minutes in range(start_min, end_min + 1, 30)]


def forecast(site, hours=8):
    """The storm goes on, everywhere but at Remote."""
    near = site.segments.lat > 40
    storm = {
        "temperature_c": -2,
        "humidity_pct": 97,
        "precip_mm_h": 1,
        "wind_speed_ms": 11,
        "wind_from_deg": 270,
    }
    fields = {name: [value] * int(near.sum()) for name, value in storm.items()}
    fields |= {"lat": site.segments.lat[near].tolist(), "lon": site.segments.lon[near].tolist()}
    return [
        {
            "type": "forecast",
            "time": at(0),
            "valid_time": (START + timedelta(hours=hour)).isoformat(),
            **fields,
        }
        for hour in range(hours + 1)
    ]


def wildfire(minutes, line, until_min):
    report = {"hazard": "wildfire", "line": line, "probability": 0.7, "expires": at(until_min)}
    return {"type": "hazard", "time": at(minutes), **report}
