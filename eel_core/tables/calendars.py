"""Dates that were not read as dates: serial numbers, packed digits, years, and unusual text."""

import numpy as np
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats
from eel_core.knowledge.words import word_pattern
from eel_core.tables.sampling import per_column, sampled_numbers
from eel_core.tables.table import Column
from eel_core.tables.titles import is_titled, mentions

_NEARLY_ALL = 0.97
"""A few cells may be slips or missing codes."""
_YEARS = (1880, 2040)
_EXCEL_DAYS = (29_000, 51_000)  # 1979 to 2039
_SAS_DAYS = (7_000, 29_000)  # the same years in SAS and Stata, and most of them in R
_CLOCKS = (
    (3e8, 2.6e9),  # seconds since 1960 or 1970
    (1.2e10, 1.45e10),  # SPSS: seconds since 1582
    (3e11, 2.6e12),
    (3e14, 2.6e15),
    (3e17, 2.6e18),
)

_DATED = word_pattern("dates", "date")
_OCCASION = word_pattern("dates", "occasion")
_QUANTITY = word_pattern("dates", "quantity")
_YEAR = word_pattern("dates", "year")
_MONTH = word_pattern("dates", "month")
_DATED_YEAR = word_pattern("dates", "dated_year")
_CALENDAR_PART = word_pattern("dates", "calendar_part")
_NOT_CALENDAR = word_pattern("dates", "not_calendar")
_PART_OF = word_pattern("dates", "part_of")

_MONTH_NAME = (
    r"(jan(uary?|vier)?|f[eé][bv](ruary?|rier|rero)?|m[aä]r(ch|z|s|zo)?|a[pvb]r(il)?|ma[yi]o?"
    r"|jun[eio]{0,2}|juin|jul[yio]{0,2}|juil(let)?|aug(ust)?|ao[uû]t|ago(sto)?|ene(ro)?"
    r"|sep(t|ti?emb(er|re))?|o[ck]t(ober|[ou]bre)?|nov(i?emb(er|re))?|d[eéi][cz](i?emb(er|re))?)"
)
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
_FILLING = rf"(\d+(st|nd|rd|th|er)?|[-/., :']|de|of|[ap]m|{_WEEKDAY})*"
_YEAR_DIGITS = r"(19|20)\d\d"
_WRITTEN = (
    rf"(?i)^({_FILLING}{_MONTH_NAME}{_FILLING}|{_WEEKDAY}([ ,]+\d+[-/.]\d+[-/.]\d+.*)?"
    rf"|{_YEAR_DIGITS}[-/_ ]?(q[1-4]|[wm]\d\d?)|(q[1-4]|0?[1-9]|1[0-2])[-/ ]{_YEAR_DIGITS}"
    rf"|{_YEAR_DIGITS}[-/](0?[1-9]|1[0-2])|{_YEAR_DIGITS} ?[-/_\x{{2013}}] ?{_YEAR_DIGITS}"
    rf"|{_YEAR_DIGITS}年.*|\d\d? \d\d? {_YEAR_DIGITS}|{_YEAR_DIGITS} \d\d? \d\d?"
    rf"|\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}([T ].*)?|{_YEAR_DIGITS}\d{{4}}[T ]\d[\d:]+Z?)$"
)


@per_column
def is_date(column: Column) -> bool:
    """Whether the cells are dates or parts of dates, in words or in numbers."""
    if column.kind == "date" or not column.filled:
        return column.kind == "date"
    if column.kind == "text":
        sample = column.text.drop_null()[:2000]  # type: ignore[union-attr]
        return bool(pc.match_substring_regex(sample, _WRITTEN).true_count > 0.8 * len(sample))
    numbers = sampled_numbers(column)
    if _are_packed(numbers) or _are_years(column, numbers):
        return True
    if mentions(column, _QUANTITY) or column.unit:
        return False
    if mentions(column, _DATED) and np.median(numbers) > 1000:
        return True
    return _is_named_part(column, numbers) or _are_clock_readings(numbers) or _are_days(column)


@per_column
def may_be_date(column: Column) -> bool:
    """Whether the numbers lie where serial dates or short years do, with no sign against it."""
    if column.kind != "number" or mentions(column, _QUANTITY) or column.unit:
        return False
    numbers = sampled_numbers(column)
    if mentions(column, _YEAR) and column.is_whole and column.distinct > 2:
        return _within(numbers, 50, 99)
    return _day_spread(column) < 0.3


def _mostly(flags: Flags) -> bool:
    return bool(flags.mean() >= _NEARLY_ALL)


def _within(numbers: Floats, least: float, most: float) -> bool:
    return _mostly((numbers >= least) & (numbers <= most))


def _are_years(column: Column, numbers: Floats) -> bool:
    is_varied = column.distinct > 2 or _within(numbers, 1980, _YEARS[1])
    return _within(numbers, *_YEARS) and (is_varied or mentions(column, _YEAR))


def _are_packed(numbers: Floats) -> bool:
    """Such as 20240131, 31012024, 202401, or 202401311530 with the time of day."""
    middle = np.median(numbers)
    if not 1e5 < middle < 1e14 or not _mostly(numbers == np.floor(numbers)):
        return False

    def are_dates(year: Floats, month: Floats, day: Floats | int) -> bool:
        is_day = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        return _mostly(is_day & (year >= _YEARS[0]) & (year <= _YEARS[1]))

    if middle < 1e6:
        return are_dates(numbers // 100, numbers % 100, 1)
    days = numbers // (1e6 if middle > 1e13 else 1e4 if middle > 1e11 else 1)
    first, second = days // 1e6, days // 1e4 % 100
    return (
        are_dates(days // 1e4, days // 100 % 100, days % 100)
        or are_dates(days % 1e4, first, second)
        or are_dates(days % 1e4, second, first)
    )


def _is_named_part(column: Column, numbers: Floats) -> bool:
    """A month or a short year, under a name that says of what: "enrol_month", "year of entry"."""
    if not column.is_whole or column.distinct <= 2:
        return False
    is_of = is_titled(column, _PART_OF)
    if is_of and (mentions(column, _OCCASION) or mentions(column, _CALENDAR_PART)):
        return _within(numbers, 0, 99) and not mentions(column, _NOT_CALENDAR)
    if mentions(column, _MONTH) and _within(numbers, 1, 12):
        return mentions(column, _OCCASION) or column.words == "month"
    is_dated = mentions(column, _OCCASION) or mentions(column, _DATED_YEAR)
    return mentions(column, _YEAR) and is_dated and _within(numbers, 50, 99)


def _are_clock_readings(numbers: Floats) -> bool:
    """Counts as large, such as cells in a litre, spread far wider and are rounded."""
    low, high = np.quantile(numbers, [0.02, 0.98])
    if not any(least <= low < high <= most for least, most in _CLOCKS):
        return False
    is_rounded = _mostly(numbers % 10 ** (np.floor(np.log10(low)) - 3) == 0)
    return _mostly(numbers % 86_400 == 0) or (high < 1.6 * low and not is_rounded)


def _day_spread(column: Column) -> float:
    """The width of numbers that could be serial days, as a share of their size. Else infinite."""
    numbers = sampled_numbers(column)
    is_serial = _within(numbers, *_EXCEL_DAYS) or (column.is_whole and _within(numbers, *_SAS_DAYS))
    if not is_serial or column.distinct < 10 or _mostly(numbers % 10 == 0):
        return np.inf
    low, high = np.quantile(numbers, [0.02, 0.98])
    return float((high - low) / high)


def _are_days(column: Column) -> bool:
    spread, numbers = _day_spread(column), sampled_numbers(column)
    if spread == np.inf:
        return False
    # Clinics close at weekends, and no measurement avoids two remainders in seven.
    days = np.unique(np.floor(numbers)).astype(np.int64)
    weekdays = np.bincount(days % 7, minlength=7)
    rests = len(days) >= 50 and (weekdays + np.roll(weekdays, 1)).min() < 0.04 * len(days)
    is_narrow = spread < (0.1 if _within(numbers, *_EXCEL_DAYS) else 0.06)
    return bool(rests or is_narrow or (spread < 0.6 and mentions(column, _OCCASION)))
