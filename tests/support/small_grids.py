"""Grids of a few buses at 230 kV, in per unit on 100 MVA, whose flows can be worked out by hand."""

import numpy as np
import pandapower as pp
from msgspec.structs import replace

from spanwatch.grid import load_grid
from tests.support.outage_grids import empty_net

KV = 230
_BASE_OHM = KV**2 / 100


def branch(first, second, x_pu=0.01, rating_mva=9000, r_pu=0, **columns):
    return {
        "from_bus": first,
        "to_bus": second,
        "r_ohm_per_km": r_pu * _BASE_OHM,
        "x_ohm_per_km": x_pu * _BASE_OHM,
        "max_i_ka": rating_mva / (np.sqrt(3) * KV),
    } | columns


def generator(bus, p_mw, **columns):
    return {"bus": bus, "p_mw": p_mw} | columns


def small_net(loads_mva, branches, generators=(), **slack):
    """A load for each bus, real or complex. Bus 0 is the slack."""
    net = empty_net()
    pp.create_buses(net, len(loads_mva), vn_kv=KV)
    pp.create_ext_grid(net, 0, **slack)
    for bus, load in enumerate(map(complex, loads_mva)):
        if load:
            pp.create_load(net, bus, p_mw=load.real, q_mvar=load.imag)
    for each in branches:
        pp.create_line_from_parameters(net, length_km=1, c_nf_per_km=0, **each)
    for each in generators:
        pp.create_gen(net, **each)
    return net


def changed(settings, **values):
    """With these values of `power_flow` and `severity`."""
    sections = {}
    for name in ("power_flow", "severity"):
        section = getattr(settings, name)
        sections[name] = replace(
            section, **{key: values.pop(key) for key in [*values] if hasattr(section, key)}
        )
    assert not values
    return replace(settings, **sections)


def small_grid(*parts, **slack):
    return load_grid(small_net(*parts, **slack))
