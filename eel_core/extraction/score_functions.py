"""A sample's score function, -p'/p, fitted by score matching."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Singles
from eel_core.extraction.moments import combine
from eel_core.extraction.sweep import sweep

_CHUNK = 8192  # rows at a time, so that the features stay in cache
_RIDGE = 1e-6  # a few-valued sample has collinear features

# Steps crowd into the tails, where a sharp edge lies. The search's own features are too smooth.
QUANTILES = np.array([0.01, 0.04, 0.15, 0.5, 0.85, 0.96, 0.99])
_NARROWEST_STEP = 0.02  # standard deviations
_SCORE_CURVES_RIDGE, _ROUNDING = 0.1, 1e-5
_BLOCK = 4096  # rows summed in single precision before the total takes over in double


@dataclass(frozen=True)
class Score:
    curve: Singles
    """For each patient, the score less its straight part, which is the term itself."""
    information: float
    """The curve's variance: the Fisher information beyond a Gaussian's."""


def fit_score(term: Singles) -> Score:
    """The score of a standardised term. By Stein's identity it needs no density estimate."""
    parts = [term[start : start + _CHUNK] for start in range(0, len(term), _CHUNK)]
    gram = np.sum([part @ part.T for part in map(_features, parts)], axis=0) / len(term)
    # With u^2 e = 4 (1 - e), the features' mean derivatives are among their mean products.
    e1, e2, e3, ue2, ue3 = gram[0, 2], gram[0, 4], gram[2, 4], gram[0, 5], gram[2, 5]
    derivatives = np.array([0, 1, -ue2 / 2, 2 * e2 - e1, -ue3, 4 * e3 - 3 * e2])
    weights = np.linalg.solve(gram + np.diag([0, 0, *[_RIDGE] * 4]), derivatives)
    weights[1] -= 1
    information = max(float(weights @ gram @ weights), 1e-12)
    curve = np.concatenate([(weights @ _features(part)).astype(np.float32) for part in parts])
    return Score(curve, information)


def _features(u: Singles) -> Floats:
    """1, u, e, u e, e^2 and u e^2, where e = 1 / (1 + u^2 / 4)."""
    features = np.empty((6, len(u)))
    features[0], features[1] = 1, u
    features[2] = 4 / (4 + features[1] ** 2)
    np.multiply(features[1:3], features[2], out=features[3:5])
    np.multiply(features[3], features[2], out=features[5])
    return features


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
        table[k, k] += _SCORE_CURVES_RIDGE / n + _ROUNDING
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
