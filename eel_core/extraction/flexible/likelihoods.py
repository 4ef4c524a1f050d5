"""How well one equation fits: a measurement's with a free density, a level's as a logistic."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.flexible.selection import least_squares

_BINS = 256
_SQUEEZE = 4.0  # mean absolute deviations: the tails beyond are drawn in, and smoothed more
_BANDWIDTH = 0.6
_CHANCE = 1.7  # times log n: what the estimate gains on 1 in 100 Gaussian samples
_SLAB = 3.0  # the prior's spread for a slope, which keeps separable levels finite
_NEWTON_STEPS, _SETTLED = 25, 0.3
_SLIVER = 1e-4


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def residuals(target: Floats, columns: Floats, given: Integers, slopes: Floats) -> Floats:
    result = target.copy()
    for k in range(len(given)):
        column, slope = columns[given[k]], slopes[k]
        for row in range(len(result)):
            result[row] -= slope * column[row]
    return result


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def free_likelihood(residual: Floats) -> float:
    """The log-likelihood of centred values under a binned kernel estimate of their own density.

    All that chance could make of a bell curve counts alike, so that none of it favours a direction.
    """
    n, spread, squares = len(residual), 1e-300, 1e-300
    for row in range(n):
        spread += abs(residual[row])
        squares += residual[row] * residual[row]
    scale = _SQUEEZE * spread / n
    places = np.empty(n, np.float32)
    for row in range(n):
        u = np.float32(residual[row] / scale)
        places[row] = (u / np.sqrt(np.float32(1) + u * u) + np.float32(1)) * np.float32(_BINS / 2)
    counts = np.zeros(_BINS + 2)
    for row in range(n):
        below = np.uint32(places[row])
        share = places[row] - below
        counts[below] += 1 - share
        counts[below + np.uint32(1)] += share

    width = max(_BANDWIDTH * 1.25 * n**-0.2 / _SQUEEZE * _BINS / 2, 1.0)
    reach = int(3.5 * width)
    kernel, weight = np.empty(2 * reach + 1), 0.0
    for k in range(len(kernel)):
        kernel[k] = np.exp(-0.5 * ((k - reach) / width) ** 2)
        weight += kernel[k] * n / (_BINS / 2)
    total = 0.0
    for place in range(_BINS + 1):
        if counts[place] > 0:
            first, after = max(place - reach, 0), min(place + reach + 1, len(counts))
            density = _dot(counts[first:after], kernel[first - place + reach :]) / weight
            slope = max(1 - (2 * place / _BINS - 1) ** 2, 1 / _BINS)
            total += counts[place] * np.log(density * slope * np.sqrt(slope))
    gaussian = -n / 2 * np.log(2 * np.pi * np.e * squares / n)
    return max(total - n * np.log(scale), gaussian + _CHANCE * np.log(n))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _logistic(values: Floats) -> None:
    """In place. exp(x) is taken as (exp(x / 256))^256 by its series, which vectorises."""
    for row in range(len(values)):
        x = -min(max(values[row], -30.0), 30.0) / 256
        e = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
        for _ in range(8):
            e *= e
        values[row] = 1 / (1 + e)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _log_sum(chances: Floats) -> float:
    total = 0.0
    for start in range(0, len(chances), 16):
        product = 1.0
        for chance in chances[start : start + 16]:
            product *= chance
        total += np.log(product)
    return total


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _derivatives(design: Floats, levels: Integers, weights: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and the lower half of its negated Hessian, with the gradient below."""
    size, n = design.shape
    count, gradient = len(weights) - size, len(weights)
    against = residuals(np.zeros(n), design, np.arange(size), weights)
    table = np.zeros((len(weights) + 1, len(weights) + 1))
    chance, error, curvature, upper = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    if count == 1:
        for row in range(n):
            upper[row] = against[row] + weights[size]
        _logistic(upper)
        total = spread = 0.0
        for row in range(n):
            error[row] = levels[row] - 1 + upper[row]
            chance[row] = max(1 - abs(error[row]), 1e-15)
            curvature[row] = upper[row] * (1 - upper[row])
            total, spread = total + error[row], spread + curvature[row]
        table[size, size], table[gradient, size] = spread, -total
        for k in range(size):
            table[size, k] = -_dot(curvature, design[k])
    else:
        lower = np.empty(n)
        for row in range(n):
            level = levels[row]
            upper[row] = against[row] + weights[size + level] if level < count else 30.0
            lower[row] = against[row] + weights[size + level - 1] if level else -30.0
        _logistic(upper)
        _logistic(lower)
        for row in range(n):
            high, low = upper[row], lower[row]
            above, below = size + levels[row], size + levels[row] - 1
            chance[row] = max(high - low, 1e-15)
            at_high, at_low = high * (1 - high), low * (1 - low)
            error[row], curvature[row] = high + low - 1, at_high + at_low
            up, down = at_high / chance[row], at_low / chance[row]
            if levels[row] < count:
                table[gradient, above] += up
                table[above, above] += up * (up - 1 + 2 * high)
                for k in range(size):
                    table[above, k] -= at_high * design[k, row]
            if levels[row] > 0:
                table[gradient, below] -= down
                table[below, below] += down * (down + 1 - 2 * low)
                for k in range(size):
                    table[below, k] -= at_low * design[k, row]
                if levels[row] < count:
                    table[above, below] -= up * down
    likelihood, weighted = _log_sum(chance), upper
    for k in range(size):
        column = design[k]
        for row in range(n):
            weighted[row] = curvature[row] * column[row]
        for other in range(k + 1):
            table[k, other] = _dot(weighted, design[other])
        table[k, k] += 1 / _SLAB**2
        table[gradient, k] = _dot(error, column) - weights[k] / _SLAB**2
        likelihood -= weights[k] ** 2 / (2 * _SLAB**2)
    for cut in range(size, gradient):
        table[cut, cut] += 0.01  # an end level that nobody here has would leave it singular
    return likelihood, table


@njit(cache=True, nogil=True, fastmath=True)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


def fit_levels(design: Floats, levels: Integers, count: int) -> tuple[float, Floats]:
    """Proportional odds for `count` levels: the log-likelihood, and the slopes, then the cuts.

    A patient's level is the number of cuts below `slopes @ design` plus a logistic noise.
    """
    counts = np.bincount(levels, minlength=count)
    present = counts > 0
    present[0] = present[-1] = True
    if present.all():
        return _newton(design, levels, counts)
    # A middle level that nobody here has gets a sliver between its neighbours.
    ranks = present.cumsum() - 1
    likelihood, weights = _newton(design, ranks[levels], counts[present])
    slopes, cuts = np.split(weights, [len(design)])
    return likelihood, np.concatenate([slopes, cuts[ranks[:-1]] + _SLIVER * np.arange(count - 1)])


def _newton(design: Floats, levels: Integers, counts: Integers) -> tuple[float, Floats]:
    size, below = len(design), (counts + 0.01).cumsum()
    weights = np.concatenate([np.zeros(size), np.log(below[:-1] / (below[-1] - below[:-1]))])
    best, step, every = -np.inf, np.zeros(len(weights)), np.arange(len(weights))

    def are_ordered(trial: Floats) -> bool:
        return len(counts) == 2 or bool((np.diff(trial[size:]) > 0).all())

    for turn in range(_NEWTON_STEPS):
        trial = weights + step
        likelihood, table = _derivatives(design, levels, trial)
        if not (likelihood >= best and are_ordered(trial)):
            step /= 2
            continue
        best, weights, step = likelihood, trial, least_squares(table, every, len(trial))
        gain = float(step @ table[-1, :-1]) / 2
        if gain < _SETTLED and are_ordered(weights + step):
            return best + gain, weights + step
        if not turn:  # least squares, which the discriminant stretches by 1 / (1 - R^2)
            step[:size] /= max(1 - 2 * gain / len(levels), 0.25)
    return best, weights
