"""The stored form of an engine. Severities and studies are left out: they are worked out again."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from spanwatch.arrays import Floats
from spanwatch.engine.alarms.annunciator import Annunciator
from spanwatch.engine.alarms.book import BookState
from spanwatch.engine.alarms.data_quality import Lapse
from spanwatch.engine.alarms.latch import Breach
from spanwatch.engine.alarms.records import AlarmChange, narrowed
from spanwatch.engine.alarms.switching import Trip
from spanwatch.engine.telemetry.clock import ClockState
from spanwatch.engine.telemetry.dark_loads import DarkState
from spanwatch.engine.telemetry.intake import Tally, Telemetry
from spanwatch.engine.telemetry.orders import Progress
from spanwatch.engine.telemetry.readings import GridReadings
from spanwatch.errors import InputError
from spanwatch.grid import SWITCHABLE_TABLES
from spanwatch.site import Site

FORMAT_VERSION = 2
_TABLES = ("bus", *SWITCHABLE_TABLES)


class Saved(msgspec.Struct, kw_only=True):
    version: int = FORMAT_VERSION
    grid: str
    model: str
    names: dict[str, str]
    """Of each element that is mentioned, to notice one that a new grid file has renumbered."""
    table_sizes: dict[str, int]
    clock: ClockState
    tally: Tally
    readings: GridReadings
    orders: dict[str, Progress]
    alarms: BookState
    model_faults_s: dict[str, float]
    station_lapses: dict[str, Lapse]
    line_ids: list[str]
    line_arrays: dict[str, bytes]
    # Format 1 has none of these.
    trips: dict[str, Trip] = {}
    breaches: dict[str, dict[str, Breach]] = {}
    unpublished: list[AlarmChange] = []


class _Header(msgspec.Struct):
    version: int


def save(site: Site, telemetry: Telemetry, alarms: Annunciator) -> dict[str, bytes]:
    saved = Saved(
        grid=site.grid.fingerprint,
        model=telemetry.weather.tracker.model_fingerprint,
        names={},
        table_sizes={table: len(site.grid.net[table]) for table in _TABLES},
        clock=telemetry.clock.state,
        tally=telemetry.tally,
        readings=telemetry.grid.readings,
        orders=telemetry.orders.progress,
        alarms=alarms.book.state,
        model_faults_s=alarms.model.seen_s,
        station_lapses=alarms.stations.lapses,
        line_ids=list(site.grid.line_index),
        line_arrays={name: values.astype("<f8").tobytes() for name, values in alarms.line_arrays().items()},
        trips=alarms.switching.trips,
        breaches=alarms.grid_state.breaches,
        unpublished=alarms.unpublished,
    )
    saved.names = {element: site.grid.name_of(element) for element in sorted(_elements(saved))}
    return {
        "engine": zlib.compress(msgspec.msgpack.encode(saved), 1),
        "alarm-history": alarms.history.dump(),
        **telemetry.weather.dump(),
    }


def restore(parts: Mapping[str, bytes], site: Site, telemetry: Telemetry, alarms: Annunciator) -> list[str]:
    try:
        saved = _unpack(parts["engine"])
        dropped = _fit_to_grid(saved, site, alarms.line_arrays())
        dropped += telemetry.weather.restore(parts)
        alarms.history.restore(parts["alarm-history"])
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, zlib.error, msgspec.MsgspecError) as error:
        raise InputError(f"the checkpoint is damaged ({error!r}): use an earlier one") from error
    telemetry.clock.state, telemetry.tally = saved.clock, saved.tally
    telemetry.restore_grid(saved.readings)
    telemetry.orders.progress = saved.orders
    alarms.book.state, alarms.unpublished = saved.alarms, saved.unpublished
    alarms.model.seen_s, alarms.stations.lapses = saved.model_faults_s, saved.station_lapses
    alarms.switching.trips, alarms.grid_state.breaches = saved.trips, saved.breaches
    if saved.model != telemetry.weather.tracker.model_fingerprint:
        dropped.append("the probabilities of the earlier galloping model; the ice and the alarms are kept")
    return dropped


def _unpack(data: bytes) -> Saved:
    body = zlib.decompress(data)
    version = msgspec.msgpack.decode(body, type=_Header).version
    if version > FORMAT_VERSION:
        raise InputError(
            f"the checkpoint has format version {version}, and this Spanwatch reads up to {FORMAT_VERSION}. "
            "Upgrade Spanwatch."
        )
    saved = msgspec.msgpack.decode(body, type=Saved)
    if version == 1 and saved.readings.scada_evidence is not None:
        saved.readings.first_scada_s = -math.inf
    if version == 1:
        # Every VH line was critical.
        saved.line_arrays["critical_1_seen_s"] = saved.line_arrays["grade_3_seen_s"]
    if version == 1 and (total := saved.readings.total_load_mw):
        saved.readings.dark = DarkState(newest_total_mw=total, demand_mw=total[1])
    return saved


def _by_element(saved: Saved) -> list[dict[str, Any]]:
    readings = saved.readings
    return [
        *(readings.p_mw, readings.q_mvar, readings.flows_mw, readings.gaps_s),
        *(readings.closed, readings.late_positions, saved.model_faults_s, saved.trips),
        *(
            readings.dark.since_s,
            readings.dark.last_live_mw,
            readings.dark.first_supplied_s,
            readings.refused,
        ),
        *saved.breaches.values(),
    ]


def _elements(saved: Saved) -> set[str]:
    members = {*saved.line_ids, *(member for values in _by_element(saved) for member in values)}
    members |= {step.element for progress in saved.orders.values() for step in progress.order.steps}
    members |= {trip.device for trip in saved.trips.values()}
    members |= {name for opening in saved.readings.openings for name in (opening.element, opening.device)}
    return {member for member in members if member.partition(":")[0] in _TABLES}


def _fit_to_grid(saved: Saved, site: Site, arrays: Mapping[str, Floats]) -> list[str]:
    """Drops what is saved of elements that are gone, and fills `arrays` for the lines that remain."""
    gone = {element: name for element, name in saved.names.items() if not _is_still(saved, site, element)}
    readings = saved.readings
    by_element = _by_element(saved)
    for entry in saved.alarms.entries.values():
        entry.alarm = narrowed(entry.alarm, {*entry.alarm.ranks, *entry.alarm.lines} - gone.keys())
        by_element += [entry.acknowledged_ranks, entry.shelved_ranks]
    for values in by_element:
        for element in values.keys() & gone.keys():
            del values[element]
    readings.moves = [move for move in readings.moves if move.element not in gone]
    readings.openings = [one for one in readings.openings if not gone.keys() & {one.element, one.device}]
    for element, trip in saved.trips.items():
        trip.device = element if trip.device in gone else trip.device
    void = [name for name, p in saved.orders.items() if any(step.element in gone for step in p.order.steps)]
    for name in void:
        del saved.orders[name]

    kept = sorted(set(saved.line_ids) - gone.keys())
    old_index = {line: i for i, line in enumerate(saved.line_ids)}
    old, new = [old_index[line] for line in kept], [site.grid.line_index[line] for line in kept]
    # Format 1 lacks some, which the next assessment fills.
    for name in arrays.keys() & saved.line_arrays.keys():
        arrays[name][new] = np.frombuffer(saved.line_arrays[name], "<f8")[old]
    return [
        *(f"the state of {element} ({name}), which the grid no longer has" for element, name in gone.items()),
        *(f"order {name}, which names a device that the grid no longer has" for name in void),
    ]


def _is_still(saved: Saved, site: Site, element: str) -> bool:
    """A new name on an id is a renaming, unless rows came or went, or its old name is now another's."""
    grid, name, table = site.grid, saved.names[element], element.partition(":")[0]
    try:
        grid.resolve(element)
    except InputError:
        return False
    if grid.name_of(element) == name:
        return True
    if len(grid.net[table]) != saved.table_sizes[table]:
        return False
    try:
        return grid.resolve(name, (table,)) == element
    except InputError:
        return grid.name_of(element) not in saved.names.values()
