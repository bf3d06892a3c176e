"""Reads recordings of any kind into the messages that Kafka would have carried."""

import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from spanwatch.errors import InputError
from spanwatch.events.decoding import decode_event, encode_event
from spanwatch.events.grid_tables import is_grid_table, read_grid_table
from spanwatch.events.origin import Origin
from spanwatch.events.schema import Event, Feed, Scada, Switching, feed_of, is_good
from spanwatch.site import Site
from spanwatch.tables import read_text
from spanwatch.weather import ForecastSlice, is_forecast_file, read_forecast, read_observations

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_LOG_DISORDER_S = 3600.0


class Recorded(NamedTuple):
    time_s: float
    feed: Feed
    message: bytes
    origin: Origin


def read_events(site: Site, paths: Sequence[Path], warn: Callable[[str], None]) -> list[Recorded]:
    """The messages of all the files, in time order.

    A bad line of a JSON Lines file keeps its place, so that the engine rejects it as it would a message.
    `warn` hears of each table row that was left out, and of anything that was assumed.
    """
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
    forecasts = [path for path in paths if is_forecast_file(path)]
    records = (
        list(_recorded(_issued_by_now(read_forecast(forecasts, site)), forecasts[0])) if forecasts else []
    )
    load_tables = []
    for path in paths:
        if path.suffix.lower() in _JSON_SUFFIXES:
            records += _read_json(path, site, warn)
        elif path in forecasts:
            continue
        elif is_grid_table(path, site):
            events = read_grid_table(path, site, warn)
            if snapshots := [event for event in events if isinstance(event, Scada)]:
                load_tables.append((path, snapshots))
            records += _recorded((event for event in events if isinstance(event, Switching)), path)
        else:
            observations = read_observations(
                path,
                site.settings,
                site.stations,
                on_reject=lambda error: warn(str(error)),
                in_reach=site.stations_in_reach,
                on_assume=warn,
            )
            records += _recorded(observations, path)
    weather_times_s = [record.time_s for record in records if record.feed == "weather"]
    for path, snapshots in load_tables:
        kept = _around(snapshots, weather_times_s) if weather_times_s and not forecasts else snapshots
        if len(kept) < len(snapshots):
            warn(f"{path}: {len(kept)} of {len(snapshots)} times are used, those of the weather.")
        records += _recorded(kept, path)
    if not records:
        raise InputError(f"{', '.join(map(str, paths))}: no events were found. Give a file that has some.")
    return sorted(records, key=lambda record: record.time_s)


def _recorded(events: Iterable[Event], path: Path) -> Iterator[Recorded]:
    origin = _origin(path)
    for event in events:
        yield Recorded(event.time.timestamp(), feed_of(event), encode_event(event), origin)


def _origin(path: Path, row: int | None = None) -> Origin:
    """A file's name need not be valid Unicode, but JSON must."""
    return Origin(file=str(path).encode(errors="replace").decode(), row=row)


def _issued_by_now(slices: Iterable[ForecastSlice]) -> Iterator[ForecastSlice]:
    """A file that states no issue time is dated by its first hour, which may be still to come."""
    now = datetime.now(UTC)
    return (replace(part, time=min(part.time, now)) for part in slices)


def _around(snapshots: list[Scada], times_s: list[float]) -> list[Scada]:
    """A load table often covers a year, and the weather a few days of it.

    Of the earlier rows, those stay that are still in force when the weather starts, such as an open breaker.
    """
    first_s, last_s = min(times_s), max(times_s)
    kept: list[Scada] = []
    known: set[object] = set()
    for snapshot in sorted(snapshots, key=lambda snapshot: snapshot.time)[::-1]:
        if (time_s := snapshot.time.timestamp()) > last_s:
            continue
        if time_s > first_s:
            kept.append(snapshot)
        elif not (quantities := _quantities(snapshot)) <= known:
            kept.append(snapshot)
            known |= quantities
    return kept[::-1]


def _quantities(snapshot: Scada) -> set[object]:
    found: set[object] = {
        (reading.element, reading.tag, reading.p_mw is None, reading.q_mvar is None)
        for reading in snapshot.readings
        if is_good(reading.quality)
    }
    return found if snapshot.total_load_mw is None else found | {"total"}


def _read_json(path: Path, site: Site, warn: Callable[[str], None]) -> list[Recorded]:
    now_s = time.time()
    latest_s = now_s + site.settings.engine.future_tolerance_s
    records: list[Recorded] = []
    first_fault = None
    positions: dict[int, Switching] = {}
    time_s = math.nan
    for row, text in _json_texts(read_text(path, site.settings.tables)):
        message = text.encode(errors="surrogatepass")
        event, faults = decode_event(message, now_s if math.isnan(time_s) else time_s)
        if event is not None and event.time.timestamp() <= latest_s:
            time_s = event.time.timestamp()
            if isinstance(event, Switching):
                positions[len(records)] = event
        elif first_fault is None:
            first_fault = f"line {row}: {faults[0].reason if faults else 'its time is in the future'}"
        records.append(Recorded(time_s, feed_of(event) if event else "weather", message, _origin(path, row)))
    if records and math.isnan(time_s):
        raise InputError(f"{path}, {first_fault}. No line of it is a usable event: see `spanwatch schema`.")
    first_s = next((record.time_s for record in records if not math.isnan(record.time_s)), math.nan)
    records = [record._replace(time_s=first_s) if math.isnan(record.time_s) else record for record in records]
    return _with_late_positions_in_place(records, positions, warn)


def _with_late_positions_in_place(
    records: list[Recorded], positions: dict[int, Switching], warn: Callable[[str], None]
) -> list[Recorded]:
    """In a log that is otherwise about in order, a position that contradicts a later-stamped one came late.

    Sorted by its stamp, a slow relay's report would pass for one that has been overtaken.
    """
    newest: dict[str, Switching] = {}
    placed, late, clock_s, is_log = [], None, -math.inf, True
    for row, record in enumerate(records):
        if event := positions.get(row):
            in_force = newest.setdefault(event.element, event)
            if event.time >= in_force.time:
                newest[event.element] = event
            elif event.closed != in_force.closed:
                late = record = record._replace(time_s=clock_s)
        is_log &= record.time_s >= clock_s - _LOG_DISORDER_S
        clock_s = max(clock_s, record.time_s)
        placed.append(record)
    if late and not is_log:
        warn(f"{late.origin.file} is out of order, so its positions are sorted by their stamps.")
    return placed if is_log else records


def _json_texts(text: str) -> list[tuple[int | None, str]]:
    """One event a line, or a whole file that is one event or a list of events."""
    try:
        document = json.loads(text)
        return [(None, json.dumps(item)) for item in document] if isinstance(document, list) else [(1, text)]
    except (ValueError, RecursionError):
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        return [(row, line) for row, line in enumerate(lines, 1) if line.strip()]
