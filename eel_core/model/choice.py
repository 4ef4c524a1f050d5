"""Whether the refined method's assumptions hold, which decides the method that "auto" takes."""

import pandas as pd

from eel_core.arrays import Floats
from eel_core.attribution.additive import AdditiveOutcome
from eel_core.extraction.flexible.search import Belief, Survey
from eel_core.extraction.problem import Kind
from eel_core.model.flexible.preparation import Prepared
from eel_core.model.plan import Plan
from eel_core.model.straight.fitting import fit_straight
from eel_core.model.straight.model import StraightModel
from eel_core.progress import Progress

REFINED = (
    "The refined method was taken, because every variable is a measurement and straight lines "
    "describe their relations."
)


def fault_in_table(
    prepared: Prepared, found: Survey, outcome: AdditiveOutcome, plan: Plan
) -> str | None:
    """The plainest way in which the table breaks the assumptions, as a clause."""
    names = [plan.names[place] for place in prepared.active]
    for name, own in zip(names, found.variables, strict=True):
        if own.kind != Kind.MEASUREMENT and name not in plan.background:
            return f"not every variable is a continuous measurement ('{name}' is not)"
    if prepared.formulas:
        return f"'{plan.names[prepared.formulas[0].variable]}' is computed from other columns"
    if found.belief == Belief.NONE:
        return "the measurements depend on each other in ways that straight lines do not capture"
    if any(r.signs.curved for r in found.relations):
        return "some relations are curved"
    return None


def try_refined(
    frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress
) -> tuple[StraightModel | None, str]:
    return fit_straight(frame, y, plan, progress), ""
