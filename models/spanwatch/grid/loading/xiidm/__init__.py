"""PowSyBl's XIIDM files, through pypowsybl, which knows every version of the schema."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

from lxml import etree

from spanwatch.errors import InputError, require_extra
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.equipment import Equipment
from spanwatch.grid.loading.net_tables import build_draft
from spanwatch.grid.loading.xiidm.branches import read_branches
from spanwatch.grid.loading.xiidm.devices import read_devices
from spanwatch.grid.loading.xiidm.nodes import Nodes
from spanwatch.grid.loading.xml_text import not_well_formed


def read_xiidm(path: Path) -> Draft:
    network, equipment = _load(path), Equipment()
    nodes = Nodes(network, equipment)
    read_branches(network, nodes, equipment)
    read_devices(network, nodes, equipment)
    return build_draft(equipment)


def _load(path: Path) -> Any:
    require_extra("pypowsybl", "powsybl", "Reading XIIDM")
    with contextlib.redirect_stdout(io.StringIO()):  # It prints which of its own extras are missing.
        import pypowsybl

    content = path.read_bytes()
    try:
        root = etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise InputError(not_well_formed(error)) from None
    version = re.search(r"/iidm/(?:equipment/)?(\d+)_(\d+)}network$", root.tag)
    if version is None:
        raise InputError("this XML holds no IIDM network. Give a file that PowSyBl wrote as XIIDM")
    try:
        return pypowsybl.network.load_from_string("grid.xiidm", etree.tostring(root, encoding="unicode"))
    except pypowsybl.PyPowsyblError as error:
        if "Unsupported file format" in str(error):
            raise InputError(
                f"it is XIIDM {version[1]}.{version[2]}, which pypowsybl {pypowsybl.__version__} does "
                "not know. Install a newer pypowsybl"
            ) from None
        cause = re.sub(r"[\w.]*(Exception|Error): ", "", str(error)).rstrip(".")
        raise InputError(f"PowSyBl refuses it: {cause}. Correct that in the file") from None
