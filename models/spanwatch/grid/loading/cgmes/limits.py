"""The operational limits at a CGMES terminal."""

import math

from spanwatch.grid.loading.cgmes.objects import CimObject
from spanwatch.grid.loading.equipment import Rating
from spanwatch.grid.loading.limits_by_duration import Limit, rating_of

_UNITS = {"CurrentLimit": "A", "ApparentPowerLimit": "MVA", "ActivePowerLimit": "MW"}


def terminal_rating(terminal: CimObject, bus_kv: float, is_first: bool) -> Rating:
    """Limits on the equipment as a whole hold at its first terminal."""
    sets = terminal.members("Terminal", "OperationalLimitSet")
    if is_first and (device := terminal.follow("ConductingEquipment")):
        sets += [
            each for each in device.members("Equipment", "OperationalLimitSet") if not each.follow("Terminal")
        ]
    limits = [
        Limit(limit.number("value", limit.number("normalValue")), _UNITS[limit.kind], seconds)
        for each in sets
        for limit in each.members("OperationalLimitSet", "Limit")
        if limit.kind in _UNITS and (seconds := _duration_s(limit)) is not None
    ]
    return rating_of(limits, bus_kv)


def _duration_s(limit: CimObject) -> float | None:
    """None for what is no rating: a warning threshold, or the current at which protection trips."""
    kind = limit.follow("OperationalLimitType")
    if kind is None:
        return math.inf
    word = (kind.choice("limitType") or kind.choice("kind") or kind.name).lower()
    if word in ("patlt", "tc", "tct") or kind.choice("direction") == "low":
        return None
    if word == "patl" or kind.flag("isInfiniteDuration", False):
        return math.inf
    return kind.number("acceptableDuration", 0) or (0 if word.startswith("tatl") else math.inf)
