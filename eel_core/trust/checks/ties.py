"""Do variables with few distinct values drive the result?"""

import pandas as pd

from eel_core.trust.findings import Bars, Check, Verdict, name_some

_HEAVY_TIES = 0.3
_DRIVING_SHARE = 0.5


def check_ties(measurements: pd.DataFrame, importance: pd.Series) -> Check:
    """A few-valued variable is never a linear effect plus an independent error."""
    commonest = {name: column.value_counts().iloc[0] for name, column in measurements.items()}
    shares = (pd.Series(commonest, dtype=float) / len(measurements)).sort_values(
        ascending=False, kind="stable"
    )
    tied = list(shares.index[shares > _HEAVY_TIES])
    carried = importance[tied].sum() / (importance.sum() or 1.0)

    verdict: Verdict = "pass"
    finding = f"No measurement has the same value in over {_HEAVY_TIES:.0%} of patients."
    if tied:
        verdict = "fail" if carried >= _DRIVING_SHARE else "caution"
        finding = (
            f"Over {_HEAVY_TIES:.0%} of patients share one value of {name_some(tied)}, which "
            f"{'carries' if len(tied) == 1 else 'carry'} {carried:.0%} of the explanation."
        )
    return Check(
        name="ties",
        question="Are the measurements fine-grained?",
        verdict=verdict,
        concern="many patients share the same value",
        finding=finding,
        remedy="Use the unrounded values, declare a filler such as 0 missing, or mark the "
        "variable as background.",
        variables=tuple(tied),
        picture=Bars.largest(
            100 * shares, "% of patients with the commonest value", "Limit", 100 * _HEAVY_TIES
        ),
    )
