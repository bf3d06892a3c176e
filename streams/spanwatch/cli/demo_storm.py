"""The demo's day: an ice storm over RTS-79, with changing load, a trip, and the order that restores it."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from spanwatch.arrays import or_none
from spanwatch.events import Event, Scada, Switching
from spanwatch.risk.multihazard import HazardReport
from spanwatch.risk.orders import Order, Step
from spanwatch.site import Site
from spanwatch.weather import ForecastSlice, Storm

START = datetime(2026, 1, 12, 6, tzinfo=UTC)
STEP = timedelta(minutes=5)
STEPS_A_DAY = timedelta(days=1) // STEP

_STORM = Storm(
    start_lat=43.0,
    start_lon=-95.6,
    heading_deg=125,
    speed_kmh=26,
    max_rain_mm_h=2.2,
    max_wind_ms=9,
    rain_decay_km2=14_000,
    wind_decay_km2=25_000,
    background_wind_ms=9,
    background_wind_from_deg=285,
    thaw_after_h=13,
    thaw_temperature_c=7,
)
_FORECAST_HOURS = 24
_FORECAST_FIELDS = ("temperature_c", "humidity_pct", "wind_speed_ms", "wind_from_deg", "precip_mm_h")
_TRIPPED = "11-13"


def demo_events(site: Site, step: int) -> list[Event]:
    """The events of one five-minute step. The same storm comes back each day."""
    day, step_of_day = divmod(step, STEPS_A_DAY)
    start, hour = START + timedelta(days=day), step_of_day * STEP / timedelta(hours=1)
    time = start + step_of_day * STEP
    load_share = 0.9 + 0.08 * math.sin(2 * math.pi * (hour - 1) / 24)
    events: list[Event] = [
        *_STORM.observe(site.stations, start, hour),
        Scada(time=time, total_load_mw=round(load_share * site.grid.total_load_mw, 1)),
    ]
    if hour == 0:
        events += _forecast(site, start)
    return events + _incidents(time, day).get(hour, [])


def _incidents(time: datetime, day: int) -> dict[float, list[Event]]:
    restore = Order(time=time, order=f"T-{104 + day}", steps=(Step(element=_TRIPPED, closed=True),))
    digger = HazardReport(
        time=time, hazard="external_damage", line="17-22", probability=0.2, expires=time + timedelta(hours=3)
    )
    return {
        5.0: [Switching(time=time, element=_TRIPPED, closed=False, cause="trip")],
        5.5: [restore],
        11.0: [Switching(time=time, element=_TRIPPED, closed=True)],
        19.0: [digger],
    }


def _forecast(site: Site, start: datetime) -> list[ForecastSlice]:
    lat, lon = site.segments.lat, site.segments.lon
    slices = []
    for hour in range(_FORECAST_HOURS + 1):
        weather = _STORM.conditions_at(lat, lon, hour)
        fields: dict[str, Any] = {name: or_none(getattr(weather, name), 2) for name in _FORECAST_FIELDS}
        slices.append(
            ForecastSlice(
                time=start,
                valid_time=start + timedelta(hours=hour),
                lat=np.round(lat, 4).tolist(),
                lon=np.round(lon, 4).tolist(),
                **fields,
            )
        )
    return slices
