"""What a column's name says about changing it."""

import re

from eel_core.analysis import Analysis
from eel_core.tables.table import words_of

_AGE_OR_SEX = re.compile(
    r"^(patient |is )?(alter|edad|âge|idade|età|leeftijd|ålder|geschlecht|sexo|sexe|sesso|geslacht"
    r"|male|female|age(yrs?|years|grp|group|cat|\d+))\b"
)
# These only mention something given: a waist-to-height ratio, or sex hormone-binding globulin.
_RELATIVE_TO = re.compile(r"\b(to height|height ratio|for age|(age|sex) adjusted|sex hormone)\b")
_BORN_WITH = re.compile(
    r"\b(age|sex|gender|races?|racial|ethnic\w*|ancestry|hispanic|latin[oax]|caucasian|asian"
    r"|african|nationality|nativity|born|birth(?! control)|birth(weight|place|year|date)|dob|yob"
    r"|congenital|hereditary|genes?|genetic|genotype|\w*allele\w*|mutation|polygenic|prs|snp\w*"
    r"|rs\d{3,}|apo ?e ?\d?|brca ?\d?|hla|blood (group|type)|abo|rhesus|pedigree|height|stature"
    r"|(family|fam|parental) ?(history|hist|hx)|fhx|(ria|rid)(gendr|age\w+|reth\d)|bmxht)\b"
    r"|^(is )?(white|black|man|woman|men|women|ht)$"
)
_PAST = re.compile(
    r"\b(ever|former|history|hist|hx|prior|previous|prev|past|pack ?years|pregnancies|parity"
    r"|duration|education|heart attack|stroke|dx|diagnosed)\b"
)
_TREATMENT = re.compile(
    r"^(on|taking|takes) |\b(treat\w*|trt|rx|arm$|drugs?|\w*meds?|medic\w+|\w*therapy|dose|pills?"
    r"|statins?|aspirin|metformin|placebo|surgery|dialysis|ventilat\w+|antihypertensives?)\b"
)


def is_given(analysis: Analysis, name: str) -> bool:
    """Background, whether or not it was marked so, or something that is settled at birth."""
    return name in analysis.model.background_ or any(
        _AGE_OR_SEX.search(words) or (_BORN_WITH.search(words) and not _RELATIVE_TO.search(words))
        for words in _names(analysis, name)
    )


def is_past(analysis: Analysis, name: str) -> bool:
    """It can be imagined otherwise, but no change made today would alter it."""
    return any(map(_PAST.search, _names(analysis, name)))


def is_treatment(analysis: Analysis, name: str) -> bool:
    """A table shows who was given it, which is not what it does."""
    return any(map(_TREATMENT.search, _names(analysis, name)))


def _names(analysis: Analysis, name: str) -> set[str]:
    return {words_of(name), words_of(analysis.recipe.label(name))}
