"""What a grid's states are judged against: voltage limits, substations and corridors, as arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.errors import InputError
from spanwatch.grid import Corridor, infer_substations, split_id
from spanwatch.grid.solver import Entries, Model, Network, column
from spanwatch.risk.accident import blackout_weight
from spanwatch.settings import SeveritySettings


class Criteria:
    def __init__(
        self,
        model: Model,
        settings: SeveritySettings,
        substations: Mapping[int, str] | None,
        corridors: Sequence[Corridor],
    ) -> None:
        self.settings = settings
        buses = model.grid.net.bus
        # pandapower writes 0 and 2 pu for "no limit".
        lowest, highest = column(buses, "min_vm_pu", 0), column(buses, "max_vm_pu", 2)
        self.bus_min_pu = np.where((lowest > 0) & (lowest < highest), lowest, settings.voltage_band_pu[1])
        self.bus_max_pu = np.where((highest < 2) & (lowest < highest), highest, settings.voltage_band_pu[2])
        self.buses_by_prominence = np.argsort((buses["type"] != "b").to_numpy(dtype=bool), kind="stable")
        """Busbars first: a node is called after the first of its buses here."""

        names = infer_substations(model.grid, substations)
        numbers: dict[str, int] = {}
        self.bus_substation = np.array(
            [numbers.setdefault(names[bus], len(numbers)) for bus in buses.index.tolist()]
        )
        voltage_kv = np.zeros(len(numbers))
        np.maximum.at(voltage_kv, self.bus_substation, model.layout.bus_kv)
        self.substation_weight = blackout_weight(voltage_kv, settings)
        self.corridors = Corridors(model, corridors)
        self._grid = model.grid
        devices = model.devices.ids
        ids = [f"bus:{bus}" for bus in buses.index.tolist()] + model.branches.ids + devices
        self._ids = np.array(ids, dtype=object)
        self.first_element, self.first_device = len(buses), len(ids) - len(devices)
        self._names = np.full(len(self._ids), "", dtype=object)
        self._is_named = np.zeros(len(self._ids), dtype=bool)

    @cached_property
    def item_index(self) -> dict[str, int]:
        """Of all that can go out: the elements, and after them the devices."""
        return {item: place for place, item in enumerate(self._ids[self.first_element :].tolist())}

    def labels(self, rows: Indices) -> tuple[list[str], list[str]]:
        """Ids and names. Rows count through the buses, the elements and the devices."""
        if len(new := rows[~self._is_named[rows]]):
            new = np.unique(new)
            self._names[new] = list(map(self._grid.name_of, self._ids[new].tolist()))
            self._is_named[new] = True
        return self._ids[rows].tolist(), self._names[rows].tolist()

    def blackout(self, was_live: Bools, is_live: Bools) -> float:
        """R_S, from two arrays by bus."""
        lost = np.setdiff1d(self.bus_substation[was_live], self.bus_substation[is_live])
        return float(self.substation_weight[lost].sum())


class Corridors:
    def __init__(self, model: Model, corridors: Sequence[Corridor]) -> None:
        self.limit_mw = np.array([corridor.limit_mw for corridor in corridors], dtype=float)
        branches, devices = model.branches, model.devices
        members = [(row, *member) for row, corridor in enumerate(corridors) for member in corridor.branches]
        self.branches: Indices = np.zeros(len(members), dtype=np.int64)
        self._signs = np.zeros((len(members), len(corridors)))
        self._device_signs = np.zeros((len(devices.table), len(corridors)))
        for member, (row, element, sign) in enumerate(members):
            table, index = split_id(element)
            if element in branches.index:
                self.branches[member] = branches.start[branches.index[element]]
                self._signs[member, row] = sign
            elif table == "dcline":
                from_end = np.flatnonzero((devices.table == table) & (devices.index == index))[-1]
                self._device_signs[from_end, row] = -sign
            else:
                raise InputError(
                    f"the corridor {corridors[row].name!r} holds {element}: "
                    "list only lines, transformers, impedances and DC lines"
                )

    def loading_pct(self, power_mw: Floats, network: Network, stopped: Entries | None = None) -> Floats:
        """From the power at both ends of `branches`, for one case or many. A limit holds both ways."""
        flow_mw = power_mw[..., 0] @ self._signs + network.device_mva.real @ self._device_signs
        if stopped is not None:
            carried_mw = network.device_mva.real[stopped.where, None] * self._device_signs[stopped.where]
            np.subtract.at(flow_mw, stopped.case, carried_mw)
        return np.asarray(100 * np.abs(flow_mw) / self.limit_mw)
