"""Turns a message into an event. It never raises: what is wrong comes back as faults."""

import json
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from spanwatch.events.origin import Fault
from spanwatch.events.schema import EVENT_TYPES, MAX_READINGS, Event, Metar, Reading, Scada, Switching
from spanwatch.weather import Observation

MAX_MESSAGE_BYTES = 4 * 2**20
MAX_NESTING = 16
EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)

_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_METAR = re.compile(rb"(?:(?:METAR|SPECI) )?(?:COR )?[A-Z][A-Z0-9]{3} \d{6}Z [ -~\s]{0,2000}")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_FLAGS = ("thunder", "correction")
_MEASUREMENTS = tuple(
    name for name in Observation.__struct_fields__ if name not in ("time", "station", "lat", "lon", *_FLAGS)
)
_RANGE_ERROR = re.compile(r"Expected `(float|int)` [<>]|out of range")


class Decoded(NamedTuple):
    event: Event | None
    """What could be used. A bad reading or measurement is left out, and the rest kept."""
    faults: list[Fault]


def encode_event(event: Event) -> bytes:
    return msgspec.json.encode(event)


def decode_event(message: bytes, near_s: float) -> Decoded:
    """`near_s` gives the year and the month of a bare METAR report, which has neither."""
    if len(message) > MAX_MESSAGE_BYTES:
        return _refused(Fault("too_large", f"{len(message)} bytes is over the limit of {MAX_MESSAGE_BYTES}"))
    message = message.removeprefix(b"\xef\xbb\xbf").strip()
    if _METAR.fullmatch(message):
        return _checked(Metar(time=datetime.fromtimestamp(near_s, UTC), text=message.decode()), [])
    if _nesting(message) > MAX_NESTING:
        return _refused(Fault("too_large", f"the JSON is nested more than {MAX_NESTING} deep"))
    try:
        return _checked(_DECODER.decode(message), [])
    except (msgspec.MsgspecError, ValueError, OverflowError):
        return _salvage(message)


def _refused(fault: Fault) -> Decoded:
    return Decoded(None, [fault])


def _nesting(message: bytes) -> int:
    structure = message.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    brackets = np.frombuffer(b"".join(structure.replace(b'""', b"").split(b'"')[::2]), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(np.where(opens, 1, -1)).max(initial=0))


def _checked(event: Event, faults: list[Fault]) -> Decoded:
    if event.time < EARLIEST:
        return _refused(Fault("out_of_range", f"the time {event.time.isoformat()} is before {EARLIEST.year}"))
    if isinstance(event, Observation) and all(getattr(event, name) is None for name in _MEASUREMENTS):
        empty = Fault("malformed", f"the report has no measurement: give any of {', '.join(_MEASUREMENTS)}")
        return Decoded(None, faults or [empty])
    if isinstance(event, Scada) and event.total_load_mw is None and not event.readings:
        return Decoded(None, faults or [Fault("malformed", "give `total_load_mw` or `readings`")])
    return Decoded(event, faults)


def _salvage(message: bytes) -> Decoded:
    """The slow way, for a message with something wrong in it. This parser also takes NaN."""
    try:
        fields = json.loads(message.decode())
        # Half of a surrogate pair passes the parser, but could never be written out again.
        json.dumps(fields, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        return _refused(Fault("malformed", f"not valid JSON in UTF-8: {error}"))
    name = fields.get("type") if isinstance(fields, dict) else None
    if not isinstance(name, str) or name not in EVENT_TYPES:
        return _refused(Fault("malformed", f"an event is an object whose `type` is {', '.join(EVENT_TYPES)}"))
    faults: list[Fault] = []
    kind = EVENT_TYPES[name]
    if kind is Observation:
        _drop_bad_fields(fields, (*_MEASUREMENTS, *_FLAGS), Observation, faults)
    elif kind is Switching and not isinstance(fields.get("cause"), str):
        fields.pop("cause", None)  # A producer's own code must not cost us the position.
    elif kind is Scada:
        _drop_bad_fields(fields, ("total_load_mw",), Scada, faults)
        if isinstance(readings := fields.get("readings"), list):
            if len(readings) > MAX_READINGS:
                return _refused(Fault("too_large", f"{len(readings)} readings is over {MAX_READINGS}"))
            fields["readings"] = [reading for reading in readings if _is_sound(reading, faults)]
    try:
        return _checked(msgspec.convert(fields, kind), faults)
    except (msgspec.ValidationError, OverflowError) as error:
        return _refused(_fault(error, f"{name} event"))


def _drop_bad_fields(fields: dict[str, Any], names: tuple[str, ...], kind: type, faults: list[Fault]) -> None:
    for name in filter(fields.__contains__, names):
        try:
            msgspec.convert({"time": EARLIEST, "station": "-", name: fields[name]}, kind)
        except (msgspec.ValidationError, OverflowError) as error:
            faults.append(_fault(error, f"{name} = {fields.pop(name)!r:.40}"))


def _is_sound(reading: object, faults: list[Fault]) -> bool:
    try:
        msgspec.convert(reading, Reading)
    except (msgspec.ValidationError, OverflowError) as error:
        faults.append(_fault(error, f"reading {reading!r:.100}"))
        return False
    return True


def _fault(error: Exception, subject: str) -> Fault:
    reason = str(error).replace("$.", "").replace(" - at ", " at ")
    if "timezone" in reason:
        reason += ", such as 2021-02-15T06:00:00Z"
    return Fault("out_of_range" if _RANGE_ERROR.search(reason) else "malformed", f"{subject}: {reason}")
