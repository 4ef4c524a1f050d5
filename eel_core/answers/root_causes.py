"""When a root cause may be named.

A patient's top root cause is the causal variable with the largest value, provided that the value
is large enough to matter and that the model predicts the diagnosis at all.
"""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.explanation import Explanation
from eel_core.trust.ranking import clear_size, top_root_cause

ALL_LINKED = "No root cause can be singled out: every variable is linked to another."


def is_continuous(analysis: Analysis) -> bool:
    return analysis.model.outcome == "continuous"


def is_predictive(analysis: Analysis) -> bool:
    """Whether the model predicts the diagnosis well enough for any root cause to be named."""
    return analysis.diagnostics is None or bool(analysis.diagnostics.predictive)


def leaders(analysis: Analysis, values: pd.DataFrame, causal: bool) -> pd.Series:
    """Each row's largest clear value among the causal variables, or among the linked ones."""
    model = analysis.model
    eligible = (model.causal_.to_numpy() == causal) & is_predictive(analysis)
    codes = top_root_cause(values.to_numpy(), eligible, clear_size(model))
    return pd.Series(pd.Categorical.from_codes(codes, model.variables_), index=values.index)


def top_root_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Each patient's top root cause, missing where there is no clear one."""
    return leaders(analysis, explanation.values, causal=True)
