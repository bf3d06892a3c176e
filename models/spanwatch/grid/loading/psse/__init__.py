"""PSS/E RAW files, versions 32 to 35."""

from pathlib import Path

from spanwatch.errors import InputError
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.equipment import Equipment
from spanwatch.grid.loading.net_tables import build_draft
from spanwatch.grid.loading.psse.branches import Branches
from spanwatch.grid.loading.psse.buses import Buses
from spanwatch.grid.loading.psse.dc_lines import read_dc_lines
from spanwatch.grid.loading.psse.devices import Devices
from spanwatch.grid.loading.psse.records import RawFile
from spanwatch.grid.loading.text import read_grid_text
from spanwatch.messages import some


def read_raw(path: Path) -> Draft:
    equipment = Equipment()
    raw = RawFile(read_grid_text(path, equipment.notes))
    if not raw.records["bus"]:
        raise InputError("it has no bus data. Give a whole case, and not a file of changes to one")
    if raw.header.number("SBASE", 100) <= 0:
        raw.header.refuse("SBASE is not above zero")
    equipment.frequency_hz = raw.header.number("BASFRQ", 0) or 60
    buses = Buses(raw, equipment)
    Branches(raw, buses, equipment).read()
    Devices(raw, buses, equipment).read()
    read_dc_lines(raw, buses, equipment)
    for kind in ("multi-terminal DC line", "GNE device"):
        names = [
            f"{each.text('NAME')} (line {each.line})" for each in raw.records[kind] if each.whole("MDC", 1)
        ]
        if names:
            equipment.omissions.append(
                f"{kind[0].upper()}{kind[1:]}s are left out, with their power: {some(names)}."
            )
    if raw.stops_before:
        equipment.omissions.append(
            f"The file has no closing Q and no {raw.stops_before} data. Copy it again if it is cut short."
        )
    draft = build_draft(equipment)
    draft.bus_numbers = {number: number for number in buses.kind}
    return draft
