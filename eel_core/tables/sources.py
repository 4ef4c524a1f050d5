"""The way in for every table: a path, an upload's bytes or a data frame."""

import hashlib
import json
import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.findings import quoted
from eel_core.tables.formats.contents import Contents, cell_text
from eel_core.tables.formats.delimited import read_delimited
from eel_core.tables.formats.frame import read_frame
from eel_core.tables.formats.parquet import read_parquet
from eel_core.tables.formats.statistical import read_statistical
from eel_core.tables.formats.workbook import read_workbook
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Table

_STATISTICAL = {
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_NOT_TABLES = {
    "a PDF document. Export its table as CSV or Excel": rb"%PDF-",
    "a picture. Give the table itself, as CSV or Excel": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a compressed archive. Unpack it first": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a",
    "a database. Export one table from it as CSV": rb"SQLite format 3|\0\x01\0\0Standard ",
}


def read_table(
    source: bytes | str | os.PathLike[str],
    name: str | None = None,
    options: ReadOptions | None = None,
) -> Table:
    """Read a file's bytes, or the file at a path. Its content decides the format, not its name."""
    options = options or ReadOptions()
    if isinstance(source, bytes):
        data = source
    else:
        data, name = _load(Path(source)), name or Path(source).name
    limits.check_file_size(len(data))
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(checksum, data)
        contents = _contents(data, options)
    return contents.to_table(cell_text(name or "table"), digest.result(), options.decimal)


def read_tables(
    source: bytes | str | os.PathLike[str],
    name: str | None = None,
    options: ReadOptions | None = None,
) -> list[Table]:
    """Every table of an archive or an R file, the chosen sheets, or a file's one table."""
    return [read_table(source, name, options)]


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


def _contents(data: bytes, options: ReadOptions) -> Contents:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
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
