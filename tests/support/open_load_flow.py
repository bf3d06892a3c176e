"""Outages of a MATPOWER case by OpenLoadFlow, scored by the manual's formulas.

Nothing here comes from Spanwatch but the names of the elements.
"""

import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pypowsybl as powsybl
from matpowercaseframes import CaseFrames
from scipy.io import savemat

# MATPOWER's model: every running unit regulates, however small or idle it is.
_AS_MATPOWER = {
    "generatorsWithZeroMwTargetAreNotStarted": "false",
    "slackBusSelectionMode": "NAME",
    "maxOuterLoopIterations": "100",
}
_EXACT = {
    "newtonRaphsonConvEpsPerEq": "1e-8",
    "slackBusPMaxMismatch": "0.001",
    "reactiveLimitsMaxPqPvSwitch": "20",
}


class Scores(NamedTuple):
    severity_added: float
    impact: float


def _on_scale(values, points):
    beyond = np.maximum(values - points[-1], 0) / (points[-1] - points[-2])
    return np.interp(values, points, range(len(points))) + beyond


class OpenLoadFlow:
    """With `exact` it iterates to our tolerances. Without, it has its own, which are quicker."""

    def __init__(self, path, *, reactive_limits=False, distributed_slack=False, exact=True):
        case = CaseFrames(str(path))
        self._buses = case.bus.set_index(case.bus.BUS_I.astype(int))
        self._units = case.gen[case.gen.GEN_STATUS > 0]
        # In MATPOWER a unit on a load bus holds no voltage. The importer goes by its set point alone.
        case.gen.loc[self._buses.BUS_TYPE[case.gen.GEN_BUS].to_numpy() == 1, "VG"] = 0
        tables = {name: getattr(case, name).to_numpy(dtype=float) for name in ("bus", "gen", "branch")}
        with tempfile.TemporaryDirectory() as folder:
            savemat(
                Path(folder) / "case.mat", {"mpc": {"version": "2", "baseMVA": float(case.baseMVA), **tables}}
            )
            self.network = powsybl.network.load(str(Path(folder) / "case.mat"))
        self._levels = self.network.get_bus_breaker_view_buses().voltage_level_id
        ids = defaultdict(list)
        for branch in self.network.get_branches().index:
            ids[tuple(map(int, branch.split("#")[0].split("-")[1:]))].append(branch)
        self._branches = case.branch.set_axis(
            [ids[row.F_BUS, row.T_BUS].pop(0) for row in case.branch.itertuples()]
        )
        slack = self._buses.index[self._buses.BUS_TYPE == 3][0]
        options = _AS_MATPOWER | {"slackBusesIds": f"BUS-{slack}"} | (_EXACT if exact else {})
        self._parameters = powsybl.loadflow.Parameters(
            voltage_init_mode=powsybl.loadflow.VoltageInitMode.DC_VALUES,
            use_reactive_limits=reactive_limits,
            distributed_slack=distributed_slack,
            balance_type=powsybl.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
            provider_parameters=options,
        )

    def voltages_pu(self):
        """By the file's bus number; None if it finds no solution."""
        if powsybl.loadflow.run_ac(self.network, self._parameters)[0].status.name != "CONVERGED":
            return None
        return self._by_number(self.network.get_bus_breaker_view_buses().v_mag)

    def ids_of(self, grid, elements):
        """Its names for ours. Parallel circuits, and units at one bus, are in the file's order in both."""
        number = {index: number for number, index in grid.bus_numbers.items()}
        theirs = defaultdict(list)
        for branch, row in self._branches.iterrows():
            theirs[frozenset((row.F_BUS, row.T_BUS))].append(branch)
        for unit, row in self.network.get_generators().iterrows():
            if row.connected:
                theirs[frozenset([int(unit.split("#")[0].split("-")[1])])].append(unit)
        for bus in self._buses.index[self._buses.PD < 0]:
            theirs[frozenset([bus])].append(f"LOAD-{bus}")
        names = {}
        for table in ("line", "trafo", "impedance", "ext_grid", "gen", "sgen"):
            rows = grid.net[table]
            for index in (
                rows.index if table in ("line", "trafo", "impedance") else rows.index[rows.in_service]
            ):
                left = theirs[frozenset(number[bus] for bus in grid.buses_of(f"{table}:{index}"))]
                names[f"{table}:{index}"] = left.pop(0) if left else None
        return [names[element] for element in elements]

    def sweep_s(self, ids, clock=time.perf_counter):
        """The time that its security analysis takes on one thread, with nothing monitored but its limits."""
        analysis = self._analysis(ids)
        start = clock()
        self._run(analysis)
        return clock() - start

    def scores(self, ids):
        """Of each outage; None where it finds no solution."""
        analysis = self._analysis(ids)
        analysis.add_monitored_elements(
            branch_ids=list(self._branches.index), voltage_level_ids=list(self._levels.unique())
        )
        result = self._run(analysis)
        buses, flows = (
            dict(list(each.groupby(level=0))) for each in (result.bus_results, result.branch_results)
        )
        before = self._state(buses[""], flows[""])
        return [
            self._scores(before, self._state(buses[each], flows[each]), each)
            if result.post_contingency_results[each].status.name == "CONVERGED"
            else None
            for each in ids
        ]

    def _analysis(self, ids):
        analysis = powsybl.security.create_analysis()
        analysis.add_single_element_contingencies(list(ids))
        return analysis

    def _run(self, analysis):
        parameters = powsybl.security.Parameters(
            load_flow_parameters=self._parameters,
            provider_parameters={"threadCount": "1", "contingencyPropagation": "false"},
        )
        return analysis.run_ac(self.network, parameters)

    def _by_number(self, by_id):
        # The importer gives every bus a nominal voltage of 1 kV.
        return by_id.set_axis([int(bus.split("-")[1]) for bus in by_id.index]).reindex(self._buses.index)

    def _state(self, buses, flows):
        voltage = self._by_number(buses.v_mag.droplevel([0, 1, 2]))
        flows, rows = flows.droplevel([0, 1]).reindex(self._branches.index), self._branches
        at_one_pu_mva = np.fmax(
            np.hypot(flows.p1, flows.q1) / voltage[rows.F_BUS].to_numpy(),
            np.hypot(flows.p2, flows.q2) / voltage[rows.T_BUS].to_numpy(),
        )
        return voltage, (100 * at_one_pu_mva / rows.RATE_A.where(rows.RATE_A > 0)).fillna(0)

    def _scores(self, before, after, out):
        def scored(voltage, loading_pct):
            by_bus = np.maximum((0.95 - voltage) / 0.05, (voltage - 1.1) / 0.05).clip(0, 1).fillna(1)
            by_branch = np.where(loading_pct >= 100, 1, np.maximum(0.04 * (loading_pct - 80), 0))
            beyond_pct = 100 * np.maximum(self._buses.VMIN - voltage, voltage - self._buses.VMAX).fillna(0)
            sizes = _on_scale(beyond_pct, (0, 2, 5, 7)), _on_scale(loading_pct, (90, 100, 110, 120))
            return np.concatenate([by_bus, by_branch]), np.concatenate(sizes)

        (index_before, size_before), (index_after, size_after) = scored(*before), scored(*after)
        dead = self._buses[after[0].isna() & before[0].notna()]
        load_mw = dead.PD.clip(lower=0).sum()
        generation_mw = self._units.PG[self._units.GEN_BUS.isin(dead.index)].clip(lower=0).sum()
        generation_mw -= dead.PD.clip(upper=0).sum()
        if out.startswith("GEN"):
            generation_mw += self.network.get_generators().target_p[out]
        if out.startswith("LOAD"):
            generation_mw -= self._buses.PD[int(out.split("-")[1])]
        impacts = (
            (size_after - size_before).max(),
            (load_mw > 0) * (1 + _on_scale(load_mw, (0, 100, 300))),
            _on_scale(generation_mw, (0, 500, 1000, 2000)),
        )
        return Scores(np.maximum(index_after - index_before, 0).sum(), min(max(impacts), 10))
