"""Everything that stands at one point, as arrays: loads, generators, shunts and the ends of DC lines."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.grid.solver.arrays import Complexes, column
from spanwatch.grid.solver.layout import Layout
from spanwatch.grid.state import READING_TABLES, GridState

_SUPPLY_TABLES = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "dcline")
_NO_LIMIT = 1e9
"""In MW or Mvar, as pandapower writes it."""
_Rows = dict[str, Any]


class Devices:
    """Powers are signed as in each device's table; `sign` turns them into injections."""

    def __init__(self, layout: Layout, reactive_limits: bool) -> None:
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
        self.slack_weight = gather("slack_weight", 0)
        self.min_mvar = gather("min_mvar", -_NO_LIMIT)
        self.max_mvar = gather("max_mvar", _NO_LIMIT)
        self.min_mw, self.max_mw = gather("min_mw", 0), gather("max_mw", np.nan)
        """The maximum is NaN where it is not known."""
        self.is_generator = self.table == "gen"
        self.is_load = self.table == "load"
        self._follows_load = self.is_load | self.is_generator | (self.table == "sgen")
        self._clipped = (self.table == "sgen") & reactive_limits
        self._p_mw, self._q_mvar = gather("p_mw", 0), gather("q_mvar", 0)

    def injection_mva(self, state: GridState) -> Complexes:
        """What each device feeds in while it is connected, with the meaning that `apply_state` gives."""
        p_mw, q_mvar = self._p_mw.copy(), self._q_mvar.copy()
        filed_mw = self._layout.grid.total_load_mw
        if state.total_load_mw is not None and filed_mw > 0:
            p_mw[self._follows_load] *= state.total_load_mw / filed_mw
            q_mvar[self.is_load] *= state.total_load_mw / filed_mw
        self._override(p_mw, "p_mw", state.p_mw)
        self._override(q_mvar, "q_mvar", state.q_mvar)
        q_mvar = np.where(self._clipped, np.clip(q_mvar, self.min_mvar, self.max_mvar), q_mvar)
        q_mvar[~np.isnan(self.setpoint_pu)] = 0  # It is a result where the device holds a voltage.
        return self.sign * (p_mw + 1j * q_mvar)

    def id_of(self, device: int) -> str:
        return f"{self.table[device]}:{self.index[device]}"

    def room_mw(self, output_mw: Floats, direction: int) -> Floats:
        """How far each generator can go up (1) or down (-1). With no known maximum, it cannot go up."""
        movable = self.is_generator | ~np.isnan(self.max_mw)
        room_mw = self.max_mw - output_mw if direction > 0 else output_mw - self.min_mw
        return np.asarray(np.fmax(room_mw, 0) * movable)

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
        "min_mvar": column(rows, f"min_q{suffix}_mvar", -_NO_LIMIT),
        "max_mvar": column(rows, f"max_q{suffix}_mvar", _NO_LIMIT),
    }


def _active_limits(rows: Any) -> _Rows:
    max_mw = column(rows, "max_p_mw")
    return {
        "min_mw": np.maximum(column(rows, "min_p_mw", 0), -_NO_LIMIT),
        "max_mw": np.where(max_mw < _NO_LIMIT, max_mw, np.nan),
    }


def _external_grid(rows: Any, layout: Layout) -> _Rows:
    return {
        "slack": 1,
        "setpoint_pu": column(rows, "vm_pu"),
        "angle_deg": column(rows, "va_degree", 0),
        "slack_weight": column(rows, "slack_weight", 0),
    }


def _generator(rows: Any, layout: Layout) -> _Rows:
    return (
        _reactive_limits(rows)
        | _active_limits(rows)
        | {
            "p_mw": column(rows, "p_mw") * column(rows, "scaling", 1),
            "slack": column(rows, "slack", 0),
            "setpoint_pu": column(rows, "vm_pu"),
            "slack_weight": column(rows, "slack_weight", 0),
        }
    )


def _constant_power(rows: Any, layout: Layout) -> _Rows:
    scaling = column(rows, "scaling", 1)
    return _reactive_limits(rows) | {name: column(rows, name) * scaling for name in ("p_mw", "q_mvar")}


def _static_generator(rows: Any, layout: Layout) -> _Rows:
    return _constant_power(rows, layout) | _active_limits(rows) | {"setpoint_pu": column(rows, "vm_pu")}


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
