"""Delimited text, in whatever encoding and dialect it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import charset_normalizer
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.tables import limits
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import Contents
from eel_core.tables.formats.layout import HEAD_ROWS, Layout, about_rows, find_layout, frame_body
from eel_core.tables.options import ReadOptions
from eel_core.tables.sampling import map_columns
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Finding

Ragged = dict[int, list[str]]
"""The cells of each row that has more or fewer than most, by the row's number."""

_BLOCK, _FIRST_BYTES = 2**22, 2**21
_DELIMITERS = "\t;|, "
_LINES_JUDGED = 400
_CHECK = "Check that their values are under the right names."
_MARKUP = re.compile(r'\s*(<[!?a-zA-Z][^>]*>|[\[{]\s*[\[{]|\{\s*"|\{\\rtf)')
_EXCEL_DECLARATION = re.compile(rb'(?i)"?sep=([\t ,;:|])"?[,;\t]*(?=\n)')

_HEAD, _PIECE = 2**16, 2**20  # the bytes judged for an encoding, and decoded at a time
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 950)]
# Nearly any bytes are valid in these two code pages, so only their common cores are tried.
_WIDENED = {"euc_kr": "cp949", "gb2312": "gb18030"}
# The bytes of the last few are letters in Czech or Polish, unless they stand where these do.
_WESTERN = re.compile(
    r"(?i)(?:[\x00-\x7fàáâãäåæçèéêëíîïñóôõöøùúûüßµ°±²³·€£½§«»®™\u00a0\u00b4\u00d7\u2013-\u2026]"
    r"|[ìòªº]\b|\B¿(?-i:[A-Z])|œ[ud])*+"
)
_STRAY_BYTES = "eel-stray-bytes"  # the name of an error handler that reads them as cp1252


def read_delimited(data: bytes, options: ReadOptions) -> Contents:
    data, length, findings = plain_text(data, options.encoding)
    delimiter = options.delimiter
    if declared := _EXCEL_DECLARATION.match(data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    if (delimiter := delimiter or _find_delimiter(data)) == " ":
        data = data.replace(b"\t", b" ")
    layout, width = _layout(data, delimiter, options.header_row)
    extent = max(width, len(layout.names))
    limits.check_shape(length - layout.start, extent)
    regular, ragged = _parse(_without_padding(data, delimiter), delimiter, width)
    widths = np.full(len(regular[0]) + len(ragged), width)
    widths[[row - 1 for row in ragged]] = [len(cells) for cells in ragged.values()]
    regular += [pa.repeat("", len(regular[0]))] * (extent - width)
    body = _body(regular, ragged, widths != width, layout.start)
    rows = np.arange(len(body[0])) + layout.start + 1
    if b'"' in data:
        _require_closed_quotes(body, rows, delimiter)
    _require_no_overflow(body, ragged, layout, delimiter)
    contents = frame_body([Cells("", text) for text in body], rows, layout)
    named = max((place for place, name in enumerate(layout.names, 1) if name), default=width)
    rows, widths = contents.rows, widths[contents.rows - 1]
    fewer, more = rows[widths < named], rows[widths > max(width, named)]
    findings += (
        *contents.findings,
        *about_rows("Fewer cells than columns, so the last were read as empty", fewer, _CHECK),
        *about_rows("More cells than other rows have", more, _CHECK),
    )
    return replace(contents, findings=findings, usual_decimal="." if delimiter == "," else None)


def _find_delimiter(data: bytes) -> str:
    """Of the marks that cut most lines alike, the one that leaves most digits in whole numbers."""
    head = data[:_FIRST_BYTES].decode(errors="ignore")
    if _MARKUP.match(head):
        raise InputError(
            "The file is not a table: it holds HTML, XML or JSON. Open it in a spreadsheet "
            "program and save it as CSV or .xlsx."
        )
    filled = [line for line in head.split("\n", _LINES_JUDGED)[:-1] if line.strip()] or [head]
    unquoted = re.sub(r'"[^"]{0,5000}"', "q", "\n".join(filled))
    lines = re.sub(" +", " ", unquoted).split("\n")
    regularity, digits = dict[str, float](), dict[str, float]()
    for mark in _DELIMITERS:
        # 1 if every line has the mark equally often, about a half if they only all have it.
        tally = Counter(filter(None, (line.strip(" ").count(mark) for line in lines)))
        regularity[mark] = (max(tally.values(), default=0) + tally.total()) / (2 * len(lines))
        cells = (cell.strip(" ") for line in lines[-40:] for cell in line[:2000].split(mark))
        digits[mark] = sum(sum(map(str.isdigit, cell)) for cell in cells if read_number(cell))
    # Spaces also pad cells and part words, so they need a clear lead.
    digits[" "] *= 0.6
    if regularity[" "] < 0.8 or not digits[" "]:
        regularity[" "] = 0
    floor = max(0.25, 0.6 * max(regularity.values()))
    if candidates := [mark for mark in _DELIMITERS if regularity[mark] >= floor]:
        return max(candidates, key=lambda mark: (digits[mark], regularity[mark]))
    raise InputError(
        "The file is not a table: its lines are not divided into columns by commas, semicolons, "
        "tabs, bars or spaces. If another mark divides them, give it as the delimiter."
    )


def _layout(data: bytes, delimiter: str, header_row: int | None) -> tuple[Layout, int]:
    """What the first rows show: the layout, and the usual number of cells in a row."""
    opening, count = data[:_FIRST_BYTES], HEAD_ROWS + (header_row or 0)
    head = list(islice(split_rows(opening, delimiter), min(count, len(opening))))
    if len(data) > len(opening) and 1 < len(head) < count:
        head.pop()  # it may be cut short
    limits.check_shape(0, max(map(len, head), default=0))
    layout = find_layout(head, header_row)
    body = [record for record in head[layout.start :] if any(record)]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    # NumPy and gnuplot put a "#" before the header.
    if delimiter == " " and layout.names[:1] == ["#"] and len(layout.names) == width + 1:
        layout = replace(layout, names=layout.names[1:])
    # R's write.table gives its first column, the row names, no cell in the header. With commas,
    # unquoted decimal commas are the likelier cause of a cell too many.
    if (
        (delimiter != "," or data.startswith(b'"'))
        and len(layout.names) == width - 1 > 0
        and len(widths) == 1
        and any(record[-1].strip() for record in body)
        and len({record[0] for record in body}) == len(body)
    ):
        text = "The header is one cell short, so the first column was read as row names"
        finding = Finding("layout", text, "Check that each name is over its values.", warning=True)
        layout = replace(layout, names=["", *layout.names], findings=(*layout.findings, finding))
    return layout, width


def split_rows(data: bytes, delimiter: str) -> Iterator[list[str]]:
    """Each row's cells, without the spaces before them."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="ignore", newline="")
    stripped = (line.strip(" \n") + "\n" for line in lines) if delimiter == " " else lines
    row = 0
    try:
        for record in csv.reader(stripped, delimiter=delimiter, skipinitialspace=True):
            row += 1
            yield record
    except csv.Error:
        raise _runaway_cell(row + 1) from None


def _without_padding(data: bytes, delimiter: str) -> bytes:
    """The same text, rewritten if spaces divide its cells or hide an opening quotation mark."""
    padded_quote = re.compile(re.escape(delimiter.encode()) + b' +"')
    first_space, last_quote = data.find(b" "), data.rfind(b'"')
    is_padded = first_space >= 0 and padded_quote.search(data, first_space - 1, last_quote + 1)
    return as_csv(split_rows(data, delimiter), delimiter) if delimiter == " " or is_padded else data


def as_csv(records: Iterable[list[str]], delimiter: str) -> bytes:
    """The rows as plain delimited text, which takes far less memory than Python's lists."""
    plain = io.BytesIO()
    text = io.TextIOWrapper(plain, "utf-8", newline="", write_through=True)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(records)
    return plain.getvalue()


def _parse(data: bytes, delimiter: str, width: int) -> tuple[list[pa.Array], Ragged]:
    """The columns of the rows that have `width` cells, and the other rows."""
    block = max(_BLOCK, 1000 * width)  # each column of each block has a cost of its own
    if len(data) > block:
        with suppress(pa.ArrowInvalid):  # most files have no other rows, and can use every core
            return csv_columns(data, delimiter, width, block), {}
    ragged: Ragged = {}
    overlong: list[int] = []

    def keep_apart(row: pyarrow.csv.InvalidRow) -> str:
        try:
            ragged[row.number] = next(csv.reader(io.StringIO(row.text), delimiter=delimiter), [])
        except csv.Error:
            overlong.append(row.number)
            return "error"
        return "skip"

    try:
        return csv_columns(data, delimiter, width, block, keep_apart), ragged
    except pa.ArrowInvalid:
        lines = enumerate(io.BytesIO(data), 1)
        suspects = (row for row, line in lines if line.count(b'"') % 2 or len(line) > block)
        raise _runaway_cell(min(overlong, default=next(suspects, 1))) from None


def csv_columns(
    data: bytes, mark: str, width: int, block: int, on_ragged: Callable[[Any], str] | None = None
) -> list[pa.Array]:
    """The columns of plain UTF-8 text, whose rows are shorter than `block` bytes."""
    types = {str(place): pa.string() for place in range(width)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        # Arrow numbers the ragged rows only when it reads with one thread.
        pyarrow.csv.ReadOptions(use_threads=not on_ragged, block_size=block, column_names=[*types]),
        pyarrow.csv.ParseOptions(
            delimiter=mark,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types),
    )
    # Each column is let go as it is joined, so that the next can use its memory.
    chunked, rows = dict(enumerate(table.columns)), len(table)
    del table
    return map_columns(lambda place: chunked.pop(place).combine_chunks(), range(width), rows)


def _body(regular: list[pa.Array], ragged: Ragged, is_ragged: Flags, start: int) -> list[pa.Array]:
    """The columns from row `start` on, with the ragged rows padded or cut, and in their places."""
    if not is_ragged[start:].any():
        return [text[start - is_ragged.sum() :] for text in regular]
    order = np.where(is_ragged, len(regular[0]) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
    body = []
    for place, text in enumerate(regular):
        extra = ["".join(cells[place : place + 1]) for cells in ragged.values()]
        body.append(pa.concat_arrays([text, pa.array(extra, pa.string())]).take(order[start:]))
    return body


def _require_closed_quotes(body: list[pa.Array], rows: Integers, delimiter: str) -> None:
    """An unclosed quote shows as a cell that holds whole rows of the table."""
    for text in body:
        if (pc.max(pc.binary_length(text)).as_py() or 0) < len(body):
            continue
        for place in pc.indices_nonzero(pc.match_substring(text, "\n")).to_pylist():
            cell = text[place].as_py()
            pieces = re.split(f"[{re.escape(delimiter)}\n]", cell, maxsplit=1000)
            if cell.count(delimiter) >= len(body) - 1 and _numbers_in(pieces) >= len(pieces) / 4:
                raise _runaway_cell(rows[place])


def _require_no_overflow(body: list[pa.Array], ragged: Ragged, layout: Layout, mark: str) -> None:
    expected = len(layout.names) or len(body)
    long = [
        row
        for row, cells in ragged.items()
        if row > layout.start and any(map(str.strip, cells[expected:])) and _numbers_in(cells) > 1
    ]
    for text in body[expected:]:
        filled = pc.indices_nonzero(pc.not_equal(pc.utf8_trim_whitespace(text), ""))
        long += [place + layout.start + 1 for place in filled[:1].to_pylist()]
    if long:
        aligned = " If tabs only align the columns, give a space as the delimiter." * (mark == "\t")
        raise InputError(
            f"Row {min(long)} has more cells than the table's {expected} columns, so its values "
            "may be under the wrong names. Put cells that hold the delimiter, such as decimal "
            f"commas, in quotation marks, or add the missing header.{aligned}"
        )


def _numbers_in(cells: list[str]) -> int:
    return sum(read_number(cell.strip()) is not None for cell in cells)


def _runaway_cell(row: int) -> InputError:
    return InputError(
        f"A cell opens in row {row} and is not closed, or has over 100,000 characters. Close or "
        "remove any quotation mark there, which would run the rows after it together."
    )


def is_text(data: bytes) -> bool:
    """Whether the file has no more control characters than a text may have."""
    head = data[:_HEAD]
    return bool(_wide_encoding(data)) or len(_CONTROLS.findall(head)) <= 2 + len(head) / 25


def plain_text(data: bytes, encoding: str | None) -> tuple[bytes, int, tuple[Finding, ...]]:
    """The text in UTF-8 with line feeds, its number of rows, and a note of a guessed encoding.

    It works in blocks, so as to stop as soon as the text has far too many rows.
    """
    blocks, findings = _in_utf8(data, encoding)
    lines, rows, is_quoted = 0, 0, False

    def count(block: bytes) -> bytes:
        """A row is a line that ends outside quotation marks."""
        nonlocal lines, rows, is_quoted
        characters = np.frombuffer(block, np.uint8)
        is_end = characters == ord("\n")
        lines += (found := int(np.count_nonzero(is_end)))
        if is_quoted or b'"' in block:
            ends, quotes = np.flatnonzero(is_end), np.flatnonzero(characters == ord('"'))
            found = int(np.count_nonzero(np.searchsorted(quotes, ends) % 2 == is_quoted))
            is_quoted ^= len(quotes) % 2 == 1
        rows += found
        limits.check_shape(rows // 2, 0)  # the exact limit applies once the header is known
        return block

    text = _joined(map(count, _with_line_feeds(blocks)), data)
    if text.isspace():
        raise InputError("The file is empty. It needs a header and one row for each patient.")
    # An odd quotation mark is a stray one, which hides no line ends.
    return text, lines if is_quoted else rows, findings


def _joined(blocks: Iterator[bytes], source: bytes) -> bytes:
    """The blocks as one text, without a copy if they only repeat their source."""
    same = 0
    for block in blocks:
        if not source.startswith(block, same):
            text = io.BytesIO()
            text.writelines(chain([source[:same], block], blocks))
            return text.getvalue()
        same += len(block)
    return source[:same]


def _with_line_feeds(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Line ends wait for the text that follows them, so that none is split or left trailing."""
    waiting = b""
    for place, block in enumerate(blocks):
        block = block if place else block.removeprefix(codecs.BOM_UTF8)
        block = waiting + block.replace(b"\0", b"")
        kept = block.rstrip(b"\r\n\x1a")
        waiting = block[len(kept) :]
        limits.check_shape(len(waiting) // 4, 0)
        yield _without_returns(kept) if b"\r" in kept else kept
    yield b"\n"


def _without_returns(block: bytes) -> bytes:
    """A carriage return ends a line unless a line feed follows it. The block ends in neither."""
    characters = np.frombuffer(block, np.uint8)
    if (characters[np.flatnonzero(characters == ord("\r")) + 1] == ord("\n")).all():
        return block.replace(b"\r", b"")  # five times as fast
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _in_utf8(data: bytes, encoding: str | None) -> tuple[Iterator[bytes], tuple[Finding, ...]]:
    blocks = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
    if stated := encoding or _wide_encoding(data):
        return _transcoded(blocks, stated, "strict"), ()
    if _is_utf8(data):
        return blocks, ()
    guess = "utf-8" if data.startswith(codecs.BOM_UTF8) else _guess(data)
    title = "UTF-8 with some cp1252 letters" if guess == "utf-8" else guess
    text = f"The file is not plain UTF-8, and was read as {title}"
    # A few words cannot tell the other code pages apart for certain.
    is_doubtful = guess not in ("utf-8", "cp1252")
    remedy = "If letters look wrong, choose its encoding."
    note = Finding("encoding", text, remedy, warning=is_doubtful)
    return _transcoded(blocks, guess, _STRAY_BYTES), (note,)


def _wide_encoding(data: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    even, odd = data[0:_HEAD:2], data[1:_HEAD:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _transcoded(blocks: Iterator[bytes], encoding: str, errors: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding, errors):
            yield text.encode(errors="replace")
    except UnicodeError:
        raise InputError(
            f"The file is not valid {encoding} text. It may be cut short, or in another "
            "encoding: choose that one, or save the file as UTF-8."
        ) from None


def _is_utf8(data: bytes) -> bool:
    offsets = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _guess(data: bytes) -> str:
    """Only the cells with foreign letters are judged: a table's digits would drown them."""
    start = next(at for at in range(0, len(data), _HEAD) if not data[at : at + _HEAD].isascii())
    cells = re.split(rb'[\r\n\t,;"]', data[start : start + _PIECE])
    foreign = [cell for cell in cells if not cell.isascii()][:2000]
    if sum(map(_is_utf8, foreign)) >= len(foreign) / 2:
        return "utf-8"
    words = b" ".join(foreign)
    # In another alphabet whole words are foreign letters; in a Western one, a letter or two.
    has_runs = re.search(rb"[\x80-\xff]{3}", words)
    if not has_runs and _WESTERN.fullmatch(words.decode("cp1252", errors="replace")):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=[*_CODE_PAGES, *_WIDENED]).best()
    return _WIDENED.get(best.encoding, best.encoding) if best else "cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)
