"""One end's rating, from a list of permanent and temporary limits such as CGMES and XIIDM give."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from spanwatch.grid.loading.equipment import Rating, strictest

MW_AS_MVA = "Limits in MW are watched as if they were in MVA."


class Limit(NamedTuple):
    value: float
    unit: str
    """One of "A", "MVA" and "MW"."""
    duration_s: float
    """Infinite for a permanent one."""


def rating_of(limits: Sequence[Limit], bus_kv: float) -> Rating:
    """The permanent limit and the longest temporary one. Of several units, the strictest holds."""
    per_mva = 1 / (math.sqrt(3) * bus_kv)
    ratings = [
        _in_ka([limit for limit in limits if limit.unit == unit and 0 < limit.value < 1e9], ka_per_unit)
        for unit, ka_per_unit in (("A", 1e-3), ("MVA", per_mva), ("MW", per_mva))
    ]
    return strictest(ratings)


def _in_ka(limits: list[Limit], ka_per_unit: float) -> Rating:
    longest_s = max((limit.duration_s for limit in limits if limit.duration_s < math.inf), default=0)
    normal, emergency = (
        min((limit.value for limit in limits if limit.duration_s == seconds), default=math.inf)
        for seconds in (math.inf, longest_s)
    )
    return Rating(normal * ka_per_unit, emergency * ka_per_unit)
