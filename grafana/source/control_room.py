"""Which line, and how bad?"""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana.source import styles
from grafana.source.grid_map import grid_map
from grafana.source.panels import (
    PAGE,
    TO_LINE,
    Column,
    alarm_tile,
    frame,
    grade,
    graph,
    listing,
    monitor_tile,
    outlook_staleness,
    series,
    tile,
)

_LINES_RANKED = 30
_NAMED = series("line_info", "line, name, crew")
_NOT_LOW = series("lines", "grade", 'grade!~"L|out_of_service"')
_LINE_LABELS = {"name": TO_LINE, "line": {}, "crew": {}}


def dashboard() -> Dashboard:
    board = frame("control room", "spanwatch-control-room", "The map, the ranked lines, alarms and outlook.")
    for panel in (
        *_present(),
        *_counts(),
        grid_map(12, 14),
        _ranking(),
        _alarms(),
        _forecast_lines(),
        _forecast_counts(),
        *_system(),
        _studies(),
        _unknown_lines(),
        graph("Lines above grade L, or unknown", {"{{grade}}": _NOT_LOW}, styles.number(0), width=12),
        graph("Load without supply", {"now": series("unserved_load_watts")}, styles.WATTS, width=12),
    ):
        board.with_panel(panel)
    return board


def _present() -> list[Any]:
    """What has already happened comes before what may."""
    megawatts = styles.number(1, "suffix: MW") | styles.steps(styles.NORMAL, (0.001, "red"))
    return [
        monitor_tile(),
        tile("Without supply", f"{series('unserved_load_watts')} / 1e6", megawatts),
        tile("Highest line loading", series("line_loading_ratio"), styles.LOADING),
        alarm_tile("Overload alarm", "Overload"),
        alarm_tile("Voltage alarm", "VoltageLimit"),
        alarm_tile("Trip alarm", "LineTripped"),
        tile("Tripped lines", series("tripped_lines"), styles.count("dark-red")),
        alarm_tile("Topology alarm", "TopologyError"),
    ]


def _counts() -> list[Any]:
    titles = {"VH": "Very high", "H": "High", "N": "Notable", "unknown": "Unknown"}
    return [
        *(
            tile(title, series("lines", where=f'grade="{name}"'), styles.count(styles.GRADE_COLORS[name]))
            for name, title in titles.items()
        ),
        tile("Stale severities", f"sum({series('line_stale', 'line')})", styles.count(styles.UNKNOWN)),
        tile("Weather held", series("weather_held_lines"), styles.count(styles.UNKNOWN)),
        tile("Out of service", series("lines", where='grade="out_of_service"'), styles.number(0)),
        tile("Load", series("load_watts"), styles.number(2, "watt")),
    ]


def _highest(values: str) -> str:
    """Not topk itself: it could break a tie one way for one column, and another way for the next."""
    return f"({values} > 0 >= scalar(min(topk({_LINES_RANKED}, {values}))))"


def _ranking() -> Any:
    ranked = f" and on (line) {_highest(series('line_risk', 'line'))}"
    columns = [
        Column("", _NAMED + ranked, None),
        Column("grade", grade() + ranked, styles.GRADE),
        Column("risk", series("line_risk", "line") + ranked, styles.RISK),
        Column("probability", series("line_fault_probability", "line") + ranked, styles.SHARE),
        Column("severity", series("line_severity", "line") + ranked, styles.number(2)),
        Column("result", series("line_stale", "line") + ranked, styles.STALE),
        Column("ice", f"1000 * {series('line_ice_meters', 'line')}" + ranked, styles.MILLIMETRES),
    ]
    empty = "No line has a known risk above 0"
    return listing("Lines most at risk", _LINE_LABELS, columns, sort="risk", size=(12, 14), empty=empty)


def _alarms() -> Any:
    why = styles.link("Why it fired", PAGE + "&alarm=${__data.fields.alarm:percentencode}")
    states = ("audience", "acknowledged", "shelved", "escalated")
    labels: dict[str, styles.Style] = {"alarm": why, "summary": {"custom.minWidth": 600}}
    labels |= {name: {} for name in states}
    columns = [
        Column("", series("alarm_active", ", ".join(("alarm", *states))), None),
        Column("", series("alarm_info", "alarm, summary"), None),
        Column("priority", series("alarm_level", "alarm"), styles.PRIORITY),
    ]
    return listing("Alarms", labels, columns, sort="priority", size=(24, 8))


def _forecast_lines() -> Any:
    peak = series("line_outlook_peak_risk", "line")
    first = series("line_outlook_first_above_low_timestamp_seconds", "line")
    ranked = f" and on (line) {_highest(peak)}"
    columns = [
        Column("", _NAMED + ranked, None),
        Column("peak risk", peak + ranked, styles.RISK | {"custom.cellOptions": {"type": "color-text"}}),
        Column("probability", series("line_outlook_peak_probability", "line") + ranked, styles.SHARE),
        Column("above L from", f"1000 * {first}" + ranked, styles.TIME | {"noValue": "-"}),
        Column("result", outlook_staleness(peak + ranked), styles.STALE),
    ]
    empty = "No forecast, or no risk in it"
    return listing("Outlook: lines most at risk", _LINE_LABELS, columns, sort="peak risk", empty=empty)


def _forecast_counts() -> Any:
    columns = [
        Column(
            name,
            series("outlook_lines", "hours", f'grade="{name}"'),
            styles.count(color) | {"custom.cellOptions": {"type": "color-text"}},
        )
        for name, color in styles.GRADE_COLORS.items()
    ]
    title = "Outlook: lines in each grade, by hours ahead"
    columns.append(Column("result", outlook_staleness(series("outlook_lines", "hours")), styles.STALE))
    return listing(title, {"hours": {}}, columns, sort="hours", descending=False, empty="No forecast")


def _system() -> list[Any]:
    covered = styles.SHARE | styles.steps(styles.UNKNOWN, (0.99, styles.NORMAL))
    open_orders = series("orders", "status", 'status=~"waiting|running"')
    return [
        tile("Operating risk", series("system_operating_risk"), styles.number(3)),
        tile("LOLP, next 24 h", series("forecast_lolp_ratio"), styles.number(2, "percentunit")),
        tile("EENS, next 24 h", f"{series('forecast_eens_joules')} / 3600", styles.number(1, "watth")),
        tile("Weather known for those", series("forecast_weather_coverage_ratio"), covered),
        tile("Dangerous pairs", series("double_outages"), styles.count("yellow")),
        tile("Open orders", f"sum({open_orders})", styles.number(0)),
        tile("Orders not worthwhile", series("orders_not_worthwhile"), styles.count("yellow")),
        tile("Highest switching risk", series("orders_highest_switching_risk"), styles.number(3), absent="-"),
    ]


def _studies() -> Any:
    def of_orders(query: str) -> str:
        return f' or label_replace({query}, "study", "orders", "", "")'

    oldest = series("orders_oldest_study_timestamp_seconds")
    times = series("study_timestamp_seconds", "study") + of_orders(oldest)
    stale = series("study_stale", "study") + of_orders(f"({series('orders_stale')} > bool 0) and {oldest}")
    columns = [Column("for", f"1000 * ({times})", styles.TIME), Column("result", stale, styles.STALE)]
    return listing("What each study is for", {"study": {}}, columns, sort="study", descending=False)


def _unknown_lines() -> Any:
    unknown = f" and on (line) ({grade()} == -1)"
    columns = [
        Column("", _NAMED + unknown, None),
        Column("severity", series("line_severity", "line") + unknown, styles.number(2)),
        Column("weather known", series("line_weather_coverage_ratio", "line") + unknown, styles.SHARE),
    ]
    return listing("Lines whose grade is unknown", _LINE_LABELS, columns, sort="severity")
