"""Files of SPSS, Stata, SAS and R, with their labels, dates and missing codes."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.tables import limits
from eel_core.tables.cells import Cells, stored_column
from eel_core.tables.findings import Finding
from eel_core.tables.formats.archives import short_names
from eel_core.tables.formats.contents import Contents, cell_text, distinct
from eel_core.tables.formats.frame import arrow_column, series_column
from eel_core.tables.formats.isolation import read_isolated
from eel_core.tables.missing import is_refusal, without_refusals
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column

_USUAL_COMPRESSION = 8
# SAS writes zero in a form that some readers take for its smallest number, 16 to the -65.
_SAS_ZERO = 1e-78
_TITLES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}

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
        if (missing := _declared_missing_r_data(values, vector)).any():
            coded[name] = int(missing.sum())
            values = values.take(pa.array(np.arange(len(values)), mask=missing))
        label = "".join(filter(None, vector.get("label", [])[:1]))
        column = _column_r_data(name, values, vector)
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


def _declared_missing_r_data(values: pa.Array, vector: Vector) -> np.ndarray:
    """haven keeps SPSS's missing codes as attributes."""
    missing = np.zeros(len(values), dtype=bool)
    if "na_values" in vector:
        missing |= np.isin(values.to_numpy(zero_copy_only=False), vector["na_values"])
    if "na_range" in vector:
        numbers, (low, high) = _numbers(values), vector["na_range"]
        missing |= (low <= numbers) & (numbers <= high)
    return missing


def _column_r_data(name: str, values: pa.Array, vector: Vector) -> Cells | Column:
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
        return date_column(name, _numbers(values), Scale("1970-01-01", unit))
    if classes & {"hms", "ITime"}:
        return date_column(name, _numbers(values), CLOCK)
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


@dataclass(frozen=True)
class Scale:
    """What the numbers count, and from when."""

    origin: str
    unit: str


CLOCK = Scale("", "second")

_DAY = 86_400
_SECONDS = {"millisecond": 0.001, "second": 1, "day": _DAY}
_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
_FIRST, _LAST = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31T23:59:59", "s")
_1960 = "1960-01-01"
_STATA = {
    r"%-?(td|d|tb).*": Scale(_1960, "day"),
    r"%-?tc.*": Scale(_1960, "millisecond"),
    r"%-?tw.*": Scale(_1960, "week"),
    r"%-?tm.*": Scale(_1960, "month"),
    r"%-?tq.*": Scale(_1960, "quarter"),
    r"%-?th.*": Scale(_1960, "half"),
    r"%-?ty.*": Scale("0000-01-01", "year"),
}
_SPSS = {
    r"([aejs]?date|qyr|moyr|wkyr|datetime|ymdhms)[\d.]*": Scale("1582-10-14", "second"),
    r"[dm]?time[\d.]*": CLOCK,
}
_SAS = {
    r"(datetime|dateampm|mdyampm|dt(date|monyy|wkdatx|year|yyqc)|([be]|is)8601(d[ntxz]|lx)"
    r"|nldatm[a-z]*|[a-z]{3}dfdt)[\d.]*": Scale(_1960, "second"),
    r"(date|day|(ddmmyy|mmddyy|yymmdd|mmyy|yymm|yyq|yyqr)[bcdnps]?|downame|julday|julian|monname"
    r"|month|monyy|qtrr?|weekdat[ex]|weekday|week[uvw]|worddat[ex]|year|yymon|([be]|is)8601da"
    r"|nldate[a-z]*|[a-z]{3}df(dd|de|dn|dwn|mn|my|wdx|wkx)|minguo|nengo|h(eb)?date|pdjul[gi])"
    r"[\d.]*": Scale(_1960, "day"),
    r"(time|timeampm|tod|hhmm|hour|mmss|([be]|is)8601(t[mxz]|lz)|nltim[a-z]*)[\d.]*": CLOCK,
}
_FORMATS = {"dta": _STATA, "sav": _SPSS, "sas7bdat": _SAS, "xport": _SAS}


def scale_of(kind: str, display: str | None) -> Scale | None:
    """The scale that a column's display format stands for, if it is one for dates or times."""
    formats = _FORMATS[kind].items()
    return next((s for form, s in formats if re.fullmatch(form, display or "", re.I)), None)


def date_column(name: str, counts: Floats, scale: Scale) -> Column:
    """The counts as ISO dates. One that no calendar holds is missing, and reported."""
    usable = np.abs(counts) < (1e15 if scale.unit in ("second", "millisecond") else 1e8)
    safe = np.where(usable, counts, 0)
    if scale is CLOCK:
        text = pa.array(map(_clock, safe.tolist()), pa.string())
    else:
        moments = _moments(safe, scale)
        usable &= (moments >= _FIRST) & (moments <= _LAST)
        seconds = np.where(usable, moments.astype(np.int64), 0)
        stamps = pa.array(seconds, pa.timestamp("s"))
        text = (stamps if (seconds % _DAY).any() else stamps.cast(pa.date32())).cast(pa.string())
    text = text.take(pa.array(np.arange(len(text)), mask=~usable))
    findings: tuple[Finding, ...] = ()
    if lost := int(np.count_nonzero(~usable & ~np.isnan(counts))):
        said = f"Column {quoted(name)} has {counted(lost, 'impossible date')}, read as missing"
        findings = (Finding("codes", said, columns=(name,)),)
    return Column(name, "date", np.full(len(text), np.nan), text, findings=findings)


def _moments(counts: Floats, scale: Scale) -> np.ndarray:
    if scale.unit in _MONTHS:
        months = np.floor(counts).astype(np.int64) * _MONTHS[scale.unit]
        return (np.datetime64(scale.origin[:7]) + months.astype("m8[M]")).astype("M8[s]")
    if scale.unit == "week":
        # Stata starts each year's 52 weeks on the first of January.
        years, weeks = np.divmod(np.floor(counts), 52)
        return _moments(years, Scale(scale.origin, "year")) + (weeks * 7 * _DAY).astype("m8[s]")
    whole = np.floor(counts) if scale.unit == "day" else counts
    return np.datetime64(scale.origin, "s") + np.rint(whole * _SECONDS[scale.unit]).astype("m8[s]")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"
