"""Weka's ARFF files: declared columns, then rows that are full or sparse."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import starmap
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.tables import limits
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import NO_ROWS, Contents
from eel_core.tables.formats.delimited import as_csv, csv_columns, plain_text
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column, Finding, text_column

_OPENING = re.compile(rb"(?i)[\xbb-\xff]{0,3}(?:\s++|[%#][^\r\n]*+)*+@(?:relation|attribute)\s")
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)")
_TOKEN = re.compile(rf"{_QUOTED}|[{{}}]|%.*|[^\s,{{}}%]+")
_SPECIAL = re.compile(r"""['"{%]""")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_DATE_FIELDS = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d"},
    **{"d": "%d", "HH": "%H", "H": "%H", "mm": "%M", "ss": "%S", "SSS": "%f"},
}


class _Attribute(NamedTuple):
    name: str
    omitted: str
    """What a sparse row means by leaving it out: zero, or the first of its categories."""
    date_format: str | None


def is_arff(data: bytes) -> bool:
    """Whether the first line that is not a comment is a declaration, in UTF-8, -16 or -32."""
    return _OPENING.match(data[: 2**22].replace(b"\0", b"")) is not None


def read_arff(data: bytes, options: ReadOptions) -> Contents:
    data, _, findings = plain_text(data, options.encoding)
    numbered = enumerate((line.decode().strip() for line in io.BytesIO(data)), 1)
    lines = ((row, line) for row, line in numbered if line and not line.startswith("%"))
    attributes = _attributes(lines)
    start = re.search(rb"(?im)^[ \t]*@data", data)
    limits.check_shape(data.count(b"\n", start.end()) - 1 if start else 0, len(attributes))
    is_weighted: dict[int, bool] = {}

    def cells_of(row: int, line: str) -> list[str]:
        cells, is_weighted[row] = _cells(line, attributes, row)
        return cells

    if not (plain := as_csv(starmap(cells_of, lines), ",")):
        raise InputError(NO_ROWS)
    columns = map(_column, attributes, csv_columns(plain, ",", len(attributes), len(plain) + 1))
    if any(is_weighted.values()):
        findings += (Finding("layout", "The rows' weights were not used", warning=True),)
    return Contents(list(columns), np.array(list(is_weighted)), findings, ".")


def _attributes(lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for row, line in lines:
        if line.lower().startswith("@data") and attributes:
            return attributes
        if not (declared := _ATTRIBUTE.match(line)):
            continue
        kind, detail, *_ = *_tokens(declared[2]), "", ""
        name, kind, detail = _unquoted(declared[1]), kind.lower(), _unquoted(detail)
        if kind == "relational":
            raise InputError(f"Row {row} declares {quoted(name)} a table. Flatten it in Weka.")
        omitted = {"{": detail, "string": "", "date": ""}.get(kind, "0")
        attributes.append(_Attribute(name, omitted, detail if kind == "date" else None))
        limits.check_shape(0, len(attributes))
    raise InputError("The ARFF file needs @attribute lines and then a @data line. Export it again.")


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if not token.startswith("%")]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return token
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), token[1:-1])


def _cells(line: str, attributes: list[_Attribute], row: int) -> tuple[list[str], bool]:
    """A row's cells, and whether a weight follows them."""
    if not _SPECIAL.search(line) and len(cells := line.split(",")) == len(attributes):
        return cells, False
    tokens = _tokens(line)
    if has_weight := len(tokens) > 3 and tokens[-3::2] == ["{", "}"]:
        tokens = tokens[:-3]
    if tokens[:1] == ["{"]:
        return _filled_in(tokens, attributes, row), has_weight
    if len(tokens) != len(attributes):
        raise InputError(
            f"Row {row} has {len(tokens)} values, but the file declares {len(attributes)} "
            "attributes. Put text that holds a space or a comma in quotation marks, and write ? "
            "for a missing value."
        )
    return list(map(_unquoted, tokens)), has_weight


def _filled_in(tokens: list[str], attributes: list[_Attribute], row: int) -> list[str]:
    cells = [attribute.omitted for attribute in attributes]
    places, values = tokens[1:-1:2], tokens[2:-1:2]
    are_known = all(at.isdecimal() and len(at) < 9 and int(at) < len(cells) for at in places)
    if tokens[-1] != "}" or len(places) != len(values) or not are_known:
        raise InputError(
            f"Row {row} is not a sparse row. Between its braces it needs pairs of a position, "
            f"from 0 to {len(cells) - 1}, and a value."
        )
    for place, value in zip(places, values, strict=True):
        cells[int(place)] = _unquoted(value)
    return cells


def _column(attribute: _Attribute, text: pa.Array) -> Cells | Column:
    if attribute.date_format is None:
        return Cells(attribute.name, text)
    cells = pd.Series(text, dtype="str").str.strip()
    cells = cells.mask(cells.isin(["?", ""]))
    java = re.sub("['%]", "", attribute.date_format)
    form = re.sub(r"([a-zA-Z])\1*", lambda field: _DATE_FIELDS.get(field[0], field[0]), java)
    with suppress(ValueError, re.error):  # else a date all the same, kept as it was written
        cells = pd.to_datetime(cells, format=form or "ISO8601").astype("str")
    dates = pa.chunked_array(pa.array(cells)).combine_chunks().cast(pa.string())
    return text_column(attribute.name, dates, "date")
