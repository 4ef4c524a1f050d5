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
from eel_core.tables.cells import cell_text, cells_from_values
from eel_core.tables.formats.archives import refusing_damage
from eel_core.tables.formats.contents import Contents, Part, column_names, one_table
from eel_core.tables.formats.isolated import isolated, parse_workbook
from eel_core.tables.formats.layout import HEAD_ROWS, about_rows, find_layout, frame_body
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Finding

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
_WITH_CELLS = re.compile(rb"<table:(?:covered-)?table(-row|-column|-cell|)(\s[^<>]*)?>")


def read_workbook(data: bytes, options: ReadOptions) -> list[Part]:
    """The chosen sheets, or else the first that is about as large as the largest."""
    read = one_table(_read_sheet)
    chosen = {sheet: read(data, replace(options, sheet=sheet))[0] for sheet in options.sheets}
    return [part._replace(name=sheet) for sheet, part in chosen.items()] or read(data, options)


def _read_sheet(data: bytes, options: ReadOptions) -> Contents:
    size = _unpacked_size(data) if data.startswith(b"PK") else len(data)
    parsed = isolated(parse_workbook, data, options.sheet, size=size, failure=_UNREADABLE)
    sheets, (sheet, *others), corner, grid, merged = parsed
    if not grid:
        raise InputError(f"The sheet {quoted(sheet)} is empty.")
    top, left = corner
    grid = [[""] * len(grid[0])] * top + grid
    depth = HEAD_ROWS + max(options.header_row or 0, top)
    layout = find_layout([list(map(cell_text, row)) for row in grid[:depth]], options.header_row)
    unseen = _scanned(data, sheet)
    filled = _fill_merged(grid, [*merged, *unseen.merged], layout.start, left)
    body = [cells_from_values("", values) for values in zip(*grid[layout.start :], strict=True)]
    contents = frame_body(body, np.arange(layout.start, len(grid)) + 1, layout)
    copied = about_rows("Given the value of a cell that is merged down over them", filled)
    findings = (*contents.findings, *copied, *_unseen_findings(unseen, contents, left))
    if len(sheets) > 1 and not options.sheets:
        note = Finding("sheet", f"Of {len(sheets)} sheets, {quoted(sheet)} was read")
        if others:
            text = f"The sheet {quoted(sheet)} was read, and not {named(others)}"
            note = Finding("sheet", text, "Choose the sheet if that is wrong.", warning=True)
        findings = (note, *findings)
    return replace(contents, findings=findings, sheets=tuple(sheets), sheet=sheet)


def _fill_merged(grid: list[list[Any]], merged: list[Any], start: int, left: int) -> list[int]:
    """Copy each cell that is merged downwards to its rows, unless blank, and list those."""
    filled = set()
    for (top, first), (bottom, _) in merged:
        if start <= top < len(grid) and 0 <= (place := first - left) < len(grid[top]):
            for row in range(top + 1, min(bottom + 1, len(grid))):
                if grid[top][place] != "" and any(cell != "" for cell in grid[row]):
                    grid[row][place] = grid[top][place]
                    filled.add(row + 1)
    return sorted(filled)


def _unpacked_size(data: bytes) -> int:
    """The size of a zipped workbook's parts, if it is within the limits."""
    damaged = "The workbook is damaged or cut short. Save it again, or as CSV."
    with refusing_damage(damaged), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked_size(size := sum(part.file_size for part in archive.infolist()))
        parts = archive.namelist()
        if "mimetype" not in parts and not any(part.startswith("xl/") for part in parts):
            raise InputError(
                "The file is not a table: it is a document. Copy its table into a spreadsheet."
            )
        # A sheet's first rows show that it is too wide, long before all of it is parsed.
        for part in (part for part in parts if part.startswith("xl/worksheets/sheet")):
            with archive.open(part) as sheet:
                letters = max(_FILLED_FAR_CELL.findall(sheet.read(2**21)), default=b"")
            limits.check_shape(0, _column_number(letters))
    return size


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum(26**power * (code - 64) for power, code in enumerate(letters[::-1]))


@dataclass
class _Unseen:
    """What a sheet's values do not show: hidden rows and columns, and formulas never worked out.

    Rows count from 1 and columns from 0. A span holds its first and not its last.
    `merged` has each such cell's two corners, as the parser gives them.
    """

    rows: list[tuple[int, int]] = field(default_factory=list)
    columns: list[tuple[int, int]] = field(default_factory=list)
    unsaved: Counter[int] = field(default_factory=Counter)
    zeros: Counter[int] = field(default_factory=Counter)
    merged: list[tuple[tuple[int, int], ...]] = field(default_factory=list)


def _scanned(data: bytes, sheet: str) -> _Unseen:
    """One sheet of an .xlsx or .ods file. In other workbooks nothing is found."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            scan = _scan_open_document if "content.xml" in archive.namelist() else _scan_excel
            return scan(archive, sheet)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
        return _Unseen()


def _unseen_findings(unseen: _Unseen, contents: Contents, left: int) -> Iterator[Finding]:
    names = dict(enumerate(column_names([column.name for column in contents.columns]), left))
    is_hidden = np.zeros(contents.rows.max(initial=0) + 1, dtype=bool)
    for first, last in unseen.rows:
        is_hidden[first:last] = True
    if rows := contents.rows[is_hidden[contents.rows]].tolist():
        text = f"The sheet hides or filters out {counted(len(rows), 'row')}, read like the others"
        remedy = "To leave rows out, delete them."
        yield Finding("hidden", f"{text}: {rows_named(rows)}", remedy, warning=True)
    if hidden := tuple(names[at] for at in names if any(a <= at < b for a, b in unseen.columns)):
        text = f"The sheet hides {counted(len(hidden), 'column')}, read like the others"
        remedy = "Ignore any that should not be analysed."
        yield Finding("hidden", f"{text}: {named(hidden)}", remedy, hidden, warning=True)
    remedy = "Open the workbook in Excel or LibreOffice, recalculate it and save it again."
    for counts, what in (
        (unseen.unsaved, "no saved result, read as missing"),
        (unseen.zeros, "a saved result of 0, probably never worked out"),
    ):
        if places := sorted(counts.keys() & names.keys()):
            columns = tuple(names[place] for place in places)
            total = counted(sum(counts[place] for place in places), "formula")
            text = f"In {named(columns)} the sheet has {total} with {what}"
            yield Finding("formulas", text, remedy, columns, warning=True)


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
                (unseen.zeros if result else unseen.unsaved)[_column_number(cell[1]) - 1] += 1
    # Some programs save 0 for every formula, and ask Excel to work them out on opening.
    if has_results or b"fullCalcOnLoad" not in book:
        unseen.zeros.clear()
    return unseen


def _scan_open_document(archive: zipfile.ZipFile, sheet: str) -> _Unseen:
    unseen, is_ours, row, column, cell = _Unseen(), False, 1, 0, 0
    for block in _blocks(archive.open("content.xml")):
        tags = _WITH_CELLS if b"rows-spanned" in block else _OPEN_DOCUMENT
        for tag, inside in tags.findall(block):
            said = _attributes(inside)
            is_hidden = said.get("visibility", "visible") != "visible"
            if not tag:
                is_ours = said.get("name") == sheet
            elif is_ours and tag == b"-row":
                first, row = row, row + int(said.get("number-rows-repeated", 1))
                unseen.rows += [(first, row)] * is_hidden
                cell = 0
            elif is_ours and tag == b"-cell":
                if (height := int(said.get("number-rows-spanned", 1))) > 1:
                    unseen.merged.append(((row - 2, cell), (row - 3 + height, cell)))
                cell += int(said.get("number-columns-repeated", 1))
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
