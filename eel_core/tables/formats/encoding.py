"""From text in any common encoding to UTF-8."""

import codecs
import re
from collections.abc import Iterator

import charset_normalizer
import numpy as np
import pyarrow as pa

from eel_core.errors import InputError
from eel_core.tables.findings import Finding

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
_BLOCK = 2**20
_STRAY_BYTES = "eel-stray-bytes"
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN = re.compile(
    r"[\x00-\x7fàáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜµ°±²³·€£\u00a0\u00d7\u2013-\u2026]*"
)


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
    return (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))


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
    cells = re.split(rb'[\r\n\t,;"]', data[start : start + _BLOCK])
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
