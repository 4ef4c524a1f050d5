"""Patients' own values as they are shown: numbers in their units, flags and categories as words."""

import re

import numpy as np

from eel_core.answers.wording import number
from eel_core.estimator import EEL

_ANSWERS: dict[object, str] = {0: "no", "0": "no", 1: "yes", "1": "yes"}
# The two codes of such a column name two groups, of which neither is "yes".
_NOT_A_QUESTION = re.compile(r"(?<![a-z])(sex|gender|arm|group|side|site)(?![a-z])", re.IGNORECASE)


def is_category(model: EEL, name: str) -> bool:
    """Whether a variable's values are levels, and not amounts."""
    return name in model.levels_ or model.kinds_[name] == "yes/no"


def spoken(model: EEL, name: str, value: object) -> str:
    """One value, in original units."""
    if isinstance(value, bool | np.bool_) or (value in _ANSWERS and _is_flag(model, name)):
        return _ANSWERS[value]
    return number(value)


def _is_flag(model: EEL, name: str) -> bool:
    if model.kinds_[name] not in ("yes/no", "computed") or _NOT_A_QUESTION.search(name):
        return False
    ends = model.levels_[name] if name in model.levels_ else model.ranges_.loc[name]
    return [_ANSWERS.get(end) for end in ends] in (["no", "yes"], ["yes", "no"])
