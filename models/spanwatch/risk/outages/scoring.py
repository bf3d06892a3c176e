"""From what outages do to voltages and flows, to their severity, harms and accident level."""

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.grid.solver import Effects, Entries, PowerFlow, Removals, Watch, highest_by, sum_by
from spanwatch.messages import some
from spanwatch.risk.accident import INDEX_DECIMALS, AccidentIndices, accident_levels, levels_reached
from spanwatch.risk.impact import lost_generation_impact, lost_load_impact, on_scale
from spanwatch.risk.outages.criteria import Criteria
from spanwatch.risk.outages.freshness import LOADING_MARGIN, VOLTAGE_MARGIN_PU, Sensitivity, sensitivity_of
from spanwatch.risk.outages.harms import Scored, list_harms
from spanwatch.risk.outages.losses import Served
from spanwatch.risk.outages.results import Outage
from spanwatch.risk.severity import loading_score, voltage_score

_STATUSES = np.array(["solved", "islanded", "diverged"], dtype=object)
_ROUNDING_PCT = 10.0**-INDEX_DECIMALS
"""A bus that a generator holds at its limit is not beyond it."""


class Scorer:
    """Judges outages against one solved state."""

    def __init__(self, criteria: Criteria, flow: PowerFlow) -> None:
        assert flow.steady is not None
        network, base = flow.network, flow.steady.solution
        self._criteria, self._network, self._groups = criteria, network, flow.groups
        self._settings = settings = criteria.settings
        topology = network.topology
        self._counts = network.supply.live & topology.has_bus
        devices = network.model.devices
        is_idle = (devices.table == "shunt") | ((devices.table == "ward") & (network.device_mva == 0))
        self._is_empty = network.by_node(1.0 * (topology.device_on & ~is_idle)) == 0
        self.voltage_pu = np.nan_to_num(np.abs(base.voltage_pu))
        self._loading = loading = base.scored_loading
        self._voltage_score = np.where(self._counts, voltage_score(self.voltage_pu, settings), 0)
        self._loading_score = loading_score(loading, settings)
        self._intact_total = self._voltage_score.sum() + self._loading_score.sum()
        self._served = Served(network, flow.dispatch, flow.steady.outputs().power_mva.real)

        self._min_pu, self._max_pu = np.zeros(topology.node_count), np.full(topology.node_count, np.inf)
        np.maximum.at(self._min_pu, topology.bus_node, criteria.bus_min_pu)
        np.minimum.at(self._max_pu, topology.bus_node, criteria.bus_max_pu)
        nodes = np.arange(topology.node_count)
        self.excursion_pct = np.maximum(self._beyond_limits_pct(nodes, self.voltage_pu), 0) * self._counts
        corridors = criteria.corridors
        self.corridor_pct = corridors.loading_pct(base.power_mva.real[corridors.branches], network)

        step_pct = settings.worse_loading_pct
        self._worse_loading = _worse_above(100 * loading, step_pct, settings.loading_levels_pct) / 100
        self._worse_corridor_pct = _worse_above(
            self.corridor_pct - 100, step_pct, settings.corridor_excess_levels_pct
        )
        self._worse_excursion_pct = _worse_above(
            self.excursion_pct, settings.worse_voltage_pct, settings.voltage_excursion_levels_pct
        )

        self._breaking_loading = 1 + _breaking_excess(100 * (loading - 1), step_pct) / 100
        self._breaking_corridor_pct = 100 + _breaking_excess(self.corridor_pct - 100, step_pct)
        self._breaking_excursion_pct = _breaking_excess(self.excursion_pct, settings.worse_voltage_pct)
        self._loading_impact = on_scale(100 * loading, settings.impact_loading_pct)
        self._voltage_impact = on_scale(self.excursion_pct, settings.impact_voltage_excursion_pct)

        self.node_bus = np.zeros(topology.node_count, dtype=np.int64)
        least_prominent_first = criteria.buses_by_prominence[::-1]
        self.node_bus[topology.bus_node[least_prominent_first]] = least_prominent_first
        self._node_substation = criteria.bus_substation[self.node_bus]
        self._live_nodes_of_substation = np.bincount(self._node_substation[self._counts])

        _, low_pu, high_pu, _ = settings.voltage_band_pu
        scoring_from_pct = (
            settings.heavy_loading_pct,
            settings.loading_levels_pct[0],
            settings.impact_loading_pct[0],
        )
        self.watch = Watch(
            np.where(self._counts, np.maximum(self._min_pu, low_pu) + VOLTAGE_MARGIN_PU, 0),
            np.where(self._counts, np.minimum(self._max_pu, high_pu) - VOLTAGE_MARGIN_PU, np.inf),
            min(scoring_from_pct) / 100 - LOADING_MARGIN,
            corridors.branches,
        )

    def score(self, effects: Effects, items: Indices, removals: Removals) -> tuple[list[Outage], Sensitivity]:
        """`items` and `removals` are aligned with the cases. Each is named after its first item."""
        ids, names = self._criteria.labels(self._criteria.first_element + items[:, 0])
        settings, count = self._settings, len(effects.cases)
        dark = effects.dead.subset(self._counts[effects.dead.where])
        # An empty junction between a group's sections is a part of the line, and no bus that loses supply.
        counts = ~(self._is_empty[dark.where] & self._groups.within_a_group(items, dark))
        dead = dark.subset(counts)
        losses = self._served.losses(effects, dead)
        parts = _, buses, branches = self._lost(dead), self._buses(effects), self._branches(effects)
        corridor_pct = self._criteria.corridors.loading_pct(effects.power_mw, self._network, effects.stopped)

        added = sum(sum_by(part.entries.case, part.rise, count) for part in parts)
        total = sum(sum_by(part.entries.case, part.score, count) for part in parts)
        # An island that dies and a remainder that collapses are no milder than the island alone.
        added = np.where(effects.solved, added, np.maximum(added, settings.diverged))
        total = np.where(effects.solved, total, added + self._intact_total)
        loss_impact = self._loss_impact(losses.load_mw, losses.generation_mw + losses.infeed_mw)
        largest = [highest_by(part.entries.case, part.impact, count) for part in (buses, branches)]
        impact = self._counted(np.where(effects.solved, np.max([loss_impact, *largest], axis=0), np.inf))
        breaks_limit = ~effects.solved | (corridor_pct > self._breaking_corridor_pct).any(axis=1)
        for part in (buses, branches):
            breaks_limit[part.entries.case[part.past_limit > 0]] = True

        indices = np.stack(
            [
                self._corridor_index(corridor_pct, effects.solved),
                self._loading_index(branches, count),
                self._voltage_index(buses, count),
                100 * losses.load_mw / (self._served.total_load_mw or 1),
                self._blackout_index(dark, counts, count),
            ],
            axis=1,
        ).round(INDEX_DECIMALS)
        levels = np.where(effects.solved, accident_levels(indices, settings), 1)
        islanded = effects.taken_over | (np.bincount(dead.case, minlength=count) > 0)
        harms = list_harms(
            self._criteria,
            self.node_bus,
            parts,
            losses,
            loss_impact,
            impact,
            self._served.total_load_mw,
            self.voltage_pu[self._network.topology.device_node],
        )
        companions = self._companions(items, removals)
        outages = map(
            Outage,
            ids,
            names,
            _STATUSES[np.where(effects.solved, islanded, 2)].tolist(),
            *np.round([np.maximum(added, impact), total, losses.load_mw, losses.generation_mw], 6).tolist(),
            [level or None for level in levels.tolist()],
            harms,
            map(AccidentIndices, *indices.T.tolist()),
            *np.round([added, impact], 6).tolist(),
            breaks_limit.tolist(),
            losses.infeed_mw.round(6).tolist(),
            self._notes(losses.notes, companions, removals),
            companions,
        )
        return list(outages), sensitivity_of(parts, removals.elements, impact, losses.redispatched, settings)

    def _notes(self, notes: list[str], companions: list[tuple[str, ...]], removals: Removals) -> list[str]:
        name_of = self._network.model.grid.name_of
        for case, group in enumerate(companions):
            if group:
                notes[case] = f"It trips with {some(list(map(name_of, group)))}. {notes[case]}".strip()
        parallel = removals.elements.subset(removals.elements.value < 1)
        ids, _ = self._criteria.labels(self._criteria.first_element + parallel.where)
        for case, element, share in zip(parallel.case.tolist(), ids, parallel.value.tolist(), strict=True):
            notes[case] = f"{notes[case]} One of the {1 / share:.0f} circuits of {element} goes out.".strip()
        return notes

    def _companions(self, items: Indices, removals: Removals) -> list[tuple[str, ...]]:
        criteria, found = self._criteria, [tuple[str, ...]()] * len(items)
        case = np.concatenate([removals.elements.case, removals.devices.case])
        rows = np.concatenate(
            [criteria.first_element + removals.elements.where, criteria.first_device + removals.devices.where]
        )
        others = (rows[:, None] != criteria.first_element + items[case]).all(axis=1)
        for each, companion in zip(case[others].tolist(), criteria.labels(rows[others])[0], strict=True):
            found[each] += (companion,)
        return found

    def _lost(self, dead: Entries) -> Scored:
        nodes, ones = dead.where, np.ones(len(dead.case))
        impact = self._loss_impact(self._served.load_mw[nodes], self._served.generation_mw[nodes])
        return Scored(dead, self.voltage_pu[nodes], ones, 1 - self._voltage_score[nodes], impact, ones, ones)

    def _buses(self, effects: Effects) -> Scored:
        _, nodes, voltage_pu = effects.voltage_pu
        score = voltage_score(voltage_pu, self._settings)
        beyond_pct = self._beyond_limits_pct(nodes, voltage_pu)
        points = self._settings.impact_voltage_excursion_pct
        return Scored(
            effects.voltage_pu,
            self.voltage_pu[nodes],
            score,
            np.maximum(score - self._voltage_score[nodes], 0),
            self._counted(on_scale(beyond_pct, points) - self._voltage_impact[nodes]),
            (beyond_pct - points[0]) / 100,
            (beyond_pct - self._breaking_excursion_pct[nodes]) / 100,
        )

    def _branches(self, effects: Effects) -> Scored:
        _, elements, loading = effects.loading
        score, points = loading_score(loading, self._settings), self._settings.impact_loading_pct
        return Scored(
            effects.loading,
            self._loading[elements],
            score,
            np.maximum(score - self._loading_score[elements], 0),
            self._counted(on_scale(100 * loading, points) - self._loading_impact[elements]),
            loading - points[0] / 100,
            loading - self._breaking_loading[elements],
        )

    def _loss_impact(self, load_mw: Floats, generation_mw: Floats) -> Floats:
        settings = self._settings
        return self._counted(
            np.maximum(lost_load_impact(load_mw, settings), lost_generation_impact(generation_mw, settings))
        )

    def _counted(self, impact: Floats) -> Floats:
        return np.clip(impact, 0, self._settings.diverged if self._settings.impact else 0)

    def _beyond_limits_pct(self, nodes: Indices, voltage_pu: Floats) -> Floats:
        """Negative inside them."""
        return np.asarray(
            100 * np.maximum(self._min_pu[nodes] - voltage_pu, voltage_pu - self._max_pu[nodes])
        )

    def _corridor_index(self, after_pct: Floats, solved: Bools) -> Floats:
        worse = after_pct - 100 > self._worse_corridor_pct
        return np.asarray((np.maximum(after_pct - 100, 0) * worse).sum(axis=1) * solved)

    def _loading_index(self, branches: Scored, count: int) -> Floats:
        case, element, loading = branches.entries
        worse = np.flatnonzero(loading > self._worse_loading[element])
        return highest_by(case[worse], 100 * loading[worse], count)

    def _voltage_index(self, buses: Scored, count: int) -> Floats:
        case, node, voltage_pu = buses.entries
        after = self._beyond_limits_pct(node, voltage_pu)
        worse = after > self._worse_excursion_pct[node]
        return highest_by(case[worse], after[worse], count)

    def _blackout_index(self, dead: Entries, counts: Bools, count: int) -> Floats:
        weights = self._criteria.substation_weight
        keys = dead.case * len(weights) + self._node_substation[dead.where]
        keys, place, dead_nodes = np.unique(keys, return_inverse=True, return_counts=True)
        case, substation = np.divmod(keys, len(weights))
        whole = dead_nodes == self._live_nodes_of_substation[substation]
        whole &= np.bincount(place[counts], minlength=len(keys)) > 0
        return sum_by(case, weights[substation] * whole, count)


def _breaking_excess(before_pct: Floats, step_pct: float) -> Floats:
    """The excess over a limit above which an outage has broken it, or has worsened a standing violation."""
    return np.where(before_pct > _ROUNDING_PCT, before_pct + step_pct, 0) + _ROUNDING_PCT


def _worse_above(before_pct: Floats, step_pct: float, thresholds_pct: tuple[float, float, float]) -> Floats:
    """Worse is a rise by the step, or into another level.

    Else a standing overload that moves by a hair would make every outage an accident.
    """
    next_level = np.array([*thresholds_pct, np.inf])[levels_reached(before_pct, thresholds_pct)]
    worse_pct = np.minimum(before_pct + step_pct, next_level)
    return np.asarray(np.maximum(worse_pct, before_pct + 10.0**-INDEX_DECIMALS))
