"""What a column's name and cells say about it. The words are in `knowledge/words/`."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats
from eel_core.knowledge.words import age_or_sex, word_list, word_pattern, word_patterns, word_table
from eel_core.outcome import BINARY, outcome_kind
from eel_core.tables.missing import tick, value_key
from eel_core.tables.sampling import per_column, sampled_numbers
from eel_core.tables.table import Column

MOST_CODES = 5
"""A numeric column with no more values than this is taken for categories."""
MOST_LEVELS = 30

_GROUPING = word_pattern("sites", "grouping")
_ANCESTRY = word_pattern("people", "ancestry_label")
_ID = word_pattern("ids", "named")
_NOMINAL = word_pattern("measurements", "nominal")
_VITAL = word_pattern("outcomes", "vital_status")
_REMARKS = word_pattern("measurements", "remarks")
_QUANTITY = word_pattern("measurements", "quantity")
_DIAGNOSIS_LABEL = word_pattern("outcomes", "diagnosis_label")
_RELATIVE = word_pattern("people", "relative")
_NEVER_ZERO = word_pattern("measurements", "never_zero")
_CONTACT = r"^([^@\s]+@[^@\s]+\.\w+|\+?[\d ().-]{9,20})$"

_NEARLY_ALL = 0.97
_OLDEST = 125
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

_MONTH_NAME = word_pattern("dates", "month_name").pattern
_WEEKDAY = word_pattern("dates", "weekday_name").pattern
_FILLING = rf"(\d+(st|nd|rd|th|er)?|[-/., :']|de|of|[ap]m|{_WEEKDAY})*"
_YEAR_DIGITS = r"(19|20)\d\d"
_WRITTEN = (
    rf"(?i)^({_FILLING}{_MONTH_NAME}{_FILLING}|{_WEEKDAY}([ ,]+\d+[-/.]\d+[-/.]\d+.*)?"
    rf"|{_YEAR_DIGITS}[-/_ ]?(q[1-4]|[wm]\d\d?)|(q[1-4]|0?[1-9]|1[0-2])[-/ ]{_YEAR_DIGITS}"
    rf"|{_YEAR_DIGITS}[-/](0?[1-9]|1[0-2])|{_YEAR_DIGITS} ?[-/_\x{{2013}}] ?{_YEAR_DIGITS}"
    rf"|{_YEAR_DIGITS}年.*|\d\d? \d\d? {_YEAR_DIGITS}|{_YEAR_DIGITS} \d\d? \d\d?"
    rf"|\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}([T ].*)?|{_YEAR_DIGITS}\d{{4}}[T ]\d[\d:]+Z?)$"
)


def titles(column: Column) -> tuple[str, ...]:
    """The name as lower-case words, and the label too if there is one."""
    return (column.words, column.label_words) if column.label_words else (column.words,)


def is_titled(column: Column, pattern: re.Pattern[str]) -> bool:
    """Whether the whole name, or the whole label, fits the pattern."""
    return any(map(pattern.fullmatch, titles(column)))


def mentions(column: Column, pattern: re.Pattern[str]) -> bool:
    """Whether the pattern occurs in the name or the label."""
    return any(map(pattern.search, titles(column)))


def parts(title: str, vocabulary: Mapping[str, re.Pattern[str]]) -> set[str]:
    """The kinds of word that a title is made of, and "other" if any word is none of them.

    A word may be several run together, as "futime" is. Digits count for nothing.
    """
    kinds: set[str] = set()
    for word in re.findall(r"[^\W\d]+", title):
        kinds |= _split(word[:30], vocabulary) or {"other"}
    return kinds


def _split(word: str, vocabulary: Mapping[str, re.Pattern[str]]) -> set[str] | None:
    reached: dict[int, set[str]] = {0: set()}
    for end in range(1, len(word) + 1):
        # A single letter is a word only on its own, or anything could be spelt.
        starts = [start for start in reached if end - start > 1 or len(word) == 1]
        for start in starts:
            found = (kind for kind, known in vocabulary.items() if known.fullmatch(word[start:end]))
            if kind := next(found, None):
                reached[end] = reached[start] | {kind}
                break
    return reached.get(len(word))


def is_age(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's age."""
    traits = age_or_sex(column.words), age_or_sex(column.label_words, "label")
    return "age" in traits and column.kind != "date"


def is_an_age(column: Column) -> bool:
    """Whether the column holds numbers and is named as an age, at whatever time."""
    return column.kind == "number" and (is_age(column) or "age" in column.words.split())


def is_length_after_age(time: Column, times: Floats, entry: Column, ages: Floats) -> bool:
    """Whether the entry is an age in years and the time a length of follow-up, on another scale."""
    if not is_an_age(entry) or is_an_age(time) or (ages > _OLDEST).any():
        return False
    return bool((times > _OLDEST).any() or np.mean(times < ages) >= 0.1)


def is_sex(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's sex and has few values."""
    traits = age_or_sex(column.words), age_or_sex(column.label_words, "label")
    return "sex" in traits and column.distinct <= MOST_CODES


def diagnosis_rank(column: Column) -> int | None:
    """How plainly the name says "diagnosis": 0 is plainest, `None` is not at all.

    A column of many values needs a name that says nothing else: "disease duration" is not one.
    """
    name = column.words
    words = name.split() if column.distinct <= MOST_LEVELS else [name]
    for rank, pattern in enumerate(word_patterns("outcomes", "diagnosis").values()):
        if any(pattern.fullmatch(word) for word in words):
            return 2 * rank + (len(words) > 1)
    return None


def is_labelled_diagnosis(column: Column) -> bool:
    """Whether a few codes stand under a label such as "Doctor told you have diabetes"."""
    label = column.label_words
    is_own = _DIAGNOSIS_LABEL.search(label) and not _RELATIVE.search(label)
    return bool(is_own) and 2 <= column.distinct <= MOST_CODES


def unmistakable_disease(column: Column, outcome: str = BINARY.name) -> tuple[str, ...]:
    """The values that mean disease in 0/1, yes/no, true/false, case/control or a tick. Else none.

    In a timed `outcome`, a death is the event. Under a name such as "censored", "no" is.
    """
    if column.distinct > 4:
        return ()
    keys = {str(value): value_key(value) for value in column.values.categories}
    codings = [(each["disease"], each["health"]) for each in word_table("outcomes", "codings")]
    if is_named_no_event(column):
        codings = [(health, disease) for disease, health in codings]
    if outcome_kind(outcome).is_timed:
        codings.append((word_list("outcomes", "event"), word_list("outcomes", "no_event")))
    for disease, health in codings:
        if set(keys.values()) <= {*disease, *health}:
            return tuple(value for value, key in keys.items() if key in disease)
    return tuple(keys) if tick(column) and not is_named_no_event(column) else ()


def is_named_no_event(column: Column) -> bool:
    """Whether the name says that "yes" marks those who did not have the event."""
    return is_titled(column, word_pattern("outcomes", "no_event_name"))


def is_known_quantity(column: Column) -> bool:
    """Whether the name or label is that of a familiar measurement, such as age or glucose."""
    return is_age(column) or is_titled(column, _NEVER_ZERO) or mentions(column, _QUANTITY)


@per_column
def is_personal(column: Column) -> bool:
    """Whether the column holds names or contact details. A few "site names" are categories."""
    if column.distinct <= min(MOST_LEVELS, column.filled // 10):
        return False
    if word_pattern("people", "personal").fullmatch(column.words):
        return True
    is_text = column.kind == "text"
    return is_text and _share_matching(column, _CONTACT) > 0.5 and not is_named_id(column)


@per_column
def is_named_id(column: Column) -> bool:
    """Whether the name says that the column identifies patients, who may have several rows."""
    return bool(_ID.fullmatch(column.words)) and _holds_codes(column) and column.distinct > 2


@per_column
def is_likely_id(column: Column) -> bool:
    """Whether a vaguer name, such as "Sample" or "No", heads codes that nearly all differ."""
    words = column.words
    is_index = column.kind == "number" and word_pattern("ids", "row_index").fullmatch(words)
    is_named = word_pattern("ids", "vague").fullmatch(words) or is_index
    return bool(is_named) and _holds_codes(column) and column.distinct > 0.9 * column.filled


@per_column
def looks_like_id(column: Column) -> bool:
    """Whether the cells are codes that differ in every row: "P017" or "00423"."""
    if column.kind == "number":
        is_coded = column.is_whole and _share_matching(column, r"^0\d+$") > 0.05
    else:
        is_coded = column.kind == "text" and _share_matching(column, r"^\S*\d\S*$") > 0.9
    return is_coded and column.distinct >= 0.95 * column.filled


@per_column
def is_counter(column: Column) -> bool:
    """Whether the numbers count rows: whole, all different, and rising or nearly without gaps."""
    if column.kind != "number" or not 10 <= column.filled == column.distinct:
        return False
    numbers = column.numbers[~np.isnan(column.numbers)]
    is_rising = len(numbers) >= 30 and (np.diff(numbers) > 0).all()
    return column.is_whole and bool(is_rising or np.ptp(numbers) < 1.2 * len(numbers))


def is_categorical(column: Column) -> bool:
    """Whether the column holds a few categories, as words or as codes."""
    if column.kind != "number":
        return column.kind == "text" and column.distinct <= min(MOST_LEVELS, column.filled / 2)
    if column.labels and column.distinct <= len(column.labels):
        return is_labelled(column)
    if is_grouping(column) or (column.is_factor and column.distinct > 2):
        return column.distinct <= min(MOST_LEVELS, column.filled / 2)
    return column.distinct <= 2 or column.distinct <= min(MOST_CODES, column.filled / 3)


def is_grouping(column: Column) -> bool:
    """Whether whole numbers stand under a name such as "site" or "diagnosis code"."""
    is_named = _GROUPING.fullmatch(column.words) or _ANCESTRY.match(column.label_words)
    return column.kind == "number" and bool(is_named) and column.is_whole


@per_column
def is_labelled(column: Column) -> bool:
    """Whether the file gives every code a label."""
    labelled = np.isin(column.numbers, list(column.labels)).sum() if column.labels else -1
    return bool(labelled == column.filled)


def is_nominal(column: Column) -> bool:
    """Whether the name says that the values have no order: "blood group", but not "age group"."""
    is_named = _GROUPING.fullmatch(column.words) or is_titled(column, _NOMINAL)
    return bool(is_named) and not is_titled(column, word_pattern("measurements", "graded"))


def is_setting(column: Column) -> bool:
    """Whether categories say where a patient comes from, or where and when they were seen."""
    return is_titled(column, word_pattern("sites", "setting")) and is_categorical(column)


@per_column
def is_later_outcome(column: Column) -> bool:
    """Whether the name, or words such as "alive" and "dead", say how the patient fared."""
    if _RELATIVE.search(f"{column.words} {column.description.casefold()}"):
        return False
    levels = column.values.categories if column.kind != "number" or column.labels else ()
    vital = sum(bool(_VITAL.fullmatch(level.casefold())) for level in levels)
    return vital >= 2 or bool(word_pattern("outcomes", "later").fullmatch(column.words))


def is_remarks(column: Column) -> bool:
    """Whether the column is named as notes, which are free text however often they repeat."""
    return column.kind == "text" and _REMARKS.fullmatch(column.words) is not None


def is_amount(column: Column) -> bool:
    """Whether the column is named as something of which a patient may have none."""
    return word_pattern("measurements", "amount").search(column.words) is not None


def is_never_zero(column: Column) -> bool:
    """Whether the column is named as a measurement that is above zero in anyone alive."""
    return bool(_NEVER_ZERO.fullmatch(column.words)) and not is_amount(column)


def _holds_codes(column: Column) -> bool:
    """Whole numbers, or text with digits. A column called "Patient" may hold names instead."""
    if "id" in column.words.split():
        # Fractions that repeat were measured: "LV ID" is a ventricle's internal diameter.
        return column.kind != "date" and (column.is_whole or column.distinct == column.filled)
    if column.kind == "number":
        return column.is_whole
    return column.kind == "text" and _share_matching(column, r"\d") > 0.9


def _share_matching(column: Column, pattern: str) -> float:
    if column.text is None:
        return 0.0
    sample = column.text.drop_null()[:2000]
    return pc.match_substring_regex(sample, pattern).true_count / max(len(sample), 1)


@per_column
def is_date(column: Column) -> bool:
    """Whether the cells are dates or parts of dates, in words or in numbers."""
    if column.kind == "date" or not column.filled:
        return column.kind == "date"
    if column.kind == "text":
        return _share_matching(column, _WRITTEN) > 0.8
    numbers = sampled_numbers(column)
    if numbers.max() < 1000 and (column.distinct <= 2 or not column.is_whole):
        return False
    is_varied = column.distinct > 2 or _within(numbers, 1980, _YEARS[1])
    are_years = _within(numbers, *_YEARS) and (is_varied or _has_date_word(column, "year"))
    if are_years or _are_packed(numbers):
        return True
    if _has_date_word(column, "quantity") or column.unit:
        return False
    if _has_date_word(column, "date") and np.median(numbers) > 1000:
        return True
    return _is_named_part(column, numbers) or _are_clock_readings(numbers) or _are_days(column)


@per_column
def may_be_date(column: Column) -> bool:
    """Whether the numbers lie where serial dates or short years do, with no sign against it."""
    if column.kind != "number" or _has_date_word(column, "quantity") or column.unit:
        return False
    numbers = sampled_numbers(column)
    if _has_date_word(column, "year") and column.is_whole and column.distinct > 2:
        return _within(numbers, 50, 99)
    return _day_spread(column) < 0.3


def _has_date_word(column: Column, words: str) -> bool:
    """Whether the name or label has a word of this list in `words/dates.toml`."""
    return mentions(column, word_pattern("dates", words))


def _mostly(flags: Flags) -> bool:
    return bool(np.count_nonzero(flags) >= _NEARLY_ALL * len(flags) > 0)


def _within(numbers: Floats, least: float, most: float) -> bool:
    return _mostly((numbers >= least) & (numbers <= most))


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
    is_of = is_titled(column, word_pattern("dates", "part_of"))
    if is_of and (_has_date_word(column, "occasion") or _has_date_word(column, "calendar_part")):
        return _within(numbers, 0, 99) and not _has_date_word(column, "not_calendar")
    if _has_date_word(column, "month") and _within(numbers, 1, 12):
        return _has_date_word(column, "occasion") or column.words == "month"
    is_dated = _has_date_word(column, "occasion") or _has_date_word(column, "dated_year")
    return _has_date_word(column, "year") and is_dated and _within(numbers, 50, 99)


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
    return bool(rests or is_narrow or (spread < 0.6 and _has_date_word(column, "occasion")))
