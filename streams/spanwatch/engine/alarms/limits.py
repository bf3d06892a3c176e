"""Which limits the present grid breaks, beside those that the grid file already broke."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spanwatch.engine.alarms.latch import Excess
from spanwatch.site import Site

if TYPE_CHECKING:
    from spanwatch.risk import OutageTracker

CORRIDOR = "corridor "
"""A corridor has no id, so this and its name stand for one."""
_WORSENED_LOADING_PCT, _WORSENED_VOLTAGE_PCT = 2.0, 0.5
# Each of these makes an acknowledged overload news again.
_BEYOND_CRITICAL_PCT = (0.0, 30.0, 80.0)
# A unit that holds its bus at the limit breaks nothing.
_VOLTAGE_TOLERANCE_PCT = 0.01


class Limit(NamedTuple):
    value: float
    deadband: float
    worsening: float
    """How much further than in the grid file a standing violation must go to count."""
    higher_levels: Sequence[float]

    def excesses(self, values: Mapping[str, float], filed: Mapping[str, float]) -> dict[str, Excess]:
        found = {}
        for member, value in values.items():
            was = filed.get(member, -np.inf)
            threshold = was + self.worsening if was > self.value else self.value
            # Back at its value in the grid file, a member must be out of the deadband.
            release = max(threshold - self.deadband, (was + threshold) / 2)
            level = 1 + sum(value > bound for bound in self.higher_levels)
            sustained = 1 + sum(value > bound - self.deadband for bound in self.higher_levels)
            found[member] = Excess(value, level * (value > threshold), sustained * (value > release))
        return found

    def standing(self, values: Mapping[str, float], filed: Mapping[str, float]) -> dict[str, Excess]:
        return {
            member: Excess(value, int(value > self.value), 1)
            for member, value in values.items()
            if filed.get(member, -np.inf) > self.value
        }


def loading_limit(site: Site) -> Limit:
    alarms = site.settings.alarms
    levels_pct = [alarms.critical_overload_pct + further for further in _BEYOND_CRITICAL_PCT]
    return Limit(100.0, alarms.overload_deadband_pct, _WORSENED_LOADING_PCT, levels_pct)


def voltage_limit(site: Site) -> Limit:
    least_pct, _, worst_pct = site.settings.severity.voltage_excursion_levels_pct
    deadband_pct = site.settings.alarms.voltage_deadband_pct
    return Limit(_VOLTAGE_TOLERANCE_PCT, deadband_pct, _WORSENED_VOLTAGE_PCT, (least_pct, worst_pct))


def loadings_pct(site: Site, tracker: "OutageTracker") -> dict[str, float]:
    """Of the branches and corridors that are near their normal rating, or past it."""
    flow, corridors, limit = tracker.current.flow, tracker.study.criteria.corridors, loading_limit(site)
    if flow.base is None:
        return {}
    corridor_pct = corridors.loading_pct(flow.base.power_mva[corridors.branches].real, flow.network)
    names = (CORRIDOR + corridor.name for corridor in site.corridors)
    loadings = (*tracker.base.branch_loading_pct.items(), *zip(names, corridor_pct.tolist(), strict=True))
    return {member: pct for member, pct in loadings if pct > limit.value - limit.deadband}


def excursions_pct(site: Site, tracker: "OutageTracker") -> tuple[dict[str, float], dict[str, float]]:
    """How far each live bus is beyond its limits, if it is near one; and its voltage in pu."""
    criteria, voltage_pu = tracker.study.criteria, np.abs(tracker.base.bus_voltage_pu)
    excursion_pct = 100 * np.maximum(criteria.bus_min_pu - voltage_pu, voltage_pu - criteria.bus_max_pu)
    near = np.flatnonzero(excursion_pct > -voltage_limit(site).deadband)
    ids = [f"bus:{bus}" for bus in site.grid.net.bus.index.to_numpy()[near].tolist()]
    return (
        dict(zip(ids, excursion_pct[near].tolist(), strict=True)),
        dict(zip(ids, voltage_pu[near].tolist(), strict=True)),
    )
