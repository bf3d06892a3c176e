"""Grids of many kinds, each built once for all the tests of outages."""

import copy
from functools import cache
from unittest.mock import patch

import pandapower as pp
import pandapower.networks as networks
from pandapower.toolbox import reindex_buses, reindex_elements

from spanwatch.grid import load_grid
from tests.support.data import shared_file

OVERHEAD = "243-AL1/39-ST1A 110.0"


@cache
def _published(name):
    # One example ends with a power flow, for which pandapower would compile for seconds.
    with patch("pandapower.networks.create_examples.runpp"):
        return getattr(networks, name)()


def published(name):
    return copy.deepcopy(_published(name))


@cache
def _empty():
    return pp.create_empty_network(sn_mva=100)


def empty_net():
    """Making one takes far longer than copying it."""
    return copy.deepcopy(_empty())


def slack_on_a_spur():
    """Line 0 alone ties the slack and a small load to a ring. Line 4 alone feeds a load at bus 4."""
    net = empty_net()
    pp.create_buses(net, 5, vn_kv=110)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_lines(net, [0, 1, 2, 3, 3], [1, 2, 3, 1, 4], [10, 30, 30, 30, 20], OVERHEAD)
    pp.create_loads(net, [0, 2, 3, 4], p_mw=[5, 60, 50, 12], q_mvar=[1, 10, 10, 3])
    pp.create_gens(net, [1, 2], p_mw=[30, 40], vm_pu=1.01, max_p_mw=[150, 50])
    return net


def every_element():
    """Switches of all kinds, three windings, wards, an impedance, a DC line, and things out of service."""
    net = published("example_multivoltage")
    high = net.bus.index[(net.bus.vn_kv == 110) & net.bus.name.str.startswith("Bus HV")]
    pp.create_motor(net, high[1], pn_mech_mw=2, cos_phi=0.85, efficiency_percent=95, loading_percent=80)
    pp.create_storage(net, high[2], p_mw=1.5, q_mvar=0.2, max_e_mwh=10)
    pp.create_ward(net, high[1], ps_mw=1, qs_mvar=0.4, pz_mw=0.5, qz_mvar=-0.3)
    pp.create_asymmetric_load(net, high[2], p_a_mw=0.3, p_b_mw=0.2, q_c_mvar=0.1)
    pp.create_shunt(net, high[1], q_mvar=-1, vn_kv=120, step=2, max_step=2)
    behind_switch, rectifier, inverter, spare = pp.create_buses(net, 4, vn_kv=110)
    pp.create_switch(net, high[1], behind_switch, "b", z_ohm=0.5)
    pp.create_load(net, behind_switch, p_mw=3, q_mvar=1)
    pp.create_lines(net, [high[0], high[1], high[2]], [rectifier, inverter, spare], 15, OVERHEAD)
    pp.create_dcline(net, rectifier, inverter, 8, loss_percent=1, loss_mw=0.1, vm_from_pu=1.02, vm_to_pu=1.01)
    net.bus.at[spare, "in_service"] = False
    pp.create_line(net, high[0], high[2], 40, OVERHEAD, in_service=False)
    net.line.loc[0, ["parallel", "df"]] = 2, 0.3
    return net


def several_slacks():
    net = published("case30")
    pp.create_ext_grid(net, 29, vm_pu=0.99, va_degree=-2)
    pp.create_ext_grid(net, 25, vm_pu=0.98, va_degree=-2.5)
    net.gen.at[1, "slack"] = True
    return net


def scattered_indices():
    net = published("case14")
    net.line.max_i_ka = 60 / net.bus.vn_kv[net.line.from_bus].to_numpy() / 3**0.5
    reindex_buses(net, {bus: 1000 - 7 * bus for bus in net.bus.index})
    for table in ("line", "trafo", "load", "gen"):
        reindex_elements(net, table, [500 - 3 * index for index in net[table].index])
    return net


def voltage_dependent_loads():
    net = published("case9")
    net.load[["const_z_p_percent", "const_i_q_percent"]] = 40.0, 30.0
    return net


def compensated():
    net = slack_on_a_spur()
    pp.create_svc(net, 3, x_l_ohm=100, x_cvar_ohm=-200, set_vm_pu=1.0, thyristor_firing_angle_degree=140)
    return net


def without_limits_that_pandapower_ignores(net):
    net.gen[["min_p_mw", "max_p_mw"]] = -1e4, 1e4
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = float("nan")
    return net


def weighted():
    net = published("case39")
    net.gen.slack_weight = net.gen.p_mw / 500
    return without_limits_that_pandapower_ignores(net)


_BUILT = (
    slack_on_a_spur,
    every_element,
    several_slacks,
    scattered_indices,
    voltage_dependent_loads,
    compensated,
    weighted,
)
_SHARED = {
    "texas": "texas/case_ACTIVSg2000.m",
    "node_breaker": "node-breaker",
    "rts_gmlc": "rts-gmlc/pandapower_net.json",
}


@cache
def grid_named(name):
    if name in _SHARED:
        return load_grid(shared_file(_SHARED[name]))
    builders = {builder.__name__: builder for builder in _BUILT}
    return load_grid(builders[name]() if name in builders else published(name))
