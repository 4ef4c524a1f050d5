"""EEL, the public face of the library."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from eel_core.attribution.concordance import concordance
from eel_core.basics.arrays import Floats
from eel_core.basics.progress import Progress, silent
from eel_core.errors import InputError
from eel_core.extraction.independence import IndependenceTest, PValueFunction
from eel_core.extraction.problem import Kind
from eel_core.model.encoding import as_frame
from eel_core.model.fitting import Fit, fit_model
from eel_core.model.graphs import asserted_graph, dependence_graph
from eel_core.model.groups import is_listing, renamed
from eel_core.model.leads import Candidates
from eel_core.model.parameters import check_outcome, make_plan
from eel_core.model.pathway import flow_table
from eel_core.model.plan import Plan
from eel_core.model.protocol import Overview, State
from eel_core.model.results import Attribution, Outlook, attribute, in_batches
from eel_core.model.scale import Scale
from eel_core.model.state import dump_fit, load_fit


class EEL(BaseEstimator):
    """Extract Errors with Latents: each patient's root causes, under hidden confounding.

    Parameters
    ----------
    method : "refined", "published", "flexible", or "auto", which takes the refined method where
        its assumptions hold and the flexible one elsewhere.
    alpha : level of the independence test; by default 0.01, or 0.05 published.
    suspected : groups of columns suspected of sharing a hidden cause. They stay linked, as a group.
    unmeasured : columns to leave out, as if they had not been recorded.
    background : columns that nothing measured can cause. They come first in any order.
    max_set_size : the most variables partialled out in one step.
    random_state : seed for breaking ties and for sampling subsets.
    outcome : "binary", "continuous" or "survival", for which log-odds are log hazard ratios.
    horizon : for survival, the time by which risks are given; by default a round one near the
        median follow-up.
    order : stages of columns. Nothing causes one of an earlier stage; unlisted ones come last.
    groups : names for sets of columns whose values are read as one sum.
    link_background : whether the refined and published methods link background variables that
        depend on each other. By default they do, unless "auto" chose the method.
    budget : the most independence tests that the refined or published search may run.
    test : another independence test: a function from two samples to a p-value.
    n_jobs : threads; by default one for each core, up to eight.

    Attributes
    ----------
    method_, method_reason_ : the method that was taken, and why, in a sentence.
    variables_, background_ : the names of the analysed columns, and of the background.
    kinds_ : "measurement", "yes/no", "ordered", "category" or "computed", for each variable.
    logarithmic_ : the measurements that are modelled on a logarithmic scale.
    computed_ : each column that follows from others by a formula, and those others.
    groups_ : each group's name and variables, declared or found.
    named_groups_ : the groups whose name is more than a list of their variables.
    causes_ : the directions that are asserted; edges have a `basis`, "order" or "data".
    graph_ : the dependence graph; edges have `reason`, `p_value`, `correlation`, `strength` and
        `supported`.
    causal_ : True where a Shapley value is a total effect, False where it is only predictive.
    baseline_ : the mean log-odds, or the mean of a continuous outcome.
    horizon_, longest_horizon_ : for survival, the horizon in use and the end of follow-up.
    outcome_scale_ : what the values add up to, and how that becomes a risk.
    coef_ : log-odds for a unit of each inducing term.
    scale_ : the measurement's own units for a unit of its inducing term.
    importance_ : the mean absolute Shapley value of the fitted patients.
    typical_terms_ : the controls' median inducing terms; everyone's for a continuous outcome.
    partialled_ : for each variable, those that were partialled out of it.
    ranges_, levels_ : the fitted patients' lowest and highest numbers, and their categories.
    steps_ : the few values of each flag or score that a straight model takes for a measurement.
    adjustable_ : the variables that `what_if` can set.
    clear_size_ : the value that a cause must exceed to be named.
    straight_ : whether the model rests on straight lines between untied measurements.
    belief_ : how far the data's word on directions is taken: "full", "leaning" or "none".
    relations_hold_ : the share of relations that pass the test; None in a straight model.
    alpha_, n_tests_, budget_reached_, penalised_, warnings_ : how the fit went.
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
        horizon: float | None = None,
        order: Sequence[Sequence[str]] | None = None,
        groups: Mapping[str, Sequence[str]] | None = None,
        link_background: bool | None = None,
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
        self.horizon = horizon
        self.order = order
        self.groups = groups
        self.link_background = link_background
        self.budget = budget
        self.test = test
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, progress: Progress = silent) -> Self:
        """Fit to `X`, shape (patients, variables) in original units, and `y`, 1 for disease.

        For survival, `y` is two columns: the time, and 1 for an event or 0 for censoring.
        """
        frame = as_frame(X)
        plan = make_plan(vars(self), frame.columns.tolist(), len(frame))
        fit = fit_model(frame, check_outcome(y, frame.index, plan.outcome), plan, progress)
        return self._adopt(fit, frame.columns.tolist(), plan)

    def explain(self, X: Any, progress: Progress = silent) -> Attribution:
        """Terms, values, their ranges and the root causes of any patients, in one pass."""
        frame = self._table(X)
        return attribute(self.fitted_, self._candidates, frame, self._threads, progress)

    def root_causes(self, X: Any) -> pd.DataFrame:
        """Each patient's leading group or variable, background aside.

        The columns are `cause`, which is missing where nothing exceeds `clear_size_`, its
        `variables`, its `value`, that value's range `low` to `high` over the explanations of the
        open links, and `firm`.
        """
        return self.explain(X).causes

    def transform(self, X: Any) -> pd.DataFrame:
        """The inducing terms, in standard deviations of their measurements."""
        index, columns = self._encode(X)
        return self._frame(self.fitted_.terms(columns), index)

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

    @property
    def named_groups_(self) -> list[str]:
        given = self.groups or ()
        return [
            name
            for name, members in self.groups_.items()
            if name in given or not is_listing(name, members)
        ]

    def with_group_names(self, names: Mapping[str, str]) -> Self:
        """The same fit, with new names for groups that it found. No number changes."""
        check_is_fitted(self)
        groups = renamed(self.fitted_.overview.groups, names, self._plan)
        fit = Fit(self.fitted_.with_groups(groups), self.method_, self.method_reason_, self._hazard)
        return copy(self)._adopt(fit, self._columns, self._plan)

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
        if self.outcome == "survival":
            frame = self._table(X)
            times = check_outcome(y, frame.index, self.outcome)
            return concordance(self.decision_function(frame), times)
        metric = r2_score if self.outcome == "continuous" else accuracy_score
        return float(metric(y, self.predict(X)))

    def intervene(self, X: Any, variable: str, term: float | Floats) -> pd.DataFrame:
        """The measurements, had a causal variable's own error been `term`, as in `transform`."""
        terms = self.transform(X)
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

    def to_state(self) -> State:
        """The fitted model as JSON-ready values and arrays. It holds no patient's row."""
        check_is_fitted(self)
        fit = Fit(self.fitted_, self.method_, self.method_reason_, self._hazard)
        return dump_fit(fit, self.get_params(deep=False), self._columns, self.alpha_)

    @classmethod
    def from_state(cls, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """The model that `to_state` described; `InputError` if the parts do not fit together."""
        fit, parameters, columns, plan = load_fit(description, arrays)
        if plan.outcome == "survival" and fit.hazard is None:
            raise InputError("The saved model is damaged: it lacks its baseline hazard.")
        return cls(**parameters)._adopt(fit, columns, plan)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "classifier" if self.outcome == "binary" else "regressor"
        tags.target_tags.required = True
        return tags

    def _table(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        return as_frame(X, self._columns)

    def _encode(self, X: Any) -> tuple[pd.Index, Floats]:
        frame = self._table(X)
        return frame.index, self.fitted_.encode(frame)

    def _frame(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values.T, index=index, columns=self.causal_.index, copy=False)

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

    def _adopt_horizon(self) -> None:
        hazard, self.outcome_scale_ = self._hazard, Scale(self.outcome)
        if hazard is not None:
            horizon = hazard.usual_horizon if self.horizon is None else self.horizon
            cumulative = hazard.by(horizon)
            self.outcome_scale_ = Scale(self.outcome, float(horizon), cumulative)
        self.horizon_ = self.outcome_scale_.horizon
        self.longest_horizon_ = None if hazard is None else hazard.longest

    def _adopt(self, fit: Fit, columns: list[str], plan: Plan) -> Self:
        """Present what the fit found under the variables' names."""
        found = fit.model.overview
        names = pd.Index(found.names)
        numeric = ~names.isin(found.levels)

        def named(positions: Sequence[int]) -> tuple[str, ...]:
            return tuple(found.names[position] for position in positions)

        self._columns, self._threads, self._plan = columns, plan.threads, plan
        self._rules = plan.rules
        self._candidates = Candidates.of(found, plan)
        self.fitted_, self._hazard = fit.model, fit.hazard
        self._adopt_horizon()
        self.method_, self.method_reason_ = fit.method, fit.reason
        self.n_features_in_ = len(columns)
        self.feature_names_in_ = np.array(columns, dtype=object)
        self.classes_ = np.array([0, 1]) if self.outcome == "binary" else None
        self.variables_ = list(found.names)
        self.background_ = [name for name in found.names if name in plan.background]
        self.kinds_ = pd.Series([kind.value for kind in found.kinds], names)
        self.logarithmic_ = list(named(found.logarithmic))
        self.computed_ = {found.names[at]: named(parts) for at, parts in found.computed.items()}
        self.alpha_ = plan.rules.alpha
        self.baseline_ = found.baseline
        self.graph_ = dependence_graph(found)
        self.causes_ = asserted_graph(found, plan)
        self.groups_ = {name: named(members) for name, members in found.groups.items()}
        self.causal_ = pd.Series([not degree for _, degree in self.graph_.degree], names)
        self.adjustable_ = list(names[found.adjustable])
        self.coef_ = pd.Series(found.coefficients, names)
        self.scale_ = pd.Series(found.term_units, names)
        self.importance_ = pd.Series(found.importance, names)
        self.clear_size_ = self._candidates.clear
        self.typical_terms_ = pd.Series(found.typical_terms, names)
        self.partialled_ = dict(zip(found.names, map(named, found.partialled), strict=True))
        self.ranges_ = pd.DataFrame(found.ranges[numeric], names[numeric], ["low", "high"])
        self.levels_ = dict(found.levels)
        self.steps_ = {found.names[at]: each for at, each in found.steps.items()}
        self.straight_, self.relations_hold_ = found.straight, found.relations_hold
        self.belief_ = found.belief.value
        self.n_tests_ = found.n_tests
        self.budget_reached_, self.penalised_ = found.budget_reached, found.penalised
        self.warnings_ = _warnings(found)
        return self


def _warnings(fitted: Overview) -> list[str]:
    warnings = list(fitted.warnings)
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
