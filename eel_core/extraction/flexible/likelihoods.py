"""How well one equation fits: a measurement's with a free density, a level's as a logistic."""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers, Singles
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL
from eel_core.extraction.flexible.selection import NOTHING_HELD, regress

_BINS = 256
_SQUEEZE = 4.0  # mean absolute deviations: the tails beyond are drawn in, and smoothed more
_BANDWIDTH = 0.6
_CHANCE = 1.7  # times log n: what the estimate gains on 1 in 100 Gaussian samples
_PRIOR_PRECISION = 1 / 9  # of a slope, which keeps separable levels finite
_NEWTON_STEPS, _SETTLED = 25, 0.3
_SLIVER = 1e-4
_NO_COLUMNS = np.empty((0, 0)), np.empty(0, np.int64), np.empty(0)


@njit(**INNER_KERNEL, fastmath=True)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


@njit(**INNER_KERNEL, fastmath=True)
def _subtract(columns: Floats, given: Integers, slopes: Floats, result: Floats) -> None:
    for k in range(len(given)):
        column, slope = columns[given[k]], slopes[k]
        for row in range(len(result)):
            result[row] -= slope * column[row]


class FreeDensity:
    """Log-likelihoods of `n` centred values, under a binned kernel estimate of their own density.

    All that chance could make of a bell curve counts alike, so that none of it favours a direction.
    """

    def __init__(self, n: int) -> None:
        kernel = _smoothing_kernel(n)
        self._work = kernel, np.empty(n), np.empty(n, np.float32), np.empty(_BINS + 1 + len(kernel))

    def of_residual(
        self, target: Floats, columns: Floats, given: Integers, slopes: Floats
    ) -> float:
        """Of `target - slopes @ columns[given]`."""
        return _free_likelihood(target, columns, given, slopes, *self._work)


def free_likelihood(values: Floats) -> float:
    return FreeDensity(len(values)).of_residual(values, *_NO_COLUMNS)


@lru_cache(8)
def _smoothing_kernel(n: int) -> Floats:
    width = max(_BANDWIDTH * 1.25 * n**-0.2 / _SQUEEZE * _BINS / 2, 1.0)
    kernel = np.exp(-0.5 * (np.arange(-int(3.5 * width), int(3.5 * width) + 1) / width) ** 2)
    return kernel / (kernel.sum() * n / (_BINS / 2))


@njit(**KERNEL, fastmath=True)
def _free_likelihood(
    target: Floats,
    columns: Floats,
    given: Integers,
    slopes: Floats,
    kernel: Floats,
    residual: Floats,
    places: Singles,
    padded: Floats,
) -> float:
    n, spread, squares = len(target), 1e-300, 1e-300
    for row in range(n):
        residual[row] = target[row]
    _subtract(columns, given, slopes, residual)
    for row in range(n):
        spread += abs(residual[row])
        squares += residual[row] * residual[row]
    scale = _SQUEEZE * spread / n
    for row in range(n):
        u = np.float32(residual[row] / scale)
        places[row] = (u / math.sqrt(np.float32(1) + u * u) + np.float32(1)) * np.float32(_BINS / 2)
    for place in range(len(padded)):
        padded[place] = 0.0
    counts = padded[len(kernel) // 2 :]
    for row in range(n):
        below = np.uint32(places[row])
        share = places[row] - below
        counts[below] += 1 - share
        counts[below + np.uint32(1)] += share

    total = -n * math.log(scale)
    for place in range(_BINS + 1):
        if counts[place] > 0:
            middle = 2 * place / _BINS - 1
            slope = 1 - middle * middle if 0 < place < _BINS else 1 / _BINS
            total += counts[place] * math.log(
                _dot(kernel, padded[place:]) * slope * math.sqrt(slope)
            )
    gaussian = -n / 2 * math.log(2 * math.pi * math.e * squares / n) + _CHANCE * math.log(float(n))
    return total if total > gaussian else gaussian


class ProportionalOdds:
    """Fits to one variable with `count` levels.

    A patient's level is the number of cuts below `slopes @ columns` plus a logistic noise.
    """

    def __init__(self, levels: Integers, count: int) -> None:
        counts = np.bincount(levels, minlength=count)
        present = counts > 0
        present[0] = present[-1] = True
        self._ranks = present.cumsum() - 1
        self._levels, below = self._ranks[levels], (counts[present] + 0.01).cumsum()
        self._cuts = np.log(below[:-1] / (below[-1] - below[:-1]))

    def fit(self, columns: Floats, given: Integers) -> tuple[float, Floats]:
        """The log-likelihood, and the slopes, then the cuts."""
        likelihood, weights = self._newton(columns, given)
        if len(self._cuts) == len(self._ranks) - 1:
            return likelihood, weights
        # A middle level that nobody here has gets a sliver between its neighbours.
        cuts = weights[len(given) + self._ranks[:-1]] + _SLIVER * np.arange(len(self._ranks) - 1)
        return likelihood, np.concatenate([weights[: len(given)], cuts])

    def _newton(self, columns: Floats, given: Integers) -> tuple[float, Floats]:
        size, count, n = len(given), len(given) + len(self._cuts), len(self._levels)
        weights = trial = np.concatenate([np.zeros(size), self._cuts])
        best, every, step, rows = (
            -np.inf,
            np.arange(count + 1),
            np.empty((1, count)),
            np.empty((5, n)),
        )

        def is_ordered(trial: Floats) -> bool:
            return count == size + 1 or bool((trial[size + 1 :] > trial[size:-1]).all())

        for turn in range(_NEWTON_STEPS):
            table = np.zeros((count + 1, count + 1))
            likelihood = _derivatives(columns, given, self._levels, trial, table, rows)
            if not (likelihood >= best and is_ordered(trial)):
                trial = (weights + trial) / 2
                continue
            regress(table, NOTHING_HELD, every, np.empty_like(table), step)
            best, weights, trial = likelihood, trial, trial + step[0]
            gain = float(step[0] @ table[:-1, -1]) / 2
            if gain < _SETTLED and is_ordered(trial):
                return best + gain, trial
            if not turn:  # least squares, which the discriminant stretches by 1 / (1 - R^2)
                trial[:size] /= max(1 - 2 * gain / n, 0.25)
        return best, weights


@njit(**INNER_KERNEL, fastmath=True)
def _logistic(values: Floats) -> None:
    """In place. exp(x) is taken as (exp(x / 256))^256 by its series, which vectorises."""
    for row in range(len(values)):
        x = values[row] if values[row] < 30.0 else 30.0
        x = (x if x > -30.0 else -30.0) / -256
        e = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
        for _ in range(8):
            e *= e
        values[row] = 1 / (1 + e)


@njit(**KERNEL, fastmath=True)
def _derivatives(
    columns: Floats, given: Integers, levels: Integers, weights: Floats, table: Floats, rows: Floats
) -> float:
    """The log-likelihood. Fills the upper half of `table` with its negated Hessian, and the last
    column with its gradient."""
    size, n, gradient = len(given), len(levels), len(weights)
    upper, lower, chance, error, curvature = rows[0], rows[1], rows[2], rows[3], rows[4]
    for row in range(n):
        upper[row] = weights[size]
    _subtract(columns, given, weights, upper)
    if gradient > size + 1:
        for row in range(n):
            above, against = size + levels[row], upper[row] - weights[size]
            upper[row] = against + weights[above] if above < gradient else 30.0
            lower[row] = against + weights[above - 1] if above > size else -30.0
        _logistic(lower)
    _logistic(upper)
    if gradient == size + 1:
        total = spread = 0.0
        for row in range(n):
            error[row] = upper[row] if levels[row] else upper[row] - 1
            chance[row] = 1 - abs(error[row])
            curvature[row] = upper[row] * (1 - upper[row])
            total, spread = total + error[row], spread + curvature[row]
        table[size, size], table[size, gradient] = spread, -total
    else:
        for row in range(n):
            high, low, above = upper[row], lower[row], size + levels[row]
            chance[row] = high - low if high - low > 1e-15 else 1e-15
            at_high, at_low = high * (1 - high), low * (1 - low)
            error[row], curvature[row] = high + low - 1, at_high + at_low
            for cut in range(above - (above > size), above + (above < gradient)):
                density, tilt = (at_high, 2 * high - 1) if cut == above else (at_low, 1 - 2 * low)
                ratio = density / chance[row]
                table[cut, gradient] += ratio if cut == above else -ratio
                table[cut, cut] += ratio * (ratio + tilt)
                for k in range(size):
                    table[k, cut] -= density * columns[given[k], row]
            if size < above < gradient:
                table[above - 1, above] -= at_high * at_low / (chance[row] * chance[row])
    for cut in range(size, gradient):
        table[cut, cut] += 0.01  # an end level that nobody here has would leave it singular
    likelihood, product, weighted = 0.0, 1.0, upper
    for row in range(n):
        product *= chance[row]
        if product < 1e-250:
            likelihood, product = likelihood + math.log(product), 1.0
    for k in range(size):
        column, total = columns[given[k]], 0.0
        for row in range(n):
            weighted[row] = curvature[row] * column[row]
            total += weighted[row]
        if gradient == size + 1:
            table[k, size] = -total
        for other in range(k, size):
            table[k, other] = _dot(weighted, columns[given[other]])
        table[k, k] += _PRIOR_PRECISION
        table[k, gradient] = _dot(error, column) - weights[k] * _PRIOR_PRECISION
        likelihood -= weights[k] * weights[k] * _PRIOR_PRECISION / 2
    return likelihood + math.log(product)
