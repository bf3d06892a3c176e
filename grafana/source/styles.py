"""How values look. Normal is grey, unknown is purple, and a colour always comes with a word."""

from collections.abc import Mapping
from typing import Any

Style = dict[str, Any]
"""Grafana's field options, by their ids."""

NORMAL, UNKNOWN, OUT = "#8e959e", "purple", "#4a5058"


def steps(first: str, *later: tuple[float, str]) -> Style:
    """Each later colour holds from its value up."""
    rows = [{"color": color, "value": value} for value, color in ((None, first), *later)]
    return {"thresholds": {"mode": "absolute", "steps": rows}, "color": {"mode": "thresholds"}}


def words(by_value: Mapping[int, tuple[str, str]]) -> Style:
    """A word and a colour for each value, in rising order."""
    options = {str(value): {"text": word, "color": color} for value, (word, color) in by_value.items()}
    first, *later = ((value, color) for value, (_, color) in by_value.items())
    return {
        "mappings": [{"type": "value", "options": options}],
        "custom.cellOptions": {"type": "color-background"},
        **steps(first[1], *later),
    }


def number(decimals: int, unit: str = "none") -> Style:
    return {"decimals": decimals, "unit": unit}


def count(color_from_one: str) -> Style:
    return number(0) | steps(NORMAL, (1, color_from_one))


def link(title: str, url: str) -> Style:
    return {"links": [{"title": title, "url": url}]}


GRADE_COLORS = {"VH": "red", "H": "orange", "N": "yellow", "L": NORMAL, "unknown": UNKNOWN}
GRADE = words(
    {
        -3: ("TRIPPED", "dark-red"),
        -2: ("out of service", OUT),
        -1: ("unknown", UNKNOWN),
        **{value: (grade, GRADE_COLORS[grade]) for value, grade in enumerate(("L", "N", "H", "VH"))},
    }
)
PRIORITIES = {1: ("low", NORMAL), 2: ("medium", "yellow"), 3: ("high", "orange"), 4: ("critical", "red")}
PRIORITY = words(PRIORITIES)
STALE = words({0: ("current", NORMAL), 1: ("STALE", UNKNOWN)})
# A grade includes its upper end.
RISK = number(2) | steps(NORMAL, (1.000001, "yellow"), (2.000001, "orange"), (3.000001, "red"))
SHARE = number(0, "percentunit")
LOADING = SHARE | steps(NORMAL, (1.000001, "orange"), (1.200001, "red"))
PROBABILITY = SHARE | {"min": 0, "max": 1}
MILLIMETRES = number(1, "suffix: mm")
WATTS = number(0, "watt")
SECONDS = number(1, "s")
TIME = {"unit": "dateTimeAsIsoNoDateIfToday"}
