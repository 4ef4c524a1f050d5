"""Whether the refined method's assumptions hold, which decides the method that "auto" takes.

Each fault is a clause that ends "The flexible method was taken, because".
"""

import numpy as np

from eel_core.attribution.cox import RiskSets
from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.belief import FEWEST_TO_ASSERT
from eel_core.extraction.flexible.search import Survey
from eel_core.extraction.problem import Belief, Kind
from eel_core.model.flexible.preparation import Prepared
from eel_core.model.leeway import FEW_PATIENTS
from eel_core.model.plan import Plan
from eel_core.model.straight.model import StraightModel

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
# Log-likelihood for each patient that curves must gain, in the equation where they gain most, or in
# the second or the third, or on average. A hidden cause bends straight relations too, but less.
_BENDS, _MEAN_BEND, _OUTCOME_BEND = (0.25, 0.042, 0.028), 0.045, 0.012
_PLAIN_BEND = 0.05  # in three equations, and the refined method need not be tried
_EVIDENT = 10.0  # log-likelihood in all
_HOLDING = 0.7  # of the relations
_NEARLY_ALL, _MOST = 0.92, 0.5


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
    failing = found.relations_hold is not None and found.relations_hold < _HOLDING
    if found.belief == Belief.NONE or (
        found.belief == Belief.LEANING and found.settled.any() and failing and not found.pair
    ):
        return "the measurements are entangled in ways that straight lines do not describe"
    gains = sorted(_bends(found, plan).values(), reverse=True)
    return (
        _CURVED
        if len(gains) > 2 and gains[2] > max(_PLAIN_BEND, _EVIDENT / len(prepared.y))
        else None
    )


def _bends(found: Survey, plan: Plan) -> dict[int, float]:
    """A curve counts only if it leaves an independent disturbance."""
    bends = found.inspection.bends()
    return {place: gain * (p_value > plan.rules.alpha) for place, (gain, p_value) in bends.items()}


def fault_in_fit(
    straight: StraightModel, prepared: Prepared, found: Survey, plan: Plan
) -> str | None:
    """What shows once the refined method has been tried."""
    linked, n = straight.expectations.linked.tolist(), len(prepared.y)
    bends = _bends(found, plan)
    gains = sorted(
        (gain * (prepared.active[at] in linked) for at, gain in bends.items()), reverse=True
    )
    clear = any(gain > least for gain, least in zip(gains, _BENDS, strict=False))
    if sum(gains) * n > _EVIDENT and (clear or np.mean(gains) > _MEAN_BEND):
        return _CURVED
    found_by_data = {
        end
        for link in straight.links
        if not plan.rules.is_declared(link.first, link.second)
        for end in (link.first, link.second)
    }
    share = len(found_by_data) / (len(plan.names) - len(plan.background))
    if share > (_NEARLY_ALL if n >= FEWEST_TO_ASSERT else _MOST):
        return "straight lines leave most of the variables linked"
    return _fault_in_pair(straight, prepared, found, plan)


def _fault_in_pair(
    straight: StraightModel, prepared: Prepared, found: Survey, plan: Plan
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

    def loss(score: Floats) -> float:
        if plan.outcome == "binary":
            return float(np.mean(np.logaddexp(0, score) - y * score))
        if plan.outcome == "survival":
            return -RiskSets.of(y).log_likelihood(score) / len(y)
        return float(np.log(np.mean((y - score) ** 2) + 1e-9 * y.var()) / 2)

    if loss(straight) - loss(flexible) > max(_OUTCOME_BEND, _EVIDENT / len(y)):
        return "the outcome follows the measurements along a curve"
    return None
