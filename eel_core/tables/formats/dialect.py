"""How a text file marks its lines and cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.spellings import read_number

HEAD_BYTES = 2**21
_DELIMITERS = "\t;|, "
_LINES_JUDGED = 400
_MARKUP = re.compile(r'\s*(<[!?a-zA-Z][^>]*>|[\[{]\s*[\[{]|\{\s*"|\{\\rtf)')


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
