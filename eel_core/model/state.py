"""A fit as JSON-ready values and arrays, and back again with every part checked."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.records import read_record
from eel_core.model.competing import CompetingModel
from eel_core.model.fit import REQUESTED, Checked, Fit
from eel_core.model.flexible.state import load_flexible
from eel_core.model.grounds import Grounds
from eel_core.model.linear.state import load_linear
from eel_core.model.plan import FEWEST_PATIENTS, Plan, make_plan, with_map
from eel_core.model.protocol import State
from eel_core.model.saved_parts import read_array, read_texts, require
from eel_core.model.screening import Screening, with_screening
from eel_core.outcome.baseline import BaselineHazard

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
    if fit.screening is not None:
        description["screening"] = asdict(fit.screening)
    if fit.hazard is not None:
        description["parameters"]["horizon"] = parameters["horizon"]
        description["usual_horizon"] = fit.hazard.usual_horizon
        arrays = arrays | {"hazard_times": fit.hazard.times, "hazard": fit.hazard.cumulative}
        if (entry := fit.hazard.usual_entry) is not None:
            description |= {"usual_entry": entry, "longest_horizon": fit.hazard.longest}
        if fit.competing is not None and (other := fit.hazard.competing) is not None:
            arrays |= {"competing_hazard_times": other.times, "competing_hazard": other.cumulative}
            arrays["competing"] = fit.competing.effects
            arrays["competing_typical"] = fit.competing.typical
    if fit.design:
        description["design"] = fit.design
    return json.loads(json.dumps(description, default=_plain)), arrays


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _curve(arrays: dict[str, np.ndarray], name: str, is_late: bool) -> tuple[Floats, Floats]:
    times = read_array(arrays, f"{name}_times", arrays[f"{name}_times"].size)
    cumulative = read_array(arrays, name, len(times))
    rising = len(times) > 1 and (np.diff(times) > 0).all() and (np.diff(cumulative) >= 0).all()
    starts = cumulative[0] == 0 and (times[0] == 0 or is_late)
    require(rising and starts, "its baseline hazard is impossible")
    return times, cumulative


def _hazard(saved: dict[str, Any], arrays: dict[str, np.ndarray], plan: Plan) -> BaselineHazard:
    usual, is_late = float(saved["usual_horizon"]), "usual_entry" in saved
    times, cumulative = _curve(arrays, "hazard", is_late)
    require(plan.outcome.is_timed, "it has a baseline hazard, but no time to event")
    longest = float(saved["longest_horizon"] if is_late else times[-1])
    is_within = 0 < usual <= longest <= times[-1] and (plan.horizon or usual) <= longest
    require(is_within, "its horizon is beyond its follow-up")
    entry = float(saved["usual_entry"]) if is_late else None
    require(entry is None or 0 <= entry < np.inf, "its usual entry is impossible")
    hazard = BaselineHazard(times, cumulative, usual, longest, entry)
    if "competing" not in arrays:
        return hazard
    times, cumulative = _curve(arrays, "competing_hazard", is_late)
    return replace(hazard, competing=replace(hazard, times=times, cumulative=cumulative))


def load_fit(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fit:
    """The inverse of `dump_fit`. Call it within `refusing_damage`."""
    saved = description["parameters"]
    parameters = {name: saved[name] for name in _SAVED}
    parameters |= {name: saved.get(name) for name in (*_ABSENT_FROM_VERSION_1, "horizon")}
    columns = read_texts(description["columns"])
    try:
        grounds = read_record(Grounds | None, description.get("grounds"))  # none before version 3
        screening = read_record(Screening | None, description.get("screening"))
        checked = read_record(Checked, description.get("checked")) if grounds else Checked()
    except (ValueError, OverflowError):
        raise InputError("its map is not as it was written") from None
    parameters["knowledge"] = grounds and grounds.table_map
    plan = make_plan({**parameters, "test": None, "n_jobs": None}, columns, FEWEST_PATIENTS)
    if screening is not None:
        require({*screening.names} <= {*plan.names}, "its screening kept a column that it lacks")
        plan = with_screening(plan, screening)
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
        hazard = _hazard(description, arrays, plan)
    load = load_flexible if method == "flexible" else load_linear
    model, competing = load(description, arrays, plan), None
    if hazard is not None and hazard.competing is not None:
        effects = read_array(arrays, "competing", *CompetingModel.shape(model))
        count = 1 + sum(name in plan.background for name in plan.names)
        competing = CompetingModel(effects, read_array(arrays, "competing_typical", count))
    design = read_texts(description.get("design", []))
    return Fit(plan, model, method, reason, hazard, grounds, checked, competing, design, screening)
