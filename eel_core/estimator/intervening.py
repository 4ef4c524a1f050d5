"""The methods of `EEL` that say what would follow from a change."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.estimator.attributes import FittedAttributes
from eel_core.extraction.problem import Kind
from eel_core.model.results import Outlook


class Intervening(FittedAttributes):
    def intervene(self, X: Any, variable: str, term: float | Floats) -> pd.DataFrame:
        """The measurements, had a causal variable's own error been `term`, as in `transform`."""
        terms = self._terms(X)
        if not self.causal_.get(variable) or self.kinds_[variable] != Kind.MEASUREMENT:
            raise self._refusal(variable)
        if np.shape(term) not in {(), (len(terms),)} or not np.isfinite(term).all():
            raise InputError("The new term must be one number, or one for each patient.")
        change = np.asarray(term) - terms[variable].to_numpy()
        return self.fitted_.with_term_moved(self._table(X), self.variables_.index(variable), change)

    def what_if(
        self, X: Any, changes: Mapping[str, Any], *, hold: Sequence[str] = (), linked: bool = False
    ) -> Outlook:
        """The patients, had some variables been set to other values, one or one for each patient.

        Every other variable keeps its own disturbance, and follows its causes as far as the
        fitted patients' values go, unless it is one to `hold`. With `linked`, a straight model
        also sets its linked measurements, which is only a prediction.
        """
        frame = self._table(X)
        if not changes:
            raise InputError("Name at least one variable to change.")
        for name in hold:
            if name not in self.variables_:
                raise self._refusal(name)
        changed = frame.copy()
        for name, value in changes.items():
            is_amount = name in self.ranges_.index and name not in self.computed_
            if name not in self.adjustable_ and not (linked and is_amount):
                raise self._refusal(name)
            if np.shape(value) not in {(), (len(frame),)}:
                raise InputError(f"Give '{name}' one value, or one for each patient.")
            changed[name] = np.broadcast_to(value, len(frame))
        self.fitted_.encode(changed)  # refuses a value that the model cannot take
        variables = [self.variables_.index(name) for name in dict.fromkeys([*changes, *hold])]
        measurements, log_odds = self.fitted_.with_values(frame, changed, variables)
        every = np.vstack([log_odds.central, log_odds.each])
        totals = log_odds.central, every.min(axis=0), every.max(axis=0)
        return Outlook(measurements, *(pd.Series(each, frame.index) for each in totals))

    def _refusal(self, variable: str) -> InputError:
        """Why a variable cannot be changed."""
        if variable not in self.variables_:
            return InputError(f"'{variable}' is not among the model's variables.")
        if variable in self.computed_:
            parts = ", ".join(self.computed_[variable])
            return InputError(f"'{variable}' is computed from {parts}. Change that instead.")
        if not self.causal_[variable]:
            return InputError(
                f"'{variable}' is predictive only: it is linked to "
                f"{', '.join(self.graph_[variable])}, so the effect of changing it is unknown."
            )
        return InputError(f"'{variable}' is a category, so it has no error to slide.")
