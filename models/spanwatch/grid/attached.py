"""Things that grid files hold and pandapower's tables cannot, kept in columns of our own.

A shunt with `part_of`, such as "line:7", is that branch's charging or reactor, and goes out with it.
An sgen with `vm_pu` holds that voltage as a gen does. MATPOWER's second unit at a bus has an sgen's id.
A gen with `switched_with`, such as "shunt:1", holds the voltage for that compensator, and opens with it.
A dcline's end with no `vm_from_pu` or `vm_to_pu` holds no voltage, and draws `q_from_mvar` or `q_to_mvar`.
"""

from typing import Any

import numpy as np

from spanwatch.grid.model import Net, split_id


def branch_shunts(net: Net) -> dict[int, str]:
    """{shunt index: the id of the branch that it is part of}."""
    return dict(net.shunt["part_of"].dropna().items()) if "part_of" in net.shunt else {}


def drop_idle_branch_shunts(net: Net) -> None:
    """Switch off those whose branch is out, or is open at their end, for pandapower to solve the net."""
    opened = net.switch[~net.switch.closed & (net.switch.et != "b")]
    tables = opened.et.map({"l": "line", "t": "trafo", "t3": "trafo3w"})
    open_ends = set(zip(tables, opened.element, opened.bus, strict=True))
    for shunt, branch in branch_shunts(net).items():
        table, index = split_id(branch)
        buses = [net.shunt.at[shunt, "bus"]]
        if table == "line":
            ends = [net.line.at[index, "from_bus"], net.line.at[index, "to_bus"]]
            # Between unlike base voltages the two shunts stand for a ratio, and cancel each other.
            buses = ends if net.bus.vn_kv[ends].nunique() > 1 else buses
        is_open = any((table, index, bus) in open_ends or not net.bus.at[bus, "in_service"] for bus in buses)
        if is_open or not net[table].at[index, "in_service"]:
            net.shunt.at[shunt, "in_service"] = False


def give_converters_voltages(net: Net) -> None:
    """pandapower's converters all hold one. With `enforce_q_lims` these stay at their fixed Mvar."""
    for end in ("from", "to") if len(net.dcline) else ():
        stored_pu = net.dcline[f"{end}_bus"].map(net.bus.stored_vm_pu)
        net.dcline[f"vm_{end}_pu"] = net.dcline[f"vm_{end}_pu"].astype(float).fillna(stored_pu).fillna(1.0)


def add_voltage_holders(net: Net) -> None:
    """Give the Mvar of each sgen that holds a voltage to a further gen of 0 MW, for pandapower to solve."""
    if "vm_pu" not in net.sgen or net.sgen.vm_pu.isna().all():
        return
    from pandapower import create_gens

    units: Any = net.sgen[net.sgen.vm_pu.notna()]
    limits = {name: units[name].to_numpy() for name in ("min_q_mvar", "max_q_mvar") if name in units}
    create_gens(
        net,
        units.bus.to_numpy(),
        p_mw=0.0,
        vm_pu=units.vm_pu.to_numpy(dtype=float),
        in_service=units.in_service.to_numpy(),
        part_of=[f"sgen:{index}" for index in units.index],
        **limits,
    )
    net.sgen.loc[units.index, ["q_mvar", *limits]] = 0.0
    net.sgen["vm_pu"] = np.nan
