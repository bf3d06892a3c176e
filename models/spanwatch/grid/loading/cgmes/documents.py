"""The XML documents of a CGMES model, from files, zips of them, or a folder of either."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from spanwatch.errors import InputError
from spanwatch.grid.loading.limits import check_size
from spanwatch.messages import some

_SUFFIXES = (".xml", ".rdf", ".zip")
_NESTED_ZIPS = 3
_HEADER_BYTES = 20_000
_PROFILE = re.compile(r"Model\.profile>([^<]+)<")
_NEEDED = {"EQ": ("/EquipmentCore/", "/CoreEquipment"), "SSH": ("/SteadyStateHypothesis",)}


class Documents(NamedTuple):
    contents: dict[str, bytes]
    """By the file's name."""
    is_version_3: bool


def read_documents(paths: Sequence[Path], notes: list[str]) -> Documents:
    contents = _distinct_documents(paths, notes)
    if not contents:
        raise InputError(
            "no XML with a CGMES header is here. Give the model's EQ, SSH, TP and boundary files. "
            "A grid in any other format is given as its own file, and not in a zip or a folder"
        )
    profiles = " ".join(_PROFILE.findall(" ".join(map(_header, contents.values()))))
    for profile, marks in _NEEDED.items():
        if not any(mark in profiles for mark in marks):
            raise InputError(
                f"no CGMES file here has the {profile} profile. Give the whole model: "
                "EQ, SSH, TP and the boundary files, and GL for positions"
            )
    return Documents(contents, "/CoreEquipment" in profiles)


def _distinct_documents(paths: Sequence[Path], notes: list[str]) -> dict[str, bytes]:
    """A folder often holds both a zip and its unpacked files: each counts once."""
    files = [
        file
        for path in paths
        for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
        if file.is_file() and _is_wanted(file.name)
    ]
    check_size(sum(file.stat().st_size for file in files), "the model")
    unpacker = _Unpacker()
    documents: dict[str, bytes] = {}
    digests, others = set(), []
    for file in files:
        for name, content in unpacker.documents(file.name, file.read_bytes()):
            digest = hashlib.sha256(content).digest()
            if not _PROFILE.search(_header(content)):
                others.append(name)
            elif digest not in digests:
                digests.add(digest)
                documents[name if name not in documents else f"{name} ({len(documents)})"] = content
    if others:
        notes.append(f"These files have no CGMES header, and are not read: {some(others)}.")
    return documents


class _Unpacker:
    """Opens zips in memory, and stops before their contents together pass the size limit."""

    def __init__(self) -> None:
        self._unpacked_bytes = 0

    def documents(self, name: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        if not name.lower().endswith(".zip"):
            yield name, content
            return
        if depth == _NESTED_ZIPS or not zipfile.is_zipfile(io.BytesIO(content)):
            raise InputError(
                f"{name} is cut short or damaged, or lies too deep in other zips. "
                "Copy it again, or give the unpacked XML files"
            )
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if _is_wanted(member.filename)]
            self._unpacked_bytes += sum(member.file_size for member in members)
            check_size(self._unpacked_bytes, "the unpacked model")
            for member in sorted(members, key=lambda member: member.filename):
                inner = f"{name}/{member.filename}"
                yield from self.documents(inner, _unpacked(archive, member, inner), depth + 1)


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size)
    except RuntimeError:
        raise InputError(
            f"{name} has a password, or an unusual compression. Unpack the zip, and give the folder"
        ) from None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{name} is damaged. Copy the zip again") from None


def _is_wanted(name: str) -> bool:
    # macOS leaves a "._" twin beside every file that it zips.
    return name.lower().endswith(_SUFFIXES) and not PurePosixPath(name).name.startswith(".")


def _header(content: bytes) -> str:
    """Enough of the file's start to find its profiles, in UTF-8 or UTF-16 alike."""
    return content[:_HEADER_BYTES].replace(b"\0", b"").decode("latin-1")
