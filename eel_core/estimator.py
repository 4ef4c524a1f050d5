"""EEL, the public face of the library."""

from collections.abc import Sequence
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from eel_core.arrays import Floats
from eel_core.errors import InputError
from eel_core.extraction.independence import IndependenceTest, PValueFunction
from eel_core.model.encoding import as_frame
from eel_core.model.fitted import FittedModel
from eel_core.model.fitting import fit_model
from eel_core.model.parameters import check_outcome, make_plan
from eel_core.model.state import State, dump_model, load_model
from eel_core.progress import Progress, silent


class EEL(BaseEstimator):
    """Extract Errors with Latents: each patient's root causes, under hidden confounding.

    Parameters
    ----------
    method : "refined" or "published"
    alpha : level of the independence test; by default 0.01 refined and 0.05 published.
    suspected : groups of columns suspected of sharing a hidden cause. They stay linked.
    unmeasured : columns to leave out, as if they had not been recorded.
    background : columns that nothing measured can cause. These may be categories.
    max_set_size : the most variables partialled out in one step.
    random_state : seed for breaking ties and for sampling subsets.
    outcome : "binary" or "continuous"
    budget : the most independence tests that the search may run.
    test : another independence test: a function from two samples to a p-value.
    n_jobs : threads for the refined search; by default one for each core, up to eight.

    Attributes
    ----------
    variables_ : the names of the analysed columns.
    graph_ : the dependence graph; edges have `reason`, `p_value`, `correlation` and `supported`.
    causal_ : True where a Shapley value is a total effect, False where it is only predictive.
    baseline_ : the mean log-odds, or the mean of a continuous outcome.
    coef_ : log-odds for a unit of each inducing term.
    scale_ : the measurement's own units for a unit of its inducing term.
    importance_ : the mean absolute Shapley value of the fitted patients.
    typical_terms_ : the controls' median inducing terms; everyone's for a continuous outcome.
    partialled_ : for each variable, those that were partialled out of it.
    ranges_, levels_ : the fitted patients' lowest and highest numbers, and their categories.
    alpha_, n_tests_, budget_reached_, warnings_ : how the search went.
    """

    def __init__(
        self,
        method: str = "refined",
        alpha: float | None = None,
        suspected: Sequence[Sequence[str]] | None = None,
        unmeasured: Sequence[str] | None = None,
        background: Sequence[str] | None = None,
        max_set_size: int | None = None,
        random_state: int | None = 0,
        *,
        outcome: str = "binary",
        budget: int | None = None,
        test: IndependenceTest | PValueFunction | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.suspected = suspected
        self.unmeasured = unmeasured
        self.background = background
        self.max_set_size = max_set_size
        self.random_state = random_state
        self.outcome = outcome
        self.budget = budget
        self.test = test
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, progress: Progress = silent) -> Self:
        """Fit to `X`, shape (patients, variables) in original units, and `y`, 1 for disease."""
        frame = as_frame(X)
        plan = make_plan(vars(self), frame.columns.tolist(), len(frame))
        fitted = fit_model(frame, check_outcome(y, frame.index, plan.outcome), plan, progress)
        return self._adopt(fitted, frame.columns.tolist(), plan.rules.alpha)

    def transform(self, X: Any) -> pd.DataFrame:
        """The inducing terms, in standard deviations of their measurements."""
        index, columns = self._standardise(X)
        return self._frame(self.fitted_.unmixing @ columns, index)

    def shapley_values(self, X: Any) -> pd.DataFrame:
        """Theorem 2's values in log-odds, shape (patients, variables), for any patients."""
        index, columns = self._standardise(X)
        return self._frame(self.fitted_.shapley_values(self.fitted_.unmixing @ columns), index)

    def shared(self, X: Any) -> pd.Series:
        """What linked variables share: the log-odds less the baseline and the Shapley values."""
        index, columns = self._standardise(X)
        terms = self.fitted_.unmixing @ columns
        expected = terms - self.fitted_.expectations.unexpected(terms)
        return pd.Series(self.fitted_.coefficients @ expected, index=index, name="shared")

    def ordinary_shapley_values(self, X: Any) -> pd.DataFrame:
        """The same log-odds split among the measurements themselves, causes and symptoms alike."""
        index, columns = self._standardise(X)
        columns *= self.fitted_.column_coefficients[:, None]
        membership = np.eye(len(self.variables_))[:, self.fitted_.encoding.owners]
        return self._frame(membership @ columns, index)

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of disease, or the predicted value of a continuous outcome."""
        _, columns = self._standardise(X)
        return self.baseline_ + self.fitted_.column_coefficients @ columns

    def predict_proba(self, X: Any) -> Floats:
        """Shape (patients, 2): health, then disease, at the fitted mix of cases and controls."""
        if self.outcome == "continuous":
            raise InputError("A continuous outcome has no probabilities. Use predict.")
        log_odds = self.decision_function(X)
        return np.column_stack([expit(-log_odds), expit(log_odds)])

    def predict(self, X: Any) -> np.ndarray:
        """1 where disease is the likelier, or the predicted value of a continuous outcome."""
        score = self.decision_function(X)
        return score if self.outcome == "continuous" else (score > 0).astype(int)

    def score(self, X: Any, y: Any) -> float:
        """As in scikit-learn: the accuracy, or R squared for a continuous outcome."""
        metric = r2_score if self.outcome == "continuous" else accuracy_score
        return float(metric(y, self.predict(X)))

    def intervene(self, X: Any, variable: str, term: float | Floats) -> pd.DataFrame:
        """The measurements, had a causal variable's own error been `term`, as in `transform`."""
        terms = self.transform(X)
        if variable not in self.variables_:
            raise InputError(f"'{variable}' is not among the model's variables.")
        if not self.causal_[variable]:
            raise InputError(
                f"'{variable}' is predictive only: it is linked to "
                f"{', '.join(self.graph_[variable])}, so the effect of changing it is unknown."
            )
        if variable in self.levels_:
            raise InputError(f"'{variable}' is a category, so it has no error to slide.")
        if np.shape(term) not in {(), (len(terms),)} or not np.isfinite(term).all():
            raise InputError("The new term must be one number, or one for each patient.")
        change = np.asarray(term) - terms[variable].to_numpy()
        effects = self.fitted_.total_effects(self.variables_.index(variable))
        result = as_frame(X, self._columns).copy()
        for name, effect in zip(self.variables_, effects, strict=True):
            if effect:
                result[name] = result[name].to_numpy(dtype=float) + effect * change
        return result

    def to_state(self) -> State:
        """The fitted model as JSON-ready values and arrays. It holds no patient's row."""
        check_is_fitted(self)
        return dump_model(self.fitted_, self.get_params(deep=False), self._columns, self.alpha_)

    @classmethod
    def from_state(cls, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """The model that `to_state` described; `InputError` if the parts do not fit together."""
        fitted, parameters, columns, alpha = load_model(description, arrays)
        return cls(**parameters)._adopt(fitted, columns, alpha)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor" if self.outcome == "continuous" else "classifier"
        tags.target_tags.required = True
        return tags

    def _standardise(self, X: Any) -> tuple[pd.Index, Floats]:
        check_is_fitted(self)
        frame = as_frame(X, self._columns)
        return frame.index, self.fitted_.encoding.standardise(frame)

    def _frame(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values.T, index=index, columns=self.causal_.index, copy=False)

    def _adopt(self, fitted: FittedModel, columns: list[str], alpha: float) -> Self:
        """Present the fitted arrays under the variables' names."""
        encoding = fitted.encoding
        names = pd.Index(encoding.names)
        first_columns = np.searchsorted(encoding.owners, np.arange(len(names)))
        numeric = np.array([name not in encoding.levels for name in encoding.names])
        self._columns = columns
        self.fitted_ = fitted
        self.n_features_in_ = len(columns)
        self.feature_names_in_ = np.array(columns, dtype=object)
        self.classes_ = np.array([0, 1]) if self.outcome == "binary" else None
        self.variables_ = list(encoding.names)
        self.alpha_ = alpha
        self.baseline_ = fitted.baseline
        self.graph_ = _dependence_graph(fitted)
        self.causal_ = pd.Series([not degree for _, degree in self.graph_.degree], names)
        self.coef_ = pd.Series(fitted.coefficients, names)
        self.scale_ = pd.Series(np.where(numeric, encoding.scales[first_columns], 1.0), names)
        self.importance_ = pd.Series(fitted.importance, names)
        self.typical_terms_ = pd.Series(fitted.typical_terms, names)
        self.partialled_ = {
            name: tuple(encoding.names[other] for other in others)
            for name, others in zip(encoding.names, fitted.partialled, strict=True)
        }
        self.ranges_ = pd.DataFrame(
            fitted.ranges[first_columns[numeric]], index=names[numeric], columns=["low", "high"]
        )
        self.levels_ = dict(encoding.levels)
        self.n_tests_ = fitted.n_tests
        self.budget_reached_ = fitted.budget_reached
        self.warnings_ = _warnings(fitted)
        return self


def _dependence_graph(fitted: FittedModel) -> nx.Graph:
    names = fitted.encoding.names
    graph = nx.Graph()
    graph.add_nodes_from(names)
    for link, correlation in zip(fitted.links, fitted.correlations, strict=True):
        graph.add_edge(
            names[link.first],
            names[link.second],
            reason=link.reason.value,
            p_value=float(link.p_value),
            correlation=float(correlation),
            supported=bool(link.supported),
        )
    return graph


def _warnings(fitted: FittedModel) -> list[str]:
    warnings = []
    if fitted.budget_reached:
        warnings.append(
            f"The search reached its work budget after {fitted.n_tests:,} tests. Links marked "
            "'budget reached' were not fully examined; their variables count as predictive only."
        )
    if fitted.penalised:
        warnings.append(
            "The measurements separate cases from controls completely, so the logistic model was "
            "penalised. Compare the values with each other; their overall size is arbitrary."
        )
    return warnings
