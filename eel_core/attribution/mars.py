"""Additive MARS (Friedman 1991) from a Gram matrix alone, for many subsets of predictors.

Columns come in mirrored pairs, (x - t)+ then (t - x)+, with `width` columns for each predictor.
"""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.sweep import sweep

MOST_HINGES = 20
LEAST_GAIN = 0.001  # in R squared, for the forward pass to go on
_DEPENDENT = 1e-7  # a column with less of its variance left than this adds nothing
_TIE = 1 + 1e-7  # equal fits go to the first, not to rounding error


@njit(cache=True, nogil=True, error_model="numpy")
def weighted_fit(
    gram: Floats, cross: Floats, total: float, n: int, subsets: Flags, weights: Floats
) -> Floats:
    """The weighted sum of the coefficients of each subset's fit.

    `gram` holds the centred columns' covariances, `cross` those with the target and `total` the
    target's variance. `subsets` has shape (fits, predictors).
    """
    width = len(cross) // subsets.shape[1]
    result = np.zeros(len(cross))
    columns = np.zeros(len(cross), np.int64)
    for fit in range(len(subsets)):
        count = 0
        for column in range(len(cross)):
            if subsets[fit, column // width]:
                columns[count] = column
                count += 1
        chosen = _forward(gram, cross, total, columns[:count])
        coefficients = _backward(gram, cross, total, n, chosen)
        for place in range(len(chosen)):
            result[chosen[place]] += weights[fit] * coefficients[place]
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def _forward(gram: Floats, cross: Floats, total: float, columns: Integers) -> Integers:
    """Add the best pair of hinges at a time, growing a Cholesky factor."""
    count = len(columns)
    factor = np.zeros((MOST_HINGES, count))
    # What is left of each column's variance and its covariances with its mirror and the target.
    variance, mirror, target = np.zeros(count), np.zeros(count), np.zeros(count)
    floor = np.zeros(count)
    for c in range(count):
        variance[c], mirror[c] = gram[columns[c], columns[c]], gram[columns[c], columns[c ^ 1]]
        target[c], floor[c] = cross[columns[c]], _DEPENDENT * variance[c] + 1e-12
    chosen, size = np.zeros(MOST_HINGES, np.int64), 0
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
            root, row = np.sqrt(variance[new]), factor[size]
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
    return chosen[:size]


@njit(cache=True, nogil=True, error_model="numpy")
def _backward(gram: Floats, cross: Floats, total: float, n: int, chosen: Integers) -> Floats:
    """Drop the least useful hinge at a time; keep the model with the lowest GCV."""
    size = len(chosen)
    table = np.zeros((size + 1, size + 1))
    for a in range(size):
        for b in range(size):
            table[a, b] = gram[chosen[a], chosen[b]]
        table[a, size] = table[size, a] = cross[chosen[a]]
    table[size, size] = total
    for a in range(size):
        sweep(table, a, 1.0)
    kept, best, lowest = np.ones(size), np.zeros(size), np.inf
    for remaining in range(size, -1, -1):
        spare = 1 - (2 * remaining + 1) / n  # each knot counts as two more parameters
        if spare > 0 and table[size, size] / spare**2 <= lowest:
            lowest = table[size, size] / spare**2
            for a in range(size):
                best[a] = kept[a] * table[a, size]
        weakest, least = -1, np.inf
        for a in range(size):
            if kept[a] and table[a, size] ** 2 / -table[a, a] * _TIE < least:
                weakest, least = a, table[a, size] ** 2 / -table[a, a]
        if weakest >= 0:
            sweep(table, weakest, -1.0)
            kept[weakest] = 0
    return best
