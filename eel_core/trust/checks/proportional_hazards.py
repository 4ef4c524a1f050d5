"""Does each variable multiply the hazard by the same amount, early and late?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.attribution.cox import RiskSets, columns_of, fit_cox
from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.trust.findings import Bars, Check, Verdict, name_some
from eel_core.trust.sampling import Sample

_ALPHA = 0.01  # for all the variables together
_MATTERS = 0.25  # log hazard ratio for a standard deviation, from the first event to the last
_FARTHEST = 4.0  # standard deviations, so that no one patient makes a trend


@dataclass(frozen=True, eq=False)
class Trends:
    """One entry for each column."""

    effects: Floats
    """The log hazard ratio, over the whole follow-up."""
    drifts: Floats
    """How much higher it is at the last event than at the first."""
    z: Floats
    """That drift in standard errors."""


def schoenfeld_trends(design: Floats, y: Floats, penalty: float = 0.0) -> Trends:
    """Grambsch and Therneau (1994): scaled Schoenfeld residuals against the rank of time."""
    fit, sets = fit_cox(design, y, penalty), RiskSets.of(y)
    ranks = stats.rankdata(sets.times) / len(sets.times)
    ranks -= ranks.mean()
    if (spread := float(ranks @ ranks)) < 1e-12:
        return Trends(fit.coefficients, *np.zeros((2, design.shape[1])))
    residuals = sets.schoenfeld_residuals(columns_of(design), design @ fit.coefficients)
    variance = len(ranks) * np.linalg.inv(fit.information + penalty * np.eye(design.shape[1]))
    drifts = variance @ (residuals @ ranks) / spread
    return Trends(fit.coefficients, drifts, drifts / np.sqrt(variance.diagonal() / spread))


def check_proportional_hazards(model: EEL, sample: Sample) -> Check:
    """A clear drift is a caution. It fails where it turns an effect round."""
    design = _design(model, sample.measurements)
    trends = schoenfeld_trends(design.to_numpy(), sample.target, penalty=1.0)
    limit = float(stats.norm.isf(_ALPHA / 2 / design.shape[1]))
    evidence = pd.Series(np.abs(trends.z), design.columns)
    drifting = (evidence > limit) & (np.abs(trends.drifts) > _MATTERS)
    least_drift = np.abs(trends.drifts) * (1 - 2 / evidence.clip(2))  # two standard errors less
    reversing = drifting & (least_drift / 2 > np.abs(trends.effects) + _MATTERS)
    names = tuple(evidence[drifting].sort_values(ascending=False, kind="stable").index)

    verdict: Verdict = "pass"
    finding = "No variable's effect on the hazard clearly grows or fades during follow-up"
    if names:
        verdict = "fail" if reversing.any() else "caution"
        worst = design.columns.get_loc(
            evidence[reversing].idxmax() if reversing.any() else names[0]
        )
        change = "grows" if trends.drifts[worst] * trends.effects[worst] > 0 else "fades"
        finding = (
            f"The effect of {name_some([design.columns[worst]])} on the hazard "
            f"{'changes direction' if reversing.any() else change} during follow-up"
        )
        if others := [name for name in names if name != design.columns[worst]]:
            finding += f", and the effect changes for {name_some(others)} too"
    return Check(
        name="proportional_hazards",
        question="Do effects stay the same over time?",
        verdict=verdict,
        concern="hazards are not proportional",
        finding=f"{finding} (a test of proportional hazards, by Schoenfeld residuals).",
        remedy="Read those bars as averages over the whole follow-up. To study the early effects, "
        "censor everyone at an earlier time and run again.",
        variables=names,
        picture=Bars.largest(evidence, "Change over time, in standard errors", "Limit", limit),
    )


def _design(model: EEL, measurements: pd.DataFrame) -> pd.DataFrame:
    """Each variable as the model has it act, or as it stands if the model gives it no effect.

    An effect that changes direction can average none, so those are tested too.
    """
    effects, columns = model.ordinary_shapley_values(measurements), {}
    for name in model.variables_:
        column = effects[name]
        if np.ptp(column) < 1e-9:
            column = measurements[name]
            if name in model.levels_:
                column = column == column.mode().iloc[0]
        if name not in model.computed_:
            values = column.to_numpy(dtype=float)
            standard = (values - values.mean()) / (values.std() or 1.0)
            columns[name] = standard.clip(-_FARTHEST, _FARTHEST)
    return pd.DataFrame(columns)
