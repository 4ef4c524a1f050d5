"""Do variables with few distinct values drive the result?"""

import pandas as pd

from eel_core.trust.findings import Bars, Check, Verdict, name_some

_HEAVY_TIES = 0.3
_MATTERS, _DRIVES = 0.05, 0.5
"""Shares of the summed importance."""


def check_ties(measurements: pd.DataFrame, importance: pd.Series) -> Check:
    """A rounded or filled measurement is never a linear effect plus an independent error.

    Yes/no columns are not among `measurements`: they have no finer values to have lost.
    """
    commonest = {name: column.value_counts().iloc[0] for name, column in measurements.items()}
    shares = (pd.Series(commonest, dtype=float) / len(measurements)).sort_values(
        ascending=False, kind="stable"
    )
    tied = list(shares.index[shares > _HEAVY_TIES])
    carried = importance[tied].sum() / (importance.sum() or 1.0)

    verdict: Verdict = "pass"
    finding = f"No measurement has the same value in over {_HEAVY_TIES:.0%} of patients."
    if tied:
        if carried >= _MATTERS:
            verdict = "fail" if carried >= _DRIVES else "caution"
        finding = (
            f"Over {_HEAVY_TIES:.0%} of patients share one value of {name_some(tied)}, which "
            f"{'carries' if len(tied) == 1 else 'carry'} {carried:.0%} of the explanation"
            f"{': too little to matter' if verdict == 'pass' else ''}."
        )
    picture = Bars.largest(
        100 * shares, "% of patients with the commonest value", "Limit", 100 * _HEAVY_TIES
    )
    return Check(
        name="ties",
        question="Is the result safe from tied values?",
        verdict=verdict,
        concern="many patients share the same value",
        finding=finding,
        remedy="Use the unrounded values, declare a filler such as 0 missing, or mark the "
        "variable as background.",
        variables=tuple(tied) if verdict != "pass" else (),
        picture=picture if picture.labels else None,
    )
