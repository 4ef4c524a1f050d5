"""What the wording reads from an analysis: its patients, and the answer that each was given.

A patient's answer is the model's leading group or variable, background aside. Their top root cause
is narrower: the unlinked variable with the largest value that matters, which may be background.
Both are decided in `eel_core.model.answer`.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.basics.errors import InputError
from eel_core.basics.survey import stand_ins
from eel_core.cohort import Cohort
from eel_core.estimator.explanation import Explanation
from eel_core.model.answer import top_root_cause
from eel_core.trust import Stability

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


def in_repeats(stability: Stability, share: float) -> str:
    return f"in {round(share * stability.reruns)} of {stability.reruns} repeat analyses"


def is_continuous(analysis: Analysis) -> bool:
    return not analysis.model.outcome_scale_.has_risk


def is_weighted(analysis: Analysis) -> bool:
    return bool(analysis.settings.cohort.weights)


def rows_of(analysis: Analysis) -> tuple[Cohort, Explanation]:
    if analysis.cohort is None or analysis.explanation is None:
        raise InputError("This analysis was saved without its patients. Load their table again.")
    return analysis.cohort, analysis.explanation


@once
def sides(analysis: Analysis) -> tuple[pd.Series, pd.Series]:
    """Who is a case and who a control. A continuous outcome is split at its median."""
    cohort = rows_of(analysis)[0]
    return cohort.affected, cohort.fitted & ~cohort.affected


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the positions below `count`, at even steps."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def representatives(analysis: Analysis, rows: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of these positions among the patients, in proportion to any weights."""
    if not (is_weighted(analysis) and len(rows)):
        return rows[evenly(len(rows), most)]
    return rows[stand_ins(rows_of(analysis)[0].weights.to_numpy()[rows], min(len(rows), most))]


def answers_of(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """`Analysis.answers`, which for the analysis's own patients is found only once."""
    is_own = explanation is analysis.explanation
    return _own_answers(analysis) if is_own else analysis.answers(explanation)


@once
def _own_answers(analysis: Analysis) -> pd.DataFrame:
    return analysis.answers(rows_of(analysis)[1])


def verdicts(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's answer, as `EEL.root_causes` gives it, and after any reruns.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation
        `analysis.explanation`, or that of new patients from `score`.

    Returns
    -------
    DataFrame
        By patient: `cause` and its `value`, missing where the verdict is none, then `firm`,
        `verdict`, `reason`, `provisional` and `basis`.
    """
    given = answers_of(analysis, explanation)
    return given[["cause", "value", "firm", "verdict", "reason", "provisional", "basis"]]


def shown_causes(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's leading cause, before the risk, the checks and the reruns are heeded.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation

    Returns
    -------
    DataFrame
        By patient: `cause`, `variables`, `value`, `low`, `high` and `firm`. A model that does not
        predict the outcome names no cause.
    """
    causes = explanation.attribution.causes
    if analysis.model.predictive_:
        return causes
    blank = dict.fromkeys(("value", "low", "high"), np.nan)
    nobody = pd.Series(None, causes.index, dtype="str")
    return causes.assign(cause=nobody, variables=[()] * len(causes), firm=False, **blank)


def top_root_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Each patient's unlinked variable with the largest clear value: the paper's answer.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation

    Returns
    -------
    Series
        Categorical, by patient, and missing where there is no clear one.
    """
    return answers_of(analysis, explanation)["top_root_cause"].rename(None)


def top_signals(analysis: Analysis, values: pd.DataFrame) -> pd.Series:
    """The same among the linked variables, for each row of Shapley values."""
    model = analysis.model
    linked = ~model.causal_.to_numpy() & model.predictive_
    codes = top_root_cause(values.to_numpy(), linked, model.fit_.top_size)
    return pd.Series(pd.Categorical.from_codes(codes, model.variables_), index=values.index)
