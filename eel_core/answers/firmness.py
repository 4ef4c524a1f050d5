"""Patients' verdicts, many at a time. `model/verdict.py` has the rule."""

from dataclasses import replace

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_predictive
from eel_core.explanation import Explanation
from eel_core.model.verdict import Evidence, is_provisional
from eel_core.trust.upholding import upheld_answers


def verdicts(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's answer, as `EEL.root_causes` gives it, and after any reruns.

    The columns are `cause` and its `value`, missing where the verdict is none, then `firm`,
    `verdict`, `reason`, `provisional` and `basis`.
    """
    found, stability = explanation.attribution, analysis.stability
    evidence = _before_reruns(analysis, explanation)
    if stability is not None and evidence.firm().any():
        upheld = analysis.upheld if explanation is analysis.explanation else None
        evidence = replace(
            evidence,
            hidden_chance=stability.hidden_signs.reindex(found.causes["cause"]),
            upheld=upheld_answers(stability, explanation) if upheld is None else upheld,
        )
    given = found.answers(evidence)
    given["provisional"] = is_provisional(given["verdict"], stability is not None)
    return given[["cause", "value", "firm", "verdict", "reason", "provisional", "basis"]]


def named_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """The `cause` of `verdicts`, which needs no rerun."""
    return explanation.attribution.answers(_before_reruns(analysis, explanation))["cause"]


def _before_reruns(analysis: Analysis, explanation: Explanation) -> Evidence:
    evidence = analysis.model.evidence(explanation.attribution)
    return replace(
        evidence, predictive=is_predictive(analysis), checks_fail=assumptions_fail(analysis)
    )


def assumptions_fail(analysis: Analysis) -> bool:
    return bool(analysis.diagnostics and analysis.diagnostics.verdict == "fail")


def offers_root_causes(analysis: Analysis, explanation: Explanation) -> bool:
    """Whether anyone could be given a root cause: a variable is unlinked, or an answer is firm."""
    return bool(analysis.model.causal_.any() or verdicts(analysis, explanation)["firm"].any())
