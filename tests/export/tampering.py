"""Take a saved analysis apart and put it together again, with valid checksums."""

import hashlib
import io
import json
import zipfile

import numpy as np


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(name, content)
    return buffer.getvalue()


def with_member(content, name, replacement, compression=zipfile.ZIP_STORED):
    """`replacement` is bytes, an array, anything JSON can hold, or None to remove the member."""
    if isinstance(replacement, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, replacement)
        replacement = buffer.getvalue()
    elif not isinstance(replacement, bytes | None):
        replacement = json.dumps(replacement).encode()
    members = members_of(content) | {name: replacement}
    if name != "manifest.json":
        manifest = json.loads(members.pop("manifest.json"))
        manifest["sha256"] = {
            name: hashlib.sha256(raw).hexdigest()
            for name, raw in members.items()
            if raw is not None
        }
        members = {"manifest.json": json.dumps(manifest), **members}
    return zipped(members, compression)
