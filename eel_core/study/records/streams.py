"""The files of an export, read a block at a time and never written to disk."""

import gzip
import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, cast

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.basics.progress import Progress
from eel_core.tables import limits
from eel_core.tables.cells import cell_text
from eel_core.tables.formats import archives
from eel_core.tables.sources import FORMATS

_EXTENSIONS = "|".join(" ".join(each.extensions for each in FORMATS).split())
_HEAD = 2**16
_BLOCK = 2**23
_MOST_UNPACKED = 2**35


@dataclass(frozen=True, eq=False)
class File:
    """One file, on disk or in memory, which may be in an archive and may be gzipped."""

    path: str
    size: int
    opener: archives.Opener

    @property
    def name(self) -> str:
        return cell_text(self.path.rpartition("/")[2])

    @property
    def is_table(self) -> bool:
        """Whether it is named as one."""
        return bool(re.search(rf"(?i)\.({_EXTENSIONS})(\.gz)?$", self.path))

    @contextmanager
    def opened(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """Its content, and the stored bytes that this comes from."""
        problem = f"Cannot read {quoted(self.name)}: it is damaged, or cut short."
        with archives.refusing_damage(problem), self.opener() as stored:
            is_packed = stored.read(2) == b"\x1f\x8b"
            stored.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stored)) if is_packed else stored, stored

    @cached_property
    def head(self) -> bytes:
        """Its first bytes. Empty if it cannot be read, which the reader of tables will explain."""
        with suppress(InputError), self.opened() as (content, _):
            return content.read(_HEAD)
        return b""

    def whole(self) -> bytes:
        with self.opened() as (content, _):
            data = content.read(limits.MAX_FILE_BYTES + 1)
        limits.check_file_size(len(data))
        return data


def files_of(name: str, source: Path | bytes) -> list[File]:
    """The file itself, or those of a folder or an archive."""
    if isinstance(source, bytes):
        file = File(name, len(source), partial(io.BytesIO, source))
    elif source.is_dir():
        inside = {each.relative_to(source).as_posix(): each for each in sorted(source.rglob("*"))}
        return [
            File(path, each.stat().st_size, partial(each.open, "rb"))
            for path, each in inside.items()
            if each.is_file() and not archives.SYSTEM_FILE.search(path)
        ]
    elif source.is_file():
        file = File(name, source.stat().st_size, partial(source.open, "rb"))
    else:
        return []  # a pipe can be read only once
    if re.match(rb"(?s)PK\x03\x04|.{257}ustar", file.head):
        with suppress(InputError):
            if archives.is_archive(data := file.whole()):
                return [File(*each) for each in archives.packed_files(data)]
    return [file]


class FileReader:
    """Reads files in turn, and keeps their checksum and the progress through them."""

    def __init__(self, files: Sequence[File], progress: Progress) -> None:
        self._total, self._progress = sum(each.size for each in files) or 1, progress
        self._done = self._unpacked = 0
        self.digest = hashlib.sha256()

    def blocks(self, file: File) -> Iterator[bytes]:
        """The file's content, in blocks that end anywhere."""
        with file.opened() as (content, stored):
            while block := content.read(_BLOCK):
                self._unpacked += len(block)
                limits.check(self._unpacked / 2**30, _MOST_UNPACKED / 2**30, "export takes", "GB")
                self.digest.update(block)
                self.report(file, stored.tell() / max(file.size, 1))
                yield block
        self._done += file.size

    def whole(self, file: File) -> bytes:
        data = bytearray()
        for block in self.blocks(file):
            data += block
            limits.check_file_size(len(data))
        return bytes(data)

    def lines(self, file: File, is_quoted: bool = False) -> Iterator[tuple[int, bytes]]:
        """Blocks of whole lines, each with its first line's number. None ends within quotes."""
        line, rest = 1, b""
        for block in self.blocks(file):
            block = rest + block
            end = cut = block.rfind(b"\n") + 1
            is_open = is_quoted and b'"' in block and block.count(b'"', 0, end) % 2
            while is_open and cut:
                before = block.rfind(b"\n", 0, cut - 1) + 1
                is_open, cut = (1 + block.count(b'"', before, cut)) % 2, before
            block, rest = block[: cut or end], block[cut or end :]
            limits.check_file_size(len(rest))
            if block:
                yield line, block
                line += block.count(b"\n")
        if rest:
            yield line, rest

    def report(self, file: File, fraction: float = 0.0) -> None:
        done = self._done + file.size * fraction
        self._progress(min(done / self._total, 1.0), f"Reading {file.name}")
