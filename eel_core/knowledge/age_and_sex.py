"""Whether a name or a label is that of age or sex. It needs no clinical map."""

from typing import Literal

from eel_core.knowledge.words import word_pattern

_FORMS = {
    "name": (word_pattern("people", "age_name"), word_pattern("people", "sex_name")),
    "label": (word_pattern("people", "age_label"), word_pattern("people", "sex_label")),
    "mention": (word_pattern("people", "age_mention"), word_pattern("people", "sex_mention")),
}


def age_or_sex(
    words: str, form: Literal["name", "label", "mention"] = "name"
) -> Literal["age", "sex"] | None:
    """Which of the two a title is, given as lower-case words with single spaces.

    A name must begin with the word, a label must say little else, and a mention may stand anywhere.
    """
    age, sex = _FORMS[form]
    return "age" if age.fullmatch(words) else "sex" if sex.fullmatch(words) else None


def is_age_in_years(words: str) -> bool:
    """Whether a title is plainly an age, and not one in months or in bands."""
    return word_pattern("people", "age_in_years").fullmatch(words) is not None
