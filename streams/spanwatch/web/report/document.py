"""The report's sections, in order."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.engine import Assessment
from spanwatch.web.page import STATIC
from spanwatch.web.report.charts import Timeline
from spanwatch.web.report.maps import Maps
from spanwatch.web.report.markup import Markup, moment, number, table, tag
from spanwatch.web.report.record import STATES, StormRecord, highest, is_raised

_WORST_LINES = 25
_PINNED_LINES = 10
_MOMENTS = 4
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def document(record: StormRecord, last: Assessment) -> str:
    times_s, series = record.timeline.read()
    states, timeline = series["state"].astype(np.int64), Timeline(times_s, record.timeline.step_s)
    peaks, maps = record.peaks, Maps(record.site)
    at_risk = np.flatnonzero(peaks.risk >= 0.005)
    worst = at_risk[np.argsort(-peaks.risk[at_risk], kind="stable")][:_WORST_LINES].tolist()
    title = f"Storm report: {record.site.name}"
    styles = (STATIC / "theme.css", Path(__file__).with_name("report.css"))
    head = tag(
        "head",
        Markup(_HEAD),
        tag("title", title),
        [tag("style", Markup(path.read_text("utf-8"))) for path in styles],
    )
    body = tag(
        "body",
        tag("h1", title, tag("span.tag", "Simulated") if last.simulated else None),
        tag("p.quiet", f"{_date(record.first_s)} to {_date(last.time.timestamp())}. All times are UTC."),
        [
            tag("p.incident", tag("b", moment(time_s)), " ", words)
            for time_s, words in record.incidents.headlines()
        ],
        _summary(record, states),
        [tag("p.warning", caveat) for caveat in _caveats(record, last, states, maps)],
        _map_section(record, maps, worst, times_s, states),
        _timeline_section(timeline, states, series),
        _worst_lines(record, worst, timeline, states),
        _trips(record),
        _alarms(record),
        _switchings(record),
        _footer(last),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _date(time_s: float) -> str:
    time = datetime.fromtimestamp(time_s, UTC)
    return f"{time.day} {time:%B %Y, %H:%M}"


def _badge(tone: str) -> Markup:
    return tag(f"span.badge.{tone}", tone)


def _summary(record: StormRecord, states: Indices) -> Markup:
    reached = np.bincount(record.peak_states(), minlength=len(STATES))
    figures: list[tuple[object, str]] = [
        ("Trips", number(record.incidents.trip_count)),
        *(
            (["Peaked at ", _badge(grade)], number(reached[STATES.index(grade)]))
            for grade in ("VH", "H", "N")
        ),
        (
            f"Most above L at once, of {len(record.site.lines):,}",
            number(is_raised(states).sum(axis=1).max()),
        ),
        ("Thickest ice", number(highest(record.peaks.ice_mm), 1, "mm")),
        ("Alarms raised", number(record.alarms.raised)),
        ("Most in 10 minutes", number(record.alarms.most_in_10_min)),
    ]
    return tag("dl.figures", [tag("div", tag("dt", label), tag("dd", value)) for label, value in figures])


def _caveats(record: StormRecord, last: Assessment, states: Indices, maps: Maps) -> list[str]:
    unknown = states == STATES.index("unknown")
    never = int((record.peak_states() == STATES.index("unknown")).sum())
    rejected = sum(last.counts.rejected.values())
    held, held_back = int(record.peaks.was_held.sum()), last.counts.held_back_reports
    caveats = {
        f"Lines with an unknown grade at some time: {unknown.any(axis=0).sum():,}; throughout: {never:,}. "
        "Unknown does not mean safe.": unknown.any(),
        "Some of the ice is estimated: precipitation was not reported.": record.peaks.ice_estimated,
        f"Lines whose weather was held while their nearest stations were silent: {held:,}.": held,
        f"Weather reports with a value that was held back: {held_back:,}.": held_back,
        f"Lines with no position, which are not on the maps: {maps.unplaced:,}.": maps.unplaced,
        f"Events or readings that were rejected, and are not counted here: {rejected:,}.": rejected,
    }
    return [text for text, applies in caveats.items() if applies]


def _map_section(
    record: StormRecord, maps: Maps, worst: list[int], times_s: Floats, states: Indices
) -> Markup | None:
    if maps.unplaced == len(record.site.lines):
        return None
    sample = tag("path", d="M3 6H29")
    key = [
        tag("span", tag("svg.map", tag(f"g.{state}", sample), viewBox="0 0 32 12"), state)
        for state in ("VH", "H", "N", "L", "unknown", "out", "tripped")
    ]
    raised = is_raised(states).sum(axis=1)
    tripped = np.flatnonzero((states == STATES.index("tripped")).any(axis=0)).tolist()
    stormy = np.flatnonzero(raised)
    parts = np.array_split(stormy, min(_MOMENTS, len(stormy))) if len(stormy) else []
    moments = [
        tag(
            "figure",
            maps.draw(states[step], moment(times_s[step])),
            tag("figcaption", f"{moment(times_s[step])}: {raised[step]:,} above L"),
        )
        for step in (int(part[raised[part].argmax()]) for part in parts)
    ]
    return tag(
        "section",
        tag("h2", "The worst grade that each line reached"),
        maps.definitions(),
        tag(
            "figure",
            maps.draw(record.peak_states(), "Map of the lines by peak grade", worst[:_PINNED_LINES], tripped),
        ),
        tag("p.key", key, tag("span", "Numbers are ranks among the worst lines.")),
        tag("div.moments", moments),
    )


def _timeline_section(timeline: Timeline, states: Indices, series: dict[str, Floats]) -> Markup:
    unserved_mw = series["unserved_mw"][:, 0]
    charts = [
        timeline.curve("Load without supply, MW", unserved_mw, "VH") if unserved_mw.any() else None,
        timeline.curve("Highest line loading, % of rating", series["loading_pct"][:, 0], "L"),
        timeline.stacked("Lines above L: VH at the bottom, then H, then N", states, ("VH", "H", "N"), 130),
        timeline.curve("Active alarms", series["alarms"][:, 0], "L"),
        timeline.curve("Thickest ice, mm", series["ice_mm"][:, 0], "weather"),
        timeline.curve("Strongest wind, m/s", series["wind_ms"][:, 0], "weather"),
        timeline.curve("Load, MW", series["load_mw"][:, 0], "L"),
        timeline.stacked(
            "Lines that have tripped, then other outages, then lines of unknown grade",
            states,
            ("tripped", "out", "unknown"),
            40,
        ),
        timeline.axis(),
    ]
    return tag("section", tag("h2", "Timeline"), tag("div.wide", charts))


def _worst_lines(record: StormRecord, worst: list[int], timeline: Timeline, states: Indices) -> Markup:
    peaks, peak_states = record.peaks, record.peak_states()
    rows = [
        (
            rank,
            _badge(STATES[peak_states[i]]),
            [
                record.site.lines[i].name,
                tag("div.quiet", record.site.lines[i].id, ", crew ", record.site.lines[i].crew),
            ],
            moment(peaks.time_s[i]),
            peaks.hazard[i].replace("_", " "),
            number(100 * peaks.probability[i], 0, "%"),
            number(peaks.severity[i], 2),
            tag("b", number(peaks.risk[i], 2)),
            number(peaks.ice_mm[i], 1, "mm"),
            timeline.strip(states[:, i]),
        )
        for rank, i in enumerate(worst, 1)
    ]
    headings = (
        ">",
        "Peak",
        "Line",
        "At",
        "Hazard",
        ">Fault/h",
        ">Severity",
        ">Risk",
        ">Most ice",
        "Grade over time",
    )
    content = table(headings, rows) if rows else tag("p", "No line that could be graded was at risk.")
    return tag("section.worst", tag("h2", "The worst lines, each at its peak"), content)


def _trips(record: StormRecord) -> Markup | None:
    incidents = record.incidents
    rows = [(moment(trip.time_s), trip.name, trip.element) for trip in incidents.trips]
    if not rows:
        return None
    listed = table(("Alarmed", "Element", "Id"), rows)
    return tag("section.trips", tag("h2", "Trips"), listed, _left_out(incidents.trip_count - len(rows)))


def _alarms(record: StormRecord) -> Markup:
    rows = [
        (
            moment(episode.raised_s),
            moment(episode.cleared_s) if episode.cleared_s else "still active",
            _badge(episode.priority),
            episode.alarm,
            [
                episode.summary,
                episode.acknowledged_by and tag("div.quiet", f"Acknowledged by {episode.acknowledged_by}"),
            ],
        )
        for episode in record.alarms.episodes
    ]
    content = (
        table(("Raised", "Cleared", "Priority", "Alarm", "At its worst"), rows)
        if rows
        else tag("p", "None was raised.")
    )
    return tag("section.alarms", tag("h2", "Alarms"), content, _left_out(record.alarms.raised - len(rows)))


def _switchings(record: StormRecord) -> Markup | None:
    rows = [(moment(time_s), name, verb) for time_s, name, verb in record.switchings]
    if not rows:
        return None
    return tag(
        "section",
        tag("h2", "Switching"),
        table(("At", "Element", "Change"), rows),
        _left_out(record.switched - len(rows)),
    )


def _left_out(count: int) -> Markup | None:
    return tag("p.warning", f"Later ones that are not listed: {count:,}.") if count else None


def _footer(last: Assessment) -> Markup:
    events = ", ".join(f"{count:,} {kind}" for kind, count in last.counts.events.items() if count)
    made_from = last.provenance
    return tag(
        "footer.quiet",
        f"Computed by Spanwatch from these events: {events}. "
        f"Grid {made_from.grid}, settings {made_from.settings}, galloping model {made_from.model}.",
    )
