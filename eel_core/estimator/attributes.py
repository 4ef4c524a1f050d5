"""What a fit found, as attributes under the variables' names. `EEL`'s docstring describes them."""

from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from eel_core.basics.phrases import named
from eel_core.diagnostics.findings import Diagnostics
from eel_core.model.fit import Fit
from eel_core.model.groups import is_listing


class FittedAttributes:
    """The attributes of `EEL`. Those that take time to build are built when they are read."""

    graph_ = property(lambda self: self.fit_.graph)
    causes_ = property(lambda self: self.fit_.directions)
    kinds_ = property(lambda self: self.fit_.kinds)
    ranges_ = property(lambda self: self.fit_.ranges)

    def _adopt(self, fit: Fit, diagnostics: Diagnostics | None) -> Self:
        found, plan, names = fit.overview, fit.plan, fit.variables
        self.fit_, self.fitted_, self.diagnostics_ = fit, fit.model, diagnostics
        self.grounds_, self.map_ = fit.grounds, fit.grounds.table_map if fit.grounds else None
        self.predictive_, self.checks_failed_ = fit.checked.predictive, fit.checked.failed
        self.method_, self.method_reason_, self.alpha_ = fit.method, fit.reason, plan.rules.alpha
        self.outcome_scale_, self.horizon_ = fit.scale, fit.scale.horizon
        self.longest_horizon_ = None if fit.hazard is None else fit.hazard.longest
        self.screening_ = fit.screening
        self.n_features_in_ = len(plan.columns)
        self.feature_names_in_ = np.array(plan.columns, dtype=object)
        self.classes_ = np.array([0, 1]) if plan.outcome.has_classes else None
        self.variables_ = list(plan.names)
        self.background_ = [name for name in plan.names if name in plan.background]
        self.adjustable_ = list(compress(plan.names, found.adjustable))
        self.logarithmic_ = list(plan.called(found.logarithmic))
        self.computed_ = {plan.names[at]: plan.called(each) for at, each in found.computed.items()}
        self.groups_ = {name: plan.called(members) for name, members in found.groups.items()}
        self.named_groups_ = [
            name
            for name, members in self.groups_.items()
            if name in (plan.parameters["groups"] or ()) or not is_listing(name, members)
        ]
        self.partialled_ = dict(zip(plan.names, map(plan.called, found.partialled), strict=True))
        self.levels_ = dict(found.levels)
        self.steps_ = {plan.names[at]: each for at, each in found.steps.items()}
        self.causal_ = pd.Series(fit.causal, names)
        self.coef_ = pd.Series(found.coefficients, names)
        self.scale_ = pd.Series(found.term_units, names)
        self.importance_ = pd.Series(found.importance, names)
        self.typical_terms_ = pd.Series(found.typical_terms, names)
        self.baseline_, self.clear_size_ = found.baseline, fit.candidates.clear
        self.linear_ = self.straight_ = found.linear
        self.belief_, self.relations_hold_ = found.belief.value, found.relations_hold
        self.n_tests_, self.budget_reached_ = found.n_tests, found.budget_reached
        self.penalised_, self.warnings_ = found.penalised, _warnings(fit)
        return self

    @property
    def roles_(self) -> pd.Series:
        roles = dict.fromkeys(self.variables_, "unknown" if self.map_ else "cause")
        roles |= self.map_.roles if self.map_ else {}
        roles |= dict.fromkeys(self.background_, "background")
        in_order = {name: roles[name] for name in self.fit_.plan.columns if name in roles}
        return pd.Series(in_order, dtype="str", name="role")

    @property
    def basis_(self) -> pd.Series:
        fit, grounds, strongest = self.fit_, self.grounds_, {}
        for name in set(self.variables_).difference(self.background_):
            bases = grounds.bases([name], fit.overview, fit.plan.outcome) if grounds else ["yours"]
            if bases and ("yours" in bases or (grounds and name not in grounds.against)):
                strongest[name] = bases[0]
        return pd.Series(strongest, self.variables_, dtype="str", name="basis")


def _warnings(fit: Fit) -> list[str]:
    fitted, grounds = fit.overview, fit.grounds
    warnings = [" ".join(fit.screening.sentences)] if fit.screening else []
    warnings += fitted.warnings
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
    if grounds and grounds.against:
        warnings.append(
            f"The effect of {named(grounds.against)} runs against what the clinical map knows. "
            "That is more likely bias than protection, so it is never firm, and never advice."
        )
    if grounds and (test := grounds.table_map.graph_test) and test.denied:
        warnings.append(
            f"The data deny {len(test.denied):,} of the {test.tested:,} independences that your "
            "graph implies, so it may lack an arrow or a hidden cause."
        )
    return warnings
