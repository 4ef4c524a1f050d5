"""The hazard of a competing event: a second Cox model on the same variables. It has no bars."""

from dataclasses import dataclass
from typing import Self

from eel_core.attribution.additive import fit_additive
from eel_core.attribution.tables import sum_tables
from eel_core.basics.arrays import Floats
from eel_core.model.flexible.model import FlexibleModel
from eel_core.model.linear.model import fit_outcome
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.outcome.baseline import competing_of


@dataclass(frozen=True, eq=False)
class CompetingModel:
    """`columns` are patients as the event's own model encodes them."""

    effects: Floats
    """A coefficient for each of a linear model's columns, or a table for a flexible model's."""

    @classmethod
    def of(cls, model: Fitted, columns: Floats, y: Floats, plan: Plan) -> Self:
        if not isinstance(model, FlexibleModel):
            return cls(fit_outcome(columns.T, competing_of(y), plan).coefficients)
        cohort = model.explainer.variables, columns, competing_of(y), plan.outcome, plan.seed
        return cls(fit_additive(*cohort, threads=plan.threads).tables)

    @staticmethod
    def shape(model: Fitted) -> tuple[int, ...]:
        """That of `effects`."""
        if isinstance(model, FlexibleModel):
            return model.explainer.outcome.shape
        return model.unmixing.shape[1:]  # type: ignore[attr-defined]

    def log_hazard_ratios(self, columns: Floats) -> Floats:
        if self.effects.ndim == 1:
            return self.effects @ columns
        return sum_tables(self.effects, columns)
