"""What a fit found, as attributes under the variables' names."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import named
from eel_core.knowledge.table_map import TableMap
from eel_core.model.encoding import as_frame
from eel_core.model.fitting import Fit
from eel_core.model.graphs import asserted_graph, dependence_graph
from eel_core.model.grounds import Grounds
from eel_core.model.groups import is_listing, renamed
from eel_core.model.leads import Candidates
from eel_core.model.plan import Plan
from eel_core.model.protocol import Overview
from eel_core.outcome import Scale


class FittedAttributes(BaseEstimator):
    """The base of each part of `EEL`, whose docstring describes the attributes."""

    outcome: str
    horizon: float | None
    groups: Mapping[str, Sequence[str]] | None

    @property
    def named_groups_(self) -> list[str]:
        given = self.groups or ()
        return [
            name
            for name, members in self.groups_.items()
            if name in given or not is_listing(name, members)
        ]

    @property
    def map_(self) -> TableMap | None:
        return None if self.grounds_ is None else self.grounds_.table_map

    @property
    def basis_(self) -> pd.Series:
        grounds, overview = self.grounds_, self.fitted_.overview
        bases = {
            name: grounds.basis(name, overview, self._plan.outcome) if grounds else "yours"
            for name in self.variables_
            if name not in self.background_
        }
        return pd.Series(bases, self.variables_, dtype="str", name="basis")

    @property
    def roles_(self) -> pd.Series:
        roles = dict.fromkeys(self.variables_, "unknown" if self.map_ else "cause")
        roles |= self.map_.roles if self.map_ else {}
        roles |= dict.fromkeys(self.background_, "background")
        return pd.Series(
            {n: roles[n] for n in self._columns if n in roles}, dtype="str", name="role"
        )

    def with_group_names(self, names: Mapping[str, str]) -> Self:
        """The same fit, with new names for groups that it found. No number changes."""
        check_is_fitted(self)
        groups = renamed(self.fitted_.overview.groups, names, self._plan)
        fit = replace(self._fit, model=self.fitted_.with_groups(groups))
        return copy(self)._adopt(fit, self._columns, self._plan)

    def _table(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        return as_frame(X, self._columns)

    def _encode(self, X: Any) -> tuple[pd.Index, Floats]:
        frame = self._table(X)
        return frame.index, self.fitted_.encode(frame)

    def _terms(self, X: Any) -> pd.DataFrame:
        """As `transform`, but a pandas frame whatever `set_output` says."""
        index, columns = self._encode(X)
        return self._frame(self.fitted_.terms(columns), index)

    def _frame(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values.T, index=index, columns=self.causal_.index, copy=False)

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

        def called(positions: Sequence[int]) -> tuple[str, ...]:
            return tuple(found.names[position] for position in positions)

        self._columns, self._threads, self._plan = columns, plan.threads, plan
        self._rules = plan.rules
        self._candidates = Candidates.of(found, plan)
        self._fit, self.fitted_, self._hazard = fit, fit.model, fit.hazard
        self.grounds_ = fit.grounds
        self._adopt_horizon()
        self.method_, self.method_reason_ = fit.method, fit.reason
        self.n_features_in_ = len(columns)
        self.feature_names_in_ = np.array(columns, dtype=object)
        self.classes_ = np.array([0, 1]) if self.outcome == "binary" else None
        self.variables_ = list(found.names)
        self.background_ = [name for name in found.names if name in plan.background]
        self.kinds_ = pd.Series([kind.value for kind in found.kinds], names)
        self.logarithmic_ = list(called(found.logarithmic))
        self.computed_ = {found.names[at]: called(parts) for at, parts in found.computed.items()}
        self.alpha_ = plan.rules.alpha
        self.baseline_ = found.baseline
        self.graph_ = dependence_graph(found)
        self.causes_ = asserted_graph(found, plan)
        self.groups_ = {name: called(members) for name, members in found.groups.items()}
        self.causal_ = pd.Series([not degree for _, degree in self.graph_.degree], names)
        self.adjustable_ = list(names[found.adjustable])
        self.coef_ = pd.Series(found.coefficients, names)
        self.scale_ = pd.Series(found.term_units, names)
        self.importance_ = pd.Series(found.importance, names)
        self.clear_size_ = self._candidates.clear
        self.typical_terms_ = pd.Series(found.typical_terms, names)
        self.partialled_ = dict(zip(found.names, map(called, found.partialled), strict=True))
        self.ranges_ = pd.DataFrame(found.ranges[numeric], names[numeric], ["low", "high"])
        self.levels_ = dict(found.levels)
        self.steps_ = {found.names[at]: each for at, each in found.steps.items()}
        self.straight_, self.relations_hold_ = found.linear, found.relations_hold
        self.linear_ = found.linear
        self.belief_ = found.belief.value
        self.n_tests_ = found.n_tests
        self.budget_reached_, self.penalised_ = found.budget_reached, found.penalised
        self.warnings_ = _warnings(found) + _doubts(fit.grounds)
        return self


def _doubts(grounds: Grounds | None) -> list[str]:
    """Where the data and the knowledge disagree."""
    if grounds is None:
        return []
    warnings, test = [], grounds.table_map.graph_test
    if grounds.against:
        warnings.append(
            f"The effect of {named(grounds.against)} runs against what the clinical map knows. "
            "That is more likely bias than protection, so it is never firm, and never advice."
        )
    if test and test.denied:
        warnings.append(
            f"The data deny {len(test.denied):,} of the {test.tested:,} independences that your "
            "graph implies, so it may lack an arrow or a hidden cause."
        )
    return warnings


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
