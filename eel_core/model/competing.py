"""The hazard of a competing event: a second Cox model on the same variables. It has no bars."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eel_core.attribution.additive import fit_additive
from eel_core.attribution.tables import sum_tables
from eel_core.basics.arrays import Floats
from eel_core.model.flexible.model import FlexibleModel
from eel_core.model.linear.model import fit_outcome
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.outcome.baseline import competing_of
from eel_core.outcome.design import weighted, weights_of


@dataclass(frozen=True, eq=False)
class CompetingModel:
    """`columns` are patients as the event's own model encodes them."""

    effects: Floats
    """A coefficient for each of a linear model's columns, or a table for a flexible model's."""
    typical: Floats
    """The regression of its log hazard ratio on the background's terms. The intercept is first."""

    @classmethod
    def of(cls, model: Fitted, columns: Floats, y: Floats, plan: Plan) -> Self:
        if isinstance(model, FlexibleModel):
            cohort = model.explainer.variables, columns, competing_of(y), plan.outcome, plan.seed
            effects = fit_additive(*cohort, threads=plan.threads).tables
        else:
            effects = fit_outcome(columns.T, competing_of(y), plan).coefficients
        background = _background(model, columns, plan)
        shares = weighted(background, weights_of(y))
        typical = np.linalg.lstsq(shares @ background.T, shares @ _summed(effects, columns))[0]
        return cls(effects, typical.astype(float))

    @staticmethod
    def shape(model: Fitted) -> tuple[int, ...]:
        """That of `effects`."""
        if isinstance(model, FlexibleModel):
            return model.explainer.outcome.shape
        return model.unmixing.shape[1:]  # type: ignore[attr-defined]

    def log_hazard_ratios(self, columns: Floats) -> Floats:
        return _summed(self.effects, columns)

    def of_typical(self, model: Fitted, columns: Floats, plan: Plan) -> Floats:
        """The log hazard ratio of a typical patient with each one's background."""
        return self.typical @ _background(model, columns, plan)


def _summed(effects: Floats, columns: Floats) -> Floats:
    return effects @ columns if effects.ndim == 1 else sum_tables(effects, columns)


def _background(model: Fitted, columns: Floats, plan: Plan) -> Floats:
    own = [name in plan.background for name in plan.names]
    return np.vstack([np.ones(columns.shape[1]), *(model.terms(columns)[own] if any(own) else ())])
