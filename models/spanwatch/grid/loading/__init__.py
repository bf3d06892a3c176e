"""Reads a grid file of any supported kind. pandapower takes seconds to import, so the readers load late."""

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from spanwatch.errors import InputError
from spanwatch.grid.loading.draft import Draft
from spanwatch.grid.loading.limits import check_size
from spanwatch.grid.model import Grid, Net
from spanwatch.grid.state import copy_net
from spanwatch.messages import some

_READERS = {
    ".json": ("pandapower_files", "read_json"),
    ".xlsx": ("pandapower_files", "read_excel"),
    ".m": ("matpower", "read_m"),
    ".mat": ("matpower", "read_mat"),
    ".raw": ("psse", "read_raw"),
    ".uct": ("ucte", "read_ucte"),
    ".xiidm": ("xiidm", "read_xiidm"),
}
_OTHER_SUFFIXES = {
    ".xml": ".zip",
    ".rdf": ".zip",
    ".ucte": ".uct",
    ".iidm": ".xiidm",
    ".biidm": ".jiidm",
    **dict.fromkeys((".p", ".pickle"), ".pkl"),
    **dict.fromkeys((".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz"), ".gz"),
}
_UNREAD = {
    ".pkl": "a pickle can run code, so it is not read. Save the grid with pandapower.to_json",
    ".sav": "only PSS/E reads its saved cases. In PSS/E, save this one as RAW in version 32 to 35",
    ".rawx": "PSS/E's RAWX is not read. In PSS/E, save the case as RAW in version 32 to 35",
    ".pwb": "only PowerWorld reads its binary cases. Save this one as PSS/E RAW or MATPOWER",
    ".epc": "PSLF's EPC is not read. Convert the case to PSS/E RAW",
    ".pfd": "only PowerFactory reads its projects. Export this one as CGMES or PSS/E RAW",
    ".jiidm": "IIDM is read only as XML. In PowSyBl, save the network as XIIDM",
    ".gz": "only CGMES is read from an archive, and only from a zip. Unpack it, and give the grid file in it",
}
_FORMATS = (
    "PSS/E .raw, CGMES .zip or .xml files or their folder, .xiidm, UCTE .uct, MATPOWER .m or .mat, "
    "or pandapower .json or .xlsx"
)


def load_grid(source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Net) -> Grid:
    """Read PSS/E RAW, CGMES files or their folder, XIIDM, UCTE, MATPOWER, or a pandapower file or net."""
    if isinstance(source, dict):
        with _reading("the pandapower net"):
            return _finish(Draft(copy_net(source)))
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else [Path(path) for path in source]
    if not paths:
        raise InputError(f"no grid file was given. Give {_FORMATS}")
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such grid file. Check the path")
        if path.is_file():
            with _reading(str(path)):
                check_size(path.stat().st_size)
                if path.stat().st_size == 0:
                    raise InputError("the file is empty. Copy it again")
    with _reading(some(paths)):
        return _finish(_read(paths))


def _finish(draft: Draft) -> Grid:
    from spanwatch.grid.loading.finish import finish

    return finish(draft)


def _read(paths: list[Path]) -> Draft:
    kinds = [_kind(path) for path in paths]
    if set(kinds) == {".zip"}:
        from spanwatch.grid.loading.cgmes import read_cgmes

        return read_cgmes(paths)
    if len(paths) > 1:
        raise InputError("only a CGMES model comes in several files. Give one grid file")
    if kinds[0] in _UNREAD:
        raise InputError(_UNREAD[kinds[0]])
    if kinds[0] not in _READERS:
        raise InputError(f"this is not a kind of grid file that Spanwatch reads. Give {_FORMATS}")
    module, function = _READERS[kinds[0]]
    draft: Draft = getattr(import_module(f"{__name__}.{module}"), function)(paths[0])
    return draft


def _kind(path: Path) -> str:
    """The usual suffix of its format."""
    suffix = path.suffix.lower()
    if suffix == ".xml" and path.is_file():
        with path.open("rb") as file:
            if b"/schema/iidm/" in file.read(2000).replace(b"\0", b""):  # In UTF-8 or UTF-16.
                return ".xiidm"
    return ".zip" if path.is_dir() else _OTHER_SUFFIXES.get(suffix, suffix)


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Puts the file's name before any complaint, and keeps the converters' chatter from the user."""
    silenced = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        # A damaged file can fail anywhere inside pandas or pandapower, with any kind of exception.
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{what}: the grid cannot be read{f' (at {cause})' if cause else ''}. Copy the file again if the "
            f"program that wrote it cannot open it either, or give the grid in another form: {_FORMATS}"
        ) from error
    finally:
        logging.disable(silenced)
