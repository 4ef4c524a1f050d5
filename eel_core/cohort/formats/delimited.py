"""Delimited text, in whatever dialect it was saved."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eel_core.arrays import Integers
from eel_core.cohort import limits, spellings
from eel_core.cohort.cells import Cells
from eel_core.cohort.formats.contents import Contents
from eel_core.cohort.formats.encoding import to_utf8
from eel_core.cohort.formats.layout import HEAD_ROWS, Layout, find_layout, frame_body
from eel_core.cohort.options import ReadOptions
from eel_core.cohort.report import Finding, quoted, rows_named
from eel_core.errors import InputError

_DELIMITERS = "\t;|,"
_HEAD_BYTES = 2**21
_BLOCK = 2**22
_UNCLOSED = (
    "A quotation mark opens a cell {} and is not closed, so the rows after it run together. "
    "Close it or remove it."
)


def read_delimited(data: bytes, options: ReadOptions) -> Contents:
    """The cells of a text file."""
    data, findings = to_utf8(data, options.encoding)
    data, declared = _plain_lines(data)
    delimiter = options.delimiter or declared or _find_delimiter(data)
    limits.check_shape(0, len(max(_records(data, delimiter, HEAD_ROWS), key=len, default=[])))
    if delimiter == " " or f'{delimiter} "'.encode() in data:
        limits.check_shape(_count_records(data) - HEAD_ROWS, 0)
        data = _without_padding(data, delimiter)
    head = _records(data, delimiter, HEAD_ROWS + (options.header_row or 0))
    layout = find_layout(head, options.header_row)
    width = _usual_width(head[layout.start :])
    layout = _with_row_names(layout, head[layout.start :], width)
    limits.check_shape(_count_records(data) - layout.start, max(width, len(layout.names)))
    body, rows, short = _read_body(data, delimiter, layout, width)
    _require_closed_quotes(body, rows, delimiter)
    contents = frame_body(body, rows, layout)
    return replace(
        contents,
        findings=findings + contents.findings + _short_findings(short, contents.rows),
        usual_decimal="." if delimiter == "," else None,
    )


def _plain_lines(data: bytes) -> tuple[bytes, str | None]:
    """The text with one kind of line end, and the delimiter if a "sep=" line declares one."""
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if data[-2:].strip(b"\n\x1a") != data[-2:-1] or not data.endswith(b"\n"):
        data = data.rstrip(b"\n\x1a") + b"\n"
    if not re.search(rb"\S", data):
        raise InputError("The file is empty. It needs a header and one row for each patient.")
    if declaration := re.match(rb'(?i)"?sep=([\t ,;:|])"?[,;\t]*(?=\n)', data):
        return data[declaration.end() :], declaration[1].decode()
    return data, None


def _records(data: bytes, delimiter: str, count: int) -> list[list[str]]:
    """The first records. Of a long file's head, the last may be cut short and is left out."""
    text = data[:_HEAD_BYTES].decode(errors="ignore")
    records: list[list[str]] = []
    try:
        for record in islice(_reader(text, delimiter), min(count, len(text))):
            records.append(record)
    except csv.Error:
        raise InputError(_too_long(len(records) + 1, b'"' in data)) from None
    is_cut = len(data) > _HEAD_BYTES and 1 < len(records) < count
    return records[:-1] if is_cut else records


def _too_long(row: int, has_quotes: bool) -> str:
    if has_quotes:
        return _UNCLOSED.format(f"in row {row}")
    return f"The file is not a table: row {row} has a cell of over 100,000 characters."


def _reader(text: str, delimiter: str) -> "csv._reader":
    lines = io.StringIO(text)
    stripped = (line.strip(" \n") + "\n" for line in lines) if delimiter == " " else lines
    return csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(data: bytes) -> str:
    """The mark that cuts most lines into the same number of cells."""
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if re.match(r'\s*(<[!?a-zA-Z][^>]*>|[\[{]\s*[\[{]|\{\s*"|\{\\rtf)', head):
        raise InputError(
            "The file is not a table: it holds HTML, XML or JSON. Open it in a spreadsheet "
            "program and save it as CSV or .xlsx."
        )
    lines = [line for line in head.split("\n", 4 * HEAD_ROWS)[:-1] if line.strip()] or [head]
    unquoted = re.sub(r'"[^"]{0,5000}"', "q", "\n".join(lines)).split("\n")
    merits = {mark: _regularity([line.count(mark) for line in unquoted]) for mark in _DELIMITERS}
    # Decimal commas are as regular as the delimiter beside them, which is therefore preferred.
    best = max(_DELIMITERS, key=lambda mark: merits[mark] * (0.8 if mark == "," else 1))
    aligned = _regularity([len(line.split()) - 1 for line in unquoted])
    cells = unquoted[len(unquoted) // 2].split()
    if aligned > 0.8 and all(
        mark not in cell or spellings.read_number(cell) for cell in cells for mark in _DELIMITERS
    ):
        is_headed = any(mark in unquoted[0] for mark in _DELIMITERS)
        if not is_headed and merits["\t"] < 0.5 and any(map(spellings.read_number, cells)):
            return " "
    if merits[best] < 0.25:
        raise InputError(
            "The file is not a table: its lines are not divided into columns by commas, "
            "semicolons, tabs, bars or spaces. If another mark divides them, give it as the "
            "delimiter."
        )
    return best


def _regularity(counts: list[int]) -> float:
    tally = Counter(count for count in counts if count)
    if not tally:
        return 0.0
    return (max(tally.values()) + tally.total()) / (2 * len(counts))


def _without_padding(data: bytes, delimiter: str) -> bytes:
    """The same records without spaces before their cells, which would hide an opening quote."""
    plain = io.StringIO()
    reader = _reader(data.decode(), delimiter)
    try:
        csv.writer(plain, delimiter=delimiter, lineterminator="\n").writerows(reader)
    except csv.Error:
        raise InputError(_UNCLOSED.format(f"before line {reader.line_num}")) from None
    return plain.getvalue().encode()


def _count_records(data: bytes) -> int:
    """Lines, less the breaks inside quoted cells if those could decide a refusal."""
    lines = data.count(b"\n")
    if lines <= limits.MAX_ROWS or b'"' not in data:
        return lines
    records, inside = 0, False
    for start in range(0, len(data), _BLOCK):
        block = np.frombuffer(data, np.uint8, min(_BLOCK, len(data) - start), start)
        quoted_here = np.logical_xor.accumulate(block == ord('"')) ^ inside
        records += int(np.count_nonzero((block == ord("\n")) & ~quoted_here))
        inside = bool(quoted_here[-1])
    # An odd quotation mark is a stray one, which hides no line ends.
    return lines if inside else records


def _usual_width(records: list[list[str]]) -> int:
    widths = Counter(len(record) for record in records if any(record))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _with_row_names(layout: Layout, records: list[list[str]], width: int) -> Layout:
    """R's write.table gives its first column, the row names, no cell in the header."""
    full = [record for record in records if any(record)]
    if (
        len(layout.names) == width - 1 > 0
        and all(len(record) == width for record in full)
        and any(record[-1].strip() for record in full)
        and len({record[0] for record in full}) == len(full)
    ):
        text = "The header is one cell short, so the first column was read as row names"
        finding = Finding("layout", text, "Check that each name is over its values.", warning=True)
        return replace(layout, names=["", *layout.names], findings=(*layout.findings, finding))
    return layout


def _read_body(
    data: bytes, delimiter: str, layout: Layout, width: int
) -> tuple[list[Cells], Integers, list[int]]:
    """The cells below the header, their row numbers, and the rows that have too few cells."""
    regular, ragged = _parse(data, delimiter, width)
    rows = np.arange(1, len(regular) + len(ragged) + 1)
    order = np.argsort(np.concatenate([np.delete(rows, [row - 1 for row in ragged]), list(ragged)]))
    extent = max(width, len(layout.names))
    body = []
    for place in range(extent):
        text = regular.column(place).chunks if place < width else [pa.repeat("", len(regular))]
        extra = pa.array(["".join(cells[place : place + 1]) for cells in ragged.values()], "str")
        merged = pa.concat_arrays([*text, extra])
        body.append(
            Cells("", merged.take(order[layout.start :]) if ragged else merged[layout.start :])
        )
    _require_no_overflow(body, ragged, layout)
    named = len(np.trim_zeros(np.array([len(name) for name in layout.names]), "b")) or width
    short = [row for row, cells in ragged.items() if len(cells) < named and row > layout.start]
    return (
        body,
        rows[layout.start :],
        rows[order < len(regular)].tolist() if width < named else short,
    )


def _parse(data: bytes, delimiter: str, width: int) -> tuple[pa.Table, dict[int, list[str]]]:
    """The records that have `width` cells, and the others by row number."""
    lines: dict[int, str] = {}

    def keep_apart(row: pyarrow.csv.InvalidRow) -> str:
        lines[row.number] = row.text
        return "skip"

    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            # Arrow numbers the irregular rows only when it reads with one thread.
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=keep_apart,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError(_UNCLOSED.format(f"after line {_first_odd_line(data) - 1}")) from None
    ragged = {}
    for row, line in lines.items():
        try:
            ragged[row] = next(csv.reader(io.StringIO(line), delimiter=delimiter), [])
        except csv.Error:
            raise InputError(_too_long(row, '"' in line)) from None
    return table, ragged


def _first_odd_line(data: bytes) -> int:
    lines = enumerate(io.BytesIO(data), 1)
    return next((number for number, line in lines if line.count(b'"') % 2), 1)


def _require_no_overflow(body: list[Cells], ragged: dict[int, list[str]], layout: Layout) -> None:
    expected = len(layout.names) or len(body)
    long = [
        row
        for row, cells in ragged.items()
        if row > layout.start and any(map(str.strip, cells[expected:])) and _has_number(cells)
    ]
    for cells in body[expected:]:
        filled = pc.indices_nonzero(pc.not_equal(pc.utf8_trim_whitespace(cells.text), ""))
        long += [place + layout.start + 1 for place in filled[:1].to_pylist()]
    if long:
        raise InputError(
            f"Row {min(long)} has more cells than the table's {expected} columns, so its values "
            "may be under the wrong names. Put cells that hold the delimiter, such as decimal "
            "commas, in quotation marks, or add the missing header."
        )


def _has_number(cells: list[str]) -> bool:
    return any(spellings.read_number(cell.strip()) for cell in cells)


def _require_closed_quotes(body: list[Cells], rows: Integers, delimiter: str) -> None:
    """An unclosed quote shows as a cell that holds whole rows of the table."""
    for cells in body:
        if (pc.max(pc.binary_length(cells.text)).as_py() or 0) < len(body):
            continue
        for place in pc.indices_nonzero(pc.match_substring(cells.text, "\n")).to_pylist():
            cell = cells.text[place].as_py()
            pieces = re.split(f"[{re.escape(delimiter)}\n]", cell, maxsplit=1000)
            numbers = sum(bool(spellings.read_number(piece.strip())) for piece in pieces)
            if cell.count(delimiter) >= len(body) - 1 and numbers >= len(pieces) / 3:
                where = f"in row {rows[place]} ({quoted(cell[:20])})"
                raise InputError(_UNCLOSED.format(where))


def _short_findings(short: list[int], kept: Integers) -> tuple[Finding, ...]:
    rows = np.intersect1d(short, kept).astype(int).tolist()
    if not rows:
        return ()
    text = f"Fewer cells than columns, so the last ones were read as empty: {rows_named(rows)}"
    return (Finding("layout", text, "Check that no cell is left out earlier.", warning=True),)
