"""pandapower's JSON and Excel files, read as data alone.

pandapower's own readers import whatever module a file names, to rebuild controllers and other objects.
These rebuild the tables and leave the objects out: a power flow does not run them.
"""

import copy
import io
import json
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import pandapower
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from spanwatch.errors import InputError
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.geodata import restore_geodata, take_geodata
from spanwatch.grid.loading.limits import check_size
from spanwatch.grid.loading.text import read_grid_text
from spanwatch.grid.model import ELEMENT_TABLES, Net
from spanwatch.messages import some

_OBJECT_TABLES = (
    "controller",
    "characteristic",
    "output_writer",
    "protection",
    "q_capability_characteristic",
)
_OBJECT_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic")
_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def read_json(path: Path) -> Draft:
    notes: list[str] = []
    try:
        document = json.loads(read_grid_text(path, notes))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "Save the grid again with pandapower.to_json"
        ) from None
    left_out: set[str] = set()
    content = _plain(document, left_out)
    if not isinstance(content, dict) or not isinstance(content.get("bus"), pd.DataFrame | dict):
        raise InputError("this JSON holds no pandapower net. Give a file written by pandapower.to_json")
    if isinstance(content["bus"], dict):
        net = pandapower.from_json_dict(content)
    else:
        net = empty_net()
        net.update(content)
    if left_out:
        notes.append(f"Objects in the grid file are not loaded or run: {some(sorted(left_out))}.")
    return _up_to_date(net, notes)


def read_excel(path: Path) -> Draft:
    if not zipfile.is_zipfile(path):
        raise InputError("this is not an .xlsx workbook. Save the grid again with pandapower.to_excel")
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
    sheets = pd.read_excel(path, sheet_name=None, index_col=0, keep_default_na=False, na_values=[""])
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError(
            "it needs the sheets 'bus' and 'parameters'. Give a workbook from pandapower.to_excel"
        )
    notes = []
    if len(sheets.get("controller", ())):
        notes.append("Objects in the grid file are not loaded or run: controllers.")
    sheets = {
        name: _tidy_sheet(name, sheet).drop(columns=list(_OBJECT_COLUMNS), errors="ignore")
        for name, sheet in sheets.items()
        if name not in _OBJECT_TABLES
    }
    geodata = take_geodata(sheets)
    net = from_dict_of_dfs(sheets)
    return _up_to_date(net, notes, geodata)


def empty_net() -> Net:
    """pandapower takes over ten times longer to make one than to copy it."""
    return copy.deepcopy(_empty_net())


@cache
def _empty_net() -> Net:
    return pandapower.create_empty_network()


def _tidy_sheet(name: str, sheet: Any) -> Any:
    """Undo what editing by hand does, or refuse it. pandas would take the text "FALSE" as true."""
    sheet = sheet[sheet.index.notna() | sheet.notna().any(axis="columns")]
    if name not in ELEMENT_TABLES:
        return sheet
    if (pd.to_numeric(sheet.index, errors="coerce") % 1 != 0).any():
        raise InputError(
            f"sheet '{name}': the first row must hold the headers, and the first column each row's index"
        )
    sheet = sheet.rename(columns=lambda header: str(header).strip())
    for column in sheet.columns.intersection(["in_service", "closed", "slack"]):
        truths = sheet[column].astype(str).str.strip().str.lower().map(_TRUTHS)
        for index in truths.index[truths.isna()][:1]:
            raise InputError(f"sheet '{name}', index {index}: {column} must be TRUE or FALSE")
        sheet[column] = truths
    return sheet


def _up_to_date(net: Net, notes: list[str], geodata: dict[str, dict[int, Any]] | None = None) -> Draft:
    geodata = geodata or take_geodata(net)
    for table in _OBJECT_TABLES:
        net.pop(table, None)
    net["controller"] = _empty_net().controller.copy()
    try:
        pandapower.convert_format(net)
    except ValueError as error:
        if "newer" not in str(error):
            raise
        raise InputError(
            f"it was saved in pandapower's format {net.format_version}, and this installation reads up to "
            f"{pandapower.__format_version__}. Save it with pandapower {pandapower.__version__}"
        ) from None
    restore_geodata(net, geodata, notes)
    if len(net.get("q_capability_curve_table", ())):
        from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

        create_q_capability_characteristics_object(net)
    return Draft(net, notes)


def _plain(value: Any, left_out: set[str]) -> Any:
    """Undo pandapower's wrapping of a value in `_module`, `_class` and `_object`."""
    if isinstance(value, list):
        return [_plain(item, left_out) for item in value]
    if not isinstance(value, dict):
        return value
    if "_class" not in value or "_module" not in value:
        return {key: _plain(item, left_out) for key, item in value.items()}
    kind, content = str(value["_class"]), value.get("_object")
    if kind == "pandapowerNet":
        return _plain(json.loads(content) if isinstance(content, str) else content, left_out)
    if kind == "DataFrame":
        return _table(value, left_out)
    if kind == "GeoDataFrame":
        features = json.loads(value["_object"])["features"]
        return pd.DataFrame(
            [row["properties"] for row in features], index=[int(row["id"]) for row in features]
        )
    if value["_module"] == "numpy" and kind.startswith("bool"):
        return content in (True, "true", "True")
    if value["_module"] in ("numpy", "builtins") and kind != "function":
        return _plain(content, left_out)
    left_out.add(kind[:60])
    return None


def _table(wrapped: dict[str, Any], left_out: set[str]) -> Any:
    orient = wrapped.get("orient", "columns")
    table = pd.read_json(
        io.StringIO(wrapped["_object"]),
        orient=orient,
        dtype=wrapped.get("dtype"),
        precise_float=True,
        convert_axes=False,
        convert_dates=False,
    )
    if len(table) == 0 or (orient == "columns" and table.index.astype(str).str.fullmatch(r"-?\d+").all()):
        table.index = table.index.astype("int64")
    for column in table.columns[table.dtypes == "object"]:
        cells = [_plain(cell, left_out) for cell in table[column].where(table[column].notna(), None)]
        table[column] = pd.Series(cells, index=table.index, dtype="object")
    return table
