"""Compressed files and archives, unpacked in memory and counted as they grow."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.tables import limits
from eel_core.tables.cells import cell_text

Opener = Callable[[], Any]

_BLOCK = 2**22
_MOST_FILES = 1_000
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, ValueError, RuntimeError),
)
_DAMAGED = "The archive is damaged or cut short. Unpack it to check, and pack it again."
SYSTEM_FILE = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|~\$|thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(?i)(^|/)(read[ _-]?me|licen[cs]e|copying|changelog|changes|citation|(sha\d+|md5)sums)"
    r"(\.txt)?$|\.(pdf|docx?|pptx?|odt|rtf|md|html?|xml|json|ya?ml|log|names|png|jpe?g|gif|svg"
    r"|r|rmd|qmd|py|ipynb|do|sas|sps|sql|sh|bat|sas7bcat)$"
)


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Turns the many errors of a damaged archive into an `InputError` with this message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(message) from None


class Unpacker:
    """Unpacks all that one file holds, under one limit. It believes no size that is declared."""

    def __init__(self) -> None:
        self.size = 0
        self.skipped: list[str] = []  # the documents and programs that it left packed

    def decompressed(self, data: bytes) -> bytes:
        """What a gzip, bzip2 or xz file holds. Any other file is returned as it is."""
        for opening, opener in _COMPRESSIONS.items():
            if re.match(opening, data):
                return self._read(partial(opener, io.BytesIO(data)))
        return data

    def members(self, data: bytes) -> dict[str, bytes]:
        """The files of a zip or tar archive that may be tables, by their paths."""
        files = packed_files(data)
        if not data.startswith(b"PK"):
            self.size = 0  # or a compressed tar would count twice
        self.skipped += [cell_text(path) for path, _, _ in files if _DOCUMENT.search(path)]
        files = [file for file in files if not _DOCUMENT.search(file[0])]
        limits.check(len(files), _MOST_FILES, "archive has", "files")
        limits.check_archive_size(sum(size for _, size, _ in files))
        members = {}
        for path, _, opener in files:
            if is_compressed(packed := self._read(opener)):
                self.size -= len(packed)  # it counts at its unpacked size instead
            members[cell_text(path)] = self.decompressed(packed)
        if len(members) < len(files):
            raise InputError("The archive has two files of the same name. Pack it again.")
        return members

    def _read(self, opener: Opener) -> bytes:
        unpacked = io.BytesIO()
        with refusing_damage(_DAMAGED), opener() as stream:
            while block := stream.read(_BLOCK):
                self.size += len(block)
                limits.check_archive_size(self.size)
                unpacked.write(block)
        return unpacked.getvalue()


def is_compressed(data: bytes) -> bool:
    """Whether the file is gzip, bzip2 or xz."""
    return any(re.match(opening, data) for opening in _COMPRESSIONS)


def is_archive(data: bytes) -> bool:
    """Whether the file is a tar or a zip of files. A workbook or a document is a zip of parts."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.namelist()
    except _DAMAGE:
        return not re.search(rb"\[Content_Types\]|mimetype|xl/|docProps/|_rels/", data[:200])
    return not any(re.match(r"mimetype$|xl/|\[Content_Types\]", part) for part in parts)


def short_names(paths: list[str], separator: str = "/") -> list[str]:
    """Each path's last part, or the whole path where that alone tells it from another."""
    ends = [path.rpartition(separator)[2] for path in paths]
    return [end if ends.count(end) == 1 else path for end, path in zip(ends, paths, strict=True)]


def packed_files(data: bytes) -> list[tuple[str, int, Opener]]:
    """The path and the declared size of each file in a zip or tar archive, and what opens it."""
    with refusing_damage(_DAMAGED):
        files = _zipped(data) if data.startswith(b"PK") else _tarred(data)
    return [file for file in files if not SYSTEM_FILE.search(file[0])]


def _zipped(data: bytes) -> list[tuple[str, int, Opener]]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    files = [each for each in archive.infolist() if not each.is_dir()]
    for each in files:
        # Python unpacks the other methods with no bound on the memory for one block.
        is_usual = each.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if each.flag_bits & 1 or not is_usual:
            how = "with a password" if each.flag_bits & 1 else "by an unusual method"
            raise InputError(f"The archive packs {quoted(each.filename)} {how}. Unpack it first.")
    return [(e.filename.replace("\\", "/"), e.file_size, partial(archive.open, e)) for e in files]


def _tarred(data: bytes) -> list[tuple[str, int, Opener]]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(data))
    files = [each for each in islice(archive, 20 * _MOST_FILES) if each.isfile()]
    if archive.next() is not None:
        raise InputError("The archive has too many files. Pack only the tables that are needed.")
    return [(each.name, each.size, partial(archive.extractfile, each)) for each in files]
