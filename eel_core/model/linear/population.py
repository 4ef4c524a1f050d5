"""From the sample that a linear search reads, to the population that its weights stand for."""

from dataclasses import replace

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.problem import Extraction
from eel_core.model.encoding import Encoding

_NEGLIGIBLE = 1e-10


def standardised_by(weights: Floats, encoding: Encoding, sample: Floats) -> tuple[Encoding, Floats]:
    """The encoding and the columns, with weighted means of 0 and standard deviations of 1."""
    shares = weights / weights.sum()
    centres = sample @ shares
    columns = sample - centres[:, None]
    spreads = np.sqrt(np.einsum("ij,ij,j->i", columns, columns, shares))
    columns /= spreads[:, None]
    means, scales = encoding.means + encoding.scales * centres, encoding.scales * spreads
    return replace(encoding, means=means, scales=scales), columns


def refitted(
    found: Extraction, owners: Integers, units: Floats, sample: Floats, population: Floats
) -> Floats:
    """The unmixing matrix of the same structure, with the population's slopes.

    `sample` and `population` are the covariances of the columns as each standardises them, and
    `units` are the population's standard deviations in the sample's. A slope moves by as much as
    the weights move that of least squares, which for most is the slope itself. An unlinked variable
    is regressed on its causes. A linked one may share a hidden cause with those, so it is
    regressed on the terms that were partialled out of it and to which it is not linked.
    """
    old, sample = found.unmixing * units / units[:, None], sample / units / units[:, None]
    new, mixing, identity = old.copy(), np.linalg.inv(old), np.eye(len(old))
    linked = np.zeros((len(found.partialled),) * 2, dtype=bool)
    for link in found.links:
        linked[link.first, link.second] = linked[link.second, link.first] = True
    # A cause has fewer ancestors than its effect, and so is refitted first.
    for column in np.argsort((np.abs(mixing) > _NEGLIGIBLE).sum(axis=1), kind="stable").tolist():
        before = after = identity[(old[column] != 0) & (identity[column] == 0)]
        if (partners := linked[owners[column]]).any():
            free = np.isin(owners, found.partialled[owners[column]]) & ~partners[owners]
            new[column] -= mixing[column] / mixing[column, column] @ (new - old)
            before, after = old[free], new[free]
        moved = _slopes(new[column], after, population) - _slopes(old[column], before, sample)
        new[column] -= moved @ after
    return new


def _slopes(term: Floats, regressors: Floats, covariance: Floats) -> Floats:
    cross = regressors @ covariance
    return np.linalg.solve(cross @ regressors.T, cross @ term).astype(float)
