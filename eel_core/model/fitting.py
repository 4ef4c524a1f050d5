"""Which kind of model a plan gets."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from eel_core.attribution.hazard import BaselineHazard, check_horizon, end_of_follow_up
from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.progress import Progress, within
from eel_core.basics.threads import alongside
from eel_core.extraction.flexible.explanations import draw_explanations
from eel_core.extraction.flexible.search import survey
from eel_core.model import choice
from eel_core.model.flexible.explainer import positions_of
from eel_core.model.flexible.fitting import assemble, model_outcome
from eel_core.model.flexible.preparation import prepare
from eel_core.model.grounds import Grounds
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.model.straight.fitting import fit_straight


@dataclass(frozen=True)
class Checked:
    """What the verdict takes from the assumption checks. Until they are made, nothing."""

    predictive: bool = True
    failed: bool = False


@dataclass(frozen=True)
class Fit:
    model: Fitted
    method: str
    """The method that was taken, which is never "auto"."""
    reason: str
    hazard: BaselineHazard | None = None
    """For a survival outcome. A rerun, which gives no risks, is kept without one."""
    grounds: Grounds | None = None
    """None where the caller vouches for every variable."""
    checked: Checked = Checked()


def requested(method: str) -> str:
    return f"The {method} method was asked for."


def fit_model(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> Fit:
    if plan.horizon is not None:
        check_horizon(plan.horizon, end_of_follow_up(y[:, 0]))
    fit, rows = _fit(frame, y, plan, progress)
    if plan.outcome != "survival":
        return fit
    score = fit.model.log_odds(fit.model.encode(frame))
    return replace(fit, hazard=BaselineHazard.of(score[rows], y[rows]))


def _fit(
    frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress
) -> tuple[Fit, Integers | slice]:
    """The fit, and the patients that it rests on."""
    if plan.method in ("refined", "published"):
        straight = fit_straight(frame, y, plan, progress)
        return Fit(straight, plan.method, requested(plan.method)), slice(None)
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
                return Fit(straight, "refined", choice.REFINED), slice(None)
        drawn = draw_explanations(
            replace(prepared.problem, progress=within(progress, 0.7, 0.8)), found
        )
        fitted = outcome(within(progress, 0.8, 0.9))
    progress(0.9, "Weighing each variable")
    model = assemble(prepared, found, drawn, positions, fitted, plan)
    progress(1.0, "Done")
    reason = f"The flexible method was taken, because {fault}." if fault else requested(plan.method)
    return Fit(model, "flexible", reason), prepared.rows
