"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from eel_core.basics.phrases import named, quoted
from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.findings import Finding
from eel_core.tables.formats.body import frame_body
from eel_core.tables.formats.contents import Contents, cell_text, cells_from_values
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.formats.layout import HEAD_ROWS, find_layout
from eel_core.tables.formats.unseen import column_number, unseen_findings
from eel_core.tables.options import ReadOptions

_UNREADABLE = (
    "The workbook is damaged or protected by a password, or a stray cell lies so far out that a "
    "sheet passes the limit of 1 GB. Copy the table into a new workbook, or save it as CSV."
)
_FILLED_FAR_CELL = re.compile(rb'<c r="([A-Z]{3})\d+"[^>/]*>')


def read_workbook(data: bytes, options: ReadOptions) -> Contents:
    """The chosen sheet, or else the first that is about as large as the largest."""
    unpacked = _check_archive(data) if data.startswith(b"PK") else len(data)
    book = read_isolated("workbook", data, unpacked, options.sheet, _UNREADABLE)
    if book["sheet"] is None:
        wanted = (
            f" {quoted(options.sheet)}. It has {named(book['sheets'])}" if options.sheet else ""
        )
        raise InputError(f"The workbook has no sheet{wanted}.")
    grid = book["cells"]
    if not grid:
        raise InputError(f"The sheet {quoted(book['sheet'])} is empty.")
    grid = [[""] * len(grid[0])] * book["first_row"] + grid
    depth = HEAD_ROWS + max(options.header_row or 0, book["first_row"])
    layout = find_layout([list(map(cell_text, row)) for row in grid[:depth]], options.header_row)
    body = [cells_from_values("", values) for values in zip(*grid[layout.start :], strict=True)]
    contents = frame_body(body, np.arange(layout.start, len(grid)) + 1, layout)
    unseen = unseen_findings(data, book["sheet"], contents, book["first_column"])
    return replace(
        contents,
        findings=(() if options.sheets else _sheet_findings(book)) + contents.findings + unseen,
        sheets=tuple(book["sheets"]),
        sheet=book["sheet"],
    )


def _check_archive(data: bytes) -> int:
    """The unpacked size of a zipped workbook that is within the limits."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            limits.check_unpacked_size(unpacked)
            parts = archive.namelist()
            if "mimetype" not in parts and not any(part.startswith("xl/") for part in parts):
                raise InputError(
                    "The file is not a table: it is a document. Copy its table into a spreadsheet."
                )
            for part in parts:
                if part.startswith("xl/worksheets/sheet"):
                    with archive.open(part) as sheet:
                        _check_width(sheet.read(2**21))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(
            "The workbook is damaged or cut short. Save it again, or as CSV."
        ) from None
    return unpacked


def _check_width(opening: bytes) -> None:
    """A sheet's first rows show that it is too wide, long before all of it is parsed."""
    letters = max(_FILLED_FAR_CELL.findall(opening), default=b"")
    limits.check_shape(0, column_number(letters))


def _sheet_findings(book: dict[str, Any]) -> tuple[Finding, ...]:
    if book["rivals"]:
        text = f"The sheet {quoted(book['sheet'])} was read, and not {named(book['rivals'])}"
        return (Finding("sheet", text, "Choose the sheet if that is wrong.", warning=True),)
    if len(book["sheets"]) > 1:
        text = f"Of {len(book['sheets'])} sheets, {quoted(book['sheet'])} was read"
        return (Finding("sheet", text),)
    return ()
