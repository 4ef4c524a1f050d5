"""Everything that a fitted model says about a set of patients."""

from dataclasses import dataclass

import pandas as pd
from scipy.special import expit

from eel_core.estimator import EEL
from eel_core.model.encoding import as_frame


@dataclass(frozen=True)
class Explanation:
    """Frames of patients by the model's variables, and series, all indexed by patient id."""

    measurements: pd.DataFrame
    terms: pd.DataFrame
    values: pd.DataFrame
    shared: pd.Series
    log_odds: pd.Series
    """For a continuous outcome, its predicted value."""
    risk: pd.Series | None
    """None for a continuous outcome."""
    out_of_range: pd.DataFrame
    """True where a value lies outside the fitted patients' range."""
    imputed: pd.DataFrame


def explain(
    model: EEL, measurements: pd.DataFrame, imputed: pd.DataFrame | None = None
) -> Explanation:
    """Explain any patients, fitted or new."""
    measurements = as_frame(measurements, list(model.feature_names_in_))
    values = model.shapley_values(measurements)
    measurements = measurements[model.variables_]
    log_odds = pd.Series(model.decision_function(measurements), values.index, name="log_odds")
    unmarked = pd.DataFrame(False, index=values.index, columns=values.columns)
    out_of_range = unmarked.copy()
    for name, low, high in model.ranges_.itertuples():
        out_of_range[name] = ~measurements[name].between(low, high).to_numpy()
    return Explanation(
        measurements=measurements,
        terms=model.transform(measurements),
        values=values,
        shared=model.shared(measurements),
        log_odds=log_odds,
        risk=expit(log_odds).rename("risk") if model.outcome == "binary" else None,
        out_of_range=out_of_range,
        imputed=unmarked if imputed is None else imputed[model.variables_],
    )
