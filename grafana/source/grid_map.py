"""The map: lines coloured by grade, with no tiles from the internet."""

from grafana_foundation_sdk.builders import common, geomap
from grafana_foundation_sdk.models.common import FrameGeometrySourceMode
from grafana_foundation_sdk.models.geomap import TooltipMode

from grafana.source import styles
from grafana.source.panels import TO_LINE, grade, placed, properties, series, table_query, transformation


def grid_map(width: int, height: int) -> geomap.Panel:
    # The network layer takes the first result without a `source` as its nodes, so "points" comes after them.
    queries = {
        "edges": f"{series('map_edge', 'line, source, target')} * on (line) group_left () {grade()}",
        "nodes": series("map_node", "id, latitude, longitude"),
        "points": series("line_info", "line, name, crew, latitude, longitude", 'latitude!=""')
        + f" * on (line) group_left () ({grade()} != 0)",
    }
    as_numbers = [{"targetField": name, "destinationType": "number"} for name in ("latitude", "longitude")]
    panel = (
        geomap.Panel()
        .description("Grey is L, yellow N, orange H, red VH, dark red tripped and purple unknown.")
        .view(geomap.MapViewConfig().id("fit").all_layers(False).layer("Lines").padding(5).zoom(12))
        .controls(geomap.ControlsOptions().show_zoom(True).mouse_wheel_zoom(True).show_scale(True))
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
        .basemap(_borders())
        .layers([_lines(), _points()])
        .with_transformation(transformation("convertFieldType", conversions=as_numbers))
    )
    colors = {name: value for name, value in styles.GRADE.items() if not name.startswith("custom.")}
    panel.override_by_name("Value #edges", properties(colors))
    panel.override_by_name("Value #points", properties(colors | TO_LINE))
    for ref_id, query in queries.items():
        panel.with_target(table_query(ref_id, query))
    return placed(panel, "Lines by grade", width, height)


def _borders() -> common.MapLayerOptions:
    """From a file that Grafana ships."""
    config = {
        "src": "public/maps/countries.geojson",
        "style": {"color": {"fixed": styles.OUT}, "opacity": 0.1},
    }
    return common.MapLayerOptions().type("geojson").name("Borders").config(config).tooltip(False)


def _lines() -> common.MapLayerOptions:
    config = {
        "arrow": 0,
        "showLegend": False,
        "style": {"color": {"fixed": styles.NORMAL}, "size": {"fixed": 1}, "opacity": 0.5},
        "edgeStyle": {"color": {"field": "Value #edges"}, "size": {"fixed": 2}, "opacity": 1},
    }
    return _layer("network", "Lines", config).tooltip(False)


def _points() -> common.MapLayerOptions:
    """An edge has no tooltip, so each line that is not grade L has a dot, with its grade in words."""
    style = {
        "color": {"field": "Value #points"},
        "size": {"fixed": 5},
        "opacity": 0.9,
        "text": {"mode": "field", "field": "Value #points"},
        "textConfig": {"fontSize": 11, "offsetX": 9, "textAlign": "left"},
    }
    layer = _layer("markers", "Midpoints", {"showLegend": False, "style": style})
    return layer.filter_data({"id": "byRefId", "options": "points"}).tooltip(True)


def _layer(kind: str, name: str, config: object) -> common.MapLayerOptions:
    place = common.FrameGeometrySource().mode(FrameGeometrySourceMode.COORDS)
    layer = common.MapLayerOptions().type(kind).name(name).config(config)
    return layer.location(place.latitude("latitude").longitude("longitude"))
