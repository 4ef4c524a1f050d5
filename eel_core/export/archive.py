"""The container of a saved analysis: a ZIP of JSON documents and NumPy arrays of numbers.

It is read in memory and trusted in nothing: no member is written to disk, no size is believed
before it is checked, and nothing is unpickled.
"""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from hashlib import sha256
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from eel_core.basics.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30

_FORMAT = "eel-analysis"
_FORMAT_VERSION = 3
_MAX_DOCUMENT_BYTES = 64 << 20
_MAX_MEMBERS = 20_000
_MEMBER = re.compile(r"[a-z_]+\.json|[a-z_]+/[A-Za-z0-9_]+\.npy")
_MANIFEST = "manifest.json"
# Neither clock nor system enters the file, so the same analysis always gives the same bytes.
_NO_DATE = (1980, 1, 1, 0, 0, 0)
_UNIX = 3
_NOT_AN_ANALYSIS = "This file is not a saved analysis. Choose a .eel file that EEL dashboard wrote."
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)


class Part(NamedTuple):
    """One stage's state, stored as NAME.json and NAME/KEY.npy."""

    document: dict[str, Any]
    arrays: dict[str, np.ndarray]


def damaged(reason: str) -> InputError:
    """The refusal for a file that cannot be what was saved."""
    return InputError(
        f"This saved analysis is damaged or was altered: {reason.rstrip('.')}. "
        "Use another copy, or run the analysis again."
    )


def pack(manifest: Mapping[str, Any], parts: Mapping[str, Part]) -> bytes:
    """The archive's bytes. Refuses to write more than `unpack` would read."""
    members = {}
    for name, part in parts.items():
        members[f"{name}.json"] = _json(part.document)
        for key, array in part.arrays.items():
            stream = io.BytesIO()
            np.lib.format.write_array(stream, array, version=(1, 0), allow_pickle=False)
            members[f"{name}/{key}.npy"] = stream.getvalue()
    digests = {name: sha256(content).hexdigest() for name, content in members.items()}
    heading = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **manifest, "sha256": digests}
    members = {_MANIFEST: _json(heading), **members}
    sizes = {name: len(content) for name, content in members.items()}
    if _too_large(sizes) or len(sizes) > _MAX_MEMBERS:
        raise InputError(
            "This analysis would be too large to reopen. "
            "Save it without the patients' rows, or with fewer reruns."
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name, _NO_DATE)
            member.create_system = _UNIX
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack(content: bytes) -> dict[str, Part]:
    """The parts, or an `InputError` that says what is wrong with the file."""
    if not content.startswith(b"PK\x03\x04"):
        raise InputError(_NOT_AN_ANALYSIS)
    # Opening a ZIP builds an object for every entry of its directory, so count them first.
    if content.count(b"PK\x01\x02") > _MAX_MEMBERS:
        raise damaged(f"it holds more than {_MAX_MEMBERS:,} files")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            manifest = _read_manifest(archive)
            _check_directory(archive.infolist())
            return _read_parts(archive, manifest.get("sha256"))
    except InputError:
        raise
    except _UNREADABLE as error:
        raise damaged("it is cut short, or part of it cannot be read") from error


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    """Read before all else, because a later format may lay out the rest differently."""
    manifest = {}
    if _MANIFEST in archive.namelist():
        _check_directory([archive.getinfo(_MANIFEST)])
        manifest = _document(_MANIFEST, _read(archive, _MANIFEST))
    if manifest.get("format") != _FORMAT:
        raise InputError(_NOT_AN_ANALYSIS)
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged("it has no valid format version")
    if version > _FORMAT_VERSION:
        raise InputError(
            f"This analysis was saved by a newer EEL dashboard (format {version}; this one reads "
            f"up to {_FORMAT_VERSION}). Update EEL dashboard to open it."
        )
    return manifest


def _check_directory(members: list[zipfile.ZipInfo]) -> None:
    for member in members:
        if not _MEMBER.fullmatch(member.orig_filename):
            raise damaged(f"it holds a file that does not belong, '{member.orig_filename[:80]}'")
        # The other codecs inflate a whole block at once, whatever size is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f"'{member.filename}' is compressed in an unknown way")
    sizes = {member.filename: member.file_size for member in members}
    if len(sizes) < len(members):
        raise damaged("it holds two files of the same name")
    if _too_large(sizes):
        raise damaged("it is too large when unpacked (over 1 GB, or over 64 MB of JSON)")


def _too_large(sizes: Mapping[str, int]) -> bool:
    documents = sum(size for name, size in sizes.items() if name.endswith(".json"))
    return sum(sizes.values()) > MAX_UNPACKED_BYTES or documents > _MAX_DOCUMENT_BYTES


def _read_parts(archive: zipfile.ZipFile, digests: object) -> dict[str, Part]:
    names = set(archive.namelist()) - {_MANIFEST}
    if not isinstance(digests, dict) or set(digests) != names:
        raise damaged("its files are not those that it lists")
    parts: dict[str, Part] = {}
    for name in sorted(names, key=lambda name: (name.endswith(".npy"), name)):
        content = _read(archive, name)
        if sha256(content).hexdigest() != digests[name]:
            raise damaged(f"'{name}' has changed since it was saved")
        owner, _, key = name.rpartition(".")[0].partition("/")
        if not key:
            parts[owner] = Part(_document(name, content), {})
        elif owner in parts:
            parts[owner].arrays[key] = _array(name, content)
        else:
            raise damaged(f"'{owner}.json' is missing")
    return parts


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the directory declares, so that an understated size cannot fill memory."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _document(name: str, content: bytes) -> dict[str, Any]:
    document = json.loads(content)
    if not isinstance(document, dict):
        raise damaged(f"'{name}' is not a JSON object")
    return document


def _array(name: str, content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise damaged(f"'{name}' is in an unknown array format")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf":
        raise damaged(f"'{name}' holds something other than numbers")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise damaged(f"the shape of '{name}' does not match its size")
    numbers = np.frombuffer(content, dtype, offset=stream.tell()).astype(dtype.newbyteorder("="))
    return numbers.reshape(shape, order="F" if by_column else "C")


def _json(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode()
