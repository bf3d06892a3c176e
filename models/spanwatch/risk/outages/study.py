"""The outages of one grid state."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import get_args

import numpy as np

from spanwatch.arrays import Indices
from spanwatch.errors import InputError
from spanwatch.grid import Corridor, Grid, GridState
from spanwatch.grid.solver import (
    Model,
    PowerFlow,
    compile_in_background,
    is_compiled,
    warm_up,
    with_settled_slack,
)
from spanwatch.risk.accident import AccidentIndices, accident_level
from spanwatch.risk.outages.base_case import BaseCase
from spanwatch.risk.outages.criteria import Criteria
from spanwatch.risk.outages.freshness import Sensitivity
from spanwatch.risk.outages.results import ElementKind, GridCheck, Outage
from spanwatch.risk.outages.scoring import Scorer
from spanwatch.settings import Settings

__all__ = ["GridStudy", "StateStudy", "assess_outages", "check_grid", "warm_up"]

log = logging.getLogger(__name__)

Progress = Callable[[int], None]
"""Called with the number of outages just finished."""
_DEFAULTS = Settings()
_AS_FILED = GridState()
_SMALL_GRID_LINES = 60
"""pandapower sweeps this many lines in a second or two, so such a grid need not wait for the compiler."""


class GridStudy:
    """What all states of a grid share. Build it once; threads may share it."""

    def __init__(
        self,
        grid: Grid,
        settings: Settings = _DEFAULTS,
        *,
        threads: int = 1,
        substations: Mapping[int, str] | None = None,
        corridors: Sequence[Corridor] = (),
        outage_groups: Sequence[Sequence[str]] = (),
    ) -> None:
        if threads < 1:
            raise InputError(f"the number of threads is {threads}: give 1 or more")
        self.threads = threads
        model = Model(
            grid,
            settings.power_flow,
            loading_by_current=settings.severity.loading == "current",
            emergency_ratings=settings.severity.ratings == "emergency",
            outage_groups=outage_groups,
            breaker_groups=settings.severity.breaker_groups,
        )
        self.model = with_settled_slack(model)
        self.criteria = Criteria(self.model, settings.severity, substations, corridors)

    def at(self, state: GridState = _AS_FILED, near: "StateStudy | None" = None) -> "StateStudy":
        """Solve a state. `near` only saves work, if it is switched alike."""
        small = len(self.model.grid.lines) <= _SMALL_GRID_LINES
        slow = self.model.slow_reason is not None or (small and not compile_in_background())
        return StateStudy(self, PowerFlow(self.model, state, near.flow if near else None, slow=slow))


class StateStudy:
    """One state of a grid. Unless `base.solved`, it has no outages."""

    def __init__(self, study: GridStudy, flow: PowerFlow) -> None:
        self._study, self.flow = study, flow
        self.base = BaseCase(flow)

    @cached_property
    def indices(self) -> AccidentIndices:
        """Of the state itself. Load and substations are lost if they had a supply as the grid was filed."""
        base, model = self.base, self._study.model
        lost_load_pct = 100 * base.lost_load_mw / (base.total_load_mw or 1)
        was_live = model.point_zone[: len(model.layout.buses)] >= 0
        blackout = self._study.criteria.blackout(was_live, base.bus_supplied)
        if self.flow.base is None:
            return AccidentIndices(lost_load_pct=lost_load_pct, blackout=blackout)
        return AccidentIndices(
            float(np.maximum(self._scorer.corridor_pct - 100, 0).sum()),
            float(100 * self.flow.base.loading.max(initial=0)),
            float(self._scorer.excursion_pct.max()),
            lost_load_pct,
            blackout,
        )

    @property
    def accident_level(self) -> int | None:
        """Of the state itself; 1 if it has no solution."""
        return accident_level(self.indices, self._study.criteria.settings) if self.base.solved else 1

    def outages(
        self, elements: Iterable[str] | None = None, progress: Progress | None = None
    ) -> list[Outage]:
        """Of these branches and generators, in order; by default of every branch that is in service."""
        if elements is None:
            positions = np.flatnonzero(self.flow.network.topology.element_in_service)
        else:
            index = self._study.criteria.item_index
            positions = np.array([index[element] for element in elements], dtype=np.int64)
        found: dict[int, Outage] = {}
        for cases, outages, _ in self.solve(positions[:, None]):
            found.update(zip(cases.tolist(), outages, strict=True))
            if progress:
                progress(len(outages))
        return [found[case] for case in range(len(positions))]

    def solve(self, elements: Indices) -> Iterator[tuple[Indices, list[Outage], Sensitivity]]:
        """Each row's elements go out together. Gives a few rows at a time, by position, in any order."""
        scorer, removals = self._scorer, self.flow.removals(elements)
        for effects in self.flow.sweep(elements, scorer.watch, self._study.threads):
            yield (
                effects.cases,
                *scorer.score(effects, elements[effects.cases], removals.of_cases(effects.cases)),
            )

    def in_service(self, kinds: Collection[str]) -> list[str]:
        """The ids of those in service: the lines, then the transformers, then the units."""
        if unknown := set(kinds) - set(get_args(ElementKind)):
            raise InputError(
                f"{min(unknown)!r} is no kind of element: "
                "give lines, transformers, generators or compensators"
            )
        model, network = self._study.model, self.flow.network
        branches = model.branches
        wanted = np.where(branches.is_line[branches.start[:-1]], "lines" in kinds, "transformers" in kinds)
        elements = np.flatnonzero(wanted & network.topology.closed[branches.position[branches.start[:-1]]])
        chosen = model.devices.is_unit & ("generators" in kinds)
        chosen |= model.devices.is_compensator & ("compensators" in kinds)
        units = np.flatnonzero(network.supply.running & chosen)
        return [*(branches.ids[each] for each in elements), *map(model.devices.id_of, units.tolist())]

    def voltage_violations_pu(self) -> dict[str, float]:
        """The buses that are outside their limits, worst first."""
        scorer = self._scorer
        nodes = np.argsort(-scorer.excursion_pct)[: np.count_nonzero(scorer.excursion_pct > 1e-6)]
        ids, _ = self._study.criteria.labels(scorer.node_bus[nodes])
        return dict(zip(ids, scorer.voltage_pu[nodes].tolist(), strict=True))

    @cached_property
    def _scorer(self) -> Scorer:
        if self.flow.base is None:
            raise InputError(
                f"the grid has no solution with nothing out: {self.flow.reason}. "
                "Check its slack, its loads and its impedances"
            )
        return Scorer(self._study.criteria, self.flow)


def assess_outages(
    grid: Grid,
    threads: int = 1,
    *,
    settings: Settings = _DEFAULTS,
    state: GridState = _AS_FILED,
    progress: Progress | None = None,
    substations: Mapping[int, str] | None = None,
    corridors: Sequence[Corridor] = (),
    outage_groups: Sequence[Sequence[str]] = (),
    elements: Collection[str] = ("lines",),
) -> Sequence[Outage]:
    """The AC outage of each such element in service, in the grid's order. InputError if nothing solves."""
    study = GridStudy(
        grid,
        settings,
        threads=threads,
        substations=substations,
        corridors=corridors,
        outage_groups=outage_groups,
    )
    log_caveats(study)
    solved = study.at(state)
    return solved.outages(solved.in_service(elements), progress)


def check_grid(grid: Grid, settings: Settings = _DEFAULTS) -> GridCheck:
    """Whether a grid needs the slow path, solves, and is within its limits. It never waits for a compile."""
    study = GridStudy(grid, settings)
    slow = study.model.slow_reason is not None or not is_compiled()
    solved = StateStudy(study, PowerFlow(study.model, _AS_FILED, slow=slow))
    network = solved.flow.network
    loadings = sorted(solved.base.branch_loading_pct.items(), key=lambda item: -item[1])
    return GridCheck(
        slow_reason=study.model.slow_reason,
        unsolved_reason=solved.base.reason,
        overloads_pct={element: loading for element, loading in loadings if loading >= 100},
        voltages_pu=solved.voltage_violations_pu() if solved.base.solved else {},
        unsupplied_load_mw=float(network.load_mw[~network.supply.live].sum()),
        doubted_zones=tuple((tuple(ids), held) for ids, held in solved.flow.groups.doubted_zones()),
    )


def log_caveats(study: GridStudy) -> None:
    if study.model.slow_reason:
        log.warning(
            "pandapower solves each outage, which is exact but slow, because %s", study.model.slow_reason
        )
    if study.model.settings.distributed_slack and not study.model.devices.is_distributed:
        log.warning(
            "The slack is not distributed: no other generator has a slack_weight or a maximum output."
        )
    if study.criteria.settings.ratings == "emergency" and (study.model.branches.rating_ratio == 1).all():
        log.warning("The grid has no emergency ratings, so outages are scored on the normal ones.")
