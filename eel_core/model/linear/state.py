"""A linear model as saved, whole or cut down to what scores a patient."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Flags, Floats
from eel_core.model.encoding import Encoding
from eel_core.model.groups import renamed
from eel_core.model.linear.model import Alternatives, LinearModel, explanations, linear_groups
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
    return LinearModel(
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
        groups=_as_saved(linear_groups(plan, links, correlations), description, plan),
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


@dataclass(frozen=True, eq=False)
class Replica:
    """Its terms are `unmixing @ columns + shift`, for columns standardised on the whole cohort."""

    unmixing: Floats
    shift: Floats
    coefficients: Floats
    links: Flags
    """Shape (variables, variables), symmetric."""
    expectations: Expectations

    @classmethod
    def of(cls, fitted: LinearModel, cohort: Encoding) -> Self:
        own = fitted.encoding
        links = np.zeros((len(own.names),) * 2, dtype=bool)
        for link in fitted.links:
            links[link.first, link.second] = links[link.second, link.first] = True
        return cls(
            unmixing=fitted.unmixing * (cohort.scales / own.scales),
            shift=fitted.unmixing @ ((cohort.means - own.means) / own.scales),
            coefficients=fitted.coefficients,
            links=links,
            expectations=fitted.expectations,
        )

    def shapley_values(self, columns: Floats) -> Floats:
        """Shape (patients, variables), from shape (columns, patients)."""
        terms = self.unmixing @ columns + self.shift[:, None]
        return self.expectations.unexpected(terms).T * self.coefficients


@dataclass(frozen=True, eq=False)
class LinearReplicas:
    """Implements `Replicas`. All of them read one standardisation of the patients."""

    encoding: Encoding
    each: tuple[Replica, ...]
    directed: Floats
    """Of the whole cohort's model, as in `Alternatives`."""

    @classmethod
    def of(cls, models: Sequence[LinearModel]) -> Self:
        encoding = models[0].encoding
        return cls(
            encoding, tuple(Replica.of(model, encoding) for model in models), models[0].directed
        )

    @property
    def linear(self) -> bool:
        return True

    @property
    def names(self) -> tuple[str, ...]:
        return self.encoding.names

    @cached_property
    def links(self) -> Flags:
        return np.array([replica.links for replica in self.each])

    def values(self, frame: pd.DataFrame, step: int) -> Iterator[Floats]:
        columns = self.encoding.standardise(frame)
        for start in range(0, len(frame), step):
            part = columns[:, start : start + step]
            yield np.array([replica.shapley_values(part) for replica in self.each])

    def explanations(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        own = self.each[0]
        terms = own.unmixing @ self.encoding.standardise(frame)
        each = explanations(terms, own.expectations, own.coefficients, self.directed)
        return terms.T, each.transpose(0, 2, 1)

    def to_state(self) -> State:
        encoding = self.encoding
        levels = {name: list(levels) for name, levels in encoding.levels.items()}
        arrays = {"means": encoding.means, "scales": encoding.scales, **_pack(self.each)}
        arrays |= {"directed": self.directed} if len(self.directed) else {}
        return {
            "variables": list(self.names),
            "levels": levels,
            "orders": len(self.directed),
        }, arrays

    @classmethod
    def from_state(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        names = read_texts(description["variables"])
        levels = read_levels(description["levels"], names)
        width = len(names) + sum(len(found) - 2 for found in levels.values())
        scales = read_array(arrays, "scales", width)
        require((scales > 0).all(), "a scale is not positive")
        encoding = Encoding(names, levels, read_array(arrays, "means", width), scales)
        each = _unpack(arrays, encoding)
        linked, orders = len(each[0].expectations.linked), description.get("orders", 0)
        require(orders in (0, 2), "'directed' has the wrong shape")
        shape = orders, linked, linked
        directed = read_array(arrays, "directed", *shape) if orders else np.empty(shape)
        return cls(encoding, each, directed)


def _pack(replicas: Sequence[Replica]) -> dict[str, np.ndarray]:
    """A fixed number of arrays, however many replicas there are."""
    expectations = [replica.expectations for replica in replicas]
    return {
        "unmixing": np.array([replica.unmixing for replica in replicas]),
        "shifts": np.array([replica.shift for replica in replicas]),
        "coefficients": np.array([replica.coefficients for replica in replicas]),
        "links": np.array([replica.links for replica in replicas]),
        "knots": np.concatenate([each.knots for each in expectations]),
        "hinge_weights": np.concatenate([each.weights.ravel() for each in expectations]),
        "hinge_offsets": np.concatenate([each.offsets for each in expectations]),
    }


def _unpack(arrays: Mapping[str, np.ndarray], cohort: Encoding) -> tuple[Replica, ...]:
    """The inverse of `_pack`. Raises `ValueError` if the arrays do not fit together."""
    links, variables = arrays["links"], len(cohort.names)
    if links.dtype != bool or links.shape[1:] != (variables, variables):
        raise ValueError("'links' has the wrong shape")
    if (links != links.transpose(0, 2, 1)).any() or links.diagonal(axis1=1, axis2=2).any():
        raise ValueError("a link is impossible")
    linked = links.sum(axis=2) > 0
    counts, width = linked.sum(axis=1), arrays["knots"].shape[-1] + 1
    sizes = counts**2 * width
    knots = read_array(arrays, "knots", counts.sum(), width - 1)
    weights = read_array(arrays, "hinge_weights", sizes.sum())
    offsets = read_array(arrays, "hinge_offsets", counts.sum())
    expectations = (
        Expectations(np.flatnonzero(own), at, flat.reshape(len(at), len(at) * width), offset)
        for own, at, flat, offset in zip(
            linked,
            np.split(knots, counts.cumsum()[:-1]),
            np.split(weights, sizes.cumsum()[:-1]),
            np.split(offsets, counts.cumsum()[:-1]),
            strict=True,
        )
    )
    return tuple(
        map(
            Replica,
            read_array(arrays, "unmixing", len(links), variables, len(cohort.owners)),
            read_array(arrays, "shifts", len(links), variables),
            read_array(arrays, "coefficients", len(links), variables),
            links,
            expectations,
        )
    )
