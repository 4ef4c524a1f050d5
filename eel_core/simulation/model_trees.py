"""Linear model trees: regression trees with a least-squares plane in every leaf.

They estimate the truth's conditional expectations, so that the truth does not share the additive
form of the estimate that is scored against it.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers

_DEPTH = 6
_NODES = 2 ** (_DEPTH + 1) - 1
_SMALLEST_LEAF = 40
_CUTS = 7
_CUT_SPACING = 0.5  # standard deviations
_CANDIDATES = 3
_GAIN_PER_COEFFICIENT = 3.0  # residual variances


@dataclass(frozen=True)
class ModelTree:
    """Node k has children 2k + 1 (below the threshold) and 2k + 2."""

    features: Integers
    """The column on which each node splits, or -1 for a leaf."""
    thresholds: Floats
    planes: Floats
    """Nodes x (1 + columns): intercept, then slopes."""

    def predict(self, predictors: Floats) -> Floats:
        rows = np.ascontiguousarray(predictors)
        return _predict(rows, self.features, self.thresholds, self.planes)


def fit_tree(predictors: Floats, target: Floats, rng: np.random.Generator) -> ModelTree:
    """Grow a tree greedily, trying a few columns chosen at random at each node."""
    columns = np.tile(np.arange(predictors.shape[1]), (_NODES, 1))
    candidates = np.ascontiguousarray(rng.permuted(columns, axis=1)[:, :_CANDIDATES])
    rows = np.ascontiguousarray(np.column_stack([np.ones(len(target)), predictors, target]))
    return ModelTree(*_grow(rows, candidates))


@njit(cache=True, nogil=True)
def _grow(rows: Floats, candidates: Integers) -> tuple[Integers, Floats, Floats]:
    """`rows` holds 1, the predictors and the target, and is reordered so that nodes are slices."""
    width = rows.shape[1]
    features = np.full(_NODES, -1)
    thresholds = np.zeros(_NODES)
    planes = np.zeros((_NODES, width - 1))
    starts, stops = np.zeros(_NODES, np.int64), np.zeros(_NODES, np.int64)
    stops[0] = len(rows)
    for node in range(_NODES):
        members = rows[starts[node] : stops[node]]
        if len(members) == 0:
            continue
        gram = _binned_grams(members, 0, 0.0, 1.0).sum(axis=0)
        error = _least_squares(gram, planes[node])
        if 2 * node + 2 >= _NODES:
            continue
        to_beat = error * (1 - _GAIN_PER_COEFFICIENT * (width - 1) / len(members))
        for feature in candidates[node]:
            error, threshold = _best_cut(members, gram, feature + 1)
            if error < to_beat:
                to_beat, features[node], thresholds[node] = error, feature, threshold
        if features[node] >= 0:
            middle = starts[node] + _partition(members, features[node] + 1, thresholds[node])
            starts[2 * node + 1], stops[2 * node + 1] = starts[node], middle
            starts[2 * node + 2], stops[2 * node + 2] = middle, stops[node]
    return features, thresholds, planes


@njit(cache=True, nogil=True)
def _best_cut(rows: Floats, gram: Floats, column: int) -> tuple[float, float]:
    """The smallest squared error of two planes over evenly spaced cuts, and where the cut is."""
    mean = gram[column, 0] / len(rows)
    step = _CUT_SPACING * np.sqrt(max(gram[column, column] / len(rows) - mean**2, 1e-18))
    first = mean - step * (_CUTS // 2)
    grams = _binned_grams(rows, column, first, step)
    below, plane = np.zeros_like(gram), np.empty(len(gram) - 1)
    best, threshold = np.inf, 0.0
    for cut in range(_CUTS):
        below += grams[cut]
        if _SMALLEST_LEAF <= below[0, 0] <= len(rows) - _SMALLEST_LEAF:
            error = _least_squares(below, plane) + _least_squares(gram - below, plane)
            if error < best:
                best, threshold = error, first + cut * step
    return best, threshold


@njit(cache=True, nogil=True, fastmath=True)
def _binned_grams(rows: Floats, column: int, first: float, step: float) -> Floats:
    """The lower triangle of rows.T @ rows within each interval between the cuts."""
    width = rows.shape[1]
    grams = np.zeros((_CUTS + 1, width, width))
    for row in range(len(rows)):
        interval = int(min(max((rows[row, column] - first) / step + 1, 0.0), _CUTS))
        for i in range(width):
            value = rows[row, i]
            for j in range(i + 1):
                grams[interval, i, j] += value * rows[row, j]
    return grams


@njit(cache=True, nogil=True)
def _least_squares(gram: Floats, plane: Floats) -> float:
    """Regress the last column on the others by elimination. Fills `plane`; returns the error."""
    work, last = gram.copy(), len(gram) - 1
    for pivot in range(last):
        work[pivot, pivot] += 1e-9 * (1 + gram[pivot, pivot])
        for i in range(pivot + 1, last + 1):
            factor = work[i, pivot] / work[pivot, pivot]
            for j in range(pivot + 1, i + 1):
                work[i, j] -= factor * work[j, pivot]
    for pivot in range(last - 1, -1, -1):
        remainder = work[last, pivot]
        for i in range(pivot + 1, last):
            remainder -= work[i, pivot] * plane[i]
        plane[pivot] = remainder / work[pivot, pivot]
    return work[last, last]


@njit(cache=True, nogil=True)
def _partition(rows: Floats, column: int, threshold: float) -> int:
    """Move the rows below the threshold to the front, and count them."""
    below = 0
    for row in range(len(rows)):
        if rows[row, column] < threshold:
            for i in range(rows.shape[1]):
                rows[row, i], rows[below, i] = rows[below, i], rows[row, i]
            below += 1
    return below


@njit(cache=True, nogil=True)
def _predict(rows: Floats, features: Integers, thresholds: Floats, planes: Floats) -> Floats:
    predictions = np.empty(len(rows))
    for row in range(len(rows)):
        node = 0
        while features[node] >= 0:
            node = 2 * node + 1 + (rows[row, features[node]] >= thresholds[node])
        value = planes[node, 0]
        for column in range(rows.shape[1]):
            value += planes[node, column + 1] * rows[row, column]
        predictions[row] = value
    return predictions
