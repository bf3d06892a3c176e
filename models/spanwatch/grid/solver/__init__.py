"""AC power flow of a grid state, and of many outages of it. Importing this loads pandapower and numba."""

from spanwatch.grid.solver.arrays import Complexes, Entries, column, highest_by, sum_by
from spanwatch.grid.solver.compiling import compile_in_background, is_compiled, warm_up
from spanwatch.grid.solver.contingencies import Removals
from spanwatch.grid.solver.dispatch import Dispatch, estimated_dispatch
from spanwatch.grid.solver.model import Model
from spanwatch.grid.solver.network import Network
from spanwatch.grid.solver.power_flow import PowerFlow, with_settled_slack
from spanwatch.grid.solver.results import Effects, Solution, Watch
from spanwatch.grid.solver.sources import AT_MAXIMUM, AT_MINIMUM

__all__ = [
    "AT_MAXIMUM",
    "AT_MINIMUM",
    "Complexes",
    "Dispatch",
    "Effects",
    "Entries",
    "Model",
    "Network",
    "PowerFlow",
    "Removals",
    "Solution",
    "Watch",
    "column",
    "compile_in_background",
    "estimated_dispatch",
    "highest_by",
    "is_compiled",
    "sum_by",
    "warm_up",
    "with_settled_slack",
]
