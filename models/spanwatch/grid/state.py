"""What is switched and how much flows, as differences from the grid file."""

import copy
from collections.abc import Mapping

import msgspec

from spanwatch.grid.attached import add_voltage_holders, drop_idle_branch_shunts, give_converters_voltages
from spanwatch.grid.model import Grid, Net, split_id

READING_TABLES: Mapping[str, tuple[str, ...]] = {
    "p_mw": ("load", "gen", "sgen", "storage"),
    "q_mvar": ("load", "sgen", "storage"),
}
"""The elements whose reading sets the model. Any other's power is a result of the power flow."""


class GridState(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Keys are element ids. `GridState()` is the state in which the file was saved."""

    closed: dict[str, bool] = {}
    total_load_mw: float | None = None
    p_mw: dict[str, float] = {}
    q_mvar: dict[str, float] = {}


def apply_state(grid: Grid, state: GridState) -> Net:
    """A copy of the grid's pandapower net in this state."""
    net = copy_net(grid.net)
    if state.total_load_mw is not None and grid.total_load_mw > 0:
        factor = state.total_load_mw / grid.total_load_mw
        for table, column in (("load", "p_mw"), ("load", "q_mvar"), ("gen", "p_mw"), ("sgen", "p_mw")):
            net[table][column] *= factor
    for column, readings in (("p_mw", state.p_mw), ("q_mvar", state.q_mvar)):
        for table, values in _by_table(readings).items():
            if table in READING_TABLES[column]:
                net[table].loc[list(values), column] = list(values.values())
    for table, positions in _by_table(switch_positions(grid, state)).items():
        net[table].loc[list(positions), _position_column(table)] = [bool(on) for on in positions.values()]
    drop_idle_branch_shunts(net)
    add_voltage_holders(net)
    give_converters_voltages(net)
    return net


def is_closed(grid: Grid, state: GridState, element: str) -> bool:
    """Whether a switch is closed, or another element is in service with all its own switches closed."""
    table, index = split_id(element)
    if element in state.closed:
        closed = state.closed[element]
    else:
        closed = bool(grid.net[table].at[index, _position_column(table)])
        if (table == "switch" and not closed) or element in grid.switched_with.values():
            closed = switch_positions(grid, state).get(element, closed)
    own_switches = grid.branch_switches.get(element, ())
    return closed and all(is_closed(grid, state, f"switch:{switch}") for switch in own_switches)


def switched(grid: Grid, state: GridState, element: str, closed: bool) -> GridState:
    """The state after one more operation. Closing a whole branch closes its own switches too."""
    positions = {**state.closed, element: closed}
    if closed:
        positions |= {f"switch:{switch}": True for switch in grid.branch_switches.get(element, ())}
    return msgspec.structs.replace(state, closed=positions)


def copy_net(net: Net) -> Net:
    """As `copy.deepcopy`, but the tables' cells, which are never changed in place, are shared."""
    duplicate: Net = dict.__new__(type(net))
    duplicate.__dict__.update(net.__dict__)
    for key, value in net.items():
        is_table = hasattr(value, "columns")
        duplicate[key] = value.copy() if is_table else value if key == "std_types" else copy.deepcopy(value)
    return duplicate


def switch_positions(grid: Grid, state: GridState) -> dict[str, bool]:
    """`state.closed`, and what it implies but does not name: a branch's own switches, a compensator's gen."""
    implied = {
        f"switch:{switch}": True
        for element, closed in state.closed.items()
        if closed
        for switch in grid.branch_switches.get(element, ())
    }
    implied |= {
        gen: state.closed[shunt] for shunt, gen in grid.switched_with.items() if shunt in state.closed
    }
    return implied | state.closed


def _position_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def _by_table(values: Mapping[str, float]) -> dict[str, dict[int, float]]:
    tables: dict[str, dict[int, float]] = {}
    for element, value in values.items():
        table, index = split_id(element)
        tables.setdefault(table, {})[index] = value
    return tables
