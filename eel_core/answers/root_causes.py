"""When a cause may be named: only if the model predicts the outcome at all.

A patient's answer is the model's leading group or variable, background aside. Their top root cause
is narrower: the unlinked variable with the largest value that matters, which may be background.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.estimator.explanation import Explanation
from eel_core.model.answer import patient_answers, top_root_cause

_Found = TypeVar("_Found")


def once(find: Callable[[Analysis], _Found]) -> Callable[[Analysis], _Found]:
    """Keep the result on the analysis, as `cached_property` would.

    So it goes when the analysis does, a changed copy starts afresh, and no visitor meets another's.
    """
    key = f"{find.__module__}.{find.__name__}"

    @wraps(find)
    def kept(analysis: Analysis) -> _Found:
        found: dict[str, _Found] = vars(analysis)
        if key not in found:
            found[key] = find(analysis)
        return found[key]

    return kept


def is_continuous(analysis: Analysis) -> bool:
    return analysis.model.outcome == "continuous"


def is_predictive(analysis: Analysis) -> bool:
    """Whether the model predicts the diagnosis well enough for any root cause to be named."""
    return analysis.model.predictive_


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
    codes = top_root_cause(values.to_numpy(), eligible, model.fit_.top_size)
    return pd.Series(pd.Categorical.from_codes(codes, model.variables_), index=values.index)


def top_root_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Each patient's top root cause, missing where there is no clear one."""
    return leaders(analysis, explanation.values, causal=True)


def verdicts(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's answer, as `EEL.root_causes` gives it, and after any reruns.

    The columns are `cause` and its `value`, missing where the verdict is none, then `firm`,
    `verdict`, `reason`, `provisional` and `basis`.
    """
    given = analysis.answers(explanation)
    return given[["cause", "value", "firm", "verdict", "reason", "provisional", "basis"]]


def named_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """The `cause` of `verdicts`, which needs no rerun."""
    return patient_answers(analysis.model.fit_, explanation.attribution)["cause"]


def assumptions_fail(analysis: Analysis) -> bool:
    return analysis.model.checks_failed_


def offers_root_causes(analysis: Analysis, explanation: Explanation) -> bool:
    """Whether anyone could be given a root cause: a variable is unlinked, or an answer is firm."""
    return bool(analysis.model.causal_.any() or verdicts(analysis, explanation)["firm"].any())
