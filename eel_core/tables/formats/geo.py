"""The series matrix of NCBI's Gene Expression Omnibus: a sample sheet above a matrix of values."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import Contents, Part, one_table
from eel_core.tables.formats.delimited import plain_text, read_delimited, split_rows
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import fold

_OPENING = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s"]*!(Series|Sample)_\w+"?([\t,;])')
# The other lines hold protocols, contacts and the like.
_KEPT = {"geo_accession": "accession", "title": "title", "source_name_ch1": "source"}
_TAGGED = re.compile(r"((?:\([^()]*\)|[^:])++):(.*)")
# Older series have several in one cell, as in "age: 42; sex: F".
_NEXT_TAG = re.compile(r"[;,] *(?=[^\W\d](?:\([^()]*\)|[^:;,()]){0,40}: )(?![^(]*\))")


def is_series_matrix(data: bytes) -> re.Match[bytes] | None:
    """The file's opening, in UTF-8, -16 or -32, if it is a line about a series."""
    return _OPENING.match(data[:400].replace(b"\0", b""))


def read_series_matrix(data: bytes, options: ReadOptions) -> list[Part]:
    """The samples, and the values with a column for each. A series of sequencing has no values."""
    mark = opening[2].decode() if (opening := is_series_matrix(data)) else "\t"
    data, _, findings = plain_text(data, options.encoding)
    begin, end = data.find(b"!series_matrix_table_begin"), data.rfind(b"!series_matrix_table_end")
    if not 0 < begin < end:
        raise InputError("The series matrix is cut short: its last line is missing. Get it again.")
    lines = re.findall(rb'(?m)^"?!Sample_.*', data[:begin])
    columns = _samples([row for line in lines for row in split_rows(line, mark)])
    sheet = Contents(columns, np.arange(len(columns[0].text)) + 2, findings, ".")
    parts = [Part("samples", begin, partial(sheet.to_table, decimal=options.decimal))]
    values = data[data.find(b"\n", begin) + 1 : data.rfind(b"\n", 0, end) + 1]
    if values.count(b"\n") > 1:
        plain = replace(options, encoding="utf-8", delimiter=mark, header_row=1)
        parts.append(one_table(read_delimited)(values, plain)[0]._replace(name="values"))
    return parts


def _samples(rows: list[list[str]]) -> list[Cells]:
    """A column for each tag. One line may hold different tags, where some samples lack one."""
    found: dict[str, dict[int, str]] = {name: {} for name in _KEPT.values()}
    spellings = {name: name for name in found}
    for line, (label, *cells) in enumerate(rows, 1):
        if (label := label.removeprefix("!Sample_")) in _KEPT:
            found[_KEPT[label]] = {at: cell for at, cell in enumerate(cells) if cell}
        for at, cell in enumerate(cells if label.startswith("characteristics") else ()):
            for piece in _NEXT_TAG.split(cell) if cell.count(":") > 1 else filter(None, [cell]):
                tagged = _TAGGED.fullmatch(piece)
                tag, value = tagged.groups() if tagged else (f"characteristic {line}", piece)
                tag += " ch2" * label.endswith("ch2")
                column = found.setdefault(spellings.setdefault(fold(tag), tag), {})
                column[at] = f"{column[at]}; {value.strip()}" if at in column else value.strip()
    places = range(max(found["accession"] or found["title"], default=-1) + 1)
    return [
        Cells(name, pa.array([cells.get(at, "") for at in places], pa.string()))
        for name, cells in found.items()
        if cells or name == "accession"
    ]
