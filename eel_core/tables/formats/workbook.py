"""Excel and OpenDocument workbooks."""

import html
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.tables import limits
from eel_core.tables.findings import Finding
from eel_core.tables.formats.contents import Contents, cell_text, cells_from_values, column_names
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.formats.layout import HEAD_ROWS, find_layout, frame_body
from eel_core.tables.options import ReadOptions

_UNREADABLE = (
    "The workbook is damaged or protected by a password, or a stray cell lies so far out that a "
    "sheet passes the limit of 1 GB. Copy the table into a new workbook, or save it as CSV."
)
_FILLED_FAR_CELL = re.compile(rb'<c r="([A-Z]{3})\d+"[^>/]*>')

_BLOCK = 2**22
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^<>]*\bhidden=["'](?:1|true)["'][^<>]*)>""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v(?:\s[^<>/]*)?>([^<]*))?"
)
_OPEN_DOCUMENT = re.compile(rb"<table:table(-row|-column|)(\s[^<>]*)?>")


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


@dataclass
class _Unseen:
    """Rows count from 1 and columns from 0. A span holds its first and not its last."""

    rows: list[tuple[int, int]] = field(default_factory=list)
    columns: list[tuple[int, int]] = field(default_factory=list)
    unsaved: Counter[int] = field(default_factory=Counter)
    zeros: Counter[int] = field(default_factory=Counter)


def unseen_findings(
    data: bytes, sheet: str, contents: Contents, first_column: int
) -> tuple[Finding, ...]:
    """The warnings for one sheet of an .xlsx or .ods file. Other workbooks get none."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            scan = _scan_open_document if "content.xml" in archive.namelist() else _scan_excel
            unseen = scan(archive, sheet)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
        return ()
    given = column_names([column.name for column in contents.columns])
    names = dict(enumerate(given, first_column))
    return _hidden(unseen, names, contents.rows) + _formulas(unseen, names)


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum(26**power * (code - 64) for power, code in enumerate(letters[::-1]))


def _hidden(unseen: _Unseen, names: dict[int, str], rows: np.ndarray) -> tuple[Finding, ...]:
    findings = []
    is_hidden = np.zeros(rows.max(initial=0) + 1, dtype=bool)
    for first, last in unseen.rows:
        is_hidden[first:last] = True
    if hidden := rows[is_hidden[rows]].tolist():
        text = (
            f"The sheet hides or filters out {counted(len(hidden), 'row')}, read like the others: "
            f"{rows_named(hidden)}"
        )
        findings.append(Finding("hidden", text, "To leave rows out, delete them.", warning=True))
    if columns := tuple(
        n for at, n in names.items() if any(a <= at < b for a, b in unseen.columns)
    ):
        text = (
            f"The sheet hides {counted(len(columns), 'column')}, read like the others: "
            f"{named(columns)}"
        )
        remedy = "Ignore any that should not be analysed."
        findings.append(Finding("hidden", text, remedy, columns, warning=True))
    return tuple(findings)


def _formulas(unseen: _Unseen, names: dict[int, str]) -> tuple[Finding, ...]:
    findings = []
    remedy = "Open the workbook in Excel or LibreOffice, recalculate it and save it again."
    for counts, what in (
        (unseen.unsaved, "no saved result, read as missing"),
        (unseen.zeros, "a saved result of 0, probably never worked out"),
    ):
        if places := sorted(counts.keys() & names.keys()):
            columns = tuple(names[place] for place in places)
            total = counted(sum(counts[place] for place in places), "formula")
            text = f"In {named(columns)} the sheet has {total} with {what}"
            findings.append(Finding("formulas", text, remedy, columns, warning=True))
    return tuple(findings)


def _scan_excel(archive: zipfile.ZipFile, sheet: str) -> _Unseen:
    book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
    ids = {each.get("name"): each.get("id", "") for each in _tags(b"sheet", book)}
    paths = {each.get("Id"): each.get("Target", "") for each in _tags(b"Relationship", links)}
    path = paths[ids[sheet]]
    unseen, has_results = _Unseen(), False
    for block in _blocks(archive.open(path[1:] if path.startswith("/") else f"xl/{path}")):
        for tag, inside in _HIDDEN.findall(block) if b"hidden=" in block else ():
            said = _attributes(inside)
            if tag == b"col":
                unseen.columns.append((int(said["min"]) - 1, int(said["max"])))
            elif "r" in said:
                unseen.rows.append((int(said["r"]), int(said["r"]) + 1))
        for inside, result in _FORMULA.findall(block) if re.search(rb"f>|<f ", block) else ():
            # A formula that gives an empty text has the type "str".
            if result not in (b"", b"0") or b'"str"' in inside:
                has_results = True
            elif cell := re.search(rb"""\br=["']([A-Z]{1,3})""", inside):
                (unseen.zeros if result else unseen.unsaved)[column_number(cell[1]) - 1] += 1
    # Some programs save 0 for every formula, and ask Excel to work them out on opening.
    if has_results or b"fullCalcOnLoad" not in book:
        unseen.zeros.clear()
    return unseen


def _scan_open_document(archive: zipfile.ZipFile, sheet: str) -> _Unseen:
    unseen, is_ours, row, column = _Unseen(), False, 1, 0
    for block in _blocks(archive.open("content.xml")):
        for tag, inside in _OPEN_DOCUMENT.findall(block):
            said = _attributes(inside)
            is_hidden = said.get("visibility", "visible") != "visible"
            if not tag:
                is_ours = said.get("name") == sheet
            elif is_ours and tag == b"-row":
                first, row = row, row + int(said.get("number-rows-repeated", 1))
                unseen.rows += [(first, row)] * is_hidden
            elif is_ours:
                first, column = column, column + int(said.get("number-columns-repeated", 1))
                unseen.columns += [(first, column)] * is_hidden
    return unseen


def _blocks(part: IO[bytes]) -> Iterator[bytes]:
    """A part's XML in pieces that end with a row."""
    waiting, size = b"", 0
    with part:
        while block := part.read(_BLOCK):
            limits.check_unpacked_size(size := size + len(block))
            rows, end, waiting = (waiting[-_BLOCK:] + block).rpartition(b"row>")
            yield rows + end
    yield waiting


def _tags(name: bytes, xml: bytes) -> list[dict[str, str]]:
    tag = rb"<(?:\w+:)?" + name + rb"""\s((?:[^<>"]|"[^"<]*")*+)>"""
    return [_attributes(inside) for inside in re.findall(tag, xml)]


def _attributes(inside: bytes) -> dict[str, str]:
    pairs = re.findall(r"""(?<![\w-])([\w-]+)=(["'])(.*?)\2""", inside.decode(errors="replace"))
    return {name: html.unescape(value) for name, _, value in pairs}
