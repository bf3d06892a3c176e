"""The power flow of a state with nothing more out."""

from functools import cached_property
from typing import Literal

import numpy as np

from spanwatch.arrays import Bools, Floats
from spanwatch.grid.solver import AT_MAXIMUM, AT_MINIMUM, Complexes, PowerFlow, Solution
from spanwatch.risk.outages.losses import dispatch_note
from spanwatch.risk.outages.results import Output

_LIMITS: dict[int, Literal["min", "max"]] = {AT_MINIMUM: "min", AT_MAXIMUM: "max"}


class BaseCase:
    """Arrays are aligned with `grid.lines` unless their names say otherwise. Unsolved, flows are NaN."""

    def __init__(self, flow: PowerFlow) -> None:
        network = flow.network
        self._branches, self._devices = network.model.branches, network.model.devices
        self._steady, self._running = flow.steady, network.supply.running
        topology, live = network.topology, network.supply.live
        self.solved = flow.base is not None
        self.reason = flow.reason
        self.slow_reason = network.model.slow_reason
        self._solution = flow.base or Solution(
            np.full(topology.node_count, np.nan, dtype=complex),
            np.full(topology.ends.shape, np.nan, dtype=complex),
            *np.full((2, len(self._branches.ids)), np.nan),
        )

        lines = slice(len(network.model.grid.lines))
        self.in_service: Bools = topology.element_in_service[lines]
        self.energised: Bools = topology.branch_on[lines] & live[topology.ends[lines, 0]]
        rated = self._branches.element_loading_per_mva > 0
        self._loading_pct = np.where(rated, 100 * self._solution.loading, np.nan)
        self.loading_pct: Floats = self._loading_pct[lines]
        """Always of the normal rating. NaN for an unrated line."""
        end_kv = network.model.layout.bus_kv[self._branches.ends[lines]]
        end_kv = end_kv * np.abs(self._solution.voltage_pu[topology.ends[lines]])
        end_a = 1000 * np.abs(self._solution.power_mva[lines]) / (np.sqrt(3) * end_kv)
        self.current_a: Floats = np.where(self.energised, np.fmax(end_a[:, 0], end_a[:, 1]), 0.0)

        supplied = live[topology.device_node]
        cut_off_mw = float(network.device_load_mw[~supplied & (network.device_zone >= 0)].sum())
        self.lost_load_mw = cut_off_mw + float(flow.dispatch.shed_mw.sum())
        """Of the load that had a supply as the grid was filed: cut off, or shed for want of generation."""
        self.total_load_mw = float(network.device_load_mw[supplied].sum()) + cut_off_mw
        notes = [dispatch_note(network, flow.dispatch), *(flow.steady.notes if flow.steady else ())]
        self.note = " ".join(notes).strip()
        """For an operator: what had to be assumed of the slack and the generators."""
        self.bus_voltage_pu: Complexes = self._solution.voltage_pu[topology.bus_node]
        """Aligned with `grid.net.bus`; NaN where there is no supply."""
        self.bus_supplied: Bools = live[topology.bus_node]

    def flow(self, element: str) -> tuple[float, float] | None:
        """MW and Mvar into a line, transformer or impedance at its first end."""
        position = self._branches.index.get(element)
        if position is None or not self.solved:
            return None
        power_mva = self._solution.power_mva[self._branches.start[position], 0]
        return float(power_mva.real), float(power_mva.imag)

    def end_powers_mva(self, element: str) -> tuple[complex, ...]:
        """Into a line, transformer or impedance at each of `grid.buses_of(element)`."""
        position = self._branches.index[element]
        power_mva = self._solution.power_mva[
            self._branches.start[position] : self._branches.start[position + 1]
        ]
        ends = power_mva[0] if len(power_mva) == 1 else power_mva[[0, 1, 2], [0, 1, 1]]
        return tuple(ends.tolist())

    @cached_property
    def branch_loading_pct(self) -> dict[str, float]:
        """By id, for every rated line, transformer and impedance."""
        loadings = zip(self._branches.ids, self._loading_pct.tolist(), strict=True)
        return {element: loading for element, loading in loadings if loading == loading}

    @cached_property
    def generators(self) -> dict[str, Output]:
        """By id, for every running gen, sgen and ext_grid. Empty if there is no solution."""
        if self._steady is None:
            return {}
        power_mva, modes = (each.tolist() for each in self._steady.outputs())
        units = np.flatnonzero(self._running & np.isin(self._devices.table, ("ext_grid", "gen", "sgen")))
        return {
            self._devices.id_of(unit): Output(
                power_mva[unit].real, power_mva[unit].imag, _LIMITS.get(modes[unit])
            )
            for unit in units.tolist()
        }
