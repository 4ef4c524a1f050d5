"""SPSS, Stata and SAS files, with their labels and missing codes."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eel_core.phrases import counted
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding, named
from eel_core.tables.formats.contents import Contents, cell_text
from eel_core.tables.formats.frame import series_column
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column

_USUAL_COMPRESSION = 8
_TITLES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}


def read_statistical(kind: str, data: bytes, options: ReadOptions) -> Contents:
    """The columns of a file whose `kind` is "sav", "dta", "sas7bdat" or "xport"."""
    failure = f"The {_TITLES[kind]} file is damaged, or too large to unpack. Save it again as CSV."
    file = read_isolated(kind, data, _USUAL_COMPRESSION * len(data), options.encoding, failure)
    columns, coded, rows = [], {}, 0
    for name, values in file["columns"].items():
        cells = pd.Series(values, dtype=object)
        missing = _declared_missing(cells, name, file)
        if missing.any():
            coded[cell_text(name)] = int(missing.sum())
        columns.append(_column(cells.mask(missing, None), name, file))
        rows = len(cells)
    text = (
        f"The file's own missing codes were read as missing: "
        f"{counted(sum(coded.values()), 'cell')} in {named(coded)}"
    )
    findings = (Finding("codes", text, columns=tuple(coded)),) if coded else ()
    return Contents(columns, np.arange(1, rows + 1), findings, usual_decimal=".")


def _declared_missing(cells: pd.Series, name: str, file: dict[str, Any]) -> pd.Series:
    missing = cells.isin(file["missing_letters"].get(name, []))
    for span in file["missing_ranges"].get(name, []):
        if isinstance(span["lo"], str):
            missing |= cells == span["lo"]
        else:
            missing |= pd.to_numeric(cells, errors="coerce").between(span["lo"], span["hi"])
    return missing


def _column(cells: pd.Series, name: str, file: dict[str, Any]) -> Cells | Column:
    labels = {
        code: " ".join(str(text).split()) for code, text in file["labels"].get(name, {}).items()
    }
    storage = file["storage"].get(name)
    is_dated = isinstance(next(iter(cells.dropna()), None), datetime.date | datetime.time)
    if storage == "string" or is_dated:
        column = series_column(cell_text(name), cells.map(lambda cell: labels.get(cell, cell)))
    else:
        numbers = pd.to_numeric(cells, errors="coerce")
        column = series_column(
            cell_text(name), numbers.astype("float32" if storage == "float" else "float64")
        )
        assert isinstance(column, Column)
        coded = {float(code): text for code, text in labels.items() if not isinstance(code, str)}
        column = replace(column, labels=coded)
    return replace(column, description=file["descriptions"].get(name) or "")
