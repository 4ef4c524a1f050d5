"""A straight model from its saved state."""

from functools import partial
from typing import Any

import numpy as np

from eel_core.attribution.shapley import Expectations
from eel_core.model.encoding import Encoding
from eel_core.model.groups import renamed
from eel_core.model.plan import Plan
from eel_core.model.saved_parts import (
    read_array,
    read_levels,
    read_link,
    read_positions,
    read_texts,
    require,
)
from eel_core.model.straight.alternatives import Alternatives
from eel_core.model.straight.model import StraightModel, straight_groups


def load_straight(
    description: dict[str, Any], arrays: dict[str, np.ndarray], plan: Plan
) -> StraightModel:
    array, names, count = partial(read_array, arrays), plan.names, len(plan.names)
    levels = read_levels(description["levels"], names)
    width = count + sum(len(found) - 2 for found in levels.values())
    links = tuple(read_link(link, count) for link in description["links"])
    linked = np.unique([(link.first, link.second) for link in links]).astype(np.int64)
    knots = arrays["knots"].shape[-1]
    partialled = tuple(read_positions(row, count) for row in description["partialled"])
    require(len(partialled) == count, "the record of what was partialled out is incomplete")
    require(bool((array("scales", width) > 0).all()), "a scale is not positive")
    require(np.linalg.matrix_rank(array("unmixing", count, width)) == count, "its terms coincide")
    require(np.isfinite(description["baseline"]), "its baseline is not a number")
    correlations = array("correlations", len(links))
    # Version 1 did not record the slopes that chance could give, so a usual size stands in.
    least_slope = float(description.get("least_slope", 0.1))
    require(least_slope >= 0, "a slope is impossible")
    saved = dict(description.get("steps", {}))
    require(saved.keys() <= {*names} - {*levels}, "it has steps for no known measurement")
    steps = {names.index(name): tuple(map(float, each)) for name, each in saved.items()}
    require(all(each and np.isfinite(each).all() for each in steps.values()), "a step is missing")
    return StraightModel(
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
        correlations=correlations,
        groups=_as_saved(straight_groups(plan, links, correlations), description, plan),
        partialled=partialled,
        least_slope=least_slope,
        importance=array("importance", count),
        typical_terms=array("typical_terms", count),
        ranges=array("ranges", width, 2),
        n_tests=int(description["n_tests"]),
        budget_reached=bool(description["budget_reached"]),
        penalised=bool(description["penalised"]),
        steps=steps,
        alternatives=(
            Alternatives.from_arrays(arrays, count, len(linked))
            if description.get("alternatives")
            else None
        ),
    )


def _as_saved(
    groups: dict[str, tuple[int, ...]], description: dict[str, Any], plan: Plan
) -> dict[str, tuple[int, ...]]:
    """The groups follow from the links, but their names do not."""
    names = read_texts(description.get("group_names", list(groups)))
    require(len(names) == len(groups), "its groups are not those of its links")
    pairs = zip(groups, names, strict=True)
    return renamed(groups, {old: new for old, new in pairs if old != new}, plan)
