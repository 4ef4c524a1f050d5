"""SPSS, Stata and SAS files, with their labels and missing codes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.phrases import counted, named
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding
from eel_core.tables.formats.contents import Contents, cell_text
from eel_core.tables.formats.dates import date_column, scale_of
from eel_core.tables.formats.frame import series_column
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.missing.non_answers import is_refusal, without_refusals
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column

_USUAL_COMPRESSION = 8
# SAS writes zero in a form that some readers take for its smallest number, 16 to the -65.
_SAS_ZERO = 1e-78
_TITLES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}


def read_statistical(kind: str, data: bytes, options: ReadOptions) -> Contents:
    """The columns of a file whose `kind` is "sav", "dta", "sas7bdat" or "xport"."""
    failure = f"The {_TITLES[kind]} file is damaged, or too large to unpack. Save it again as CSV."
    # These formats are never in UTF-16, so such a choice is meant for another of a study's files.
    is_possible = b"ascii".decode(options.encoding or "ascii", errors="replace") == "ascii"
    encoding = options.encoding if is_possible else None
    file = read_isolated(kind, data, _USUAL_COMPRESSION * len(data), encoding, failure)
    columns, coded, rows = [], {}, 0
    for name, values in file["columns"].items():
        cells = pd.Series(values, dtype=object)
        missing = _declared_missing(cells, name, file, kind)
        if missing.any():
            coded[cell_text(name)] = int(missing.sum())
        column = _column(cells.mask(missing, None), name, file, kind)
        if isinstance(column, Column):
            column = replace(column, unknown=np.union1d(column.unknown, np.flatnonzero(missing)))
        columns.append(column)
        rows = len(cells)
    return Contents(columns, np.arange(1, rows + 1), own_codes_findings(coded), usual_decimal=".")


def own_codes_findings(coded: dict[str, int]) -> tuple[Finding, ...]:
    """The note on the cells, counted for each column, that a file itself declares missing."""
    text = (
        f"The file's own missing codes were read as missing: "
        f"{counted(sum(coded.values()), 'cell')} in {named(coded)}"
    )
    return (Finding("codes", text, columns=tuple(coded)),) if coded else ()


def _declared_missing(cells: pd.Series, name: str, file: dict[str, Any], kind: str) -> pd.Series:
    missing = cells.isin(file["missing_letters"].get(name, []))
    if file["storage"].get(name) == "string" or scale_of(kind, file["formats"].get(name)):
        labels = file["labels"].get(name, {})
        missing |= cells.isin([code for code, label in labels.items() if is_refusal(str(label))])
    for span in file["missing_ranges"].get(name, []):
        if isinstance(span["lo"], str):
            missing |= cells == span["lo"]
        else:
            missing |= pd.to_numeric(cells, errors="coerce").between(span["lo"], span["hi"])
    return missing


def _column(cells: pd.Series, name: str, file: dict[str, Any], kind: str) -> Cells | Column:
    labels = {
        code: " ".join(str(text).split()) for code, text in file["labels"].get(name, {}).items()
    }
    storage = file["storage"].get(name)
    if storage == "string":
        column = series_column(cell_text(name), cells.map(lambda cell: labels.get(cell, cell)))
    elif scale := scale_of(kind, file["formats"].get(name)):
        counts = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        column = date_column(cell_text(name), counts, scale)
    else:
        numbers = pd.to_numeric(cells, errors="coerce")
        if kind == "xport":
            numbers = numbers.mask(numbers.abs() < _SAS_ZERO, 0)
        column = series_column(
            cell_text(name), numbers.astype("float32" if storage == "float" else "float64")
        )
        assert isinstance(column, Column)
        coded = {float(code): text for code, text in labels.items() if not isinstance(code, str)}
        column = without_refusals(replace(column, labels=coded))
    return replace(column, description=file["descriptions"].get(name) or "")
