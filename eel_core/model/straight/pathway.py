"""A straight model's flows and expectations for one patient.

Term j is the sum of W[j, i] x[i], so -W[j, i] is the slope of j on i. What a root sends along that
edge is its change in x[i], times that slope, times the whole effect of j on the outcome.
"""

import numpy as np

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Floats
from eel_core.model.encoding import Encoding
from eel_core.model.protocol import OUTCOME, Expected, Flows


def straight_flows(
    encoding: Encoding, unmixing: Floats, coefficients: Floats, own: Floats, patient: Floats
) -> Flows:
    """`own` is each term less what its neighbours lead one to expect, as in Theorem 2."""
    count = len(unmixing)
    is_category = np.array([name in encoding.levels for name in encoding.names])
    # A category is taken as one variable that moves by 1, from the cohort's mix to this level.
    sizes = np.where(is_category[encoding.owners], patient[:, 0], 1.0)
    weights = (unmixing * sizes) @ np.eye(count)[encoding.owners]
    weights[is_category, is_category] = 1.0
    moves = np.linalg.solve(weights, np.diag(np.where(is_category, 1.0, own)))
    moves[np.abs(moves) < 1e-10] = 0
    slopes = np.diag(weights.diagonal()) - weights
    targets, sources = np.nonzero(np.abs(slopes) > 1e-10)
    inner = (slopes[targets, sources] * coefficients[targets])[:, None] * moves[sources]
    direct = np.diag(coefficients * own)
    np.add.at(direct, targets, inner)
    np.subtract.at(direct, sources, inner)
    flows = np.concatenate([inner, direct])
    sources, targets = np.append(sources, np.arange(count)), np.append(targets, [OUTCOME] * count)
    edges, roots = np.nonzero(flows)
    return Flows(np.array([roots, sources[edges], targets[edges]]), flows[edges, roots])


def straight_expected(
    encoding: Encoding, unmixing: Floats, expectations: Expectations, patient: Floats
) -> Expected:
    count, terms = len(unmixing), unmixing @ patient
    first = np.searchsorted(encoding.owners, np.arange(count))
    own = expectations.unexpected(terms)[:, 0]
    by_causes = -(unmixing * patient[:, 0]) @ np.eye(count)[encoding.owners]
    by_neighbours = expectations.unexpected(terms * (1 - np.eye(count))) - own[:, None]
    pulls = (by_causes + by_neighbours).T * (1 - np.eye(count))
    standing = patient[first, 0]
    values = encoding.means[first] + encoding.scales[first] * (standing - own)
    return Expected(values, standing, pulls)
