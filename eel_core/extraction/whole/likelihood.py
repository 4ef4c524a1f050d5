"""How well a graph accounts for the measurements' correlations, by the Gaussian likelihood.

It factors over the blocks of variables that hidden causes join, so a change refits one block.
A disturbance is a measurement less its measured causes: its error and hidden causes together.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.whole.graphs import Graph
from eel_core.extraction.whole.matrices import invert, product, solve, variances

_RIDGE = 2.0  # on a hidden cause's weights, which two measurements alone cannot pin down
_NEEDLESS = 9.0  # the square of a slope's z
_NOISE = -1  # in place of a cause, among the parameters
_ITERATIONS, _RETRIES = 40, 6
_HOPE = 3.0  # the later steps of a fit seldom gain more than this times the last one
_IMPOSSIBLE = 1e18


class Fit(NamedTuple):
    deviance: float
    precision: Floats
    """Of the block's disturbances, as the graph has it."""
    observed: Floats
    """Their covariance in the cohort."""
    crossed: Floats
    """And that with each measurement."""


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def assess(correlation: Floats, n: int, graph: Graph, block: Integers) -> Fit:
    count, size, weights = len(correlation), len(block), graph.weights
    crossed, observed = np.empty((size, count)), np.empty((size, size))
    implied, deviance = np.empty((size, size)), 0.0
    for a in range(size):
        own = weights[block[a]]
        for k in range(count):
            crossed[a, k] = correlation[block[a], k]
        for cause in range(count):
            if own[cause]:
                for k in range(count):
                    crossed[a, k] -= own[cause] * correlation[cause, k]
        for b in range(a + 1):
            seen, shared = crossed[a, block[b]], 0.0
            for k in range(count):
                seen -= crossed[a, k] * weights[block[b], k]
            for k in range(count, len(own)):
                shared += own[k] * weights[block[b], k]
            observed[a, b] = observed[b, a] = seen
            implied[a, b] = implied[b, a] = shared
        deviance += _RIDGE * implied[a, a]
        implied[a, a] += np.exp(graph.noise[block[a]])
        if graph.causes[block[a]] >> count:
            # A weak prior keeps a hidden cause from swallowing a variable's own error.
            deviance += np.log(implied[a, a]) - graph.noise[block[a]]
    deviance += n * invert(implied)
    for a in range(size):
        for b in range(size):
            deviance += n * implied[a, b] * observed[a, b]
    return Fit(deviance, implied, observed, crossed)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def refit(
    correlation: Floats, n: int, graph: Graph, block: Integers, worst: float, tolerance: float
) -> tuple[float, int, int]:
    """Fisher scoring, in place, which gives up on a deviance that will stay above `worst`.

    Returns the deviance, and the effect and cause of the most needless slope, or -1 twice.
    """
    rows, columns = _parameters(graph, block)
    fit, damping = assess(correlation, n, graph, block), 1e-3
    factor = np.empty((len(rows), len(rows)))
    for _ in range(_ITERATIONS):
        gradient, information = _derivatives(correlation, n, graph, block, fit, rows, columns)
        gain = 0.0
        for _ in range(_RETRIES):
            step = solve(information, damping, gradient, factor)
            _move(graph, block, rows, columns, step, 1.0)
            trial = assess(correlation, n, graph, block)
            if trial.deviance < fit.deviance + 1e-9:
                gain, fit, damping = fit.deviance - trial.deviance, trial, damping / 4
                break
            _move(graph, block, rows, columns, step, -1.0)
            damping = max(8 * damping, 0.01)
        if fit.deviance - _HOPE * gain > worst:
            return _IMPOSSIBLE, -1, -1
        if gain < tolerance:
            break
    least, effect, cause = _NEEDLESS, -1, -1
    spread = variances(factor)
    for place in range(len(rows)):
        if 0 <= columns[place] < len(correlation):
            wald = graph.weights[block[rows[place]], columns[place]] ** 2 / spread[place]
            if wald < least:
                least, effect, cause = wald, block[rows[place]], columns[place]
    return fit.deviance, effect, cause


@njit(cache=True, nogil=True)
def _parameters(graph: Graph, block: Integers) -> tuple[Integers, Integers]:
    """Each one's place in the block, and the cause that it weighs. The slopes come first."""
    width, found = graph.weights.shape[1], 0
    rows = np.empty(len(block) * (width + 1), np.int64)
    columns = np.empty(len(rows), np.int64)
    count = len(graph.causes)
    for first, last in ((0, count), (count, width), (_NOISE, 0)):
        for a in range(len(block)):
            for cause in range(first, last):
                if cause == _NOISE or graph.causes[block[a]] >> cause & 1:
                    rows[found], columns[found] = a, cause
                    found += 1
    return rows[:found], columns[:found]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _move(
    graph: Graph, block: Integers, rows: Integers, columns: Integers, step: Floats, sign: float
) -> None:
    for place in range(len(step)):
        if columns[place] == _NOISE:
            graph.noise[block[rows[place]]] += sign * step[place]
        else:
            graph.weights[block[rows[place]], columns[place]] += sign * step[place]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _derivatives(
    correlation: Floats,
    n: int,
    graph: Graph,
    block: Integers,
    fit: Fit,
    rows: Integers,
    columns: Integers,
) -> tuple[Floats, Floats]:
    """The log-likelihood's gradient, and the lower triangle of its information."""
    count, size, precision = len(correlation), len(block), fit.precision
    slopes = 0
    for column in columns:
        slopes += 0 <= column < count
    # A parameter adds a vector to one row and one column of the disturbances' covariance.
    along = np.zeros((size, len(rows)))
    for place in range(len(rows)):
        if columns[place] == _NOISE:
            along[rows[place], place] = np.exp(graph.noise[block[rows[place]]]) / 2
        elif columns[place] < count:
            for a in range(size):
                along[a, place] = fit.crossed[a, columns[place]]
        else:
            for a in range(size):
                along[a, place] = graph.weights[block[a], columns[place]]
    weighted, misfit = product(precision, along), product(precision, fit.observed)
    gradient, information = np.empty(len(rows)), np.zeros((len(rows), len(rows)))
    for i in range(slopes):
        for k in range(i + 1):
            information[i, k] = correlation[columns[i], columns[k]]
    inverse = fit.observed.copy()
    invert(inverse)
    explained = product(inverse, along)
    for i in range(len(rows)):
        row, slope = rows[i], i < slopes
        for a in range(size):
            own = weighted[a, i] - slope * explained[a, i]
            for k in range(i + 1):
                information[i, k] += own * along[a, k]
        for k in range(i + 1):
            other = np.uint64(rows[k])
            inner = (
                precision[row, other] * information[i, k] + weighted[row, k] * weighted[other, i]
            )
            information[i, k] = n * inner
        gradient[i] = n * weighted[row, i]
        if not slope:
            gradient[i] *= -1
            for a in range(size):
                gradient[i] += n * misfit[row, a] * weighted[a, i]
            information[i, i] += _RIDGE
        if not slope and graph.causes[block[row]] >> count:
            hidden = 0.0
            for k in range(count, graph.weights.shape[1]):
                hidden += graph.weights[block[row], k] ** 2
            total = hidden + np.exp(graph.noise[block[row]])
            if columns[i] == _NOISE:
                gradient[i] += hidden / total / 2
            else:
                gradient[i] -= (_RIDGE + 1 / total) * along[row, i]
    return gradient, information
