"""The one rule for naming a root cause.

A patient's top root cause is the causal variable with the largest value, provided that the value
is large enough to matter and that the model predicts the diagnosis at all.
"""

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.explanation import Explanation

ALL_LINKED = "No root cause can be singled out: every variable is linked to another."

_CLEAR_LOG_ODDS = 0.25  # raises the odds by a little over a quarter
_CLEAR_SHARE_OF_SPREAD = 0.15


def is_continuous(analysis: Analysis) -> bool:
    return analysis.model.outcome == "continuous"


def is_predictive(analysis: Analysis) -> bool:
    """Whether the model predicts the diagnosis well enough for any root cause to be named."""
    return analysis.diagnostics is None or bool(analysis.diagnostics.predictive)


def clear_size(analysis: Analysis) -> float:
    """The value that a variable must exceed to be named."""
    if not is_continuous(analysis):
        return _CLEAR_LOG_ODDS
    return _CLEAR_SHARE_OF_SPREAD * float(np.linalg.norm(analysis.model.importance_))


def leaders(analysis: Analysis, values: pd.DataFrame, causal: bool) -> pd.Series:
    """Each row's largest clear value among the causal variables, or among the linked ones."""
    names = [name for name in values if bool(analysis.model.causal_[name]) == causal]
    codes = np.full(len(values), -1)
    if names and is_predictive(analysis):
        candidates = values[names].to_numpy()
        clear = candidates.max(axis=1) > clear_size(analysis)
        codes[clear] = candidates.argmax(axis=1)[clear]
    return pd.Series(pd.Categorical.from_codes(codes, names), index=values.index)


def top_root_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Each patient's top root cause, missing where there is no clear one."""
    return leaders(analysis, explanation.values, causal=True)
