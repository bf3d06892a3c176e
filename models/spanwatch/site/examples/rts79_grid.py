"""The IEEE Reliability Test System of 1979, as MATPOWER's case24_ieee_rts has it."""

import pandapower
import pandapower.networks

from spanwatch.grid import Net

_EMERGENCY_MVA = {175: 208, 400: 510, 500: 600}
"""MATPOWER's rate B for each rate A, but for the lines below, which go by their buses."""
_OWN_EMERGENCY_MVA = {(1, 2): 250, (6, 10): 193} | dict.fromkeys(
    [(11, 14), (12, 13), (12, 23), (13, 23), (14, 16)], 625
)


def rts79_net() -> Net:
    """pandapower's copy gives the ids. It has the taps on the wrong side, and mirrors some Mvar limits."""
    net = pandapower.networks.case24_ieee_rts()
    pandapower.reset_results(net)
    net.trafo["tap_side"] = "lv"
    units = net.sgen
    units["min_q_mvar"], units["max_q_mvar"] = 0 - units.max_q_mvar, 0 - units.min_q_mvar
    held_pu = dict(zip(net.gen.bus, net.gen.vm_pu, strict=True))
    units["vm_pu"] = units.bus.map(held_pu).fillna(net.ext_grid.vm_pu[0])

    normal_mva = (3**0.5 * net.line.max_i_ka * net.bus.vn_kv[net.line.from_bus].to_numpy()).round()
    net.line["emergency_ratio"] = [
        _OWN_EMERGENCY_MVA.get((first + 1, second + 1), _EMERGENCY_MVA[mva]) / mva
        for first, second, mva in zip(net.line.from_bus, net.line.to_bus, normal_mva, strict=True)
    ]
    net.trafo["emergency_ratio"] = net.trafo.sn_mva.map(_EMERGENCY_MVA) / net.trafo.sn_mva
    return net
