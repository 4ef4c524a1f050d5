"""From text in any common encoding to UTF-8."""

import codecs
import re

import charset_normalizer

from eel_core.cohort.report import Finding
from eel_core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_HEAD = 65_536
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN = re.compile(
    r"[\x00-\x7fàáâãäåæçèéêëíîïñóôõöøùúûüßÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜµ°±²³·€£\u00a0\u00d7\u2013-\u2026]*"
)


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, tuple[Finding, ...]]:
    """The text in UTF-8 without a mark, and a note if its encoding had to be guessed."""
    if stated := encoding or _wide_encoding(data):
        data = _decode(data, stated).encode(errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    head = data[:_HEAD]
    if len(_CONTROLS.findall(head)) > 2 + len(head) / 25:
        raise InputError(
            "The file is not a table: it holds binary data of an unknown kind. Give CSV or other "
            "delimited text, Excel, SPSS, Stata, SAS or Parquet."
        )
    if data.isascii() or _is_utf8(data):
        return data, ()
    text, guess = _guess(data)
    finding = Finding(
        "encoding",
        f"The file is not plain UTF-8, and was read as {guess}",
        "If letters look wrong, choose its encoding.",
    )
    return text.encode(), (finding,)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_HEAD:2], data[1:_HEAD:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        place = f" (byte {error.start + 1:,})" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(
            f"The file is not valid {encoding} text{place}. It may be cut short, or in another "
            "encoding: choose that one, or save the file as UTF-8."
        ) from None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess(data: bytes) -> tuple[str, str]:
    """Only the words with foreign letters are judged: a table's digits would drown them."""
    first = re.search(rb"[\x80-\xff]", data)
    assert first is not None
    stretch = data[max(first.start() - 20, 0) : first.start() + 8 * _HEAD]
    foreign = [word for word in re.split(rb'[\r\n\t,;"]', stretch) if not word.isascii()][:2000]
    if sum(map(_is_utf8, foreign)) >= len(foreign) / 2:
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _as_western, text), "UTF-8 with some cp1252 letters"
    words = b" ".join(foreign)
    encoding = "cp1252"
    if not _looks_western(words):
        best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    return data.decode(encoding, errors="replace"), encoding


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _looks_western(words: bytes) -> bool:
    # In another alphabet whole words are foreign letters; in a Western one, a letter or two.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words)))
    return not in_runs and _WESTERN.fullmatch(words.decode("cp1252", errors="replace")) is not None
