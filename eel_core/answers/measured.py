"""Patients' own values as they are shown: numbers in their units, flags and categories as words."""

import re
from collections import Counter

import numpy as np

from eel_core.answers.wording import number
from eel_core.cohort import Recipe
from eel_core.estimator import EEL
from eel_core.knowledge.words import age_or_sex, word_pattern
from eel_core.tables.table import words_of

_ANSWERS: dict[object, str] = {0: "no", "0": "no", 1: "yes", "1": "yes"}
_TWO_GROUPS = word_pattern("measurements", "two_groups")
_PLURAL = re.compile(r"^(year|month|week|day|hour|minute)s\b")
_UNDERSCORE = re.compile(r"(?<=[^\W_])_(?=[^\W_])")


def plain_labels(recipe: Recipe) -> dict[str, str]:
    """What to call each variable when its value, and so its unit, stands beside it."""
    plain = {}
    for name in recipe.columns:
        label, unit = recipe.label(name), recipe.units.get(name)
        if unit:
            label = re.sub(rf"(?<=\S)\s*[(\[]{re.escape(unit)}[)\]]$", "", label)
        plain[name] = label if " " in label else _UNDERSCORE.sub(" ", label)
    uses = Counter(plain.values())
    return {name: each if uses[each] == 1 else recipe.label(name) for name, each in plain.items()}


def with_unit(amount: str, unit: str) -> str:
    if amount == "1":
        unit = _PLURAL.sub(r"\1", unit)
    return f"{amount}{' ' * (unit not in ('', '%'))}{unit}"


def is_category(model: EEL, name: str) -> bool:
    """Whether a variable's values are levels, and not amounts."""
    return name in model.levels_ or model.kinds_[name] == "yes/no"


def spoken(model: EEL, name: str, value: object) -> str:
    """One value, in original units."""
    if isinstance(value, bool | np.bool_) or (value in _ANSWERS and _is_flag(model, name)):
        return _ANSWERS[value]
    return number(value)


def _is_flag(model: EEL, name: str) -> bool:
    words = words_of(name)
    names_two_groups = age_or_sex(words, "mention") == "sex" or _TWO_GROUPS.search(words)
    if model.kinds_[name] not in ("yes/no", "computed") or names_two_groups:
        return False
    ends = model.levels_[name] if name in model.levels_ else model.ranges_.loc[name]
    return [_ANSWERS.get(end) for end in ends] in (["no", "yes"], ["yes", "no"])
