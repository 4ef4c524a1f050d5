"""From `EEL`'s parameters and a table to a `Fit`, and how "auto" chooses its method.

A fault is a reason against the refined method, worded to follow "The flexible method was taken,
because".
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.basics.errors import InputError
from eel_core.basics.parallel import alongside
from eel_core.basics.progress import Progress, silent, within
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.extraction.flexible.explanations import MOST_EFFORT, draw_explanations
from eel_core.extraction.flexible.relations import FEWEST_TO_ASSERT
from eel_core.extraction.flexible.search import Survey, survey
from eel_core.extraction.flexible.variables import positions_of
from eel_core.extraction.problem import Belief, Kind
from eel_core.knowledge.declarations import Context, Knowledge
from eel_core.knowledge.placing import map_table
from eel_core.knowledge.table_map import TableMap
from eel_core.model.clusters import with_inflation
from eel_core.model.competing import CompetingModel
from eel_core.model.fit import REQUESTED, Fit
from eel_core.model.flexible.fitting import Prepared, assemble, model_outcome, prepare
from eel_core.model.grounds import Grounds
from eel_core.model.linear.fitting import fit_linear
from eel_core.model.linear.model import LinearModel
from eel_core.model.plan import FEWEST_PATIENTS, Plan, make_plan, with_map
from eel_core.model.replicas import as_rerun
from eel_core.model.screening import Screen, untested_columns, with_screening
from eel_core.outcome.baseline import BaselineHazard
from eel_core.outcome.cox import check_horizon, durations, end_of_follow_up
from eel_core.outcome.design import PARTS, design_of, worth
from eel_core.outcome.kind import FEW_PATIENTS

_REFINED = (
    "The refined method was taken, because the variables are continuous and linearly related."
)

_CURVED = "relations are curved, or scales skewed"
_KINDS = {
    Kind.YES_NO: "is a yes/no variable",
    Kind.CATEGORY: "is a category",
    Kind.ORDERED: "has few values, or one very common value",
}
_EVIDENT = 10.0  # log-likelihood in all
_EFFORT_WORK, _EFFORT_ROWS = 20_000_000, 3_000


def fit_model(
    parameters: Mapping[str, Any],
    frame: pd.DataFrame,
    y: Any,
    progress: Progress = silent,
    thorough: bool = False,
    design: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit with `EEL`'s parameters to the outcome and the `design` as the caller gave them.

    With a map, a `thorough` fit makes more draws and weighs the signs, which a rerun can spare.
    """
    plan = make_plan(parameters, frame.columns.tolist(), len(frame))
    outcome, found = plan.outcome.read(y, frame.index, design), None
    if parameters["knowledge"] is not None:
        found = _table_map(frame, outcome, outcome_names(y, plan)[-1], plan)
    screening = None
    if len(plan.names) > MAX_VARIABLES:
        screen = Screen.of(frame, outcome, plan, found, untested_columns(frame, plan, found))
        screening, progress = screen.run(within(progress, 0.0, 0.2)), within(progress, 0.2, 1.0)
        plan = with_screening(plan, screening)
        found = found and found.among(plan.names, plan.background)
    if found is not None:
        plan = with_map(plan, found)
        if thorough and found.edition:
            # More draws make an answer depend less on the seed. They cost most in a large table.
            spare = _EFFORT_WORK / (max(len(frame), _EFFORT_ROWS) * len(plan.names) ** 2)
            plan = replace(plan, effort=int(np.clip(np.sqrt(spare), 1, MOST_EFFORT)))
    if plan.horizon is not None:
        check_horizon(plan.horizon, end_of_follow_up(durations(outcome)))
    outcome = with_inflation(outcome, frame, plan)
    if worth(outcome) < FEWEST_PATIENTS:
        raise InputError(
            f"By the survey's design, the {len(frame):,} patients are worth only "
            f"{worth(outcome)}, and a fit needs {FEWEST_PATIENTS}. Check its weights and clusters."
        )
    fit, rows = _fit(frame, outcome, plan, progress)
    fit = replace(fit, design=tuple(name for name in design_of(outcome) if name in PARTS))
    fit = replace(fit, screening=screening)
    if plan.outcome.is_timed:
        fit = _with_hazards(fit, fit.model.encode(frame), outcome, rows)
    if found is None:
        return fit
    shown = sum(not plan.rules.precedes(*pair) for pair in fit.overview.directions)
    grounds = Grounds(found, shown_directions=shown, screened=bool(screening))
    if thorough:
        grounds = grounds.weighed(as_rerun(fit.model), fit.candidates, frame, outcome, plan)
    return replace(fit, grounds=grounds)


def _with_hazards(fit: Fit, columns: Floats, y: Floats, rows: Integers | slice) -> Fit:
    """With what turns a total into a risk, from the patients at `rows`."""
    totals, y, competing, others = fit.model.log_odds(columns)[rows], y[rows], None, None
    if np.any(design_of(y).get("competing", False)):
        columns = np.ascontiguousarray(columns[:, rows])
        competing = CompetingModel.of(fit.model, columns, y, fit.plan)
        others = competing.log_hazard_ratios(columns)
    return replace(fit, hazard=BaselineHazard.of(totals, y, others), competing=competing)


def outcome_names(y: Any, plan: Plan) -> list[str]:
    """The name of each of the outcome's columns, empty where it has none."""
    y = plan.outcome.split(y)[0]
    names = y.columns.tolist() if isinstance(y, pd.DataFrame) else [getattr(y, "name", None)]
    return [name if isinstance(name, str) else "" for name in names]


def _table_map(frame: pd.DataFrame, y: Floats, name: str, plan: Plan) -> TableMap:
    if isinstance(knowledge := plan.parameters["knowledge"], TableMap):
        return knowledge
    context = Context(
        outcome=name * (name not in frame),
        kind=plan.outcome.name,
        background=plan.background,
        stages=plan.stages(),
        suspected=[plan.called(pair) for pair in sorted(plan.rules.declared)],
        groups={label: plan.called(members) for label, members in plan.groups.items()},
        unobserved=frame.columns.difference(plan.names).tolist(),
    )
    diagnosis = plan.outcome.diagnosis(y)
    return map_table(frame[list(plan.names)], diagnosis, Knowledge.of(knowledge), context)


def _fit(
    frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress
) -> tuple[Fit, Integers | slice]:
    """The fit, and the patients that it rests on."""
    requested = REQUESTED.format(plan.method)
    if plan.method in ("refined", "published"):
        return Fit(plan, fit_linear(frame, y, plan, progress), plan.method, requested), slice(None)
    prepared = prepare(frame, y, plan, within(progress, 0.0, 0.05))
    found = survey(prepared.problem, prepared.variables, within(progress, 0.05, 0.5))
    fault = _fault_in_table(prepared, found, plan) if plan.method == "auto" else None
    positions = positions_of(found.variables, prepared.problem.values)
    task = partial(model_outcome, prepared, found, positions, plan)
    with alongside(task, plan.threads) as outcome:
        done = 0.5
        if plan.method == "auto" and fault is None:
            done = 0.7
            linear = fit_linear(frame, y, plan, within(progress, 0.5, 0.65))
            if (fault := _fault_in_fit(linear, prepared, found, plan)) is None:
                totals = linear.log_odds(linear.encode(frame))[prepared.rows]
                curved = outcome(within(progress, 0.65, 0.7)).fitted
                gain = plan.outcome.loss(totals, prepared.y) - plan.outcome.loss(curved, prepared.y)
                if gain > max(FITTED["choice"]["outcome_curve"], _EVIDENT / len(prepared.y)):
                    fault = "the outcome follows the measurements along a curve"
            if fault is None:
                progress(1.0, "Done")
                return Fit(plan, linear, "refined", _REFINED), slice(None)
        drawn = draw_explanations(prepared.problem, found, within(progress, done, 0.8))
        fitted = outcome(within(progress, 0.8, 0.95))
    progress(0.95, "Weighing each variable")
    model = assemble(prepared, found, drawn, positions, fitted, plan)
    progress(1.0, "Done")
    reason = f"The flexible method was taken, because {fault}." if fault else requested
    return Fit(plan, model, "flexible", reason), prepared.rows


def _fault_in_table(prepared: Prepared, found: Survey, plan: Plan) -> str | None:
    """What rules the refined method out before it is tried."""
    if not plan.has_candidates:
        return "only the background is left to fit"
    kinds = dict(zip(plan.called(prepared.active), (v.kind for v in found.variables), strict=True))
    for name in plan.names:
        if kinds.get(name) in _KINDS and name not in plan.background:
            return f"'{name}' {_KINDS[kinds[name]]}"
    if plan.has_stated_causes:
        return "some causes are known, and it does not need the data to show which way they run"
    if len(prepared.y) < FEW_PATIENTS:
        return "there are too few patients to check that linear relations would do"
    if prepared.wild:
        return f"'{prepared.wild[0]}' has values far from the rest"
    if prepared.formulas:
        return f"'{plan.names[prepared.formulas[0].variable]}' is computed from other columns"
    limits = FITTED["choice"]
    failing = found.relations_hold is not None and found.relations_hold < limits["holding"]
    if found.belief == Belief.NONE or (
        found.belief == Belief.LEANING and found.settled.any() and failing and not found.pair
    ):
        return "the measurements are entangled in ways that linear relations do not describe"
    gains = sorted(_bends(found, plan).values(), reverse=True)
    least = max(limits["plain_curve"], _EVIDENT / len(prepared.y))
    return _CURVED if len(gains) > 2 and gains[2] > least else None


def _bends(found: Survey, plan: Plan) -> dict[int, float]:
    """A curve counts only if it leaves an independent disturbance."""
    bends = found.inspection.curve_gains()
    return {place: gain * (p_value > plan.rules.alpha) for place, (gain, p_value) in bends.items()}


def _fault_in_fit(linear: LinearModel, prepared: Prepared, found: Survey, plan: Plan) -> str | None:
    """What shows once the refined method has been tried."""
    linked, n = linear.expectations.linked.tolist(), len(prepared.y)
    bends, limits = _bends(found, plan), FITTED["choice"]
    gains = sorted((g * (prepared.active[at] in linked) for at, g in bends.items()), reverse=True)
    ranked = [limits[f"{place}_curve"] for place in ("first", "second", "third")]
    clear = any(gain > least for gain, least in zip(gains, ranked, strict=False))
    if sum(gains) * n > _EVIDENT and (clear or np.mean(gains) > limits["mean_curve"]):
        return _CURVED
    pairs = [(link.first, link.second) for link in linear.links]
    found_by_data = {end for pair in pairs if not plan.rules.is_declared(*pair) for end in pair}
    share = len(found_by_data) / (len(plan.names) - len(plan.background))
    if share > limits["linked" if n >= FEWEST_TO_ASSERT else "linked_if_small"]:
        return "linear relations leave most of the variables linked"
    if not (pair := found.pair):
        return None
    # On a table's only relation, the two searches must agree.
    for cause, effect in ((pair.cause, pair.effect), (pair.effect, pair.cause)):
        ends = prepared.active[cause], prepared.active[effect]
        if ends in linear.overview.directions:
            agreed = found.settled[cause, effect] or pair.allows_linear(cause)
        else:
            agreed = not (cause == pair.cause and found.settled[cause, effect])
        if not agreed:
            first, second = (plan.names[each] for each in sorted(ends))
            return f"a linear relation does not settle how '{first}' and '{second}' are related"
    return None
