"""What a column's name and cells say about it."""

import re

import numpy as np
import pyarrow.compute as pc

from eel_core.tables.calendars import is_date as is_date
from eel_core.tables.sampling import per_column
from eel_core.tables.table import Column
from eel_core.tables.titles import is_titled, mentions

MOST_CODES = 5
"""A numeric column with no more values than this is taken for categories."""
MOST_LEVELS = 30

_ID = re.compile(
    r"(.* )?(id|ids|identifier|mrn|uuid|seqn|eid|rid)( \d+| no| nr| number| code)?|id .*"
    r"|(pat|patient|p|pt|subj|usubj|subject|case|study|record|sample|person|participant)id"
    r"|(patient(en)?|proband(en)?|subject|subj|participant|person)"
    r"( ?(no|nr|nbr|num|number|nummer|code))?"
)
_WEAK_ID = re.compile(
    r"((pat|pt|case|record|sample|study|serial|s|sr|sl"
    r"|chart|hospital|nhs|medical record|sample code|accession|row|fall|encounter) ?)?"
    r"(no|nr|nbr|num|number|nummer|code)?|(n |no |numéro )?(de )?(dossier|patient)|ipp|nhc"
)
_GROUPING = re.compile(
    r"(study )?(site|cent(re|er)|hospital|clinic|ward|inst(itution)?|region|country|batch|plate"
    r"|race|ethnicity|occupation)( id| no| nr| number| code)?|.* (code|type|group|category)"
)
_ANCESTRY = re.compile(r"(race|ethnicity)\b")
_NOMINAL = re.compile(
    r"(.* )?(race|ethnicity|ethnic|marital|religion|occupation|genotype|histology|subtype"
    r"|a?etiology)( .*)?|cp|chest ?pain|thal|rest ?ecg|treatment|trt|arm|type|cell ?type"
)
_GRADED = re.compile(
    r"(.* )?(age|bmi|weight|size|stage|grade|risk|severity|income|education|score)( .*)?"
)
_SETTING = re.compile(
    r"(study |survey )?(site|cent(re|er)|hospital|clinic|ward|inst(itution)?|region|country|batch"
    r"|plate|cycle|wave|cohort|doctor|physician|surgeon)( name| no| nr| number| code)?"
    r"|(race|ethnicity)( .*)?"
)
_LATER_OUTCOME = re.compile(
    r"(is |in hospital |hospital |icu |\d+ ?(day|d|month|year|yr?) )?"
    r"(death|died|dead|deceased|mortality|surviv(ed|al)|alive|censor(ed)?|ucod|outcome)( .*)?"
    r"|(vital |os |pfs |dfs |rfs )?(status|event)|cause of death|relapsed?|recurrence"
)
_VITAL = re.compile(r"alive|living|survived|survivor|censored|dead|died|deceased|death|expired")
_RELATIVE = re.compile(r"\b(family|father|mother|parents?|siblings?|spouse|child|history)\b")
_REMARKS = re.compile(r"(.* )?(notes?|comments?|remarks?)")
_NEVER_ZERO = re.compile(
    r"(.* )?(glucose|insulin|bmi|height|weight|waist|chol(esterol)?|hdl|ldl|triglycerides?|hba1c"
    r"|blood ?pressure|bp|sbp|dbp|systolic|diastolic|pulse|heart rate|skin ?thickness|creatinine"
    r"|ha?emoglobin|sodium|potassium|platelets?)( .*)?"
)
_AMOUNT = re.compile(
    r"\b(cig\w*|pack\w*|drinks?|alcohol|dose|units|loss|gain|change|meds?|days|years|number"
    r"|times|use|intake|dietary|score)\b"
)
_INDEX = re.compile(r"column 1|unnamed 0|index|index level 0")
_PERSONAL = re.compile(
    r"(.* )?(name|surname|forename|firstname|lastname|fullname|initials|nom|nombre|vorname"
    r"|nachname|phone|telephone|telefon|tel|fax|e ?mail|address|adresse|street|zip|zipcode"
    r"|postcode|postal code|ssn|social security|passport)( no| nr| number| code| \d+)?"
    r"|mobile( no| number)?"
)
_AGE = re.compile(r"(patient )?(age|alter|edad|âge|idade|età|leeftijd|ålder)( .*|yrs?|years)?")
_SEX = re.compile(
    r"(patient |is )?(sex|gender|geschlecht|sexo|sexe|sesso|geslacht|male|female)( .*)?"
)
_WHOSE = r"((patient|participant|respondent|subject)( s)? )?"
_AGE_LABEL = re.compile(
    rf"{_WHOSE}age( (in|at|of|the|years?|yrs?|months|days|last|birthday|screening|exam(ination)?"
    r"|interview|baseline|entry|enrol+ment|recruitment|admission|randomi[sz]ation|patient"
    r"|participant|respondent))*"
)
_SEX_LABEL = re.compile(
    rf"{_WHOSE}(sex|gender)( (of|the|at|birth|patient|participant|respondent|male|female|\d))*"
)
_DIAGNOSIS_LABEL = re.compile(
    r"\btold\b.*\b(have|had|has)\b|\b(diagnos(is|ed)|disease status|case (or )?control)\b"
    r"|^(outcome|died|death|vital status)\b"
)
_QUANTITY = re.compile(r"\b(age|income|education|school\w*|score|count|dose|stage|grade)\b")
_DIAGNOSES = (
    r"diagnos\w*|dx",
    r"disease|outcome|class|classification|target|label",
    r"status|case|event|death|died|dead|ill|sick|diseased|affected",
    r"group|condition|result|response|y",
)
_CONTACT = r"^([^@\s]+@[^@\s]+\.\w+|\+?[\d ().-]{9,20})$"


def is_age(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's age."""
    is_named = _AGE.fullmatch(column.words) or _AGE_LABEL.fullmatch(column.label_words)
    return bool(is_named) and column.kind != "date"


def is_sex(column: Column) -> bool:
    """Whether the column is named or labelled as the patient's sex and has few values."""
    is_named = _SEX.fullmatch(column.words) or _SEX_LABEL.fullmatch(column.label_words)
    return bool(is_named) and column.distinct <= MOST_CODES


def diagnosis_rank(column: Column) -> int | None:
    """How plainly the name says "diagnosis": 0 is plainest, `None` is not at all.

    A column of many values needs a name that says nothing else: "disease duration" is not one.
    """
    name = column.words
    words = name.split() if column.distinct <= MOST_LEVELS else [name]
    for rank, pattern in enumerate(_DIAGNOSES):
        if any(re.fullmatch(pattern, word) for word in words):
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
