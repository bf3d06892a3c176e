"""CGMES 2.4.15 and 3.0 models."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from spanwatch.grid.loading.cgmes import branches, dc_links, devices, numbering
from spanwatch.grid.loading.cgmes.documents import read_documents
from spanwatch.grid.loading.cgmes.nodes import Nodes, is_in_service
from spanwatch.grid.loading.cgmes.objects import CimModel
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.equipment import Equipment
from spanwatch.grid.loading.limits_by_duration import MW_AS_MVA
from spanwatch.grid.loading.net_tables import build_draft
from spanwatch.messages import some

_CARRY_NO_POWER = (
    "BusbarSection",
    "Junction",
    "Ground",
    "GroundDisconnector",
    "GroundingImpedance",
    "PetersenCoil",
    "Clamp",
)
_KNOWN = {*branches.KINDS, *devices.KINDS, *dc_links.KINDS, *_CARRY_NO_POWER}


def read_cgmes(paths: Sequence[Path]) -> Draft:
    equipment = Equipment()
    documents = read_documents(paths, equipment.notes)
    model = CimModel(documents.contents)
    converted = None if documents.is_version_3 else numbering.converted_net(documents.contents)
    numbered = None if converted is None else {node: bus for bus, node in converted.bus.origin_id.items()}
    nodes = Nodes(model, equipment, numbered)
    nodes.read_voltage_limits(model)
    branches.read_branches(model, nodes, equipment)
    devices.Devices(model, nodes, equipment).read()
    dc_links.read_dc_links(model, nodes, equipment)
    _name_omissions(model, equipment)
    if converted is None:
        return build_draft(equipment)
    numbering.keep_slack(equipment, converted)
    numbering.name_other_controls(equipment, converted)
    numbering.keep_compensators(equipment, converted)
    numbering.keep_end_order(equipment, converted)
    draft = build_draft(equipment)
    draft.net = numbering.with_converted_ids(draft.net, converted)
    return draft


def _name_omissions(model: CimModel, equipment: Equipment) -> None:
    connected = dict.fromkeys(terminal.follow("ConductingEquipment") for terminal in model.all("Terminal"))
    unknown = [each for each in connected if each and each.kind not in _KNOWN and is_in_service(each)]
    for kind in Counter(each.kind for each in unknown):
        names = [each.name or each.id for each in unknown if each.kind == kind]
        equipment.omissions.append(f"Equipment of the class {kind} is left out: {some(names)}.")
    if model.all("ActivePowerLimit"):
        equipment.notes.append(MW_AS_MVA)
    if names := [each.name for each in model.all("StaticVarCompensator") if each.number("slope", 0)]:
        equipment.notes.append(f"These compensators hold their set point, with no slope: {some(names)}.")
    injections = model.all("SvInjection")
    if (mw := sum(abs(each.number("pInjection", 0)) for each in injections)) >= 1:
        equipment.notes.append(
            f"The stored solution's mismatches, {mw:,.1f} MW of SvInjection, are not applied."
        )
