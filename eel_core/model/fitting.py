"""Which kind of model a plan gets.

Each fault is a clause that ends "The flexible method was taken, because".
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.basics.parallel import alongside
from eel_core.basics.progress import Progress, within
from eel_core.extraction.flexible.belief import FEWEST_TO_ASSERT
from eel_core.extraction.flexible.explanations import draw_explanations
from eel_core.extraction.flexible.search import Survey, survey
from eel_core.extraction.problem import Belief, Kind
from eel_core.model.flexible.explainer import positions_of
from eel_core.model.flexible.fitting import assemble, model_outcome
from eel_core.model.flexible.preparation import Prepared, prepare
from eel_core.model.grounds import Grounds
from eel_core.model.linear.fitting import fit_linear
from eel_core.model.linear.model import LinearModel
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.outcome.cox import BaselineHazard, check_horizon, end_of_follow_up
from eel_core.outcome.kind import FEW_PATIENTS

REFINED = (
    "The refined method was taken, because the variables are continuous and straight lines "
    "describe their relations."
)

_CURVED = "relations are curved, or scales skewed"
_KINDS = {
    Kind.YES_NO: "is a yes/no variable",
    Kind.CATEGORY: "is a category",
    Kind.ORDERED: "has few values, or one very common value",
}
_CHOICE = FITTED["choice"]
_EVIDENT = 10.0  # log-likelihood in all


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
    if not plan.outcome.is_timed:
        return fit
    score = fit.model.log_odds(fit.model.encode(frame))
    return replace(fit, hazard=BaselineHazard.of(score[rows], y[rows]))


def _fit(
    frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress
) -> tuple[Fit, Integers | slice]:
    """The fit, and the patients that it rests on."""
    if plan.method in ("refined", "published"):
        straight = fit_linear(frame, y, plan, progress)
        return Fit(straight, plan.method, requested(plan.method)), slice(None)
    prepared = prepare(frame, y, plan, within(progress, 0.0, 0.5))
    found = survey(prepared.problem, prepared.variables)
    fault = fault_in_table(prepared, found, plan) if plan.method == "auto" else None
    positions = positions_of(found.variables, prepared.problem.values)
    with alongside(
        partial(model_outcome, prepared, found, positions, plan), plan.threads
    ) as outcome:
        if plan.method == "auto" and fault is None:
            straight = fit_linear(frame, y, plan, within(progress, 0.5, 0.7))
            log_odds = straight.log_odds(straight.encode(frame))[prepared.rows]
            fault = fault_in_fit(straight, prepared, found, plan)
            fault = fault or fault_in_outcome(
                log_odds, outcome(within(progress, 0.7, 0.7)).fitted, prepared.y, plan
            )
            if fault is None:
                progress(1.0, "Done")
                return Fit(straight, "refined", REFINED), slice(None)
        drawn = draw_explanations(
            replace(prepared.problem, progress=within(progress, 0.7, 0.8)), found
        )
        fitted = outcome(within(progress, 0.8, 0.9))
    progress(0.9, "Weighing each variable")
    model = assemble(prepared, found, drawn, positions, fitted, plan)
    progress(1.0, "Done")
    reason = f"The flexible method was taken, because {fault}." if fault else requested(plan.method)
    return Fit(model, "flexible", reason), prepared.rows


def fault_in_table(prepared: Prepared, found: Survey, plan: Plan) -> str | None:
    """What rules the refined method out before it is tried."""
    if not plan.has_candidates:
        return "only the background is left to fit"
    kinds = {
        plan.names[at]: own.kind for at, own in zip(prepared.active, found.variables, strict=True)
    }
    for name in plan.names:
        if kinds.get(name) in _KINDS and name not in plan.background:
            return f"'{name}' {_KINDS[kinds[name]]}"
    if plan.has_stated_causes:
        return "some causes are known, and it does not need the data to show which way they run"
    if len(prepared.y) < FEW_PATIENTS:
        return "there are too few patients to check that straight lines would do"
    if prepared.wild:
        return f"'{prepared.wild[0]}' has values far from the rest"
    if prepared.formulas:
        return f"'{plan.names[prepared.formulas[0].variable]}' is computed from other columns"
    failing = found.relations_hold is not None and found.relations_hold < _CHOICE["holding"]
    if found.belief == Belief.NONE or (
        found.belief == Belief.LEANING and found.settled.any() and failing and not found.pair
    ):
        return "the measurements are entangled in ways that straight lines do not describe"
    gains = sorted(_bends(found, plan).values(), reverse=True)
    return (
        _CURVED
        if len(gains) > 2 and gains[2] > max(_CHOICE["plain_curve"], _EVIDENT / len(prepared.y))
        else None
    )


def _bends(found: Survey, plan: Plan) -> dict[int, float]:
    """A curve counts only if it leaves an independent disturbance."""
    bends = found.inspection.bends()
    return {place: gain * (p_value > plan.rules.alpha) for place, (gain, p_value) in bends.items()}


def fault_in_fit(
    straight: LinearModel, prepared: Prepared, found: Survey, plan: Plan
) -> str | None:
    """What shows once the refined method has been tried."""
    linked, n = straight.expectations.linked.tolist(), len(prepared.y)
    bends = _bends(found, plan)
    gains = sorted(
        (gain * (prepared.active[at] in linked) for at, gain in bends.items()), reverse=True
    )
    limits = [_CHOICE[f"{place}_curve"] for place in ("first", "second", "third")]
    clear = any(gain > least for gain, least in zip(gains, limits, strict=False))
    if sum(gains) * n > _EVIDENT and (clear or np.mean(gains) > _CHOICE["mean_curve"]):
        return _CURVED
    found_by_data = {
        end
        for link in straight.links
        if not plan.rules.is_declared(link.first, link.second)
        for end in (link.first, link.second)
    }
    share = len(found_by_data) / (len(plan.names) - len(plan.background))
    if share > (_CHOICE["linked"] if n >= FEWEST_TO_ASSERT else _CHOICE["linked_if_small"]):
        return "straight lines leave most of the variables linked"
    return _fault_in_pair(straight, prepared, found, plan)


def _fault_in_pair(
    straight: LinearModel, prepared: Prepared, found: Survey, plan: Plan
) -> str | None:
    """On a table's only relation, straight lines must agree with the other signs."""
    if not (pair := found.pair):
        return None
    for cause, effect in ((pair.cause, pair.effect), (pair.effect, pair.cause)):
        ends = prepared.active[cause], prepared.active[effect]
        if ends in straight.overview.directions:
            agreed = found.settled[cause, effect] or pair.allows_straight(cause)
        else:
            agreed = not (cause == pair.cause and found.settled[cause, effect])
        if not agreed:
            first, second = (plan.names[each] for each in sorted(ends))
            return f"straight lines do not settle how '{first}' and '{second}' are related"
    return None


def fault_in_outcome(straight: Floats, flexible: Floats, y: Floats, plan: Plan) -> str | None:
    """From the two models' log-odds, log hazard ratios or predictions of a continuous outcome."""
    gain = plan.outcome.loss(straight, y) - plan.outcome.loss(flexible, y)
    if gain > max(_CHOICE["outcome_curve"], _EVIDENT / len(y)):
        return "the outcome follows the measurements along a curve"
    return None
