"""The way in for every table: a path, an upload's bytes or a data frame."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.tables import limits
from eel_core.tables.cells import cell_text
from eel_core.tables.formats.archives import Unpacker, is_archive, is_compressed, short_names
from eel_core.tables.formats.arff import is_arff, read_arff
from eel_core.tables.formats.contents import Part, Reader, one_table
from eel_core.tables.formats.delimited import is_text, read_delimited
from eel_core.tables.formats.frames import read_frame, read_parquet
from eel_core.tables.formats.geo import is_series_matrix, read_series_matrix
from eel_core.tables.formats.statistical import read_r, read_statistical, read_transport
from eel_core.tables.formats.workbook import read_workbook
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Finding, Table, fold

Source = bytes | str | os.PathLike[str]
Result = TypeVar("Result")


class Format(NamedTuple):
    """A kind of file. Its bytes tell it, and its `extensions` only that it must hold a table."""

    name: str
    extensions: str
    recognises: Callable[[bytes], object]
    read: Reader


def _opens(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern).match


def _package(kind: str) -> Reader:
    return one_table(partial(read_statistical, kind))


_R = rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d+\r?\n"

# A file is read by the first that recognises it, so plain text comes last.
FORMATS = (
    Format("Excel", "xls xlsx xlsm xlsb", _opens(rb"PK\x03\x04|\xd0\xcf\x11\xe0"), read_workbook),
    Format("OpenDocument", "ods", _opens(rb"PK\x03\x04"), read_workbook),
    Format("SPSS", "sav zsav", _opens(rb"\$FL[23]"), _package("sav")),
    Format("Stata", "dta", _opens(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00"), _package("dta")),
    Format("SAS", "sas7bdat", _opens(rb"\0{12}\xc2\xea\x81\x60"), _package("sas7bdat")),
    Format("SAS", "xpt", _opens(rb"HEADER RECORD\*{7}LIB"), read_transport),
    Format("R", "rds rda rdata", _opens(_R), read_r),
    Format("Parquet", "parquet", _opens(rb"(?s)PAR1(\x15|.*PAR1\Z)"), one_table(read_parquet)),
    Format("ARFF", "arff", is_arff, one_table(read_arff)),
    Format("GEO series matrix", "", is_series_matrix, read_series_matrix),
    Format("CSV or other delimited text", "csv tsv", is_text, one_table(read_delimited)),
)
FORMATS_NAMED = " or ".join(
    ", ".join(dict.fromkeys(each.name for each in (FORMATS[-1], *FORMATS))).rsplit(", ", 1)
)
"""The formats as a list in a sentence, for help and refusals."""

_NOT_TABLES = {
    "a PDF document. Export its table as CSV or Excel": rb"%PDF-",
    "a picture. Give the table itself, as CSV or Excel": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive of a kind that is not read. Unpack it first, or use zip or gzip": (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
    ),
    "a database. Export one table from it as CSV": rb"SQLite format 3|\0\x01\0\0Standard ",
}
_ENDINGS = re.compile(r"(?:\.(\w{1,8}))??(\.(?i:gz|bz2|xz))?$")


def read_table(
    source: Source, name: str | None = None, options: ReadOptions | None = None
) -> Table:
    """Read a file as a table. Its content decides the format, not its name.

    Parameters
    ----------
    source : bytes or path
        The file's bytes, or where it is. It may be compressed, or an archive.
    name : str, optional
        What messages call the table. By default, the file's name.
    options : ReadOptions, optional
        Choices for a file that is ambiguous.

    Returns
    -------
    Table
        Of several in the file, the chosen one or else the largest. `InputError` says why a file
        cannot be read.

    Examples
    --------
    >>> read_table(b"id;glucose\\nA1;5,6\\nA2;7,1\\n").frame["glucose"].tolist()
    [5.6, 7.1]
    """
    return _read(source, name, options or ReadOptions(), is_one=True)[0]


def read_tables(
    source: Source, name: str | None = None, options: ReadOptions | None = None
) -> list[Table]:
    """Every table of an archive or an R file, the chosen sheets, or a file's one table."""
    return _read(source, name, options or ReadOptions(), is_one=False)


def table_from_frame(frame: pd.DataFrame, name: str = "table") -> Table:
    """Read a data frame's cells as a file's are read.

    Parameters
    ----------
    frame : pandas.DataFrame
        An index that has a name, or holds text, becomes the first column.
    name : str
        What messages call the table.

    Returns
    -------
    Table

    Examples
    --------
    >>> table_from_frame(pd.DataFrame({"BP": ["120/80", "135/85"]})).names
    ['BP systolic', 'BP diastolic']
    """
    table = read_frame(frame).to_table(name)
    digest = hashlib.sha256(json.dumps(table.names).encode())
    for column in table.columns.values():
        digest.update(column.numbers.tobytes())
        if column.text is not None:
            digest.update(json.dumps(column.text.to_pylist()).encode())
    return replace(table, checksum=digest.hexdigest())


def checksum(data: bytes) -> str:
    """The SHA-256 by which a table and the analyses made from it know their file."""
    return hashlib.sha256(data).hexdigest()


def _read(source: Source, name: str | None, options: ReadOptions, is_one: bool) -> list[Table]:
    if not isinstance(source, bytes):
        name, source = name or Path(source).name, _load(Path(source))
    limits.check_file_size(len(source))
    name = cell_text(name or "table")
    if is_one and options.sheet:
        options = replace(options, sheets=())
    with ThreadPoolExecutor(1) as pool:
        digest, unpacker = pool.submit(checksum, source), Unpacker()
        source = unpacker.decompressed(source)
        if is_archive(source):
            parts, findings = _archive(source, options, unpacker)
        else:
            parts, findings = _parts(source, name, options), []
        del source
        wanted = options.sheets or ((options.sheet,) if options.sheet else ())
        # A choice may be meant for another of a study's files.
        chosen = {p.name: p for p in (_find(parts, each) for each in wanted if parts[1:])}
        tables = _tables(parts, list(chosen.values()) or parts, findings, is_one)
    if len(tables) == 1:
        tables = [replace(tables[0], name=name)]
    elif not options.sheets:
        tables = [replace(table, from_file=name) for table in tables]
    return [replace(table, checksum=digest.result()) for table in tables]


def _load(path: Path) -> bytes:
    try:
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for.
            return file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else (error.strerror or "").lower()
        raise InputError(f"Cannot read {quoted(path.name or str(path))}: {reason}.") from None


def _parts(data: bytes, name: str, options: ReadOptions) -> list[Part]:
    """The tables of a file that is not an archive."""
    if is_compressed(data) or is_archive(data):
        raise InputError("The file is not a table: it is an archive within an archive. Unpack it.")
    known = next((each for each in FORMATS if each.recognises(data)), None)
    what = next((f"is {what}" for what, form in _NOT_TABLES.items() if re.match(form, data)), "")
    if not (known or what or options.encoding):
        what = f"holds binary data of an unknown kind. Give {FORMATS_NAMED}"

    def refuse() -> Table:
        raise InputError(f"The file is not a table: it {what}.")

    parts = [Part("", len(data), refuse)] if what else (known or FORMATS[-1]).read(data, options)
    return [each._replace(title=f"{name}: {each.name}" if each.name else name) for each in parts]


def _find(parts: Sequence[Part], name: str) -> Part:
    for form in (str, fold, lambda each: fold(_ENDINGS.sub("", each, count=1))):
        found = [part for part in parts if form(part.name) in (name, form(name))]
        if len(found) == 1:
            return found[0]
    names = named(part.name for part in parts)
    raise InputError(f"The file has no table {quoted(name)}. It has {names}.")


def _tables(
    parts: list[Part], chosen: list[Part], findings: list[Finding], is_one: bool
) -> list[Table]:
    """The chosen tables or, if `is_one`, the largest of them. The first carries the findings."""
    if is_one and len(chosen) > 1:
        largest = max(chosen, key=lambda each: each.size)
        others = named(each.name for each in chosen if each is not largest)
        text = f"The table {quoted(largest.name)} was read, and not {others}"
        findings.append(Finding("sheet", text, "Choose another if that is wrong.", warning=True))
        chosen = [largest]
    tables: list[Table] = []
    for part in chosen:
        table = part.read()
        if len(parts) > 1 and fold(part.name) != fold(table.sheet or ""):
            table = replace(table, sheets=tuple(each.name for each in parts), sheet=part.name)
        notes = table.findings if tables else (*findings, *table.findings)
        tables.append(replace(table, name=part.title, findings=notes))
        cells = sum(len(each) * len(each.columns) for each in tables)
        limits.check_unpacked_size(cells * limits.BYTES_IN_A_CELL)
    return tables


def _archive(
    data: bytes, options: ReadOptions, unpacker: Unpacker
) -> tuple[list[Part], list[Finding]]:
    """An archive's tables, and what to say of its other files."""
    members = unpacker.members(data)
    # A choice of sheets is among the files, or within the only one.
    if not (is_alone := len(members) == 1):
        options = replace(options, sheet=None, sheets=())
    parts, unread, findings = [], [], []
    for name, path in zip(short_names(list(members)), list(members), strict=True):
        found = _member(members.pop(path), name, options)
        unread += [] if found else [name]
        parts += [p if is_alone else p._replace(name=p.title if found[1:] else name) for p in found]
    if not parts:
        held = f", only {named(unread + unpacker.skipped)}" if unread or unpacker.skipped else ""
        raise InputError(
            f"The archive holds no table that can be read{held}. Unpack it, and give the table."
        )
    if unpacker.skipped:
        findings.append(Finding("archive", f"Skipped as not tables: {named(unpacker.skipped)}"))
    if unread:
        text = f"Skipped, as no table could be read from {named(unread)}"
        remedy = "If one is needed, unpack it and give it alone."
        findings.append(Finding("archive", text, remedy, warning=True))
    return parts, findings


def _member(data: bytes, name: str, options: ReadOptions) -> list[Part]:
    """A file that is named as a table must be one. Any other is kept if it proves to be."""
    if is_compressed(data) or is_archive(data) or not re.search(rb"\n.*\S|\r.*\S|\0", data):
        return []

    def naming(work: Callable[[], Result]) -> Result:
        try:
            return work()
        except InputError as error:
            problem = f"In the archive's {quoted(name)}: {error.problem}"
            raise type(error)(problem, error.remedy) from None

    parts = naming(partial(_parts, data, name, options))
    parts = [part._replace(read=partial(naming, part.read)) for part in parts]
    extension = ((ending := _ENDINGS.search(name)) and ending[1]) or ""
    if parts[0].name or any(extension.lower() in each.extensions.split() for each in FORMATS):
        return parts
    try:
        table = parts[0].read()
    except limits.TooLarge:
        raise
    except InputError:
        return []
    has_numbers = any(each.kind == "number" and each.filled for each in table.columns.values())
    return [parts[0]._replace(read=lambda: table)] if has_numbers else []
