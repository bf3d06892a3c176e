"""The report's maps, in SVG."""

from collections.abc import Sequence

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.site import Site
from spanwatch.web.geometry import Geometry
from spanwatch.web.report.markup import Markup, tag
from spanwatch.web.report.record import STATES

_WIDTH, _TALLEST, _MARGIN = 1000, 720, 24
_PIN_RADIUS = 11
_MOST_NAMED_PLACES = 40


class Maps:
    """Each route is written once, and every map refers to it."""

    def __init__(self, site: Site) -> None:
        geometry = Geometry(site)
        routes = {i: _mercator(geometry.route(i)) for i, line in enumerate(site.lines) if line.route}
        points = np.concatenate([*routes.values()] or [np.zeros((1, 2))])
        span = np.maximum(np.ptp(points, axis=0), 1e-3)
        scale = float(min((np.array([_WIDTH, _TALLEST]) - 2 * _MARGIN) / span))
        self._size = span * scale + 2 * _MARGIN
        self._routes = {i: (route - points.min(axis=0)) * scale + _MARGIN for i, route in routes.items()}
        places = geometry.places()
        self._places = [
            (name, (_mercator(np.array([[lat, lon]]))[0] - points.min(axis=0)) * scale + _MARGIN)
            for lat, lon, name in (places if len(places) <= _MOST_NAMED_PLACES else ())
        ]
        self._site = site
        self.unplaced = len(site.lines) - len(routes)

    def definitions(self) -> Markup:
        paths = [tag("path", id=f"r{i}", d=_path(route)) for i, route in self._routes.items()]
        return tag("svg.definitions", tag("defs", tag("g", paths, id="grid")))

    def draw(
        self, states: Indices, label: str, pinned: Sequence[int] = (), tripped: Sequence[int] = ()
    ) -> Markup:
        """`pinned` lines are numbered from 1, as in the table of the worst. `tripped` ones are overlaid."""
        layers = [
            tag(f"g.{state}", [tag("use", href=f"#r{i}") for i in self._routes if states[i] == position])
            for position, state in enumerate(STATES)
            if state != "L"
        ]
        return tag(
            "svg.map",
            tag("use.L", href="#grid"),
            layers,
            [
                tag(layer, [tag("use", href=f"#r{i}") for i in tripped if i in self._routes])
                for layer in ("g.trip-casing", "g.tripped")
            ],
            self._names() if pinned else None,
            self._pins(pinned),
            viewBox=f"0 0 {self._size[0]:.0f} {self._size[1]:.0f}",
            role="img",
            aria_label=label,
        )

    def _names(self) -> list[Markup]:
        """Each runs towards the middle, so that it stays on the map, and gives way to an earlier one."""
        taken: list[Floats] = []
        names = []
        for name, place in self._places:
            if not any((abs(place - other) < (60, 14)).all() for other in taken):
                taken.append(place)
                anchor = "end" if place[0] > self._size[0] / 2 else "start"
                names.append(
                    tag("text.place", name, x=round(place[0]), y=round(place[1]) - 5, text_anchor=anchor)
                )
        return names

    def _pins(self, lines: Sequence[int]) -> list[Markup]:
        taken: list[Floats] = []
        leaders, pins = [], []
        for rank, line in enumerate(lines, 1):
            if (route := self._routes.get(line)) is not None:
                middle = (route[(len(route) - 1) // 2] + route[len(route) // 2]) / 2
                taken.append(self._free_place(middle, taken))
                x, y = taken[-1].round(1)
                leaders.append(tag("path.leader", d=_path(np.array([middle, taken[-1]]))))
                name = tag("title", self._site.lines[line].name)
                pins.append(
                    tag("g.pin", name, tag("circle", cx=x, cy=y, r=_PIN_RADIUS), tag("text", rank, x=x, y=y))
                )
        return leaders + pins

    def _free_place(self, near: Floats, taken: list[Floats]) -> Floats:
        """The first place on a spiral that is clear of the other pins."""
        turns = np.arange(200)
        spiral = (2.2 * _PIN_RADIUS + turns) * np.array([np.cos(turns - 1), np.sin(turns - 1)])
        places = np.clip(near + spiral.T, _PIN_RADIUS + 1, self._size - _PIN_RADIUS - 1)
        clear = [all(np.hypot(*(place - other)) > 2.2 * _PIN_RADIUS for other in taken) for place in places]
        return np.asarray(places[np.argmax(clear)])


def _mercator(route: Floats) -> Floats:
    lat, lon = np.radians(route).T
    return np.column_stack([lon, -np.arcsinh(np.tan(np.clip(lat, -1.48, 1.48)))])


def _path(points: Floats) -> str:
    """Points that round to the one before them are left out, so a finely surveyed route costs little."""
    coarse = points.round()
    kept = np.r_[True, (coarse[1:] != coarse[:-1]).any(axis=1)]
    kept[-1] = True
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points[kept].tolist())
