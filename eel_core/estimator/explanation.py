"""Everything that a fitted model says about a set of patients."""

from dataclasses import dataclass, field, replace

import pandas as pd

from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.knowledge.clinical import BESIDE_THE_FIT
from eel_core.model.answer import Attribution
from eel_core.model.encoding import as_frame


@dataclass(frozen=True)
class Explanation:
    """What a model says of some patients. Everything is indexed by patient id.

    Attributes
    ----------
    measurements, terms, values : DataFrame of shape (patients, variables)
        The fitted columns, their inducing terms and their Shapley values.
    shared, log_odds : Series
        As `EEL.shared` and `EEL.decision_function` give them.
    risk : Series or None
        None for a continuous outcome. For survival, it is by the model's horizon.
    out_of_range, imputed : DataFrame of bool
        Where a value lies outside the fitted patients' range, and where it was filled in.
    attribution : Attribution
        The leading causes, and the ranges over the explanations of the open links.
    beside : DataFrame
        The criteria, signs and treatments, which are not fitted. An imputed value is missing.
    """

    measurements: pd.DataFrame
    terms: pd.DataFrame
    values: pd.DataFrame
    shared: pd.Series
    log_odds: pd.Series
    risk: pd.Series | None
    out_of_range: pd.DataFrame
    imputed: pd.DataFrame
    attribution: Attribution
    beside: pd.DataFrame = field(default_factory=pd.DataFrame)


def explain(
    model: EEL,
    measurements: pd.DataFrame,
    imputed: pd.DataFrame | None = None,
    progress: Progress = silent,
    entry: pd.Series | None = None,
) -> Explanation:
    """Explain any patients, fitted or new. With late entry, their risks count from `entry`."""
    measurements = as_frame(measurements, list(model.feature_names_in_))
    attribution = model.explain(measurements, progress, imputed, entry=entry)
    values, log_odds = attribution.values, attribution.log_odds
    shown = measurements[[name for name in beside_the_fit(model) if name in measurements]]
    if imputed is not None:
        shown = shown.mask(imputed.reindex(columns=shown.columns, fill_value=False))
    measurements = measurements[model.variables_]
    unmarked = pd.DataFrame(False, values.index, values.columns)
    numbers = measurements[model.ranges_.index].to_numpy(dtype=float)
    low, high = model.ranges_.to_numpy().T
    outside = pd.DataFrame((numbers < low) | (numbers > high), values.index, model.ranges_.index)
    explanation = Explanation(
        measurements=measurements,
        terms=attribution.terms,
        values=values,
        shared=attribution.shared,
        log_odds=log_odds,
        risk=None,
        out_of_range=outside.reindex(columns=values.columns, fill_value=False),
        imputed=unmarked if imputed is None else imputed[model.variables_],
        attribution=attribution,
        beside=shown,
    )
    return at_horizon(model, explanation)


def beside_the_fit(model: EEL) -> list[str]:
    """The columns of the criteria, signs and treatments."""
    return model.map_.having(*BESIDE_THE_FIT) if model.map_ else []


def needed_columns(model: EEL) -> list[str]:
    """The table's columns, less those that a screening left out."""
    kept = model.roles_ if model.screening_ else None
    return list(model.feature_names_in_ if kept is None else kept.index)


def at_horizon(model: EEL, explanation: Explanation) -> Explanation:
    """The same patients, with their risks by the horizon that `model` has."""
    scale = model.outcome_scale_.of(explanation.attribution.risk_inputs)
    risk = scale.risk(explanation.log_odds).rename("risk") if scale.has_risk else None
    return replace(explanation, risk=risk)
