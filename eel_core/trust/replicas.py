"""A fitted model cut down to what scores a patient, so that a hundred are cheap to keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from eel_core.arrays import Flags, Floats
from eel_core.attribution.shapley import Expectations
from eel_core.model.encoding import Encoding
from eel_core.model.straight.model import StraightModel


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
    def of(cls, fitted: StraightModel, cohort: Encoding) -> Self:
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


def pack(replicas: Sequence[Replica]) -> dict[str, np.ndarray]:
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


def unpack(arrays: Mapping[str, np.ndarray], cohort: Encoding) -> tuple[Replica, ...]:
    """The inverse of `pack`. Raises `ValueError` if the arrays do not fit together."""
    links, variables = arrays["links"], len(cohort.names)
    if links.dtype != bool or links.shape[1:] != (variables, variables):
        raise ValueError("'links' has the wrong shape")
    if (links != links.transpose(0, 2, 1)).any() or links.diagonal(axis1=1, axis2=2).any():
        raise ValueError("a link is impossible")
    linked = links.sum(axis=2) > 0
    counts, width = linked.sum(axis=1), arrays["knots"].shape[-1] + 1
    sizes = counts**2 * width
    knots = checked(arrays, "knots", counts.sum(), width - 1)
    weights = checked(arrays, "hinge_weights", sizes.sum())
    offsets = checked(arrays, "hinge_offsets", counts.sum())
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
            checked(arrays, "unmixing", len(links), variables, len(cohort.owners)),
            checked(arrays, "shifts", len(links), variables),
            checked(arrays, "coefficients", len(links), variables),
            links,
            expectations,
        )
    )


def checked(arrays: Mapping[str, np.ndarray], name: str, *shape: int) -> Floats:
    """A saved array, if it holds finite numbers in this shape."""
    array = arrays[name]
    if array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
        raise ValueError(f"'{name}' has the wrong shape or is not numbers")
    return np.asarray(array, dtype=float)
