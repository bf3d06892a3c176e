"""Everything that stands at one point, as arrays: loads, generators, shunts and the ends of DC lines."""

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.grid.solver.arrays import Complexes, column
from spanwatch.grid.solver.layout import Layout
from spanwatch.grid.state import READING_TABLES, GridState
from spanwatch.settings import PowerFlowSettings

_SUPPLY_TABLES = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "dcline")
NO_LIMIT = 1e9
"""In MW or Mvar, as pandapower writes it."""
_METER_ERROR = 0.05
_PLACEHOLDER_FROM_MW = 9900
_Rows = dict[str, Any]


class Devices:
    """Powers are signed as in each device's table; `sign` turns them into injections."""

    def __init__(self, layout: Layout, settings: PowerFlowSettings) -> None:
        self._layout = layout
        parts = list(self._rows())
        counts = [len(layout.grid.net[table]) for table, _ in parts]

        def gather(name: str, default: float) -> Floats:
            columns = (
                np.broadcast_to(rows.get(name, default), count)
                for (_, rows), count in zip(parts, counts, strict=True)
            )
            return np.concatenate([np.empty(0), *columns])

        self.table = np.repeat([table for table, _ in parts], counts)
        self.index = gather("index", -1).astype(np.int64)
        self.position = gather("position", -1).astype(np.int64)
        self.point = gather("point", -1).astype(np.int64)
        self.sign = np.where(np.isin(self.table, _SUPPLY_TABLES), 1.0, -1.0)
        self.shunt_mva: Complexes = gather("shunt_mw", 0) - 1j * gather("shunt_mvar", 0)
        self.setpoint_pu = gather("setpoint_pu", np.nan)
        """NaN for a device that holds no voltage."""
        self.angle_rad = np.radians(gather("angle_deg", 0))
        self.is_slack = gather("slack", 0) > 0
        self.regulated_point = gather("regulated_point", -1).astype(np.int64)
        self.regulated_pu = gather("regulated_pu", np.nan)
        """The point is -1 for a device that regulates its own terminal, or nothing."""
        self._limits_mvar = np.stack([gather("min_mvar", -NO_LIMIT), gather("max_mvar", NO_LIMIT)], axis=1)
        self.slack_has_reactive_limits = bool((np.abs(self._limits_mvar[self.is_slack]) < NO_LIMIT).any())
        self.slack_limits_dropped = False
        self._curves = self._capability_curves() if settings.reactive_limits else {}
        self.min_mw, self.max_mw = gather("min_mw", 0), gather("max_mw", np.nan)
        """The maximum is NaN where the file has none."""
        self.max_is_known = (self.max_mw < _PLACEHOLDER_FROM_MW) & (np.floor(self.max_mw) != 999)
        """Files write a row of nines where they know none."""
        self.link_ends = np.flatnonzero(self.table == "dcline")
        self.far_end = np.arange(len(self.table))
        """The other end of a DC link. Any other device is its own."""
        self.far_end[self.link_ends] = np.roll(self.link_ends, len(self.link_ends) // 2)

        is_grid, is_static = self.table == "ext_grid", self.table == "sgen"
        self._p_mw, self._q_mvar = np.nan_to_num(gather("p_mw", 0)), gather("q_mvar", 0)
        self.is_unit = (is_grid | is_static | (self.table == "gen")) & ((self.max_mw != 0) | (self._p_mw > 0))
        """A compensator, whose maximum is 0 MW, is no unit."""
        self.is_compensator = (is_static | (self.table == "gen")) & ~self.is_unit
        self.is_generator = self.is_unit & ~is_grid & ~np.isnan(self.setpoint_pu)
        self.is_dispatchable = self.is_generator | (self.is_unit & ~np.isnan(self.max_mw))
        self.is_load = self.table == "load"
        self._follows_load = self.is_load | is_grid | is_static | (self.table == "gen")
        self._clipped = is_static & settings.reactive_limits

        self._weights = np.maximum(gather("slack_weight", 0), 0) * settings.distributed_slack
        # pandapower gives every external grid a weight of 1 by default, so that is no choice of the file's.
        sizes_mw = np.fmax(self.max_mw, 0) * self.is_dispatchable
        self._by_size = bool(
            settings.distributed_slack
            and not self._weights[~self.is_slack].any()
            and (sizes_mw[~self.is_slack].any() or (sizes_mw.any() and not self._weights.any()))
        )
        if self._by_size:
            self._weights = sizes_mw
        self.is_bounded_slack = self.is_slack & (self.max_mw > 0) & settings.distributed_slack
        """Those that keep to their maximum even with no unit to share with."""
        self.unscheduled = np.isnan(gather("p_mw", 0)) & is_grid & self._by_size
        """External grids whose output the distributed slack needs, and the file lacks."""

    @property
    def is_distributed(self) -> bool:
        """Whether more than one device has a weight in a distributed slack."""
        return bool(np.count_nonzero(self._weights) > 1 or self._weights[~self.is_slack].any())

    @property
    def has_reactive_limits(self) -> bool:
        """Whether any device that holds a voltage has one."""
        limits_mvar = self.reactive_limits_mvar(self._p_mw)[~np.isnan(self.setpoint_pu)]
        return bool((np.abs(limits_mvar) < NO_LIMIT).any())

    @property
    def filed_loss_share(self) -> float:
        """A guess at the losses over the load, from what the file generates in excess."""
        filed_mw = self.sign * self._p_mw * self._layout.filed[self.position]
        return float(np.clip(filed_mw.sum() / (-filed_mw[filed_mw < 0].sum() or 1), 0, 0.05))

    def undistributed(self) -> "Devices":
        devices = copy.copy(self)
        devices._weights = np.zeros(len(self.table))
        devices.is_bounded_slack = np.zeros(len(self.table), dtype=bool)
        return devices

    def with_unlimited_slack(self) -> "Devices":
        devices = copy.copy(self)
        devices._limits_mvar = np.where(self.is_slack[:, None], [-NO_LIMIT, NO_LIMIT], self._limits_mvar)
        devices.slack_limits_dropped = True
        return devices

    def scheduled(self, output_mw: Floats) -> "Devices":
        devices = copy.copy(self)
        devices._p_mw = np.where(self.unscheduled, output_mw, self._p_mw)
        devices.unscheduled = np.zeros(len(self.table), dtype=bool)
        return devices

    def participation(self, output_mw: Floats) -> Floats:
        """Weights in a distributed slack. By size, a unit at rest or well below its minimum has none."""
        regulates = (output_mw != 0) & (output_mw >= self.min_mw - _METER_ERROR * np.abs(self.min_mw))
        return np.asarray(self._weights * (self.is_distributed & (regulates | (not self._by_size))))

    def reactive_limits_mvar(self, output_mw: Floats) -> Floats:
        """Devices x 2: the least and the most."""
        limits_mvar = self._limits_mvar.copy()
        for device, curves in self._curves.items():
            on_curve = np.array([curve(output_mw[device]) for curve in curves], dtype=float)
            limits_mvar[device] = np.where(np.isnan(on_curve), limits_mvar[device], on_curve)
        return np.sort(limits_mvar, axis=1)

    def injection_mva(self, state: GridState) -> Complexes:
        """What each device feeds in while it is connected, with the meaning that `apply_state` gives."""
        p_mw, q_mvar = self._p_mw.copy(), self._q_mvar.copy()
        filed_mw = self._layout.grid.total_load_mw
        if state.total_load_mw is not None and filed_mw > 0:
            p_mw[self._follows_load] *= state.total_load_mw / filed_mw
            q_mvar[self.is_load] *= state.total_load_mw / filed_mw
        self._override(p_mw, "p_mw", state.p_mw)
        self._override(q_mvar, "q_mvar", state.q_mvar)
        if self._clipped.any():
            q_mvar = np.where(self._clipped, np.clip(q_mvar, *self.reactive_limits_mvar(p_mw).T), q_mvar)
        q_mvar[~np.isnan(self.setpoint_pu)] = 0  # It is a result where the device holds a voltage.
        return self.sign * (p_mw + 1j * q_mvar)

    def id_of(self, device: int) -> str:
        return self.ids[device]

    @cached_property
    def ids(self) -> list[str]:
        return [
            f"{table}:{index}" for table, index in zip(self.table.tolist(), self.index.tolist(), strict=True)
        ]

    def room_mw(self, output_mw: Floats, direction: int) -> Floats:
        """How far each can go up (1) or down (-1). Infinite where no limit is known."""
        room_mw = self.max_mw - output_mw if direction > 0 else output_mw - self.min_mw
        return np.where(np.isnan(room_mw), np.inf, np.maximum(room_mw, 0))

    def _capability_curves(self) -> dict[int, Any]:
        net, curves = self._layout.grid.net, {}
        for table in ("gen", "sgen") if "q_capability_characteristic" in net else ():
            rows = net[table]
            for row in np.flatnonzero(column(rows, "reactive_capability_curve", 0)).tolist():
                curve = net.q_capability_characteristic.loc[rows.id_q_capability_characteristic.iloc[row]]
                device = int(np.flatnonzero(self.table == table)[row])
                curves[device] = curve.q_min_characteristic, curve.q_max_characteristic
        return curves

    def _override(self, values: Floats, quantity: str, readings: Mapping[str, float]) -> None:
        if readings:
            row_of = self._rows_by_id[quantity]
            rows = np.array([row_of.get(element, -1) for element in readings])
            values[rows[rows >= 0]] = np.array(list(readings.values()))[rows >= 0]

    @cached_property
    def _rows_by_id(self) -> dict[str, dict[str, int]]:
        rows = list(enumerate(zip(self.table.tolist(), self.index.tolist(), strict=True)))
        return {
            quantity: {f"{table}:{index}": row for row, (table, index) in rows if table in tables}
            for quantity, tables in READING_TABLES.items()
        }

    def _rows(self) -> Iterator[tuple[str, _Rows]]:
        layout = self._layout
        for table, describe in _DESCRIPTIONS:
            rows = layout.grid.net[table]
            if len(rows):
                described = describe(rows, layout)
                if "point" not in described:
                    described["point"] = layout.points(rows.bus)
                yield (
                    table,
                    {"index": rows.index.to_numpy(), "position": layout.positions[table], **described},
                )


def _reactive_limits(rows: Any, suffix: str = "") -> _Rows:
    return {
        "min_mvar": column(rows, f"min_q{suffix}_mvar", -NO_LIMIT),
        "max_mvar": column(rows, f"max_q{suffix}_mvar", NO_LIMIT),
    }


def _active_limits(rows: Any, default_min_mw: float = 0) -> _Rows:
    max_mw = column(rows, "max_p_mw")
    return {
        "min_mw": np.maximum(column(rows, "min_p_mw", default_min_mw), -NO_LIMIT),
        "max_mw": np.where(max_mw < NO_LIMIT, max_mw, np.nan),
    }


def _voltage_control(rows: Any, layout: Layout) -> _Rows:
    bus, target_pu = column(rows, "regulated_bus"), column(rows, "regulated_vm_pu")
    remote = np.isin(bus, layout.buses) & (target_pu > 0)
    return _reactive_limits(rows) | {
        "setpoint_pu": column(rows, "vm_pu"),
        "regulated_point": np.where(remote, layout.points(np.nan_to_num(bus)), -1),
        "regulated_pu": target_pu,
        "slack_weight": column(rows, "slack_weight", 0),
    }


def _external_grid(rows: Any, layout: Layout) -> _Rows:
    own = {"slack": 1, "p_mw": column(rows, "p_mw"), "angle_deg": column(rows, "va_degree", 0)}
    return _voltage_control(rows, layout) | _active_limits(rows, -NO_LIMIT) | own


def _generator(rows: Any, layout: Layout) -> _Rows:
    own = {"slack": column(rows, "slack", 0), "p_mw": column(rows, "p_mw") * column(rows, "scaling", 1)}
    return _voltage_control(rows, layout) | _active_limits(rows) | own


def _constant_power(rows: Any, layout: Layout) -> _Rows:
    scaling = column(rows, "scaling", 1)
    return _reactive_limits(rows) | {name: column(rows, name) * scaling for name in ("p_mw", "q_mvar")}


def _static_generator(rows: Any, layout: Layout) -> _Rows:
    return _constant_power(rows, layout) | _active_limits(rows) | _voltage_control(rows, layout)


def _three_phases(rows: Any, layout: Layout) -> _Rows:
    return {
        f"{part}_{unit}": sum(column(rows, f"{part}_{phase}_{unit}") for phase in "abc")
        * column(rows, "scaling", 1)
        for part, unit in (("p", "mw"), ("q", "mvar"))
    }


def _motor(rows: Any, layout: Layout) -> _Rows:
    shaft_mw = column(rows, "pn_mech_mw") * column(rows, "loading_percent") * column(rows, "scaling", 1)
    p_mw = shaft_mw / column(rows, "efficiency_percent")
    return {"p_mw": p_mw, "q_mvar": np.abs(p_mw) * np.tan(np.arccos(np.abs(column(rows, "cos_phi"))))}


def _shunt(rows: Any, layout: Layout) -> _Rows:
    voltage_ratio = np.nan_to_num(layout.bus_kv[layout.points(rows.bus)] / column(rows, "vn_kv"), nan=1)
    scale = column(rows, "step", 1) * voltage_ratio**2
    if "part_of" in rows:  # Those are in their branches' admittances.
        scale = scale * rows.part_of.isna().to_numpy()
    return {"shunt_mw": column(rows, "p_mw") * scale, "shunt_mvar": column(rows, "q_mvar") * scale}


def _ward(rows: Any, layout: Layout) -> _Rows:
    names = {"p_mw": "ps_mw", "q_mvar": "qs_mvar", "shunt_mw": "pz_mw", "shunt_mvar": "qz_mvar"}
    return {ours: column(rows, theirs) for ours, theirs in names.items()}


def _ward_source(rows: Any, layout: Layout) -> _Rows:
    return {"point": layout.ward_points, "setpoint_pu": column(rows, "vm_pu")}


def _dc_line_end(rows: Any, layout: Layout, end: str) -> _Rows:
    sent_mw = np.abs(column(rows, "p_mw"))
    received_mw = sent_mw * (1 - column(rows, "loss_percent") / 100) - column(rows, "loss_mw")
    receives = (column(rows, "p_mw") > 0) == (end == "to")
    return _reactive_limits(rows, f"_{end}") | {
        "point": layout.points(rows[f"{end}_bus"]),
        "p_mw": np.where(receives, received_mw, -sent_mw),
        "q_mvar": -column(rows, f"q_{end}_mvar", 0),
        "setpoint_pu": column(rows, f"vm_{end}_pu"),
    }


def _converter(rows: Any, layout: Layout) -> _Rows:
    """Only pandapower solves converters. We need to know which of them keep an island alive."""
    return {"slack": (rows.control_mode_ac == "slack").to_numpy()}


_DESCRIPTIONS: tuple[tuple[str, Any], ...] = (
    ("ext_grid", _external_grid),
    ("gen", _generator),
    ("dcline", lambda rows, layout: _dc_line_end(rows, layout, "to")),
    ("dcline", lambda rows, layout: _dc_line_end(rows, layout, "from")),
    ("load", _constant_power),
    ("sgen", _static_generator),
    ("storage", _constant_power),
    ("asymmetric_load", _three_phases),
    ("asymmetric_sgen", _three_phases),
    ("motor", _motor),
    ("shunt", _shunt),
    ("ward", _ward),
    ("xward", _ward),
    ("xward", _ward_source),
    ("vsc", _converter),
)
