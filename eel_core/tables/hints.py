"""What a column's name and cells say about it."""

import re

import numpy as np
import pyarrow.compute as pc

from eel_core.knowledge.age_and_sex import age_or_sex
from eel_core.knowledge.words import word_pattern, word_patterns
from eel_core.tables.calendars import is_date as is_date
from eel_core.tables.sampling import per_column
from eel_core.tables.table import Column
from eel_core.tables.titles import is_titled, mentions

MOST_CODES = 5
"""A numeric column with no more values than this is taken for categories."""
MOST_LEVELS = 30

_ID = word_pattern("ids", "named")
_WEAK_ID = word_pattern("ids", "vague")
_GROUPING = word_pattern("sites", "grouping")
_ANCESTRY = word_pattern("people", "ancestry_label")
_NOMINAL = word_pattern("measurements", "nominal")
_GRADED = word_pattern("measurements", "graded")
_SETTING = word_pattern("sites", "setting")
_LATER_OUTCOME = word_pattern("outcomes", "later")
_VITAL = word_pattern("outcomes", "vital_status")
_RELATIVE = word_pattern("people", "relative")
_REMARKS = word_pattern("measurements", "remarks")
_NEVER_ZERO = word_pattern("measurements", "never_zero")
_AMOUNT = word_pattern("measurements", "amount")
_INDEX = re.compile(r"column 1|unnamed 0|index|index level 0")
_PERSONAL = word_pattern("people", "personal")
_DIAGNOSIS_LABEL = word_pattern("outcomes", "diagnosis_label")
_QUANTITY = word_pattern("measurements", "quantity")
_DIAGNOSES = word_patterns("outcomes", "diagnosis")
_CONTACT = r"^([^@\s]+@[^@\s]+\.\w+|\+?[\d ().-]{9,20})$"


def is_age(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's age."""
    return "age" in _traits(column) and column.kind != "date"


def is_sex(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's sex and has few values."""
    return "sex" in _traits(column) and column.distinct <= MOST_CODES


def diagnosis_rank(column: Column) -> int | None:
    """How plainly the name says "diagnosis": 0 is plainest, `None` is not at all.

    A column of many values needs a name that says nothing else: "disease duration" is not one.
    """
    name = column.words
    words = name.split() if column.distinct <= MOST_LEVELS else [name]
    for rank, pattern in enumerate(_DIAGNOSES.values()):
        if any(pattern.fullmatch(word) for word in words):
            return 2 * rank + (len(words) > 1)
    return None


def is_labelled_diagnosis(column: Column) -> bool:
    """Whether a few codes stand under a label such as "Doctor told you have diabetes"."""
    label = column.label_words
    is_own = _DIAGNOSIS_LABEL.search(label) and not _RELATIVE.search(label)
    return bool(is_own) and 2 <= column.distinct <= MOST_CODES


def is_known_quantity(column: Column) -> bool:
    """Whether the name or label is that of a familiar measurement, such as age or glucose."""
    return is_age(column) or is_titled(column, _NEVER_ZERO) or mentions(column, _QUANTITY)


@per_column
def is_personal(column: Column) -> bool:
    """Whether the column holds names or contact details. A few "site names" are categories."""
    if column.distinct <= min(MOST_LEVELS, column.filled // 10):
        return False
    if _PERSONAL.fullmatch(column.words):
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
    is_named = _WEAK_ID.fullmatch(words) or (_INDEX.fullmatch(words) and column.kind == "number")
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
    if is_grouping(column):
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
    return bool(is_named) and not is_titled(column, _GRADED)


def is_setting(column: Column) -> bool:
    """Whether categories say where a patient comes from, or where and when they were seen."""
    return is_titled(column, _SETTING) and is_categorical(column)


@per_column
def is_later_outcome(column: Column) -> bool:
    """Whether the name, or words such as "alive" and "dead", say how the patient fared."""
    if _RELATIVE.search(f"{column.words} {column.description.casefold()}"):
        return False
    vital = sum(bool(_VITAL.fullmatch(level.casefold())) for level in column.values.categories)
    return vital >= 2 or bool(_LATER_OUTCOME.fullmatch(column.words))


def is_remarks(column: Column) -> bool:
    """Whether the column is named as notes, which are free text however often they repeat."""
    return column.kind == "text" and _REMARKS.fullmatch(column.words) is not None


def is_amount(column: Column) -> bool:
    """Whether the column is named as something of which a patient may have none."""
    return _AMOUNT.search(column.words) is not None


def is_never_zero(column: Column) -> bool:
    """Whether the column is named as a measurement that is above zero in anyone alive."""
    return bool(_NEVER_ZERO.fullmatch(column.words)) and not is_amount(column)


def _traits(column: Column) -> tuple[str | None, str | None]:
    return age_or_sex(column.words), age_or_sex(column.label_words, "label")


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
