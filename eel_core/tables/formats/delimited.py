"""Delimited text, in whatever dialect it was saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eel_core.basics.arrays import Integers
from eel_core.basics.phrases import rows_named
from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding
from eel_core.tables.formats import dialect
from eel_core.tables.formats.arff import is_arff, read_arff
from eel_core.tables.formats.body import frame_body
from eel_core.tables.formats.contents import Contents
from eel_core.tables.formats.encoding import to_utf8
from eel_core.tables.formats.layout import HEAD_ROWS, Layout, find_layout
from eel_core.tables.options import ReadOptions
from eel_core.tables.spellings import read_number
from eel_core.tables.threads import map_columns

_BLOCK = 2**22


@dataclass(frozen=True, eq=False)
class _Records:
    """The rows that have the usual number of cells, and the others by row number."""

    regular: list[pa.Array]
    ragged: dict[int, list[str]]

    @property
    def widths(self) -> Integers:
        widths = np.full(len(self.regular[0]) + len(self.ragged), len(self.regular))
        widths[[row - 1 for row in self.ragged]] = [len(cells) for cells in self.ragged.values()]
        return widths


def read_delimited(data: bytes, options: ReadOptions) -> Contents:
    """The cells of a text file."""
    blocks, findings = to_utf8(data, options.encoding)
    data, length = dialect.plain_text(blocks, data)
    if is_arff(data):
        contents = read_arff(data)
        return replace(contents, findings=findings + contents.findings)
    data, declared = dialect.declared_delimiter(data)
    delimiter = options.delimiter or declared or dialect.find_delimiter(data)
    if delimiter == " ":
        data = data.replace(b"\t", b" ")
    head = _head(data, delimiter, HEAD_ROWS + (options.header_row or 0))
    limits.check_shape(0, max(map(len, head), default=0))
    layout = find_layout(head, options.header_row)
    width = _usual_width(head[layout.start :])
    layout = _without_comment_mark(layout, width, delimiter)
    # With commas, unquoted decimal commas are the likelier cause of a cell too many.
    if delimiter != "," or data.startswith(b'"'):
        layout = _with_row_names(layout, head[layout.start :], width)
    extent = max(width, len(layout.names))
    limits.check_shape(length - layout.start, extent)
    records = _parse(dialect.without_padding(data, delimiter), delimiter, width)
    body = _columns(records, layout.start, extent)
    rows = np.arange(len(body[0].text)) + layout.start + 1
    if b'"' in data:
        _require_closed_quotes(body, rows, delimiter)
    _require_no_overflow(body, records, layout, delimiter)
    contents = frame_body(body, rows, layout)
    findings += contents.findings + _uneven_rows(records, contents.rows, layout)
    return replace(contents, findings=findings, usual_decimal="." if delimiter == "," else None)


def _head(data: bytes, delimiter: str, count: int) -> list[list[str]]:
    """The first records, without the last if it may be cut short."""
    opening = data[: dialect.HEAD_BYTES]
    head = list(islice(dialect.records(opening, delimiter), min(count, len(opening))))
    is_cut = len(data) > len(opening) and 1 < len(head) < count
    return head[:-1] if is_cut else head


def _usual_width(records: list[list[str]]) -> int:
    widths = Counter(len(record) for record in records if any(record))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _without_comment_mark(layout: Layout, width: int, delimiter: str) -> Layout:
    """NumPy and gnuplot put a "#" before the header."""
    if delimiter == " " and layout.names[:1] == ["#"] and len(layout.names) == width + 1:
        return replace(layout, names=layout.names[1:])
    return layout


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


def _parse(data: bytes, delimiter: str, width: int) -> _Records:
    ragged: dict[int, list[str]] = {}
    overlong: list[int] = []

    def keep_apart(row: pyarrow.csv.InvalidRow) -> str:
        try:
            ragged[row.number] = next(csv.reader(io.StringIO(row.text), delimiter=delimiter), [])
        except csv.Error:
            overlong.append(row.number)
            return "error"
        return "skip"

    try:
        chunked = _read_even(data, delimiter, width) or _read(data, delimiter, width, keep_apart)
    except pa.ArrowInvalid:
        suspects = (
            row
            for row, line in enumerate(io.BytesIO(data), 1)
            if line.count(b'"') % 2 or len(line) > _BLOCK
        )
        raise dialect.overlong_cell(
            min(overlong, default=next(suspects, 1)), b'"' in data
        ) from None
    # Each column is let go as it is joined, so that the next can use its memory.
    joined = map_columns(
        lambda place: chunked.pop(place).combine_chunks(), range(width), len(chunked[0])
    )
    return _Records(joined, ragged)


def _read_even(data: bytes, delimiter: str, width: int) -> dict[int, pa.ChunkedArray]:
    """A long file's columns, read on every core; nothing if some row has another width."""
    if len(data) > _BLOCK:
        with suppress(pa.ArrowInvalid):
            return _read(data, delimiter, width, None)
    return {}


def _read(
    data: bytes, delimiter: str, width: int, on_ragged: Callable[[Any], str] | None
) -> dict[int, pa.ChunkedArray]:
    names = [str(place) for place in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        # Arrow numbers the irregular rows only when it reads with one thread.
        pyarrow.csv.ReadOptions(use_threads=not on_ragged, block_size=_BLOCK, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged,
        ),
        # to_utf8 has already checked or transcoded the text.
        pyarrow.csv.ConvertOptions(
            check_utf8=False, column_types=dict.fromkeys(names, pa.string())
        ),
    )
    return dict(enumerate(table.columns))


def _columns(records: _Records, start: int, extent: int) -> list[Cells]:
    """The rows from `start` on, each padded or cut to `extent` cells."""
    width, length = len(records.regular), len(records.regular[0])
    columns = records.regular + [pa.repeat("", length)] * (extent - width)
    is_ragged = records.widths != width
    if not is_ragged[start:].any():
        return [Cells("", text[start - is_ragged.sum() :]) for text in columns]
    order = np.where(is_ragged, length + is_ragged.cumsum(), (~is_ragged).cumsum())[start:] - 1
    body = []
    for place, text in enumerate(columns):
        extra = ["".join(cells[place : place + 1]) for cells in records.ragged.values()]
        body.append(Cells("", pa.concat_arrays([text, pa.array(extra, pa.string())]).take(order)))
    return body


def _require_closed_quotes(body: list[Cells], rows: Integers, delimiter: str) -> None:
    """An unclosed quote shows as a cell that holds whole rows of the table."""
    for cells in body:
        if (pc.max(pc.binary_length(cells.text)).as_py() or 0) < len(body):
            continue
        for place in pc.indices_nonzero(pc.match_substring(cells.text, "\n")).to_pylist():
            cell = cells.text[place].as_py()
            pieces = re.split(f"[{re.escape(delimiter)}\n]", cell, maxsplit=1000)
            if cell.count(delimiter) >= len(body) - 1 and _numbers_in(pieces) >= len(pieces) / 4:
                raise dialect.unclosed_quote(rows[place])


def _require_no_overflow(
    body: list[Cells], records: _Records, layout: Layout, delimiter: str
) -> None:
    expected = len(layout.names) or len(body)
    long = [
        row
        for row, cells in records.ragged.items()
        if row > layout.start and any(map(str.strip, cells[expected:])) and _numbers_in(cells) > 1
    ]
    for cells in body[expected:]:
        filled = pc.indices_nonzero(pc.not_equal(pc.utf8_trim_whitespace(cells.text), ""))
        long += [place + layout.start + 1 for place in filled[:1].to_pylist()]
    if long:
        raise InputError(
            f"Row {min(long)} has more cells than the table's {expected} columns, so its values "
            "may be under the wrong names. Put cells that hold the delimiter, such as decimal "
            "commas, in quotation marks, or add the missing header."
            + (
                " If tabs only align the columns, give a space as the delimiter."
                if delimiter == "\t"
                else ""
            )
        )


def _numbers_in(cells: list[str]) -> int:
    return sum(read_number(cell.strip()) is not None for cell in cells)


def _uneven_rows(records: _Records, rows: Integers, layout: Layout) -> tuple[Finding, ...]:
    usual, widths = len(records.regular), records.widths[rows - 1]
    named = max((place for place, name in enumerate(layout.names, 1) if name), default=usual)
    uneven = {
        "Fewer cells than columns, so the last were read as empty": rows[widths < named],
        "More cells than other rows have": rows[widths > max(usual, named)],
    }
    remedy = "Check that their values are under the right names."
    return tuple(
        Finding("layout", f"{text}: {rows_named(found.tolist())}", remedy, warning=True)
        for text, found in uneven.items()
        if len(found)
    )
