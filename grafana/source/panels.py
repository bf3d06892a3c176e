"""What the three dashboards are built from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import common, geomap, prometheus, stat, table, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    DataSourceRef,
    LegendDisplayMode,
    LegendPlacement,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from grafana.source import styles
from grafana.source.styles import Style
from spanwatch.publish import DATASOURCE_UID, DEFAULT_PAGE_URL

_Panel = TypeVar("_Panel", geomap.Panel, stat.Panel, table.Panel, timeseries.Panel)

DATASOURCE = DataSourceRef(type_val="prometheus", uid=DATASOURCE_UID)
_ANNOTATIONS = DataSourceRef(type_val="grafana", uid="-- Grafana --")

# Grafana puts the quotes round the name and escapes those in it. A site's name has no backslash.
SITE = "site=${site:doublequote}"
PAGE = DEFAULT_PAGE_URL + "/?site=${site:percentencode}"
TO_LINE = styles.link(
    "This line", "/d/spanwatch-line?var-site=${site:percentencode}&var-line=${__data.fields.line}"
)


class Column(NamedTuple):
    title: str
    query: str
    style: Style | None
    """None leaves the value out, for a query that is there for its labels."""


def series(name: str, by: str = "", where: str = "") -> str:
    """A series of the chosen site. `max` makes one of two workers' series, before and after a failover."""
    selector = f"spanwatch_{name}{{{', '.join(filter(None, (SITE, where)))}}}"
    return f"max by ({by}) ({selector})" if by else f"max({selector})"


def grade(where: str = "") -> str:
    """By line. So that none is left out, -1 is unknown, -2 out of service and -3 tripped."""
    tripped, graded, in_service = (
        series(f"line_{name}", "line", where) for name in ("tripped", "grade", "in_service")
    )
    return f"(-3 * {tripped} or {graded} or {in_service} - 2)"


def or_none(query: str) -> str:
    """0 in place of a missing series, but only while the site is assessed."""
    return f"{query} or 0 * {series('heartbeat_timestamp_seconds')}"


def outlook_staleness(rows: str) -> str:
    """For each of these rows, 1 if the outlook is stale."""
    return f"""0 * ({rows}) + scalar({series("study_stale", where='study="outlook"')})"""


def frame(title: str, uid: str, description: str, *, mark_tags: Sequence[str] = ()) -> build.Dashboard:
    sites = variable("site", "Site", "label_values(spanwatch_site_configured, site)")
    others = build.DashboardLink("Spanwatch").type(model.DashboardLinkType.DASHBOARDS).tags(["spanwatch"])
    page = build.DashboardLink("Acknowledge or shelve").type(model.DashboardLinkType.LINK).url(PAGE)
    return (
        build.Dashboard(f"Spanwatch: {title}")
        .uid(uid)
        .description(description)
        .tags(["spanwatch"])
        .timezone("utc")
        .time("now-1h", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(sites)
        .link(others.include_vars(True).keep_time(True))
        .link(page.target_blank(True))
        .annotation(_marks("Alarms", "red", ["alarm", *mark_tags]))
        .annotation(_marks("Switching", "blue", ["switching", *mark_tags]))
    )


def variable(name: str, label: str, query: str) -> build.QueryVariable:
    return (
        build.QueryVariable(name)
        .label(label)
        .datasource(DATASOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def tile(title: str, query: str, style: Style, *, width: int = 3, absent: str = "unknown") -> stat.Panel:
    """The value now. A query over a range would go on showing the last value of a monitor that has died."""
    color = styles.UNKNOWN if absent == "unknown" else styles.NORMAL
    missing = {
        "type": "special",
        "options": {"match": "null+nan", "result": {"text": absent, "color": color}},
    }
    style = styles.steps(styles.NORMAL) | style
    style = {key: value for key, value in style.items() if not key.startswith("custom.")}
    style["mappings"] = [*style.get("mappings", []), missing]
    panel = (
        stat.Panel()
        .with_target(prometheus.Dataquery().ref_id("A").expr(f"({query}) or vector(NaN)").instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .color_mode(BigValueColorMode.BACKGROUND)
        .graph_mode(BigValueGraphMode.NONE)
        .override_by_field_type("number", properties(style))
    )
    return placed(panel, title, width, 3)


def monitor_tile() -> stat.Panel:
    """Everything else on a dashboard is only as good as this."""
    is_live = f"time() - {series('heartbeat_timestamp_seconds')} < bool 30"
    has_stale_feed = series("feed_stale")
    query = f"({is_live}) * (2 - {has_stale_feed}) or vector(-1)"
    states = {
        -1: ("DOWN", "red"),
        0: ("STUCK", "red"),
        1: ("FEED STALE", "orange"),
        2: ("live", styles.NORMAL),
    }
    return tile("Monitor", query, styles.words(states))


def alarm_tile(title: str, alarm: str) -> stat.Panel:
    """The priority of one alarm, whose members need not be lines."""
    level = or_none(series("alarm_level", where=f'alarm="{alarm}"'))
    return tile(title, level, styles.words({0: ("none", styles.NORMAL), **styles.PRIORITIES}))


def graph(title: str, queries: Mapping[str, str], style: Style, *, width: int = 8) -> timeseries.Panel:
    """`queries` are by their legend. A gap in a curve is a time when its value was not known."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    panel = (
        timeseries.Panel()
        .legend(legend.placement(LegendPlacement.BOTTOM))
        .line_width(2)
        .span_nulls(False)
        .override_by_field_type("number", properties(style))
    )
    for ref_id, (name, query) in zip("ABCDEF", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(ref_id).expr(query).legend_format(name).range())
    return placed(panel, title, width, 7)


def listing(
    title: str,
    labels: Mapping[str, Style],
    columns: Sequence[Column],
    *,
    sort: str,
    descending: bool = True,
    size: tuple[int, int] = (12, 8),
    empty: str = "None, or the monitor is down",
) -> table.Panel:
    """The columns' queries are joined on the labels that they all have. `labels` are shown first."""
    panel = table.Panel().no_value(empty)
    fields = {}
    for ref_id, column in zip("ABCDEFGHIJ", columns, strict=False):
        panel.with_target(table_query(ref_id, column.query))
        if column.style is not None:
            fields["Value" if len(columns) == 1 else f"Value #{ref_id}"] = column
    order = [*labels, *fields]
    organize = {
        "includeByName": dict.fromkeys(order, True),
        "indexByName": {name: place for place, name in enumerate(order)},
        "renameByName": {name: column.title for name, column in fields.items()},
    }
    panel.with_transformation(transformation("merge"))
    panel.with_transformation(transformation("organize", **organize))
    panel.with_transformation(transformation("sortBy", sort=[{"field": sort, "desc": descending}]))
    for name, style in labels.items():
        panel.override_by_name(name, properties({"noValue": "-"} | style))
    for column in fields.values():
        panel.override_by_name(column.title, properties({"noValue": "unknown"} | (column.style or {})))
    return placed(panel, title, *size)


def table_query(ref_id: str, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(ref_id).expr(query).format(PromQueryFormat.TABLE).instant()


def transformation(name: str, **options: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(id_val=name, options=options)


def properties(style: Style) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(id_val=name, value=value) for name, value in style.items()]


def placed(panel: _Panel, title: str, width: int, height: int) -> _Panel:
    return panel.title(title).datasource(DATASOURCE).span(width).height(height)


def _marks(name: str, color: str, tags: Sequence[str]) -> build.AnnotationQuery:
    target = build.AnnotationTarget().type("tags").match_any(False).limit(200)
    return (
        build.AnnotationQuery()
        .name(name)
        .datasource(_ANNOTATIONS)
        .enable(True)
        .icon_color(color)
        .target(target.tags(["spanwatch", "site:$site", *tags]))  # type: ignore[arg-type]
    )
