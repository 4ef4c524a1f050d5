"""When a cause may be named: only if the model predicts the outcome at all.

A patient's answer is the model's leading group or variable, background aside. Their top root cause
is narrower: the unlinked variable with the largest value that matters, which may be background.
"""

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.explanation import Explanation
from eel_core.trust.ranking import top_root_cause, top_size


def is_continuous(analysis: Analysis) -> bool:
    return analysis.model.outcome == "continuous"


def is_predictive(analysis: Analysis) -> bool:
    """Whether the model predicts the diagnosis well enough for any root cause to be named."""
    return analysis.diagnostics is None or bool(analysis.diagnostics.predictive)


def shown_causes(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's answer, as `EEL.root_causes` gives it: firm, possible, or with no cause."""
    causes = explanation.attribution.causes
    if is_predictive(analysis):
        return causes
    return causes.assign(
        cause=pd.Series(None, causes.index, dtype="str"),
        variables=[()] * len(causes),
        value=np.nan,
        low=np.nan,
        high=np.nan,
        firm=False,
    )


def leaders(analysis: Analysis, values: pd.DataFrame, causal: bool) -> pd.Series:
    """Each row's largest clear value among the causal variables, or among the linked ones."""
    model = analysis.model
    eligible = (model.causal_.to_numpy() == causal) & is_predictive(analysis)
    codes = top_root_cause(values.to_numpy(), eligible, top_size(model))
    return pd.Series(pd.Categorical.from_codes(codes, model.variables_), index=values.index)


def top_root_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Each patient's top root cause, missing where there is no clear one."""
    return leaders(analysis, explanation.values, causal=True)
