"""Everything that a fitted model says about a set of patients."""

from dataclasses import dataclass, field, replace

import pandas as pd

from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.knowledge.roles import BESIDE_THE_FIT
from eel_core.model.encoding import as_frame
from eel_core.model.results import Attribution


@dataclass(frozen=True)
class Explanation:
    """Frames of patients by the model's variables, and series, all indexed by patient id."""

    measurements: pd.DataFrame
    terms: pd.DataFrame
    values: pd.DataFrame
    shared: pd.Series
    log_odds: pd.Series
    """For a continuous outcome, its predicted value; for survival, the log hazard ratio."""
    risk: pd.Series | None
    """None for a continuous outcome; for survival, by the model's horizon."""
    out_of_range: pd.DataFrame
    """True where a value lies outside the fitted patients' range."""
    imputed: pd.DataFrame
    attribution: Attribution
    """The root causes, and the ranges over the explanations of the open links."""
    beside: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The criteria, signs and treatments, which are not fitted. An imputed value is missing."""


def explain(
    model: EEL,
    measurements: pd.DataFrame,
    imputed: pd.DataFrame | None = None,
    progress: Progress = silent,
) -> Explanation:
    """Explain any patients, fitted or new."""
    measurements = as_frame(measurements, list(model.feature_names_in_))
    attribution = model.explain(measurements, progress, imputed)
    values, log_odds = attribution.values, attribution.log_odds
    shown = measurements[[name for name in beside_the_fit(model) if name in measurements]]
    if imputed is not None:
        shown = shown.mask(imputed.reindex(columns=shown.columns, fill_value=False))
    measurements = measurements[model.variables_]
    unmarked = pd.DataFrame(False, index=values.index, columns=values.columns)
    out_of_range = unmarked.copy()
    for name, low, high in model.ranges_.itertuples():
        out_of_range[name] = ~measurements[name].between(low, high).to_numpy()
    return Explanation(
        measurements=measurements,
        terms=attribution.terms,
        values=values,
        shared=attribution.shared,
        log_odds=log_odds,
        risk=_risk(model, log_odds),
        out_of_range=out_of_range,
        imputed=unmarked if imputed is None else imputed[model.variables_],
        attribution=attribution,
        beside=shown,
    )


def beside_the_fit(model: EEL) -> list[str]:
    """The columns of the criteria, signs and treatments."""
    return model.map_.having(*BESIDE_THE_FIT) if model.map_ else []


def at_horizon(model: EEL, explanation: Explanation) -> Explanation:
    """The same patients, with their risks by the horizon that `model` has."""
    return replace(explanation, risk=_risk(model, explanation.log_odds))


def _risk(model: EEL, totals: pd.Series) -> pd.Series | None:
    scale = model.outcome_scale_
    return scale.risk(totals).rename("risk") if scale.has_risk else None
