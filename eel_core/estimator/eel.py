"""EEL itself: its parameters, its fit and its saved state."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import ClassifierTags, RegressorTags, Tags, TransformerTags
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent, within
from eel_core.estimator.explaining import Explaining
from eel_core.estimator.intervening import Intervening
from eel_core.estimator.predicting import Predicting
from eel_core.extraction.independence import IndependenceTest, PValueFunction
from eel_core.knowledge.declarations import Context, Knowledge
from eel_core.knowledge.placing import map_table
from eel_core.knowledge.table_map import TableMap
from eel_core.model.encoding import as_frame
from eel_core.model.fitting import Checked, fit_model
from eel_core.model.grounds import Grounds
from eel_core.model.plan import Plan, affordable_effort, make_plan, with_map
from eel_core.model.protocol import State
from eel_core.model.replicas import as_rerun
from eel_core.model.state import dump_fit, load_fit


class EEL(Explaining, Predicting, Intervening):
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
    knowledge : "clinical" for the built-in map of medicine, which tells causes from signs by the
        names of the columns and of `y`; or your own graph, which outranks it, as a path, dagitty's
        text or a networkx.DiGraph; or a `Knowledge`. With any of them, `fit` also makes the
        assumption checks. By default none: you vouch that every column may cause the outcome.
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
    roles_ : "cause", "criterion", "sign", "treatment", "background" or "unknown", for each column.
        Criteria, signs and treatments stand beside the fit, and are not among `variables_`.
    basis_ : why each variable may be believed to come before the outcome, as in `root_causes`.
        Missing for background, and for a variable that can only be a possible cause.
    map_ : with `knowledge`, what each column was recognised as, and each role's and arrow's reason.
    diagnostics_ : with `knowledge`, the assumption checks of this fit.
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

    def fit(self, X: Any, y: Any, progress: Progress = silent) -> Self:
        """Fit to `X`, shape (patients, variables) in original units, and `y`, 1 for disease.

        For survival, `y` is two columns: the time, and 1 for an event or 0 for censoring.
        """
        if self.knowledge is None:
            self.diagnostics_ = None
            return self.fit_unchecked(X, y, progress)
        # The checks refit copies of this class, so they cannot be imported before it.
        from eel_core.trust.diagnostics import diagnose

        frame = as_frame(X)
        self._fit_to(frame, y, within(progress, 0.0, 0.85), thorough=True)
        progress(0.85, "Checking the assumptions")
        outcome, names = self._plan.outcome.read(y, frame.index), _names_of(y)
        checks = diagnose(self, frame, outcome, names[0] * (self.outcome == "survival"))
        assert self.grounds_ is not None
        fit = replace(
            self._fit,
            grounds=self.grounds_.weighed(
                as_rerun(self.fitted_), self._candidates, frame, outcome, self._plan
            ),
            checked=Checked(checks.predictive, checks.verdict == "fail"),
        )
        self.diagnostics_ = checks
        progress(1.0, "Done")
        return self._adopt(fit, self._columns, self._plan)

    def fit_unchecked(self, X: Any, y: Any, progress: Progress = silent) -> Self:
        """As `fit`, but never with the assumption checks or the signs, which a rerun can spare."""
        return self._fit_to(as_frame(X), y, progress, thorough=False)

    def _fit_to(self, frame: pd.DataFrame, y: Any, progress: Progress, thorough: bool) -> Self:
        plan = make_plan(vars(self), frame.columns.tolist(), len(frame))
        outcome, found = plan.outcome.read(y, frame.index), None
        if self.knowledge is not None:
            found = self._map(frame, outcome, _names_of(y)[-1], plan)
            plan = with_map(plan, found)
            if thorough and found.edition:
                plan = replace(plan, effort=affordable_effort(len(plan.names), len(frame)))
        fit = fit_model(frame, outcome, plan, progress)
        if found is not None:
            fit = replace(fit, grounds=Grounds.of(found, fit.model.overview, plan))
        return self._adopt(fit, frame.columns.tolist(), plan)

    def with_checks(self, predictive: bool, failed: bool) -> Self:
        """The same fit, with verdicts that heed assumption checks that were made apart from it."""
        check_is_fitted(self)
        fit = replace(self._fit, checked=Checked(predictive, failed))
        return copy(self)._adopt(fit, self._columns, self._plan)

    def to_state(self) -> State:
        """The fitted model as JSON-ready values and arrays. It holds no patient's row."""
        check_is_fitted(self)
        return dump_fit(self._fit, self.get_params(deep=False), self._columns, self.alpha_)

    @classmethod
    def from_state(cls, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """The model that `to_state` described; `InputError` if the parts do not fit together."""
        fit, parameters, columns, plan = load_fit(description, arrays)
        if plan.outcome.is_timed and fit.hazard is None:
            raise InputError("The saved model is damaged: it lacks its baseline hazard.")
        return cls(**parameters)._adopt(fit, columns, plan)

    def _map(self, frame: pd.DataFrame, y: Floats, name: str, plan: Plan) -> TableMap:
        if isinstance(self.knowledge, TableMap):
            return self.knowledge

        def called(positions: Sequence[int]) -> list[str]:
            return [plan.names[at] for at in positions]

        context = Context(
            outcome=name * (name not in frame),
            kind=plan.outcome.name,
            background=plan.background,
            stages=plan.stages(),
            suspected=list(map(called, sorted(plan.rules.declared))),
            groups={label: called(members) for label, members in plan.groups.items()},
            unobserved=frame.columns.difference(plan.names).tolist(),
        )
        events = plan.outcome.diagnosis(y)
        return map_table(frame[list(plan.names)], events, Knowledge.of(self.knowledge), context)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags = TransformerTags(preserves_dtype=[])  # it gives a DataFrame
        if self.outcome == "binary":
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags


def _names_of(y: Any) -> list[str]:
    """The name of each of the outcome's columns, empty where it has none."""
    names = y.columns.tolist() if isinstance(y, pd.DataFrame) else [getattr(y, "name", None)]
    return [name if isinstance(name, str) else "" for name in names]
