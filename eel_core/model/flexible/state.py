"""A flexible model from its saved state. The kernels check no index, so each is checked here."""

from functools import partial
from typing import Any

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.explanations import EXPLANATIONS, MOST_EFFORT, Equation, System
from eel_core.extraction.flexible.formulas import Formula, Shape
from eel_core.extraction.flexible.variables import (
    GRID,
    KNOTS,
    SCALES,
    Levels,
    Measurement,
    Variable,
)
from eel_core.extraction.problem import Belief, Kind
from eel_core.model.flexible.explainer import MOST_DRAWS, Draws, Explainer, channel_owners
from eel_core.model.flexible.model import MOST_LEVELS, PER_VARIABLE, FlexibleModel
from eel_core.model.plan import Plan
from eel_core.model.saved_parts import (
    read_array,
    read_levels,
    read_link,
    read_positions,
    read_texts,
    require,
)

_MOST_EFFECT_DRAWS = 100 * MOST_EFFORT**2


def load_flexible(
    description: dict[str, Any], arrays: dict[str, np.ndarray], plan: Plan
) -> FlexibleModel:
    array, names, count = partial(read_array, arrays), plan.names, len(plan.names)
    formulas = tuple(_formula(each, count) for each in description["formulas"])
    active = read_positions(description["active"], count)
    every = sorted([*active, *(formula.variable for formula in formulas)])
    require(active and every == list(range(count)), "a variable has no equation, or two")
    explainer = _explainer(description, arrays, len(active))
    levels = read_levels(description["levels"], names)
    for place, own in zip(active, explainer.variables, strict=True):
        if words := levels.get(names[place]):
            numbered = isinstance(own, Levels) and own.typical.tolist() == list(range(len(words)))
            require(numbered, "a category's levels are not its own")
    links = tuple(read_link(link, count) for link in description["links"])
    groups = {name: read_positions(each, count) for name, each in description["groups"].items()}
    directions = [read_positions(pair, count) for pair in description["directions"]]
    hold = description["relations_hold"]
    require(all(groups.values()) and (hold is None or 0 <= hold <= 1), "a finding is impossible")
    error, patients = float(description.get("error", 0.0)), int(description.get("patients", 0))
    require(0 <= error < np.inf and 0 <= patients < 2**53, "its standard error is impossible")
    require(np.isfinite(explainer.baseline), "its baseline is not a number")
    draws = int(np.clip(len(arrays["leeway"]), 1, _MOST_EFFECT_DRAWS))
    return FlexibleModel.of(
        names=names,
        formulas=formulas,
        active=active,
        explainer=explainer,
        directions=tuple((cause, effect) for cause, effect in directions),
        levels=levels,
        ranges=array("ranges", count, 2),
        links=links,
        correlations=array("correlations", len(links)),
        groups=groups,
        effect_draws=array("leeway", draws, count),
        error=error,
        patients=patients,
        belief=Belief(description["belief"]),
        n_tests=int(description["n_tests"]),
        penalised=bool(description["penalised"]),
        relations_hold=hold,
        warnings=read_texts(list(description["warnings"])),
        **{name: array(name, count) for name in PER_VARIABLE},
    )


def _explainer(description: dict[str, Any], arrays: dict[str, np.ndarray], count: int) -> Explainer:
    array = partial(read_array, arrays)
    variables = tuple(map(_variable, description["scales"]))
    require(len(variables) == count, "a variable has no scale")
    systems = _systems(description, array("equations", len(arrays["equations"])), variables)
    draws, channels = arrays["starts"].shape[1], len(channel_owners(variables))
    require(0 < draws <= MOST_DRAWS * MOST_EFFORT, "it has an impossible number of draws")
    uniform, spreads = array("uniform", len(systems), draws, channels), array("spreads", count)
    require(((uniform > 0) & (uniform < 1)).all() and (spreads > 0).all(), "a draw is impossible")
    starts, turns = array("starts", *uniform.shape), array("turns", len(systems), draws, count)
    outcome, intercept = array("outcome", count, GRID), float(description["intercept"])
    return Explainer(variables, systems, Draws(starts, uniform, turns), outcome, intercept, spreads)


def _numbers(values: Any, *shape: int) -> Floats:
    return read_array({"a list": np.array(values, dtype=float)}, "a list", *shape)


def _variable(saved: dict[str, Any]) -> Variable:
    kind = Kind(saved["kind"])
    if kind == Kind.MEASUREMENT:
        origin, unit = _numbers([saved["origin"], saved["unit"]], 2).tolist()
        [scale], ends = read_positions([saved["rung"]], SCALES), _numbers(saved["ends"], 2)
        require(unit and ends[0] < ends[1], "a scale has no width")
        knots, moments = _numbers(saved["knots"], KNOTS), _numbers(saved["moments"], 2)
        own = Measurement(origin, unit, scale, knots, ends, moments)
        require(np.isfinite(own.tables).all(), "a curve is not numbers")
        return own
    count = len(saved["typical"])
    require(kind != Kind.COMPUTED and 1 < count <= MOST_LEVELS, "some levels are impossible")
    return Levels(kind, _numbers(saved["cuts"], count - 1), _numbers(saved["typical"], count))


def _systems(
    description: dict[str, Any], numbers: Floats, variables: tuple[Variable, ...]
) -> tuple[System, ...]:
    saved, count = description["systems"], len(variables)
    require(0 < len(saved) <= EXPLANATIONS * MOST_EFFORT, "it has too few or too many explanations")
    forms, equations, systems, used = [each.forms for each in variables], {}, [], 0
    for system in saved:
        order = read_positions(system["order"], count)
        require(sorted(order) == list(range(count)), "an order is not of its variables")
        places = read_positions(system["equations"], len(description["causes"]))
        for variable, (own, place) in enumerate(zip(variables, places, strict=True)):
            causes = tuple((cause, form) for cause, form in description["causes"][place])
            sources = set(read_positions([each for each, _ in causes], count))
            require(sources <= set(order[: order.index(variable)]), "an effect precedes its cause")
            if (variable, place) not in equations:
                width = sum(
                    len(forms[cause][read_positions([form], len(forms[cause]))[0]].columns)
                    for cause, form in causes
                )
                cuts = len(own.cuts) if isinstance(own, Levels) and own.kind != Kind.CATEGORY else 0
                ends = used + np.cumsum([own.channels * width, own.channels, cuts])
                require(ends[-1] <= len(numbers), "an equation is cut short")
                _, flat, *rest, _ = np.split(numbers, [used, *ends])
                weights = flat.reshape(own.channels, width)
                equations[variable, place] = Equation(causes, weights, *rest)
                used = int(ends[-1])
        systems.append(System(order, tuple(equations[each] for each in enumerate(places))))
    require(used == len(numbers), "its equations do not fit together")
    return tuple(systems)


def _formula(saved: dict[str, Any], count: int) -> Formula:
    variable, *parts = read_positions([saved["variable"], *saved["parts"]], count)
    shape, size = Shape(saved["shape"]), len(saved["numbers"])
    is_complete = size % 2 if shape == Shape.STEPS else size == len(parts)
    require(parts and is_complete, "a formula is impossible")
    return Formula(variable, tuple(parts), shape, tuple(_numbers(saved["numbers"], size).tolist()))
