"""Means, standard errors and paired tests of a benchmark's trials."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from eel_core.benchmark.results import Trial

_LEVEL = 0.05
_RATIOS = {
    "precision": ("correct", "called"),
    "recall": ("found", "unlinked"),
    "wrongly_causal": ("miscalled", "variables"),
    "firm": ("firm", "cases"),
    "sound": ("sound", "firm"),
    "named": ("named", "firm"),
    "directions": ("asserted", "cohort"),
    "directions_right": ("right", "asserted"),
    "took_flexible": ("flexible", "chose"),
}
"""Each pooled figure's numerator and denominator among a trial's counts."""


def summarise(trials: Sequence[Trial]) -> pd.DataFrame:
    """One row for each cell and method. A figure's standard error is in the column FIGURE_se.

    FIGURE_p is the one-sided paired t-test of "worse than the cell's best method". As in the
    paper, FIGURE_best holds where that does not reject at 0.05 over the number of methods.
    """
    frame = pd.DataFrame([{**asdict(trial), **_counts(trial)} for trial in trials])
    frame = frame.astype({"rbo": float, "mse": float, "seconds": float})
    cells = {label: _summarise_cell(cell) for label, cell in frame.groupby("cell", sort=False)}
    return pd.concat(cells, names=["cell", "method"])


def _counts(trial: Trial) -> dict[str, int]:
    counts = {"cohort": 1}
    for part in (trial.labels, trial.answers, trial.directions):
        counts |= asdict(part) if part else {}
    if trial.labels:
        counts["miscalled"] = trial.labels.called - trial.labels.correct
    if trial.taken:
        counts |= {"chose": 1, "flexible": int(trial.taken == "flexible")}
    return counts


def _summarise_cell(cell: pd.DataFrame) -> pd.DataFrame:
    methods = cell.groupby("method", sort=False)
    summary = pd.DataFrame({"cohorts": methods.rbo.count(), "refused": methods.refusal.count()})
    for figure in ("rbo", "mse", "seconds"):
        summary[figure], summary[f"{figure}_se"] = methods[figure].mean(), methods[figure].sem()
    for figure, sign in (("rbo", 1), ("mse", -1)):
        scores = sign * cell.pivot(index="seed", columns="method", values=figure)
        summary[f"{figure}_p"] = _p_values_against_best(scores)
        worse = summary[f"{figure}_p"] < _LEVEL / len(summary)
        summary[f"{figure}_best"] = ~worse & (summary.cohorts > 0)
    for figure, (part, whole) in _RATIOS.items():
        if part in cell:
            counted = cell.dropna(subset=part).groupby("method")
            ratios = {name: _ratio(figure, own[part], own[whole]) for name, own in counted}
            summary = summary.join(pd.DataFrame.from_dict(ratios, orient="index"))
    return summary


def _p_values_against_best(scores: pd.DataFrame) -> pd.Series:
    p_values = pd.Series(np.nan, index=scores.columns)
    if scores.notna().any(axis=None):
        best = scores[scores.mean().idxmax()]
        for method, own in scores.items():
            both = own.notna() & best.notna()
            if (own - best)[both].nunique() > 1:
                p_values[method] = ttest_rel(own[both], best[both], alternative="less").pvalue
    return p_values


def _ratio(name: str, part: pd.Series, whole: pd.Series) -> dict[str, float]:
    """Pooled over cohorts. The error is a ratio's, since one cohort's variables err together."""
    if whole.sum() == 0:
        return {name: np.nan, f"{name}_se": np.nan}
    ratio = part.sum() / whole.sum()
    return {name: ratio, f"{name}_se": (part - ratio * whole).sem() / whole.mean()}
