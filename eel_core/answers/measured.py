"""Patients' own values as they are shown: numbers in their units, flags and categories as words."""

import re

import numpy as np

from eel_core.answers.wording import number
from eel_core.estimator import EEL

# The two codes of such a column name two groups, of which neither is "yes".
_NOT_A_QUESTION = re.compile(r"(?<![a-z])(sex|gender|arm|group|side|site)(?![a-z])", re.IGNORECASE)


def is_category(model: EEL, name: str) -> bool:
    """Whether a variable's values are levels, and not amounts."""
    return name in model.levels_ or model.kinds_[name] == "yes/no"


def spoken(model: EEL, name: str, value: object) -> str:
    """One value, in original units."""
    if isinstance(value, bool | np.bool_) or (value in (0, 1) and _is_flag(model, name)):
        return "yes" if value else "no"
    return number(value)


def _is_flag(model: EEL, name: str) -> bool:
    return (
        model.kinds_[name] in ("yes/no", "computed")
        and name in model.ranges_.index
        and model.ranges_.loc[name].tolist() == [0, 1]
        and not _NOT_A_QUESTION.search(name)
    )
