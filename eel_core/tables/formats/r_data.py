"""R's .rds and .rda files: the data frames in them, with their factors, dates and labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from eel_core.basics.phrases import named
from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.cells import Cells, stored_column
from eel_core.tables.findings import Finding
from eel_core.tables.formats import dates
from eel_core.tables.formats.archives import short_names
from eel_core.tables.formats.contents import Contents, distinct
from eel_core.tables.formats.frame import arrow_column
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.formats.statistical import own_codes_findings
from eel_core.tables.missing.non_answers import without_refusals
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column

_OPENING = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d+\r?\n")
# In R's usual format: a list with a class, its count of columns, the first one's type and length.
_FIRST_FRAME = re.compile(rb"\0\0\x03\x13.{4}\0\0[\0-\3][\n\r\x0e\x10](.{4})", re.DOTALL)
_HEADER = 128
_FAILURE = (
    "The R file is damaged, too large to unpack, or holds an object that only R can read. "
    "Save the data frame alone with saveRDS, or as CSV."
)
Vector = dict[str, Any]
"""R's `values`, with the attributes that are plain vectors."""


def is_r_data(data: bytes) -> bool:
    """Whether a file, once decompressed, is one of R's."""
    return _OPENING.match(data) is not None


def read_r_data(data: bytes, options: ReadOptions) -> dict[str, Contents]:
    """Each data frame or matrix by its name, also those within lists."""
    # The parser would take minutes over ten million texts before their number was known.
    if first := _FIRST_FRAME.search(data, 0, _HEADER):
        limits.check_shape(int.from_bytes(first[1]), 1)
    frames = read_isolated("r", data, len(data), options.encoding, _FAILURE)
    frames = [frame for frame in frames if frame["rows"] and frame["columns"]]
    if not frames:
        raise InputError("The R file holds no data frame with rows. Save one with saveRDS.")
    names = distinct(short_names([frame["path"] or "table" for frame in frames], "$"))
    try:
        return dict(zip(names, map(_contents, frames), strict=True))
    except (pa.ArrowException, TypeError, IndexError):
        raise InputError(_FAILURE) from None


def _contents(frame: dict[str, Any]) -> Contents:
    columns, coded = [], {}
    for name, vector in frame["columns"]:
        values = pa.array(vector["values"], from_pandas=True)
        if (missing := _declared_missing(values, vector)).any():
            coded[name] = int(missing.sum())
            values = values.take(pa.array(np.arange(len(values)), mask=missing))
        label = "".join(filter(None, vector.get("label", [])[:1]))
        column = _column(name, values, vector)
        columns.append(replace(column, description=label) if label else column)
    findings = own_codes_findings(coded)
    if frame["nested"]:
        text = f"Skipped for holding lists, records or bytes: {named(frame['nested'])}"
        findings += (Finding("headers", text),)
    contents = Contents(columns, np.arange(1, frame["rows"] + 1), findings, ".")
    # Row names that are only numbers count the rows of the table that this one was cut from.
    if all((name or "0").isdecimal() for name in frame["row_names"]):
        return contents
    row_names = Cells("row names", pa.array(frame["row_names"], pa.string()))
    return replace(contents, columns=[row_names, *columns], indexes=(row_names.name,))


def _declared_missing(values: pa.Array, vector: Vector) -> np.ndarray:
    """haven keeps SPSS's missing codes as attributes."""
    missing = np.zeros(len(values), dtype=bool)
    if "na_values" in vector:
        missing |= np.isin(values.to_numpy(zero_copy_only=False), vector["na_values"])
    if "na_range" in vector:
        numbers, (low, high) = _numbers(values), vector["na_range"]
        missing |= (low <= numbers) & (numbers <= high)
    return missing


def _column(name: str, values: pa.Array, vector: Vector) -> Cells | Column:
    classes = set(vector.get("class", []))
    labels = dict(zip(vector.get("labels", []), vector.get("labels names", []), strict=False))
    if "factor" in classes:
        levels = vector.get("levels", [])
        text = pa.array([None, *levels], pa.string()).take(values)
        return Cells(name, text, order=tuple(filter(None, levels)) if "ordered" in classes else ())
    if isinstance(vector["values"], list):
        cells = [labels.get(cell, cell) for cell in values.to_pylist()] if labels else values
        return Cells(name, pa.array(cells, pa.string()))
    if classes & {"Date", "POSIXct"}:
        unit = "day" if "Date" in classes else "second"
        return dates.date_column(name, _numbers(values), dates.Scale("1970-01-01", unit))
    if classes & {"hms", "ITime"}:
        return dates.date_column(name, _numbers(values), dates.CLOCK)
    if "integer64" in classes:
        whole = np.ma.getdata(vector["values"]).view(np.int64)
        values = pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    column = arrow_column(name, values)
    if isinstance(column, Cells):
        return column
    if labels:
        coded = {float(code): text for code, text in labels.items() if text and code == code}
        column = replace(stored_column(name, column.numbers), labels=coded)
    return without_refusals(replace(column, unit="".join(filter(None, vector.get("units", [])))))


def _numbers(values: pa.Array) -> np.ndarray:
    return values.cast(pa.float64()).to_numpy(zero_copy_only=False)
