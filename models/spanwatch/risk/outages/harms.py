"""Which of the buses and branches that an outage touches are listed, and in which order."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.grid.solver import Entries, highest_by
from spanwatch.risk.outages.criteria import Criteria
from spanwatch.risk.outages.losses import Losses
from spanwatch.risk.outages.results import Harm

SMALLEST_HARM = 0.001
"""Smaller rises count in the severity, but are not listed: a large grid has hundreds for each outage."""
_KINDS = np.array(
    ["lost_supply", "low_voltage", "high_voltage", "heavy_loading", "overload", "shed_load"], dtype=object
)


class Scored(NamedTuple):
    """Buses or branches after some outages. The arrays are aligned with the entries."""

    entries: Entries
    before: Floats
    score: Floats
    rise: Floats
    impact: Floats
    past_impact_start: Floats
    past_limit: Floats
    """Both in the entries' unit. The limit of a standing violation is where it counts as worsened."""


def list_harms(
    criteria: Criteria,
    node_bus: Indices,
    parts: tuple[Scored, Scored, Scored],
    losses: Losses,
    loss_impact: Floats,
    impact: Floats,
    supplied_mw: float,
    device_pu: Floats,
) -> list[tuple[Harm, ...]]:
    """Of the dead buses, live buses and branches. Each case's are sorted by score or impact, if larger."""
    lost, buses, branches = parts
    count, shedding = len(impact), np.flatnonzero(losses.shed_mw > 0)
    columns: list[tuple[Any, ...]] = []
    for part in parts:
        sets_impact = (part.impact >= SMALLEST_HARM) & (part.impact >= impact[part.entries.case])
        listed = np.flatnonzero((part.rise >= SMALLEST_HARM) | (part.past_limit > 0) | sets_impact)
        case, where, after = part.entries.case[listed], part.entries.where[listed], part.entries.value[listed]
        before, rise, own_impact = part.before[listed], part.rise[listed], part.impact[listed]
        rank = np.maximum(rise, own_impact)
        if part is branches:
            label, kind, unit = criteria.first_element + where, 3 + (after >= 1), 100
        else:
            label, kind, unit = node_bus[where], (1 + (after > before)) * (part is buses), 1
        if part is lost:
            # Losses count together, so the bus that loses most stands for them all.
            leads = own_impact >= highest_by(case, own_impact, count)[case]
            rank = np.maximum(rank, loss_impact[case] * leads)
        columns.append((case, label, kind, unit * before, unit * after, rise, own_impact, rank))
    ones, size = np.ones(len(shedding), dtype=np.int64), loss_impact[shedding]
    served_pct = 100 * (1 - losses.load_mw[shedding] / (supplied_mw or 1))
    label = criteria.first_device + losses.slack[shedding]
    columns.append((shedding, label, 5 * ones, 100 * ones, served_pct, 0 * ones, size, np.maximum(size, 1)))
    case, device, _ = losses.tripped.subset(losses.tripped.value > 0)
    none, size = np.zeros(len(case), dtype=np.int64), loss_impact[case]
    columns.append(
        (case, criteria.first_device + device, none, device_pu[device], none, none, size, np.maximum(size, 1))
    )

    case, label, kind, *values = map(np.concatenate, zip(*columns, strict=True))
    rounded = np.round(values, 6)
    order = np.lexsort((label, -rounded[-1], case))
    ids, names = criteria.labels(label[order])
    harms = tuple(map(Harm, ids, names, _KINDS[kind[order]].tolist(), *rounded[:-1, order].tolist()))
    starts = np.searchsorted(case[order], np.arange(count + 1)).tolist()
    return [harms[start:end] for start, end in pairwise(starts)]
