"""What is worth keeping for each site from one assessment to the next."""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import msgspec
import numpy as np

from spanwatch.arrays import Indices
from spanwatch.grid import GridState
from spanwatch.risk import GridStudy, StateStudy, accident_level
from spanwatch.risk.orders.results import StateSummary
from spanwatch.risk.orders.wiring import Wiring
from spanwatch.site import Site

_SWEEPS_KEPT = 16


@dataclass(frozen=True, eq=False)
class Sweep:
    """The accident level of a state and of each of its outages. No weather changes these."""

    intact: StateSummary
    elements: list[str]
    levels: Indices
    """0 is no accident."""


class SiteStudies:
    """Threads may share it. It holds no reference to its site, so that it goes when the site does."""

    def __init__(self, site: Site) -> None:
        self.grid = site.grid
        self.study = GridStudy(
            site.grid,
            site.settings,
            substations=site.substations,
            corridors=site.corridors,
            outage_groups=site.outage_groups,
        )
        self._sweeps: OrderedDict[tuple[bytes, bytes], Sweep] = OrderedDict()
        self._lock = threading.Lock()

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.grid)

    def positions(self, state: GridState) -> bytes:
        """Equal for two states that are switched alike, however they came to be."""
        return self.study.model.layout.closed_in(state).tobytes()

    def sweep(self, state: GridState) -> Sweep:
        loading = msgspec.json.encode((state.total_load_mw, state.p_mw, state.q_mvar), order="sorted")
        key = (self.positions(state), loading)
        with self._lock:
            sweep = self._sweeps.get(key)
        sweep = sweep or self._solve_sweep(state)
        with self._lock:
            self._sweeps[key] = sweep
            self._sweeps.move_to_end(key)
            if len(self._sweeps) > _SWEEPS_KEPT:
                self._sweeps.popitem(last=False)
        return sweep

    def summary(self, state: StateStudy) -> StateSummary:
        """A load that is switched off counts as lost, as it would if a breaker before it were opened."""
        network, base = state.flow.network, state.base
        devices = network.model.devices
        is_off = network.model.filed.device_on & ~network.topology.device_on & (network.device_zone >= 0)
        off_mw = float(
            np.maximum(-devices.injection_mva(network.state).real, 0)[is_off & (devices.sign < 0)].sum()
        )
        lost_load_mw = base.lost_load_mw + off_mw
        share = lost_load_mw / (base.total_load_mw + off_mw or 1)
        indices = msgspec.structs.replace(state.indices, lost_load_pct=100 * share)
        return StateSummary(
            solved=base.solved,
            accident_level=accident_level(indices, self.study.criteria.settings) if base.solved else 1,
            lost_load_mw=lost_load_mw,
            r_t=indices.corridor_excess_pct / 100 if base.solved else None,
            r_e=indices.loading_pct / 100 if base.solved else None,
            r_v=indices.voltage_excursion_pct / 100 if base.solved else None,
            r_l=share,
            r_s=indices.blackout,
        )

    def _solve_sweep(self, state: GridState) -> Sweep:
        solved = self.study.at(state)
        if solved.base.solved:
            levels = {outage.id: outage.accident_level or 0 for outage in solved.outages()}
        else:
            # A grid that does not solve whole is no better with one more branch out.
            in_service = np.flatnonzero(solved.flow.network.topology.element_in_service)
            levels = {self.study.model.branches.ids[position]: 1 for position in in_service}
        return Sweep(self.summary(solved), list(levels), np.array(list(levels.values()), dtype=np.int64))


_studies: WeakKeyDictionary[Site, SiteStudies] = WeakKeyDictionary()
_studies_lock = threading.Lock()


def studies_of(site: Site) -> SiteStudies:
    with _studies_lock:
        if site not in _studies:
            _studies[site] = SiteStudies(site)
        return _studies[site]
