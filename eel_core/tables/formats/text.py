"""From a text file's bytes, in any encoding and with any line ends, to plain UTF-8."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import charset_normalizer
import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.tables import limits
from eel_core.tables.table import Finding

_HEAD, _PIECE = 2**16, 2**20
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 950)]
# Nearly any bytes are valid in these two code pages, so only their common cores are tried.
_WIDENED = {"euc_kr": "cp949", "gb2312": "gb18030"}
_WESTERN = re.compile(
    r"[\x00-\x7fàáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜµ°±²³·€£\u00a0\u00d7\u2013-\u2026]*"
)
_STRAY_BYTES = "eel-stray-bytes"  # the name of an error handler that reads them as cp1252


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
