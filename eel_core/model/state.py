"""A fitted model as JSON-ready values and arrays, and back again with every part checked."""

import json
from typing import Any

import numpy as np

from eel_core.arrays import Floats
from eel_core.attribution.shapley import Expectations
from eel_core.errors import InputError
from eel_core.extraction.problem import Link, Reason
from eel_core.model.encoding import Encoding
from eel_core.model.fitted import FittedModel
from eel_core.model.parameters import FEWEST_PATIENTS, make_plan

State = tuple[dict[str, Any], dict[str, np.ndarray]]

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


def dump_model(
    fitted: FittedModel, parameters: dict[str, Any], columns: list[str], alpha: float
) -> State:
    description = {
        "parameters": {name: parameters[name] for name in _SAVED},
        "columns": columns,
        "alpha": alpha,
        "variables": fitted.encoding.names,
        "levels": dict(fitted.encoding.levels),
        "baseline": fitted.baseline,
        "links": [vars(link) for link in fitted.links],
        "partialled": fitted.partialled,
        "n_tests": fitted.n_tests,
        "budget_reached": fitted.budget_reached,
        "penalised": fitted.penalised,
    }
    arrays = {
        "means": fitted.encoding.means,
        "scales": fitted.encoding.scales,
        "unmixing": fitted.unmixing,
        "coefficients": fitted.coefficients,
        "knots": fitted.expectations.knots,
        "hinge_weights": fitted.expectations.weights,
        "hinge_offsets": fitted.expectations.offsets,
        "correlations": fitted.correlations,
        "importance": fitted.importance,
        "typical_terms": fitted.typical_terms,
        "ranges": fitted.ranges,
    }
    return json.loads(json.dumps(description, default=_plain)), arrays


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def load_model(
    description: dict[str, Any], arrays: dict[str, np.ndarray]
) -> tuple[FittedModel, dict[str, Any], list[str], float]:
    """The model, its parameters, the columns that it was given and its alpha."""
    try:
        parameters = {name: description["parameters"][name] for name in _SAVED}
        columns, names = _texts(description["columns"]), _texts(description["variables"])
        plan = make_plan({**parameters, "test": None, "n_jobs": 1}, columns, FEWEST_PATIENTS)
        _require(plan.names == names, "its variables are not its columns")
        alpha = float(description["alpha"])
        _require(0 < alpha < 1, "its alpha is not between 0 and 1")
        return _fitted(description, arrays, names), parameters, list(columns), alpha
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        cause = str(error) if isinstance(error, InputError) else f"a part is unreadable ({error})"
        raise InputError(f"The saved model is damaged: {cause.rstrip('.')}.") from None


def _fitted(
    description: dict[str, Any], arrays: dict[str, np.ndarray], names: tuple[str, ...]
) -> FittedModel:
    def array(name: str, *shape: int) -> Floats:
        values = arrays[name]
        _require(values.shape == shape, f"'{name}' has shape {values.shape}, not {shape}")
        _require(values.dtype.kind == "f" and np.isfinite(values).all(), f"'{name}' is not numbers")
        return np.array(values, dtype=float)

    count = len(names)
    levels = {name: _texts(found) for name, found in description["levels"].items()}
    _require(all(k in names and len(v) > 1 for k, v in levels.items()), "a category is unknown")
    width = count + sum(len(found) - 2 for found in levels.values())
    links = tuple(_link(link, count) for link in description["links"])
    linked = np.unique([(link.first, link.second) for link in links]).astype(np.int64)
    knots = arrays["knots"].shape[-1]
    partialled = tuple(tuple(_position(k, count) for k in row) for row in description["partialled"])
    _require(len(partialled) == count, "the record of what was partialled out is incomplete")
    _require(bool((array("scales", width) > 0).all()), "a scale is not positive")
    _require(np.linalg.matrix_rank(array("unmixing", count, width)) == count, "its terms coincide")
    _require(np.isfinite(description["baseline"]), "its baseline is not a number")
    return FittedModel(
        encoding=Encoding(names, levels, array("means", width), array("scales", width)),
        unmixing=array("unmixing", count, width),
        baseline=float(description["baseline"]),
        coefficients=array("coefficients", count),
        expectations=Expectations(
            linked,
            array("knots", len(linked), knots),
            array("hinge_weights", len(linked), len(linked) * (knots + 1)),
            array("hinge_offsets", len(linked)),
        ),
        links=links,
        correlations=array("correlations", len(links)),
        partialled=partialled,
        importance=array("importance", count),
        typical_terms=array("typical_terms", count),
        ranges=array("ranges", width, 2),
        n_tests=int(description["n_tests"]),
        budget_reached=bool(description["budget_reached"]),
        penalised=bool(description["penalised"]),
    )


def _link(link: dict[str, Any], count: int) -> Link:
    first, second = _position(link["first"], count), _position(link["second"], count)
    _require(first != second and 0 <= link["p_value"] <= 1, "a link is impossible")
    reason = Reason(link["reason"])
    return Link(first, second, reason, float(link["p_value"]), bool(link["supported"]))


def _position(value: Any, count: int) -> int:
    _require(isinstance(value, int) and 0 <= value < count, "it names a variable that it lacks")
    return int(value)


def _texts(values: Any) -> tuple[str, ...]:
    _require(
        isinstance(values, list)
        and all(isinstance(value, str) for value in values)
        and len(set(values)) == len(values),
        "its names are not distinct text",
    )
    return tuple(values)


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise InputError(fault)
