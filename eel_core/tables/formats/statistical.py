"""Files of SPSS, Stata, SAS and R, with their labels, dates and missing codes."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.tables import limits
from eel_core.tables.cells import Cells, cell_text
from eel_core.tables.formats.archives import short_names
from eel_core.tables.formats.contents import Contents, Part, distinct, one_table, skipped_as_nested
from eel_core.tables.formats.frames import arrow_column, series_column
from eel_core.tables.formats.isolated import Frame, Variable, isolated, parse_r, parse_statistical
from eel_core.tables.missing import is_refusal, without_refusals
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Column, Finding, text_column

_TITLES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}
_USUAL_COMPRESSION = 8
# SAS writes zero in a form that some readers take for its smallest number, 16 to the -65.
_SAS_ZERO = 1e-78
_RECORD = 80  # bytes, in a SAS transport file
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
# In R's usual format: a list with a class, its count of columns, the first one's type and length.
_FIRST_R_FRAME = re.compile(rb"\0\0\x03\x13.{4}\0\0[\0-\3][\n\r\x0e\x10](.{4})", re.DOTALL)
_R_FAILURE = (
    "The R file is damaged, too large to unpack, or holds an object that only R can read. "
    "Save the data frame alone with saveRDS, or as CSV."
)

# For each package, the day that it counts from, and what each of its date formats counts.
_SAS_DATES = {
    "second": r"(datetime|dateampm|mdyampm|dt(date|monyy|wkdatx|year|yyqc)"
    r"|([be]|is)8601(d[ntxz]|lx)|nldatm[a-z]*|[a-z]{3}dfdt)[\d.]*",
    "day": r"(date|day|(ddmmyy|mmddyy|yymmdd|mmyy|yymm|yyq|yyqr)[bcdnps]?|downame|julday|julian"
    r"|monname|month|monyy|qtrr?|weekdat[ex]|weekday|week[uvw]|worddat[ex]|year|yymon"
    r"|([be]|is)8601da|nldate[a-z]*|[a-z]{3}df(dd|de|dn|dwn|mn|my|wdx|wkx)|minguo|nengo"
    r"|h(eb)?date|pdjul[gi])[\d.]*",
    "clock": r"(time|timeampm|tod|hhmm|hour|mmss|([be]|is)8601(t[mxz]|lz)|nltim[a-z]*)[\d.]*",
}
_STATA_DATES = {
    "day": "%-?(td|d|tb).*",
    "millisecond": "%-?tc.*",
    "week": "%-?tw.*",
    "month": "%-?tm.*",
    "quarter": "%-?tq.*",
    "half": "%-?th.*",
    "year": "%-?ty.*",
}
_SPSS_DATES = {
    "second": r"([aejs]?date|qyr|moyr|wkyr|datetime|ymdhms)[\d.]*",
    "clock": r"[dm]?time[\d.]*",
}
_R_DATES = {"day": r".*\bDate\b.*", "second": r".*\bPOSIXct\b.*", "clock": r".*\b(hms|ITime)\b.*"}
_CALENDARS = {
    "dta": ("1960-01-01", _STATA_DATES),
    "sav": ("1582-10-14", _SPSS_DATES),
    "sas7bdat": ("1960-01-01", _SAS_DATES),
    "xport": ("1960-01-01", _SAS_DATES),
    "r": ("1970-01-01", _R_DATES),
}
_DAY = 86_400
_SECONDS = {"millisecond": 0.001, "second": 1, "day": _DAY}
_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
_FIRST, _LAST = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31T23:59:59", "s")


def read_statistical(kind: str, data: bytes, options: ReadOptions) -> Contents:
    """The columns of a file whose `kind` is "sav", "dta", "sas7bdat" or "xport"."""
    failure = f"The {_TITLES[kind]} file is damaged, or too large to unpack. Save it again as CSV."
    # These formats are never in UTF-16, so such a choice is meant for another of a study's files.
    is_possible = b"ascii".decode(options.encoding or "ascii", errors="replace") == "ascii"
    encoding, size = options.encoding if is_possible else None, _USUAL_COMPRESSION * len(data)
    frame = isolated(parse_statistical, kind, data, encoding, size=size, failure=failure)
    return _contents(frame, kind)


def read_transport(data: bytes, options: ReadOptions) -> list[Part]:
    """Each table of a SAS transport file (TS-140). The parser takes one, under the header."""
    starts = [found.start() for found in _MEMBER.finditer(data) if found.start() % _RECORD == 0]
    read, parts = one_table(partial(read_statistical, "xport")), []
    for start, end in pairwise([*starts, len(data)]):
        member = data[start:end]
        name = member[168 : 200 if member.startswith(b"V8", 24) else 176].decode("latin-1").strip()
        if _transport_rows(member, name):
            parts.append(read(data[: starts[0]] + member, options)[0]._replace(name=name))
    return parts if parts and starts[1:] else read(data, options)


def _transport_rows(member: bytes, name: str) -> int:
    """The most rows that a table may have. Blanks must pad its last to a whole record."""
    try:
        start = member.index(b"HEADER RECORD*******OBS") + _RECORD
        size, count = int(member[74:78]), int(member[368:378])  # of the columns' descriptions
        widths = (member[at : at + 2] for at in range(404, start, size)[:count])
        rows, rest = divmod(max(len(member) - start, 0), sum(map(int.from_bytes, widths)))
    except (ValueError, ZeroDivisionError):
        raise InputError("The SAS transport file is damaged or cut short. Copy it again.") from None
    if len(member) % _RECORD or member[len(member) - rest :].strip(b" \0"):
        raise InputError(
            f"The SAS transport file is cut short: its table {quoted(name)} breaks off after "
            f"{counted(rows, 'row')}. Copy or download it again."
        )
    return rows


def read_r(data: bytes, options: ReadOptions) -> list[Part]:
    """Each data frame or matrix, under its name."""
    # The parser would take minutes over ten million texts before their number was known.
    if first := _FIRST_R_FRAME.search(data, 0, 128):
        limits.check_shape(int.from_bytes(first[1]), 1)
    frames = isolated(parse_r, data, options.encoding, size=len(data), failure=_R_FAILURE)
    if not (frames := [frame for frame in frames if frame.rows and frame.variables]):
        raise InputError("The R file holds no data frame with rows. Save one with saveRDS.")
    names = distinct(short_names([frame.path or "table" for frame in frames], "$"))
    try:
        found = [_contents(frame, "r") for frame in frames]
    except (pa.ArrowException, TypeError, IndexError):
        raise InputError(_R_FAILURE) from None
    return [
        Part(name, len(e.rows) * len(e.columns), partial(e.to_table, decimal=options.decimal))
        for name, e in zip(names, found, strict=True)
    ]


def _contents(frame: Frame, kind: str) -> Contents:
    columns, coded = [], {}
    for variable in frame.variables:
        missing = _declared_missing(variable, kind)
        column = _column(variable, missing, kind)
        column = replace(column, name=cell_text(variable.name), description=variable.description)
        if missing.any():
            coded[column.name] = int(missing.sum())
        if isinstance(column, Column):
            column = replace(column, unknown=np.union1d(column.unknown, np.flatnonzero(missing)))
        columns.append(column)
    count = counted(sum(coded.values()), "cell")
    text = f"The file's own missing codes were read as missing: {count} in {named(coded)}"
    notes = (Finding("codes", text, columns=tuple(coded)),) if coded else ()
    findings = (*notes, *skipped_as_nested(frame.nested))
    contents = Contents(columns, np.arange(1, frame.rows + 1), findings, ".")
    # Row names that are only numbers count the rows of the table that this one was cut from.
    if all((name or "0").isdecimal() for name in frame.row_names):
        return contents
    row_names = Cells("row names", pa.array(frame.row_names, pa.string()))
    return replace(contents, columns=[row_names, *columns], indexes=(row_names.name,))


def _declared_missing(variable: Variable, kind: str) -> Flags:
    cells, codes = pd.Series(variable.values), list(variable.missing_codes)
    # Texts and dates lose their labels, so those that say "Refused" must be applied first.
    if variable.storage == "string" or _date_unit(kind, variable.display):
        codes += [code for code, label in variable.labels.items() if is_refusal(str(label))]
    missing = cells.isin(codes)
    for low, high in variable.missing_ranges:
        is_text = isinstance(low, str)
        missing |= cells == low if is_text else pd.to_numeric(cells, "coerce").between(low, high)
    return missing.to_numpy()


def _column(variable: Variable, missing: Flags, kind: str) -> Cells | Column:
    name, values, classes = cell_text(variable.name), variable.values, variable.display.split()
    labels = {code: " ".join(str(text).split()) for code, text in variable.labels.items()}
    if variable.storage == "string":
        cells = pd.Series([labels.get(cell, cell) for cell in values], dtype=object)
        return series_column(name, cells.mask(missing, None).infer_objects())
    if variable.storage:
        values = pd.to_numeric(pd.Series(values, dtype=object), "coerce")
        values = values.mask(values.abs() < _SAS_ZERO, 0) if kind == "xport" else values
        values = values.to_numpy("float32" if variable.storage == "float" else "float64")
    elif "integer64" in classes:
        values = np.ma.masked_equal(np.ma.getdata(values).view(np.int64), np.iinfo(np.int64).min)
    array = pa.array(values, from_pandas=True)
    if missing.any():
        array = array.take(pa.array(np.arange(len(array)), mask=missing))
    if variable.levels is not None:
        order = tuple(filter(None, variable.levels)) if "ordered" in classes else ()
        words = pa.array([None, *variable.levels], pa.string()).take(array)
        return Cells(name, words, order=order, is_factor=not order)
    if _date_unit(kind, variable.display):
        counts = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        counts = _on_the_wall(counts, variable.time_zone) if "POSIXct" in classes else counts
        return date_column(name, counts, kind, variable.display)
    if isinstance(column := arrow_column(name, array), Cells):
        return column
    # Missing values, which may have labels too, are letters in Stata and NaN in R.
    if coded := {float(c): t for c, t in labels.items() if not isinstance(c, str) and c == c}:
        column = replace(column, labels=coded, text=None)
    return without_refusals(replace(column, unit=variable.unit))


def _on_the_wall(seconds: Floats, zone: str) -> Floats:
    """R's moments, which count in UTC, as the clocks of their own zone showed them."""
    with suppress(KeyError, ValueError, TypeError, IndexError, OSError):  # no zone, or unknown
        moments = pd.to_datetime(seconds, unit="s", utc=True, errors="coerce")
        ahead = moments.tz_convert(ZoneInfo(zone)).tz_localize(None) - moments.tz_localize(None)
        return seconds + np.nan_to_num(ahead.total_seconds().to_numpy())
    # Moments that all fall at one time of day, but for summer time, are midnights somewhere.
    clocks = np.unique(seconds[np.isfinite(seconds)] % _DAY)
    are_midnights = [*np.diff(clocks[:3])] in ([], [3600], [_DAY - 3600]) and not any(clocks % 900)
    return (seconds + 13 * 3600) // _DAY * _DAY if are_midnights else seconds


def _date_unit(kind: str, display: str) -> str | None:
    """What a column counts, if its display format is one for dates or times of day."""
    formats = _CALENDARS[kind][1].items()
    return next((unit for unit, form in formats if re.fullmatch(form, display, re.I)), None)


def date_column(name: str, counts: Floats, kind: str, display: str) -> Column:
    """The counts as ISO dates. One that no calendar holds is missing, and reported."""
    unit = _date_unit(kind, display) or ""
    usable = np.abs(counts) < (1e15 if unit in ("clock", "second", "millisecond") else 1e8)
    safe = np.where(usable, counts, 0)
    if unit == "clock":
        text = pa.array(map(_clock, safe.tolist()), pa.string())
    else:
        moments = _moments(safe, "0000-01-01" if unit == "year" else _CALENDARS[kind][0], unit)
        usable &= (moments >= _FIRST) & (moments <= _LAST)
        seconds = np.where(usable, moments.astype(np.int64), 0)
        stamps = pa.array(seconds, pa.timestamp("s"))
        text = (stamps if (seconds % _DAY).any() else stamps.cast(pa.date32())).cast(pa.string())
    column = text_column(name, text.take(pa.array(np.arange(len(text)), mask=~usable)), "date")
    if lost := int(np.count_nonzero(~usable & ~np.isnan(counts))):
        said = f"Column {quoted(name)} has {counted(lost, 'impossible date')}, read as missing"
        return column.noting("codes", said)
    return column


def _moments(counts: Floats, origin: str, unit: str) -> np.ndarray:
    if unit in _MONTHS:
        months = np.floor(counts).astype(np.int64) * _MONTHS[unit]
        return (np.datetime64(origin[:7]) + months.astype("m8[M]")).astype("M8[s]")
    if unit == "week":
        # Stata starts each year's 52 weeks on the first of January.
        years, weeks = np.divmod(np.floor(counts), 52)
        return _moments(years, origin, "year") + (weeks * 7 * _DAY).astype("m8[s]")
    whole = np.floor(counts) if unit == "day" else counts
    return np.datetime64(origin, "s") + np.rint(whole * _SECONDS[unit]).astype("m8[s]")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"
