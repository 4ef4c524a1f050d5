"""A linear model as saved, whole or cut down to what scores a patient."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.model.encoding import Encoding
from eel_core.model.groups import renamed
from eel_core.model.linear.model import (
    DRAWS,
    LinearModel,
    explanations,
    group_labels,
    linear_groups,
)
from eel_core.model.plan import Plan
from eel_core.model.protocol import State
from eel_core.model.saved_parts import (
    read_array,
    read_levels,
    read_link,
    read_positions,
    read_texts,
    require,
)


def load_linear(
    description: dict[str, Any], arrays: dict[str, np.ndarray], plan: Plan
) -> LinearModel:
    array, names, count = partial(read_array, arrays), plan.names, len(plan.names)
    encoding = _read_encoding(names, description, arrays)
    levels, width = encoding.levels, len(encoding.owners)
    links = tuple(read_link(link, count) for link in description["links"])
    linked = np.unique([(link.first, link.second) for link in links]).astype(np.int64)
    size, knots = len(linked), arrays["knots"].shape[-1]
    partialled = tuple(read_positions(row, count) for row in description["partialled"])
    require(len(partialled) == count, "the record of what was partialled out is incomplete")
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
    # The groups follow from the links, but their names do not.
    groups = linear_groups(plan, links, correlations)
    group_names = read_texts(description.get("group_names", list(groups)))
    require(len(group_names) == len(groups), "its groups are not those of its links")
    new_names = {old: new for old, new in zip(groups, group_names, strict=True) if old != new}
    if description.get("alternatives"):
        error, patients = array("error", 2).tolist()
        require(error > 0 and patients >= 1, "its standard error is impossible")
        draws, directed = array("leeway", DRAWS, count), array("directed", 2, size, size)
    else:
        # In an older file, only a group that no link leads out of can be firm.
        labels = group_labels(groups, count)
        ends = [(labels[link.first], labels[link.second]) for link in links]
        enclosed = ~np.isin(labels, [pair for pair in ends if pair[0] != pair[1]])
        error, patients = 0.0, 0
        draws, directed = enclosed[None].astype(float), np.empty((0, size, size))
    hinges = array("hinge_weights", size, size * (knots + 1)), array("hinge_offsets", size)
    return LinearModel(
        encoding=encoding,
        unmixing=array("unmixing", count, width),
        baseline=float(description["baseline"]),
        coefficients=array("coefficients", count),
        expectations=Expectations(linked, array("knots", size, knots), *hinges),
        directed=directed,
        links=links,
        partialled=partialled,
        least_slope=least_slope,
        ranges=array("ranges", width, 2),
        steps=steps,
        findings={
            "correlations": correlations,
            "groups": renamed(groups, new_names, plan),
            "effect_draws": draws,
            "error": error,
            "patients": int(patients),
            "importance": array("importance", count),
            "typical_terms": array("typical_terms", count),
            "n_tests": int(description["n_tests"]),
            "budget_reached": bool(description["budget_reached"]),
            "penalised": bool(description["penalised"]),
        },
    )


def _read_encoding(
    names: tuple[str, ...], description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> Encoding:
    levels = read_levels(description["levels"], names)
    width = len(names) + sum(len(found) - 2 for found in levels.values())
    scales = read_array(arrays, "scales", width)
    require((scales > 0).all(), "a scale is not positive")
    return Encoding(names, levels, read_array(arrays, "means", width), scales)


@dataclass(frozen=True, eq=False)
class LinearReplicas:
    """Implements `Replicas`. The first axis of each array is the replica, the whole cohort's first.

    A replica's terms are `unmixing @ columns + shift`, for columns standardised on that cohort.
    """

    encoding: Encoding
    unmixing: Floats
    shifts: Floats
    coefficients: Floats
    links: Flags
    """Shape (replicas, variables, variables), symmetric."""
    expectations: tuple[Expectations, ...]
    directed: Floats
    """Of the whole cohort's model alone, as in `LinearModel`."""
    linear = True

    @classmethod
    def of(cls, models: Sequence[LinearModel]) -> Self:
        cohort = models[0].encoding
        links = np.zeros((len(models), len(cohort.names), len(cohort.names)), dtype=bool)
        for own, model in zip(links, models, strict=True):
            for link in model.links:
                own[link.first, link.second] = own[link.second, link.first] = True
        unmixing = np.array([model.unmixing / model.encoding.scales for model in models])
        moved = np.array([cohort.means - model.encoding.means for model in models])
        return cls(
            encoding=cohort,
            unmixing=unmixing * cohort.scales,
            shifts=np.vecdot(unmixing, moved[:, None]),
            coefficients=np.array([model.coefficients for model in models]),
            links=links,
            expectations=tuple(model.expectations for model in models),
            directed=models[0].directed,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.encoding.names

    def values(self, frame: pd.DataFrame, step: int) -> Iterator[Floats]:
        columns = self.encoding.standardise(frame)
        for start in range(0, len(frame), step):
            values = self.unmixing @ columns[:, start : start + step] + self.shifts[..., None]
            for terms, expectations in zip(values, self.expectations, strict=True):
                terms[:] = expectations.unexpected(terms)
            yield np.multiply(values.mT, self.coefficients[:, None], order="C")

    def explanations(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        terms = self.unmixing[0] @ self.encoding.standardise(frame)
        each = explanations(terms, self.expectations[0], self.coefficients[0], self.directed)
        return terms.T, each.mT

    def to_state(self) -> State:
        levels = {name: list(levels) for name, levels in self.encoding.levels.items()}
        return {"variables": list(self.names), "levels": levels, "orders": len(self.directed)}, {
            "means": self.encoding.means,
            "scales": self.encoding.scales,
            "unmixing": self.unmixing,
            "shifts": self.shifts,
            "coefficients": self.coefficients,
            "links": self.links,
            "knots": np.concatenate([each.knots for each in self.expectations]),
            "hinge_weights": np.concatenate([each.weights.ravel() for each in self.expectations]),
            "hinge_offsets": np.concatenate([each.offsets for each in self.expectations]),
            **({"directed": self.directed} if len(self.directed) else {}),
        }

    @classmethod
    def from_state(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        encoding = _read_encoding(read_texts(description["variables"]), description, arrays)
        array, links, count = partial(read_array, arrays), arrays["links"], len(encoding.names)
        require(links.dtype == bool and links.shape[1:] == (count, count), "'links' is misshapen")
        loops = links.diagonal(axis1=1, axis2=2)
        require((links == links.mT).all() and not loops.any(), "a link is impossible")
        linked, orders = links.sum(axis=2) > 0, description.get("orders", 0)
        require(orders in (0, 2), "'directed' has the wrong shape")
        counts, width = linked.sum(axis=1), arrays["knots"].shape[-1] + 1

        def split(name: str, sizes: Integers, *shape: int) -> list[Floats]:
            return np.split(array(name, sizes.sum(), *shape), sizes.cumsum()[:-1])

        knots, offsets = split("knots", counts, width - 1), split("hinge_offsets", counts)
        parts = zip(linked, knots, split("hinge_weights", counts**2 * width), offsets, strict=True)
        expectations = tuple(
            Expectations(np.flatnonzero(own), at, flat.reshape(len(at), len(at) * width), offset)
            for own, at, flat, offset in parts
        )
        shape = orders, counts[0], counts[0]
        return cls(
            encoding=encoding,
            unmixing=array("unmixing", len(links), count, len(encoding.owners)),
            shifts=array("shifts", len(links), count),
            coefficients=array("coefficients", len(links), count),
            links=links,
            expectations=expectations,
            directed=array("directed", *shape) if orders else np.empty(shape),
        )
