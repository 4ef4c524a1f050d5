"""The way in for every table: a path, an upload's bytes or a data frame."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.tables import limits
from eel_core.tables.findings import Finding
from eel_core.tables.formats.archives import Unpacker, is_archive, is_compressed, short_names
from eel_core.tables.formats.contents import Contents, cell_text
from eel_core.tables.formats.delimited import read_delimited
from eel_core.tables.formats.frame import read_frame
from eel_core.tables.formats.parquet import read_parquet
from eel_core.tables.formats.statistical import is_r_data, read_r_data, read_statistical
from eel_core.tables.formats.workbook import read_workbook
from eel_core.tables.options import ReadOptions
from eel_core.tables.sampling import released
from eel_core.tables.table import Table, fold

_ENDINGS = re.compile(r"(\.\w{1,8})?(\.(gz|bz2|xz))?$")

Result = TypeVar("Result")

_STATISTICAL = {
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_NOT_TABLES = {
    "a PDF document. Export its table as CSV or Excel": rb"%PDF-",
    "a picture. Give the table itself, as CSV or Excel": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive of a kind that is not read. Unpack it first, or use zip or gzip": (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
    ),
    "a database. Export one table from it as CSV": rb"SQLite format 3|\0\x01\0\0Standard ",
}
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TABLE_NAME = re.compile(
    r"(?i)\.([ct]sv|xls[xmb]?|ods|z?sav|dta|sas7bdat|xpt|parquet|arff)(\.(gz|bz2|xz))?$"
)


@dataclass(frozen=True)
class Part:
    """One table of a file, which is read only if it is wanted."""

    name: str
    size: int
    read: Callable[[], Table]


@dataclass(frozen=True)
class Bundle:
    """A file's tables, and what to say of the rest of it."""

    parts: Sequence[Part]
    findings: tuple[Finding, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The choices."""
        return tuple(part.name for part in self.parts)

    def one(self, options: ReadOptions) -> Table:
        """The chosen table, or else the largest."""
        chosen = self._chosen((options.sheet,) if options.sheet else options.sheets)
        part = max(chosen, key=lambda each: each.size)
        findings = self.findings
        if others := [each.name for each in chosen if each is not part]:
            text = f"The table {quoted(part.name)} was read, and not {named(others)}"
            findings += (Finding("sheet", text, "Choose another if that is wrong.", warning=True),)
        return self._table(part, findings)

    def several(self, options: ReadOptions) -> list[Table]:
        """The chosen tables, or else all."""
        tables: list[Table] = []
        for part in self._chosen(options.sheets or ((options.sheet,) if options.sheet else ())):
            tables.append(self._table(part, () if tables else self.findings))
            limits.check_cells(sum(len(table) * len(table.columns) for table in tables))
        return tables

    def _table(self, part: Part, findings: tuple[Finding, ...]) -> Table:
        table = part.read()
        table = replace(table, findings=findings + table.findings)
        if len(self.parts) == 1 or fold(part.name) == fold(table.sheet or ""):
            return table
        return replace(table, sheets=self.names, sheet=part.name)

    def _chosen(self, wanted: Sequence[str]) -> list[Part]:
        # A choice may be meant for another of a study's files.
        if not wanted or len(self.parts) == 1:
            return list(self.parts)
        return list({part.name: part for part in map(self._find, wanted)}.values())

    def _find(self, name: str) -> Part:
        for form in (str, fold, lambda each: fold(_ENDINGS.sub("", each, count=1))):
            found = [part for part in self.parts if form(part.name) in (name, form(name))]
            if len(found) == 1:
                return found[0]
        raise InputError(f"The file has no table {quoted(name)}. It has {named(self.names)}.")


def read_table(
    source: bytes | str | os.PathLike[str],
    name: str | None = None,
    options: ReadOptions | None = None,
) -> Table:
    """Read a file's bytes, or the file at a path. Its content decides the format, not its name.

    Of several tables in the file it gives the chosen one, or else the largest.
    """
    return _read(source, name, options or ReadOptions(), is_one=True)[0]


def read_tables(
    source: bytes | str | os.PathLike[str],
    name: str | None = None,
    options: ReadOptions | None = None,
) -> list[Table]:
    """Every table of an archive or an R file, the chosen sheets, or a file's one table."""
    return _read(source, name, options or ReadOptions(), is_one=False)


def checksum(data: bytes) -> str:
    """The SHA-256 by which a table and the analyses made from it know their file."""
    return hashlib.sha256(data).hexdigest()


def table_from_frame(frame: pd.DataFrame, name: str = "table") -> Table:
    """Take a data frame through the same understanding as a file."""
    table = read_frame(frame).to_table(name, "")
    digest = hashlib.sha256(json.dumps(table.names).encode())
    for column in table.columns.values():
        digest.update(column.numbers.tobytes())
        if column.text is not None:
            digest.update(json.dumps(column.text.to_pylist()).encode())
    return replace(table, checksum=digest.hexdigest())


def _load(path: Path) -> bytes:
    try:
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for.
            return file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else (error.strerror or "").lower()
        raise InputError(f"Cannot read {quoted(path.name or str(path))}: {reason}.") from None


def _read(
    source: bytes | str | os.PathLike[str], name: str | None, options: ReadOptions, is_one: bool
) -> list[Table]:
    if isinstance(source, bytes):
        data = source
    else:
        data, name = _load(Path(source)), name or Path(source).name
    limits.check_file_size(len(data))
    name = cell_text(name or "table")
    if is_one and options.sheet:
        options = replace(options, sheets=())
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(checksum, data)
        unpacker = Unpacker()
        data = unpacker.decompressed(data)
        if is_archive(data):
            bundle = _archive(data, options, unpacker)
        else:
            bundle = Bundle(_parts(data, name, options))
        del data
        tables = [bundle.one(options)] if is_one else bundle.several(options)
    if len(tables) == 1:
        tables = [replace(tables[0], name=name)]
    elif not options.sheets:
        tables = [replace(table, from_file=name) for table in tables]
    return [replace(table, checksum=digest.result()) for table in tables]


def _parts(data: bytes, name: str, options: ReadOptions) -> list[Part]:
    """The tables of a file that is not an archive."""
    if is_compressed(data) or is_archive(data):
        raise InputError("The file is not a table: it is an archive within an archive. Unpack it.")
    if is_r_data(data):
        frames = read_r_data(data, options)
        return [
            Part(
                key,
                len(each.rows) * len(each.columns),
                partial(each.to_table, f"{name}: {key}", "", options.decimal),
            )
            for key, each in frames.items()
        ]
    if data.startswith(_WORKBOOK) and options.sheets:
        return [
            Part(
                sheet, 0, partial(_table, [data], f"{name}: {sheet}", replace(options, sheet=sheet))
            )
            for sheet in options.sheets
        ]
    return [Part(name, len(data), partial(_table, [data], name, options))]


def _table(held: list[bytes], name: str, options: ReadOptions) -> Table:
    """The bytes are taken out of their list, so that they are let go before the cells are typed."""
    return released(_contents(held.pop(), options).to_table(name, "", options.decimal))


def _archive(data: bytes, options: ReadOptions, unpacker: Unpacker) -> Bundle:
    members = unpacker.members(data)
    # A choice of sheets is among the files, or within the only one.
    if not (is_alone := len(members) == 1):
        options = replace(options, sheet=None, sheets=())
    parts, unread = [], []
    for name, path in zip(short_names(list(members)), list(members), strict=True):
        found = _member(members.pop(path), name, options, is_alone)
        parts += found
        unread += [] if found else [name]
    if not parts:
        held = f", only {named(unread + unpacker.skipped)}" if unread or unpacker.skipped else ""
        raise InputError(
            f"The archive holds no table that can be read{held}. Unpack it, and give the table."
        )
    findings = []
    if unpacker.skipped:
        findings.append(Finding("archive", f"Skipped as not tables: {named(unpacker.skipped)}"))
    if unread:
        text = f"Skipped, as no table could be read from {named(unread)}"
        remedy = "If one is needed, unpack it and give it alone."
        findings.append(Finding("archive", text, remedy, warning=True))
    return Bundle(parts, tuple(findings))


def _member(data: bytes, name: str, options: ReadOptions, is_alone: bool) -> list[Part]:
    """A file that is named as a table must be one. Any other is kept if it proves to be."""
    if is_r_data(data) or (options.sheets and data.startswith(_WORKBOOK) and not is_archive(data)):
        parts = _naming(name, partial(_parts, data, name, options))
        if is_alone:
            return parts
        return [replace(p, name=f"{name}: {p.name}" if parts[1:] else name) for p in parts]
    if is_compressed(data) or is_archive(data) or not re.search(rb"\n.*\S|\r.*\S|\0", data):
        return []
    read = partial(_naming, name, partial(_table, [data], name, options))
    if _TABLE_NAME.search(name):
        return [Part(name, len(data), read)]
    try:
        table = read()
    except InputError as error:
        if "the limit of" in str(error):
            raise
        return []
    has_numbers = any(each.kind == "number" and each.filled for each in table.columns.values())
    return [Part(name, len(data), lambda: table)] if has_numbers else []


def _naming(name: str, read: Callable[[], Result]) -> Result:
    try:
        return read()
    except InputError as error:
        raise InputError(f"In the archive's {quoted(name)}: {error}") from None


def _contents(data: bytes, options: ReadOptions) -> Contents:
    if data.startswith(_WORKBOOK):
        return read_workbook(data, options)
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return read_parquet(data)
    for kind, opening in _STATISTICAL.items():
        if re.match(opening, data):
            return read_statistical(kind, data, options)
    for what, opening in _NOT_TABLES.items():
        if re.match(opening, data):
            raise InputError(f"The file is not a table: it is {what}.")
    return read_delimited(data, options)
