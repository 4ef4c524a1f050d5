"""Which kind of model a plan gets."""

from dataclasses import dataclass

import pandas as pd

from eel_core.arrays import Floats
from eel_core.extraction.flexible.search import survey
from eel_core.model import choice
from eel_core.model.flexible.fitting import fit_flexible, model_outcome
from eel_core.model.flexible.preparation import prepare
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.model.straight.fitting import fit_straight
from eel_core.progress import Progress, within


@dataclass(frozen=True)
class Fit:
    model: Fitted
    method: str
    """The method that was taken, which is never "auto"."""
    reason: str


def requested(method: str) -> str:
    return f"The {method} method was asked for."


def fit_model(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> Fit:
    if plan.method in ("refined", "published"):
        return Fit(fit_straight(frame, y, plan, progress), plan.method, requested(plan.method))
    prepared = prepare(frame, y, plan, within(progress, 0.0, 0.5))
    found = survey(prepared.problem, prepared.variables)
    positions, outcome = model_outcome(prepared, found, plan, within(progress, 0.5, 0.65))
    reason = requested(plan.method)
    if plan.method == "auto":
        fault = choice.fault_in_table(prepared, found, plan)
        if fault is None:
            straight = fit_straight(frame, y, plan, within(progress, 0.65, 0.8))
            log_odds = straight.log_odds(straight.encode(frame))[prepared.rows]
            fault = choice.fault_in_fit(straight, prepared, found, plan)
            fault = fault or choice.fault_in_outcome(log_odds, outcome.fitted, prepared.y, plan)
            if fault is None:
                progress(1.0, "Done")
                return Fit(straight, "refined", choice.REFINED)
        reason = f"The flexible method was taken, because {fault}."
    model = fit_flexible(prepared, found, positions, outcome, plan, within(progress, 0.8, 1.0))
    return Fit(model, "flexible", reason)
