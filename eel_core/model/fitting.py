"""Which kind of model a plan gets."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from eel_core.arrays import Floats
from eel_core.extraction.flexible.explanations import draw_explanations
from eel_core.extraction.flexible.search import survey
from eel_core.model import choice
from eel_core.model.flexible.explainer import positions_of
from eel_core.model.flexible.fitting import assemble, model_outcome
from eel_core.model.flexible.preparation import prepare
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.model.straight.fitting import fit_straight
from eel_core.progress import Progress, within
from eel_core.threads import alongside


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
    fault = choice.fault_in_table(prepared, found, plan) if plan.method == "auto" else None
    positions = positions_of(found.variables, prepared.problem.values)
    with alongside(
        partial(model_outcome, prepared, found, positions, plan), plan.threads
    ) as outcome:
        if plan.method == "auto" and fault is None:
            straight = fit_straight(frame, y, plan, within(progress, 0.5, 0.7))
            log_odds = straight.log_odds(straight.encode(frame))[prepared.rows]
            fault = choice.fault_in_fit(straight, prepared, found, plan)
            fault = fault or choice.fault_in_outcome(
                log_odds, outcome(within(progress, 0.7, 0.7)).fitted, prepared.y, plan
            )
            if fault is None:
                progress(1.0, "Done")
                return Fit(straight, "refined", choice.REFINED)
        drawn = draw_explanations(
            replace(prepared.problem, progress=within(progress, 0.7, 0.8)), found
        )
        fitted = outcome(within(progress, 0.8, 0.9))
    progress(0.9, "Weighing each variable")
    model = assemble(prepared, found, drawn, positions, fitted, plan)
    progress(1.0, "Done")
    reason = f"The flexible method was taken, because {fault}." if fault else requested(plan.method)
    return Fit(model, "flexible", reason)
