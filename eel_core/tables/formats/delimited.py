"""Delimited text, in whatever dialect it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import charset_normalizer
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import rows_named
from eel_core.tables import limits
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding
from eel_core.tables.formats.arff import is_arff, read_arff
from eel_core.tables.formats.contents import Contents
from eel_core.tables.formats.layout import HEAD_ROWS, Layout, find_layout, frame_body
from eel_core.tables.options import ReadOptions
from eel_core.tables.sampling import map_columns
from eel_core.tables.spellings import read_number

_BLOCK = 2**22

HEAD_BYTES = 2**21
_DELIMITERS = "\t;|, "
_LINES_JUDGED = 400
_MARKUP = re.compile(r'\s*(<[!?a-zA-Z][^>]*>|[\[{]\s*[\[{]|\{\s*"|\{\\rtf)')

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 950)]
# Nearly any bytes are valid in these two code pages, so only their common cores are tried.
_WIDENED = {"euc_kr": "cp949", "gb2312": "gb18030"}
_HEAD = 65_536
_ENCODING_BLOCK = 2**20
_STRAY_BYTES = "eel-stray-bytes"
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN = re.compile(
    r"[\x00-\x7fàáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜµ°±²³·€£\u00a0\u00d7\u2013-\u2026]*"
)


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
    data, length = plain_text(blocks, data)
    if is_arff(data):
        contents = read_arff(data)
        return replace(contents, findings=findings + contents.findings)
    data, declared = declared_delimiter(data)
    delimiter = options.delimiter or declared or find_delimiter(data)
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
    records = _parse(without_padding(data, delimiter), delimiter, width)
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
    opening = data[:HEAD_BYTES]
    head = list(islice(records(opening, delimiter), min(count, len(opening))))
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
        raise overlong_cell(min(overlong, default=next(suspects, 1)), b'"' in data) from None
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
                raise unclosed_quote(rows[place])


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


@dataclass
class _RowCounter:
    """Counts lines, and rows: the lines that end outside quotation marks."""

    lines: int = 0
    rows: int = 0
    is_quoted: bool = False

    def count(self, block: bytes) -> bytes:
        characters = np.frombuffer(block, np.uint8)
        is_end = characters == ord("\n")
        lines = int(np.count_nonzero(is_end))
        self.lines += lines
        if b'"' in block:
            ends, quotes = np.flatnonzero(is_end), np.flatnonzero(characters == ord('"'))
            self.rows += int(np.count_nonzero(np.searchsorted(quotes, ends) % 2 == self.is_quoted))
            self.is_quoted ^= len(quotes) % 2 == 1
        elif not self.is_quoted:
            self.rows += lines
        # The exact limit applies once the header is known.
        limits.check_shape(self.rows // 2, 0)
        return block


def plain_text(blocks: Iterable[bytes], source: bytes) -> tuple[bytes, int]:
    """The text with one kind of line end, and its number of rows. Stops once far too long."""
    counter = _RowCounter()
    data = _joined(map(counter.count, _with_plain_line_ends(blocks)), source)
    if data.isspace():
        raise InputError("The file is empty. It needs a header and one row for each patient.")
    # An odd quotation mark is a stray one, which hides no line ends.
    return data, counter.lines if counter.is_quoted else counter.rows


def declared_delimiter(data: bytes) -> tuple[bytes, str | None]:
    """The text without Excel's "sep=" line, and the delimiter that the line names."""
    if declaration := re.match(rb'(?i)"?sep=([\t ,;:|])"?[,;\t]*(?=\n)', data):
        return data[declaration.end() :], declaration[1].decode()
    return data, None


def find_delimiter(data: bytes) -> str:
    """Of the marks that cut most lines alike, the one that leaves most digits in whole numbers."""
    head = data[:HEAD_BYTES].decode(errors="ignore")
    if _MARKUP.match(head):
        raise InputError(
            "The file is not a table: it holds HTML, XML or JSON. Open it in a spreadsheet "
            "program and save it as CSV or .xlsx."
        )
    said = [line for line in head.split("\n", _LINES_JUDGED)[:-1] if line.strip()] or [head]
    unquoted = re.sub(r'"[^"]{0,5000}"', "q", "\n".join(said))
    lines = re.sub(" +", " ", unquoted).split("\n")
    regularity = {mark: _regularity(lines, mark) for mark in _DELIMITERS}
    digits = {mark: _digits_in_numbers(lines[-40:], mark) for mark in _DELIMITERS}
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


def records(data: bytes, delimiter: str) -> Iterator[list[str]]:
    """Each row's cells, without the spaces before them."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="ignore", newline="")
    stripped = (line.strip(" \n") + "\n" for line in lines) if delimiter == " " else lines
    row = 0
    try:
        for record in csv.reader(stripped, delimiter=delimiter, skipinitialspace=True):
            row += 1
            yield record
    except csv.Error:
        raise overlong_cell(row + 1, b'"' in data) from None


def without_padding(data: bytes, delimiter: str) -> bytes:
    """The same text, rewritten if spaces divide its cells or hide an opening quotation mark."""
    padded_quote = re.compile(re.escape(delimiter.encode()) + b' +"')
    first_space, last_quote = data.find(b" "), data.rfind(b'"')
    is_padded = first_space >= 0 and padded_quote.search(data, first_space - 1, last_quote + 1)
    if delimiter != " " and not is_padded:
        return data
    plain = io.BytesIO()
    text = io.TextIOWrapper(plain, "utf-8", newline="", write_through=True)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(records(data, delimiter))
    return plain.getvalue()


def unclosed_quote(row: int) -> InputError:
    """The refusal of a file in which one cell swallows the rows after it."""
    return InputError(
        f"A quotation mark opens a cell in row {row} and is not closed, so the rows after it run "
        "together. Close it or remove it."
    )


def overlong_cell(row: int, has_quotes: bool) -> InputError:
    """The refusal of a cell that is longer than any parser takes."""
    if has_quotes:
        return unclosed_quote(row)
    return InputError(f"The file is not a table: row {row} has a cell of over 100,000 characters.")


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


def _with_plain_line_ends(blocks: Iterable[bytes]) -> Iterator[bytes]:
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
    following = characters[np.flatnonzero(characters == ord("\r")) + 1]
    if (following == ord("\n")).all():
        return block.replace(b"\r", b"")
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _regularity(lines: list[str], mark: str) -> float:
    """1 if every line has the mark equally often, about a half if they only all have it."""
    tally = Counter(line.strip(" ").count(mark) for line in lines)
    del tally[0]
    return (max(tally.values(), default=0) + tally.total()) / (2 * len(lines))


def _digits_in_numbers(lines: list[str], mark: str) -> float:
    cells = (cell.strip(" ") for line in lines for cell in line[:2000].split(mark))
    return sum(sum(map(str.isdigit, cell)) for cell in cells if read_number(cell))


def to_utf8(data: bytes, encoding: str | None) -> tuple[Iterator[bytes], tuple[Finding, ...]]:
    """The text as blocks of UTF-8, and a note if its encoding had to be guessed."""
    if stated := encoding or _wide_encoding(data):
        return _transcode(data, stated, "strict"), ()
    head = data[:_HEAD]
    if len(_CONTROLS.findall(head)) > 2 + len(head) / 25:
        raise InputError(
            "The file is not a table: it holds binary data of an unknown kind. Give CSV or other "
            "delimited text, Excel, SPSS, Stata, SAS or Parquet."
        )
    if _is_utf8(data):
        return _blocks(data), ()
    guess = "utf-8" if data.startswith(codecs.BOM_UTF8) else _guess(data)
    title = "UTF-8 with some cp1252 letters" if guess == "utf-8" else guess
    text = f"The file is not plain UTF-8, and was read as {title}"
    # A few words cannot tell the other code pages apart for certain.
    is_doubtful = guess not in ("utf-8", "cp1252")
    remedy = "If letters look wrong, choose its encoding."
    finding = Finding("encoding", text, remedy, warning=is_doubtful)
    return _transcode(data, guess, _STRAY_BYTES), (finding,)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_HEAD:2], data[1:_HEAD:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _blocks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _ENCODING_BLOCK] for start in range(0, len(data), _ENCODING_BLOCK))


def _transcode(data: bytes, encoding: str, errors: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(_blocks(data), encoding, errors):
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
    cells = re.split(rb'[\r\n\t,;"]', data[start : start + _ENCODING_BLOCK])
    foreign = [cell for cell in cells if not cell.isascii()][:2000]
    if sum(map(_is_utf8, foreign)) >= len(foreign) / 2:
        return "utf-8"
    words = b" ".join(foreign)
    if _looks_western(words):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=[*_CODE_PAGES, *_WIDENED]).best()
    return _WIDENED.get(best.encoding, best.encoding) if best else "cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def _looks_western(words: bytes) -> bool:
    # In another alphabet whole words are foreign letters; in a Western one, a letter or two.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words)))
    return not in_runs and _WESTERN.fullmatch(words.decode("cp1252", errors="replace")) is not None
