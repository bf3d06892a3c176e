"""The events that are the monitor's own. Weather, forecasts, hazards and orders come with their models."""

from datetime import datetime
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta

from spanwatch.risk.multihazard import HazardReport
from spanwatch.risk.orders import Order
from spanwatch.weather import ForecastSlice, Observation

MAX_READINGS = 50_000

Time = Annotated[datetime, Meta(tz=True)]
Name = Annotated[str, Meta(min_length=1, max_length=256)]
# The largest grids carry under 2,000,000 MW. The engine holds each value against its own element too.
Power = Annotated[float, Meta(ge=-1e7, le=1e7)]
Ranks = Annotated[dict[Name, Annotated[int, Meta(ge=0, le=10_000)]], Meta(max_length=MAX_READINGS)]
Quality = Annotated[
    Annotated[str, Meta(max_length=32)] | int | bool,
    Meta(description='Used if "good", "valid", "ok", "manual", "substituted", true, 0, or 192 to 219 (OPC).'),
]


class Reading(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An `element` with `p_mw` or `q_mvar`, or a `tag` of the site's tag map with its `value`."""

    element: Name | None = None
    p_mw: Power | None = None
    q_mvar: Power | None = None
    tag: Name | None = None
    value: float | bool | None = None
    quality: Quality | None = None


class _Event(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    time: Time


class Scada(_Event, frozen=True, kw_only=True, tag="scada"):
    """Loading: the system's total, readings of single elements, or both."""

    total_load_mw: Annotated[float, Meta(gt=0, le=1e7)] | None = None
    readings: Annotated[tuple[Reading, ...], Meta(max_length=MAX_READINGS)] = ()


class Switching(_Event, frozen=True, kw_only=True, tag="switching"):
    """A switch, line, transformer or generator opened or closed. `element` may be a name of the tag map."""

    element: Name
    closed: bool
    quality: Quality | None = None
    cause: Annotated[
        str | None, Meta(description='"trip" always alarms, and "manual" explains an opening. Others do not.')
    ] = None


class Metar(_Event, frozen=True, kw_only=True, tag="metar"):
    """A raw METAR report. `time` need only be near it: it gives the year and the month."""

    text: Annotated[str, Meta(min_length=1, max_length=2000)]


class Deicing(_Event, frozen=True, kw_only=True, tag="deicing"):
    """A line has been cleared of ice."""

    element: Name


class OrderCancellation(_Event, frozen=True, kw_only=True, tag="order_cancelled"):
    """An order will not be carried on."""

    order: Name


class Acknowledgement(_Event, frozen=True, kw_only=True, tag="acknowledge"):
    """Somebody has seen an alarm. `time` is that of the assessment that they saw."""

    alarm: Name
    by: Name
    ranks: Annotated[
        Ranks | None, Meta(description="The alarm's ranks as seen. Anything worse stays unseen.")
    ] = None


class Shelving(_Event, frozen=True, kw_only=True, tag="shelve"):
    """An alarm is set aside for some minutes, unless it gets worse. 0 minutes takes it off the shelf."""

    alarm: Name
    by: Name
    minutes: Annotated[float, Meta(ge=0, le=7 * 24 * 60)]
    reason: Annotated[str, Meta(max_length=1000)] = ""
    ranks: Ranks | None = None


OperatorAction = Acknowledgement | Shelving
Event = (
    Observation
    | Metar
    | ForecastSlice
    | HazardReport
    | Deicing
    | Scada
    | Switching
    | Order
    | OrderCancellation
    | Acknowledgement
    | Shelving
)
EVENT_TYPES: dict[str, type[Event]] = {kind.__struct_config__.tag: kind for kind in get_args(Event)}
Feed = Literal["weather", "scada", "switching"]

_GOOD_QUALITIES = {"", "good", "valid", "ok", "manual", "substituted", "true", "0"}


def is_good(quality: str | int | bool | None) -> bool:
    """A flag that is not known to mean "good" is taken as bad."""
    if quality is None or isinstance(quality, bool):
        return quality is not False
    text = str(quality).strip().lower()
    return text in _GOOD_QUALITIES or (text.isdecimal() and 192 <= int(text) <= 219)


def event_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schema of each type of event, and under "any" that of all together."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | msgspec.json.schema(kind) for name, kind in {"any": Event, **EVENT_TYPES}.items()}


def event_type(event: Event) -> str:
    return str(event.__struct_config__.tag)


def feed_of(event: Event) -> Feed:
    """The topic that an event belongs on. Events whose order matters to one another share a topic."""
    if isinstance(event, Scada):
        return "scada"
    if isinstance(event, Switching | Order | OrderCancellation | Acknowledgement | Shelving):
        return "switching"
    return "weather"
