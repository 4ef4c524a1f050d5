"""The methods of `EEL` that give each patient's risk."""

from copy import copy
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.estimator.attributes import FittedAttributes


class Predicting(FittedAttributes):
    def decision_function(self, X: Any) -> Floats:
        """The log-odds of disease, the log hazard ratio, or a continuous outcome's prediction."""
        _, columns = self._encode(X)
        return self.fitted_.log_odds(columns)

    def risk(self, X: Any, horizon: float | None = None) -> Floats:
        """The chance of disease, or of the event by `horizon`, which is by default `horizon_`."""
        check_is_fitted(self)
        scale = (self if horizon is None else self.with_horizon(horizon)).outcome_scale_
        if not scale.has_risk:
            raise InputError("A continuous outcome has no probabilities. Use predict.")
        return scale.risk(self.decision_function(X))

    def with_horizon(self, horizon: float | None) -> Self:
        """The same fit, giving its risks by another time. None is the default horizon."""
        check_is_fitted(self)
        if self._hazard is None:
            raise InputError("Only a model of time to event has a horizon.")
        other = copy(self).set_params(horizon=horizon)
        other._adopt_horizon()
        return other

    def predict_proba(self, X: Any) -> Floats:
        """Shape (patients, 2): health, then disease, at the fitted mix of cases and controls."""
        if self.outcome != "binary":
            risk = self.risk(X)
            return np.column_stack([1 - risk, risk])
        log_odds = self.decision_function(X)
        return np.column_stack([expit(-log_odds), expit(log_odds)])

    def predict(self, X: Any) -> np.ndarray:
        """1 where disease is the likelier; for other outcomes, the `decision_function`."""
        score = self.decision_function(X)
        return score if self.outcome != "binary" else (score > 0).astype(int)

    def score(self, X: Any, y: Any) -> float:
        """As in scikit-learn: the accuracy, R squared if continuous, or Harrell's concordance."""
        frame = self._table(X)
        return self._plan.outcome.score(self.decision_function(frame), y, frame.index)
