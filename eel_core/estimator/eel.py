"""`EEL`, the library's estimator. Its fitted attributes are set in `attributes.py`."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import ClassifierTags, RegressorTags, Tags, TransformerTags
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent, within
from eel_core.diagnostics import run_checks
from eel_core.diagnostics.findings import Diagnostics
from eel_core.estimator.attributes import FittedAttributes
from eel_core.estimator.docstrings import documented
from eel_core.extraction.independence import IndependenceTest, PValueFunction
from eel_core.extraction.problem import Kind
from eel_core.model.answer import Attribution, attribute, patient_answers
from eel_core.model.encoding import as_frame, unnamed_columns
from eel_core.model.fit import Checked, Fit
from eel_core.model.fitting import fit_model, outcome_names
from eel_core.model.groups import renamed
from eel_core.model.protocol import State, flow_table
from eel_core.model.sampling import Sample
from eel_core.model.saved_parts import refusing_damage, require
from eel_core.model.state import dump_fit, load_fit
from eel_core.outcome import OUTCOME_KINDS
from eel_core.outcome.design import PARTS


@dataclass(frozen=True)
class Outlook:
    """Patients as they would have been: what `EEL.what_if` gives."""

    measurements: pd.DataFrame
    log_odds: pd.Series
    low: pd.Series
    high: pd.Series
    """The range of the log-odds over the explanations of the open links."""


class EEL(TransformerMixin, FittedAttributes, BaseEstimator):
    """Extract Errors with Latents: each patient's root causes, under hidden confounding.

    A fit recovers each variable's own variation, its inducing term, and models the outcome. A
    patient's Shapley values split their log-odds among those terms, so credit goes to where a
    disease began, and not to what shows it. For a time to event, read "log-odds" as the log hazard
    ratio, and for a continuous outcome as its predicted value. A fit explains new patients too.

    Parameters
    ----------
    method : {"refined", "published", "flexible", "auto"}, default "refined"
        "auto" takes the refined method where its assumptions hold, and otherwise the flexible one.
    alpha : float, optional
        The level of the independence test: by default 0.01, or 0.05 for "published".
    suspected : list of lists of columns, optional
        Those suspected of sharing a hidden cause. They stay linked, as a group.
    unmeasured : list of columns, optional
        Columns to leave out, as if they had not been recorded.
    background : list of columns, optional
        Columns that nothing measured can cause. They come first, and are never an answer.
    max_set_size, budget : int, optional
        The most variables partialled out in one step, and the most tests in a linear search.
    random_state : int or None, default 0
        The seed for breaking ties and for sampling.
    outcome : {"binary", "continuous", "survival"}, default "binary"
        A diagnosis, a measured value, or a time to an event.
    horizon : float, optional
        For survival, the time by which risks are given: by default near the median follow-up.
    order : list of lists of columns, optional
        Stages. Nothing causes a column of an earlier stage, and unlisted columns come last.
    groups : dict, optional
        Names for sets of columns whose values are read as one sum.
    knowledge : "clinical", path, dagitty text, networkx.DiGraph or Knowledge, optional
        "clinical" is the built-in map of medicine, which tells causes from signs by the names of
        the columns and of `y`. Your own graph outranks it. With any of these, `fit` also makes the
        assumption checks. By default you vouch that every column may cause the outcome.
    link_background : bool, optional
        Whether the linear methods link background variables that depend on each other. By default
        they do, unless "auto" chose the method.
    test : callable, optional
        Another independence test: a function from two samples to a p-value.
    n_jobs : int, optional
        Threads: by default one for each core, up to eight. They never change a result.

    Attributes
    ----------
    method_, method_reason_ : str
        The method that was taken, and why, in a sentence.
    linear_ : bool
        Whether that method is a linear one. `straight_` is an older name for this.
    variables_, background_, adjustable_, logarithmic_ : list of str
        The fitted columns; and those that are background, open to `what_if`, or on a log scale.
    roles_ : Series
        "cause", "criterion", "sign", "treatment", "background" or "unknown", for each column.
        Criteria, signs and treatments are not fitted.
    screening_ : Screening or None
        A table of over 200 columns is screened to those that can be fitted: which, and why.
    basis_ : Series
        Why each variable may be believed to come before the outcome, as in `root_causes`.
    map_, diagnostics_ : TableMap, Diagnostics or None
        With `knowledge`: what each column was recognised as, and the assumption checks.
    predictive_, checks_failed_ : bool
        Whether the model predicts held-out patients, and whether any check fails.
    kinds_ : Series
        "measurement", "yes/no", "ordered", "category" or "computed", for each variable.
    groups_, computed_, partialled_ : dict of str to tuple of str
        Each group's variables, each formula's parts, and what was partialled out of each variable.
    named_groups_ : list of str
        The groups whose name is more than a list of their variables.
    causes_ : networkx.DiGraph
        The asserted directions. Edges have a `basis`: "order" or "data".
    graph_ : networkx.Graph
        The open links. Edges have `reason`, `p_value`, `correlation`, `strength` and `supported`.
    causal_ : Series of bool
        True where a Shapley value is a total effect, and False where it is only predictive.
    baseline_, clear_size_ : float
        The mean log-odds, and the value that a cause must exceed to be named.
    outcome_scale_, horizon_, longest_horizon_ : Scale, float or None, float or None
        What the values add up to; and for survival, the horizon in use and the end of follow-up.
    coef_, scale_ : Series
        The log-odds, and the measurement's own units, for a unit of each inducing term.
    importance_, typical_terms_ : Series
        The mean absolute Shapley values, and the controls' median inducing terms.
    ranges_, levels_, steps_ : DataFrame, dict, dict
        The fitted range of each number, the levels of each category, and the few values of each
        flag or score that a linear model takes for a measurement.
    belief_, relations_hold_ : str, float or None
        How far the data are believed on directions ("full", "leaning" or "none"), and the share of
        a flexible model's relations that pass their test.
    alpha_, n_tests_, budget_reached_, penalised_, warnings_
        How the fit went.

    Examples
    --------
    Diet raises glucose, which causes the disease. Glucose is high in both of these patients, but
    in the first that began with the diet.

    >>> import numpy as np, pandas as pd
    >>> from eel_core import EEL
    >>> rng = np.random.default_rng(0)
    >>> diet, own = rng.uniform(-2, 2, (2, 1000))
    >>> X = pd.DataFrame({"diet": diet, "glucose": diet + own})
    >>> model = EEL().fit(X, X["glucose"] + rng.logistic(size=1000) > 0)
    >>> patients = pd.DataFrame({"diet": [1.8, 0.0], "glucose": [1.8, 1.8]})
    >>> model.root_causes(patients)[["cause", "verdict"]]
         cause verdict
    0     diet    firm
    1  glucose    firm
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
        knowledge: object = None,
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
        self.knowledge = knowledge
        self.link_background = link_background
        self.budget = budget
        self.test = test
        self.n_jobs = n_jobs

    @documented("self")
    def fit(
        self,
        X: Any,
        y: Any,
        progress: Progress = silent,
        *,
        entry: Any = None,
        competing: Any = None,
        weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
    ) -> Self:
        """Find the inducing terms and model the outcome."""
        design = dict(zip(PARTS, (entry, competing, weights, strata, cluster), strict=False))
        if self.knowledge is None:
            return self.fit_unchecked(X, y, progress, **design)
        frame, parameters = as_frame(X), self.get_params(deep=False)
        fit = fit_model(parameters, frame, y, within(progress, 0.0, 0.85), True, design)
        cohort = Sample.of(fit, frame, fit.plan.outcome.with_design(y, design), to_screen=True)
        checks = run_checks(fit, cohort, outcome_names(y, fit.plan)[0], within(progress, 0.85, 1.0))
        progress(1.0, "Done")
        return self._adopt(_heeding(fit, checks), checks)

    @documented("self")
    def fit_unchecked(
        self,
        X: Any,
        y: Any,
        progress: Progress = silent,
        *,
        entry: Any = None,
        competing: Any = None,
        weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
    ) -> Self:
        """As `fit`, but quicker: it makes no assumption checks, and does not weigh the signs."""
        design = dict(zip(PARTS, (entry, competing, weights, strata, cluster), strict=False))
        fit = fit_model(self.get_params(deep=False), as_frame(X), y, progress, design=design)
        return self._adopt(fit, None)

    # Explaining

    @documented("DataFrame")
    def root_causes(self, X: Any, *, entry: Any = None) -> pd.DataFrame:
        """Each patient's answer, as their page gives it before any reruns.

        The columns are the `cause`, missing where the verdict is none; its `variables`; its
        `value`, with the range `low` to `high` over the explanations of the open links; `firm`; the
        `verdict` ("firm", "possible" or "none") and its `reason`; and the `basis` for believing
        that the cause comes before the outcome ("yours", "map", "time" or "data").
        """
        return patient_answers(self._fit, self.explain(X, entry=entry)).loc[:, :"basis"]

    @documented("Attribution", imputed="True for each cell filled in. No firm answer rests on one.")
    def explain(
        self,
        X: Any,
        progress: Progress = silent,
        imputed: pd.DataFrame | None = None,
        *,
        entry: Any = None,
    ) -> Attribution:
        """Terms, values, their ranges and the leading causes, in one pass."""
        frame = self._table(X)
        imputed = pd.DataFrame(index=frame.index) if imputed is None else imputed
        return attribute(self.fit_, frame, imputed, progress, entry)

    @documented("DataFrame of shape (patients, variables)")
    def shapley_values(self, X: Any) -> pd.DataFrame:
        """Each variable's share of each patient's log-odds."""
        return self._fit.values(self._table(X))

    @documented("Series")
    def shared(self, X: Any) -> pd.Series:
        """What linked variables share: each patient's log-odds less the baseline and the values."""
        frame, model = self._table(X), self.fitted_
        return pd.Series(model.shared(model.encode(frame)), frame.index, name="shared")

    @documented("DataFrame of shape (patients, variables)")
    def ordinary_shapley_values(self, X: Any) -> pd.DataFrame:
        """As `shapley_values`, but split among the measurements themselves, symptoms included."""
        return self._fit.ordinary_values(self._table(X))

    @documented("DataFrame of shape (patients, variables)")
    def transform(self, X: Any) -> pd.DataFrame:
        """The inducing terms, in standard deviations."""
        return self._fit.terms(self._table(X))

    @documented("DataFrame", patient="A Series, or a table of one row.")
    def pathway(self, patient: Any) -> pd.DataFrame:
        """One patient's Shapley values, split among the steps by which they reach the outcome.

        A row has the `value` that a `root` sends from a `source` to a `target`, which is missing
        for the outcome. The step's `basis` is "data", "order", "open" or "outcome".
        """
        if isinstance(patient, pd.Series):
            patient = patient.to_frame().T.infer_objects()
        if len(frame := self._table(patient)) != 1:
            raise InputError(f"A pathway is for one patient, not {len(frame):,}. Give one row.")
        flows = self.fitted_.flows(self.fitted_.encode(frame))
        return flow_table(flows, self.fit_.overview, self.fit_.plan.rules)

    # Predicting

    @documented("ndarray of shape (patients,)")
    def decision_function(self, X: Any) -> Floats:
        """Each patient's log-odds."""
        return self._fit.model.log_odds(self.fitted_.encode(self._table(X)))

    @documented("ndarray of shape (patients,)")
    def risk(self, X: Any, horizon: float | None = None, *, entry: Any = None) -> Floats:
        """Each patient's chance of disease, or of the event by `horizon`, by default `horizon_`.

        With a competing event it is the cumulative incidence: the chance that this one is first.
        """
        scale = (self._fit if horizon is None else self._fit.with_horizon(horizon)).scale
        if not scale.has_risk:
            raise InputError("A continuous outcome has no probabilities. Use predict.")
        if scale.is_late and entry is None:
            raise InputError("With late entry, a risk counts from the patient's. Pass entry=.")
        frame = self._table(X)
        return scale.of(self.fit_.risk_inputs(frame, entry)).risk(self.decision_function(frame))

    @documented("ndarray of shape (patients, 2)")
    def predict_proba(self, X: Any, *, entry: Any = None) -> Floats:
        """The chances of health and of disease, at the fitted mix of cases and controls."""
        risk = self.risk(X, entry=entry)
        return np.column_stack([1 - risk, risk])

    @documented("ndarray of shape (patients,)")
    def predict(self, X: Any) -> np.ndarray:
        """1 where disease is the likelier, else 0; or the expected value, or log hazard ratio."""
        totals, kind = self.decision_function(X), self.fit_.plan.outcome
        if kind.has_classes:
            return (totals > 0).astype(int)
        return totals if kind.is_timed else kind.predicted(totals)

    @documented("float")
    def score(self, X: Any, y: Any) -> float:
        """As in scikit-learn: the accuracy, R squared if continuous, or Harrell's concordance."""
        frame = self._table(X)
        return self.fit_.plan.outcome.score(self.decision_function(frame), y, frame.index)

    # Intervening

    @documented(
        "Outlook",
        changes="A dict that gives each variable to set one value, or one for each patient.",
        hold="A list of variables that stay as they are.",
        linked="Whether a linear model may also set linked measurements, as a mere prediction.",
    )
    def what_if(
        self, X: Any, changes: Mapping[str, Any], *, hold: Sequence[str] = (), linked: bool = False
    ) -> Outlook:
        """The patients' `measurements` and `log_odds`, had some variables been set otherwise.

        The others keep their own disturbances, and follow their causes within the fitted range.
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

    @documented("DataFrame", variable="The one to move.", term="One value, or one for each row.")
    def intervene(self, X: Any, variable: str, term: float | Floats) -> pd.DataFrame:
        """The measurements, had a causal variable's term, as in `transform`, been different."""
        frame = self._table(X)
        terms = self.fit_.terms(frame)
        if not self.causal_.get(variable) or self.kinds_[variable] != Kind.MEASUREMENT:
            raise self._refusal(variable)
        if np.shape(term) not in {(), (len(terms),)} or not np.isfinite(term).all():
            raise InputError("The new term must be one number, or one for each patient.")
        change = np.asarray(term) - terms[variable].to_numpy()
        return self.fitted_.with_term_moved(frame, self.variables_.index(variable), change)

    # The same fit in another form

    @documented("EEL")
    def with_horizon(self, horizon: float | None) -> Self:
        """A copy that gives its risks by another time, with no refit. None is the default time."""
        fit = self._fit.with_horizon(horizon)
        return copy(self).set_params(horizon=horizon)._adopt(fit, self.diagnostics_)

    @documented("EEL", names="A dict from old names to new ones.")
    def with_group_names(self, names: Mapping[str, str]) -> Self:
        """A copy with new names for groups that the fit found."""
        groups = renamed(self._fit.overview.groups, names, self.fit_.plan)
        fit = replace(self.fit_, model=self.fitted_.with_groups(groups))
        return copy(self)._adopt(fit, self.diagnostics_)

    @documented("EEL", diagnostics="What `trust.diagnose` gave.")
    def with_checks(self, diagnostics: Diagnostics) -> Self:
        """A copy whose verdicts heed these assumption checks."""
        return copy(self)._adopt(_heeding(self._fit, diagnostics), diagnostics)

    @documented("tuple of two dicts")
    def to_state(self) -> State:
        """The model as a dict of JSON-ready values and one of arrays, with no patient's row."""
        return dump_fit(self._fit)

    @classmethod
    @documented("EEL", description="The first part of `to_state`.", arrays="The second.")
    def from_state(cls, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """The model that `to_state` described. `InputError` if its parts are damaged."""
        with refusing_damage("The saved model is damaged"):
            fit = load_fit(description, arrays)
            require(fit.hazard or not fit.plan.outcome.is_timed, "it lacks its baseline hazard")
        return cls(**fit.plan.parameters)._adopt(fit, None)

    @documented("ndarray of str", input_features="Names for the columns of a fitted array.")
    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The columns of `transform`."""
        fitted = list(self._fit.plan.columns)
        names = fitted if input_features is None else [str(each) for each in input_features]
        if len(names) != len(fitted):
            raise InputError(f"input_features should have length equal to {len(fitted)}.")
        if fitted not in (names, unnamed_columns(len(names))):
            raise InputError(f"input_features is not equal to feature_names_in_: {fitted}.")
        given = dict(zip(fitted, names, strict=True))
        return np.array([given[name] for name in self.variables_], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags = TransformerTags(preserves_dtype=[])  # it gives a DataFrame
        if any(kind.has_classes for name, kind in OUTCOME_KINDS.items() if name == self.outcome):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    @property
    def _fit(self) -> Fit:
        if not hasattr(self, "fit_"):
            check_is_fitted(self)  # raises scikit-learn's own error
        return self.fit_

    def _table(self, X: Any) -> pd.DataFrame:
        return as_frame(X, self._fit.plan.columns)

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


def _heeding(fit: Fit, checks: Diagnostics) -> Fit:
    return replace(fit, checked=Checked(checks.predictive, checks.verdict == "fail"))
