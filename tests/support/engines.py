"""A site whose severities can be counted on the fingers, and events for it."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache

import msgspec
import pandapower as pp

from spanwatch.engine import Engine
from spanwatch.events import Origin
from spanwatch.grid import load_grid
from spanwatch.settings import Settings
from spanwatch.site import build_site

START = datetime(2021, 2, 15, 6, tzinfo=UTC)
LINE = {"r_ohm_per_km": 0.05, "x_ohm_per_km": 0.3, "c_nf_per_km": 0.0, "max_i_ka": 0.5, "length_km": 10.0}
CALM = {"temperature_c": 12, "humidity_pct": 50, "wind_speed_ms": 2, "precip_mm_h": 0, "precip_type": "none"}
ICE_STORM = {
    "temperature_c": -2,
    "humidity_pct": 98,
    "wind_speed_ms": 13,
    "precip_mm_h": 2,
    "precip_type": "freezing_rain",
}


@cache
def spur_grid(spurs=1):
    """From one source: twin lines north to a 60 MW load, and spurs east that each feed three buses.

    A spur's outage blacks out its three buses: severity 3. Each twin is rated 95 MVA.
    """
    net = pp.create_empty_network()
    source, north = pp.create_bus(net, 110, name="source"), pp.create_bus(net, 110, name="north")
    pp.create_ext_grid(net, source, vm_pu=1.04)
    pp.create_load(net, north, 60, name="city")
    for circuit in (1, 2):
        pp.create_line_from_parameters(net, source, north, name=f"north {circuit}", **LINE)
    for spur in range(spurs):
        first, *others = pp.create_buses(net, 3, 110)
        pp.create_line_from_parameters(net, source, first, name=f"east {spur}", **LINE)
        for bus in others:
            pp.create_transformer_from_parameters(net, first, bus, 40, 110, 110, 0.3, 10, 0, 0)
            pp.create_load(net, bus, 0.1)
    return load_grid(net)


def spur_site(spurs=1, settings=None, properties=None, **others):
    east = {2 + 3 * spur: (40.0 + spur / 1000, -89.88) for spur in range(spurs)}
    return build_site(
        "test",
        spur_grid(spurs),
        positions={0: (40.0, -90.0), 1: (40.09, -90.0), **east},
        line_properties=properties or {"east 0": {"area": "East", "crew": "blue"}},
        settings=msgspec.convert(settings or {}, Settings),
        **others,
    )


def at(minutes):
    return START + timedelta(minutes=minutes)


def event(kind, minutes, /, **fields):
    return {"type": kind, "time": at(minutes).isoformat(), **fields}


def weather(minutes, conditions, **changes):
    """The wind is from the north: across the spurs, and along the twins."""
    place = {"station": "A", "lat": 40.0, "lon": -90.0, "wind_from_deg": 0}
    return event("weather", minutes, **(place | conditions | changes))


def threat(minutes, probability, line="east 0", lasts_min=600):
    """A spur's risk is three times this."""
    expires = at(minutes + lasts_min).isoformat()
    return event("hazard", minutes, hazard="wildfire", line=line, probability=probability, expires=expires)


def forecast(hours, conditions):
    columns = {name: [value] * 3 for name, value in ({"wind_from_deg": 0} | conditions).items()}
    points = {"lat": [40.0, 40.05, 40.0], "lon": [-90.0, -90.0, -89.92], "reach_km": 50}
    return [event("forecast", 0, valid_time=at(60 * hour).isoformat(), **points, **columns) for hour in hours]


def breaker_site():
    """Three circuits to one load. The first has breakers `a` and `b`; the third is filed as out."""
    net = pp.create_empty_network()
    source, north = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, source)
    pp.create_load(net, north, 60)
    for circuit in range(3):
        pp.create_line_from_parameters(net, source, north, in_service=circuit < 2, **LINE)
    pp.create_switch(net, source, 0, "l", name="a")
    pp.create_switch(net, north, 0, "l", name="b")
    pp.create_switch(net, source, 2, "l", name="c", closed=False)
    return build_site("test", load_grid(net), positions={0: (40.0, -90.0), 1: (40.09, -90.0)})


def encode(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


class Monitor:
    """An engine that is fed JSON, as from Kafka, and remembers every alarm change."""

    def __init__(self, site=None, **options):
        self.engine = Engine(site or spur_site(), **options)
        self.changes = []
        self._offset = 0

    def send(self, *messages):
        rejections = []
        for message in messages:
            origin = Origin(topic="in", partition=0, offset=self._offset)
            rejections += self.engine.submit(encode(message), origin, START.timestamp())
            self._offset += 1
        return rejections

    def assess(self, *messages, effort="complete"):
        assert self.send(*messages) == []
        self.latest = self.engine.assess(effort)
        self.changes += self.latest.changes
        return self.latest

    def spell(self, start_min, end_min, conditions, every_min=30, **changes):
        for minutes in range(start_min, end_min + 1, every_min):
            self.assess(weather(minutes, conditions, **changes))
        return self.latest

    def line(self, name):
        return next(line for line in json.loads(self.latest.json)["lines"] if line["name"] == name)

    def alarm(self, alarm_id):
        return next((alarm for alarm in self.latest.alarms if alarm.id == alarm_id), None)

    def history(self, alarm_id):
        return [change.change for change in self.changes if change.alarm.id == alarm_id]
