"""Fitting a graph's weights to the measurements' correlations, by the Gaussian likelihood.

A disturbance is a measurement less its measured causes: its error and hidden causes together.
The likelihood factors over the blocks of variables that hidden causes join, so a change refits one
block. The matrices are so small that LAPACK, or allocating them, would cost more than the work.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL
from eel_core.extraction.terms import Share
from eel_core.extraction.whole.graphs import Graph, as_flags, as_sets, join

_RIDGE = 2.0  # on a hidden cause's loadings, which two measurements alone cannot pin down
_ITERATIONS, _RETRIES = 40, 6
_HOPE = 3.0  # the later steps of a fit seldom gain more than this times the last one
_PRUNING_SAVES = 15.0  # at most, as a rule
_WORTH_A_THREAD = 15  # graphs

# The matrices of the workspace, of which each kernel uses the top left corners.
_CROSSED, _OBSERVED, _PRECISION, _MISFIT, _ALONG, _WEIGHTED = range(6)
_INFORMATION, _FACTOR, _VECTORS = range(6, 9)
_TOTALS, _GRADIENT, _STEP, _SPARE = range(4)  # the rows of _VECTORS
# The rows of `places`: the block's variables, and each parameter's place there and in the weights.
_BLOCK, _ROW, _COLUMN = range(3)
_ERROR = -1  # the column of the weights that holds the error's log variance


class Effort(NamedTuple):
    tolerance: float = 0.2
    """The gain in deviance below which a fit stops."""
    needless: float = 9.0
    """The square of the z below which a slope is pruned."""


def refit(
    correlation: Floats,
    n: int,
    old: Graph,
    causes: Integers,
    allowances: Floats,
    prices: tuple[float, float],
    effort: Effort,
    share: Share,
) -> tuple[Graph, Floats]:
    """Fit a batch of graphs with these `causes`, starting from the `old` one's weights.

    Returns them, less their needless slopes, and how far each raises the deviance. That is infinite
    where it would exceed the graph's allowance. A pruned slope adds its price to the allowance:
    the first of the `prices`, and the second too if its ends share a hidden cause.
    """
    count, width = old.weights.shape
    kept = as_flags(causes | 1 << (width - 1), width)
    new, rises = Graph(causes.copy(), old.weights * kept), allowances.copy()
    changed = as_sets(causes != old.causes)
    blocks, measured = changed[:, None].copy(), np.full((len(causes), 1), (1 << count) - 1)
    join(causes | old.causes, blocks, measured)
    size = max(int(np.bitwise_count(causes).sum(axis=1).max(initial=0)), 4) + count

    def run(first: int, stride: int) -> None:
        scratch = np.empty((_VECTORS + 1, size, size)), np.empty((3, size), np.int64)
        batch = old.weights, *new, changed, (blocks & measured).ravel(), rises
        _refit_each(correlation, n, batch, (*prices, *effort), first, stride, *scratch)

    share(run, len(causes) // _WORTH_A_THREAD)
    return new, rises


@njit(**KERNEL)
def _refit_each(
    correlation: Floats,
    n: int,
    batch: tuple[Floats, Integers, Floats, Integers, Integers, Floats],
    settings: tuple[float, ...],
    first: int,
    stride: int,
    work: Floats,
    places: Integers,
) -> None:
    """Fisher scoring, for every `stride`th graph."""
    old_weights, all_causes, all_weights, changed, blocks, rises = batch
    price, surcharge, tolerance, needless = settings
    count, columns = len(correlation), places[_COLUMN]
    for graph in range(first, len(rises), stride):
        causes, weights = all_causes[graph], all_weights[graph]
        block = places[_BLOCK][: _list_members(blocks[graph], places[_BLOCK])]
        before = _deviance(correlation, n, old_weights, block, work)
        limit = before + rises[graph]
        for variable in block:
            if changed[graph] >> variable & 1 and not causes[variable] >> count:
                size = _list_members(causes[variable], columns)
                _least_squares(correlation, variable, columns, size, weights, work)
        _deviance(correlation, n, weights, block, work)
        _guess_weights(causes, weights, block, changed[graph], work[_OBSERVED])
        while True:
            size = _list_parameters(causes, weights.shape[1] + _ERROR, block, places)
            deviance, damping = _deviance(correlation, n, weights, block, work), 1e-3
            for _ in range(_ITERATIONS):
                _derivatives(correlation, n, weights, block, places, work)
                gain = 0.0
                for _ in range(_RETRIES):
                    length = _solve(work, size, damping)
                    _move(weights, places, size, work, length)
                    trial = _deviance(correlation, n, weights, block, work)
                    if trial < deviance + 1e-9:
                        gain, deviance, damping = deviance - trial, trial, damping / 4
                        break
                    _move(weights, places, size, work, -length)
                    damping = max(8 * damping, 0.01)
                hopeless = deviance - _HOPE * gain > limit + _PRUNING_SAVES
                if hopeless or gain < tolerance:
                    break
            least, effect, cause = needless, -1, -1
            for i in range(size):
                if 0 <= columns[i] < count and not hopeless:
                    variable = block[places[_ROW, i]]
                    wald = weights[variable, columns[i]] ** 2 / _variance(work, size, i)
                    if wald < least:
                        least, effect, cause = wald, variable, columns[i]
            if effect < 0:
                break
            causes[effect] ^= 1 << cause
            weights[effect, cause] = 0.0
            limit += price + surcharge * ((causes[effect] & causes[cause]) >> count != 0)
        rises[graph] = deviance - before if deviance < limit else np.inf


@register_jitable
def _list_members(group: int, places: Integers) -> int:
    size = place = 0
    while group >> place:
        places[size] = place
        size += group >> place & 1
        place += 1
    return size


@register_jitable
def _list_parameters(causes: Integers, width: int, block: Integers, places: Integers) -> int:
    """The slopes, then the loadings, then the errors. Returns how many they are."""
    size = 0
    for first, last in ((0, len(causes)), (len(causes), width), (_ERROR, 0)):
        for row in range(len(block)):
            for column in range(first, last):
                if column == _ERROR or causes[block[row]] >> column & 1:
                    places[_ROW, size], places[_COLUMN, size] = row, column
                    size += 1
    return size


@register_jitable
def _move(weights: Floats, places: Integers, size: int, work: Floats, length: float) -> None:
    for i in range(size):
        variable = places[_BLOCK, places[_ROW, i]]
        weights[variable, places[_COLUMN, i]] += length * work[_VECTORS, _STEP, i]


@njit(**INNER_KERNEL)
def _least_squares(
    correlation: Floats, variable: int, causes: Integers, size: int, weights: Floats, work: Floats
) -> None:
    for i in range(size):
        work[_VECTORS, _GRADIENT, i] = correlation[variable, causes[i]]
        for k in range(i + 1):
            work[_INFORMATION, i, k] = correlation[causes[i], causes[k]]
    _solve(work, size, 0.0)
    for i in range(size):
        weights[variable, causes[i]] = work[_VECTORS, _STEP, i]


@njit(**INNER_KERNEL)
def _guess_weights(
    causes: Integers, weights: Floats, block: Integers, changed: int, observed: Floats
) -> None:
    """Starting values for the new loadings, and for the `changed` variables' errors."""
    count, width, size = len(causes), weights.shape[1] + _ERROR, len(block)
    for hidden in range(count, width):
        # The other loadings follow from that of the variable that mirrors the cause best.
        anchor, best = -1, -1.0
        for a in range(size):
            if causes[block[a]] >> hidden & 1:
                closeness = 100 * weights[block[a], hidden] ** 2
                for b in range(size):
                    if b != a and causes[block[b]] >> hidden & 1:
                        closeness += observed[a, b] ** 2 / observed[b, b]
                if closeness / observed[a, a] > best + 1e-9:
                    anchor, best = a, closeness / observed[a, a]
        if anchor < 0:
            continue
        known = weights[block[anchor]]
        if not known[hidden]:
            known[hidden] = math.sqrt(observed[anchor, anchor]) * min(max(best**0.25, 0.4), 0.85)
        for a in range(size):
            own = weights[block[a]]
            if causes[block[a]] >> hidden & 1 and not own[hidden]:
                left = observed[a, anchor] - _dot(own, known, count, width)
                most = 0.85 * math.sqrt(observed[a, a])
                own[hidden] = min(max(left / known[hidden], -most), most) + 1e-3
    for a in range(size):
        if changed >> block[a] & 1:
            own = weights[block[a]]
            left = observed[a, a] - _dot(own, own, count, width)
            own[_ERROR] = math.log(max(max(left, 0.1 * observed[a, a]), 1e-12))


@njit(**INNER_KERNEL)
def _deviance(correlation: Floats, n: int, weights: Floats, block: Integers, work: Floats) -> float:
    """Leaves the disturbances' covariances with the measurements and with each other, and the
    precision and total variances that the graph implies for them."""
    observed, precision, deviance = work[_OBSERVED], work[_PRECISION], 0.0
    count, width, size = len(correlation), weights.shape[1] + _ERROR, len(block)
    for a in range(size):
        own, crossed = weights[block[a]], work[_CROSSED, a]
        for k in range(count):
            crossed[k] = correlation[block[a], k]
        for cause in range(count):
            slope = own[cause]
            if slope:
                for k in range(count):
                    crossed[k] -= slope * correlation[cause, k]
        for b in range(a + 1):
            other = weights[block[b]]
            observed[a, b] = observed[b, a] = crossed[block[b]] - _dot(crossed, other, 0, count)
            precision[a, b] = _dot(own, other, count, width)
        work[_VECTORS, _TOTALS, a] = total = precision[a, a] + math.exp(own[_ERROR])
        # The second, weak prior keeps a hidden cause from swallowing a variable's own error.
        deviance += _RIDGE * precision[a, a] + math.log(total) - own[_ERROR]
        precision[a, a] = total
    deviance += n * _invert(precision, size, work[_VECTORS, _SPARE])
    for a in range(size):
        deviance += n * _dot(precision[a], observed[a], 0, size)
    return deviance


@njit(**INNER_KERNEL)
def _derivatives(
    correlation: Floats, n: int, weights: Floats, block: Integers, places: Integers, work: Floats
) -> None:
    """The log-likelihood's gradient, and the lower triangle of its information."""
    observed, precision, weighted = work[_OBSERVED], work[_PRECISION], work[_WEIGHTED]
    count, size, own = len(correlation), len(block), work[_VECTORS, _SPARE]
    rows, columns = places[_ROW], places[_COLUMN]
    for a in range(size):
        for b in range(size):
            work[_MISFIT, a, b] = _dot(precision[a], observed[b], 0, size)
    _invert(observed, size, own)
    for i in range(len(rows)):
        row, column, along = rows[i], columns[i], work[_ALONG, i]
        is_slope = 0 <= column < count
        # A parameter adds a vector to one row and one column of the disturbances' covariance.
        for a in range(size):
            if column == _ERROR:
                along[a] = math.exp(weights[block[a], column]) / 2 if a == row else 0.0
            else:
                along[a] = work[_CROSSED, a, column] if is_slope else weights[block[a], column]
        for a in range(size):
            own[a] = weighted[i, a] = _dot(precision[a], along, 0, size)
            if is_slope:
                own[a] -= _dot(observed[a], along, 0, size)
        for k in range(i + 1):
            inner = _dot(own, work[_ALONG, k], 0, size)
            if is_slope:
                inner += correlation[column, columns[k]]
            inner = precision[row, rows[k]] * inner + weighted[k, row] * weighted[i, rows[k]]
            work[_INFORMATION, i, k] = n * inner
        gradient = n * weighted[i, row]
        if not is_slope:
            gradient = n * _dot(work[_MISFIT, row], weighted[i], 0, size) - gradient
            gradient -= along[row] / work[_VECTORS, _TOTALS, row]
            gradient += 0.5 if column == _ERROR else -_RIDGE * along[row]
            work[_INFORMATION, i, i] += _RIDGE
        work[_VECTORS, _GRADIENT, i] = gradient
        if column == _ERROR and row == size - 1:  # the last parameter
            break


@njit(**KERNEL)
def _solve(work: Floats, size: int, damping: float) -> float:
    """A damped Newton step, by Cholesky's factor, whose diagonal is kept as reciprocals.

    Returns the share of the step that moves no parameter by more than 2.
    """
    factor, step, longest = work[_FACTOR], work[_VECTORS, _STEP], 2.0
    for i in range(size):
        row = factor[i]
        for k in range(i):
            row[k] = (work[_INFORMATION, i, k] - _dot(row, factor[k], 0, k)) * factor[k, k]
        left = work[_INFORMATION, i, i] * (1 + damping) - _dot(row, row, 0, i)
        row[i] = 1 / math.sqrt(max(left, 1e-12))
        step[i] = (work[_VECTORS, _GRADIENT, i] - _dot(row, step, 0, i)) * row[i]
    for i in range(size - 1, -1, -1):
        step[i] = own = step[i] * factor[i, i]
        longest = max(longest, abs(own))
        for k in range(i):
            step[k] -= factor[i, k] * own
    return 2 / longest


@njit(**KERNEL)
def _variance(work: Floats, size: int, parameter: int) -> float:
    """One entry of the inverse information's diagonal, from the factor that `_solve` left."""
    factor, column = work[_FACTOR], work[_VECTORS, _SPARE]
    for i in range(parameter, size):
        column[i] = ((i == parameter) - _dot(factor[i], column, parameter, i)) * factor[i, i]
    return _dot(column, column, parameter, size)


@njit(**KERNEL)
def _invert(matrix: Floats, size: int, border: Floats) -> float:
    """A covariance, in place, from its lower triangle. Returns its log determinant."""
    determinant = 1.0
    # The inverse of the first i rows and columns grows by one of each.
    for i in range(size):
        for a in range(i):
            border[a] = _dot(matrix[a], matrix[i], 0, i)
        left = max(matrix[i, i] - _dot(border, matrix[i], 0, i), 1e-12)
        determinant *= left
        matrix[i, i] = inverse = 1 / left
        for a in range(i):
            scaled = border[a] * inverse
            matrix[a, i] = matrix[i, a] = -scaled
            for b in range(a + 1):
                matrix[a, b] = matrix[b, a] = matrix[a, b] + scaled * border[b]
    return math.log(max(determinant, 1e-300))


@register_jitable
def _dot(first: Floats, second: Floats, start: int, stop: int) -> float:
    total = 0.0
    for place in range(start, stop):
        total += first[place] * second[place]
    return total
