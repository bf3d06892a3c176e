"""Where a crew should go, and what to do there."""

from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from spanwatch.arrays import Floats, Indices, or_none
from spanwatch.engine.alarms.records import Stretch
from spanwatch.engine.assessment import LineResults
from spanwatch.engine.studies.outlook import Outlook
from spanwatch.hazards import Hazards
from spanwatch.site import Site

_ACTIONS = {
    "galloping": "Watch the spans for galloping, from a safe distance, and de-ice.",
    "ice": "Measure the ice and de-ice the stretch; keep clear of the conductors.",
    "wind": "Stand by to patrol towers and clear trees; do not climb until the wind drops.",
    "lightning": "Keep off the line; patrol for flashover marks when the storm has passed.",
    "wildfire": "Contact the fire service; ask the control room to block automatic reclosing.",
    "external_damage": "Go to the site and stop the work near the line.",
}
# The stretch takes in the part of the line that is at least half as exposed as its worst segment.
_STRETCH_SHARE = 0.5


def present_stretches(site: Site, lines: LineResults, hazards: Hazards, chosen: Indices) -> list[Stretch]:
    names = _leading({name: values[chosen] for name, values in lines.by_hazard.items()})
    actions = [_ACTIONS[name] for name in names]
    # A reported hazard is not known by segment, so its stretch is the whole line.
    reported = np.isin(site.segments.line, chosen[[name in lines.p_reported for name in names]])
    by_segment = np.where(reported, 1.0, hazards.segment_probability)
    return _stretches(site, chosen, by_segment, names, lines.probability[chosen], actions)


def forecast_stretches(site: Site, outlook: Outlook, chosen: Indices, threshold: float) -> list[Stretch]:
    hazards = outlook.hazards
    probability = np.nan_to_num(hazards.probability[:, chosen])
    peak, first = probability.argmax(axis=0), (probability >= min(threshold, 1.0)).argmax(axis=0)
    first = np.where(probability.max(axis=0) >= threshold, first, peak)
    names = _leading(
        {name: getattr(hazards, f"p_{name}")[peak, chosen] for name in ("galloping", "ice", "wind")}
    )
    actions = [
        f"Have the crew ready for {name} by {outlook.times[hour]:%d %b %H:%M} UTC."
        for name, hour in zip(names, first.tolist(), strict=True)
    ]
    by_segment = outlook.peak_zone_probability[site.segments.zone]
    return _stretches(site, chosen, by_segment, names, outlook.peak_probability[chosen], actions)


def _leading(by_hazard: Mapping[str, Floats]) -> list[str]:
    names = list(by_hazard)
    return [names[i] for i in np.nan_to_num(np.array(list(by_hazard.values()))).argmax(axis=0).tolist()]


def with_action(stretch: Stretch, lines: LineResults, line: int) -> Stretch:
    """The advice for the line as it is now."""
    return replace(stretch, action=_action(stretch.hazard, lines, line))


def _action(hazard: str, lines: LineResults, line: int) -> str:
    action = _ACTIONS[hazard]
    if not lines.in_service[line]:
        return f"It is open, and may be reclosed at any time: treat it as live. {action}"
    needed_a, carried_a = lines.anti_icing_current_a[line], lines.current_a[line]
    if hazard not in ("galloping", "ice") or not (needed_a > 0 and carried_a >= 0):
        return action
    if needed_a * lines.loading_pct[line] > 100 * carried_a:
        return f"{action} Current cannot protect it: that would take {needed_a:.0f} A, above its rating."
    return f"{action} {needed_a:.0f} A would keep it above freezing; it carries {carried_a:.0f} A."


def _stretches(
    site: Site, chosen: Indices, by_segment: Floats, names: list[str], probability: Floats, actions: list[str]
) -> list[Stretch]:
    segments = site.segments
    by_segment = np.nan_to_num(by_segment)
    worst = np.zeros(len(site.lines))
    np.maximum.at(worst, segments.line, by_segment)
    places = np.full((4, len(site.lines)), np.nan)
    inside = np.flatnonzero(by_segment >= _STRETCH_SHARE * worst[segments.line])
    np.fmin.at(places[0], segments.line[inside], segments.start_km[inside])
    np.fmax.at(places[1], segments.line[inside], (segments.start_km + segments.length_km)[inside])
    # Of several equally bad segments, the crew is sent to the middle one.
    peaks = np.flatnonzero(by_segment == worst[segments.line])
    lines, first, count = np.unique(segments.line[peaks], return_index=True, return_counts=True)
    middle = peaks[first + count // 2]
    places[2:, lines] = segments.lat[middle], segments.lon[middle]
    columns = (
        or_none(values[chosen], decimals) for values, decimals in zip(places, (1, 1, 4, 4), strict=True)
    )
    return [
        Stretch(
            line=site.lines[i].id,
            name=site.lines[i].name,
            hazard=name,
            probability=p or 0.0,
            from_km=from_km,
            to_km=to_km,
            lat=lat,
            lon=lon,
            action=action,
        )
        for i, name, p, action, from_km, to_km, lat, lon in zip(
            chosen.tolist(), names, or_none(probability, 3), actions, *columns, strict=True
        )
    ]
