"""A small grid in freezing rain, on a real engine behind a real server.

north wind
   |
0 === 1 --- 2 --- 3          FEEDER (0-1) is the only way to buses 1 to 4, so its severity is 4.
||    |                      SPARE (0-1) is out of service.
5     4                      The two circuits 0-5 run along the wind. REMOTE (0-6) has no station in reach.
"""

import json
import threading
import urllib.error
import urllib.request
from datetime import UTC, datetime, timedelta
from functools import cache
from urllib.parse import quote

import pandapower as pp

from spanwatch.engine import Board, Engine
from spanwatch.events import Origin, encode_event
from spanwatch.grid import load_grid
from spanwatch.publish import Metrics
from spanwatch.site import build_site
from spanwatch.weather import ForecastSlice, Observation
from spanwatch.web import Server

START = datetime(2021, 2, 15, tzinfo=UTC)
FEEDER = "<img src=x onerror=\"document.title=1\"> & 'feeder'"
CHINESE = "江城一回线"
AREA = "North/东 <b>#1?"
CREW = 'Crew "A" </td>'
RISK_ALARM = f"LineRisk:{AREA}"
_POSITIONS = [(40, -100), (40, -99.8), (40, -99.6), (40, -99.4), (39.85, -99.8), (39.85, -100), (33, -100)]
_LINES = [
    (0, 1, FEEDER),
    (1, 2, CHINESE),
    (2, 3, "2-3"),
    (1, 4, "1-4"),
    (0, 5, "0-5 a"),
    (0, 5, "0-5 b"),
    (0, 1, "spare"),
    (0, 6, "remote"),
]


@cache
def small_site(name="north"):
    net = pp.create_empty_network()
    pp.create_buses(net, len(_POSITIONS), 110, name=[f"Bus <{i}>" for i in range(len(_POSITIONS))])
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, range(1, len(_POSITIONS)), 5)
    for from_bus, to_bus, line in _LINES:
        pp.create_line(
            net, from_bus, to_bus, 17, "243-AL1/39-ST1A 110.0", name=line, in_service=line != "spare"
        )
    return build_site(
        name,
        load_grid(net),
        positions=dict(enumerate(_POSITIONS)),
        routes={"remote": [(33.05, -100), (33, -100)]},
        line_properties={f"line:{i}": {"area": AREA, "crew": CREW} for i in range(len(_LINES))},
    )


def weather(hour, *, icy=True):
    return Observation(
        time=START + timedelta(hours=hour),
        station="<KXYZ>",
        lat=40.0,
        lon=-99.8,
        temperature_c=-2 if icy else 12,
        humidity_pct=95,
        wind_speed_ms=12 if icy else 2,
        wind_from_deg=0,
        precip_mm_h=1.5 if icy else 0,
        precip_type="freezing_rain" if icy else "none",
    )


def storm_forecast(issued_hour):
    """The same weather for six more hours, everywhere."""
    segments = small_site().segments
    fields = {
        "temperature_c": -2,
        "humidity_pct": 95,
        "wind_speed_ms": 12,
        "wind_from_deg": 0,
        "precip_mm_h": 1.5,
    }
    return [
        ForecastSlice(
            time=START + timedelta(hours=issued_hour),
            valid_time=START + timedelta(hours=issued_hour + ahead),
            lat=segments.lat.tolist(),
            lon=segments.lon.tolist(),
            **{name: [value] * len(segments) for name, value in fields.items()},
        )
        for ahead in range(7)
    ]


def path_of(*parts):
    return "/api/sites/" + "/".join(quote(part, safe="") for part in parts)


class ControlRoom:
    """Actions reach the engine at once, and each event gets the next offset of one topic."""

    def __init__(self, site="north", simulated=True, **server_options):
        """`site` is a name for the small site, or another site."""
        self.engine = Engine(small_site(site) if isinstance(site, str) else site, simulated=simulated)
        self.board = Board()
        self._lock = threading.Lock()
        self._offset = 0
        options = {
            "port": 0,
            "act": lambda _, action: self.send(action),
            "sites": [self.engine.site.name],
        } | server_options
        self.server = Server(self.board, Metrics(self.board), **options)

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()

    def send(self, *events, effort="complete"):
        with self._lock:
            for event in events:
                origin = Origin(topic="events", partition=0, offset=self._offset)
                assert self.engine.submit(encode_event(event), origin, event.time.timestamp()) == []
                self._offset += 1
            assessment = self.engine.assess(effort)
            self.board.post(assessment)
            return assessment

    def storm(self, hours=4):
        """Hourly reports, from hour 0."""
        return [self.send(weather(hour)) for hour in range(hours)][-1]

    def alarm(self, alarm_id=RISK_ALARM):
        alarms = self.board.latest(self.engine.site.name).alarms
        return next(alarm for alarm in alarms if alarm.id == alarm_id)

    def request(self, path, body=None, **headers):
        """The status, and the JSON or text. With a body it is a POST."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"Content-Type": "application/json", **{k.replace("_", "-"): v for k, v in headers.items()}}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(urllib.request.Request(self.server.url + path, data, headers), timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            self.headers, text = response.headers, response.read().decode()
        return response.status, json.loads(text) if "json" in self.headers["Content-Type"] else text
