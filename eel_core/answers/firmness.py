"""Patients' verdicts, many at a time: a firm cause, a possible one, or none."""

import pandas as pd
from scipy.special import expit

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import shown_causes
from eel_core.explanation import Explanation
from eel_core.trust.upholding import upheld_answers

LOW_RISK = expit(-1.0)  # about one in four


def verdicts(analysis: Analysis, explanation: Explanation) -> pd.DataFrame:
    """Each patient's `cause`, its `value`, and whether it is `firm`, as their own page says.

    Unlike `shown_causes`, it names no cause at low risk, and heeds the checks and the reruns.
    """
    causes = shown_causes(analysis, explanation)
    named = named_causes(analysis, explanation).notna()
    firm = named & causes["firm"] & (not assumptions_fail(analysis))
    if analysis.stability is not None and firm.any():
        upheld = analysis.upheld if explanation is analysis.explanation else None
        if upheld is None:
            upheld = upheld_answers(analysis.model, analysis.stability, explanation)
        firm &= upheld
    return causes[["cause", "value"]].where(named, axis=0).assign(firm=firm)


def named_causes(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """The `cause` of `verdicts`, which needs no rerun."""
    return shown_causes(analysis, explanation)["cause"].mask(at_low_risk(analysis, explanation))


def at_low_risk(analysis: Analysis, explanation: Explanation) -> pd.Series:
    """Below the cohort's typical risk, and low in itself."""
    if explanation.risk is None:
        return pd.Series(False, explanation.log_odds.index)
    return (explanation.log_odds < analysis.model.baseline_) & (explanation.risk < LOW_RISK)


def assumptions_fail(analysis: Analysis) -> bool:
    return bool(analysis.diagnostics and analysis.diagnostics.verdict == "fail")
