"""The codes for what is falling, as one of our kinds of precipitation."""

import re
from collections.abc import Iterable
from functools import lru_cache

from spanwatch.weather.observation import PrecipType

# Freezing fog comes after snow: snow that cuts the visibility is coded as fog too, and holds little water.
BY_DANGER: tuple[PrecipType, ...] = (
    "freezing_rain",
    "freezing_drizzle",
    "rain",
    "sleet",
    "snow",
    "freezing_fog",
    "none",
)


def worst(kinds: Iterable[PrecipType | None]) -> PrecipType | None:
    """Of a mixture, the kind that does most to a conductor."""
    present = set(kinds)
    return next((kind for kind in BY_DANGER if kind in present), None)


_METAR_KINDS: dict[str, PrecipType] = {
    "RA": "rain", "DZ": "rain", "SN": "snow", "SG": "snow", "IC": "snow",
    "PL": "sleet", "GS": "sleet", "GR": "sleet",
}  # fmt: skip
_METAR_GROUP = re.compile(
    r"[-+]?(VC)?((?:MI|PR|BC|DR|BL|SH|TS|FZ)*)((?:DZ|RA|SN|SG|IC|PL|GR|GS|UP)*)(BR|FG|FU|VA|DU|SA|HZ|PY|PO|SQ|FC|SS|DS|NSW)?"
)


@lru_cache(maxsize=4096)
def from_metar(groups: str) -> PrecipType | None:
    """From groups such as "-FZRASN BR" (WMO code table 4678). None if a sensor cannot name what is falling.

    Raises ValueError for text that is no such group.
    """
    kinds: list[PrecipType | None] = []
    for group in re.findall(r'[^\s,{}"]+', groups.upper()):
        match = _METAR_GROUP.fullmatch(group)
        if match is None:
            raise ValueError(f"{group[:20]!r} is not a METAR weather group")
        nearby, how, falling, other = match.groups()
        if nearby or "BL" in how or "DR" in how:
            continue
        codes = re.findall("..", falling)
        kinds += [_METAR_KINDS.get(code) for code in codes]
        if "FZ" in how and {"RA", "UP", "DZ"}.intersection(codes):
            kinds.append("freezing_rain" if {"RA", "UP"}.intersection(codes) else "freezing_drizzle")
        elif "FZ" in how and other == "FG":
            kinds.append("freezing_fog")
    return worst(kinds) if kinds else "none"


def has_thunder(groups: str) -> bool:
    """At the station or near it, by groups such as "+TSRA" or "VCTS"."""
    return re.search(r"\b(VC)?TS", groups.upper()) is not None


def _table(*entries: tuple[PrecipType | None, Iterable[int]]) -> dict[int, PrecipType | None]:
    return {code: kind for kind, codes in entries for code in codes}


# In each table a later entry overrides an earlier one. None is precipitation of no stated kind.
MANUAL_STATION = _table(  # WMO code table 4677
    ("none", range(50)),
    ("freezing_fog", (48, 49)),
    ("rain", (*range(50, 66), 80, 81, 82, 91, 92)),
    ("freezing_drizzle", (56, 57)),
    ("freezing_rain", (66, 67)),
    ("sleet", (68, 69, 79, 83, 84, 87, 88, 89, 90, 93, 94, 96, 99)),
    ("snow", (*range(70, 79), 85, 86)),
    (None, (95, 97, 98)),
)
AUTOMATIC_STATION = _table(  # WMO code table 4680
    ("none", (*range(35), 90, 91, 94, 99)),
    ("freezing_fog", (35,)),
    ("rain", (43, 44, 50, 51, 52, 53, 57, 58, 60, 61, 62, 63, 81, 82, 83, 84)),
    ("freezing_drizzle", (54, 55, 56)),
    ("freezing_rain", (47, 48, 64, 65, 66)),
    ("sleet", (67, 68, 74, 75, 76, 89, 93, 96)),
    ("snow", (45, 46, 70, 71, 72, 73, 77, 78, 85, 86, 87)),
    (None, (40, 41, 42, 80, 92, 95)),
)
MANUAL_THUNDER = frozenset((17, 29, *range(91, 100)))
AUTOMATIC_THUNDER = frozenset((26, *range(90, 97)))
METEOSTAT_THUNDER = frozenset((23, 25, 26))
METEOSTAT = _table(
    ("none", (1, 2, 3, 4, 5, 23)),
    ("freezing_fog", (6,)),
    ("rain", (7, 8, 9, 17, 18)),
    ("freezing_rain", (10, 11)),
    ("sleet", (12, 13, 19, 20, 24)),
    ("snow", (14, 15, 16, 21, 22)),
    (None, (25, 26, 27)),
)
