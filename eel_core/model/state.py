"""A fit as JSON-ready values and arrays, and back again with every part checked."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.records import read_record
from eel_core.model.fit import REQUESTED, Checked, Fit
from eel_core.model.flexible.state import load_flexible
from eel_core.model.grounds import Grounds
from eel_core.model.linear.state import load_linear
from eel_core.model.plan import FEWEST_PATIENTS, Plan, make_plan, with_map
from eel_core.model.protocol import State
from eel_core.model.saved_parts import read_array, read_texts, require
from eel_core.outcome.cox import BaselineHazard

# A replaced test is code and the number of threads belongs to the machine: neither is saved.
_SAVED = (
    "method",
    "alpha",
    "suspected",
    "unmeasured",
    "background",
    "max_set_size",
    "random_state",
    "outcome",
    "budget",
)
_ABSENT_FROM_VERSION_1 = ("order", "groups", "link_background")


def dump_fit(fit: Fit) -> State:
    parameters = fit.plan.parameters
    own, arrays = fit.model.to_state()
    description = {
        "parameters": {name: parameters[name] for name in (*_SAVED, *_ABSENT_FROM_VERSION_1)},
        "columns": fit.plan.columns,
        "alpha": fit.plan.rules.alpha,
        "method": fit.method,
        "method_reason": fit.reason,
        **own,
    }
    if fit.grounds is not None:
        description |= {"grounds": asdict(fit.grounds), "checked": asdict(fit.checked)}
    if fit.hazard is not None:
        description["parameters"]["horizon"] = parameters["horizon"]
        description["usual_horizon"] = fit.hazard.usual_horizon
        arrays = arrays | {"hazard_times": fit.hazard.times, "hazard": fit.hazard.cumulative}
    return json.loads(json.dumps(description, default=_plain)), arrays


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _hazard(usual: float, arrays: dict[str, np.ndarray], plan: Plan) -> BaselineHazard:
    times = read_array(arrays, "hazard_times", arrays["hazard_times"].size)
    cumulative = read_array(arrays, "hazard", len(times))
    rising = (np.diff(times) > 0).all() and (np.diff(cumulative) >= 0).all()
    require(rising and times[0] == cumulative[0] == 0, "its baseline hazard is impossible")
    require(plan.outcome.is_timed, "it has a baseline hazard, but no time to event")
    is_within = 0 < usual <= times[-1] and (plan.horizon or usual) <= times[-1]
    require(is_within, "its horizon is beyond its follow-up")
    return BaselineHazard(times, cumulative, usual)


def load_fit(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fit:
    """The inverse of `dump_fit`. Call it within `refusing_damage`."""
    saved = description["parameters"]
    parameters = {name: saved[name] for name in _SAVED}
    parameters |= {name: saved.get(name) for name in (*_ABSENT_FROM_VERSION_1, "horizon")}
    columns = read_texts(description["columns"])
    try:
        grounds = read_record(Grounds | None, description.get("grounds"))  # none before version 3
        checked = read_record(Checked, description.get("checked")) if grounds else Checked()
    except (ValueError, OverflowError):
        raise InputError("its map is not as it was written") from None
    parameters["knowledge"] = grounds and grounds.table_map
    plan = make_plan({**parameters, "test": None, "n_jobs": None}, columns, FEWEST_PATIENTS)
    if grounds is not None:
        require(grounds.is_sound(), "its map names a column that it lacks")
        plan = with_map(plan, grounds.table_map)
    require(plan.names == read_texts(description["variables"]), "its variables are not its columns")
    alpha = float(description["alpha"])
    require(0 < alpha < 1, "its alpha is not between 0 and 1")
    plan = replace(plan, rules=replace(plan.rules, alpha=alpha))
    method = description.get("method", plan.method)
    require(method in ("published", "refined", "flexible"), "its method is unknown")
    require(plan.method in (method, "auto"), "its method is not the one that was asked for")
    [reason] = read_texts([description.get("method_reason", REQUESTED.format(method))])
    hazard = None
    if "usual_horizon" in description:
        hazard = _hazard(float(description["usual_horizon"]), arrays, plan)
    load = load_flexible if method == "flexible" else load_linear
    return Fit(plan, load(description, arrays, plan), method, reason, hazard, grounds, checked)
