"""What a survey's patients say of the outcome in the population that they were drawn from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.survey import COLUMNS, Survey, effective_size


@dataclass(frozen=True)
class Population:
    """From every eligible patient with an outcome, before missing measurements cost any."""

    patients: int
    unweighted: float
    """Their share of cases, or the mean of a continuous outcome."""
    estimate: float
    standard_error: float
    degrees_of_freedom: int
    fitted_estimate: float
    """From the fitted patients alone."""
    effective_size: float
    """Of the fitted patients, by Kish's formula."""

    @classmethod
    def of(cls, diagnosis: Floats, design: pd.DataFrame | None, kept: Integers) -> Self | None:
        """None without a survey's design. `kept` are the rows of the cohort."""
        known = np.flatnonzero(~np.isnan(diagnosis))
        fitted = np.isin(known, kept)
        if design is None or not design.columns.isin(COLUMNS).any() or not fitted.any():
            return None
        survey, values = Survey.of(len(known), design.iloc[known]), diagnosis[known]
        return cls(
            len(known),
            float(values.mean()),
            *survey.mean(values),
            survey.degrees_of_freedom,
            float(np.average(values[fitted], weights=survey.weights[fitted])),
            effective_size(survey.weights[fitted]),
        )
