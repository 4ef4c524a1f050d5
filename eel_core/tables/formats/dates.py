"""Dates that a statistics program stores as a count of days or seconds."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted, quoted
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column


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
