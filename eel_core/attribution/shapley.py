"""Theorem 2: S_i = delta_i (E_i - the Shapley-weighted mean of E(E_i | V) over neighbour sets V).

Every conditional expectation is a combination of the same hinges of the neighbours, so their
weighted mean is one row of coefficients, and scoring a patient is a matrix product.

The expectations are fitted by additive MARS, from covariances alone. Its columns come in mirrored
pairs, (x - t)+ then (t - x)+.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numba import njit
from scipy.special import comb

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.kernel_cache import KERNEL
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.sweep import sweep

_SAMPLED_FROM = 10  # neighbours
_DRAWS = 256
_CHUNK = 2048  # patients
_STAGE = "Sharing credit among linked variables"
_KNOT_QUANTILES = np.array([0.025, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.975])
_END_SPAN = 10  # patients beyond the outermost knots, so that no tail's slope rests on fewer

# The stored basis is x and each (x - t)+. Centred, MARS's mirror (t - x)+ is their difference.
_MIRRORED = np.repeat(np.eye(len(_KNOT_QUANTILES) + 1)[1:], 2, axis=0)
_MIRRORED[1::2, 0] = -1

MOST_HINGES = 20
LEAST_GAIN = 0.001  # in R squared, for the forward pass to go on
_DEPENDENT = 1e-7  # a column with less of its variance left than this adds nothing
_TIE = 1 + 1e-7  # equal fits go to the first, not to rounding error
_Problem = tuple[Floats, Floats, float, int]  # the first four arguments of `weighted_fit`


@dataclass(frozen=True)
class Expectations:
    """What the neighbours of each linked term lead one to expect of it."""

    linked: Integers
    """The positions of the terms that have neighbours."""
    knots: Floats
    """Shape (linked, knots)."""
    weights: Floats
    """Shape (linked, linked * (knots + 1))."""
    offsets: Floats

    def unexpected(self, terms: Floats) -> Floats:
        """`terms`, shape (variables, patients), less what is expected of each."""
        result = terms.copy()
        offsets = self.offsets - self.weights @ _shifts(self.knots)
        for rows, basis in _bases(terms, self.linked, self.knots):
            result[self.linked, rows] -= self.weights @ basis + offsets[:, None]
        return result


def fit_expectations(
    terms: Floats,
    links: Sequence[tuple[int, int]],
    seed: int = 0,
    progress: Progress = silent,
    survey_weights: Floats | None = None,
) -> Expectations:
    """Fit the expectations to centred `terms` of shape (variables, patients).

    Any `survey_weights` add up to the effective size.
    """
    n, graph = terms.shape[1], nx.Graph(links)
    linked = np.array(sorted(graph), dtype=np.int64)
    count, width = len(linked), len(_KNOT_QUANTILES) + 1
    margin = min(_END_SPAN, (n - 1) // 2)
    places = np.rint(_KNOT_QUANTILES * (n - 1)).clip(margin, n - 1 - margin).astype(int)
    knots = np.array([np.sort(terms[each])[places] for each in linked]).reshape(count, width - 1)
    worth = n if survey_weights is None else float(survey_weights.sum())
    means, gram = np.zeros(count * width), np.zeros((count * width,) * 2)
    for rows, basis in _bases(terms, linked, knots):
        progress(0.5 * rows.start / n, _STAGE)
        own = basis if survey_weights is None else basis * survey_weights[rows]
        means += own.sum(axis=1) / worth
        gram += own @ basis.T / worth
    blocks = (gram - np.outer(means, means)).reshape(count, width, count, width)
    # The first column of a term's basis is the term itself.
    covariance, cross = blocks[:, 0, :, 0], blocks[:, 0] @ _MIRRORED.T
    hinges = np.einsum("ak,ikjl->iajl", _MIRRORED, blocks) @ _MIRRORED.T
    weights = np.zeros((count, count, width))
    for place, variable in enumerate(linked.tolist()):
        progress(0.5 + 0.5 * place / count, _STAGE)
        others = np.searchsorted(linked, list(graph[variable]))
        # The closest first, so that the sampled subsets do not depend on the column order.
        closeness = covariance[place, others] ** 2 / covariance[others, others]
        others = others[np.argsort(-closeness, kind="stable")]
        size = len(others) * len(_MIRRORED)
        among = np.ascontiguousarray(hinges[others][:, :, others]).reshape(size, size)
        target = cross[place, others].ravel(), covariance[place, place]
        coefficients = weighted_fit(among, *target, round(worth), *_subsets(len(others), seed))
        weights[place, others] = coefficients.reshape(len(others), -1) @ _MIRRORED
    flat = weights.reshape(count, count * width)
    return Expectations(linked, knots, flat, flat @ (_shifts(knots) - means))


def _shifts(knots: Floats) -> Floats:
    return np.hstack([np.zeros((len(knots), 1)), knots]).ravel()


def _bases(terms: Floats, linked: Integers, knots: Floats) -> Iterator[tuple[slice, Floats]]:
    """The linked terms' basis, a few patients at a time to bound the memory.

    It holds max(x, t) in place of (x - t)+, which is quicker and only differs by the knot t.
    """
    for start in range(0, terms.shape[1] if len(linked) else 0, _CHUNK):
        rows = slice(start, start + _CHUNK)
        values = terms[linked, rows]
        basis = np.empty((len(linked), knots.shape[1] + 1, values.shape[1]))
        basis[:, 0] = values
        np.maximum(values[:, None], knots[:, :, None], out=basis[:, 1:])
        yield rows, basis.reshape(-1, values.shape[1])


def _subsets(count: int, seed: int) -> tuple[Flags, Floats]:
    """Subsets of `count` neighbours and their weights, psi / q in the paper."""
    if count < _SAMPLED_FROM:
        subsets = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        return subsets, 1 / ((count + 1) * comb(count, subsets.sum(axis=1)))
    # Each size gets the same number of draws. They are successive windows on a shuffled ring,
    # so each is uniform while every neighbour is drawn about equally often.
    rng = np.random.default_rng(seed)
    draws = -(-_DRAWS // (count + 1))
    windows = [
        (rng.permutation(count) + size * np.arange(draws)[:, None]) % count < size
        for size in range(count + 1)
    ]
    return np.concatenate(windows), np.full(draws * (count + 1), 1 / (draws * (count + 1)))


def weighted_fit(
    gram: Floats, cross: Floats, total: float, n: int, subsets: Flags, weights: Floats
) -> Floats:
    """The weighted sum of the coefficients of each subset's MARS fit.

    `gram` holds the centred columns' covariances, `cross` those with the target and `total` the
    target's variance. `subsets` has shape (fits, predictors).
    """
    result, chosen = np.zeros(len(cross)), np.empty(MOST_HINGES, np.int64)
    problem, work = (gram, cross, total, n), np.empty((MOST_HINGES + 4, len(cross)))
    wanted = subsets.repeat(len(cross) // subsets.shape[1], axis=1)
    for columns, weight in zip(wanted, weights.tolist(), strict=True):
        size = _forward(problem, columns.nonzero()[0], chosen, work)
        coefficients = np.zeros(size)
        _backward(problem, chosen[:size], np.empty((size + 1, size + 1)), coefficients)
        result[chosen[:size]] += weight * coefficients
    return result


@njit(**KERNEL)
def _forward(problem: _Problem, columns: Integers, chosen: Integers, factor: Floats) -> int:
    """Add the best pair of hinges to `chosen` at a time, growing a Cholesky `factor`. How many?"""
    (gram, cross, total, _), count, size = problem, len(columns), 0
    # What is left of each column's variance and its covariances with its mirror and the target.
    variance, mirror, target, floor = factor[-1], factor[-2], factor[-3], factor[-4]
    for c in range(count):
        variance[c], mirror[c] = gram[columns[c], columns[c]], gram[columns[c], columns[c ^ 1]]
        target[c], floor[c] = cross[columns[c]], _DEPENDENT * variance[c] + 1e-12
    while size + 2 <= MOST_HINGES:
        best, best_gain = -1, LEAST_GAIN * total
        for c in range(0, count, 2):
            gain, left, along = 0.0, variance[c + 1], target[c + 1]
            if variance[c] > floor[c]:
                gain = target[c] ** 2 / variance[c]
                left -= mirror[c] ** 2 / variance[c]
                along -= mirror[c] * target[c] / variance[c]
            if left > floor[c + 1]:
                gain += along**2 / left
            if gain > best_gain * _TIE:
                best, best_gain = c, gain
        if best < 0:
            break
        for new in range(best, best + 2):
            if variance[new] <= floor[new]:
                continue
            root, row = math.sqrt(variance[new]), factor[size]
            for c in range(count):
                row[c] = gram[columns[new], columns[c]] / root
            for earlier in range(size):
                shared = factor[earlier, new] / root
                for c in range(count):
                    row[c] -= shared * factor[earlier, c]
            explained = target[new] / root
            for c in range(count):
                variance[c] -= row[c] ** 2
                mirror[c] -= row[c] * row[c ^ 1]
                target[c] -= row[c] * explained
            chosen[size] = columns[new]
            size += 1
    return size


@njit(**KERNEL)
def _backward(problem: _Problem, chosen: Integers, table: Floats, best: Floats) -> None:
    """Drop the least useful hinge at a time, and fill `best` from the model with the lowest GCV."""
    (gram, cross, total, n), size, lowest = problem, len(chosen), np.inf
    for a in range(size):
        for b in range(size):
            table[a, b] = gram[chosen[a], chosen[b]]
        table[a, size] = table[size, a] = cross[chosen[a]]
    table[size, size] = total
    for a in range(size):
        sweep(table, a, 1.0)
    for remaining in range(size, -1, -1):
        spare = 1 - (2 * remaining + 1) / n  # each knot counts as two more parameters
        if spare > 0 and table[size, size] / spare**2 <= lowest:
            lowest = table[size, size] / spare**2
            for a in range(size):
                best[a] = table[a, size] if table[a, a] < 0 else 0.0  # swept in: a negative pivot
        weakest, least = size, np.inf
        for a in range(size):
            if table[a, a] < 0 and table[a, size] ** 2 / -table[a, a] * _TIE < least:
                weakest, least = a, table[a, size] ** 2 / -table[a, a]
        if weakest < size:
            sweep(table, weakest, -1.0)
