"""One station's report. It is also the `weather` event."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

PrecipType = Literal["none", "rain", "freezing_rain", "freezing_drizzle", "freezing_fog", "snow", "sleet"]

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
# The ranges reach a little past the world records, so only a faulty sensor or a wrong unit falls outside.
TemperatureC = Annotated[float, Meta(ge=-95, le=60)]
SpeedMs = Annotated[float, Meta(ge=0, le=120)]


class Observation(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag="weather"):
    """What a station measured. A field that is missing is unknown, never zero."""

    time: Annotated[datetime, Meta(tz=True)]
    station: Annotated[str, Meta(min_length=1, max_length=128)]
    lat: Latitude | None = None
    lon: Longitude | None = None
    temperature_c: TemperatureC | None = None
    dew_point_c: TemperatureC | None = None
    humidity_pct: Annotated[float, Meta(ge=0, le=105)] | None = None
    wind_speed_ms: SpeedMs | None = None
    wind_gust_ms: SpeedMs | None = None
    wind_from_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    precip_mm_h: Annotated[float, Meta(ge=0, le=500)] | None = None
    precip_type: PrecipType | None = None
    ice_mm: Annotated[float, Meta(ge=0, le=300, description="Radial, measured.")] | None = None
    thunder: Annotated[bool, Meta(description="A thunderstorm is at or near the station.")] = False
    correction: Annotated[
        bool, Meta(description="It replaces the station's report of this time, and is believed as it is.")
    ] = False
