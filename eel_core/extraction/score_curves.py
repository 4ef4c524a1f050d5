"""A sample's score function, -p'/p, less its straight part, by score matching on smooth steps."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Singles
from eel_core.extraction.moments import combine
from eel_core.extraction.sweep import sweep

# Steps crowd into the tails, where a sharp edge lies. The search's own features are too smooth.
QUANTILES = np.array([0.01, 0.04, 0.15, 0.5, 0.85, 0.96, 0.99])
_NARROWEST_STEP = 0.02  # standard deviations
_RIDGE, _ROUNDING = 0.1, 1e-5
_BLOCK = 4096  # rows summed in single precision before the total takes over in double


def score_curve(term: Floats | Singles) -> Singles:
    """For a standardised term. Its variance is the Fisher information beyond a Gaussian's."""
    values, curve = np.ascontiguousarray(term, np.float32), np.empty(len(term), np.float32)
    knots = np.interp(QUANTILES * (len(term) - 1), np.arange(len(term)), np.sort(values))
    fit_curve(values, knots, curve)
    return curve


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def fit_curve(values: Singles, knots: Floats, curve: Singles) -> float:
    """Fills `curve` from a step at each of the `knots`, and returns its variance."""
    n, size = len(values), len(knots)
    steps, table = np.empty((size, n), np.float32), np.zeros((size + 1, size + 1))
    for k in range(size):
        above, below = min(k + 1, size - 1), max(k - 1, 0)
        rate = 1 / max((knots[above] - knots[below]) / (above - below), _NARROWEST_STEP)
        step, knot, steepness = steps[k], np.float32(knots[k]), np.float32(rate)
        for row in range(n):
            u = (values[row] - knot) * steepness
            damping = np.float32(1) / np.sqrt(np.float32(1) + u * u)
            step[row] = u * damping
            curve[row] = damping * damping * damping  # for now, the derivative by u
        # Stein's identity: a feature's covariance with the score is its mean derivative.
        table[k, size] = table[size, k] = rate * mean(curve) - unslope(step, values)
        for other in range(k + 1):
            table[k, other] = table[other, k] = mean_product(step, steps[other])
        table[k, k] += _RIDGE / n + _ROUNDING
    for k in range(size):
        sweep(table, k, 1.0)
    combine(steps, table[size, :size], curve)
    return max(mean_product(curve, curve), 1e-6)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def unslope(feature: Singles, values: Singles) -> float:
    """Takes out the mean and the slope on the standardised `values`, and returns that slope."""
    level, slope = np.float32(mean(feature)), np.float32(mean_product(feature, values))
    for row in range(len(feature)):
        feature[row] -= level + slope * values[row]
    return float(slope)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def mean(values: Singles) -> float:
    total = 0.0
    for start in range(0, len(values), _BLOCK):
        block, part = values[start : start + _BLOCK], np.float32(0)
        for row in range(len(block)):
            part += block[row]
        total += float(part)
    return total / len(values)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def mean_product(first: Singles, second: Singles) -> float:
    total = 0.0
    for start in range(0, len(first), _BLOCK):
        one, other = first[start : start + _BLOCK], second[start : start + _BLOCK]
        part = np.float32(0)
        for row in range(len(one)):
            part += one[row] * other[row]
        total += float(part)
    return total / len(first)
