"""One line: its weather, its hazards, and what its loss would do."""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana.source import styles
from grafana.source.panels import (
    SITE,
    Column,
    frame,
    grade,
    graph,
    listing,
    monitor_tile,
    or_none,
    outlook_staleness,
    series,
    tile,
    variable,
)

# The list shows names, but only the id, which needs no escaping, goes into a query.
_LINE = 'line="$line"'
_ID_AND_NAME = r'/line="(?<value>line:\d+)", ?name="(?<text>.*)"\}/'


def dashboard() -> Dashboard:
    lines = variable("line", "Line", f"query_result(max by (line, name) (spanwatch_line_info{{{SITE}}}))")
    board = frame("one line", "spanwatch-line", "Weather, ice, hazards and severity.", mark_tags=["$line"])
    board.with_variable(lines.regex(_ID_AND_NAME))
    for panel in (*_now(), *_history(), *_consequences()):
        board.with_panel(panel)
    return board


def _of(name: str, by: str = "") -> str:
    return series(f"line_{name}", by, _LINE)


def _now() -> list[Any]:
    numerals = {1: ("I", "red"), 2: ("II", "orange"), 3: ("III", "yellow")}
    composite = styles.words(numerals | {4: ("IV", styles.NORMAL), 5: ("V", styles.NORMAL)})
    ice_source = styles.words({0: ("from reports", styles.NORMAL), 1: ("ESTIMATED", styles.UNKNOWN)})
    held = styles.words({0: ("not held", styles.NORMAL), 1: ("HELD", styles.UNKNOWN)})
    covered = styles.SHARE | styles.steps(styles.UNKNOWN, (0.999, styles.NORMAL))
    return [
        monitor_tile(),
        tile("Grade", f"max({grade(_LINE)})", styles.GRADE),
        tile("Risk", _of("risk"), styles.RISK),
        tile("Severity is", _of("stale"), styles.STALE),
        tile("Weather known", _of("weather_coverage_ratio"), covered),
        tile("Ice is", f"{_of('ice_estimated')} and {_of('ice_meters')}", ice_source),
        tile("Multi-hazard grade", _of("composite_grade"), composite),
        tile("Load at stake", _of("outage_lost_load_watts"), styles.WATTS),
        tile("Loading now", _of("loading_ratio"), styles.LOADING, width=6),
        tile("Severity: violations added", _of("severity_added"), styles.number(2), width=6),
        tile("Severity: impact", _of("impact"), styles.number(2), width=6),
        tile("Weather is", or_none(_of("weather_held")), held, width=6),
    ]


def _history() -> list[Any]:
    probabilities = {"any": _of("fault_probability"), "{{hazard}}": _of("hazard_probability", "hazard")}
    rain = f"3.6e6 * {_of('precipitation_meters_per_second')}"
    return [
        graph("Risk and severity", {"risk": _of("risk"), "severity": _of("severity")}, styles.number(2)),
        graph("Probability of a fault within an hour", probabilities, styles.PROBABILITY),
        graph("Radial ice", {"ice": f"1000 * {_of('ice_meters')}"}, styles.MILLIMETRES | {"min": 0}),
        graph("Temperature", {"air": _of("temperature_celsius")}, styles.number(1, "celsius")),
        graph("Wind", {"mean at 10 m": _of("wind_meters_per_second")}, styles.number(1, "velocityms")),
        graph("Precipitation", {"rate": rain}, styles.number(1, "suffix: mm/h")),
        graph("Loading", {"of its rating": _of("loading_ratio")}, styles.SHARE),
        graph("Multi-hazard index", {"index": _of("composite_index")}, styles.number(1)),
    ]


def _consequences() -> list[Any]:
    outlook = Column(
        "risk", _of("outlook_risk", "hours"), styles.RISK | {"custom.cellOptions": {"type": "color-text"}}
    )
    loading = Column("highest loading", _of("outage_loading_ratio", "branches"), styles.SHARE)
    harms = Column("buses or branches", _of("outage_harms", "kind"), styles.number(0))
    stretch = ("alarm", "hazard", "stretch", "position", "action")
    advice = Column("", series("alarm_line", ", ".join(stretch), f'{_LINE}, action!=""'), None)
    none = "None, if the severity above is known"
    return [
        listing(
            "Outlook, by hours ahead",
            {"hours": {}},
            [outlook, Column("result", outlook_staleness(outlook.query), styles.STALE)],
            sort="hours",
            descending=False,
            size=(8, 7),
            empty="No forecast",
        ),
        listing(
            "What it would overload",
            {"branches": {}},
            [loading],
            sort=loading.title,
            size=(12, 6),
            empty=none,
        ),
        listing("What it would harm", {"kind": {}}, [harms], sort=harms.title, size=(12, 6), empty=none),
        listing(
            "Advice to its crew",
            {name: {} for name in stretch} | {"action": {"custom.minWidth": 700}},
            [advice],
            sort="alarm",
            descending=False,
            size=(24, 5),
            empty="Not among the lines that an alarm lists here. The page has them all.",
        ),
    ]
