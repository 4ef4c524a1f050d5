"""The methods of `EEL` that say where each patient's risk comes from."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.estimator.attributes import FittedAttributes
from eel_core.model.encoding import unnamed_columns
from eel_core.model.protocol import flow_table
from eel_core.model.results import Attribution, attribute, in_batches
from eel_core.model.verdict import Evidence, is_low_risk


class Explaining(TransformerMixin, FittedAttributes):
    def explain(
        self, X: Any, progress: Progress = silent, imputed: pd.DataFrame | None = None
    ) -> Attribution:
        """Terms, values, their ranges and the leading causes of any patients, in one pass.

        `imputed` is true for each cell of `X` that was filled in, on which no firm answer rests.
        """
        frame = self._table(X)
        filled = frame.iloc[:, :0] if imputed is None else imputed
        fit = self.fitted_, self._candidates, self.grounds_, self._plan
        return attribute(*fit, frame, filled, progress)

    def evidence(self, found: Attribution) -> Evidence:
        """All that the fit and its checks say for and against each patient's leading cause."""
        scale, totals, checked = self.outcome_scale_, found.log_odds, self._fit.checked
        low = scale.has_risk and is_low_risk(totals, self.baseline_, scale.risk(totals))
        return replace(
            found.evidence, predictive=checked.predictive, checks_fail=checked.failed, low_risk=low
        )

    def root_causes(self, X: Any) -> pd.DataFrame:
        """Each patient's answer, as their page gives it before any reruns.

        The columns are `cause`, which is missing where the verdict is none, its `variables`, its
        `value`, that value's range `low` to `high` over the explanations of the open links,
        `firm`, the `verdict`, its `reason`, and the `basis` for believing that the cause comes
        before the outcome: "yours", "map", "time" or "data".
        """
        found = self.explain(X)
        return found.answers(self.evidence(found))

    def transform(self, X: Any) -> pd.DataFrame:
        """The inducing terms, in standard deviations of their measurements."""
        return self._terms(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The columns of `transform`. `input_features` may name those of a fitted array."""
        check_is_fitted(self)
        names = self._columns if input_features is None else [str(each) for each in input_features]
        if len(names) != self.n_features_in_:
            raise InputError(
                f"input_features should have length equal to the {self.n_features_in_} fitted "
                f"columns, not {len(names)}."
            )
        if self._columns not in (names, unnamed_columns(len(names))):
            raise InputError(
                f"input_features is not equal to feature_names_in_: {', '.join(self._columns)}."
            )
        given = dict(zip(self._columns, names, strict=True))
        return np.array([given[name] for name in self.variables_], dtype=object)

    def shapley_values(self, X: Any) -> pd.DataFrame:
        """The values in log-odds, shape (patients, variables), for any patients."""
        index, columns = self._encode(X)
        values = np.empty((len(self.variables_), len(index)))

        def fill(rows: slice) -> None:
            values[:, rows] = self.fitted_.values(columns[:, rows]).central

        in_batches(fill, columns, self._threads)
        return self._frame(values, index)

    def shared(self, X: Any) -> pd.Series:
        """What linked variables share: the log-odds less the baseline and the Shapley values."""
        index, columns = self._encode(X)
        return pd.Series(self.fitted_.shared(columns), index=index, name="shared")

    def ordinary_shapley_values(self, X: Any) -> pd.DataFrame:
        """The same log-odds split among the measurements themselves, causes and symptoms alike."""
        index, columns = self._encode(X)
        return self._frame(self.fitted_.ordinary_values(columns), index)

    def pathway(self, patient: Any) -> pd.DataFrame:
        """One patient's Shapley values, split among the steps by which they reach the outcome.

        Each row gives the `value` that a `root` sends from a `source` to a `target`, which is
        missing for the outcome. The step's `basis` is "data", "order", "open" or "outcome".
        """
        if isinstance(patient, pd.Series):
            patient = patient.to_frame().T.infer_objects()
        index, columns = self._encode(patient)
        if len(index) != 1:
            raise InputError(f"A pathway is for one patient, not {len(index):,}. Give one row.")
        return flow_table(self.fitted_.flows(columns), self.fitted_.overview, self._rules)
